"""Print the cost of k-means++ seeds for each k in a range, from one index."""

from __future__ import annotations

import argparse

import numpy as np

import qikpp_native as qk
from qikpp_native.cli import _options, _plots
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import load
from qikpp_native.cli._output import Result, check_outputs, deliver


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-k",
        "--n-clusters",
        type=_ranges,
        required=True,
        metavar="RANGE",
        help="FIRST:LAST with both ends, FIRST:LAST:STEP, or a list such as 2,5,10:12",
    )
    _options.add_seed(parser)
    _options.add_metric(parser)
    _options.add_threads(parser)
    _options.add_output(parser, "the costs")
    _options.add_plot(parser, "an elbow chart")
    _options.add_input(parser)


def run(args: argparse.Namespace, console: Console) -> None:
    check_outputs(args)
    data = load(args, console, max(span[-1] for span in args.n_clusters))
    figure = _plots.new_figure(args)
    ks = sorted(set().union(*args.n_clusters))
    with console.timed(f"swept k from {ks[0]} to {ks[-1]} with --seed {args.seed}"):
        index = qk.Index(
            data.X, sample_weight=data.weights, metric=args.metric, n_threads=args.threads
        )
        costs = np.array([seeding.cost for seeding in index.sweep(ks, random_state=args.seed)])
    if figure is not None:
        _plots.draw_elbow(figure, ks, costs, args)
    table = Result(["cost"], costs, {"k": np.array(ks)})
    summary = data.summary() | {"ks": ks, "costs": costs}
    deliver(args, summary, [(args.output, table)], _plots.render(figure, args))


def _ranges(text: str) -> list[range]:
    spans = []
    for item in text.split(","):
        first, *rest = (_options.whole_number(1)(part.strip()) for part in item.split(":"))
        if len(rest) > 2 or (rest and rest[0] < first):
            raise argparse.ArgumentTypeError(f"must be a rising range such as 2:50, got {item!r}")
        spans.append(range(first, (rest[0] if rest else first) + 1, *rest[1:]))
    return spans
