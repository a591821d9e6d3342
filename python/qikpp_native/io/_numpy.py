"""Reads .npy (mapped) and .npz (dense, or a SciPy sparse matrix). Nothing is unpickled."""

from __future__ import annotations

import math
import os
import sys
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from qikpp_native._extras import require
from qikpp_native._memory import address_space_left
from qikpp_native.io._assemble import (
    check_numeric,
    choose_array,
    from_array,
    from_matrix,
    from_slices,
)
from qikpp_native.io._dataset import Dataset, ReadOptions
from qikpp_native.io._limits import check_fits, check_holds, check_shape_fits
from qikpp_native.io._source import damage_reported

_MOST_DEFLATE_RATIO = 1032


class _UnreadableHeader(ValueError):
    """An array's header is damaged, or longer than NumPy reads."""


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def read_npy(path: str, options: ReadOptions) -> Dataset:
    with open(path, "rb") as stream:
        header = _read_header(stream, os.path.getsize(path))
        _check_numeric(header)
        offset, (shape, fortran_order, dtype) = stream.tell(), header

    def rows_between(start: int, stop: int) -> NDArray[Any]:
        """Only those are mapped, if they lie together."""
        if fortran_order and options.stream and address_space_left() < sys.maxsize:
            return _read_from_columns(path, offset, header, start, stop)
        if fortran_order:
            return np.memmap(path, dtype, "r", offset, shape, "F")[start:stop]
        skipped = start * (header.nbytes // shape[0])
        return np.memmap(path, dtype, "r", offset + skipped, (stop - start, *shape[1:]))

    if options.stream:
        return from_slices(rows_between, shape, options)
    return from_array(rows_between(0, shape[0]), options)


def _read_from_columns(
    path: str, offset: int, header: _Header, start: int, stop: int
) -> NDArray[Any]:
    """Some rows of an array that is stored by columns, where `ulimit -v` may forbid mapping it."""
    n_rows, *others = header.shape
    columns = np.empty((math.prod(others), stop - start), header.dtype)
    with open(path, "rb") as stream:
        for j, column in enumerate(columns):
            stream.seek(offset + (j * n_rows + start) * column.itemsize)
            column[:] = np.frombuffer(stream.read(column.nbytes), header.dtype)
    return columns.T.reshape((stop - start, *others), order="F")


def read_npz(path: str, options: ReadOptions) -> Dataset:
    import zipfile

    most = os.path.getsize(path) * _MOST_DEFLATE_RATIO
    with damage_reported(".npz"), zipfile.ZipFile(path) as archive:
        headers: dict[str, _Header] = {}
        unreadable: dict[str, _UnreadableHeader] = {}
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    name, size = member.filename[:-4], min(member.file_size, most)
                    try:
                        headers[name] = _read_header(stream, size)
                    except _UnreadableHeader as error:  # It matters only if it is chosen.
                        unreadable[name] = error
        if _is_sparse_matrix(headers) and options.array is None:
            return from_matrix(_load_sparse(path, headers), "sparse npz", options)
        tables = [n for n, h in headers.items() if len(h.shape) > 1 and h.dtype.kind in "biuf"]
        name, notes = choose_array([*headers, *unreadable], tables, options.array)
        if name in unreadable:
            raise ValueError(f"array {name!r}: {unreadable[name]}")
        _check_numeric(headers[name])
        check_fits(headers[name].nbytes, f"array {name!r} of shape {headers[name].shape}")
        with archive.open(f"{name}.npy") as stream:
            array = npy.read_array(stream, allow_pickle=False)
    return from_array(array, options, notes)


def _read_header(stream: IO[bytes], size: int) -> _Header:
    try:
        old = npy.read_magic(stream) == (1, 0)
        header = _Header(*(npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream))
    except Exception as error:  # NumPy lets the errors of its tokenizer through.
        raise _UnreadableHeader(f"it is not a readable .npy array: {error}") from error
    if not header.dtype.hasobject:
        check_holds(header.nbytes, size - stream.tell(), f"{header.shape} {header.dtype} values")
    return header


def _check_numeric(header: _Header) -> None:
    if header.dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded; save numbers")
    check_numeric(header.dtype, header.shape)


def _is_sparse_matrix(headers: dict[str, _Header]) -> bool:
    """Whether SciPy wrote these arrays. Other files may have keys of the same names."""
    has_indices = not headers.keys().isdisjoint(("indptr", "row", "coords", "offsets"))
    named = {"format", "shape", "data"} <= headers.keys()
    return named and has_indices and headers["format"].dtype.kind in "SU"


def _load_sparse(path: str, headers: dict[str, _Header]) -> Any:
    _check_numeric(headers["data"]._replace(shape=(1,)))
    check_fits(2 * sum(header.nbytes for header in headers.values()), "the sparse matrix")
    matrix = require("scipy.sparse", "cli").load_npz(path)
    if len(matrix.shape) != 2:
        raise ValueError(f"the sparse array must be 2-D, got shape {matrix.shape}")
    check_shape_fits(matrix.shape[0], matrix.shape[1], 0)
    if hasattr(matrix, "check_format"):  # SciPy's own routines trust the indices.
        matrix.check_format(full_check=True)
    return matrix.tocsr()
