"""Reads pandas, polars and Arrow tables, and columns of vectors, without making Python objects."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qikpp_native._bad_rows import BadRow
from qikpp_native._columns import is_from, labelled_columns, read_stream

#: Turns an array-like into an array of real numbers, or raises an error that uses the given name.
ToNumbers: TypeAlias = Callable[[object, str], NDArray[Any]]

# Columns are copied a band of rows at a time, so that the rows being written stay in the cache.
_BAND_ROWS = 8192


@dataclass(frozen=True)
class _DenseColumns:
    """One or more columns. A slice of rows of `values` converts to `dtype`; missing is NaN."""

    values: Any
    dtype: np.dtype[Any]
    width: int = 1


@dataclass(frozen=True)
class _SparseColumn:
    """A column that is zero except in `rows`."""

    rows: NDArray[Any]
    values: NDArray[Any]
    dtype: np.dtype[Any]
    width: int = 1


_Part: TypeAlias = _DenseColumns | _SparseColumn


@dataclass(frozen=True)
class Table:
    """Columns side by side, not yet copied into rows."""

    parts: list[_Part]
    n_rows: int
    #: For each column of numbers, the label of the frame's column that it comes from, if any.
    labels: Sequence[object]

    @property
    def dtype(self) -> np.dtype[Any]:
        """The narrowest type that NumPy finds for the values of all the columns."""
        return np.result_type(*{part.dtype for part in self.parts})

    @property
    def n_columns(self) -> int:
        return sum(part.width for part in self.parts)

    @property
    def is_sparse(self) -> bool:
        """Whether every column is sparse, or the sparse ones leave out half of all cells."""
        sparse = [part for part in self.parts if isinstance(part, _SparseColumn)]
        left_out = sum(self.n_rows - len(column.rows) for column in sparse)
        enough = len(sparse) == len(self.parts) or 2 * left_out > self.n_rows * self.n_columns
        return enough and importlib.util.find_spec("scipy") is not None

    def dense(self, dtype: np.dtype[Any]) -> NDArray[Any]:
        """Return the rows: in place if they are one array of this type, else as one copy."""
        only = self.parts[0].values if len(self.parts) == 1 else None
        if isinstance(only, np.ndarray) and only.ndim == 2 and only.dtype == dtype:
            return only
        rows = np.zeros((self.n_rows, self.n_columns), dtype)
        ends = np.cumsum([part.width for part in self.parts])
        dense = []
        for part, end in zip(self.parts, ends, strict=True):
            if isinstance(part, _SparseColumn):
                rows[part.rows, end - 1] = part.values
            else:
                dense.append((part, rows[:, end - part.width : end]))
        with np.errstate(over="ignore"):  # A long double may become infinite, and is refused later.
            for start in range(0, self.n_rows, _BAND_ROWS):
                band = slice(start, start + _BAND_ROWS)
                for part, target in dense:
                    target[band] = np.asarray(part.values[band]).reshape(-1, part.width)
        return rows

    def csr(self, dtype: np.dtype[Any]) -> Any:
        """Return the rows as a SciPy CSR array."""
        from scipy import sparse

        dtype = np.dtype(np.float32) if dtype == np.float16 else dtype  # SciPy has no float16.
        columns = [column for part in self.parts for column in _sparse_columns(part)]
        values = np.concatenate([column.values for column in columns], dtype=dtype)
        index_type = np.int32 if max(len(values), self.n_rows) < 2**31 else np.int64
        rows = np.concatenate([column.rows for column in columns], dtype=index_type)
        offsets = np.cumsum([0, *(len(column.rows) for column in columns)], dtype=index_type)
        return sparse.csc_array((values, rows, offsets), (self.n_rows, len(columns))).tocsr()


def as_table(X: Any, name: str, to_numbers: ToNumbers) -> Table | None:
    """Return a frame, an Arrow table or stream, or a column of vectors as a `Table`, or None."""
    X = read_stream(X)
    if is_from(X, "pandas", "DataFrame") and X.size and _is_one_array(X):
        values = X.to_numpy()
        parts: list[_Part] = [_DenseColumns(values, values.dtype, values.shape[1])]
        return Table(parts, len(X), X.columns)
    if columns := labelled_columns(X):
        parts = [
            _column(_unwrapped(column), f"column {label!r} of {name}", to_numbers)
            for label, column in columns
        ]
        pairs = zip(columns, parts, strict=True)
        labels = [label for (label, _), part in pairs for _ in range(part.width)]
        return Table(parts, len(columns[0][1]), labels)
    if len(getattr(X, "shape", ())) == 1 or is_from(X, "pyarrow", "Array", "ChunkedArray"):
        vectors = _vectors(_unwrapped(X), name, to_numbers)
        return None if vectors is None else Table([vectors], len(X), ())
    return None


def _is_one_array(frame: Any) -> bool:
    """Whether pandas holds the frame as one array of numbers, which it hands over as it is."""
    if not all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(frame.dtypes)):
        return False
    first = frame.iloc[:1]
    return np.may_share_memory(first.to_numpy(), first.to_numpy())  # Two copies would share none.


def _unwrapped(column: Any) -> Any:
    """Return what holds a column's values. For Arrow that is always a chunked array."""
    if is_from(column, "pandas", "Series", "Index"):
        column = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
    if is_from(column, "polars", "Series"):
        return column.to_numpy()
    if is_from(getattr(column, "dtype", None), "pandas", "ArrowDtype"):
        return column.__arrow_array__()
    if is_from(column, "pyarrow", "Array"):
        return sys.modules["pyarrow"].chunked_array([column])
    return column


def _column(column: Any, name: str, to_numbers: ToNumbers) -> _Part:
    part = _vectors(column, name, to_numbers) or _typed_column(column)
    if part is not None:
        return part
    values = to_numbers(np.asarray(column), name)
    return _DenseColumns(values, values.dtype)


def _typed_column(column: Any) -> _Part | None:
    """Return an Arrow, sparse or nullable column of numbers, and else None."""
    if is_from(column, "pyarrow", "ChunkedArray"):
        dtype = np.asarray(column[:0]).dtype
        if dtype.kind not in "biuf":
            return None
        if column.null_count:
            dtype = np.result_type(dtype, np.float32)
            column = column.cast(dtype.name, safe=False)
        return _DenseColumns(column, dtype)
    if column.dtype.kind not in "biuf":
        return None
    if is_from(column.dtype, "pandas", "SparseDtype"):
        if not (np.isscalar(column.fill_value) and column.fill_value == 0):
            return None
        rows = column.sp_index.to_int_index().indices
        return _SparseColumn(rows, column.sp_values, column.sp_values.dtype)
    if not hasattr(column.dtype, "numpy_dtype"):
        return None
    if column.isna().any():
        values = column.to_numpy(np.result_type(column.dtype.numpy_dtype, "f4"), na_value=np.nan)
    else:
        values = column.to_numpy(column.dtype.numpy_dtype)
    return _DenseColumns(values, values.dtype)


def _sparse_columns(part: _Part) -> list[_SparseColumn]:
    if isinstance(part, _SparseColumn):
        return [part]
    columns = np.asarray(part.values).reshape(-1, part.width).T
    return [_SparseColumn(np.flatnonzero(c), c[c != 0], part.dtype) for c in columns]


def _vectors(column: Any, name: str, to_numbers: ToNumbers) -> _DenseColumns | None:
    """Return a column whose every value is a vector as a 2-D array, and any other as None."""
    from_arrow = is_from(column, "pyarrow", "ChunkedArray")
    values = _arrow_vectors(column, name) if from_arrow else _numpy_vectors(column, name)
    if values is None:
        return None
    array = to_numbers(values, name)
    if array.ndim != 2:
        raise ValueError(f"{name} must hold flat vectors, got values of shape {array.shape[1:]}")
    return _DenseColumns(array, array.dtype, array.shape[1])


def _arrow_vectors(column: Any, name: str) -> NDArray[Any] | None:
    arrow = sys.modules["pyarrow"]
    if isinstance(column.type, arrow.BaseExtensionType):  # Such as Arrow's tensors.
        chunks = [chunk.storage for chunk in column.chunks]
        column = arrow.chunked_array(chunks, column.type.storage_type)
    lists = arrow.ListType, arrow.LargeListType, arrow.FixedSizeListType
    if not isinstance(column.type, lists) or len(column) == 0:
        return None
    lengths = [chunk.value_lengths().fill_null(0) for chunk in column.chunks]
    _check_lengths(np.concatenate(lengths), name)
    # An array in one chunk and with no nulls is not copied.
    entries = arrow.chunked_array([chunk.flatten() for chunk in column.chunks if len(chunk)])
    return np.asarray(entries).reshape(len(column), -1)


def _numpy_vectors(column: Any, name: str) -> list[Any] | NDArray[Any] | None:
    if not isinstance(column, np.ndarray) or (column.ndim == 1 and column.dtype != object):
        return None
    if column.ndim > 1:  # Vectors of a fixed length, from polars.
        return column
    first = next((value for value in column if not _is_missing(value)), None)
    if not _length(first):
        return None
    _check_lengths(np.fromiter(map(_length, column), np.int64, len(column)), name)
    return list(column)


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and np.isnan(value))


def _length(value: Any) -> int:
    """The length of a vector, and 0 for anything else."""
    is_vector = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    return len(value) if is_vector else 0


def _check_lengths(lengths: NDArray[Any], name: str) -> None:
    wrong = (lengths == 0) | (lengths != lengths[0])
    if not wrong.any():
        return
    row = int(wrong.argmax())
    if lengths[row] == 0:
        raise BadRow(ValueError, f"{name} has no vector in row ", row).error()
    found = f"{name} has a vector of length {lengths[row]} in row "
    raise BadRow(ValueError, found, row, f", after vectors of length {lengths[0]}").error()
