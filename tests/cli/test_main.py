import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import qikpp_native as qk
from qikpp_native import _core
from qikpp_native.cli import _console

HEAVY = {"scipy", "sklearn", "pyarrow", "pandas", "matplotlib", "tqdm", "qiskit", "dask"}


def test_version(qikpp):
    assert qikpp("--version").out.splitlines() == [
        f"qikpp {qk.__version__}",
        f"instruction set: {_core.instruction_set()}",
        f"threads: {_core.thread_count()}",
    ]


@pytest.mark.parametrize("command", ["seed", "cluster", "sweep", "inspect", "demo"])
def test_help(qikpp, command):
    assert command in qikpp("--help").out
    assert qikpp(command, "--help").out.startswith(f"usage: qikpp {command}")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "COMMAND"),
        ("sow", "invalid choice"),
        ("seed blobs.csv", "-k"),
        ("seed blobs.csv -k 0", "got '0'"),
        ("seed blobs.csv -k 2.5", "got '2.5'"),
        ("seed blobs.csv -k 61", "-k is 61, but the data has only 60 rows"),
        ("seed blobs.csv -k 2 --seed -1", "got '-1'"),
        ("seed blobs.csv -k 2 --columns q", "no column 'q'"),
        ("seed blobs.csv -k 2 --delimiter ab", "got 'ab'"),
        ("seed absent.csv -k 2", "absent.csv: No such file"),
        ("seed . -k 2", "folder"),
        ("seed nan.npy -k 2", "row 1"),
        ("seed nan.npy -k 2 --standardize", "row 1"),
        ("cluster nan.npy -k 2", "row 1"),
        ("inspect nan.npy", "row 1"),
        ("sweep blobs.csv -k 5:2", "got '5:2'"),
        ("sweep blobs.csv -k 2:999999999999", "only 60 rows"),
        ("demo --rows 999999999999999", "not fit in memory"),
    ],
)
def test_a_users_error_is_one_line(qikpp, blobs, arguments, message):
    np.save("nan.npy", [[1, 2], [3, np.nan]])
    run = qikpp(*arguments.split())
    assert message in run.error
    assert run.err.count("\n") == 1


def test_a_missing_extra_names_the_install_command(qikpp, blobs, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "qikpp-native[cli]" in qikpp("sweep", "blobs.npy", "-k", "2:4", "--plot", "a.png").error


def test_interrupt(qikpp, blobs, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(qk, "kmeans_plusplus", interrupted)
    run = qikpp("seed", "blobs.npy", "-k", 2)
    assert (run.status, run.error) == (130, "qikpp: error: interrupted")


def test_a_progress_bar_appears_on_a_terminal_only(qikpp, blobs, monkeypatch):
    monkeypatch.setattr(_console, "_SECONDS_BEFORE_BAR", 0)
    assert "center/s" not in qikpp("seed", "blobs.npy", "-k", 9).err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "center/s" in qikpp("seed", "blobs.npy", "-k", 9).err


@pytest.mark.parametrize("arguments", ["seed blobs.npy -k 3", "demo --rows 2000 -k 5"])
def test_no_heavy_import(qikpp, blobs, arguments):
    command = [sys.executable, "-X", "importtime", "-m", "qikpp_native", *arguments.split()]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip().partition(".")[0] for line in report.splitlines()}
    assert "numpy" in imported
    assert not imported & HEAVY


def test_a_pipe_in_and_a_closed_pipe_out(qikpp, blobs):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "qikpp_native", "seed", "-", "-k", "3", "-q"]
    text = Path("blobs.csv").read_bytes()
    run = subprocess.run(command, input=text, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")
