"""Brings what callers pass into a layout that the core reads in place."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Sequence
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

from qikpp_native import _core
from qikpp_native._bad_rows import BadRow
from qikpp_native._frames import as_table

Floats: TypeAlias = NDArray[np.floating[Any]]
Ids: TypeAlias = NDArray[np.int64]
#: An array-like of shape (n_samples, n_features), or a SciPy sparse matrix or array.
MatrixLike: TypeAlias = Any
#: What the core takes for a data set.
Matrix: TypeAlias = NDArray[Any] | _core.Csr

_READ_IN_PLACE = frozenset(map(np.dtype, ("f2", "f4", "f8", "u1", "i1")))


def is_sparse(X: object) -> bool:
    """Whether `X` is a SciPy sparse matrix or array. Never imports SciPy."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(X))


def center_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """float32 where that holds every value of `dtype`, else float64."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def unframed(
    X: MatrixLike, name: str = "X", *, keep_sparse: bool = True, convert_to: type | None = None
) -> MatrixLike:
    """Return a frame or a column of vectors as an array or as CSR, and other input as it is.

    A type that the core cannot read becomes `convert_to`, or the narrowest float that holds it.
    """
    table = as_table(X, name, as_numeric)
    if table is None:
        return X
    dtype = _stored_dtype(table.dtype)
    if convert_to is not None and dtype != table.dtype:
        dtype = np.dtype(convert_to)
    rows = table.csr(dtype) if keep_sparse and table.is_sparse else table.dense(dtype)
    if len(table.labels) > 0:
        _refuse_non_finite(rows, table.labels, name)
    return rows


def as_numeric(values: object, name: str) -> NDArray[Any]:
    """Return `values` as an array of real numbers, of any shape, copying only if it must."""
    values = unframed(values, name, keep_sparse=False)
    if type(values) is not np.ndarray:
        _refuse_masked(values, name)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from error
    if array.dtype.kind == "O":
        return _from_objects(array, name)
    if not _holds_reals(array.dtype):
        example = f", such as {array.flat[0].item()!r}" if array.size else ""
        raise TypeError(f"{name} must hold real numbers, got dtype {array.dtype}{example}")
    return array


def as_dense(X: object, name: str = "X", *, allow_empty: bool = False) -> NDArray[Any]:
    """Return a 2-D array that the core reads in place: `X` itself, or one converted copy.

    Values are not inspected: the core finds NaN and infinity while it reads them.
    """
    if is_sparse(X):
        raise TypeError(f"{name} must be a dense array here, got {type(X).__name__}")
    array = as_numeric(X, name)
    _check_shape(array.shape, name, allow_empty)
    packed = array.strides[1] == array.itemsize or array.shape[1] == 1
    if packed and _is_read_in_place(array.dtype) and array.flags.aligned:
        return array
    with np.errstate(over="ignore"):
        return np.array(array, dtype=_stored_dtype(array.dtype), order="C")


def as_matrix(X: MatrixLike, name: str = "X", *, allow_empty: bool = False) -> Matrix:
    """Like `as_dense`, but sparse input gives CSR with sorted, unrepeated entries."""
    if _is_ready(X):  # On small data, the steps below take a tenth of a call.
        return X
    X = unframed(X, name)
    if not is_sparse(X):
        return as_dense(X, name, allow_empty=allow_empty)
    _check_shape(X.shape, name, allow_empty)
    if X.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got dtype {X.dtype}")
    csr = X.tocsr()
    try:
        return _csr_view(csr)
    except _core.UnsortedEntries:
        # Built anew, since a copy could inherit a stale claim to be in order.
        csr = type(csr)((csr.data, csr.indices, csr.indptr), shape=csr.shape, copy=True)
        csr.sum_duplicates()
        return _csr_view(csr)


def as_strided_matrix(X: MatrixLike) -> Matrix:
    """Like `as_matrix`, but an array of a type that the core reads keeps its strides."""
    if isinstance(X, np.ndarray) and X.ndim == 2 and X.size > 0 and _is_read_in_place(X.dtype):
        return as_numeric(X, "X")
    return as_matrix(X)


def _dense_points(points: MatrixLike, n_features: int, name: str) -> NDArray[Any]:
    array = as_dense(points.toarray() if is_sparse(points) else points, name, allow_empty=True)
    if array.shape[1] != n_features:
        raise ValueError(f"{name} has {array.shape[1]} columns, but the data has {n_features}")
    return array


def as_points(points: MatrixLike, n_features: int, name: str) -> NDArray[np.float64]:
    """Return a set of centers as a C-ordered float64 array with `n_features` columns."""
    return np.ascontiguousarray(_dense_points(points, n_features, name), dtype=np.float64)


def as_centers(
    points: MatrixLike, data: Matrix | _core.Index, name: str, *, keep_float32: bool = False
) -> Matrix:
    """Like `as_points`, but sparse centers for sparse `data` stay sparse."""
    if isinstance(data, _core.Index):
        n_features, sparse_data = data.cols, data.sparse
    else:
        n_features, sparse_data = data.shape[1], isinstance(data, _core.Csr)
    if sparse_data and is_sparse(points):
        return as_matrix(points, name, allow_empty=True)
    array = _dense_points(points, n_features, name)
    kept = keep_float32 and array.dtype == np.float32
    return np.ascontiguousarray(array, dtype=np.float32 if kept else np.float64)


def as_weights(sample_weight: object, n_samples: int) -> NDArray[np.float64] | None:
    """Return one float64 weight a row, or None. The core checks the values."""
    if sample_weight is None:
        return None
    weights = as_numeric(sample_weight, "sample_weight")
    if weights.ndim == 0:
        return np.full(n_samples, weights, dtype=np.float64)
    if weights.shape != (n_samples,):
        raise ValueError(f"sample_weight must have shape ({n_samples},), got {weights.shape}")
    return np.require(weights, np.float64, ["C", "A"])


def _csr_view(csr: MatrixLike) -> _core.Csr:
    if len(csr.indptr) != csr.shape[0] + 1:
        raise ValueError(f"the sparse matrix is malformed: indptr has length {len(csr.indptr)}")
    values = np.require(csr.data, _stored_dtype(csr.data.dtype), ["C", "A"])
    return _core.Csr(values, csr.indices, csr.indptr, csr.shape[1])


def _is_ready(X: object) -> TypeGuard[NDArray[Any]]:
    """Whether `X` is a plain matrix with rows, which the core reads as it is."""
    return (
        type(X) is np.ndarray
        and X.ndim == 2
        and X.size > 0
        and X.dtype in _READ_IN_PLACE
        and X.strides[1] == X.itemsize
        and X.flags.aligned
    )


def _holds_reals(dtype: np.dtype[Any]) -> bool:
    # The types of ml_dtypes, such as bfloat16, have no kind of their own.
    return dtype.kind in "biuf" or bool(np.can_cast(dtype, np.float64))


def _is_read_in_place(dtype: np.dtype[Any]) -> bool:
    return dtype in _READ_IN_PLACE or (dtype.name == "bfloat16" and dtype.isnative)


def _stored_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    native = dtype.newbyteorder("=")
    return native if _is_read_in_place(native) else center_dtype(native)


def _check_shape(shape: tuple[int, ...], name: str, allow_empty: bool) -> None:
    if len(shape) != 2:
        message = f"{name} must be 2-D, (n_samples, n_features), got shape {shape}"
        if len(shape) == 1:
            message += (
                f"; with x = np.asarray({name}), x[:, None] is one column and x[None] is one row"
            )
        raise ValueError(message)
    if shape[1] == 0:
        raise ValueError(f"{name} has no columns: its shape is {shape}")
    if shape[0] == 0 and not allow_empty:
        raise ValueError(f"{name} has no rows: its shape is {shape}")


def _refuse_non_finite(rows: MatrixLike, labels: Sequence[object], name: str) -> None:
    """The core would find a NaN or an infinity too, but it cannot name a frame's column."""
    values = rows.data if is_sparse(rows) else rows
    with np.errstate(all="ignore"):
        if values.dtype.kind != "f" or np.isfinite(values.sum(dtype=center_dtype(values.dtype))):
            return
    finite = np.isfinite(values)
    if finite.all():  # Only the sum has overflowed.
        return
    first = int(finite.argmin())
    if is_sparse(rows):
        row, column = int(rows.indptr.searchsorted(first, "right")) - 1, rows.indices[first]
    else:
        row, column = divmod(first, rows.shape[1])
    value = "a NaN" if np.isnan(values.flat[first]) else "an infinity"
    found = f"column {list(labels)[column]!r} of {name} has {value} in row "
    raise BadRow(ValueError, found, row).error()


def _refuse_masked(values: Any, name: str) -> None:
    masked = sys.modules.get("numpy.ma")
    if masked is None:
        return
    if isinstance(values, list | tuple):
        rows = [i for i, row in enumerate(values) if masked.is_masked(row)]
    elif isinstance(values, masked.MaskedArray) and masked.is_masked(values):
        rows = list(np.atleast_1d(values.mask).nonzero()[0][:1])
    else:
        return
    if rows:
        found = f"{name} has a masked entry in row "
        raise BadRow(ValueError, found, int(rows[0]), "; fill or drop it").error()


def _from_objects(array: NDArray[Any], name: str) -> NDArray[np.float64]:
    # NumPy would parse text and turn None into NaN, so the types are checked first.
    kinds = set(map(type, array.flat))
    refused = {kind for kind in kinds if not _is_real(kind)}
    if refused:
        position, value = next((i, v) for i, v in np.ndenumerate(array) if type(v) in refused)
        found = f"{name} must hold real numbers, got {value!r:.80}"
        if not position:
            raise TypeError(found)
        raise BadRow(TypeError, f"{found} in row ", position[0]).error()
    try:
        return array.astype(np.float64)
    except OverflowError as error:
        raise ValueError(f"{name} holds a number too large for float64; rescale it") from error


def _is_real(kind: type) -> bool:
    # Decimal is a Number that is neither Real nor Complex.
    return issubclass(kind, numbers.Real | np.bool_) or (
        issubclass(kind, numbers.Number) and not issubclass(kind, numbers.Complex)
    )
