"""The cost and the labels of a Dask collection, in one pass each."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from qikpp_native._arrays import Ids, MatrixLike, as_matrix
from qikpp_native._checks import check_flag
from qikpp_native._columns import matched
from qikpp_native._nearest import NearestCenters
from qikpp_native._seeding import Metric
from qikpp_native.distributed._blocks import Block, Blocks
from qikpp_native.distributed._collections import Collection
from qikpp_native.distributed._outcome import Outcome

#: Dask runs as many tasks at once as a worker has threads.
THREADS_OF_A_TASK = 1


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
    return check_cost(blocks.reduce(_block_cost, prepared(blocks, centers), _sum))


def assign(
    X: Collection,
    centers: MatrixLike,
    *,
    sample_weight: object = None,
    metric: Metric = "euclidean",
    approximate: bool = False,
) -> Any:
    """Return each row's nearest center, lazily; of equally near ones, the first.

    It takes the options of `cost`. Weights are checked, but do not change a label. With
    `approximate`, a row may miss its nearest center, as in `qikpp_native.NearestCenters.assign`.

    Returns
    -------
    labels : Dask array of int64, of shape (n_samples,)
        One block for each block of rows or partition of `X`. A bad row raises its error when
        this is computed.
    """
    X, centers = matched(X, centers)
    approximate = check_flag(approximate, "approximate")
    return lazy_labels(Blocks(X, sample_weight, metric), centers, approximate)


def lazy_labels(blocks: Blocks, centers: MatrixLike, approximate: bool = False) -> Any:
    """Return the nearest center of each row as a Dask array."""
    request = _Request(prepared(blocks, centers), approximate)
    outcomes = blocks.outcomes(_block_labels, request, pure=True)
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


def prepared(blocks: Blocks, centers: MatrixLike) -> NearestCenters:
    """Return a copy of `centers` for tasks that run later. Bad ones are refused at once.

    It travels as the centers alone, and the tasks of one worker share what it then builds.
    """
    nearest = NearestCenters(centers, metric=cast(Metric, blocks.metric))
    if (n_features := nearest._centers.shape[1]) != blocks.n_features:
        raise ValueError(f"centers has {n_features} columns, but the data has {blocks.n_features}")
    return nearest


def check_cost(total: float) -> float:
    """Return the sum of the blocks' costs, which may overflow though none of them does."""
    if math.isinf(total):
        raise ValueError("the cost overflows: the values or weights are too large; rescale them")
    return total


def _sum(costs: Sequence[float], _starts: Ids) -> float:
    return sum(costs, 0.0)


class _Request(NamedTuple):
    nearest: NearestCenters
    approximate: bool


def _block_cost(block: Block, nearest: NearestCenters) -> float:
    return _label(block, _Request(nearest, approximate=False), with_labels=False)[0]


def _block_labels(block: Block, request: _Request) -> Ids:
    return _label(block, request, with_labels=True)[1]


def _label(block: Block, request: _Request, *, with_labels: bool) -> tuple[float, Ids]:
    if block.length == 0:  # Such a block is dense, which is no reason to make sparse centers so.
        return 0.0, np.empty(0, np.int64)
    return request.nearest._native.label(
        as_matrix(block.rows), block.weights, with_labels, request.approximate, THREADS_OF_A_TASK
    )
