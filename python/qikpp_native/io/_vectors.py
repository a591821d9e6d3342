"""Maps the plain binary formats of benchmark sets: .fvecs, .bvecs and MNIST's IDX."""

from __future__ import annotations

import math
import os
import struct

import numpy as np

from qikpp_native.io._assemble import from_array
from qikpp_native.io._dataset import Dataset, ReadOptions
from qikpp_native.io._limits import check_holds, check_shape_fits
from qikpp_native.io._source import head_of

_IDX_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}


def read_fvecs(path: str, options: ReadOptions) -> Dataset:
    return _read_vecs(path, "fvecs", "<f4", options)


def read_bvecs(path: str, options: ReadOptions) -> Dataset:
    return _read_vecs(path, "bvecs", "u1", options)


def read_idx(path: str, options: ReadOptions) -> Dataset:
    head = head_of(path)
    if len(head) < 4 or head[:2] != b"\0\0" or head[2] not in _IDX_TYPES or head[3] == 0:
        raise ValueError(f"it is not an IDX file: it starts with {head[:4]!r}")
    offset = 4 + 4 * head[3]
    check_holds(offset, len(head), f"{head[3]} dimensions")
    shape = struct.unpack(f">{head[3]}I", head[4:offset])
    dtype = np.dtype(_IDX_TYPES[head[2]])
    claimed, held = math.prod(shape) * dtype.itemsize, os.path.getsize(path) - offset
    check_holds(claimed, held, f"{shape} {dtype.name} values")
    if not 0 < claimed == held:
        raise ValueError(f"the header gives shape {shape}, but {held:,} bytes of data follow it")
    return from_array(np.memmap(path, dtype, "r", offset, shape), "idx", options)


def _read_vecs(path: str, kind: str, dtype: str, options: ReadOptions) -> Dataset:
    # Each row is its own length as an int32, then its values.
    length = int.from_bytes(head_of(path, 4), "little", signed=True)
    if length <= 0:
        raise ValueError(f"it is not a .{kind} file: the first row claims {length} values")
    size, row_bytes = os.path.getsize(path), 4 + length * np.dtype(dtype).itemsize
    n_rows = -(-size // row_bytes)
    check_holds(n_rows * row_bytes, size, f"rows of {length:,} values")
    check_shape_fits(n_rows, length, 0)
    records = np.memmap(path, np.uint8, "r", shape=(n_rows, row_bytes))
    lengths = records[:, :4].view("<i4")[:, 0]
    if len(odd := np.flatnonzero(lengths != length)):
        raise ValueError(f"row {odd[0]} claims {lengths[odd[0]]} values, but row 0 has {length}")
    return from_array(records[:, 4:].view(dtype), kind, options)
