"""One pass over the blocks, which gives the driver a bounded stream of proposals.

Each row arrives at a random time, at the rate of weight times squared distance. A block sends its
earliest rows; merged by time, they are the earliest rows of the whole data set.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qikpp_native import _core
from qikpp_native._arrays import Floats, Ids
from qikpp_native.distributed._blocks import Blocks, Outcome, Weights, unwrap_all

_FAN_IN = 16
_ARRIVAL = np.dtype(
    [("time", "f8"), ("distance", "f8"), ("weight", "f8"), ("block", "i8"), ("row", "i8")]
)


@dataclass(frozen=True)
class Request:
    """All that a round's tasks depend on, besides the data."""

    metric: str
    initial: NDArray[np.float64]
    chosen: Floats
    quotas: Ids  # The most rows that each block sends.
    seed: int


class Census(NamedTuple):
    """What a block tells of itself, to size its next quota."""

    positive: int  # Rows with weight.
    rate: float  # Distinct rows that arrive in a unit of time, roughly.


@dataclass(frozen=True)
class Stream:
    """Every first arrival in some blocks up to and including the time `horizon`, in order."""

    arrivals: NDArray[np.void]
    values: Floats
    horizon: float
    blocks: list[Outcome[Census]]

    @property
    def nbytes(self) -> int:
        return self.arrivals.nbytes + self.values.nbytes

    def __sizeof__(self) -> int:
        return self.nbytes


def gather(blocks: Blocks, request: Request, size: int) -> tuple[Stream, Ids, list[Census]]:
    """Return a stream of at most `size` rows, their global numbers, and each block's census."""
    parts = blocks.map(propose, request)
    merge = blocks.dask.delayed(_merge)
    while True:
        parts = [merge(size, *parts[i : i + _FAN_IN]) for i in range(0, len(parts), _FAN_IN)]
        if len(parts) == 1:
            break
    stream: Stream = parts[0].compute()
    census, starts = unwrap_all(stream.blocks, blocks.n_features)
    return stream, starts[stream.arrivals["block"]] + stream.arrivals["row"], census


def propose(rows: NDArray[Any], weights: Weights, block: int, request: Request) -> Stream:
    """Return the stream of one block."""
    quota = int(request.quotas[block])
    ids, times, distances, values, positive, weight = _core.block_arrivals(
        rows, weights, request.metric, request.initial, request.chosen, quota, request.seed, block
    )
    arrivals = np.empty(len(ids), _ARRIVAL)
    arrivals["time"], arrivals["distance"] = times, distances
    arrivals["weight"] = 1 if weights is None else weights[ids]
    arrivals["block"], arrivals["row"] = block, ids
    horizon = float(times[-1]) if len(ids) == quota else math.inf
    rate = quota / horizon if len(request.initial) + len(request.chosen) else weight
    return Stream(arrivals, values, horizon, [Outcome(len(rows), Census(positive, rate))])


def _as_stream(part: Stream | Outcome[Any]) -> Stream:
    if isinstance(part, Stream):
        return part
    if isinstance(part.value, Stream):
        return part.value
    return Stream(np.empty(0, _ARRIVAL), np.empty((0, 0)), math.inf, [part])


def _merge(size: int, *parts: Stream | Outcome[Stream]) -> Stream:
    streams = list(map(_as_stream, parts))
    blocks = [outcome for stream in streams for outcome in stream.blocks]
    filled = [stream for stream in streams if len(stream.arrivals)]
    if not filled:
        return replace(streams[0], blocks=blocks)
    horizon = min(stream.horizon for stream in filled)
    arrivals = np.concatenate([stream.arrivals for stream in filled])
    order = np.argsort(arrivals["time"], kind="stable")
    if len(order) > size:
        horizon = min(horizon, float(arrivals["time"][order[size - 1]]))
    order = order[arrivals["time"][order] <= horizon][:size]

    # Only what is kept is copied: a prefix of each stream.
    sources = np.repeat(np.arange(len(filled)), [len(stream.arrivals) for stream in filled])[order]
    values = np.empty((len(order), filled[0].values.shape[1]), filled[0].values.dtype)
    for source, stream in enumerate(filled):
        places = np.flatnonzero(sources == source)
        values[places] = stream.values[: len(places)]
    return Stream(arrivals[order], values, horizon, blocks)
