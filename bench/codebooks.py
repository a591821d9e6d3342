"""Codebooks beside faiss's product quantiser, and the optimum on one column beside kmeans1d."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import datasets
import harness
import qikpp_native as qk
from harness import isolated, times

ROWS, PARTS, BITS = 65_536, (48, 96), 8
#: Problems and values in each.
COLUMNS, LEVELS = [(1, 1_000_000), (768, 3_072)], 16
#: A call is repeated up to three times, until it has taken so many seconds.
BUDGET = 2.0


def median(call: Any) -> tuple[float, Any]:
    """Median seconds, and the first result."""
    seconds, results = harness.timed_runs(call, repeats=3, budget=BUDGET, least=1)
    return seconds, results[0]


def train(ours: bool, n_parts: int, folder: Path | None, quick: bool) -> tuple[float, float]:
    """Seconds, and the squared error for each row. Neither side labels the rows."""
    X = datasets.load("sentences", folder, quick)
    X = X[np.random.default_rng(0).permutation(len(X))[:ROWS]]
    parts, bits = X.reshape(len(X), n_parts, -1).swapaxes(0, 1), 4 if quick else BITS

    def by_qikpp(seed: int) -> Any:
        fits = qk.kmeans_many(
            parts, 2**bits, effort="quick", compute_labels=False, random_state=seed
        )
        return [fit.centers for fit in fits]

    def by_faiss(_: int) -> Any:
        quantiser = faiss.ProductQuantizer(X.shape[1], n_parts, bits)
        quantiser.train(X)
        return faiss.vector_to_array(quantiser.centroids).reshape(n_parts, 2**bits, -1)

    if not ours:
        import faiss
    seconds, codebooks = median(by_qikpp if ours else by_faiss)
    return seconds, sum(map(qk.cost, parts, codebooks)) / len(X)


def solve(ours: bool, n_problems: int, n_values: int) -> tuple[float, float]:
    """Seconds, and the squared error for each value. Both sides label the values."""
    W: NDArray[np.float64] = np.random.default_rng(0).standard_normal((n_problems, n_values))

    def by_qikpp(_: int) -> Any:
        return [fit.centers for fit in qk.kmeans_many(W[:, :, None], LEVELS, effort="thorough")]

    def by_kmeans1d(_: int) -> Any:
        return [np.c_[kmeans1d.cluster(values, LEVELS).centroids] for values in W]

    if not ours:
        import kmeans1d
    seconds, centers = median(by_qikpp if ours else by_kmeans1d)
    return seconds, sum(map(qk.cost, W[:, :, None], centers)) / W.size


def compare(function: Any, *arguments: Any, threads: int) -> list[object]:
    """The cells under `header`."""
    (their_seconds, their_error), (seconds, error) = (
        isolated(function, ours, *arguments, threads=threads) for ours in (False, True)
    )
    ratios = times(their_seconds / seconds), harness.percent(error / their_error)
    return [their_seconds, seconds, *ratios]


def header(peer: str) -> list[str]:
    return [f"{peer}, s", "qikpp, s", f"Faster than {peer}", f"Our error against {peer}"]


def main() -> None:
    arguments = harness.parser(__doc__).parse_args()
    folder, quick = arguments.data, arguments.quick
    print(harness.machine())
    harness.table(
        f"Codebooks for {datasets.label('sentences', folder)}, centers only",
        ["Parts", *header("faiss")],
        ([n, *compare(train, n, folder, quick, threads=2)] for n in PARTS),
    )
    shapes = [(n // 100 + 1, size // 100) if quick else (n, size) for n, size in COLUMNS]
    harness.table(
        f"The optimum for normal values at k = {LEVELS}, with labels, on one thread",
        ["Problems", "Values in each", *header("kmeans1d")],
        ([n, f"{size:,}", *compare(solve, n, size, threads=1)] for n, size in shapes),
    )


if __name__ == "__main__":
    main()
