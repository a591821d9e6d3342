"""The cost of fits on coresets and on uniform samples."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import datasets
import harness
import qikpp_native as qk

CENTERS, ROWS_A_CENTER, SEEDS = 50, 400, 10


def ratio_of_means(above: list[float], below: list[float]) -> str:
    """With its standard error: fits end in different local optima, which differ by percents."""
    ratio = np.mean(above) / np.mean(below)
    shares = [np.std(c, ddof=1) / np.mean(c) / np.sqrt(len(c)) for c in (above, below)]
    return f"{ratio:.4g} ± {ratio * np.hypot(*shares):.1g}"


def rows(arguments: Any, k: int, seeds: range) -> Iterator[list[object]]:
    size = k * ROWS_A_CENTER
    for name in ("cities500", "bio_train", "kdd99_10pct"):
        X = datasets.load(name, arguments.data, arguments.quick)
        index = qk.Index(X)

        def cost(ids: Any, weights: Any, seed: int, X: Any = X) -> float:
            return qk.cost(
                X, qk.kmeans(X[ids], k, sample_weight=weights, random_state=seed).centers
            )

        full = [index.kmeans(k, random_state=seed).cost for seed in seeds]
        coreset = [cost(*index.coreset(k, size, random_state=seed), seed) for seed in seeds]
        uniform = [
            cost(np.random.default_rng(s).integers(len(X), size=size), None, s) for s in seeds
        ]
        yield [datasets.label(name, arguments.data)] + [
            ratio_of_means(costs, full) for costs in (coreset, uniform)
        ]


def main() -> None:
    arguments = harness.parser(__doc__).parse_args()
    print(harness.machine())
    k, seeds = (5, 2) if arguments.quick else (CENTERS, SEEDS)
    harness.table(
        f"k = {k}, {ROWS_A_CENTER} sampled rows a center, {seeds} seeds",
        ["Data", "Coreset", "Uniform sample"],
        rows(arguments, k, range(seeds)),
    )


if __name__ == "__main__":
    main()
