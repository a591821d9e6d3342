"""Whole clusterings: their options, their result, and the call that makes one."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qikpp_native import _core
from qikpp_native._arrays import Floats, Ids, MatrixLike, as_matrix, as_points, as_weights
from qikpp_native._checks import (
    check_choice,
    check_cluster_count,
    check_count,
    check_flag,
    check_metric,
    check_number,
    check_threads,
)
from qikpp_native._columns import matched
from qikpp_native._limits import SizeLimits, as_row_sizes, size_limits
from qikpp_native._progress import ProgressLike, reporter
from qikpp_native._random import RandomStateLike, draw_seed
from qikpp_native._seeding import Metric, check_local_trials
from qikpp_native._wording import count_of

#: Of Lloyd's iterations, as in scikit-learn.
DEFAULT_MAX_ITER = 300

Effort: TypeAlias = Literal["standard", "quick", "thorough"]
LabelsWanted: TypeAlias = bool | Literal["approximate"]
#: "k-means++", "random", or an array-like of shape (n_clusters, n_features).
InitLike: TypeAlias = Any
#: A size, or an array-like with one for each cluster.
SizeLimit: TypeAlias = ArrayLike | None

EFFORTS = ("standard", "quick", "thorough")


@dataclass(frozen=True, eq=False)
class Clustering:
    """A finished clustering.

    Attributes
    ----------
    centers : ndarray of shape (n_clusters, n_features)
        float32 if that holds the type of the data exactly, else float64. Of unit length under the
        cosine metric.
    labels : ndarray of int64, or None
        Each row's nearest center; of equally near ones, the first. Under
        ``compute_labels="approximate"``, a near one. With size limits, the cheapest labels that
        obey them; with `row_sizes` too, cheap ones.
    sizes : ndarray, or None
        The number of rows with each label, whatever their weights, as int64. With `row_sizes`, the
        sum of their sizes, as float64.
    cost : float or None
        The sum of weight times squared distance to the center of the label. It is None, as are
        `labels` and `sizes`, under ``compute_labels=False``.
    n_iter : int
        Iterations of the run that is returned; rounds, under "quick" and "thorough".
    converged : bool
        False if `max_iter` ended that run.
    distance_evaluations : int
        Distances from a row to a center, in all runs and their seedings.
    offsets : ndarray of shape (n_clusters,), or None
        Under size limits, ``NearestCenters(centers, offsets=offsets)`` gives new rows the borders
        of this fit. That holds if weights are in proportion to `row_sizes`, or both are absent.
    """

    centers: Floats
    labels: Ids | None
    sizes: NDArray[Any] | None
    cost: float | None
    n_iter: int
    converged: bool
    distance_evaluations: int
    offsets: NDArray[np.float64] | None = None  # The default serves older pickles too.
    #: One line on the methods that the fit has used. Older pickles have none.
    _plan: str = ""

    def __repr__(self) -> str:
        count, n_features = self.centers.shape
        lines = [f"Clustering: {count_of(count, 'center')} of {count_of(n_features, 'column')}"]
        if self.sizes is not None:
            least, most = self.sizes.min(), self.sizes.max()
            total = self.sizes.sum()
            counts_rows = self.sizes.dtype.kind == "i"
            whole = count_of(int(total), "row") if counts_rows else f"total size {total:,.12g}"
            lines.append(f"  {whole}, in clusters of {least:,.12g} to {most:,.12g}")
        if self.cost is not None:
            lines.append(f"  cost {self.cost:.6g}")
        ending = "converged after" if self.converged else "stopped by max_iter after"
        return "\n".join([*lines, f"  {ending} {count_of(self.n_iter, 'iteration')}"])


def kmeans(
    X: MatrixLike,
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
    row_sizes: ArrayLike | None = None,
    fixed_centers: MatrixLike | None = None,
    balanced: bool = False,
    sample_weight: ArrayLike | None = None,
    metric: Metric = "euclidean",
    compute_labels: LabelsWanted = True,
    random_state: RandomStateLike = None,
    n_threads: int | None = None,
    progress: ProgressLike = False,
) -> Clustering:
    """Cluster the rows of `X`.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
        Read in place, as by `kmeans_plusplus`, and never written to.
    n_clusters : int
    effort : {"standard", "quick", "thorough"}
        "standard" is Lloyd's algorithm, exactly. "quick" is an approximate search, in which a row
        meets a bounded number of centers. "thorough" goes on with it, for a lower cost than
        restarts give; on one column, without size limits, it returns the optimum. At every
        effort, labels and cost are by default exact for the centers.
    init : "k-means++", "random" or array-like of shape (n_clusters, n_features)
        "random" draws distinct rows by weight. Given centers are rounded to the type of the result,
        and each new center gets the number of the given one that it succeeds. Only the optimum of
        one column is in ascending order instead.
    n_init : int
        Runs from different seeds; the cheapest is returned. Given centers are run once.
    max_iter : int, optional
        The most iterations, 300 by default. Under "quick" and "thorough" it counts rounds, and
        more of them take longer and lower the cost.
    tol : float
        A run has converged when the squared moves of its centers add up to no more than `tol`
        times the mean variance of the columns. With weights, that is the weighted variance. Under
        "quick" and "thorough", `tol` is the share of the cost that counts as no gain in a round.
    n_local_trials : int, optional
        Candidates for each seed; 1 is plain k-means++. By default the effort chooses, and
        "quick" and "thorough" then grow many centers from a few seeds.
    size_min, size_max : number or array-like of shape (n_clusters,), optional
        The least and the most rows in a cluster, whatever their weights. They always hold. If a
        free fit breaks them, up to `max_iter` more iterations follow, and `n_iter` counts those.
    row_sizes : array-like of shape (n_samples,), optional
        What each row counts for under the limits, in place of one. It is independent of
        `sample_weight`. A fit that finds no labels within the limits raises a `ValueError` that
        gives the nearest limits that it met.
    fixed_centers : array-like of shape (n_fixed, n_features), optional
        Centers that do not move. They come first in the result, rounded to its type, and
        `n_clusters` includes them. Seeding counts them as chosen. An `init` array may leave them
        out; if it has `n_clusters` rows, they replace its first ones.
    balanced : bool
        True trades some cost for clusters of about even weight when every row goes to its nearest
        center, as in an inverted-file index. No limit is promised. "standard" then runs up to four
        rounds of "quick" on all rows, since Lloyd's iterations cannot even the clusters.
    sample_weight : array-like of shape (n_samples,), optional
        Finite and not negative. A row of weight zero gets a label and moves no center.
    metric : {"euclidean", "cosine"}
        "cosine" is spherical k-means: rows and centers are scaled to unit length.
    compute_labels : bool or "approximate"
        False skips the last pass, for those who want only the centers. "approximate" skips it too,
        and returns the search's own labels, with their sizes and their true cost. Those of
        "standard" are exact all the same.
    random_state : None, int, Generator or RandomState
        A seed gives the same result, bit for bit, on any number of threads. It may give another in
        another release or on another processor.
    n_threads : int, optional
        By default all that are allowed, as by `OMP_NUM_THREADS`.
    progress : bool or callable
        True shows a tqdm bar. A callable gets ``(done, total)`` in iterations, and may raise to
        stop the call.

    Warns
    -----
    UserWarning
        If a cluster ends up empty, as when `X` has fewer than `n_clusters` distinct rows.
    """
    count = check_cluster_count(n_clusters, X)
    reading = check_metric(metric), check_threads(n_threads)
    X, init = matched(X, init)
    X, fixed_centers = matched(X, fixed_centers)
    matrix = as_matrix(X)
    options = fit_options(
        matrix.shape[1],
        count,
        effort=effort,
        init=init,
        n_init=n_init,
        max_iter=max_iter,
        tol=tol,
        n_local_trials=n_local_trials,
        compute_labels=compute_labels,
        random_state=random_state,
        size_min=size_min,
        size_max=size_max,
        row_sizes=as_row_sizes(row_sizes, matrix.shape[0]),
        fixed_centers=fixed_centers,
        balanced=balanced,
    )
    weights = as_weights(sample_weight, matrix.shape[0])
    with reporter(progress, "iteration") as callback:
        fields = _core.kmeans(matrix, count, options, callback, weights, *reading)
    return to_clustering(fields, options)


class FitOptions(NamedTuple):
    """Checked options, which the core reads by name. A count of 0 leaves the choice to it."""

    effort: str = "standard"
    init: str | NDArray[np.float64] = "k-means++"
    n_init: int = 1
    max_iter: int = 0
    tol: float = 1e-4
    local_trials: int = 0
    compute_labels: bool = True
    seed: int = 0
    on_iteration: Callable[[int, float], object] | None = None
    approximate_labels: bool = False
    limits: SizeLimits = SizeLimits()
    fixed_centers: NDArray[np.float64] | None = None
    balanced: bool = False


def fit_options(
    n_features: int,
    n_clusters: int,
    *,
    effort: object,
    init: InitLike,
    n_init: object,
    max_iter: object,
    tol: object,
    n_local_trials: object,
    compute_labels: object,
    random_state: RandomStateLike,
    size_min: object = None,
    size_max: object = None,
    row_sizes: NDArray[np.float64] | None = None,
    fixed_centers: MatrixLike | None = None,
    balanced: object = False,
) -> FitOptions:
    """Check the options of `kmeans`."""
    fixed = None if fixed_centers is None else as_points(fixed_centers, n_features, "fixed_centers")
    if isinstance(init, str):
        init = check_choice(init, "init", ("k-means++", "random"))
    elif callable(init):
        raise TypeError("init must be 'k-means++', 'random' or an array; KMeans takes a callable")
    else:
        init = as_first_centers(init, n_features, n_clusters, 0 if fixed is None else len(fixed))
    approximate = isinstance(compute_labels, str)
    if approximate and compute_labels != "approximate":
        raise TypeError(
            f"compute_labels must be True, False or 'approximate', got {compute_labels!r}"
        )
    return FitOptions(
        effort=check_choice(effort, "effort", EFFORTS),
        init=init,
        n_init=check_count(n_init, "n_init"),
        max_iter=0 if max_iter is None else check_count(max_iter, "max_iter"),
        tol=check_number(tol, "tol", 0, np.inf),
        local_trials=check_local_trials(n_local_trials),
        compute_labels=approximate or check_flag(compute_labels, "compute_labels"),
        approximate_labels=approximate,
        limits=size_limits(n_clusters, size_min, size_max, row_sizes),
        fixed_centers=fixed,
        balanced=check_flag(balanced, "balanced"),
        seed=draw_seed(random_state),
    )


def as_first_centers(
    init: InitLike, n_features: int, n_clusters: int, n_fixed: int = 0
) -> NDArray[np.float64]:
    """Check an `init` that gives centers."""
    centers = as_points(init, n_features, "init")
    if len(centers) not in (n_clusters, n_clusters - n_fixed):
        movable = f", of which {n_fixed} are fixed" if n_fixed else ""
        raise ValueError(f"init has {len(centers)} rows, but n_clusters is {n_clusters}{movable}")
    return centers


def shortage_of_clusters(fields: _core._Clustering) -> str | None:
    """Return what to warn of, if a cluster has no row with weight."""
    found, wanted = fields["occupied"], len(fields["centers"])
    if found == wanted:
        return None
    cause = "too few distinct rows with weight" if fields["converged"] else "a low max_iter"
    return f"only {found} distinct clusters were found for n_clusters={wanted}, from {cause}"


def warn_of_empty_clusters(
    fields: _core._Clustering, category: type[Warning], stacklevel: int
) -> None:
    """Warn if a cluster has no row with weight. `stacklevel` counts from the caller."""
    if shortage := shortage_of_clusters(fields):
        warnings.warn(shortage, category, stacklevel=stacklevel + 1)


def to_clustering(fields: _core._Clustering, options: FitOptions) -> Clustering:
    """Return the core's result as a `Clustering`, and warn the caller's caller if need be."""
    warn_of_empty_clusters(fields, UserWarning, stacklevel=3)
    return clustering_of(fields, options)


def clustering_of(fields: _core._Clustering, options: FitOptions) -> Clustering:
    """The same without a warning."""
    labelled, row_sizes = options.compute_labels, options.limits.given_sizes
    sizes: NDArray[Any] = fields["sizes"]
    if labelled and row_sizes is not None:
        sizes = np.bincount(fields["labels"], row_sizes, len(sizes))
    return Clustering(
        centers=fields["centers"],
        labels=fields["labels"] if labelled else None,
        sizes=sizes if labelled else None,
        cost=fields["cost"] if labelled else None,
        n_iter=fields["n_iter"],
        converged=fields["converged"],
        distance_evaluations=fields["distance_evaluations"],
        _plan=fields["plan"],
        offsets=fields["offsets"] if len(fields["offsets"]) else None,
    )
