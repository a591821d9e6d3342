"""That the benchmarks run. `make test` builds qikpp_bench and sets QIKPP_BENCH."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import qikpp_native as qk

needs_binary = pytest.mark.skipif("QIKPP_BENCH" not in os.environ, reason="QIKPP_BENCH is not set")
X = np.random.default_rng(0).integers(0, 100, size=(300, 7))


def bench(path):
    flags = ["--file", path, "--k", "5", "--repeats", "1", "--methods", "auto"]
    return subprocess.run([os.environ["QIKPP_BENCH"], *flags], capture_output=True, text=True)


@needs_binary
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "u1", "i1"])
def test_the_binary_reports_the_cost_that_python_gets(tmp_path, dtype):
    rows = X.astype(dtype)
    np.save(tmp_path / "x.npy", rows)
    expected = qk.cost(rows, qk.kmeans_plusplus(rows, 5, random_state=0)[0])
    assert float(bench(tmp_path / "x.npy").stdout.split()[-1]) == pytest.approx(expected, rel=1e-5)


@needs_binary
@pytest.mark.parametrize(
    ("rows", "kept", "message"),
    [
        (X, None, "must hold float16"),
        (X.astype(">f4"), None, "must hold float16"),
        (np.asfortranarray(X, "f4"), None, "C order"),
        (np.ones(9), None, "2-D"),
        (np.ones((9, 2, 2)), None, "2-D"),
        (X.astype("f4"), -1, "fewer rows"),
        (X.astype("f4"), 50, "damaged header"),
        (X.astype("f4"), 3, "not a .npy"),
    ],
)
def test_the_binary_refuses_what_it_cannot_read(tmp_path, rows, kept, message):
    path = tmp_path / "x.npy"
    np.save(path, rows)
    path.write_bytes(path.read_bytes()[:kept])
    done = bench(path)
    assert done.returncode == 1
    assert message in done.stderr


def test_the_papers_experiments_run_without_the_data_files(tmp_path):
    script = Path(__file__).parents[2] / "bench/paper.py"
    done = subprocess.run(
        [sys.executable, script, "--quick"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "generated stand-in for binarised MNIST: mean cost" in done.stdout
    assert "KDD Cup 2004" in done.stderr
    assert (tmp_path / "cumulative-time.png").exists()
    assert (tmp_path / "paper-costs.png").exists()
