"""Show what is read from a file, its aspect ratio, and the tries that a center needs."""

from __future__ import annotations

import argparse
from typing import Any

import qikpp_native as qk
from qikpp_native._arrays import is_sparse
from qikpp_native._wording import listing
from qikpp_native.cli import _options
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import Input, load
from qikpp_native.cli._output import print_json, print_text

# Rows times values. Comparing all pairs of a wide table would keep a first look waiting.
_MOST_EXACT_WORK, _SPARSE_ENTRY_COST = 10**11, 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_n_clusters(parser, default=10)
    _options.add_seed(parser)
    _options.add_threads(parser)
    _options.add_json(parser)
    _options.add_input(parser)
    parser.epilog = "example: qikpp inspect data.csv --exclude 1"


def run(args: argparse.Namespace, console: Console) -> None:
    data = load(args, console)
    dataset = data.dataset
    # Built first, since it finds bad values: later errors are findings, not failures.
    index = qk.Index(data.X, sample_weight=data.weights, n_threads=args.threads)
    n_drawable = len(index) if data.weights is None else int((data.weights > 0).sum())
    k = min(args.n_clusters, n_drawable)
    with console.timed(f"inspected with --seed {args.seed}"):
        with console.progress("center") as progress:
            default = index.seed(k, random_state=args.seed, progress=progress).tries / k
        try:
            with console.progress("center") as progress:
                seeding = index.seed(k, random_state=args.seed, method="paper", progress=progress)
            paper = seeding.tries / k
        except ValueError as error:
            console.note(str(error))
            paper = None
        ratio = _aspect_ratio(data, args, console)
    report = data.summary() | {
        "format": dataset.format,
        "dtype": str(dataset.X.dtype),
        "skipped_columns": [{"name": name, "reason": why} for name, why in dataset.skipped],
        "dropped_rows": dataset.n_dropped,
        "notes": dataset.notes + dataset.warnings,
        "aspect_ratio": ratio,
        "n_clusters": k,
        "tries_per_center": {"paper": paper, "auto": default},
    }
    if args.json:
        print_json(report)
    else:
        print_text("".join(f"{label:<18}{value}\n" for label, value in _describe(report)))


def _aspect_ratio(data: Input, args: argparse.Namespace, console: Console) -> dict[str, Any] | None:
    X = data.X
    work = X.shape[0] * (_SPARSE_ENTRY_COST * X.nnz if is_sparse(X) else X.size)
    exact = None if work <= _MOST_EXACT_WORK else False
    try:
        with console.progress("step") as progress:
            ratio = qk.aspect_ratio(X, exact=exact, n_threads=args.threads, progress=progress)
    except ValueError as error:
        console.note(str(error))
        return None
    upper = float(ratio)
    return {
        "at_least": ratio.at_least,
        "at_most": upper if upper < float("inf") else None,
        "exact": ratio.exact,
        "largest_distance": ratio.largest,
        "smallest_distance": ratio.smallest,
    }


def _describe(report: dict[str, Any]) -> list[tuple[str, str]]:
    skipped = [f"{column['name']!r} ({column['reason']})" for column in report["skipped_columns"]]
    tries, k = report["tries_per_center"], report["n_clusters"]
    paper = "over its budget" if tries["paper"] is None else f"{tries['paper']:,.1f}"
    return [
        ("format", report["format"]),
        ("rows", f"{report['n_samples']:,}"),
        ("columns", f"{report['n_features']:,} of {report['dtype']}: {listing(report['columns'])}"),
        ("skipped columns", ", ".join(skipped) or "none"),
        ("dropped rows", f"{report['dropped_rows']:,}"),
        *(("note", note) for note in report["notes"]),
        ("aspect ratio", _describe_ratio(report["aspect_ratio"])),
        ("tries a center", f"{paper} under the paper's sampler, for k = {k}"),
        ("", f"{tries['auto']:,.1f} under the default"),
    ]


def _describe_ratio(ratio: dict[str, Any] | None) -> str:
    if ratio is None:
        return "undefined"
    if ratio["at_most"] is None:
        return f"at least {ratio['at_least']:.4g}"
    if not ratio["exact"]:
        return f"between {ratio['at_least']:.4g} and {ratio['at_most']:.4g} (too many pairs to try)"
    span = f"{ratio['smallest_distance']:.4g} to {ratio['largest_distance']:.4g}"
    return f"{ratio['at_most']:.4g} (distances from {span})"
