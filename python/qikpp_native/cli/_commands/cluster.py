"""Cluster the rows: greedy seeds, then Lloyd's iterations."""

from __future__ import annotations

import argparse

import numpy as np

import qikpp_native as qk
from qikpp_native._arrays import is_sparse
from qikpp_native._extras import require
from qikpp_native.cli import _options, _plots
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import load, refuse_non_finite
from qikpp_native.cli._output import Result, check_outputs, deliver
from qikpp_native.io._dataset import count_of
from qikpp_native.io._limits import check_fits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_n_clusters(parser)
    _options.add_seed(parser)
    parser.add_argument(
        "--max-iter",
        type=_options.whole_number(1, 2**31 - 1),
        default=300,
        metavar="N",
        help="the most iterations to run (default: 300)",
    )
    _options.add_threads(parser)
    _options.add_output(parser)
    parser.add_argument("--labels", metavar="OUT", help="write each row's label to a .csv or .npy")
    _options.add_plot(parser, "the clusters on two principal components")
    _options.add_input(parser)


def run(args: argparse.Namespace, console: Console) -> None:
    check_outputs(args)
    data = load(args, console, args.n_clusters)
    refuse_non_finite(data)
    require("sklearn.cluster", "cli")
    figure = _plots.new_figure(args)
    if not is_sparse(data.X):  # scikit-learn works on a centered copy, after any conversion.
        cell_bytes = 2 * data.X.itemsize if data.X.dtype in ("f4", "f8") else 24
        check_fits(data.X.size * cell_bytes, "the copies that Lloyd's iterations need")
    console.flush()
    model = qk.KMeans(args.n_clusters, random_state=args.seed, max_iter=args.max_iter)
    with (
        require("threadpoolctl", "cli").threadpool_limits(args.threads),
        console.timed(f"found {count_of(args.n_clusters, 'cluster')} with --seed {args.seed}"),
    ):
        model.fit(data.X, sample_weight=data.weights)
    console.note(f"cost {model.inertia_:.6g} after {count_of(model.n_iter_, 'iteration')}")
    if model.n_iter_ == args.max_iter:
        console.warn(f"stopped at --max-iter {args.max_iter}; the centers may not have settled")

    centers = data.in_file_units(model.cluster_centers_)
    sizes = np.bincount(model.labels_, minlength=args.n_clusters)
    labels = np.full(len(model.labels_) + data.dataset.n_dropped, -1)
    labels[data.dataset.file_rows(np.arange(len(model.labels_)))] = model.labels_
    summary = data.summary() | {
        "centers": centers,
        "sizes": sizes,
        "labels": labels,
        "cost": model.inertia_,
        "n_iter": int(model.n_iter_),
    }
    keys = {"cluster": np.arange(args.n_clusters), "size": sizes}
    results = [
        (args.output, Result(data.dataset.columns, centers, keys)),
        (args.labels, Result(["cluster"], labels, {"row": np.arange(len(labels))})),
    ]
    if figure is not None:
        _plots.draw_clusters(figure, data.X, model.labels_, model.cluster_centers_, args)
    deliver(args, summary, results, _plots.render(figure, args))
