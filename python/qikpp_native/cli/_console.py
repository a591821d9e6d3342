"""Everything that goes to standard error: notes, timings, progress, warnings and errors."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import TextIO

from qikpp_native._extras import require
from qikpp_native._progress import Callback

_SECONDS_BEFORE_BAR = 0.5


class Console:
    def __init__(self) -> None:
        self.quiet = False
        self._held: list[str] = []

    def note(self, message: str, *, hold: bool = False) -> None:
        """With `hold`, it waits for the next message, so that an early error stands alone."""
        if not self.quiet:
            self._held.append(message)
        if not hold:
            self.flush()

    def warn(self, message: str) -> None:
        self.flush()
        _say(f"warning: {message}")

    def flush(self) -> None:
        while self._held:
            _say(self._held.pop(0))

    def error(self, message: str) -> None:
        _say(f"qikpp: error: {message}")

    @contextmanager
    def timed(self, done: str) -> Iterator[None]:
        """Note how long the block took, as in "chose 3 centers in 0.002 s"."""
        start = time.perf_counter()
        yield
        self.note(f"{done} in {time.perf_counter() - start:.3f} s")

    @contextmanager
    def progress(self, unit: str) -> Iterator[Callback]:
        """Give a `progress=` argument. A bar appears on a terminal once the work proves slow."""
        due, bar = time.perf_counter() + _SECONDS_BEFORE_BAR, None

        def advance(done: int, total: int) -> None:
            if time.perf_counter() >= due:
                self.flush()
            if bar is not None:
                bar.total = total  # It may change from one stage of the work to the next.
                bar.update(done - bar.n)

        if not self.quiet and sys.stderr is not None and sys.stderr.isatty():
            with suppress(ImportError):  # Without tqdm, the work goes on without a bar.
                bar = require("tqdm", "cli").tqdm(unit=unit, leave=False, delay=_SECONDS_BEFORE_BAR)
        with nullcontext() if bar is None else bar:
            yield advance


def _say(message: str) -> None:
    # Messages quote the file, which must not add lines or drive the terminal.
    line = " ".join(message.splitlines())
    if sys.stderr is None:
        return
    try:
        print("".join(c if c.isprintable() else repr(c)[1:-1] for c in line), file=sys.stderr)
    except OSError:  # Nobody reads the notes any more, as after `2>&1 | head`. The work goes on.
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Send the rest of a stream nowhere, so that Python does not fail on it again at exit."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
