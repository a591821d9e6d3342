"""The thorough effort beside breathing k-means, restarts of scikit-learn, and HG-means's costs."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np

import datasets
import fitters
import harness
import qikpp_native as qk

NAMES = ["cities500", "kdd99_10pct", "bio_train"]
#: A random subset of this many rows keeps each peer to some seconds.
ROWS, CENTERS = 20_000, 100
OURS = {"qikpp": ("qikpp", {"effort": "thorough"})}
PEERS = {"bkmeans": ("bkmeans", {}), "ten restarts": ("scikit-learn", {"n_init": 10})}
#: A fit gets up to this many seeds, but no new one after this many seconds.
_SEEDS, _BUDGET = 3, 2.0
#: For a data set and k, the cost that HG-means (Gribel and Vidal) reaches.
HG_MEANS = {("u1060", 10): 1.75484e9, ("u1060", 50): 2.55696e8, ("pcb3038", 100): 4.79641e7}
#: For each `n_init`, the number of seeds.
RESTARTS = {1: 10, 100: 1}


def peer_rows(arguments: Any) -> Iterator[list[object]]:
    k, seeds = (10, 1) if arguments.quick else (CENTERS, _SEEDS)
    for name in NAMES:
        X = datasets.load(name, arguments.data, arguments.quick)
        X = X[np.random.default_rng(0).permutation(len(X))[:ROWS]]
        fits = fitters.measure(OURS | PEERS, X, k, seeds, _BUDGET, labels=True)
        ours = fitters.point(fits["qikpp"], X)
        row = [datasets.label(name, arguments.data), ours.seconds]
        for label in PEERS:
            if label not in fits:
                row += ["failed", ""]
                continue
            seconds, cost = fitters.point(fits[label], X)
            row += [harness.times(seconds / ours.seconds), harness.percent(ours.cost / cost)]
        yield row


def restarted_fits(X: Any, k: int, n_init: int, seeds: int) -> tuple[float, float]:
    """The median seconds and the mean cost."""
    seconds, costs = harness.timed_runs(
        lambda seed: qk.kmeans(X, k, effort="thorough", n_init=n_init, random_state=seed).cost,
        repeats=seeds,
        least=seeds,
    )
    return seconds, statistics.mean(costs)


def published_rows(arguments: Any) -> Iterator[list[object]]:
    for (name, k), published in HG_MEANS.items():
        X = datasets.load(name, arguments.data, dtype=np.float64)
        row = [datasets.label(name, arguments.data), k, f"{published:,.0f}"]
        for restarts in RESTARTS.items():
            n_init, seeds = (1, 1) if arguments.quick else restarts
            seconds, cost = harness.isolated(restarted_fits, X, k, n_init, seeds)
            comparable = datasets.is_real(name, arguments.data)
            row += [seconds, harness.percent(cost / published, decimals=3) if comparable else "–"]
        yield row


def main() -> None:
    arguments = harness.parser(__doc__).parse_args()
    print(harness.machine())
    header = ["Data", "Seconds"]
    for peer in PEERS:
        header += [f"Faster than {peer}", f"Our cost against {peer}"]
    harness.table(f"{ROWS:,} random rows, k = {CENTERS}, with labels", header, peer_rows(arguments))
    header = ["Data", "k", "HG-means's cost"]
    for n_init in RESTARTS:
        header += [f"Seconds, `n_init={n_init}`", f"Our cost, `n_init={n_init}`"]
    harness.table("Against the costs of HG-means", header, published_rows(arguments))


if __name__ == "__main__":
    main()
