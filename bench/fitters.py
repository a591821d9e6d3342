"""Every way to fit k-means behind one signature, `fit(X, k, seed) -> centers`.

A peer is imported when it is asked for, so that a process holds one of them only. Each runs at its
own defaults, apart from the options given here.
"""

from __future__ import annotations

import os
import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import harness
import qikpp_native as qk
from peers import threads

Fitter = Callable[[Any, int, int], Any]
#: Among more centers than this, costs are those of one fixed sample of so many rows.
_MOST_CENTERS, _SAMPLED_ROWS = 2000, 50_000


class Point(NamedTuple):
    seconds: float  #: The median.
    cost: float  #: The mean, for each row.
    centers: Any  #: Those of the first seed.


def load(path: Path) -> Any:
    """What `save` wrote."""
    if path.suffix == ".npy":
        return np.load(path)
    from scipy.sparse import load_npz

    return load_npz(path)


def save(folder: str | os.PathLike[str], X: Any) -> Path:
    """Write dense or sparse rows where another process can `load` them."""
    if isinstance(X, np.ndarray):
        np.save(path := Path(folder) / "rows.npy", X)
        return path
    from scipy.sparse import save_npz

    save_npz(path := Path(folder) / "rows.npz", X, compressed=False)
    return path


def _qikpp(**options: Any) -> Fitter:
    return lambda X, k, seed: (
        qk.kmeans(X, k, random_state=seed, compute_labels=False, **options).centers
    )


def _estimator(module: str, name: str, **options: Any) -> Fitter:
    kind = getattr(__import__(module, fromlist=[name]), name)
    return lambda X, k, seed: (
        kind(n_clusters=k, random_state=seed, **options).fit(X).cluster_centers_
    )


def _trained(model: Any, X: Any) -> Any:
    model.train(X)
    return model.centroids


def _faiss() -> Fitter:
    import faiss

    return lambda X, k, seed: _trained(faiss.Kmeans(X.shape[1], k, seed=seed), X)


def _superkmeans(**options: Any) -> Fitter:
    from superkmeans import SuperKMeans

    return lambda X, k, seed: SuperKMeans(
        k, X.shape[1], n_threads=threads(), seed=seed, **options
    ).train(X)


def _e_means(**options: Any) -> Fitter:
    from faiss.contrib.e_means import NumpyEmeans

    return lambda X, k, seed: _trained(NumpyEmeans(X.shape[1], k, seed=seed, **options), X)


def _qgkmeans() -> Fitter:
    from rabitqlib import QGKMeans

    return lambda X, k, seed: _trained(QGKMeans(X.shape[1], k, seed=seed), X)


FITTERS: dict[str, Callable[..., Fitter]] = {
    "qikpp": _qikpp,
    "scikit-learn": partial(_estimator, "sklearn.cluster", "KMeans"),
    "MiniBatchKMeans": partial(_estimator, "sklearn.cluster", "MiniBatchKMeans"),
    "bkmeans": partial(_estimator, "bkmeans", "BKMeans"),
    "faiss": _faiss,
    "SuperKMeans": _superkmeans,
    "e-means": _e_means,
    "QGKMeans": _qgkmeans,
}


def measure(
    name: str, options: dict[str, Any], path: Path, k: int, seeds: int, budget: float
) -> tuple[list[float], list[Any]]:
    """The seconds and the centers of up to `seeds` fits. It stops after `budget` seconds."""
    X, fit = load(path), FITTERS[name](**options)
    fit(X[:2000], min(k, 40), 0)  # Starts threads and loads code.
    seconds, centers = [], []
    while len(seconds) < seeds and sum(seconds) < budget:
        elapsed, found = harness.timed(lambda: fit(X, k, len(seconds)))
        seconds.append(elapsed)
        centers.append(found)
    return seconds, centers


def point(fitter: tuple[str, dict], X: Any, path: Path, k: int, seeds: int, budget: float) -> Point:
    """`measure` in a process of its own. The cost is that of the nearest centers, found by us."""
    seconds, centers = harness.isolated(measure, *fitter, path, k, seeds, budget)
    if k > _MOST_CENTERS:
        X = X[np.random.default_rng(0).integers(len(X), size=_SAMPLED_ROWS)]
    cost = statistics.mean(qk.cost(X, found) for found in centers) / len(X)
    return Point(statistics.median(seconds), cost, centers[0])
