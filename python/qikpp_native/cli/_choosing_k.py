"""Clusters the rows for each k in a range, and finds the k that stands out, if one does."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

import qikpp_native as qk
from qikpp_native._arrays import Floats, Ids
from qikpp_native._progress import Callback
from qikpp_native.cli import _options
from qikpp_native.cli._input import Input
from qikpp_native.cli._silhouette import Silhouette

#: How many times as steeply the cost must fall before a k as after it, on logarithmic axes.
_LEAST_BEND = 2.0
#: How much of the silhouette must be lost between k and twice as many clusters.
_LEAST_SILHOUETTE_LOSS = 0.05
#: A cost below this share of the largest is rounding error: every row lies on a center.
_NEGLIGIBLE_COST = 1e-13
_MERGING_RESTARTS = 5


@dataclass(frozen=True)
class Curve:
    """The clusterings for rising values of k."""

    ks: Ids
    costs: NDArray[np.float64]
    silhouettes: NDArray[np.float64]
    #: The most clusters that any of them filled: below the last k if distinct rows ran out.
    most_clusters: int

    def at(self, ks: Sequence[int]) -> Curve:
        i = np.searchsorted(self.ks, ks)
        return Curve(self.ks[i], self.costs[i], self.silhouettes[i], self.most_clusters)


def with_neighbours(ks: Sequence[int], data: Input) -> list[int]:
    """`ks`, and the values beyond its ends without which `suggest` could not judge those."""
    n_rows = data.X.shape[0] if data.weights is None else int(np.count_nonzero(data.weights))
    return sorted({max(1, ks[0] - 1), *ks, min(2 * ks[-1], n_rows)})


def fit_curve(
    data: Input, ks: Sequence[int], args: argparse.Namespace, progress: Callback
) -> Curve:
    """Cluster for each k, from the largest down.

    One unlucky start would put a false elbow in the curve. So each k is fitted from its own seeds
    and also from the merged centers of the k above, and the cheaper result is kept.
    """
    index = qk.Index(data.X, **data.reading(args))
    silhouette = Silhouette(data.X, data.weights, args.metric, args.seed)
    merging = data.reading(args) | {"n_init": _MERGING_RESTARTS, "random_state": args.seed}
    costs, silhouettes, most_clusters = [], [], 0
    above: tuple[Floats, NDArray[np.float64]] | None = None
    with warnings.catch_warnings():
        # Too few distinct rows would give a warning for each k. The command gives one.
        warnings.simplefilter("ignore", UserWarning)
        for done, k in enumerate(reversed(ks)):
            progress(done, len(ks))
            best = index.kmeans(k, **_options.fitting(args))
            if above is not None and np.count_nonzero(above[1]) >= k:
                start = qk.kmeans(above[0], k, **merging | {"sample_weight": above[1]}).centers
                rival = index.kmeans(k, **_options.fitting(args) | {"init": start, "n_init": 1})
                best = min(best, rival, key=attrgetter("cost"))
            assert best.labels is not None
            cluster_weights = np.bincount(best.labels, data.weights, k).astype(np.float64)
            above = best.centers, cluster_weights
            most_clusters = max(most_clusters, int(np.count_nonzero(cluster_weights)))
            costs.append(best.cost)
            silhouettes.append(silhouette.of(best.labels))
    return Curve(np.array(ks), np.array(costs[::-1]), np.array(silhouettes[::-1]), most_clusters)


def suggest(curve: Curve) -> int | None:
    """The k at the sharpest elbow whose clusters the silhouette confirms. Ends are not judged.

    Without groups the cost falls about as a power of k, which is a straight line on logarithmic
    axes, and the silhouette is about level. At the number of groups the line bends, and cutting
    each group in two lowers the silhouette. Neither sign is enough alone: the silhouette is high
    on any skewed column, and the line bends by chance where it is nearly flat.
    """
    if len(curve.ks) < 3 or curve.costs.max() == 0:
        return None
    log_ks = np.log(curve.ks)
    costs = np.maximum(curve.costs / curve.costs.max(), _NEGLIGIBLE_COST)
    log_costs = np.log(costs)
    # Clusters beyond the distinct rows are empty, and have no silhouette to speak for them.
    silhouettes = np.where(curve.ks > curve.most_clusters, 0, curve.silhouettes)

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
    return int(curve.ks[inner][np.where(stands_out, bends, 0).argmax()])
