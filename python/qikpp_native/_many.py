"""Many independent clusterings in one call."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qikpp_native import _core
from qikpp_native._arrays import Matrix, MatrixLike, as_strided_matrix, as_weights
from qikpp_native._checks import check_cluster_count, check_metric, check_threads
from qikpp_native._columns import matched
from qikpp_native._kmeans import (
    Clustering,
    Effort,
    InitLike,
    LabelsWanted,
    SizeLimit,
    as_first_centers,
    clustering_of,
    fit_options,
    shortage_of_clusters,
)
from qikpp_native._progress import ProgressLike, reporter
from qikpp_native._random import RandomStateLike
from qikpp_native._seeding import Metric


def kmeans_many(
    Xs: Iterable[MatrixLike],
    n_clusters: int,
    *,
    effort: Effort = "standard",
    init: InitLike = "k-means++",
    n_init: int = 1,
    max_iter: int | None = None,
    tol: float = 1e-4,
    n_local_trials: int | None = None,
    size_min: SizeLimit = None,
    size_max: SizeLimit = None,
    balanced: bool = False,
    sample_weight: Iterable[ArrayLike | None] | None = None,
    metric: Metric = "euclidean",
    compute_labels: LabelsWanted = True,
    random_state: RandomStateLike = None,
    n_threads: int | None = None,
    progress: ProgressLike = False,
) -> list[Clustering]:
    """Cluster each of many data sets, such as the parts of a product quantiser.

    Result i is that of ``kmeans(Xs[i], n_clusters, ...)`` with the same seed, bit for bit, on any
    number of threads. Threads share out the problems, or work together on those that are few and
    large. An error names its problem. Options that are not listed here are those of `kmeans`.

    Parameters
    ----------
    Xs : array of shape (n_problems, n_samples, n_features), or a sequence of matrices
        An array may have any strides, and is not copied as a whole. The matrices of a sequence may
        differ in shape and type, and may be sparse.
    n_clusters : int
        For each problem.
    init : "k-means++", "random", or a matrix of centers for each problem
    size_min, size_max : int or array-like of shape (n_clusters,), optional
        The same for every problem.
    sample_weight : a sequence with an array of shape (n_samples,), or None, for each problem
    progress : bool or callable
        True shows a tqdm bar. A callable gets ``(done, total)`` in problems, on the calling thread,
        and may raise to stop the call.

    Warns
    -----
    UserWarning
        Once, if any problems end up with an empty cluster.
    """
    count = check_cluster_count(n_clusters)
    reading = check_metric(metric), check_threads(n_threads)
    has_centers = not (isinstance(init, str) or callable(init))
    options = fit_options(
        0,
        count,
        effort=effort,
        init="k-means++" if has_centers else init,
        n_init=n_init,
        max_iter=max_iter,
        tol=tol,
        n_local_trials=n_local_trials,
        compute_labels=compute_labels,
        random_state=random_state,
        size_min=size_min,
        size_max=size_max,
        balanced=balanced,
    )
    matrices = _matrices(Xs)
    absent = [None] * len(matrices)
    weights = absent if sample_weight is None else _each(sample_weight, "sample_weight", matrices)
    centers = _each(init, "init", matrices) if has_centers else absent
    problems = [
        _problem(number, count, *given)
        for number, given in enumerate(zip(matrices, weights, centers, strict=True))
    ]
    with reporter(progress, "problem") as callback:
        found = _core.kmeans_many(problems, count, options, callback, *reading)
    _warn_of_empty_clusters(found)
    return [clustering_of(fields, options) for fields in found]


class Problem(NamedTuple):
    """One checked problem, which the core reads by name."""

    matrix: Matrix
    weights: NDArray[np.float64] | None
    init: NDArray[np.float64] | None


def _as_list(values: Any, name: str) -> list[Any]:
    if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
        raise TypeError(
            f"{name} must be a sequence with an entry for each problem, got {type(values).__name__}"
        )
    return list(values)


def _matrices(Xs: Any) -> list[Any]:
    shape = getattr(Xs, "shape", None)
    holds_matrices = shape is not None and len(shape) == 1 and getattr(Xs, "dtype", None) == "O"
    if shape is not None and len(shape) != 3 and not holds_matrices:
        raise ValueError(
            "Xs must be 3-D, (n_problems, n_samples, n_features), or a sequence of matrices, "
            f"got shape {shape}; Xs[:, :, None] makes each row a problem of one column"
        )
    return _as_list(Xs, "Xs")


def _each(values: object, name: str, matrices: list[Any]) -> list[Any]:
    entries = _as_list(values, name)
    if len(entries) != len(matrices):
        raise ValueError(
            f"{name} must have an entry for each of the {len(matrices)} problems, "
            f"got {len(entries)}"
        )
    return entries


def _problem(number: int, n_clusters: int, X: MatrixLike, weights: object, init: object) -> Problem:
    try:
        check_cluster_count(n_clusters, X)
        X, init = matched(X, init)
        matrix = as_strided_matrix(X)
        # Weights that were meant for the rows of all problems must not pass for one number each.
        if np.isscalar(weights):
            raise ValueError(f"sample_weight must have shape ({matrix.shape[0]},), got a number")
        centers = None if init is None else as_first_centers(init, matrix.shape[1], n_clusters)
        return Problem(matrix, as_weights(weights, matrix.shape[0]), centers)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"problem {number}: {error}") from None


def _warn_of_empty_clusters(found: list[_core._Clustering]) -> None:
    shortages = [(i, text) for i, text in enumerate(map(shortage_of_clusters, found)) if text]
    if shortages:
        first, text = shortages[0]
        warnings.warn(
            f"{len(shortages)} of {len(found)} problems ended with empty clusters; "
            f"in problem {first}, {text}",
            UserWarning,
            stacklevel=3,
        )
