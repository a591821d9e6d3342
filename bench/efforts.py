"""Cost against time on one data set: the three efforts beside e-means, QGKMeans and others."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cost_chart
import datasets
import fitters
import harness
import recall
from fitters import Point

#: label: the fitter and its options.
QUICK = {
    f"qikpp quick, {rounds} round{'s' * (rounds > 1)}": (
        "qikpp",
        {"effort": "quick", "max_iter": rounds},
    )
    for rounds in (1, 2, 3, 4)
}
OURS = QUICK | {
    "qikpp standard": ("qikpp", {}),
    "qikpp thorough": ("qikpp", {"effort": "thorough"}),
}
PEERS = {
    "e-means": ("e-means", {}),
    "e-means, 15 epochs": ("e-means", {"nepochs": 15}),
    "QGKMeans": ("QGKMeans", {}),
    "SuperKMeans, hierarchical": ("SuperKMeans", {"hierarchical": True}),
    "SuperKMeans, flat": ("SuperKMeans", {"hierarchical": False}),
    "faiss Kmeans": ("faiss", {}),
    "scikit-learn MiniBatchKMeans": ("MiniBatchKMeans", {}),
    "scikit-learn KMeans": ("scikit-learn", {}),
}
RUNS = OURS | PEERS
#: The run that `effort="quick"` makes by default. All costs are given against it.
DEFAULT = "qikpp quick, 3 rounds"


class Case(NamedTuple):
    k: int
    runs: list[str]
    slow: list[str]  #: Runs that `--slow` adds.
    indexed: bool = False  #: Whether the centers are also tried as an inverted-file index.


def all_but(k: int, *slow: str, indexed: bool = False) -> Case:
    return Case(k, [label for label in RUNS if label not in slow], list(slow), indexed)


CASES = {
    "sentences": all_but(1024, "scikit-learn KMeans", indexed=True),
    "MNIST": all_but(200, "e-means, 15 epochs", "QGKMeans", "scikit-learn KMeans"),
    "bio_train": all_but(200, "e-means, 15 epochs", "QGKMeans", "scikit-learn KMeans"),
    "500,000 tokens": Case(8192, [*QUICK, "SuperKMeans, hierarchical"], ["e-means", "QGKMeans"]),
    "tokens": Case(65_536, ["qikpp quick, 1 round", DEFAULT, "SuperKMeans, hierarchical"], []),
}
#: A run gets up to this many seeds, but no new one after this many seconds.
_SEEDS, _BUDGET = 3, 3.0
#: Hierarchical SuperKMeans wants more than 128 centers.
_QUICK_CENTERS = 150


def measure(X: Any, k: int, labels: list[str], seeds: int) -> dict[str, Point]:
    """A peer that fails is left out, so that it does not take the other runs with it."""
    points = {}
    with tempfile.TemporaryDirectory() as folder:
        path = fitters.save(folder, X)
        for label in labels:
            try:
                points[label] = fitters.point(RUNS[label], X, path, k, seeds, _BUDGET)
            except Exception as error:
                if label in OURS:
                    raise
                print(f"{label} failed: {error!r}", file=sys.stderr)
            else:
                print(f"{label}: {harness.figure(points[label].seconds)} s", file=sys.stderr)
    return points


def sooner(peer: Point, points: dict[str, Point]) -> str:
    """Against the quickest of our runs that costs no more."""
    reached = [p.seconds for name, p in points.items() if name in OURS and p.cost <= peer.cost]
    return harness.times(peer.seconds / min(reached)) if reached else "not reached"


def rows(labels: list[str], points: dict[str, Point]) -> Iterator[list[object]]:
    for label in labels:
        if point := points.get(label):
            excess = f"{point.cost / points[DEFAULT].cost - 1:+.2%}".replace("-", "−")
            yield [label, point.seconds, excess, sooner(point, points) if label in PEERS else ""]
        else:
            yield [label, "failed", "", ""]


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument("--set", choices=CASES, default="sentences", help="the data set")
    flags.add_argument("--slow", action="store_true", help="add the peers that take longest")
    flags.add_argument("--images", type=Path, help="the folder to draw the chart to")
    arguments = flags.parse_args()
    print(harness.machine())
    case, X = CASES[arguments.set], datasets.load(arguments.set, arguments.data, arguments.quick)
    k, seeds = (_QUICK_CENTERS, 1) if arguments.quick else (case.k, _SEEDS)
    labels = [label for label in RUNS if label in case.runs + case.slow * arguments.slow]
    points = measure(X, k, labels, seeds)
    header = ["Run", "Seconds", "Cost against quick's default", "We reach its cost sooner by"]
    lines = list(rows(labels, points))
    if case.indexed:
        header.append("Rows scanned")
        for label, line in zip(labels, lines, strict=True):
            line.append(recall.rows_scanned(X, points[label].centers) if label in points else "")
    name = datasets.label(arguments.set, arguments.data)
    title = f"{name}, {len(X):,} × {X.shape[1]}, k = {k:,}"
    harness.table(title, header, lines)
    if arguments.images:
        path = arguments.images / "cost-against-time.png"
        cost_chart.draw(points, [*QUICK], [*OURS], f"{title}, on two threads", path)


if __name__ == "__main__":
    main()
