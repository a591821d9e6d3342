"""Every way to fit k-means behind one signature, `fit(X, k, seed) -> centers`.

A peer is imported when it is asked for, so that a process holds one of them only. Each runs at its
own defaults, apart from the options given here. Every factory takes `labels`, which makes the fit
also label all rows in the library's own way. Those that have a spherical form take `spherical`.
"""

from __future__ import annotations

import os
import statistics
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import harness
import qikpp_native as qk
from peers import threads

Fitter = Callable[[Any, int, int], Any]
#: The name of a fitter, and its options.
Run = tuple[str, dict[str, Any]]
#: Among more centers than this, costs are those of one fixed sample of so many rows.
_MOST_CENTERS, _SAMPLED_ROWS = 2000, 50_000
#: The rows that Lance samples for each center by default. It raises an error if there are fewer.
_LANCE_SAMPLE_RATE = 256


class Fits(NamedTuple):
    seconds: float  #: The median.
    centers: list[Any]  #: Those of each seed.


class Point(NamedTuple):
    seconds: float  #: The median.
    cost: float  #: The mean, for each row.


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


def _qikpp(labels: bool, spherical: bool = False, **options: Any) -> Fitter:
    options |= {"compute_labels": labels, "metric": "cosine" if spherical else "euclidean"}
    return lambda X, k, seed: qk.kmeans(X, k, random_state=seed, **options).centers


def _estimator(module: str, name: str, labels: bool, **options: Any) -> Fitter:
    if not labels:
        raise ValueError(f"{name} labels the rows, so the runs beside it must do so too")
    kind = getattr(__import__(module, fromlist=[name]), name)
    return lambda X, k, seed: (
        kind(n_clusters=k, random_state=seed, **options).fit(X).cluster_centers_
    )


def _faiss_style(module: str, name: str, labels: bool, **options: Any) -> Fitter:
    """For the classes that have faiss's `train`, `assign` and `centroids`."""
    kind = getattr(__import__(module, fromlist=[name]), name)

    def fit(X: Any, k: int, seed: int) -> Any:
        model = kind(X.shape[1], k, seed=seed, **options)
        model.train(X)
        if labels:
            model.assign(X)
        return model.centroids

    return fit


def _rabitqlib(name: str, labels: bool, **options: Any) -> Fitter:
    """Its `train` always ends by labelling the rows, so `assign` would do that a second time."""
    return _faiss_style("rabitqlib", name, labels=False, **options)


def _superkmeans(labels: bool, spherical: bool = False, **options: Any) -> Fitter:
    from superkmeans import SuperKMeans

    options |= {"n_threads": threads(), "angular": spherical}

    def fit(X: Any, k: int, seed: int) -> Any:
        model = SuperKMeans(k, X.shape[1], seed=seed, **options)
        centers = model.train(X)
        if labels:
            model.assign_training_points(X, centers)
        return centers

    return fit


def _lance_table(X: Any) -> tuple[Any, Any]:
    """The rows, and a Lance table in memory that holds them."""
    import lance
    import pyarrow as pa

    vectors = pa.FixedSizeListArray.from_arrays(X.ravel(), X.shape[1])
    return X, lance.write_dataset(pa.table({"vector": vectors}), f"memory://{len(X)}")


def _lance(labels: bool, spherical: bool = False) -> Fitter:
    """The trainer behind Lance's vector indexes. It takes no seed."""
    from lance.indices import IndicesBuilder
    from lance.util import KMeans

    metric = "cosine" if spherical else "l2"

    def fit(rows_and_table: tuple[Any, Any], k: int, _: int) -> Any:
        X, table = rows_and_table
        rate = min(_LANCE_SAMPLE_RATE, len(X) // k)
        model = IndicesBuilder(table, "vector").train_ivf(k, distance_type=metric, sample_rate=rate)
        if labels:
            KMeans(k, metric, centroids=model.centroids).predict(X)
        return model.centroids.flatten().to_numpy().reshape(-1, X.shape[1])

    return fit


FITTERS: dict[str, Callable[..., Fitter]] = {
    "qikpp": _qikpp,
    "scikit-learn": partial(_estimator, "sklearn.cluster", "KMeans"),
    "MiniBatchKMeans": partial(_estimator, "sklearn.cluster", "MiniBatchKMeans"),
    "bkmeans": partial(_estimator, "bkmeans", "BKMeans"),
    "faiss": partial(_faiss_style, "faiss", "Kmeans"),
    "e-means": partial(_faiss_style, "faiss.contrib.e_means", "NumpyEmeans"),
    "QGKMeans": partial(_rabitqlib, "QGKMeans"),
    "RaBitQKMeans": partial(_rabitqlib, "RaBitQKMeans"),
    "SuperKMeans": _superkmeans,
    "Lance": _lance,
}


def _measure(run: Run, path: Path, k: int, seeds: int, budget: float) -> Fits:
    name, options = run
    X, fit = load(path), FITTERS[name](**options)
    # Lance trains on a table that its users already have, so writing that table is not timed.
    prepare = _lance_table if name == "Lance" else lambda rows: rows
    fit(prepare(X[:2000]), min(k, 40), 0)  # Starts threads and loads code.
    rows = prepare(X)
    seconds, found = harness.timed_runs(lambda seed: fit(rows, k, seed), seeds, budget, least=1)
    if not all(len(centers) == k and np.isfinite(centers).all() for centers in found):
        raise ValueError(f"it did not return {k} finite centers")
    return Fits(seconds, found)


def measure(
    runs: dict[str, Run], X: Any, k: int, seeds: int, budget: float, **shared: Any
) -> dict[str, Fits]:
    """Make each run in a process of its own, with the options in `shared` added to its own.

    A run gets up to `seeds` fits, but no new one after `budget` seconds. A peer that fails is left
    out, so that it does not take the other runs with it.
    """
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        path = save(folder, X)
        for label, (name, options) in runs.items():
            run = name, options | shared
            try:
                found[label] = harness.isolated(_measure, run, path, k, seeds, budget)
            except Exception as error:
                if name == "qikpp":
                    raise
                print(f"{label} failed: {error!r}", file=sys.stderr)
            else:
                print(f"{label}: {harness.figure(found[label].seconds)} s", file=sys.stderr)
    return found


def point(fits: Fits, X: Any) -> Point:
    """The cost is that of the nearest centers, which we find ourselves for every library."""
    if len(fits.centers[0]) > _MOST_CENTERS:
        X = X[np.random.default_rng(0).integers(len(X), size=_SAMPLED_ROWS)]
    cost = statistics.mean(qk.cost(X, centers) for centers in fits.centers)
    return Point(fits.seconds, cost / len(X))
