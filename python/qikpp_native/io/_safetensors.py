"""Maps one tensor of a safetensors file: a length, a JSON header of that length, then the data.

The format's own library would copy the tensor, and has no NumPy type for bfloat16.
"""

from __future__ import annotations

import json
import math
import os
from typing import Any

import numpy as np

from qikpp_native.io._assemble import check_numeric, choose_array, from_array
from qikpp_native.io._dataset import Dataset, ReadOptions
from qikpp_native.io._limits import check_holds, check_shape_fits
from qikpp_native.io._source import damage_reported

_LONGEST_HEADER = 10**8  # The format's own limit.
_TYPES = {"BOOL": "?", "BF16": "<u2"} | {
    f"{kind}{8 * size}": f"<{kind.lower()}{size}"
    for kind, sizes in {"F": (2, 4, 8), "I": (1, 2, 4, 8), "U": (1, 2, 4, 8)}.items()
    for size in sizes
}


def read_safetensors(path: str, options: ReadOptions) -> Dataset:
    with damage_reported("safetensors"):
        tensors, data_start = _read_header(path)
        tables = [name for name, tensor in tensors.items() if len(tensor["shape"]) > 1]
        name, notes = choose_array(list(tensors), tables, options.array)
        kind, shape = tensors[name]["dtype"], tuple(tensors[name]["shape"])
        if kind not in _TYPES:
            raise ValueError(f"tensor {name!r} is of type {kind}; save it as F16, BF16 or F32")
        dtype, (start, end) = np.dtype(_TYPES[kind]), tensors[name]["data_offsets"]
        check_numeric(dtype, shape)
        size = math.prod(shape) * dtype.itemsize
        check_holds(start + size, os.path.getsize(path) - data_start, f"{shape} {kind} values")
        if start < 0 or end - start != size:
            raise ValueError(f"tensor {name!r} needs {size:,} bytes, but is given {end - start:,}")
        array: Any = np.memmap(path, dtype, "r", data_start + start, shape)
    if kind == "BF16":  # These are the upper halves of float32 values.
        check_shape_fits(shape[0], math.prod(shape[1:]), 4)
        array = np.left_shift(array, 16, dtype=np.uint32).view(np.float32)
    return from_array(array, options, notes)


def _read_header(path: str) -> tuple[dict[str, Any], int]:
    with open(path, "rb") as stream:
        length = int.from_bytes(stream.read(8), "little")
        check_holds(length, os.path.getsize(path) - stream.tell(), "a list of tensors")
        if length > _LONGEST_HEADER:
            raise ValueError(f"its header has {length:,} bytes, more than the format allows")
        tensors = json.loads(stream.read(length))
    tensors.pop("__metadata__", None)
    return tensors, 8 + length
