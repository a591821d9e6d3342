"""How many rows the driver asks for. No size here changes the distribution of a seeding."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qikpp_native._arrays import Ids
from qikpp_native.distributed._proposals import Census

_SAMPLE_BYTES = 32 << 20
_CORESET_BYTES = 256 << 20
_BYTES_BESIDE_A_ROW = 40
_LARGEST_SAMPLE = 2**60  # Keeps the quotas in int64 while the number of rows is still unknown.


def row_bytes(census: Sequence[Census]) -> int:
    """Return what an average row takes as it is sent."""
    total = sum(block.length * block.row_bytes for block in census)
    return math.ceil(total / sum(block.length for block in census))


def sample_size(wanted: int, total: int, trials: int, row_bytes: int, rounds: int) -> int:
    """Return the rows to ask for, with `wanted` of `total` centers left after `rounds` samples."""
    # A greedy step also tops up the pool that scores its candidates.
    per_center = 64 if trials == 1 else 8 * (trials + 48)
    ample = (1024 + per_center * wanted) << min(2 * rounds, 32)
    # One step must always fit: for greedy, its candidates and a pool of 12 rows a center.
    least = 256 + 4 * total if trials == 1 else 2048 + 64 * total + 4 * trials
    size = max(least, min(ample, _SAMPLE_BYTES // (row_bytes + _BYTES_BESIDE_A_ROW)))
    return min(size, _LARGEST_SAMPLE)


def coreset_size(n_clusters: int, row_bytes: int) -> int:
    """Return the rows of a coreset. It has fewer if they are wide, but always 40 a center."""
    return max(40 * n_clusters, min(_full_coreset(n_clusters), _rows_that_fit(row_bytes)))


def is_coreset_cut_short(n_clusters: int, row_bytes: int) -> bool:
    """Whether memory leaves a coreset too few rows to stand for the data by itself."""
    return _rows_that_fit(row_bytes) < _full_coreset(n_clusters)


def _full_coreset(n_clusters: int) -> int:
    return max(400 * n_clusters, 40_000)


def _rows_that_fit(row_bytes: int) -> int:
    return _CORESET_BYTES // (row_bytes + _BYTES_BESIDE_A_ROW)


def quotas(size: int, census: Sequence[Census]) -> Ids:
    """Split a sample over the blocks, so that they run out at about the same time.

    Half goes by the last round's rates, and half by rows, since new centers change the rates.
    """
    positive = np.array([block.positive for block in census], np.float64)
    rates = np.array([block.rate for block in census])
    shares = positive / positive.sum()
    if 0 < rates.max() < np.inf:
        rates /= rates.max()
        shares = (shares + rates / rates.sum()) / 2
    # The first block to run out ends the sample, so each gets room for bad luck.
    expected = size * shares
    return np.asarray(expected + 4 * np.sqrt(expected) + 8, dtype=np.int64)
