"""Seeding, cost and labels in one call each."""

from __future__ import annotations

from typing import cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qikpp_native import _core
from qikpp_native._arrays import (
    Floats,
    Ids,
    Matrix,
    MatrixLike,
    as_centers,
    as_matrix,
    as_weights,
    is_sparse,
)
from qikpp_native._checks import check_cluster_count, check_metric, check_threads
from qikpp_native._columns import matched
from qikpp_native._kmeans import SizeLimit
from qikpp_native._limits import as_row_sizes, size_limits
from qikpp_native._nearest import NearestCenters
from qikpp_native._progress import ProgressLike, reporter
from qikpp_native._random import RandomStateLike
from qikpp_native._seeding import Method, Metric, seed_options, warn_of_repeats


def kmeans_plusplus(
    X: MatrixLike,
    n_clusters: int,
    *,
    sample_weight: ArrayLike | None = None,
    random_state: RandomStateLike = None,
    n_local_trials: int | None = 1,
    metric: Metric = "euclidean",
    initial_centers: MatrixLike | None = None,
    method: Method = "auto",
    eps: float | None = None,
    n_threads: int | None = None,
    progress: ProgressLike = False,
    x_squared_norms: ArrayLike | None = None,
) -> tuple[Floats, Ids]:
    """Draw k-means++ centers exactly, usually without a pass over the data for each.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
        float16, bfloat16, float32, float64, uint8 and int8 rows and CSR matrices are read in
        place. Other input is converted once. It is never written to.
    n_clusters : int
        How many rows to draw.
    sample_weight : array-like of shape (n_samples,), optional
        The first draw follows the weights, and later ones weight times squared distance.
    random_state : None, int, Generator or RandomState
        A seed gives the same rows on any number of threads. They may differ between releases and
        between processors; their distribution does not.
    n_local_trials : int or None
        1 is k-means++ exactly. More is greedy: each center is the best of that many draws, which
        lowers the cost in practice but gives up the O(log k) guarantee. None picks the number.
    metric : {"euclidean", "cosine"}
        Under "cosine", rows are scaled to unit length as they are read.
    initial_centers : array-like of shape (n_initial, n_features), optional
        Count as chosen already. The result holds `n_clusters` new rows.
    method : {"auto", "paper", "noisy"}
        "auto" and "paper" are exact; "paper" slows down with the aspect ratio of the data, and
        refuses when it is too large. "noisy" estimates distances from sampled coordinates.
    eps : float, optional
        The relative error of a distance under "noisy"; 0.1 by default.
    n_threads : int, optional
        By default all that are allowed, as by `OMP_NUM_THREADS`.
    progress : bool or callable
        True shows a tqdm bar. A callable gets ``(done, total)``, and may raise to stop the call.
    x_squared_norms : array-like, optional
        Not used. It is accepted because scikit-learn's function of this name takes it.

    Returns
    -------
    centers : ndarray of shape (n_clusters, n_features)
        ``X[indices]``, dense, and of unit length under "cosine". float32 if that holds the type
        of `X` exactly, else float64.
    indices : ndarray of int64
        Distinct row numbers, in the order drawn.

    Warns
    -----
    UserWarning
        If `X` has fewer than `n_clusters` distinct rows. The centers then cover them all.
    """
    count = check_cluster_count(n_clusters, X)
    options = seed_options(random_state, method, eps, n_local_trials)
    reading = check_metric(metric), check_threads(n_threads)
    X, initial_centers = matched(X, initial_centers)
    matrix = as_matrix(X)
    weights = as_weights(sample_weight, matrix.shape[0])
    if initial_centers is not None:
        initial_centers = as_centers(initial_centers, matrix, "initial_centers")
    with reporter(progress, "center") as callback:
        chosen = _core.kmeans_plusplus(
            matrix, count, options, initial_centers, callback, weights, *reading
        )
    warn_of_repeats(chosen["distinct"], count, stacklevel=2)
    return chosen["centers"], chosen["indices"]


def cost(
    X: MatrixLike,
    centers: MatrixLike,
    *,
    sample_weight: ArrayLike | None = None,
    metric: Metric = "euclidean",
    n_threads: int | None = None,
) -> float:
    """Return the sum over rows of weight times squared distance to the nearest center.

    Under "cosine", rows and centers are scaled to unit length first, so that a squared distance
    is 2 (1 - cos). If `X` is sparse, sparse centers such as ``X[indices]`` are read as they are.
    The other options are those of `kmeans_plusplus`.
    """
    return nearest(X, centers, sample_weight, metric, n_threads, with_labels=False).cost


def assign(
    X: MatrixLike,
    centers: MatrixLike,
    *,
    size_min: SizeLimit = None,
    size_max: SizeLimit = None,
    row_sizes: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    metric: Metric = "euclidean",
    n_threads: int | None = None,
) -> Ids:
    """Return each row's nearest center; of equally near ones, the first.

    It takes the options of `cost`. With `size_min` or `size_max`, as in `kmeans`, the labels are
    the cheapest that obey those limits. Only then can weights change a label. With `row_sizes`
    too, the labels are cheap rather than the cheapest.

    To use the same centers in many calls, or to get distances too, see `NearestCenters`.
    """
    reading = sample_weight, metric, n_threads
    limits = size_min, size_max, row_sizes
    return nearest(X, centers, *reading, with_labels=True, limits=limits).labels


def nearest(
    X: MatrixLike,
    centers: MatrixLike,
    sample_weight: object,
    metric: str,
    n_threads: int | None,
    *,
    with_labels: bool,
    limits: tuple[SizeLimit, SizeLimit, ArrayLike | None] = (None, None, None),
) -> _core.Nearest:
    """Return the cost and, if asked for, the labels, from one pass."""
    options = check_metric(metric), check_threads(n_threads), with_labels
    X, centers = matched(X, centers)
    matrix = as_matrix(X)
    points = as_centers(centers, matrix, "centers", keep_float32=True)
    checked = size_limits(points.shape[0], *limits[:2], as_row_sizes(limits[2], matrix.shape[0]))
    weights = as_weights(sample_weight, matrix.shape[0])
    return _core.nearest(matrix, points, weights, *options, checked)


def nearest_approximately(
    X: MatrixLike, centers: MatrixLike, metric: str, n_threads: int | None
) -> tuple[float, Ids]:
    """Return the cost and the labels of `NearestCenters.assign` with ``approximate=True``."""
    prepared = NearestCenters(centers, metric=cast(Metric, metric), n_threads=n_threads)
    return prepared._native.label(prepared._matrix(X), None, True, True, prepared._threads)


def distances_to_centers(
    X: MatrixLike, centers: MatrixLike, labels: Ids, metric: str, n_threads: int | None = None
) -> NDArray[np.float64]:
    """Return the distance, not squared, from each row to the center that its label names."""
    reading = check_metric(metric), check_threads(n_threads)
    matrix = as_matrix(X, allow_empty=True)
    return _core.distances_to_labels(matrix, _dense_centers(centers, matrix), labels, *reading)


def distances_to_all_centers(
    X: MatrixLike, centers: MatrixLike, metric: str, n_threads: int | None
) -> Floats:
    """Return the distance, not squared, from each row to each center.

    It is float32 if `X` and `centers` both are, and otherwise float64.
    """
    reading = check_metric(metric), check_threads(n_threads)
    matrix = as_matrix(X)
    return _core.distances_to_all(matrix, _dense_centers(centers, matrix), *reading)


def _dense_centers(centers: MatrixLike, matrix: Matrix) -> Matrix:
    centers = centers.toarray() if is_sparse(centers) else centers
    points = as_centers(centers, matrix, "centers", keep_float32=True)
    if points.shape[0] == 0:
        raise ValueError("centers has no rows")
    return points
