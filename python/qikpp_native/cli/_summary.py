"""Describes clusters in words: each one's size, and the columns that most set it apart."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qikpp_native._arrays import Floats, Ids, is_sparse
from qikpp_native._wording import count_of, rounded
from qikpp_native.cli._input import Input
from qikpp_native.cli._rows import as_measured, blocks

_MOST_CLUSTERS, _MOST_COLUMNS = 20, 3
#: A column is named if the cluster's mean is this many standard deviations from the overall mean.
_LEAST_GAP = 0.25


class Description:
    """Takes labelled rows, in any number of pieces. Of many clusters, it shows the largest."""

    def __init__(self, rough_sizes: Ids, n_columns: int, total_weight: float) -> None:
        self._shown = np.sort(np.argsort(-rough_sizes, kind="stable")[:_MOST_CLUSTERS])
        self._total_weight = total_weight
        self._origin: Floats | float | None = None
        # Rows count by their share of all the weight, and are measured from the origin.
        self._shares = np.zeros(len(self._shown))
        self._sums = np.zeros((len(self._shown), n_columns))
        self._mean, self._mean_square = np.zeros((2, n_columns))

    def add(self, data: Input, labels: Ids) -> None:
        X = data.X
        weights = np.ones(len(labels)) if data.weights is None else data.weights
        shares = weights / self._total_weight
        if not shares.any():
            return
        if self._origin is None:
            # Measured from one of the rows, the variance does not cancel on data far from zero.
            self._origin = 0.0 if is_sparse(X) else X[shares.argmax()].astype(np.float64)
        for block in blocks(X):
            rows = as_measured(X[block], "euclidean") if is_sparse(X) else X[block] - self._origin
            members = (labels[block] == self._shown[:, None]) * shares[block]
            self._shares += members.sum(axis=1)
            self._sums += members @ rows
            self._mean += shares[block] @ rows
            self._mean_square += shares[block] @ (rows.power(2) if is_sparse(X) else rows**2)

    def lines(self, data: Input, sizes: Ids, sums: Floats | None = None) -> Iterator[str]:
        """One for each cluster that is shown. `data` gives only the columns and their encoding.

        `sizes` counts each cluster's rows, and `sums` adds up their --size-column.
        """
        means, overall, spread = self._statistics()
        gaps = (means - overall) / np.where(spread > 0, spread, np.inf)
        means, overall = data.in_file_units(means), data.in_file_units(overall[None])[0]
        encoding, names, n_plain = data.encoding, data.encoding.names, len(data.encoding.plain)
        if encoding.scaling is not None:
            spread = spread * encoding.scaling.scale
        # A place is always given, and a level is named only where it is more common than usual.
        gaps = gaps[:, : len(names) - len(encoding.lat_lon)]
        gaps[:, n_plain:] = np.maximum(gaps[:, n_plain:], 0)

        for cluster, mean, gap in zip(self._shown, means, gaps, strict=True):
            traits = [f"around ({mean[-2]:.3f}, {mean[-1]:.3f})"] if encoding.lat_lon else []
            traits += [
                f"{names[j]:.60} ({mean[j]:.0%} against {overall[j]:.0%})"
                if j >= n_plain
                else f"{'high' if gap[j] > 0 else 'low'} {names[j]:.40} "
                f"({rounded(mean[j], spread[j])} against {rounded(overall[j], spread[j])})"
                for j in np.argsort(-abs(gap), kind="stable")[:_MOST_COLUMNS]
                if abs(gap[j]) >= _LEAST_GAP
            ]
            size = f"{count_of(sizes[cluster], 'row')} ({sizes[cluster] / sizes.sum():.1%})"
            size += "" if sums is None else f" of size {sums[cluster]:,.10g}"
            yield f"cluster {cluster}: {size}; {', '.join(traits) or 'no column sets it apart'}"
        if len(others := np.delete(sizes, self._shown)):
            yield f"and {count_of(others.sum(), 'row')} in {count_of(len(others), 'more cluster')}"

    def _statistics(self) -> tuple[Floats, Floats, Floats]:
        """The weighted means of the clusters, and the mean and standard deviation of all rows."""
        assert self._origin is not None
        mean, shares = self._mean, self._shares[:, None]
        means = np.divide(self._sums, shares, out=np.tile(mean, (len(shares), 1)), where=shares > 0)
        spread = np.sqrt(np.maximum(self._mean_square - np.square(mean), 0))
        return means + self._origin, mean + self._origin, spread
