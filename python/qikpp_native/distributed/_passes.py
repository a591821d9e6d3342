"""The cost and the labels of a Dask collection, in one pass each."""

from __future__ import annotations

import math
import operator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qikpp_native import _core
from qikpp_native._arrays import Ids, MatrixLike, as_points
from qikpp_native._checks import check_metric
from qikpp_native._seeding import Metric
from qikpp_native.distributed._blocks import Blocks, Collection, Outcome, Weights, unwrap_all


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
    centers : array-like of shape (n_centers, n_features)
    """
    blocks = Blocks(X, sample_weight)
    outcomes = blocks.dask.compute(*blocks.map(_block_cost, _query(blocks, centers, metric)))
    total = sum(unwrap_all(outcomes, blocks.n_features)[0], 0.0)
    if math.isinf(total):
        raise ValueError("the cost overflows: the values or weights are too large; rescale them")
    return float(total)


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
        In the blocks of the rows of `X`. A bad row raises its error when this is computed.
    """
    blocks = Blocks(X, sample_weight)
    outcomes = blocks.outcomes(_block_labels, _query(blocks, centers, metric))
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


class _Query(NamedTuple):
    centers: NDArray[np.float64]
    metric: str


def _query(blocks: Blocks, centers: MatrixLike, metric: object) -> _Query:
    query = _Query(as_points(centers, blocks.n_features, "centers"), check_metric(metric))
    _block_labels(blocks.empty, None, 0, query)  # Refuses bad centers before any data is read.
    return query


# One thread a task: Dask runs as many tasks as a worker has threads.
def _block_cost(rows: NDArray[Any], weights: Weights, _block: int, query: _Query) -> float:
    return _core.nearest(rows, query.centers, weights, query.metric, 1, False)[0]


def _block_labels(rows: NDArray[Any], weights: Weights, _block: int, query: _Query) -> Ids:
    return _core.nearest(rows, query.centers, weights, query.metric, 1, True)[1]
