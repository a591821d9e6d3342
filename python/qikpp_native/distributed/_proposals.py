"""One pass over the blocks, which gives the driver a bounded sample of proposals.

Each row arrives at a random time, at the rate of weight times squared distance. A block sends its
earliest rows; merged by time, they are the earliest rows of the whole data set.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qikpp_native import _core
from qikpp_native._arrays import Ids, Matrix, as_matrix, center_dtype
from qikpp_native.distributed._blocks import Block, Blocks
from qikpp_native.distributed._rows import Rows, stacked, stored_bytes, stored_like

_ARRIVAL = np.dtype([("time", "f8"), ("distance", "f8"), ("weight", "f8"), ("row", "i8")])


@dataclass(frozen=True)
class Request:
    """All that a round's tasks depend on, besides the data."""

    initial: NDArray[np.float64]
    chosen: Rows  # The rows drawn so far, as they are in the data.
    quotas: Ids  # The most rows that each block sends.
    seed: int

    def chosen_like(self, rows: Rows) -> Matrix:
        """The chosen rows in the form of `rows`, so that each is at distance 0 from itself."""
        return as_matrix(stored_like(self.chosen, rows), allow_empty=True)


class Census(NamedTuple):
    """What a block tells of itself, to size the next sample and its own quota."""

    length: int
    positive: int  # Rows with weight.
    rate: float  # Distinct rows that arrive in a unit of time, roughly.
    row_bytes: float  # Of an average row, as it is sent.


@dataclass(frozen=True)
class Proposals:
    """Every first arrival in some blocks up to and including the time `horizon`, in order."""

    arrivals: NDArray[np.void]  # Their rows count from the first of these blocks.
    values: Rows
    horizon: float
    census: list[Census]

    @property
    def nbytes(self) -> int:
        return self.arrivals.nbytes + stored_bytes(self.values)


def gather(blocks: Blocks, request: Request, size: int) -> Proposals:
    """Return the sample of all the blocks, of at most `size` rows."""
    sample: Proposals = blocks.reduce(propose, request, partial(_merge, size))
    return sample


def propose(block: Block, request: Request) -> Proposals:
    """Return the sample of one block."""
    quota = int(request.quotas[block.number])
    found = _core.block_arrivals(
        as_matrix(block.rows, allow_empty=True),
        block.weights,
        block.metric,
        request.initial,
        request.chosen_like(block.rows),
        quota,
        request.seed,
        block.number,
    )
    arrivals = np.empty(len(found.rows), _ARRIVAL)
    arrivals["time"], arrivals["distance"] = found.times, found.distances
    arrivals["weight"] = 1 if block.weights is None else block.weights[found.rows]
    arrivals["row"] = found.rows
    values = block.rows[found.rows].astype(center_dtype(block.rows.dtype), copy=False)
    horizon = float(found.times[-1]) if len(arrivals) == quota else math.inf
    by_weight = len(request.initial) + request.chosen.shape[0] == 0
    rate = found.total_weight if by_weight else quota / horizon
    stored = stored_bytes(block.rows) * values.dtype.itemsize / block.rows.dtype.itemsize
    census = Census(block.length, found.positive, rate, stored / max(block.length, 1))
    return Proposals(arrivals, values, horizon, [census])


def _merge(size: int, samples: Sequence[Proposals], starts: Ids) -> Proposals:
    census = [block for sample in samples for block in sample.census]
    lengths = [len(sample.arrivals) for sample in samples]
    if not any(lengths):
        return replace(samples[0], census=census)
    horizon = min(sample.horizon for sample in samples)
    arrivals = np.concatenate([sample.arrivals for sample in samples])
    arrivals["row"] += np.repeat(starts, lengths)
    order = np.argsort(arrivals["time"], kind="stable")
    if len(order) > size:
        horizon = min(horizon, float(arrivals["time"][order[size - 1]]))
    order = order[arrivals["time"][order] <= horizon][:size]

    # Only what is kept is copied: a prefix of each sample.
    sources = np.repeat(np.arange(len(samples)), lengths)[order]
    kept = np.bincount(sources, minlength=len(samples))
    prefixes = stacked([s.values[:n] for s, n in zip(samples, kept, strict=True) if n])
    return Proposals(
        arrivals[order], prefixes[np.searchsorted(np.sort(order), order)], horizon, census
    )
