"""The flags of `cluster` that limit the size of a cluster."""

from __future__ import annotations

import argparse
import math
from typing import Any

from qikpp_native._arrays import Floats
from qikpp_native._limits import NEARLY_EQUAL
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import Input
from qikpp_native.io import as_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("size limits").add_argument
    for flag, bound in ("--size-min", "least"), ("--size-max", "greatest"):
        each = f"the {bound} size of a cluster: one number, or one for each (10,20,30)"
        add(flag, type=_numbers, metavar="N", help=each)
    equal = "no two clusters differ by more than one row; with --size-column, aim at 1%%"
    add("--equal-sizes", action="store_true", help=equal)
    summed = "a cluster's size is the sum of this column, and not its number of rows"
    add("--size-column", metavar="COLUMN", help=summed)


def limits(data: Input, args: argparse.Namespace, console: Console) -> dict[str, Any]:
    """The arguments that the flags give to `kmeans`."""
    given = {"size_min": args.size_min, "size_max": args.size_max}
    if (row_sizes := data.dataset.row_sizes) is not None:
        return ({"size_max": NEARLY_EQUAL} if args.equal_sizes else given) | {
            "row_sizes": row_sizes
        }
    if args.equal_sizes:
        n_rows, k = data.X.shape[0], args.n_clusters
        given = {"size_min": n_rows // k, "size_max": -(-n_rows // k)}
    if args.weight_column is not None and any(limit is not None for limit in given.values()):
        flag = as_flags(size_column=args.weight_column)
        console.note(f"the size limits count rows, whatever their weights; {flag} limits their sum")
    return given


def describe_range(sizes: Floats) -> str:
    low, high, mean = sizes.min(), sizes.max(), sizes.mean()
    shares = f" ({low / mean - 1:+.1%} to {high / mean - 1:+.1%} of their mean)" if mean else ""
    return f"the sizes range from {low:,.10g} to {high:,.10g}{shares}"


def _numbers(text: str) -> float | list[float]:
    try:
        numbers = list(map(float, text.split(",")))
    except ValueError:
        numbers = [math.nan]
    if not all(0 <= number < math.inf for number in numbers):
        raise argparse.ArgumentTypeError(f"must be a number, at least 0, or a list, got {text!r}")
    return numbers if len(numbers) > 1 else numbers[0]
