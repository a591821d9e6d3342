"""A Dask array or DataFrame as blocks of whole rows, and tasks that read each block once."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Ids, as_dense, as_numeric, as_weights, center_dtype, is_sparse
from qikpp_native._extras import require

#: A Dask array or DataFrame of shape (n_samples, n_features).
Collection: TypeAlias = Any
Weights: TypeAlias = NDArray[np.float64] | None
Work: TypeAlias = Callable[[NDArray[Any], Weights, int, Any], object]
T = TypeVar("T")


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """What a task made of a block.

    Bad input travels as a value, since only the lengths of the earlier blocks give its row.
    """

    length: int
    value: T | ValueError | TypeError

    def __sizeof__(self) -> int:
        # Dask goes by this when it places and spills results.
        return self.value.nbytes if hasattr(self.value, "nbytes") else 64

    def unwrap(self, start: int) -> T:
        """Return the value, or raise the error with its row counted from `start`."""
        if not isinstance(self.value, ValueError | TypeError):
            return self.value
        message = re.sub(
            r"(?<=^row )\d+|(?<= in row )\d+(?=$|;)",
            lambda row: str(start + int(row[0])),
            str(self.value),
        )
        raise (TypeError if isinstance(self.value, TypeError) else ValueError)(message)


def unwrap_all(outcomes: Sequence[Outcome[T]], n_features: int) -> tuple[list[T], Ids]:
    """Return each block's value and first row, or raise the first block's error."""
    starts = np.cumsum([0, *(outcome.length for outcome in outcomes)], dtype=np.int64)
    values = [outcome.unwrap(int(start)) for outcome, start in zip(outcomes, starts, strict=False)]
    if starts[-1] == 0:
        raise ValueError(f"X has no rows: its shape is {(0, n_features)}")
    return values, starts[:-1]


class Blocks:
    """Rows and their weights, split alike."""

    def __init__(self, X: Collection, sample_weight: object) -> None:
        self.dask, self.da = require("dask", "dask"), require("dask.array", "dask")
        if not self._is_collection(X):
            raise TypeError(
                f"X must be a Dask array or DataFrame, got {type(X).__name__}; "
                "for data in memory, use the functions of qikpp_native itself"
            )
        self.rows = self._as_array(X, "X")
        shape = self.rows.shape
        if len(shape) != 2:
            raise ValueError(f"X must be 2-D, (n_samples, n_features), got shape {shape}")
        if math.isnan(shape[1]):
            raise ValueError("X has an unknown number of columns; call X.compute_chunk_sizes()")
        if 0 in shape:
            raise ValueError(f"X has no {'rows' if shape[1] else 'columns'}: its shape is {shape}")
        self.count: int = self.rows.numblocks[0]
        self.n_features: int = shape[1]
        #: No rows, in the type that tasks get.
        self.empty = as_dense(np.empty((0, shape[1]), self.rows.dtype), allow_empty=True)
        self.weights = None if sample_weight is None else self._split_like_rows(sample_weight)

    def map(self, work: Work, shared: object) -> list[Any]:
        """Return a delayed `Outcome` of ``work(rows, weights, block, shared)`` for each block."""
        return list(self.outcomes(work, shared).to_delayed())

    def outcomes(self, work: Work, shared: object) -> Any:
        """Like `map`, as a Dask array whose every chunk is an `Outcome`.

        The tasks are blockwise, so that Dask can fuse them with those that load the data. Nothing
        is persisted: a block is dropped as soon as it is read.
        """
        weighted = isinstance(self.weights, self.da.Array)
        return self.da.blockwise(
            _run,
            "i",
            *(self.rows, "ij"),
            *(self.weights, "i" if weighted else None),
            *(self.da.arange(self.count, chunks=1), "i"),
            *(self.dask.delayed(_Job(work, shared, self.empty), traverse=False), None),
            align_arrays=False,
            meta=np.empty(0, object),
        )

    def _is_collection(self, values: object) -> bool:
        return isinstance(values, self.da.Array) or hasattr(values, "to_dask_array")

    def _as_array(self, values: Collection, name: str) -> Any:
        if isinstance(values, self.da.Array):
            if values.dtype.kind not in "biufO":
                raise TypeError(f"{name} must hold real numbers, got dtype {values.dtype}")
            return values
        columns = values.dtypes.items() if values.ndim == 2 else [(values.name, values.dtype)]
        dtypes = [np.dtype(bool)]
        for column, dtype in columns:
            if dtype.kind not in "biuf":
                raise TypeError(f"{name} must hold real numbers, but column {column!r} is {dtype}")
            dtypes.append(getattr(dtype, "numpy_dtype", dtype))
        # As floats, missing values of every kind become NaN.
        return values.astype(center_dtype(np.result_type(*dtypes))).to_dask_array()

    def _split_like_rows(self, sample_weight: object) -> Any:
        if self._is_collection(sample_weight):
            weights = self._as_array(sample_weight, "sample_weight")
        else:
            values = as_numeric(sample_weight, "sample_weight")
            if values.ndim == 0:
                return float(values)
            weights = self.da.from_array(values, chunks=-1)
        if weights.ndim != 1:
            raise ValueError(f"sample_weight must be 1-D, got shape {weights.shape}")
        unknown = math.isnan(self.rows.shape[0]) and math.isnan(weights.shape[0])
        if unknown and weights.numblocks[0] == self.count:
            return weights  # Each task checks that its two lengths agree.
        self.rows, weights = _measured(self.rows), _measured(weights)
        if weights.shape != self.rows.shape[:1]:
            raise ValueError(
                f"sample_weight must have shape {self.rows.shape[:1]}, got {weights.shape}"
            )
        return weights.rechunk(self.rows.chunks[:1], method="tasks")


def _measured(array: Any) -> Any:
    # On a copy, since compute_chunk_sizes changes its array.
    return array.copy().compute_chunk_sizes() if math.isnan(array.shape[0]) else array


@dataclass(frozen=True)
class _Job:
    """What the tasks of a pass have in common. It is in the graph once."""

    work: Work
    shared: object
    empty: NDArray[Any]


def _run(pieces: list[Any], weights: Any, number: Ids, job: _Job) -> Outcome[object]:
    block, length = int(number[0]), np.shape(pieces[0])[0]
    try:
        rows = _joined(pieces, job.empty, block)
        if np.ndim(weights) == 1 and len(weights) != length:
            raise ValueError(
                f"block {block} has {length} rows of X but {len(weights)} of sample_weight; "
                "split them alike, or call compute_chunk_sizes() on both"
            )
        return Outcome(length, job.work(rows, as_weights(weights, length), block, job.shared))
    except (ValueError, TypeError) as error:
        return Outcome(length, error.with_traceback(None))


def _joined(pieces: list[Any], empty: NDArray[Any], block: int) -> NDArray[Any]:
    if is_sparse(pieces[0]):
        raise TypeError(f"X must have dense blocks, got {type(pieces[0]).__name__}")
    arrays = [as_numeric(piece, "X") for piece in pieces]
    rows = as_dense(arrays[0] if len(arrays) == 1 else np.hstack(arrays), allow_empty=True)
    if len(rows) == 0:
        return empty
    # Dask takes a declared shape and dtype on trust.
    if rows.shape[1] != empty.shape[1] or not np.can_cast(rows.dtype, empty.dtype):
        raise ValueError(
            f"X is declared with {empty.shape[1]} columns of {empty.dtype}, "
            f"but block {block} has {rows.shape[1]} of {rows.dtype}"
        )
    return rows.astype(empty.dtype, copy=False)
