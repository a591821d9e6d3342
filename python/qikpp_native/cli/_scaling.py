"""Standardizes columns, and undoes it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Floats, MatrixLike, center_dtype, is_sparse
from qikpp_native.io._limits import check_fits

_BLOCK_CELLS = 1 << 18


@dataclass(frozen=True)
class Scaling:
    shift: NDArray[np.float64]
    scale: NDArray[np.float64]

    def undo(self, points: Floats) -> Floats:
        return np.asarray(points * self.scale + self.shift, dtype=points.dtype)


def standardize(X: MatrixLike) -> tuple[MatrixLike, Scaling]:
    """A copy of finite `X` with columns of mean 0 and variance 1. Sparse data is only scaled."""
    with np.errstate(over="ignore", invalid="ignore"):
        return _standardize_sparse(X) if is_sparse(X) else _standardize_dense(X)


def _standardize_dense(X: MatrixLike) -> tuple[MatrixLike, Scaling]:
    dtype = center_dtype(X.dtype)
    check_fits(X.size * dtype.itemsize, "a standardized copy of the data")
    step = max(1, _BLOCK_CELLS // X.shape[1])
    blocks = [slice(start, start + step) for start in range(0, len(X), step)]
    # Measured from the first row, a constant column has a variance of exactly 0.
    origin = X[0].astype(np.float64)
    mean = origin + sum((X[block] - origin).sum(axis=0) for block in blocks) / len(X)
    # Squares are taken in units of the column's range, where they neither overflow nor vanish.
    unit = _nonzero(X.max(axis=0).astype(np.float64) - X.min(axis=0))
    squares = sum(np.square((X[block] - mean) / unit).sum(axis=0) for block in blocks)
    scale = _nonzero(unit * np.sqrt(squares / len(X)))
    result = np.empty(X.shape, dtype)
    for block in blocks:
        result[block] = (X[block] - mean) / scale
    return result, Scaling(mean, scale)


def _standardize_sparse(X: MatrixLike) -> tuple[MatrixLike, Scaling]:
    result = X.astype(center_dtype(X.dtype))
    result.sum_duplicates()
    (n_rows, n_columns), columns = X.shape, result.indices
    unit = _nonzero(abs(result).max(axis=0).toarray().ravel().astype(np.float64))
    values = result.data / unit[columns]
    mean = np.bincount(columns, values, n_columns) / n_rows
    squares = np.bincount(columns, np.square(values - mean[columns]), n_columns)
    n_zeros = n_rows - np.bincount(columns, minlength=n_columns)
    scale = _nonzero(unit * np.sqrt((squares + n_zeros * np.square(mean)) / n_rows))
    result.data /= scale[columns]
    return result, Scaling(np.zeros(n_columns), scale)


def _nonzero(spread: NDArray[np.float64]) -> NDArray[np.float64]:
    if not np.isfinite(spread).all():
        raise ValueError("the values are too large to standardize; rescale them")
    return np.where(spread > 0, spread, 1.0)
