"""Reads one array of an HDF5 file with h5py: `train`, if ann-benchmarks wrote the file."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qikpp_native._extras import require
from qikpp_native.io._assemble import check_numeric, choose_array, from_array
from qikpp_native.io._dataset import Dataset, ReadOptions
from qikpp_native.io._limits import check_fits, check_holds
from qikpp_native.io._source import damage_reported


def read_hdf5(path: str, options: ReadOptions) -> Dataset:
    h5py = require("h5py", "cli")
    with damage_reported("HDF5"), open(path, "rb") as stream, h5py.File(stream, "r") as file:
        members: dict[str, Any] = {}
        file.visititems(members.__setitem__)  # It gives an object once, by no soft link.
        if options.array is None:
            _refuse_other_layouts(members)
        arrays = {name: m for name, m in members.items() if isinstance(m, h5py.Dataset)}
        tables = [name for name, a in arrays.items() if a.ndim > 1 and a.dtype.kind in "biuf"]
        if "train" in tables and "test" in tables:
            tables = ["train"]
        wanted = options.array and options.array.removeprefix("/")
        if wanted and wanted not in arrays and file.get(wanted, getlink=True) is not None:
            if (linked := file.get(wanted)) in arrays.values():
                arrays[wanted] = linked
            elif wanted not in members:
                raise ValueError(f"--array: {wanted!r} is a link to no array of this file")
        name, notes = choose_array(list(arrays), tables, wanted)
        array = _load(path, name, arrays[name])
        if str(file.attrs.get("distance")) in ("angular", "b'angular'"):
            notes.append("the file's distance is angular, which --metric cosine measures")
    return from_array(array, options, notes)


def _refuse_other_layouts(members: dict[str, Any]) -> None:
    """In these, no one array is the table."""
    if "size_train" in members:
        raise ValueError("it holds sets of indices, not vectors; save them as a sparse .npz")
    if any("pandas_type" in member.attrs for member in members.values()):
        raise ValueError("it is a pandas store, whose columns are scattered; save it as Parquet")


def _load(path: str, name: str, array: Any) -> NDArray[Any]:
    """Map an array that is stored in one piece, and read any other."""
    check_numeric(array.dtype, array.shape or ())
    if array.external or array.is_virtual:
        raise ValueError(f"array {name!r} is kept in other files, which are not opened")
    if array.id.get_storage_size() == 0:
        raise ValueError(f"array {name!r} of shape {array.shape} has never been written")
    size, offset = math.prod(array.shape) * array.dtype.itemsize, array.id.get_offset()
    native = require("h5py", "cli").h5t.py_create(array.dtype) == array.id.get_type()
    if offset is not None and native:
        check_holds(size, os.path.getsize(path) - offset, f"{array.shape} {array.dtype} values")
        return np.memmap(path, array.dtype, "r", offset, array.shape)
    check_fits(size, f"array {name!r} of shape {array.shape}")
    return np.asarray(array[()])
