"""The flags that several commands share."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable
from typing import Any

from qikpp_native.io import FORMATS

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def whole_number(minimum: int, maximum: int = 2**62) -> Callable[[str], int]:
    """An argparse type for an integer in [minimum, maximum]."""

    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 30 and int(text) >= minimum):
            raise argparse.ArgumentTypeError(
                f"must be a whole number, at least {minimum}, got {text!r}"
            )
        if int(text) > maximum:
            raise argparse.ArgumentTypeError(f"must be at most {maximum}, got {text}")
        return int(text)

    return parse


def add_input(
    parser: argparse.ArgumentParser, *, weights: bool = True, standardize: bool = True
) -> None:
    """FILE and the flags that `_input.load` reads, less those that a command has no use for."""
    parser.set_defaults(start=None, metric="euclidean", usage_error=parser.error)
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="the data: a file, several files or a folder of parts, or - for standard input",
    )
    add = parser.add_argument_group("choosing the data").add_argument
    add("--columns", metavar="LIST", help="use these: names, numbers from 1, ranges (a,b,5-8)")
    add("--exclude", metavar="LIST", help="leave these columns out")
    if weights:
        add("--weight-column", metavar="COLUMN", help="the column that holds each row's weight")
    if standardize:
        add(
            "--standardize",
            "--standardise",
            action="store_true",
            help="measure distances with each column at mean 0 and variance 1",
        )
        add("--categories", metavar="LIST", help="cluster these columns too, by their levels")
        add("--lat-lon", metavar="LAT,LON", help="cluster these degrees as places on the globe")
    add("--fill-missing", action="store_true", help="fill each gap with its column's mean")
    add("--drop-missing", action="store_true", help="drop rows with a missing or unreadable value")
    add("--array", metavar="NAME", help="the array of an .npz, HDF5 or safetensors file")
    add("--sheet", metavar="NAME", help="the sheet of an .xlsx file")

    add = parser.add_argument_group("where the file's form is not detected").add_argument
    add("--format", choices=list(FORMATS), metavar="NAME", help="one of: %(choices)s")
    add("--header", action=argparse.BooleanOptionalAction, help="the table has column names")
    add("--skip-rows", type=whole_number(0), default=0, metavar="N", help="ignore N lines first")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="a character, tab, or space for runs")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1251")


def add_n_clusters(
    parser: argparse.ArgumentParser, default: int | None = None, *, required: bool = True
) -> None:
    """-k, as `args.n_clusters`; required unless it has a default."""
    parser.add_argument(
        "-k",
        "--n-clusters",
        type=whole_number(1),
        required=required and default is None,
        default=default,
        metavar="K",
        help="the number of centers" + (f" (default: {default})" if default else ""),
    )


def add_seed(parser: argparse.ArgumentParser) -> None:
    """--seed. Without it `args.seed` is a fresh one, which a command can report."""
    parser.add_argument(
        "--seed",
        type=whole_number(0, 2**64 - 1),
        default=int.from_bytes(os.urandom(4), "little"),
        help="the random seed, as random_state in Python (default: a fresh one)",
    )


def add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threads", type=whole_number(1, 1024), metavar="N", help="threads (default: all cores)"
    )


def add_metric(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--metric", choices=["euclidean", "cosine"], default="euclidean", help="default: euclidean"
    )


def add_fitting(parser: argparse.ArgumentParser, title: str) -> None:
    """The flags that `fitting` reads. Each is None unless it is given."""
    add, count = parser.add_argument_group(title).add_argument, whole_number(1, 2**31 - 1)
    add(
        "--effort",
        choices=["quick", "standard", "thorough"],
        help="quick saves time, thorough lowers the cost (default: standard, but cluster is "
        "thorough on small data)",
    )
    add("--n-init", type=count, metavar="N", help="keep the best of N starts (default: 1)")
    add(
        "--max-iter",
        type=count,
        metavar="N",
        help="the most iterations (default: 300), or rounds under quick and thorough",
    )


def fitting(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments that the flags give to `kmeans`, on data or on an index."""
    return {
        "effort": args.effort or "standard",
        "n_init": args.n_init or 1,
        "max_iter": args.max_iter,
        "random_state": args.seed,
    }


def add_labels(parser: argparse.ArgumentParser) -> None:
    """--labels and --table."""
    parser.add_argument("--labels", metavar="OUT", help="write each row's label to a .csv or .npy")
    parser.add_argument(
        "--table",
        metavar="OUT",
        help="write the input's rows, with their cluster and distance, to a .csv or .parquet",
    )


def add_output(parser: argparse.ArgumentParser, what: str = "the centers") -> None:
    """-o and --json."""
    parser.add_argument("-o", "--output", metavar="OUT", help=f"write {what} to a .csv or .npy")
    add_json(parser)


def add_plot(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--plot", metavar="IMAGE", help=f"draw {what} to a .png, .svg or .pdf")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def _delimiter(text: str) -> str:
    character = _DELIMITER_NAMES.get(text.lower(), text)
    if len(character) != 1 or character in '"\r\n' or character.isalnum():
        raise argparse.ArgumentTypeError(f"must be one sign, tab or space, got {text!r}")
    return character
