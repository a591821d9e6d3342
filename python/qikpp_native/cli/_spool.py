"""A column of numbers that is kept in a temporary file, however long it grows."""

from __future__ import annotations

import shutil
import tempfile
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Spool:
    """It is filled first, and then read by slices, until `stack` closes."""

    def __init__(self, stack: ExitStack, dtype: DTypeLike) -> None:
        self._file = stack.enter_context(tempfile.TemporaryFile(prefix="qikpp-"))  # noqa: SIM115
        self._dtype, self._length = np.dtype(dtype), 0

    def extend(self, values: NDArray[Any]) -> None:
        self._file.write(values.astype(self._dtype, copy=False).tobytes())
        self._length += len(values)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        start, stop, _ = rows.indices(self._length)
        self._file.seek(start * self._dtype.itemsize)
        return np.frombuffer(self._file.read((stop - start) * self._dtype.itemsize), self._dtype)

    def save(self, stream: BinaryIO) -> None:
        """Write it as `numpy.save` would."""
        header = {"descr": self._dtype.str, "fortran_order": False, "shape": (self._length,)}
        np.lib.format.write_array_header_1_0(stream, header)
        self._file.seek(0)
        shutil.copyfileobj(self._file, stream)
