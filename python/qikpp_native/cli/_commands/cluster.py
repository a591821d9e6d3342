"""Cluster the rows by k-means, and label each one."""

from __future__ import annotations

import argparse

import numpy as np

import qikpp_native as qk
from qikpp_native._wording import count_of
from qikpp_native.cli import _options, _plots
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import Input, load
from qikpp_native.cli._labels import ADDED_COLUMNS, Labelling
from qikpp_native.cli._model import Model, are_names
from qikpp_native.cli._output import Result, deliver
from qikpp_native.cli._summary import describe_clusters

#: Up to so many rows, and rows times columns times k, a thorough fit takes about a second at most.
_MOST_SMALL_ROWS, _MOST_SMALL_WORK = 5000, 10**7


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_n_clusters(parser)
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
    _options.add_input(parser)
    parser.epilog = (
        "example: qikpp cluster data.csv -k 4 --standardize --table out.csv --model model.json"
    )


def run(args: argparse.Namespace, console: Console) -> None:
    data = load(args, console, args.n_clusters, checked_later=False)
    figure = _plots.new_figure(args)
    columns = data.dataset.columns
    if args.columns is None and columns[-2:] == ADDED_COLUMNS:
        console.warn(
            "'cluster' and 'distance' look like the results of an earlier --table, and are used "
            "as data; leave them out with --exclude cluster,distance"
        )
    result = _fit(data, args, console)
    assert result.labels is not None
    assert result.sizes is not None
    if not console.quiet:
        for line in describe_clusters(data, result.labels, result.sizes):
            console.note(line)

    labelling = Labelling(data, result.centers, result.labels, args.metric)
    centers = data.in_file_units(result.centers)
    summary = data.summary() | {
        "centers": centers,
        "sizes": result.sizes,
        "labels": labelling.file_labels(),
        "cost": result.cost,
        "n_iter": result.n_iter,
        "converged": result.converged,
    }
    keys = {"cluster": np.arange(args.n_clusters), "size": result.sizes}
    results = [(args.output, Result(columns, centers, keys)), *labelling.results(args)]
    files = labelling.files(args)
    if args.model is not None:
        model = Model(columns, _match(data, args), args.metric, data.scaling, result.centers)
        files[args.model] = model.write
    if figure is not None:
        _plots.draw_clusters(figure, data, result.labels, result.centers, args)
    deliver(args, summary, results, _plots.render(figure, args), files)


def _match(data: Input, args: argparse.Namespace) -> str:
    """How `predict` is to find the columns. Any wider array would seem to have unnamed ones."""
    chosen = any(flag is not None for flag in (args.columns, args.exclude, args.weight_column))
    may_be_wider = chosen or data.dataset.format == "libsvm" or are_names(data.dataset.columns)
    return "name" if may_be_wider else "position"


def _fit(data: Input, args: argparse.Namespace, console: Console) -> qk.Clustering:
    options = data.reading(args) | _options.fitting(args)
    n_rows, n_columns = data.X.shape
    small = n_rows <= _MOST_SMALL_ROWS and n_rows * n_columns * args.n_clusters <= _MOST_SMALL_WORK
    if small and not (args.effort or args.n_init or args.max_iter):
        options["effort"] = "thorough"
    if args.approximate_labels:
        options["compute_labels"] = "approximate"
    done = f"found {count_of(args.n_clusters, 'cluster')} with --seed {args.seed}"
    with console.timed(done), console.progress("iteration") as progress:
        result = qk.kmeans(data.X, args.n_clusters, progress=progress, **options)
    steps = count_of(result.n_iter, "iteration")
    console.note(f"cost {result.cost:.6g} after {steps} of --effort {options['effort']}")
    if not result.converged and options["effort"] == "standard":  # For the others it is a dial.
        limit = args.max_iter or result.n_iter
        console.warn(f"stopped at --max-iter {limit}; the centers may not have settled")
    return result
