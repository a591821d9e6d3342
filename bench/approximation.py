"""The (1 + eps) scheme: its cost against its budget, against eps, and after polishing."""

from __future__ import annotations

import statistics
from collections.abc import Iterator

from sklearn.cluster import KMeans

import datasets
import harness
import qikpp_native as qk
from qikpp_native import bgjk

#: Data, and k.
CASES = [("Iris", 3), ("Digits", 3), ("Digits", 5)]
#: The best of this many of scikit-learn's fits stands for the optimum.
RESTARTS = 20


def rows(settings: list[dict[str, object]], seeds: range) -> Iterator[list[object]]:
    for name, k in CASES:
        X = datasets.load(name, None)
        best = qk.cost(X, KMeans(k, n_init=RESTARTS, random_state=0).fit(X).cluster_centers_)
        columns = [[qk.cost(X, qk.kmeans_plusplus(X, k, random_state=s)[0]) for s in seeds]]
        for options in settings:
            columns.append([bgjk.approximate(X, k, random_state=s, **options).cost for s in seeds])
        yield [name, k, *(f"{statistics.median(costs) / best:.3f}" for costs in columns)]


def main() -> None:
    quick = harness.parser(__doc__).parse_args().quick
    print(harness.machine())
    small, large, seeds = (10**4, 10**5, 1) if quick else (10**6, 10**8, 3)
    settings = {
        f"{small:,} tuples": {"max_candidates": small},
        "The same, `eps=0.05`": {"max_candidates": small, "eps": 0.05},
        "The same, `polish=True`": {"max_candidates": small, "polish": True},
        f"{large:,} tuples": {"max_candidates": large},
    }
    harness.table(
        f"Median cost of {seeds} seeds, over the best of {RESTARTS} fits by scikit-learn",
        ["Data", "k", "k-means++ seeds", *settings],
        rows(list(settings.values()), range(seeds)),
    )


if __name__ == "__main__":
    main()
