"""Reading in a process whose address space is limited."""

import json
import os
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v binds on Linux only")


def seed_within_limit(path):
    command = 'ulimit -v 1500000; exec "$0" -m qikpp_native seed "$1" -k 2 --threads 1 -o "$1.npy"'
    arguments = ["sh", "-c", command, sys.executable, path]
    return subprocess.run(arguments, capture_output=True, text=True, check=False)


def test_a_wide_table_is_read(tmp_path):
    X = np.random.default_rng(0).random((3, 40_000)).round(4)
    np.savetxt(tmp_path / "a.csv", X, "%.4f", ",")
    run = seed_within_limit(tmp_path / "a.csv")
    assert run.returncode == 0, run.stderr
    assert (np.load(tmp_path / "a.csv.npy") == X[list(map(int, run.stdout.split()[1:]))]).all()


def test_parquet_is_read(tmp_path):
    pq.write_table(pa.table({"x": np.arange(10.0**5)}), tmp_path / "a.parquet")
    run = seed_within_limit(tmp_path / "a.parquet")
    assert run.returncode == 0, run.stderr


def test_an_endless_row_is_refused_in_one_line(tmp_path):
    (tmp_path / "a.csv").write_text("1," * 10**7)
    (line,) = seed_within_limit(tmp_path / "a.csv").stderr.splitlines()
    assert "line 1 has 10,000,001 cells" in line


@pytest.mark.parametrize("name", ["a.arrow", "a.arrows", "by_columns.npy"])
def test_a_streamed_file_may_be_larger_than_the_address_space(tmp_path, name):
    # The limit is set once all is imported, so that a file of 400 MB is enough to exceed it.
    script = """
import resource, sys, pyarrow.ipc, pyarrow.compute
from qikpp_native.cli._main import main
taken = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (taken + 380_000_000,) * 2)
sys.exit(main(["cluster", sys.argv[1], "-k", "1", "--stream", "--json", "--threads", "1"]))
"""
    path, n_batches, n_rows, row = tmp_path / name, 100, 50_000, np.arange(10.0)
    if name.endswith(".npy"):
        shape = (n_batches * n_rows, len(row))
        np.lib.format.open_memmap(path, "w+", np.float64, shape, fortran_order=True)[:] = row
    else:
        batch = pa.record_batch({f"x{value}": np.full(n_rows, value) for value in row})
        new = pa.ipc.new_file if name.endswith(".arrow") else pa.ipc.new_stream
        with new(str(path), batch.schema) as writer:
            for _ in range(n_batches):
                writer.write_batch(batch)
    environment = os.environ | {"ARROW_DEFAULT_MEMORY_POOL": "system"}
    command = [sys.executable, "-c", script, path]
    run = subprocess.run(command, capture_output=True, text=True, check=False, env=environment)
    path.unlink()
    assert run.returncode == 0, run.stderr
    result = json.loads(run.stdout)
    assert (result["n_samples"], result["centers"]) == (n_batches * n_rows, [row.tolist()])
