"""Lays rows and centers out on a plane, for the cluster plot."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Floats, Ids, MatrixLike, is_sparse
from qikpp_native._extras import require
from qikpp_native.cli._input import Input
from qikpp_native.cli._rows import as_measured, squared_lengths

#: Two coordinates for each row shown and for each center, and the names of the two axes.
Projection: TypeAlias = tuple[Floats, Floats, list[str]]


def project(data: Input, rows: Ids, labels: Ids, centers: Floats, metric: str) -> Projection:
    """Place `rows` of the data, which have `labels`, and centers in the space of `data.X`."""
    if data.encoding.on_globe:  # As on a map, which is cut at the date line only if that is empty.
        places = np.vstack([data.rows_at(rows), data.in_file_units(centers)])[:, ::-1]
        places[:, 0] = min(places[:, 0], places[:, 0] % 360, key=np.ptp)
        return places[: len(rows)], places[len(rows) :], data.encoding.names[::-1]
    if data.X.shape[1] > 2:
        return _on_principal_components(as_measured(data.X[rows], metric), centers)
    if metric == "cosine":  # A center is only a direction, so it is drawn as far out as its rows.
        lengths = np.sqrt(squared_lengths(as_measured(data.X[rows], "euclidean")))
        centers = centers * _cluster_means(lengths, labels, len(centers))
    points, centers = data.rows_at(rows), data.in_file_units(centers)
    if data.X.shape[1] == 2:
        return points, centers, data.encoding.names
    numbers = data.dataset.file_rows(rows)
    centers = np.column_stack([centers, _cluster_means(numbers, labels, len(centers))])
    return np.column_stack([points, numbers]), centers, [*data.encoding.names, "Row"]


def _cluster_means(values: Floats | Ids, labels: Ids, k: int) -> NDArray[np.float64]:
    """A column of k means."""
    counts = np.maximum(np.bincount(labels, minlength=k), 1)
    return np.asarray(np.bincount(labels, values, k) / counts)[:, None]


def _on_principal_components(sample: MatrixLike, centers: Floats) -> Projection:
    if not is_sparse(sample):  # Products with the rows would cancel on data far from zero.
        sample, centers = sample - sample[0], centers - sample[0]
    mean = np.asarray(sample.mean(axis=0)).ravel()
    variance = squared_lengths(sample).mean() - mean @ mean
    varies = variance > 0 and abs(sample.max(axis=0) - sample.min(axis=0)).max() > 0
    axes = _principal_axes(sample, mean, variance) if varies else np.zeros((len(mean), 2))
    points = sample @ axes - mean @ axes
    shares = points.var(axis=0) / variance if varies else np.zeros(2)
    names = [
        f"{ordinal} principal component ({share:.0%} of variance)"
        for ordinal, share in zip(("First", "Second"), shares, strict=True)
    ]
    return points, (centers - mean) @ axes, names


def _principal_axes(sample: MatrixLike, mean: Floats, variance: float) -> NDArray[np.float64]:
    """The two leading eigenvectors of the covariance, which is never formed: it may be huge."""
    linalg = require("scipy.sparse.linalg", "cli")
    n_rows, n_columns = sample.shape

    def times_covariance(vector: Floats) -> Floats:
        along = sample @ vector - mean @ vector
        return np.asarray((sample.T @ along - mean * along.sum()) / (n_rows * variance))

    covariance = linalg.LinearOperator((n_columns, n_columns), times_covariance, dtype=np.float64)
    start = np.random.default_rng(0).normal(size=n_columns)
    axes = linalg.eigsh(covariance, 2, v0=start, tol=1e-8)[1][:, ::-1]
    # An eigenvector's sign is arbitrary. Fixing it keeps the picture from flipping between runs.
    return np.asarray(axes * np.sign(axes[abs(axes).argmax(axis=0), [0, 1]]))
