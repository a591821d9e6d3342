"""Works on rows, dense or sparse, in pieces small enough for a file of any size."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import MatrixLike, is_sparse

_BLOCK_CELLS = 1 << 18
_SAMPLE_CELLS, _FEWEST_SAMPLED_ROWS = 1 << 24, 1000


def blocks(X: MatrixLike) -> Iterator[slice]:
    """Slices that cover the rows of `X`, each of a few megabytes."""
    step = max(1, _BLOCK_CELLS // _cells_in_row(X))
    return (slice(start, start + step) for start in range(0, X.shape[0], step))


def sample_size(X: MatrixLike, most_rows: int) -> int:
    """How many rows to sample: up to `most_rows`, and fewer if they are long."""
    affordable = max(_FEWEST_SAMPLED_ROWS, _SAMPLE_CELLS // _cells_in_row(X))
    return min(int(X.shape[0]), most_rows, affordable)


def as_measured(rows: MatrixLike, metric: str) -> MatrixLike:
    """A float64 copy of `rows` as the metric sees them: of unit length under cosine."""
    rows = rows.astype(np.float64)
    if is_sparse(rows):
        rows.sum_duplicates()
    if metric != "cosine":
        return rows
    # Dividing by the largest entry first keeps the squares from overflowing or vanishing.
    largest = abs(rows).max(axis=1)
    _divide_rows(rows, largest.toarray().ravel() if is_sparse(rows) else largest)
    _divide_rows(rows, np.sqrt(squared_lengths(rows)))
    return rows


def squared_lengths(rows: MatrixLike) -> NDArray[np.float64]:
    if is_sparse(rows):
        return np.asarray(rows.multiply(rows).sum(axis=1)).ravel()
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


def _cells_in_row(X: MatrixLike) -> int:
    return max(1, int(X.nnz // X.shape[0] if is_sparse(X) else X.shape[1]))


def _divide_rows(rows: MatrixLike, divisors: NDArray[np.float64]) -> None:
    divisors = np.where(divisors > 0, divisors, 1)
    if is_sparse(rows):
        rows.data /= np.repeat(divisors, np.diff(rows.indptr))
    else:
        rows /= divisors[:, None]
