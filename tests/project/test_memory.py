"""A control group's memory limit reaches everything that refuses work for its size."""

import functools

import numpy as np
import pytest

from qikpp_native import _core, quantum
from qikpp_native.cli._main import main


@pytest.fixture(autouse=True)
def a_job_limited_to_a_megabyte(tmp_path, monkeypatch):
    files = {
        "proc/self/cgroup": "0::/job/step\n",
        "sys/fs/cgroup/job/memory.max": "1000000\n",
        "sys/fs/cgroup/job/step/memory.max": "max\n",
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(_core, "memory_limit", functools.partial(_core.memory_limit, str(tmp_path)))


def test_a_file_is_refused(tmp_path, capsys):
    np.savez(tmp_path / "a.npz", np.zeros((1000, 200)))
    assert main(["seed", str(tmp_path / "a.npz"), "-k", "1"]) == 1
    assert "1.0 MB is available" in capsys.readouterr().err


def test_a_state_vector_is_refused():
    pytest.importorskip("qiskit_aer")
    with pytest.raises(ValueError, match="of memory is free"):
        quantum.sample([[0], [1], [3], [7]], [[0]], 1, phase_qubits=7, backend="qiskit")
