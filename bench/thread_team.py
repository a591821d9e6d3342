"""The library's own threads against OpenMP's, on a quiet machine and on a busy one.

It runs two programs that differ in nothing but their threads. `make bench-pool` builds them.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import datasets
import fitters
import harness
from harness import ms, times

# The first has the shortest loops, where starting the threads counts most.
CASES = [("cities500", 50), ("bio_train", 20)]
# The flags of qikpp_bench, and the column of its last line that holds the milliseconds.
CALLS = {
    "greedy seeding": (["--methods", "greedy"], 2),
    "standard fit": (["--methods", "", "--efforts", "standard"], 1),
    "quick fit": (["--methods", "", "--efforts", "quick"], 1),
}
# Short turns, so that both teams meet the same changes in the machine's speed.
TURN_SECONDS = 0.15


def turn(program: Path, call: str, flags: list[str]) -> tuple[float, str]:
    """The median seconds of a call in a new process, and the median cost."""
    call_flags, column = CALLS[call]
    output = subprocess.check_output([program, *call_flags, *flags], text=True)
    fields = output.splitlines()[-1].split()
    return float(fields[column]) / 1e3, fields[-1]


def compare(programs: Path, call: str, flags: list[str], budget: float) -> list[str]:
    """The times on one thread and on each team, their median ratio, and the turns of each."""
    deadline = time.perf_counter() + budget
    openmp, pool = programs / "qikpp_bench", programs / "qikpp_bench_pool"
    alone, _ = turn(openmp, call, [*flags, "--threads", "1", "--repeats", "1"])
    flags = [*flags, "--repeats", str(max(1, round(TURN_SECONDS / alone)))]
    seconds: dict[Path, list[float]] = {openmp: [], pool: []}
    order, costs = [openmp, pool], set()
    while not costs or time.perf_counter() < deadline:
        for program in order:
            taken, cost = turn(program, call, flags)
            seconds[program].append(taken)
            costs.add(cost)
        order.reverse()
    if len(costs) > 1:
        sys.exit(f"{call}: the teams disagree on the cost: {sorted(costs)}")
    ratios = [ours / theirs for ours, theirs in zip(seconds[pool], seconds[openmp], strict=True)]
    medians = [statistics.median(seconds[program]) for program in (openmp, pool)]
    return [*map(ms, [alone, *medians]), times(statistics.median(ratios)), str(len(ratios))]


@contextmanager
def spinning(count: int) -> Iterator[None]:
    """Other processes that keep `count` cores busy meanwhile."""
    with ExitStack() as stack:
        for _ in range(count):
            process = subprocess.Popen([sys.executable, "-c", "while True: pass"])
            stack.enter_context(process)
            stack.callback(process.kill)
        yield


def rows(arguments: argparse.Namespace, folder: str) -> Iterator[list[str]]:
    for name, k in CASES:
        path = fitters.save(folder, datasets.load(name, arguments.data, arguments.quick))
        flags = ["--file", str(path), "--k", str(k)]
        for call in CALLS:
            cells = compare(
                arguments.programs, call, flags, 0 if arguments.quick else arguments.budget
            )
            yield [datasets.label(name, arguments.data), call, *cells]


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument("--budget", type=float, default=7, help="rough seconds for each row")
    flags.add_argument(
        "--programs",
        type=Path,
        default=Path(__file__).parent.parent / "build/cpp/bench",
        help="folder of qikpp_bench and qikpp_bench_pool",
    )
    arguments = flags.parse_args()
    if not (arguments.programs / "qikpp_bench_pool").exists():
        flags.error(f"no qikpp_bench_pool in {arguments.programs}; --help says how to build it")
    print(harness.machine())
    header = ["Data", "Call", "One thread, ms", "OpenMP, ms", "std::thread, ms", "Ratio", "Turns"]
    half = max(1, (os.cpu_count() or 1) // 2)
    with tempfile.TemporaryDirectory() as folder:
        for title, count in (
            ("A quiet machine", 0),
            ("Other processes spin on half the cores", half),
        ):
            with spinning(count):
                harness.table(title, header, rows(arguments, folder))


if __name__ == "__main__":
    main()
