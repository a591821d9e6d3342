"""Keeps centers up to date with a stream, batch by batch, for `KMeans.partial_fit`."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qikpp_native import _core
from qikpp_native._arrays import Floats, Ids, Matrix
from qikpp_native._kmeans import FitOptions
from qikpp_native._stream import Stream

#: All that the stream holds is fitted again each time its cost has grown by this share. That is
#: ever more seldom while the rows stay alike, and soon when they change.
_GROWTH_BETWEEN_REFITS = 0.25
#: Rounds of the quick effort. The first moves centers to where they are missing, and the second
#: moves rows between clusters too.
_ROUNDS_OF_STEP, _ROUNDS_OF_REFIT = 1, 2


class Following(NamedTuple):
    """A stream, and the clusters that its rows have formed so far. Nothing in it is changed."""

    stream: Stream
    centers: Floats
    weights: NDArray[np.float64]  #: Of each cluster.
    cost_until_refit: float

    def after(self, batch: Matrix, weights: NDArray[np.float64] | None, seed: int) -> Following:
        """Take in a batch. Each fit starts from the present centers."""
        stream = copy.copy(self.stream)
        native, threads = stream._native, stream._threads
        stream._native = native.with_batch(batch, weights, threads)
        # Here the centers stand for the earlier rows, so a step takes time by its batch alone.
        latest = _core.Stream(native.n_clusters, native.size + batch.shape[0], stream._metric, 0)
        latest = latest.with_batch(self.centers, self.weights, threads)
        latest = latest.with_batch(batch, weights, threads)
        found, totals = _fit(latest, self.centers, _ROUNDS_OF_STEP, seed, threads)
        if (left := self.cost_until_refit - found["cost"]) < 0:
            found, totals = _fit(stream._native, found["centers"], _ROUNDS_OF_REFIT, seed, threads)
            left = _GROWTH_BETWEEN_REFITS * found["cost"]
        order = _successors(self.centers, found["centers"], stream._metric, threads)
        return Following(stream, found["centers"][order], totals[order], left)


def _successors(old: Floats, new: Floats, metric: str, threads: int) -> Ids:
    """For each old center, the new one that is to have its number.

    A fit that cuts a cluster in two may leave its number with the half that is far from where it
    was. So two centers that are each other's nearest are paired first.
    """
    old, new = np.ascontiguousarray(old, new.dtype), np.ascontiguousarray(new)
    order, back = (
        _core.nearest(rows, centers, None, metric, threads, True, (), ()).labels
        for rows, centers in [(old, new), (new, old)]
    )
    numbers = np.arange(len(old))
    unpaired = back[order] != numbers
    left = np.setdiff1d(numbers, order[~unpaired])
    staying = np.intersect1d(numbers[unpaired], left)
    order[staying], unpaired[staying] = staying, False
    order[unpaired] = np.setdiff1d(left, staying)
    return order


def _fit(
    rows: _core.Stream, centers: Floats, rounds: int, seed: int, threads: int
) -> tuple[_core._Clustering, NDArray[np.float64]]:
    start = np.ascontiguousarray(centers, np.float64)
    options = FitOptions("quick", start, max_iter=rounds, seed=seed, approximate_labels=True)
    return rows.kmeans(len(start), options, None, threads)
