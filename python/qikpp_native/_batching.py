"""Hands work to Arrow in pieces that are worth a call, for the readers and the writers alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from qikpp_native._extras import require

T = TypeVar("T")


def in_runs(items: Iterable[T], size_of: Callable[[T], int], enough: int) -> Iterator[list[T]]:
    """Gather `items` into lists. Each ends as soon as the sizes in it add up to `enough`."""
    run, size = [], 0
    for item in items:
        run.append(item)
        if (size := size + size_of(item)) >= enough:
            yield run
            run, size = [], 0
    if run:
        yield run


def to_arrow(values: NDArray[Any] | str) -> Any:
    """Like `pyarrow.array`, whose import of pandas would take longer than writing a small table."""
    arrow = require("pyarrow", "cli")
    if isinstance(values, str):
        ends = np.array([0, len(text := values.encode())], np.int32)
        return arrow.StringArray.from_buffers(1, arrow.py_buffer(ends), arrow.py_buffer(text))
    kind = arrow.from_numpy_dtype(values.dtype)
    return arrow.Array.from_buffers(kind, len(values), [None, arrow.py_buffer(values)])
