"""Standardizes columns, and undoes it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Floats, MatrixLike, center_dtype, is_sparse
from qikpp_native.cli._rows import blocks
from qikpp_native.io import check_fits


@dataclass(frozen=True)
class Scaling:
    shift: NDArray[np.float64]
    scale: NDArray[np.float64]

    def apply(self, X: MatrixLike) -> MatrixLike:
        """A scaled copy of `X`. Sparse data stays sparse unless it must be shifted."""
        dtype = center_dtype(X.dtype)
        with np.errstate(over="ignore"):
            if is_sparse(X) and not self.shift.any():
                result = X.astype(dtype)
                result.sum_duplicates()
                result.data /= self.scale[result.indices]
                return result
            check_fits(math.prod(X.shape) * dtype.itemsize, "a standardized copy of the data")
            result = np.empty(X.shape, dtype)
            for block in blocks(result):
                rows = X[block].toarray() if is_sparse(X) else X[block]
                result[block] = (rows - self.shift) / self.scale
            return result

    def undo(self, points: Floats) -> Floats:
        return np.asarray(points * self.scale + self.shift, dtype=points.dtype)


def moments(pieces: Iterable[MatrixLike]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """What to subtract from each column of these finite rows, and its standard deviation.

    The first is the mean, but zero for a sparse matrix, which comes in one piece and stays sparse.
    """
    n_rows, mean, deviation = 0, np.zeros(1), np.zeros(1)
    with np.errstate(over="ignore", invalid="ignore"):
        for X in pieces:
            if is_sparse(X):
                return np.zeros(X.shape[1]), _finite(_sparse_deviation(X))
            # Before the passes, which would take long on a file that is too large to copy.
            check_fits(X.size * center_dtype(X.dtype).itemsize, "a standardized copy of the data")
            own_mean, own_deviation = _mean_and_deviation(X)
            n_rows += len(X)
            share, gap = len(X) / n_rows, own_mean - mean
            within = np.hypot(deviation * math.sqrt(1 - share), own_deviation * math.sqrt(share))
            deviation = np.hypot(within, gap * math.sqrt(share * (1 - share)))
            mean = mean + share * gap
    return mean, _finite(deviation)


def _mean_and_deviation(X: MatrixLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    # Measured from the first row, a constant column has a variance of exactly 0.
    origin = X[0].astype(np.float64)
    mean = origin + sum((X[block] - origin).sum(axis=0) for block in blocks(X)) / len(X)
    # Squares are taken in units of the column's range, where they neither overflow nor vanish.
    unit = _nonzero(X.max(axis=0).astype(np.float64) - X.min(axis=0))
    squares = sum(np.square((X[block] - mean) / unit).sum(axis=0) for block in blocks(X))
    return mean, unit * np.sqrt(squares / len(X))


def _sparse_deviation(X: MatrixLike) -> NDArray[np.float64]:
    X = X.astype(center_dtype(X.dtype))
    X.sum_duplicates()
    (n_rows, n_columns), columns = X.shape, X.indices
    unit = _nonzero(abs(X).max(axis=0).toarray().ravel().astype(np.float64))
    values = X.data / unit[columns]
    mean = np.bincount(columns, values, n_columns) / n_rows
    squares = np.bincount(columns, np.square(values - mean[columns]), n_columns)
    n_zeros = n_rows - np.bincount(columns, minlength=n_columns)
    return np.asarray(unit * np.sqrt((squares + n_zeros * np.square(mean)) / n_rows))


def _finite(spread: NDArray[np.float64]) -> NDArray[np.float64]:
    if not np.isfinite(spread).all():
        raise ValueError("the values are too large to standardize; rescale them")
    return spread


def _nonzero(spread: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(_finite(spread) > 0, spread, 1.0)
