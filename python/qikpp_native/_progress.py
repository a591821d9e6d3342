"""Turns a `progress` argument into a callback."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeAlias

import numpy as np

from qikpp_native._extras import require

Callback: TypeAlias = Callable[[int, int], object]
ProgressLike: TypeAlias = bool | Callback | None

_FLAGS = bool, np.bool_
_SILENT = nullcontext()


def reporter(progress: ProgressLike, unit: str) -> AbstractContextManager[Callback | None]:
    """Return a context that gives a `callback(done, total)`, or None if nobody listens."""
    if callable(progress):
        return nullcontext(progress)
    if progress is None or isinstance(progress, _FLAGS):
        return _bar(unit) if progress else _SILENT
    raise TypeError(f"progress must be True, False or a callable, got {progress!r}")


@contextmanager
def _bar(unit: str) -> Iterator[Callback]:
    with require("tqdm.auto", "cli").tqdm(unit=unit) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance
