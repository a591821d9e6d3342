"""Exact Lloyd beside scikit-learn, scikit-learn-intelex and faiss, from the same centers."""

from __future__ import annotations

import importlib.util
import statistics
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import datasets
import fitters
import harness
import qikpp_native as qk
from harness import isolated, times

CASES = [
    ("MNIST", 200, "float32"),
    ("MNIST", 200, "uint8"),
    ("MNIST", 10, "float32"),
    ("bio_train", 200, "float32"),
    ("glosses", 1000, "float32"),
    ("cities500", 1000, "float32"),
    ("news20_bow", 100, "float32"),
]
PEERS = ["scikit-learn", "faiss", *["intelex"] * bool(importlib.util.find_spec("sklearnex"))]
#: Rows, columns and centers.
SHAPES = [
    (150, 4, 3),
    (1797, 64, 10),
    (200, 20_000, 5),
    (2000, 16, 1000),
    (20_000, 500, 2),
    (500_000, 1, 4),
    (500_000, 3, 16),
    (200_000, 12, 8),
    (100_000, 32, 64),
]


def iterate(name: str, X: Any, centers: Any, iterations: int) -> None:
    """Run exactly this many iterations."""
    if name == "faiss":
        import faiss

        model = faiss.Kmeans(*centers.shape[::-1], niter=iterations, max_points_per_centroid=len(X))
        model.train(X, init_centroids=centers)
        return
    module = __import__("sklearnex.cluster" if name == "intelex" else "sklearn.cluster").cluster
    module.KMeans(len(centers), init=centers, n_init=1, max_iter=iterations, tol=0).fit(X)


def peer_seconds(name: str, path: Path, centers: Any, iterations: int, whole: bool) -> float:
    """A peer's iterations all take the same time, so unless `whole`, two short runs give it."""
    X = fitters.load(path)

    def run(count: int) -> float:
        return harness.timed_runs(lambda _: iterate(name, X, centers, count), 3, 2.0, 1)[0]

    iterate(name, X[: 40 * len(centers)], centers, 1)
    if whole or iterations <= 8:
        return run(iterations)
    short, long = run(2), run(8)
    return long + (iterations - 8) * (long - short) / 6


def our_seconds(path: Path, centers: Any) -> tuple[float, int, float]:
    """Median seconds, the iterations, and the share of all distances that were evaluated."""
    X, k = fitters.load(path), len(centers)
    seconds, (found, *_) = harness.timed_runs(lambda _: qk.kmeans(X, k, init=centers), 5, 8.0, 1)
    return seconds, found.n_iter, found.distance_evaluations / (found.n_iter * X.shape[0] * k)


def iteration_rows(arguments: Any, folder: str) -> Any:
    known: dict[object, dict[str, float]] = {}
    for name, k, dtype in CASES:
        X, k = datasets.load(name, arguments.data, arguments.quick), min(k, arguments.most_centers)
        centers = qk.kmeans_plusplus(X, k, n_local_trials=None, random_state=0)[0]
        path = fitters.save(folder, X.astype(dtype))
        for threads in (1, 2):
            ours, iterations, share = isolated(our_seconds, path, centers, threads=threads)
            if dtype == "float32":
                known[name, k, threads] = {
                    peer: isolated(
                        peer_seconds,
                        peer,
                        path,
                        centers,
                        iterations,
                        arguments.whole,
                        threads=threads,
                    )
                    for peer in (PEERS if isinstance(X, np.ndarray) else PEERS[:1])
                }
            theirs = known[name, k, threads]
            best = min(theirs.get(peer, np.inf) for peer in PEERS[:2])
            label = datasets.label(name, arguments.data) + (", uint8" * (dtype == "uint8"))
            yield [
                *(label, k, threads, iterations, f"{share:.1%}", ours),
                *(theirs.get(peer, "–") for peer in PEERS),
                times(best / ours),
            ]


def shape_seconds(name: str, shape: tuple[int, int, int]) -> list[float]:
    """Median seconds of a whole `fit` from given centers, for 1, 3 and 20 iterations."""
    warnings.simplefilter("ignore")
    X, fit = datasets.blobs(*shape[:2], spread=1.0), fitters.FITTERS[name]
    return [
        harness.median_seconds(
            lambda _, n=n: fit(init=X[: shape[2]], n_init=1, max_iter=n, tol=0)(X, shape[2], 0),
            15,
            0.5,
        )
        for n in (1, 3, 20)
    ]


def shape_rows(quick: bool) -> Any:
    for shape in SHAPES[: 1 if quick else None]:
        ours, theirs = (isolated(shape_seconds, n, shape) for n in ("qk.KMeans", "scikit-learn"))
        yield [
            "{:,} × {:,}".format(*shape),
            shape[2],
            *(times(b / a) for a, b in zip(ours, theirs, strict=True)),
        ]


def whole_fit_rows(arguments: Any, folder: str) -> Any:
    for name in ("MNIST", "bio_train"):
        X, k = (
            datasets.load(name, arguments.data, arguments.quick),
            min(200, arguments.most_centers),
        )
        path, means, row = fitters.save(folder, X), [], [datasets.label(name, arguments.data), k]
        for fitter in ("qk.KMeans", "scikit-learn"):
            seconds, centers = isolated(
                fitters.measure, fitter, {}, path, k, arguments.seeds, np.inf
            )
            means.append(
                (statistics.mean(seconds), statistics.mean(qk.cost(X, c) for c in centers))
            )
        (ours, our_cost), (theirs, their_cost) = means
        yield [*row, ours, theirs, times(theirs / ours), f"{our_cost / their_cost:.4f}"]


def main() -> None:
    flags = harness.parser(__doc__)
    parts = ["iterations", "shapes", "fits"]
    flags.add_argument("--parts", nargs="+", choices=parts, default=parts)
    flags.add_argument("--whole", action="store_true", help="let peers run all their iterations")
    flags.add_argument("--seeds", type=int, default=3, help="seeds for the whole fits")
    arguments = flags.parse_args()
    arguments.most_centers = 20 if arguments.quick else np.inf
    print(harness.machine())
    with tempfile.TemporaryDirectory() as folder:
        tables = {
            "iterations": (
                "Seconds for the same iterations",
                ["Data", "k", "Threads", "Iterations", "Distances", "qikpp", *PEERS, "Faster by"],
                iteration_rows(arguments, folder),
            ),
            "shapes": (
                "Faster than scikit-learn by, on generated rows",
                ["Shape", "k", "1 iteration", "3 iterations", "20 iterations"],
                shape_rows(arguments.quick),
            ),
            "fits": (
                f"Mean seconds of KMeans.fit over {arguments.seeds} seeds",
                ["Data", "k", "qikpp", "scikit-learn", "Faster by", "Cost over scikit-learn's"],
                whole_fit_rows(arguments, folder),
            ),
        }
        for part in arguments.parts:
            harness.table(*tables[part])


if __name__ == "__main__":
    main()
