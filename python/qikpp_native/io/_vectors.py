"""Maps the plain binary formats of benchmark sets: .fvecs, .fbin, their kin, and MNIST's IDX."""

from __future__ import annotations

import math
import os
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qikpp_native.io._assemble import from_array
from qikpp_native.io._dataset import Dataset, ReadOptions
from qikpp_native.io._limits import check_holds, check_shape_fits
from qikpp_native.io._source import head_of

_IDX_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}
#: In these, each row is its own length as an int32, then its values.
_VECS_TYPES = {"fvecs": "<f4", "bvecs": "u1"}
#: These have the numbers of rows and columns as two uint32, then all the values.
_BIN_TYPES = {"fbin": "<f4", "u8bin": "u1", "i8bin": "i1"}


def has_claimed_size(path: str, kind: str) -> bool:
    """Whether the file's size agrees with its first numbers, as that of a `kind` file does."""
    size, (first, second) = os.path.getsize(path), _first_numbers(path)
    if kind in _BIN_TYPES:
        return size == 8 + first * second * np.dtype(_BIN_TYPES[kind]).itemsize
    return size % (4 + first * np.dtype(_VECS_TYPES[kind]).itemsize) == 0


def read_vectors(path: str, options: ReadOptions) -> Dataset:
    kind = str(options.format)
    if kind in _BIN_TYPES:
        check_holds(8, os.path.getsize(path), "a shape")
        array = _map_rest(path, 8, _first_numbers(path), np.dtype(_BIN_TYPES[kind]))
    else:
        array = _map_vecs(path, kind) if kind in _VECS_TYPES else _map_idx(path)
    return from_array(array, options)


def _map_idx(path: str) -> NDArray[Any]:
    head = head_of(path)
    if len(head) < 4 or head[:2] != b"\0\0" or head[2] not in _IDX_TYPES or head[3] == 0:
        raise ValueError(f"it is not an IDX file: it starts with {head[:4]!r}")
    offset = 4 + 4 * head[3]
    check_holds(offset, len(head), f"{head[3]} dimensions")
    shape = struct.unpack(f">{head[3]}I", head[4:offset])
    return _map_rest(path, offset, shape, np.dtype(_IDX_TYPES[head[2]]))


def _first_numbers(path: str) -> tuple[int, int]:
    head = head_of(path, 8)
    return int.from_bytes(head[:4], "little"), int.from_bytes(head[4:], "little")


def _map_rest(path: str, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Map all that follows the header, which must be just the array that it announces."""
    claimed, held = math.prod(shape) * dtype.itemsize, os.path.getsize(path) - offset
    check_holds(claimed, held, f"{shape} {dtype.name} values")
    if not 0 < claimed == held:
        raise ValueError(f"the header gives shape {shape}, but {held:,} bytes of data follow it")
    return np.memmap(path, dtype, "r", offset, shape)


def _map_vecs(path: str, kind: str) -> NDArray[Any]:
    dtype = _VECS_TYPES[kind]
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
    return records[:, 4:].view(dtype)
