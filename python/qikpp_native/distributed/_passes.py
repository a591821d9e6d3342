"""The cost and the labels of a Dask collection, in one pass each."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from qikpp_native import _core
from qikpp_native._arrays import Ids, MatrixLike, as_centers, as_matrix, as_points, is_sparse
from qikpp_native._columns import matched
from qikpp_native._limits import SizeLimits
from qikpp_native._seeding import Metric
from qikpp_native.distributed._blocks import Block, Blocks
from qikpp_native.distributed._collections import Collection
from qikpp_native.distributed._outcome import Outcome
from qikpp_native.distributed._rows import Rows, stored_like


def cost(
    X: Collection,
    centers: MatrixLike,
    *,
    sample_weight: object = None,
    metric: Metric = "euclidean",
) -> float:
    """Return the sum over rows of weight times squared distance to the nearest center.

    Parameters
    ----------
    X, sample_weight, metric
        As for `kmeans_plusplus`.
    centers : array-like or sparse matrix of shape (n_centers, n_features)
    """
    X, centers = matched(X, centers)
    return total_cost(Blocks(X, sample_weight, metric), centers)


def total_cost(blocks: Blocks, centers: MatrixLike) -> float:
    return check_cost(blocks.reduce(_block_cost, _kept(blocks, centers), _sum))


def assign(
    X: Collection,
    centers: MatrixLike,
    *,
    sample_weight: object = None,
    metric: Metric = "euclidean",
) -> Any:
    """Return each row's nearest center, lazily; of equally near ones, the first.

    It takes the options of `cost`. Weights are checked, but do not change a label.

    Returns
    -------
    labels : Dask array of int64, of shape (n_samples,)
        One block for each block of rows or partition of `X`. A bad row raises its error when
        this is computed.
    """
    X, centers = matched(X, centers)
    return lazy_labels(Blocks(X, sample_weight, metric), centers)


def lazy_labels(blocks: Blocks, centers: MatrixLike) -> Any:
    """Return the nearest center of each row as a Dask array."""
    outcomes = blocks.outcomes(_block_labels, _kept(blocks, centers), pure=True)
    name, lengths = f"assign-{outcomes.name}", blocks.rows.chunks[0]
    start: Any = 0
    tasks: dict[tuple[str, int], Any] = {}
    for i, length in enumerate(lengths):
        tasks[name, i] = (Outcome.unwrap, (outcomes.name, i), start)
        if isinstance(start, tuple) or math.isnan(length):
            # A block waits for the lengths of those before it, so that an error can give its row.
            tasks[f"length-{name}", i] = (operator.attrgetter("length"), (outcomes.name, i))
            tasks[f"end-{name}", i] = (operator.add, start, (f"length-{name}", i))
            start = (f"end-{name}", i)
        else:
            start += length
    graph = blocks.dask.highlevelgraph.HighLevelGraph.from_collections(name, tasks, [outcomes])
    return blocks.da.Array(graph, name, (lengths,), meta=np.empty(0, np.int64))


def _kept(blocks: Blocks, centers: MatrixLike) -> Rows:
    """Return a copy of `centers` for tasks that run later. Bad ones are refused at once."""
    if is_sparse(centers):
        kept = centers.tocsr(copy=True)
    else:
        kept = as_points(centers, blocks.n_features, "centers").copy()
    _nearest(blocks.empty_block(), kept, with_labels=True)
    return kept


def check_cost(total: float) -> float:
    """Return the sum of the blocks' costs, which may overflow though none of them does."""
    if math.isinf(total):
        raise ValueError("the cost overflows: the values or weights are too large; rescale them")
    return total


def _sum(costs: Sequence[float], _starts: Ids) -> float:
    return sum(costs, 0.0)


def _block_cost(block: Block, centers: Rows) -> float:
    return _nearest(block, centers, with_labels=False).cost


def _block_labels(block: Block, centers: Rows) -> Ids:
    return _nearest(block, centers, with_labels=True).labels


def _nearest(block: Block, centers: Rows, *, with_labels: bool) -> _core.Nearest:
    # A block without rows is no reason to make sparse centers dense.
    rows = block.rows if block.length else stored_like(block.rows, centers)
    matrix = as_matrix(rows, allow_empty=True)
    points = as_centers(centers, matrix, "centers")
    # One thread a task: Dask runs as many tasks as a worker has threads.
    return _core.nearest(matrix, points, block.weights, block.metric, 1, with_labels, SizeLimits())
