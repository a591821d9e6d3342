"""Seed a million generated rows beside textbook k-means++, then cluster some of them."""

from __future__ import annotations

import argparse
import time

import numpy as np
from numpy.typing import NDArray

import qikpp_native as qk
from qikpp_native._wording import count_of
from qikpp_native.cli import _options
from qikpp_native.cli._console import Console
from qikpp_native.io import check_shape_fits

_COLUMNS, _CLUSTERS, _SPREAD = 32, 1000, 2.0
_BLOCK_ROWS = 1 << 14
#: So many rows converge in a few seconds, which keeps the demo short.
_CLUSTERED_ROWS = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_n_clusters(parser, default=200)
    parser.add_argument(
        "--rows",
        type=_options.whole_number(1),
        default=1_000_000,
        metavar="N",
        help="how many rows to generate (default: 1000000)",
    )
    _options.add_seed(parser)
    _options.add_threads(parser)
    parser.epilog = "example: qikpp demo --rows 20000 -k 50"


def run(args: argparse.Namespace, console: Console) -> None:
    k = args.n_clusters
    if k > args.rows:
        raise ValueError(f"-k is {k}, but --rows is only {args.rows}")
    check_shape_fits(args.rows, _COLUMNS, 4)
    with console.timed(f"generated the data with --seed {args.seed}"):
        X = _generate(args.rows, args.seed)
    print(f"{args.rows:,} rows of {_COLUMNS} values in {_CLUSTERS:,} Gaussian clusters, k = {k}")
    _compare_seedings(X, args)
    _cluster(X[: max(k, _CLUSTERED_ROWS)], args, console)


def _compare_seedings(X: NDArray[np.float32], args: argparse.Namespace) -> None:
    _print_heading("Seeding")
    seeders = {"qikpp": qk.kmeans_plusplus, "textbook k-means++": qk.baselines.kmeans_plusplus}
    times = []
    for name, seeder in seeders.items():
        start = time.perf_counter()
        centers, _ = seeder(X, args.n_clusters, random_state=args.seed, n_threads=args.threads)
        times.append(time.perf_counter() - start)
        _print_line(name, times[-1], qk.cost(X, centers, n_threads=args.threads))
    print(f"\nqikpp was {times[1] / times[0]:,.1f} times as fast, set-up included.")
    print("Both draw from the same distribution, so the costs differ by chance alone.")


def _cluster(X: NDArray[np.float32], args: argparse.Namespace, console: Console) -> None:
    _print_heading("A whole clustering")
    k, start = args.n_clusters, time.perf_counter()
    with console.progress("iteration") as progress:
        result = qk.kmeans(X, k, random_state=args.seed, n_threads=args.threads, progress=progress)
    assert result.cost is not None
    assert result.sizes is not None
    _print_line(count_of(len(X), "row"), time.perf_counter() - start, result.cost)
    ending = "converged" if result.converged else "stopped"
    share = result.distance_evaluations / (len(X) * k * max(1, result.n_iter))
    print(f"\nLloyd's algorithm {ending} after {count_of(result.n_iter, 'iteration')}.")
    print(f"Seeding included, it computed {share:.1%} of the distances of as many full passes.")
    print(f"The clusters hold from {result.sizes.min():,} to {result.sizes.max():,} rows.")


def _print_heading(title: str) -> None:
    print(f"\n{title:<20}{'seconds':>10}{'cost':>14}", flush=True)


def _print_line(name: str, seconds: float, cost: float) -> None:
    print(f"{name:<20}{seconds:>10.4f}{cost:>14.5g}", flush=True)


def _generate(n_rows: int, seed: int) -> NDArray[np.float32]:
    random = np.random.default_rng(seed)
    means = random.normal(scale=_SPREAD, size=(_CLUSTERS, _COLUMNS)).astype(np.float32)
    X = random.standard_normal((n_rows, _COLUMNS), dtype=np.float32)
    for start in range(0, n_rows, _BLOCK_ROWS):
        block = X[start : start + _BLOCK_ROWS]
        block += means[random.integers(_CLUSTERS, size=len(block))]
    return X
