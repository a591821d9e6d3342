"""Runs the benchmarks that the manual shows, and writes their tables and charts into it.

A part that was measured on this commit and this machine is passed over, so a run resumes. Each
part is written as soon as it ends, so one that fails or is interrupted loses no other.
"""

from __future__ import annotations

import argparse
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import blas
import datasets
import harness
import headlines
import pages
import qikpp_native as qk
import results
from results import Result, Setting

BENCH = Path(__file__).parent


class Part(NamedTuple):
    """One run of a script. Its tables go to the place in the manual that has its name."""

    script: str
    flags: tuple[str, ...] = ()
    slow_flags: tuple[str, ...] = ()  #: These add the peers that take minutes.
    slow_only: bool = False
    draws: bool = False  #: Whether the script is given a folder for its charts.


def _index(name: str) -> Part:
    return Part("vector_index.py", ("--set", name), ("--slow",))


#: The parts that the README's headlines need come first, in case a run is cut short.
PARTS = {
    "sentences": Part("efforts.py", ("--set", "sentences"), ("--slow",), draws=True),
    "index-sentences": _index("sentences"),
    "index-states": _index("states"),
    "index-bio-train": _index("bio_train"),
    "index-glosses": _index("glosses"),
    "index-mnist": _index("MNIST"),
    "index-tokens": _index("200,000 tokens"),
    "lloyd": Part("lloyd.py"),
    "seeding": Part("seeding.py"),
    "codebooks": Part("codebooks.py"),
    "tokens": Part("efforts.py", ("--set", "tokens"), ("--set", "500,000 tokens", "--slow")),
    "search": Part("search.py"),
    "thorough": Part("thorough.py"),
    "mnist": Part("efforts.py", ("--set", "MNIST"), ("--slow",)),
    "bio-train": Part("efforts.py", ("--set", "bio_train"), ("--slow",)),
    "streams": Part("streams.py"),
    "size-limits": Part("size_limits.py", slow_flags=("--slow",)),
    "choosing-k": Part("choosing_k.py"),
    "zones": Part("zones.py"),
    "labelling": Part("labelling.py", slow_flags=("--slow",)),
    "dask": Part("cluster.py"),
    "coreset": Part("coreset.py"),
    "paper-costs": Part("paper.py", ("--parts", "costs", "--brief"), draws=True),
    "paper-times": Part("paper.py", ("--parts", "times"), draws=True),
    "approximation": Part("approximation.py"),
    "dask-ml": Part("cluster.py", ("--dask-ml",), slow_only=True),
    "quantum": Part("quantum.py", slow_only=True, draws=True),
    "quantum-noise": Part("quantum_circuits.py", slow_only=True, draws=True),
}
#: The commit that is stated is the last to change these, so a change to the manual ages no figure.
_LIBRARY = ["cpp", "python", "CMakeLists.txt"]
_PACKAGES = [
    "numpy",
    "faiss-cpu",
    "scikit-learn",
    "rabitqlib",
    "superkmeans",
    "pylance",
    "bkmeans",
    "k-means-constrained",
    "kmeans1d",
    "ortools",
]


def _git(*arguments: str) -> str:
    command = ["git", *arguments, "--", *_LIBRARY]
    return subprocess.check_output(command, cwd=BENCH.parent, text=True).strip()


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    fields = dict(re.findall(r"^(.+?)\s*: (.*)", info.read_text() if info.exists() else "", re.M))
    name = re.sub(r"\((R|TM)\)", "", fields.get("model name", platform.machine()))
    if "cpu family" in fields:  # A virtual machine may give one name to several generations.
        name += f" of family {fields['cpu family']}, model {fields['model']}"
    return f"{name} ({os.cpu_count()} cores, {qk._core.instruction_set()}, {platform.system()})"


def present_setting(quick: bool, kernels: str) -> Setting:
    commit = _git("log", "-1", "--format=%h", "--abbrev=7")
    commit += " with uncommitted changes" * bool(_git("status", "--porcelain"))
    versions = [f"{name} {metadata.version(name)}" for name in _PACKAGES]
    software = [f"Python {platform.python_version()}", *versions, *["toy sizes"] * quick]
    return Setting(commit, _processor(), ", ".join(software), kernels)


def is_due(part: Part, last: Result | None, setting: Setting, slow: bool) -> bool:
    if part.slow_only and not slow:
        return False
    if last is None or last.setting != setting:
        return True
    return slow and bool(part.slow_flags) and not last.slow


def run(part: Part, flags: list[str], root: Path) -> str | None:
    """What the script printed, or None if it failed. Its charts are kept only if it did not."""
    with tempfile.TemporaryDirectory() as charts:
        command = [sys.executable, "-u", BENCH / part.script, *part.flags, *flags]
        command += ["--images", charts] * part.draws
        printed = []
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout:
                print(line, end="", flush=True)
                printed.append(line)
        if process.returncode != 0:
            return None
        for chart in Path(charts).iterdir():
            shutil.copyfile(chart, root / "docs/images" / chart.name)
        return "".join(printed)


def renew(parts: dict[str, Part], setting: Setting, arguments: argparse.Namespace) -> list[str]:
    """Measure what is due, write each result at once, and return the parts that failed."""
    root, slow, failed = arguments.root, arguments.slow, []
    flags = ["--data", str(arguments.data)] * bool(arguments.data) + ["--quick"] * arguments.quick
    measured = results.load(root)
    due = arguments.only or [
        n for n, p in parts.items() if is_due(p, measured.get(n), setting, slow)
    ]
    due = [name for name in due if name not in arguments.skip]
    for number, name in enumerate(due, 1):
        print(f"\n== {name} ({number} of {len(due)})", flush=True)
        start = time.monotonic()
        printed = run(parts[name], [*flags, *parts[name].slow_flags * slow], root)
        print(f"== {name} took {time.monotonic() - start:.0f} s", flush=True)
        if printed is None:
            failed.append(name)
            continue
        measured[name] = results.parse(printed, setting, slow)
        results.save(root, measured)
        pages.write(root, measured)
    pages.write(root, measured)  # A place may be new even if nothing was due.
    return failed


def parse_arguments() -> argparse.Namespace:
    flags = harness.parser(__doc__)
    names = {"nargs": "*", "choices": PARTS, "default": [], "metavar": "PART"}
    flags.add_argument("--only", help=f"measure just these, again: {', '.join(PARTS)}", **names)
    flags.add_argument("--skip", help="leave these out", **names)
    flags.add_argument("--slow", action="store_true", help="add the runs that take minutes")
    flags.add_argument(
        "--root", type=Path, default=BENCH.parent, help="the folder with README.md and docs/"
    )
    arguments = flags.parse_args()
    if arguments.quick and arguments.root.resolve() == BENCH.parent.resolve():
        flags.error("--quick would put toy figures in the manual; give a copy of it as --root")
    missing = [f for n, (f, *_) in datasets.REAL.items() if not datasets.is_real(n, arguments.data)]
    missing = list(dict.fromkeys(missing))  # One file may hold several data sets.
    if missing and not arguments.quick:
        flags.error(f"--data lacks {', '.join(missing)}; docs/benchmarks.md describes the files")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    try:
        # Toy runs are never published, so they leave the machine's choice of kernels alone.
        kernels = "" if arguments.quick else blas.select_kernels()
    except blas.UnfairKernelsError as error:
        sys.exit(f"Nothing was measured, since it would be unfair to the peers: {error}.")
    print(f"OpenBLAS kernels: {kernels or 'not checked'}")
    failed = renew(PARTS, present_setting(arguments.quick, kernels), arguments)
    if missing := headlines.headlines(results.load(arguments.root))[1]:
        print(f"The README lacks these headlines, for want of figures: {', '.join(missing)}")
    if failed:
        sys.exit(f"These failed, and keep the figures that they had: {', '.join(failed)}")


if __name__ == "__main__":
    main()
