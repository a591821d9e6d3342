"""The thorough effort beside breathing k-means and ten restarts of scikit-learn."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

import datasets
import fitters
import harness

NAMES = ["cities500", "kdd99_10pct", "bio_train"]
#: A random subset of this many rows keeps each peer to some seconds.
ROWS, CENTERS = 20_000, 100
OURS = ("qikpp", {"effort": "thorough"})
PEERS = {"bkmeans": ("bkmeans", {}), "ten restarts": ("scikit-learn", {"n_init": 10})}
#: A fit gets up to this many seeds, but no new one after this many seconds.
_SEEDS, _BUDGET = 3, 3.0


def rows(arguments: Any, folder: str) -> Iterator[list[object]]:
    k, seeds = (10, 1) if arguments.quick else (CENTERS, _SEEDS)
    for name in NAMES:
        X = datasets.load(name, arguments.data, arguments.quick)
        X = X[np.random.default_rng(0).permutation(len(X))[:ROWS]]
        given = X, fitters.save(folder, X), k, seeds, _BUDGET
        ours = fitters.point(OURS, *given)
        row = [datasets.label(name, arguments.data), ours.seconds]
        for fitter in PEERS.values():
            peer = fitters.point(fitter, *given)
            row += [harness.times(peer.seconds / ours.seconds), f"{ours.cost / peer.cost:.3f}"]
        yield row


def main() -> None:
    arguments = harness.parser(__doc__).parse_args()
    print(harness.machine())
    header = ["Data", "Seconds"]
    for peer in PEERS:
        header += [f"Faster than {peer}", f"Cost over {peer}"]
    with tempfile.TemporaryDirectory() as folder:
        harness.table(f"{ROWS:,} random rows, k = {CENTERS}", header, rows(arguments, folder))


if __name__ == "__main__":
    main()
