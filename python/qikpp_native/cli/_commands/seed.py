"""Choose k rows as centers, by k-means++."""

from __future__ import annotations

import argparse

import qikpp_native as qk
from qikpp_native._wording import count_of
from qikpp_native.cli import _options
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import load
from qikpp_native.cli._output import deliver_centers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_n_clusters(parser)
    _options.add_seed(parser)
    parser.add_argument(
        "--trials",
        type=_trials,
        default=1,
        metavar="N",
        help="candidates for each center: 1 is k-means++ (default); more, or auto, is greedy",
    )
    parser.add_argument(
        "--method", choices=["auto", "paper", "noisy"], default="auto", help="default: auto"
    )
    _options.add_metric(parser)
    _options.add_threads(parser)
    _options.add_output(parser)
    _options.add_input(parser)
    parser.epilog = "example: qikpp seed data.csv -k 10 --seed 0 -o centers.csv"


def run(args: argparse.Namespace, console: Console) -> None:
    data = load(args, console, args.n_clusters)
    done = f"chose {count_of(args.n_clusters, 'center')} with --seed {args.seed}"
    with console.timed(done), console.progress("center") as progress:
        centers, indices = qk.kmeans_plusplus(
            data.X,
            args.n_clusters,
            random_state=args.seed,
            n_local_trials=args.trials,
            method=args.method,
            progress=progress,
            **data.reading(args),
        )
    deliver_centers(
        args, data, centers if data.X is data.dataset.X else data.rows_at(indices), indices
    )


def _trials(text: str) -> int | None:
    return None if text == "auto" else _options.whole_number(1)(text)
