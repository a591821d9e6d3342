import os
import signal
import subprocess
import sys
from pathlib import Path
from pkgutil import iter_modules

import numpy as np
import pytest

import qikpp_native as qk
from qikpp_native import _core
from qikpp_native.cli import _commands, _console, _plots

HEAVY = {"scipy", "sklearn", "pyarrow", "pandas", "matplotlib", "tqdm", "qiskit", "dask"}


def test_version(qikpp):
    assert qikpp("--version").out.splitlines() == [
        f"qikpp {qk.__version__}",
        f"instruction set: {_core.instruction_set()}",
        f"threads: {_core.thread_count()}",
    ]


@pytest.mark.parametrize("command", [found.name for found in iter_modules(_commands.__path__)])
def test_help_ends_with_an_example_that_runs(qikpp, blobs, monkeypatch, command):
    monkeypatch.setattr(_plots, "render", lambda *_: None)  # The slow part, tested elsewhere.
    assert command in qikpp("--help").out
    text = qikpp(command, "--help").out
    assert text.startswith(f"usage: qikpp {command}")
    for name in ("data.csv", "new.csv", "points.csv"):
        np.savetxt(name, blobs[::4], delimiter=",")
    qikpp("cluster", "data.csv", "-k", 2, "--model", "model.json")
    example = text.splitlines()[-1]
    assert example.startswith(f"example: qikpp {command} ")
    assert qikpp(*example.split()[2:]).status == 0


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
        ("sweep blobs.csv -k 2:5 --n-init 3", "need --fit"),
        ("predict blobs.csv", "--model"),
        ("predict blobs.csv --model absent.json", "absent.json: No such file"),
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


def test_no_command_needs_scikit_learn(qikpp, blobs, monkeypatch):
    for name in {"sklearn", "qikpp_native._estimator", *sys.modules}:
        if name.startswith(("sklearn", "qikpp_native._estimator")):
            monkeypatch.setitem(sys.modules, name, None)
    assert (
        qikpp("cluster", "blobs.csv", "-k", 3, "--plot", "a.svg", "--model", "m.json").status == 0
    )
    assert qikpp("predict", "blobs.csv", "--model", "m.json", "--table", "t.csv").status == 0
    assert qikpp("sweep", "blobs.csv", "-k", "2:4", "--fit").status == 0


def test_interrupt(qikpp, blobs, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(qk, "kmeans_plusplus", interrupted)
    run = qikpp("seed", "blobs.npy", "-k", 2)
    assert (run.status, run.error) == (130, "qikpp: error: interrupted")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_to_end_leaves_no_temporary_file(qikpp, blobs, tmp_path, number):
    code = f"""if True:
        import signal, sys
        from qikpp_native.cli import _main, _table
        signal.signal({number}, signal.SIG_DFL)
        _table.write_table = lambda *_: signal.raise_signal({number})
        sys.exit(_main.main("cluster - -k 3 -o c.csv --table t.csv -q".split()))
    """
    before, text = sorted(os.listdir()), Path("blobs.csv").read_bytes()
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", code], input=text, env=environment, check=False)
    assert (sorted(os.listdir()), run.returncode) == (before, 128 + number)


@pytest.mark.parametrize(
    ("arguments", "rate"),
    [("seed -k 9", "center/s"), ("cluster -k 9", "iteration/s"), ("sweep -k 3 --fit", "k/s")],
)
def test_a_progress_bar_appears_on_a_terminal_only(qikpp, blobs, monkeypatch, arguments, rate):
    monkeypatch.setattr(_console, "_SECONDS_BEFORE_BAR", 0)
    assert rate not in qikpp(*arguments.split(), "blobs.npy").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert rate in qikpp(*arguments.split(), "blobs.npy").err


@pytest.mark.parametrize(
    "arguments",
    ["seed blobs.npy -k 3", "cluster blobs.npy -k 3 --model m.json", "demo --rows 2000 -k 5"],
)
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


@pytest.mark.parametrize(("more", "status"), [([], 141), (["-o", "centers.csv"], 0)])
def test_files_are_written_though_nobody_reads_the_notes(qikpp, blobs, more, status):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "qikpp_native", "cluster", "blobs.csv", "-k", "3", *more]
    run = subprocess.run([*command, "--labels", "l.npy"], stdout=writer, stderr=writer, check=False)
    os.close(writer)
    assert run.returncode == status
    assert Path("l.npy").exists()
