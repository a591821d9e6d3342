"""Exact Lloyd iterations beside scikit-learn and faiss, from the same centers."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import datasets
import fitters
import harness
import qikpp_native as qk
from harness import isolated, times

#: name: k.
CASES = {
    "MNIST": 200,
    "bio_train": 200,
    "cities500": 200,
    "news20_bow": 100,
    "overlapping clusters, 200,000 × 12": 8,
}
#: As many as faiss makes by default.
ITERATIONS = 25
_QUICK_CENTERS = 8
#: faiss warns of fewer rows than this for each center.
_WARM_UP_COPIES = 40


def iterate(name: str, X: Any, centers: Any, iterations: int) -> int:
    """Make at most `iterations`, label the rows, and return how many iterations were made."""
    if name == "qikpp":
        return qk.kmeans(X, len(centers), init=centers, max_iter=iterations, tol=0).n_iter
    if name == "faiss":
        import faiss

        model = faiss.Kmeans(*centers.shape[::-1], niter=iterations, max_points_per_centroid=len(X))
        model.train(X, init_centroids=centers)
        model.assign(X)
        return len(model.iteration_stats)
    from sklearn.cluster import KMeans

    return KMeans(len(centers), init=centers, n_init=1, max_iter=iterations, tol=0).fit(X).n_iter_


def measure(name: str, path: Path, centers: Any, iterations: int) -> tuple[float, int]:
    """Median seconds, and the iterations made."""
    X = fitters.load(path)
    # The first call starts threads and loads code.
    iterate(name, np.tile(centers, (_WARM_UP_COPIES, 1)), centers, 1)
    seconds, made = harness.timed_runs(lambda _: iterate(name, X, centers, iterations), 5, 1.0, 1)
    return seconds, made[0]


def speed(peer: str, path: Path, centers: Any, seconds: float, iterations: int) -> str:
    """Our speed beside the peer's. If it stops early, we are timed again for as few iterations."""
    their_seconds, made = isolated(measure, peer, path, centers, iterations)
    if made < iterations:
        seconds = isolated(measure, "qikpp", path, centers, made)[0]
    return times(their_seconds / seconds) + f" in {made} iterations" * (made < iterations)


def rows(arguments: Any, folder: str) -> Iterator[list[object]]:
    for name, k in CASES.items():
        X = datasets.load(name, arguments.data, arguments.quick)
        k = _QUICK_CENTERS if arguments.quick else k
        centers = qk.kmeans_plusplus(X, k, n_local_trials=None, random_state=0)[0]
        given = fitters.save(folder, X), centers
        ours, made = isolated(measure, "qikpp", *given, ITERATIONS)
        row = [datasets.label(name, arguments.data), k, made, ours]
        for peer in ("scikit-learn", "faiss"):
            readable = peer != "faiss" or isinstance(X, np.ndarray)
            row.append(speed(peer, *given, ours, made) if readable else "–")
        yield row


def main() -> None:
    arguments = harness.parser(__doc__).parse_args()
    print(harness.machine())
    with tempfile.TemporaryDirectory() as folder:
        harness.table(
            "The same iterations from the same seeds, with labels",
            ["Data", "k", "Iterations", "Seconds", "Faster than scikit-learn", "Faster than faiss"],
            rows(arguments, folder),
        )


if __name__ == "__main__":
    main()
