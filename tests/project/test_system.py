"""What the package asks of the operating system. `make portability` runs this under Wine too."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import processes
from qikpp_native._memory import available_memory
from qikpp_native.cli._main import main


@pytest.fixture
def rows(tmp_path):
    (tmp_path / "données.csv").write_text("x,y\n0,0\n0,1\n9,9\n9,8\n")
    return str(tmp_path / "données.csv")


def test_the_system_says_how_much_memory_there_is():
    assert 2**24 < available_memory() < 2**48


def test_the_command_replaces_its_outputs(rows, tmp_path):
    centers, model = tmp_path / "centers.npy", tmp_path / "model.json"
    for k in (3, 2):
        flags = ["-k", str(k), "-o", str(centers), "--model", str(model), "-q"]
        assert main(["cluster", rows, *flags]) == 0
    assert sorted(np.load(centers).tolist()) == [[0, 0.5], [9, 8.5]]
    assert len(json.loads(model.read_bytes())["centers"]) == 2
    assert len(os.listdir(tmp_path)) == 3


def test_the_command_ends_quietly_once_its_reader_has_gone(rows):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "qikpp_native", "seed", rows, "-k", "2", "-q"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_the_systems_own_signal_to_end_unwinds_the_command(rows):
    number = int(signal.SIGBREAK if sys.platform == "win32" else signal.SIGHUP)
    code = f"""
        import signal, sys
        from qikpp_native.cli import _main
        signal.signal({number}, signal.SIG_DFL)
        _main.check_outputs = lambda _: signal.raise_signal({number})
        print(_main.main(["seed", sys.argv[1], "-k", "2"]))
    """
    assert processes.run(code, rows) == str(128 + number)
