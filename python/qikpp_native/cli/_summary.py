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


def describe_clusters(data: Input, labels: Ids, sizes: Ids) -> Iterator[str]:
    """One line for each cluster, or for the largest ones if there are many."""
    by_size = np.argsort(-sizes, kind="stable")
    shown, others = np.sort(by_size[:_MOST_CLUSTERS]), by_size[_MOST_CLUSTERS:]
    means, overall, spread = _column_statistics(data, labels, shown)
    gaps = (means - overall) / np.where(spread > 0, spread, np.inf)
    means, overall = data.in_file_units(means), data.in_file_units(overall)
    if data.scaling is not None:
        spread = spread * data.scaling.scale

    for cluster, mean, gap in zip(shown, means, gaps, strict=True):
        traits = [
            f"{'high' if gap[j] > 0 else 'low'} {data.dataset.columns[j]:.40} "
            f"({rounded(mean[j], spread[j])} against {rounded(overall[j], spread[j])})"
            for j in np.argsort(-abs(gap), kind="stable")[:_MOST_COLUMNS]
            if abs(gap[j]) >= _LEAST_GAP
        ]
        size = f"{count_of(sizes[cluster], 'row')} ({sizes[cluster] / len(labels):.1%})"
        yield f"cluster {cluster}: {size}; {', '.join(traits) or 'no column sets it apart'}"
    if len(others):
        rest = count_of(sizes[others].sum(), "row")
        yield f"and {rest} in {count_of(len(others), 'more cluster')}"


def _column_statistics(data: Input, labels: Ids, clusters: Ids) -> tuple[Floats, Floats, Floats]:
    """The weighted means of `clusters`, and the mean and standard deviation of all rows."""
    X = data.X
    weights = np.ones(len(labels)) if data.weights is None else data.weights
    shares = weights / weights.sum()
    # Measured from one of the rows, the variance does not cancel on data far from zero.
    origin = 0.0 if is_sparse(X) else X[shares.argmax()].astype(np.float64)
    sums = np.zeros((len(clusters), X.shape[1]))
    mean, mean_square = np.zeros((2, X.shape[1]))
    for block in blocks(X):
        rows = as_measured(X[block], "euclidean") if is_sparse(X) else X[block] - origin
        sums += ((labels[block] == clusters[:, None]) * shares[block]) @ rows
        mean += shares[block] @ rows
        mean_square += shares[block] @ (rows.power(2) if is_sparse(X) else np.square(rows))

    cluster_shares = np.bincount(labels, shares, clusters.max() + 1)[clusters, None]
    means = np.divide(
        sums, cluster_shares, out=np.tile(mean, (len(clusters), 1)), where=cluster_shares > 0
    )
    spread = np.sqrt(np.maximum(mean_square - np.square(mean), 0))
    return means + origin, mean + origin, spread
