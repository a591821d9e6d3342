"""A Dask collection as blocks of whole rows, and passes that read each block once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Ids, as_dense, as_weights, center_dtype
from qikpp_native._checks import check_metric
from qikpp_native._extras import require
from qikpp_native.distributed._collections import Collection, as_arrays
from qikpp_native.distributed._outcome import Combine, Outcome, merged
from qikpp_native.distributed._rows import Rows, Weights, as_rows, first_bad_row

S = TypeVar("S")
T = TypeVar("T")

_FAN_IN = 16


class Block(NamedTuple):
    """What a task works on. It may have no rows."""

    rows: Rows
    weights: Weights
    metric: str
    number: int

    @property
    def length(self) -> int:
        return int(self.rows.shape[0])


class Blocks:
    """Rows and their weights, split alike, and the metric that they are read under."""

    def __init__(self, X: Collection, sample_weight: object, metric: object) -> None:
        self.metric = check_metric(metric)
        self.dask, self.da = require("dask", "dask"), require("dask.array", "dask")
        self.rows, self.weights = as_arrays(X, sample_weight)
        self.count: int = self.rows.numblocks[0]
        self.n_features: int = self.rows.shape[1]
        stored = as_dense(np.empty((0, 1), self.rows.dtype), allow_empty=True).dtype
        #: The type of the centers.
        self.dtype = center_dtype(stored)
        #: No rows, in that type.
        self.empty: NDArray[Any] = np.empty((0, self.n_features), self.dtype)

    def empty_block(self) -> Block:
        """A block without rows, on which a task can check its arguments before any data is read."""
        return Block(self.empty, None, self.metric, 0)

    def reduce(self, work: Callable[[Block, S], T], shared: S, combine: Combine[T]) -> T:
        """Make a pass: ``work(block, shared)`` for each block, combined by a tree of tasks.

        The tree depends only on the number of blocks, so the workers cannot change a sum.
        """
        parts, merge = list(self.outcomes(work, shared).to_delayed()), self.dask.delayed(merged)
        while True:
            parts = [merge(combine, *parts[i : i + _FAN_IN]) for i in range(0, len(parts), _FAN_IN)]
            if len(parts) == 1:
                break
        outcome: Outcome[T] = parts[0].compute()
        if outcome.length == 0:
            raise ValueError(f"X has no rows: its shape is {self.empty.shape}")
        return outcome.unwrap()

    def outcomes(self, work: Callable[[Block, S], object], shared: S, *, pure: bool = False) -> Any:
        """Return a lazy Dask array whose chunks are the `Outcome` of the work on each block.

        The tasks are blockwise, so that Dask can fuse them with those that load the data. Nothing
        is persisted: a block is dropped as soon as it is read. With `pure`, `shared` is hashed, so
        that equal calls give equal keys.
        """
        weighted = isinstance(self.weights, self.da.Array)
        job = _Job(work, shared, self.empty, self.metric)
        return self.da.blockwise(
            _run,
            "i",
            *(self.rows, "ij"),
            *(self.weights, "i" if weighted else None),
            *(self.da.arange(self.count, chunks=1), "i"),
            *(self.dask.delayed(job, traverse=False, pure=pure), None),
            align_arrays=False,
            meta=np.empty(0, object),
        )


@dataclass(frozen=True)
class _Job(Generic[S, T]):
    """What the tasks of a pass have in common. It is in the graph once."""

    work: Callable[[Block, S], T]
    shared: S
    empty: NDArray[Any]
    metric: str


def _run(pieces: list[Any], weights: Any, number: Ids, job: _Job[S, T]) -> Outcome[T]:
    length = np.shape(pieces[0])[0]
    try:
        block = _read(pieces, weights, int(number[0]), job)
    except (ValueError, TypeError) as error:
        return Outcome.failed(length, error)
    try:
        return Outcome(length, job.work(block, job.shared))
    except ValueError as error:
        # The core's message counts rows within the block, so the row is looked for again.
        bad_row = first_bad_row(block.rows, block.weights, job.metric)
        return Outcome.failed(length, error if bad_row is None else bad_row.error())


def _read(pieces: list[Any], weights: Any, number: int, job: _Job[S, T]) -> Block:
    length, n_features = np.shape(pieces[0])[0], job.empty.shape[1]
    if np.ndim(weights) == 1 and len(weights) != length:
        raise ValueError(
            f"block {number} has {length} rows of X but {len(weights)} of sample_weight; "
            "split them alike, or call compute_chunk_sizes() on both"
        )
    if length == 0:
        return Block(job.empty, None, job.metric, number)
    rows = as_rows(pieces)
    # Dask takes a declared shape and dtype on trust.
    if rows.shape[1] != n_features or not np.can_cast(rows.dtype, job.empty.dtype):
        raise ValueError(
            f"X is declared with {n_features} columns of {job.empty.dtype}, "
            f"but block {number} has {rows.shape[1]} of {rows.dtype}"
        )
    if center_dtype(rows.dtype) != job.empty.dtype:
        rows = rows.astype(job.empty.dtype)
    return Block(rows, as_weights(weights, length), job.metric, number)
