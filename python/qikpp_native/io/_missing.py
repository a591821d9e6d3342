"""Finds missing values, and the flags that get past them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import MatrixLike, is_sparse
from qikpp_native.io._dataset import ReadOptions
from qikpp_native.io._hints import excluding

_BLOCK_CELLS = 1 << 20


def finite_rows(X: MatrixLike) -> NDArray[np.bool_]:
    """Which rows hold neither NaN nor infinity."""
    finite = np.ones(X.shape[0], dtype=bool)
    if is_sparse(X):
        entries = np.flatnonzero(~np.isfinite(X.data))
        finite[np.searchsorted(X.indptr, entries, side="right") - 1] = False
    elif X.dtype.kind == "f":
        step = max(1, _BLOCK_CELLS // X.shape[1])
        for start in range(0, len(X), step):
            if not (block := np.isfinite(X[start : start + step])).all():
                finite[start : start + step] = block.all(axis=1)
    return finite


def count_missing(X: MatrixLike) -> NDArray[np.int64]:
    """How many values of each column are NaN or infinite."""
    if is_sparse(X):
        return np.bincount(X.indices[~np.isfinite(X.data)], minlength=X.shape[1])
    blocks = np.array_split(X, 1 + X.size // _BLOCK_CELLS)
    return np.asarray(len(X) - sum(np.isfinite(block).sum(axis=0) for block in blocks))


def as_if_filled(X: MatrixLike, n_features: int, options: ReadOptions) -> MatrixLike:
    """`X`, or under --fill-missing a copy with zeros in its gaps. Amounts are never filled."""
    if not options.fill_missing or is_sparse(X):
        return X
    return np.where(np.isnan(X) & (np.arange(X.shape[1]) < n_features), 0, X)


def remedy(X: MatrixLike, sources: list[str], options: ReadOptions) -> str:
    """Flags that get past the missing values in `X`, as the end of a message; "" if none do."""
    advice = _ways_to_drop(X, sources, options)
    if options.fill_missing is False and not is_sparse(X) and not options.drop_missing:
        filled = as_if_filled(X, len(sources), replace(options, fill_missing=True))
        has_means = options.features is not None or count_missing(X).max() < len(X)
        if has_means and finite_rows(filled).all():
            return f"; --fill-missing fills each gap with its column's mean{advice}"
    return advice


def _ways_to_drop(X: MatrixLike, sources: list[str], options: ReadOptions) -> str:
    """Flags that leave complete rows of `X`, as the end of a message; "" if there are none.

    `sources` is what --exclude calls each column, but for last ones of amounts. A column that
    most rows lack is left out rather than those rows, unless a model needs it or no other is left.
    """
    scarce = np.flatnonzero(2 * count_missing(X)[: len(sources)] > X.shape[0])
    blamed = dict.fromkeys(sources[j] for j in scarce)
    if options.features is not None or blamed.keys() == set(sources):
        blamed = {}
    others = [j for j in range(X.shape[1]) if j >= len(sources) or sources[j] not in blamed]
    if not (complete := finite_rows(X[:, others] if blamed else X)).any():
        return ""
    if not blamed:
        return "; --drop-missing drops such rows"
    also = "" if complete.all() else " --drop-missing"
    return f"; {excluding(blamed, options)}{also} leaves out what most rows lack"


def refuse_missing(
    X: MatrixLike, names: list[str], sources: list[str], options: ReadOptions, first_row: int = 0
) -> None:
    """Name the first value that is NaN or infinite, if there is one."""
    X = as_if_filled(X, len(sources), options)
    if not (finite := finite_rows(X)).all():
        row = int(finite.argmin())
        raise ValueError(
            f"row {first_row + row}, column {names[count_missing(X[[row]]).argmax()]!r}: "
            f"the value is missing or not finite{remedy(X, sources, options)}"
        )
