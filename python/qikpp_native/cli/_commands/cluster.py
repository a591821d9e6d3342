"""Cluster the rows by k-means, and label each one."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import qikpp_native as qk
from qikpp_native._option_error import Option
from qikpp_native._wording import count_of
from qikpp_native.cli import _options, _plots, _sizes
from qikpp_native.cli._console import Console
from qikpp_native.cli._fixed_centers import as_given, load_fixed_centers
from qikpp_native.cli._input import Input, load
from qikpp_native.cli._labels import ADDED_COLUMNS, Labelling, label_results, table_files
from qikpp_native.cli._model import Model, are_names, read_model
from qikpp_native.cli._output import Result, Writer, deliver
from qikpp_native.cli._passes import Passes
from qikpp_native.cli._summary import Description

#: Up to so many rows, and rows times columns times k, a thorough fit takes about a second at most.
_MOST_SMALL_ROWS, _MOST_SMALL_WORK = 5000, 10**7
#: These flags need all rows at once.
_NOT_STREAMED = (
    "plot",
    "approximate_labels",
    "fixed_centers",
    "size_min",
    "size_max",
    "equal_sizes",
    "size_column",
)
#: The library's errors name its options, and the command's name the flags instead.
_FLAGS = {
    name: Option(name).as_flag() for name in ("size_min", "size_max", "fixed_centers", "balanced")
} | {"row_sizes": "the values of --size-column"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_n_clusters(parser, required=False)
    init = "start from a saved model, whose clusters keep their numbers; it settles -k"
    parser.add_argument("--init", dest="saved_model", metavar="MODEL", help=init)
    fixed = "a table of centers that do not move; they come first, and -k includes them"
    parser.add_argument("--fixed-centers", metavar="FILE", help=fixed)
    balanced = "aim at clusters of about even weight, with every row at its nearest center"
    parser.add_argument("--balanced", action="store_true", help=balanced)
    _options.add_seed(parser)
    _options.add_metric(parser)
    _options.add_threads(parser)
    _options.add_output(parser)
    _options.add_labels(parser)
    parser.add_argument(
        "--approximate-labels",
        action="store_true",
        help="under quick and thorough, keep the search's own labels: sooner, but not all nearest",
    )
    parser.add_argument("--model", metavar="OUT", help="save a .json model for qikpp predict")
    _options.add_plot(parser, "the clusters")
    _options.add_fitting(parser, "how hard to try")
    _sizes.add_arguments(parser)
    add = parser.add_argument_group("input that is larger than memory").add_argument
    add(
        "--stream",
        action="store_true",
        help="read a text table, Parquet, Arrow or .npy in pieces, and fit a summary of its rows",
    )
    add(
        "--stream-size",
        type=_options.whole_number(1),
        metavar="N",
        help="the rows to hold at once (default: 160 for each center, and at least 16384)",
    )
    _options.add_input(parser)
    parser.epilog = (
        "example: qikpp cluster data.csv -k 4 --standardize --table out.csv --model model.json"
    )


def run(args: argparse.Namespace, console: Console) -> None:
    if args.equal_sizes and (args.size_min, args.size_max) != (None, None):
        raise ValueError("--equal-sizes sets --size-min and --size-max, so give it without them")
    if args.saved_model is not None:
        args.start = read_model(args.saved_model)
        if args.n_clusters not in (None, k := len(args.start.centers)):
            raise ValueError(f"-k is {args.n_clusters}, but the model has {count_of(k, 'cluster')}")
        args.n_clusters = k
    elif args.n_clusters is None:
        args.usage_error("the following arguments are required: -k/--n-clusters")
    if args.stream:
        with ExitStack() as stack:
            _run_streamed(args, console, stack)
    elif args.stream_size is not None:
        raise ValueError("--stream-size is for --stream")
    else:
        _run_whole(args, console)


def _run_whole(args: argparse.Namespace, console: Console) -> None:
    data = load(args, console, args.n_clusters, checked_later=False)
    figure = _plots.new_figure(args)
    _warn_of_earlier_results(data, args, console)
    options = data.reading(args) | _fitting(args, *data.X.shape)
    options |= _sizes.limits(data, args, console)
    if args.approximate_labels:
        options["compute_labels"] = "approximate"
    fixed = None if args.fixed_centers is None else load_fixed_centers(data, args, console)
    options["fixed_centers"] = fixed and fixed.X
    result = _fit(partial(qk.kmeans, data.X), options, args, console)
    _note_cost(data, result, options, args, console)
    assert result.labels is not None
    assert result.sizes is not None
    if not console.quiet:
        n_rows = np.bincount(result.labels, minlength=args.n_clusters)
        sums = None if args.size_column is None else np.asarray(result.sizes, np.float64)
        description = Description(n_rows, data.X.shape[1], data.total_weight)
        description.add(data, result.labels)
        for line in description.lines(data, n_rows, sums):
            console.note(line)
        if sums is not None:
            console.note(_sizes.describe_range(sums))

    labelling = Labelling(data, result.centers, result.labels, args.metric)
    labels = labelling.file_labels()
    files = table_files(args, data.dataset, labels, labelling.file_distances)
    if figure is not None:
        _plots.draw_clusters(figure, data, result.labels, result.centers, args)
    plot = _plots.render(figure, args)
    _deliver(
        args, data, result, {"labels": labels}, label_results(args, labels), files, plot, fixed
    )


def _run_streamed(args: argparse.Namespace, console: Console, stack: ExitStack) -> None:
    for name in _NOT_STREAMED:
        if (given := getattr(args, name)) is not None and given is not False:
            flag = Option(name).as_flag()
            raise ValueError(f"{flag} needs all rows at once, and cannot be used with --stream")
    passes = Passes(stack, args, console)
    stream, data = passes.summarise()
    _warn_of_earlier_results(data, args, console)
    options = _fitting(args, stream.n_rows, data.X.shape[1])
    result = _fit(stream.kmeans, options, args, console)
    assert result.sizes is not None
    if args.json and args.labels is None and args.table is None:  # Nothing needs another pass.
        exact = stream.n_rows <= stream.size
        _note_cost(data, result, options, args, console, "cost" if exact else "cost at most")
        _deliver(args, data, result, {"n_samples": stream.n_rows, "exact": exact}, [], {})
        return

    description = Description(result.sizes.astype(np.int64), data.X.shape[1], passes.total_weight)
    with console.timed(f"labelled {count_of(stream.n_rows, 'row')}"):
        labelled = passes.label(result, None if console.quiet else description)
    result = replace(result, sizes=labelled.sizes, cost=labelled.cost)
    _note_cost(data, result, options, args, console)
    for line in () if console.quiet else description.lines(data, labelled.sizes):
        console.note(line)
    files = table_files(args, data.dataset, labelled.labels, lambda: labelled.distances)
    keys = {"n_samples": stream.n_rows, "exact": True}
    _deliver(args, data, result, keys, label_results(args, labelled.labels), files)


def _warn_of_earlier_results(data: Input, args: argparse.Namespace, console: Console) -> None:
    if args.columns is None and data.dataset.columns[-2:] == ADDED_COLUMNS:
        console.warn(
            "'cluster' and 'distance' look like the results of an earlier --table, and are used "
            "as data; leave them out with --exclude cluster,distance"
        )


def _deliver(
    args: argparse.Namespace,
    data: Input,
    result: qk.Clustering,
    json_keys: dict[str, Any],
    labels: list[tuple[str | None, Result]],
    files: dict[str, Writer],
    plot: bytes | None = None,
    fixed: Input | None = None,
) -> None:
    """Add the centers and the model to the other results, and deliver them all."""
    assert result.sizes is not None
    columns, centers = data.encoding.names, data.in_file_units(result.centers)
    if fixed is not None:
        centers[: len(fixed.X)] = as_given(fixed)
    summary = data.summary() | {"centers": centers, "sizes": result.sizes} | json_keys
    cost = data.shown_cost(result.cost)
    summary |= {"cost": cost, "n_iter": result.n_iter, "converged": result.converged}
    keys = {"cluster": np.arange(args.n_clusters), "size": result.sizes}
    if args.model is not None:
        mark = data.dataset.mark
        decimal = mark.sign if mark and mark.certain else None
        units = {name: unit for name, unit in data.dataset.units.items() if unit}
        model = Model(
            data.encoding, _match(data, args), args.metric, result.centers, decimal, units
        )
        files[args.model] = model.write
    deliver(args, summary, [(args.output, Result(columns, centers, keys)), *labels], plot, files)


def _match(data: Input, args: argparse.Namespace) -> str:
    """How `predict` is to find the columns. Any wider array would seem to have unnamed ones."""
    flags = (
        args.columns,
        args.exclude,
        args.weight_column,
        args.size_column,
        args.categories,
        args.lat_lon,
    )
    chosen = any(flag is not None for flag in flags) or (args.start and args.start.match == "name")
    may_be_wider = chosen or data.dataset.format == "libsvm" or are_names(data.dataset.columns)
    return "name" if may_be_wider else "position"


def _fitting(args: argparse.Namespace, n_rows: int, n_columns: int) -> dict[str, Any]:
    options = _options.fitting(args) | {"balanced": args.balanced}
    if args.start is not None:
        return options | {"init": args.start.centers}
    small = n_rows <= _MOST_SMALL_ROWS and n_rows * n_columns * args.n_clusters <= _MOST_SMALL_WORK
    if small and not (args.effort or args.n_init or args.max_iter):
        options["effort"] = "thorough"
    return options


def _fit(
    kmeans: Callable[..., qk.Clustering],
    options: dict[str, Any],
    args: argparse.Namespace,
    console: Console,
) -> qk.Clustering:
    done = f"found {count_of(args.n_clusters, 'cluster')} with --seed {args.seed}"
    with console.timed(done), console.progress("iteration") as progress:
        try:
            return kmeans(args.n_clusters, progress=progress, **options)
        except (ValueError, TypeError) as error:
            message = re.sub(r"\w+", lambda word: _FLAGS.get(word[0], word[0]), str(error))
            # The nearest limits that a fit met can then be pasted as they are.
            raise ValueError(re.sub(r"(--size-m..)=", r"\1 ", message)) from error


def _note_cost(
    data: Input,
    result: qk.Clustering,
    options: dict[str, Any],
    args: argparse.Namespace,
    console: Console,
    name: str = "cost",
) -> None:
    cost, steps = data.shown_cost(result.cost), count_of(result.n_iter, "iteration")
    console.note(f"{name} {cost:.6g} after {steps} of --effort {options['effort']}")
    console.note(f"plan: {result._plan}")
    # Where a fit runs rounds, as a balanced one always does, their number is only a dial.
    if not result.converged and options["effort"] == "standard" and not args.balanced:
        limit = args.max_iter or result.n_iter
        console.warn(f"stopped at --max-iter {limit}; the centers may not have settled")
