"""Every seeder behind one signature, `seeder(X, k, seed) -> centers`.

A peer is imported when it is asked for, so that a process holds one of them only.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import harness
import qikpp_native as qk

Seeder = Callable[[Any, int, int], Any]


def threads() -> int:
    """The thread count that `harness.isolated` gave this process."""
    return int(os.environ.get("OMP_NUM_THREADS", os.cpu_count()))


def _ours(function: Callable[..., Any], **options: Any) -> Seeder:
    return lambda X, k, seed: function(X, k, random_state=seed, **options)[0]


def _faiss(method: str) -> Seeder:
    import faiss

    def seeder(X: Any, k: int, seed: int) -> Any:
        initialization = faiss.ClusteringInitialization(X.shape[1], k)
        initialization.method = getattr(faiss, f"ClusteringInitMethod_{method}")
        initialization.seed = seed
        centers = np.empty((k, X.shape[1]), np.float32)
        initialization.init_centroids(len(X), faiss.swig_ptr(X), faiss.swig_ptr(centers))
        return centers

    return seeder


def _sklearn() -> Seeder:
    from sklearn.cluster import kmeans_plusplus

    return _ours(kmeans_plusplus)


SEEDERS: dict[str, Callable[[], Seeder]] = {
    "qikpp": partial(_ours, qk.kmeans_plusplus),
    "qikpp greedy": partial(_ours, qk.kmeans_plusplus, n_local_trials=None),
    "faiss": partial(_faiss, "KMEANS_PLUS_PLUS"),
    "faiss AFK-MC²": partial(_faiss, "AFK_MC2"),
    "scikit-learn greedy": _sklearn,
}
#: Up to this many seedings are timed, and the cost of so many is taken.
_TIMED, _SCORED = 21, 5


def measure(name: str, path: Path, k: int) -> tuple[float, float]:
    """Median seconds of a seeder, and the mean cost of its first seedings."""
    X, seeder = np.load(path), SEEDERS[name]()
    seeder(X[:100], 2, 0)  # Starts threads and loads code.
    seconds, seedings = harness.timed_runs(lambda seed: seeder(X, k, seed), _TIMED, 1.0, least=1)
    return seconds, float(np.mean([qk.cost(X, centers) for centers in seedings[:_SCORED]]))
