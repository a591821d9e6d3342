"""k-means++ beside faiss, and greedy seeding beside scikit-learn."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from typing import Any

import datasets
import fitters
import harness
import peers
from harness import isolated, ms, times

#: name: k.
PLAIN = {
    "binarised MNIST": 200,
    "bio_train": 200,
    "kdd99_10pct": 200,
    "cities500": 1000,
    "far-apart clusters, 1M × 16": 200,
}
GREEDY = {"cities500": 200, "bio_train": 200}
_QUICK_CENTERS = 10


def saved(cases: dict[str, int], arguments: Any) -> Iterator[tuple[str, Any, int]]:
    """The label, the file and the k of each case."""
    with tempfile.TemporaryDirectory() as folder:
        for name, k in cases.items():
            path = fitters.save(folder, datasets.load(name, arguments.data, arguments.quick))
            k = _QUICK_CENTERS if arguments.quick else k
            yield datasets.label(name, arguments.data), path, k


def plain_rows(arguments: Any) -> Iterator[list[object]]:
    """On one thread, since faiss seeds on one."""
    for label, path, k in saved(PLAIN, arguments):
        (ours, cost), (exact, _), (chain, chain_cost) = (
            isolated(peers.measure, name, path, k, threads=1)
            for name in ("qikpp", "faiss", "faiss AFK-MC²")
        )
        ratios = times(exact / ours), times(chain / ours), chain_cost / cost
        yield [label, k, ms(ours), *ratios]


def greedy_rows(arguments: Any) -> Iterator[list[object]]:
    for label, path, k in saved(GREEDY, arguments):
        (ours, cost), (theirs, their_cost) = (
            isolated(peers.measure, f"{name} greedy", path, k) for name in ("qikpp", "scikit-learn")
        )
        yield [label, k, ms(ours), times(theirs / ours), cost / their_cost]


def main() -> None:
    arguments = harness.parser(__doc__).parse_args()
    print(harness.machine())
    harness.table(
        "Plain k-means++, on one thread",
        [
            *("Data", "k", "qikpp ms"),
            *("Faster than faiss", "Faster than faiss's approximate AFK-MC²", "Its cost over ours"),
        ],
        plain_rows(arguments),
    )
    harness.table(
        "Greedy k-means++",
        ["Data", "k", "qikpp ms", "Faster than scikit-learn", "Cost over scikit-learn's"],
        greedy_rows(arguments),
    )


if __name__ == "__main__":
    main()
