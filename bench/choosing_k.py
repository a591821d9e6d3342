"""Silhouettes, and the choice of k, beside scikit-learn."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

import datasets
import harness
import qikpp_native as qk
from harness import isolated, times

ROWS, COLUMNS, CLUSTERS = 20_000, (2, 16, 256), 20
#: Generated groups in the plane, of the shape of Fränti's set A3.
GROUPS, ROWS_IN_GROUP, KS = 50, 150, range(2, 61)
THREADS = 2
#: A call is repeated up to five times, until it has taken so many seconds.
BUDGET = 6.0


def median(call: Any) -> tuple[float, Any]:
    """Median seconds, and the first result."""
    seconds, results = harness.timed_runs(call, repeats=5, budget=BUDGET, least=1)
    return seconds, results[0]


def silhouettes(ours: bool, rows: int, cols: int, dtype: str) -> tuple[float, NDArray[Any]]:
    X = datasets.blobs(rows, cols, CLUSTERS).astype(dtype)
    labels = qk.assign(X, X[:CLUSTERS], n_threads=1)
    if ours:
        return median(lambda _: qk.silhouette_samples(X, labels))
    from sklearn.metrics import silhouette_samples

    return median(lambda _: silhouette_samples(X, labels))


def silhouette_line(rows: int, cols: int, dtype: str) -> list[object]:
    (their_seconds, theirs), (seconds, ours) = (
        isolated(silhouettes, ours, rows, cols, dtype, threads=THREADS) for ours in (False, True)
    )
    difference = f"{np.abs(ours - theirs).max():.0e}"
    return [cols, dtype, their_seconds, seconds, times(their_seconds / seconds), difference]


def choose(ours: bool, sample_size: int | None, group_rows: int) -> tuple[float, int | None]:
    """Seconds, and the k that was chosen. scikit-learn's is that of the highest silhouette."""
    random = np.random.default_rng(0)
    means = 7 * np.mgrid[: GROUPS // 5, :5].reshape(2, -1).T + random.uniform(-1, 1, (GROUPS, 2))
    X = np.repeat(means, group_rows, axis=0) + random.normal(size=(GROUPS * group_rows, 2))
    if ours:
        return median(lambda seed: qk.choose_k(X, KS, sample_size=sample_size, random_state=seed).k)
    from sklearn.cluster import KMeans
    from sklearn.metrics import silhouette_score

    def score(k: int, seed: int) -> float:
        labels = KMeans(k, random_state=seed).fit_predict(X)
        return silhouette_score(X, labels, sample_size=sample_size, random_state=seed)

    return median(lambda seed: max(KS, key=lambda k: score(k, seed)))


def choice_line(their_sample: int | None, our_sample: int | None, group_rows: int) -> list[object]:
    their_seconds, their_k = isolated(choose, False, their_sample, group_rows, threads=THREADS)
    seconds, k = isolated(choose, True, our_sample, group_rows, threads=THREADS)
    scored = ", ".join("all" if size is None else str(size) for size in (their_sample, our_sample))
    return [scored, their_seconds, seconds, times(their_seconds / seconds), f"{their_k}, {k}"]


def main() -> None:
    quick = harness.parser(__doc__).parse_args().quick
    rows, group_rows, sample = (500, 10, 200) if quick else (ROWS, ROWS_IN_GROUP, 3000)
    print(harness.machine())
    harness.table(
        f"Silhouettes of {rows:,} generated rows in {CLUSTERS} clusters, on two threads",
        ["Columns", "Type", "scikit-learn, s", "qikpp, s", "Sooner", "Largest difference"],
        (
            silhouette_line(rows, cols, dtype)
            for cols in COLUMNS
            for dtype in ("float32", "float64")
        ),
    )
    # First each at its defaults, and then both on the same number of rows.
    samples = [(None, sample), (sample, sample), (None, None)]
    harness.table(
        f"Choosing k from {KS[0]} to {KS[-1]} for {GROUPS} generated groups of {group_rows} rows "
        "in the plane, on two threads",
        ["Rows that each scores", "scikit-learn, s", "qikpp, s", "Sooner", "k of each"],
        (choice_line(*sizes, group_rows) for sizes in samples),
    )


if __name__ == "__main__":
    main()
