"""Cost against time on one data set: our three efforts beside other k-means libraries."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cost_chart
import datasets
import fitters
import harness
from fitters import Point, Run

#: All costs are given against that of this run.
DEFAULT = "qikpp quick"
BALANCED = "qikpp quick, balanced"
ONE_ROUND = "qikpp quick, 1 round"
QUICK: dict[str, Run] = {
    ONE_ROUND: ("qikpp", {"effort": "quick", "max_iter": 1}),
    "qikpp quick, 2 rounds": ("qikpp", {"effort": "quick", "max_iter": 2}),
    DEFAULT: ("qikpp", {"effort": "quick"}),
    "qikpp quick, 4 rounds": ("qikpp", {"effort": "quick", "max_iter": 4}),
}
OURS: dict[str, Run] = QUICK | {
    BALANCED: ("qikpp", {"effort": "quick", "balanced": True}),
    "qikpp standard": ("qikpp", {}),
    "qikpp thorough": ("qikpp", {"effort": "thorough"}),
}
#: Of these, only the quickest is shown, and only if it is quicker than SuperKMeans's default.
QUANTIZED: dict[str, Run] = {
    f"SuperKMeans, {quantizer}": ("SuperKMeans", {"quantizer": quantizer})
    for quantizer in ("sq8", "lvq4", "rabitq")
}
PEERS: dict[str, Run] = {
    "faiss": ("faiss", {}),
    "e-means": ("e-means", {}),
    "e-means, 15 epochs": ("e-means", {"nepochs": 15}),
    "RaBitQKMeans": ("RaBitQKMeans", {}),
    "QGKMeans": ("QGKMeans", {}),
    "SuperKMeans": ("SuperKMeans", {}),
    **QUANTIZED,
    "Lance": ("Lance", {}),
    "MiniBatchKMeans": ("MiniBatchKMeans", {}),
    "scikit-learn KMeans": ("scikit-learn", {}),
}
RUNS = OURS | PEERS


class Case(NamedTuple):
    k: int
    runs: list[str]
    slow: list[str]  #: Runs that `--slow` adds.
    labels: bool = True  #: Whether every run labels the rows. If not, none does.


def all_but(k: int, *slow: str) -> Case:
    slow = (*slow, "e-means, 15 epochs")
    return Case(k, [label for label in RUNS if label not in (*slow, BALANCED)], list(slow))


CASES = {
    "sentences": all_but(1024, "scikit-learn KMeans"),
    "MNIST": all_but(200, "QGKMeans", "Lance", "scikit-learn KMeans"),
    "bio_train": all_but(200, "QGKMeans"),
    "500,000 tokens": Case(
        8192, [*QUICK, "SuperKMeans", *QUANTIZED], ["e-means", "RaBitQKMeans", "QGKMeans", "Lance"]
    ),
    "tokens": Case(
        65_536,
        [ONE_ROUND, DEFAULT, BALANCED, "SuperKMeans", "SuperKMeans, sq8"],
        [*QUANTIZED, "Lance"],
        labels=False,
    ),
}
#: A run gets up to this many seeds, but no new one after this many seconds.
_SEEDS, _BUDGET = 3, 1.0
#: Hierarchical SuperKMeans wants more than 128 centers.
QUICK_CENTERS = 150


def unhelpful_quantizers(points: dict[str, Point]) -> list[str]:
    """The quantized runs that a user of SuperKMeans would have no reason to choose for speed."""
    modes = [label for label in ("SuperKMeans", *QUANTIZED) if label in points]
    quickest = min(modes, key=lambda label: points[label].seconds, default=None)
    return [label for label in QUANTIZED if label in points and label != quickest]


def speed_to_its_cost(peer: Point, points: dict[str, Point]) -> str:
    """The peer's time over that of the quickest of our runs that costs no more."""
    reached = [p.seconds for name, p in points.items() if name in OURS and p.cost <= peer.cost]
    return harness.times(peer.seconds / min(reached)) if reached else "not reached"


def rows(labels: list[str], points: dict[str, Point]) -> Iterator[list[object]]:
    for label in labels:
        if point := points.get(label):
            speed = speed_to_its_cost(point, points) if label in PEERS else ""
            yield [label, point.seconds, harness.percent(point.cost / points[DEFAULT].cost), speed]
        else:
            yield [label, "failed", "", ""]


def balancing_table(k: int, free_seconds: float, balanced_seconds: float) -> None:
    added = harness.percent(balanced_seconds / free_seconds, decimals=0)
    harness.table(
        "The time that `balanced=True` adds to a quick fit",
        ["k", "Free, s", "Balanced, s", "Added time"],
        [[f"{k:,}", free_seconds, balanced_seconds, added]],
    )


def compare(name: str, arguments: Any) -> None:
    case, X = CASES[name], datasets.load(name, arguments.data, arguments.quick)
    k, seeds = (QUICK_CENTERS, 1) if arguments.quick else (case.k, _SEEDS)
    runs = {label: RUNS[label] for label in RUNS if label in case.runs + case.slow * arguments.slow}
    fits = fitters.measure(runs, X, k, seeds, _BUDGET, labels=case.labels)
    points = {label: fitters.point(found, X) for label, found in fits.items()}
    for label in unhelpful_quantizers(points):
        del runs[label], points[label]
    title = f"{datasets.label(name, arguments.data)}: {len(X):,} × {X.shape[1]}, k = {k:,}"
    harness.table(
        f"{title}, {'with labels' if case.labels else 'centers only'}",
        ["Run", "Seconds", "Cost against qikpp quick", "Our speed to its cost"],
        rows(list(runs), points),
    )
    if BALANCED in points:
        balancing_table(k, points[DEFAULT].seconds, points[BALANCED].seconds)
    if arguments.images:
        path = arguments.images / "cost-against-time.png"
        cost_chart.draw(points, [*QUICK], [*OURS], f"{title}, with labels, on two threads", path)


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument("--set", choices=CASES, action="append", help="a data set; may be repeated")
    flags.add_argument("--slow", action="store_true", help="add the peers that take longest")
    flags.add_argument("--images", type=Path, help="the folder to draw the chart to")
    arguments = flags.parse_args()
    print(harness.machine())
    for name in arguments.set or ["sentences"]:
        compare(name, arguments)


if __name__ == "__main__":
    main()
