"""Times `qikpp` as a whole process on a 500 MB .npy and on 500 MB CSV files. Linux only.

It also times `--table` beside `--labels` on wide files, which `--wide` does alone, and counts how
often `sweep --fit` suggests the right k.
"""

from __future__ import annotations

import contextlib
import io
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import harness
from qikpp_native.cli._main import main as qikpp

SEED = ["-m", "qikpp_native", "seed", "-k", "200", "--seed", "0", "-q"]
CLUSTER = ["-m", "qikpp_native", "cluster", "-k", "8", "--max-iter", "10", "--seed", "0", "-q"]
READ_CSV = ["-c", "import sys, pyarrow.csv; pyarrow.csv.read_csv(sys.argv[1])"]
OUTPUTS = [("--labels", "out.npy"), ("--table", "out.csv"), ("--table", "out.parquet")]
GROUP_COUNTS = (3, 4, 8, 15, 1)
HEAVY = {"scipy", "sklearn", "pyarrow", "pandas", "matplotlib", "tqdm", "qiskit", "dask"}


def run(arguments: list[str], path: Path) -> tuple[float, int]:
    """Seconds and peak resident bytes of one Python process."""

    def wait() -> int:
        with subprocess.Popen([sys.executable, *arguments, path], stdout=subprocess.DEVNULL) as job:
            _, status, usage = os.wait4(job.pid, 0)
        if status:
            raise RuntimeError(f"{arguments} failed on {path}")
        return usage.ru_maxrss * 1024

    return harness.timed(wait)


def medians(commands: list[list[str]], path: Path, repeats: int) -> list[tuple[float, float]]:
    """Median seconds and peak bytes of each command. They take turns, to share any drift."""
    rounds = [[run(command, path) for command in commands] for _ in range(repeats)]
    return [
        (statistics.median(s for s, _ in runs), statistics.median(peak for _, peak in runs))
        for runs in zip(*rounds, strict=True)
    ]


def heavy_imports(path: Path) -> str:
    command = [sys.executable, "-X", "importtime", *SEED, path]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip().partition(".")[0] for line in report.splitlines()}
    return ", ".join(sorted(imported & HEAVY)) or "none"


def write_npy(path: Path, size: int, n_columns: int) -> int:
    shape = (size // (4 * n_columns), n_columns)
    np.save(path, np.random.default_rng(0).standard_normal(shape, dtype=np.float32))
    return shape[0]


def write_csv(path: Path, size: int, n_columns: int, cell: str, labelled: bool) -> int:
    """Repeat a block of rows up to `size` bytes, and return the number of rows."""
    rows = np.random.default_rng(0).standard_normal((200_000 // n_columns, n_columns)).tolist()
    header = ",".join(f"x{j}" for j in range(n_columns)) + ",label" * labelled
    block = "".join(
        ",".join(cell % value for value in row) + f",item {i}" * labelled + "\n"
        for i, row in enumerate(rows)
    )
    repeats = max(1, size // len(block))
    with path.open("w") as stream:
        stream.writelines([header + "\n", *[block] * repeats])
    return repeats * len(rows)


def npy_row(folder: Path, size: int, n_columns: int, repeats: int) -> list[object]:
    path = folder / "data.npy"
    # In another process, since a child starts with its parent's peak memory.
    n_rows = harness.isolated(write_npy, path, size, n_columns)
    (ours, _), (bare, _) = medians([SEED, ["-c", "import numpy"]], path, repeats)
    shape = f"{n_rows:,} × {n_columns}"
    return [shape, harness.ms(ours), harness.ms(bare), heavy_imports(path)]


def csv_row(
    folder: Path, size: int, n_columns: int, digits: int, labelled: bool, repeats: int
) -> list[object]:
    path = folder / "data.csv"
    n_rows = write_csv(path, size, n_columns, f"%.{digits}g", labelled)
    (ours, peak), (theirs, _) = medians([SEED, READ_CSV], path, repeats)
    return [
        f"{n_rows:,} × {n_columns}, {digits} digits" + ", a text column" * labelled,
        harness.ms(ours),
        harness.ms(theirs),
        harness.times(ours / theirs),
        harness.times(peak / (8 * n_rows * n_columns)),
    ]


def table_rows(folder: Path, size: int, n_columns: int, labelled: bool) -> Iterator[list[object]]:
    path = folder / "data.csv"
    n_rows = write_csv(path, size, n_columns, "%.7g", labelled)
    shape = f"{n_rows:,} × {n_columns}" + ", a text column" * labelled
    for flag, name in OUTPUTS:
        seconds, peak = run([*CLUSTER, flag, str(folder / name)], path)
        (folder / name).unlink()
        yield [
            shape,
            f"`{flag} {name}`",
            seconds,
            harness.times(peak / (8 * n_rows * n_columns)),
        ]


def wide_row(folder: Path, n_rows: int, n_columns: int, repeats: int) -> list[object]:
    path, rows = folder / "wide.csv", np.random.default_rng(0).standard_normal((n_rows, n_columns))
    np.savetxt(path, rows, "%.7g", ",")
    commands = [[*CLUSTER, flag, str(folder / name)] for flag, name in OUTPUTS]
    labels, *tables = (seconds for seconds, _ in medians(commands, path, repeats))
    ratios = [cell for seconds in tables for cell in (seconds, harness.times(seconds / labels))]
    return [f"{n_rows:,} × {n_columns:,}", labels, *ratios]


def wide_table(folder: Path, quick: bool) -> None:
    shapes = [(20, 768)] if quick else [(500, 768), (500, 7680), (5000, 768)]
    harness.table(
        "`--table` beside `--labels` on a wide CSV: whole processes",
        ["Table", "`--labels`, s", "As CSV, s", "Ratio", "As Parquet, s", "Ratio"],
        (wide_row(folder, *shape, 1 if quick else 5) for shape in shapes),
    )


def groups(count: int, n_columns: int, gap: float, seed: int) -> NDArray[np.float64]:
    """Normal groups of 30 to 120 rows and spread 1. The nearest two means are `gap` apart."""
    random = np.random.default_rng(seed)
    means = random.normal(size=(count, n_columns))
    if count > 1:
        means *= (
            gap / np.linalg.norm(means[:, None] - means, axis=2)[np.triu_indices(count, 1)].min()
        )
    rows = np.repeat(means, random.integers(30, 121, count) if count > 1 else 600, axis=0)
    return rows + random.normal(size=rows.shape)


def suggested_k(path: Path, X: NDArray[np.float64], seed: int) -> int:
    """What `sweep --fit` suggests, or 1 if no k stands out."""
    np.save(path, X)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        qikpp(["sweep", str(path), "--fit", "-k", "2:20", "--seed", str(seed), "--json", "-q"])
    return json.loads(printed.getvalue())["suggested_k"] or 1


def suggestion_row(folder: Path, n_columns: int, gap: float, n_seeds: int) -> list[object]:
    def hits(count: int) -> int:
        return sum(
            suggested_k(folder / "groups.npy", groups(count, n_columns, gap, seed), seed) == count
            for seed in range(n_seeds)
        )

    return [n_columns, gap, *map(hits, GROUP_COUNTS)]


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--wide", action="store_true", help="only --table on wide files")
    quick = (args := parser.parse_args()).quick
    size, repeats, n_seeds = (4_000_000, 1, 1) if quick else (500_000_000, 5, 20)
    print(harness.machine())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if args.wide:
            wide_table(folder, quick)
            return
        harness.table(
            f"`qikpp seed`, k = 200, on a {size // 10**6} MB float32 .npy in the page cache",
            ["Shape", "Whole process, ms", "Python with NumPy, ms", "Heavy imports"],
            (npy_row(folder, size, n_columns, repeats) for n_columns in (128, 16)),
        )
        harness.table(
            f"The same on a {size // 10**6} MB CSV, beside a process that only reads it",
            ["Table", "qikpp, ms", "pyarrow, ms", "Ratio", "Peak over array"],
            (
                csv_row(folder, size, *form, repeats)
                for form in [(32, 7, False), (32, 17, False), (32, 7, True), (768, 7, False)]
            ),
        )
        harness.table(
            f"`qikpp cluster`, k = 8 and 10 iterations, on a {size // 10**6} MB CSV",
            ["Table", "Output", "Whole process, s", "Peak over array"],
            (row for form in [(32, True), (768, False)] for row in table_rows(folder, size, *form)),
        )
        wide_table(folder, quick)
        harness.table(
            f"Of {n_seeds} seeds, those for which `qikpp sweep --fit -k 2:20` is right",
            ["Columns", "Gap", *(f"{n} groups" if n > 1 else "No groups" for n in GROUP_COUNTS)],
            (
                suggestion_row(folder, *form, n_seeds)
                for form in [(2, 10), (10, 10), (100, 10), (2, 5), (10, 5)]
            ),
        )


if __name__ == "__main__":
    main()
