"""What the benchmark scripts share: flags, timing, separate processes and Markdown tables."""

from __future__ import annotations

import argparse
import ctypes
import multiprocessing
import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import qikpp_native as qk

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "LANCE_CPU_THREADS",
)


def parser(description: str | None) -> argparse.ArgumentParser:
    """The flags that every script takes."""
    flags = argparse.ArgumentParser(description=description)
    flags.add_argument(
        "--data",
        type=Path,
        help="folder of the real data sets; without it, generated stand-ins are used",
    )
    flags.add_argument(
        "--quick", action="store_true", help="toy sizes, to check that the script runs"
    )
    return flags


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """Seconds that one call took, and its result."""
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def timed_runs(
    call: Callable[[int], Any], repeats: int = 15, budget: float = 3.0, least: int = 3
) -> tuple[float, list[Any]]:
    """Median seconds of `call(seed)` for seeds 0, 1, ..., and the results.

    It stops before `repeats` runs once `least` are done and `budget` seconds are spent.
    """
    seconds, results = [], []
    for seed in range(repeats):
        elapsed, result = timed(lambda seed=seed: call(seed))
        seconds.append(elapsed)
        results.append(result)
        if len(seconds) >= least and sum(seconds) > budget:
            break
    return statistics.median(seconds), results


def median_seconds(call: Callable[[int], Any], repeats: int = 15, budget: float = 3.0) -> float:
    """Median seconds of `call(seed)`; see `timed_runs`."""
    return timed_runs(lambda seed: call(seed) is None, repeats, budget)[0]


def isolated(function: Callable[..., Any], *arguments: Any, threads: int | None = 2) -> Any:
    """Call a top-level function in a new process, so that no libraries share a thread pool.

    With `threads=None` each library chooses its own number.
    """
    saved = dict(os.environ)
    if threads:
        if hasattr(os, "sched_getaffinity"):  # More threads than cores would time their waiting.
            threads = min(threads, len(os.sched_getaffinity(0)))
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(function, *arguments).result()
    finally:
        os.environ.clear()
        os.environ.update(saved)


def resident_bytes(peak: bool = False) -> int:
    """This process's resident memory, or its peak since `reset_peak`. Linux only."""
    fields = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(fields["VmHWM" if peak else "VmRSS"].split()[0])


def reset_peak() -> int:
    """Start a new peak at the present resident memory, and return that."""
    ctypes.CDLL(None).malloc_trim(0)  # Freed pages that stay resident would hide their reuse.
    Path("/proc/self/clear_refs").write_text("5")
    return resident_bytes()


def machine() -> str:
    """One line on what the figures were measured with."""
    return (
        f"qikpp {qk.__version__} ({qk._core.instruction_set()}), {os.cpu_count()} cores, "
        f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"
    )


def figure(value: float) -> str:
    """Three significant digits, without an exponent in the usual range."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def ms(seconds: float) -> str:
    """Milliseconds."""
    return figure(1e3 * seconds)


def times(ratio: float) -> str:
    """A ratio."""
    return f"{figure(ratio)}×"


def percent(ratio: float, decimals: int = 2) -> str:
    """A ratio as a signed percentage: 0.99 is −1.00%."""
    return f"{ratio - 1:+.{decimals}%}".replace("-", "−")


def _processor_ticks() -> tuple[int, int]:
    """The time that the host has taken from this virtual machine, and all time. Zeros off Linux."""
    stat = Path("/proc/stat")
    ticks = list(map(int, stat.read_text().split()[1:9])) if stat.exists() else [0]
    return ticks[-1], sum(ticks)


#: At the start, and after each table.
_ticks = [_processor_ticks()]


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known, and then the steal time.

    That counts from the table before, since some scripts measure first and print afterwards.
    """
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (figure(cell) if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    _ticks.append(_processor_ticks())
    stolen, total = (now - then for then, now in zip(*_ticks[-2:], strict=True))
    if total > 0:
        print(f"\nThe host took {stolen / total:.0%} of the processors meanwhile.")
