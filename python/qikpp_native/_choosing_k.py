"""Judges clusterings by their silhouettes, and finds the k that stands out, if one does."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qikpp_native import _arrays, _core
from qikpp_native._arrays import Floats, Ids, MatrixLike, as_matrix, as_weights
from qikpp_native._checks import check_choice, check_count, check_metric, check_threads
from qikpp_native._extras import require
from qikpp_native._index import Index
from qikpp_native._kmeans import Effort, kmeans
from qikpp_native._progress import ProgressLike, reporter
from qikpp_native._random import RandomStateLike, as_generator, draw_seed
from qikpp_native._seeding import Metric
from qikpp_native._wording import count_of

#: How many times as steeply the cost must fall before a k as after it, on logarithmic axes.
_LEAST_BEND = 2.0
#: How much of the silhouette must be lost between k and twice as many clusters.
_LEAST_SILHOUETTE_LOSS = 0.05
#: A cost below this share of the largest is rounding error: every row lies on a center.
_NEGLIGIBLE_COST = 1e-13
_MERGING_RESTARTS = 5
#: Costs that span a larger ratio than this are drawn on a logarithmic axis.
_LINEAR_RANGE = 100


@dataclass(frozen=True, eq=False)
class KChoice:
    """The clusterings for several values of k, and the one that stands out.

    Attributes
    ----------
    ks, costs, silhouettes : ndarray
        The values of k in ascending order, and the cost and the mean silhouette for each. One
        cluster has silhouette 0.
    centers : list of ndarray
        The centers for each k.
    k : int or None
        The suggested number of clusters, or None if none stands out.
    sample_size : int
        How many rows the silhouettes were measured on. Costs are those of all rows.
    """

    ks: Ids
    costs: NDArray[np.float64]
    silhouettes: NDArray[np.float64]
    centers: list[Floats] = field(repr=False)
    k: int | None
    sample_size: int

    def plot(self, ax: Any = None) -> Any:
        """Draw cost and silhouette against k on Matplotlib axes, or new ones, and return those."""
        if ax is None:
            _, ax = require("matplotlib.pyplot", "cli").subplots(layout="constrained")
        draw_costs(ax, self.ks, self.costs)
        right, defined = ax.twinx(), self.ks > 1
        right.plot(self.ks[defined], self.silhouettes[defined], ".-", color="C1")
        # From zero, so that chance differences between low values do not look like peaks.
        right.set_ylim(min(0, self.silhouettes.min() - 0.05), 1.02)
        right.set_ylabel("Silhouette (higher is better)", color="C1")
        ax.set_xlabel("Number of clusters, k")
        if self.k is not None:
            right.axvline(self.k, color="gray", ls="--", label=f"k = {self.k}")
            right.legend(loc="upper right")
        return ax


def draw_costs(ax: Any, ks: ArrayLike, costs: Floats) -> None:
    """Draw an elbow chart on Matplotlib axes."""
    ax.plot(ks, costs, ".-", color="C0")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.grid(alpha=0.3)
    logarithmic = costs.max() > _LINEAR_RANGE * costs.min() > 0
    ax.set_yscale("log" if logarithmic else "linear")
    scale = " (log scale)" if logarithmic else ""
    ax.set_ylabel(f"Cost: sum of squared distances{scale}", color="C0")


def silhouette_samples(
    X: MatrixLike,
    labels: ArrayLike,
    *,
    metric: Metric = "euclidean",
    sample_weight: ArrayLike | None = None,
    n_threads: int | None = None,
    progress: ProgressLike = False,
) -> NDArray[np.float64]:
    """Return the exact silhouette of each row, from -1 to 1, in O(N² d) time and O(N) memory.

    It is ``(b - a) / max(a, b)``, where `a` is the mean distance to the other rows of its cluster,
    and `b` the least mean distance to another cluster. A row that is alone in its cluster gets 0.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    labels : array-like of shape (n_samples,)
        Numbers or strings that name at least two clusters.
    metric : {"euclidean", "cosine"}
        The cosine distance is one minus the cosine, as in scikit-learn.
    sample_weight : array-like of shape (n_samples,), optional
        A row of weight w counts as w copies. One of them is left out of its own `a`, or the whole
        row if w is below 1.
    n_threads, progress
        As for `kmeans`. Progress counts pairs of rows.
    """
    reading = check_metric(metric), check_threads(n_threads)
    matrix, names = as_matrix(X), np.asarray(labels)
    if names.shape != matrix.shape[:1]:
        raise ValueError(f"labels must have shape ({matrix.shape[0]},), got {names.shape}")
    try:
        distinct, clusters = np.unique(names, return_inverse=True)
    except TypeError as error:
        raise TypeError("labels must be all numbers or all strings, with none missing") from error
    if (distinct != distinct).any():
        raise ValueError(f"labels has a NaN in row {np.argmax(names != names)}")
    weights = as_weights(sample_weight, len(names))
    squared = metric == "cosine"  # Between unit rows, that is twice the cosine distance.
    with reporter(progress, "pair") as callback:
        return _core.silhouettes(matrix, clusters, squared, callback, weights, *reading)


def choose_k(
    X: MatrixLike,
    ks: Iterable[int],
    *,
    effort: Effort = "standard",
    init: Literal["k-means++", "random"] = "k-means++",
    n_init: int = 1,
    max_iter: int | None = None,
    tol: float = 1e-4,
    n_local_trials: int | None = None,
    sample_weight: ArrayLike | None = None,
    metric: Metric = "euclidean",
    sample_size: int | None = 3000,
    random_state: RandomStateLike = None,
    n_threads: int | None = None,
    progress: ProgressLike = False,
) -> KChoice:
    """Cluster `X` for each k in `ks`, and suggest the k at which cost and silhouette show groups.

    Options that are not listed here are those of `kmeans`. Silhouettes use the distance that the
    fit does, which under the cosine metric is the Euclidean one between unit rows.

    Parameters
    ----------
    ks : iterable of int
        Such as ``range(2, 13)``. To judge its ends, the k below the least and twice the greatest
        are fitted too.
    sample_size : int or None
        Data with more rows gets its silhouettes from one random sample of this size, which follows
        the weights. None takes all rows, in time by the square of their number.
    progress : bool or callable
        As for `kmeans`, but it counts values of k.
    """
    if not isinstance(ks, Iterable):
        raise TypeError(f"ks must be a sequence of integers, such as range(2, 13), got {ks!r}")
    rows = _arrays.unframed(X)
    rows = rows.tocsr() if _arrays.is_sparse(rows) else _arrays.as_dense(rows)
    weights, seed = as_weights(sample_weight, rows.shape[0]), draw_seed(random_state)
    index = Index(rows, sample_weight=weights, metric=metric, n_threads=n_threads)
    wanted = sorted({check_count(k, "each k in ks", maximum=len(index)) for k in ks})
    if not wanted:
        raise ValueError("ks is empty")
    size = len(index) if sample_size is None else check_count(sample_size, "sample_size", 2)
    n_weighted = len(index) if weights is None else int(np.count_nonzero(weights))
    if n_weighted == 0:
        raise ValueError("sample_weight is zero for every row")
    sample, shares = _sample(len(index), weights, size, seed)
    sampled_rows, reading = as_matrix(rows[sample]), (metric, check_threads(n_threads))
    options: dict[str, Any] = {"effort": effort, "max_iter": max_iter, "tol": tol}
    options |= {"n_local_trials": n_local_trials, "random_state": seed}
    merging: dict[str, Any] = {"metric": metric, "n_threads": n_threads, "random_state": seed}
    check_choice(init, "init", ("k-means++", "random"))

    twice_the_last = min(2 * wanted[-1], max(n_weighted, wanted[-1]))
    tried = np.unique([max(1, wanted[0] - 1), *wanted, twice_the_last])
    costs, silhouettes, totals = np.zeros(len(tried)), np.zeros(len(tried)), np.zeros(0)
    centers: dict[int, Floats] = {}
    most_filled = 0
    with reporter(progress, "k") as callback, warnings.catch_warnings():
        # Too few distinct rows would give a warning for each k. One is given below.
        warnings.filterwarnings("ignore", r"only \d+ distinct clusters")
        for i, k in reversed(list(enumerate(tried))):
            fit = index.kmeans(k, init=init, n_init=n_init, **options)
            # One unlucky start would put a false elbow in the curve. So a second fit starts from
            # the merged centers of the k above, whose clusters have the weights in `totals`.
            if np.count_nonzero(totals) >= k:
                above = centers[tried[i + 1]]
                merged = kmeans(above, k, n_init=_MERGING_RESTARTS, sample_weight=totals, **merging)
                rival = index.kmeans(k, init=merged.centers, **options)
                fit = min(fit, rival, key=attrgetter("cost"))
            assert fit.labels is not None
            costs[i], centers[k], labels = fit.cost, fit.centers, fit.labels[sample]
            totals = np.bincount(fit.labels, weights, k).astype(np.float64)
            most_filled = max(most_filled, int(np.count_nonzero(totals)))
            if labels.min() < labels.max():
                scores = _core.silhouettes(sampled_rows, labels, False, None, shares, *reading)
                silhouettes[i] = np.average(scores, weights=shares)
            if callback is not None:
                callback(len(tried) - i, len(tried))

    if most_filled < wanted[-1]:
        warnings.warn(f"the data has only {count_of(most_filled, 'distinct row')}", stacklevel=2)
    # Clusters beyond the distinct rows are empty, and have no silhouette to speak for them.
    best = _suggest(tried, costs, np.where(tried > most_filled, 0, silhouettes))
    at, kept = np.isin(tried, wanted), [centers[k] for k in wanted]
    return KChoice(tried[at], costs[at], silhouettes[at], kept, best, len(sample))


def _sample(n_rows: int, weights: Floats | None, size: int, seed: int) -> tuple[Ids, Any]:
    """Distinct row numbers, and the share of the weight that each stands for."""
    random = as_generator(seed, "choose_k")
    if weights is None:
        rows = np.sort(random.choice(n_rows, min(size, n_rows), replace=False))
        return rows, np.ones(len(rows))
    shares = weights / weights.sum()
    if len(rows := np.flatnonzero(shares)) <= size:
        return rows, shares[rows]
    rows, draws = np.unique(random.choice(n_rows, size, p=shares), return_counts=True)
    return rows, draws / size


def _suggest(ks: Ids, costs: Floats, silhouettes: Floats) -> int | None:
    """The k at the sharpest elbow whose clusters the silhouette confirms. Ends are not judged.

    Without groups the cost falls about as a power of k, which is a straight line on logarithmic
    axes, and the silhouette is about level. At the number of groups the line bends, and cutting
    each group in two lowers the silhouette. Neither sign is enough alone: the silhouette is high
    on any skewed column, and the line bends by chance where it is nearly flat.
    """
    if len(ks) < 3 or costs.max() == 0:
        return None
    log_ks = np.log(ks)
    log_costs = np.log(np.maximum(costs / costs.max(), _NEGLIGIBLE_COST))

    inner = slice(1, -1)
    doubled = np.minimum(log_ks[inner] + np.log(2), log_ks[-1])
    slopes = -np.diff(log_costs) / np.diff(log_ks)
    fall_after = log_costs[inner] - np.interp(doubled, log_ks, log_costs)
    slope_after = fall_after / (doubled - log_ks[inner])
    # Loose groups split cheaply soon after their number. So where the silhouette peaks, the very
    # next step may show the bend.
    at_peak = silhouettes[inner] == silhouettes.max()
    slope_after = np.where(at_peak, np.minimum(slope_after, slopes[1:]), slope_after)
    bends = slopes[:-1] / np.maximum(slope_after, np.finfo(np.float64).eps)
    losses = silhouettes[inner] - np.interp(doubled, log_ks, silhouettes)

    stands_out = (bends >= _LEAST_BEND) & (losses >= _LEAST_SILHOUETTE_LOSS)
    if not stands_out.any():
        return None
    return int(ks[inner][np.where(stands_out, bends, 0).argmax()])
