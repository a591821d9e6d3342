"""`qikpp quantum`."""

import dataclasses
import json

import numpy as np
import pytest

from qikpp_native import quantum
from qikpp_native.cli._main import main

X = np.array([[3.0, 1], [-1, 2], [0, 0], [-2, -3]])


@pytest.fixture
def qikpp(tmp_path, capsys):
    path = tmp_path / "points.csv"
    np.savetxt(path, X, delimiter=",", header="x,y", comments="")

    def run(flags):
        return main(["quantum", str(path), "--seed", "4", *flags.split()]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--amplify --eps 0.2 --delta 0.3", {"amplify": True, "eps": 0.2, "delta": 0.3}),
        ("--aspect-ratio 100 --repeats 5", {"aspect_ratio": 100, "repeats": 5}),
        ("--backend qiskit --phase-qubits 2", {"backend": "qiskit", "phase_qubits": 2}),
    ],
)
def test_the_command_gives_the_result_of_the_library(qikpp, flags, options):
    if "backend" in options:
        pytest.importorskip("qiskit_aer")
    expected = quantum.kmeans_plusplus(X, 3, random_state=4, **options)
    status, out, _ = qikpp(f"-k 3 --json {flags}")
    assert status == 0
    result = json.loads(out)
    assert result["indices"] == expected.indices.tolist()
    assert result["centers"] == expected.centers.tolist()
    assert result["resources"] == dataclasses.asdict(expected.resources)


def test_centers_are_a_table_in_the_units_of_the_file(qikpp):
    _, out, err = qikpp("-k 2 --standardize")
    header, *lines = out.splitlines()
    table = np.loadtxt(lines, delimiter=",")
    assert header == "row,x,y"
    np.testing.assert_array_equal(table[:, 1:], X[table[:, 0].astype(int)])
    assert "QRAM queries" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-k 3 --max-shots 1", "over --max-shots 1; raise --max-shots or set --amplify"),
        ("-k 2 --eps 2", "--eps must be strictly between 0 and 1, got 2"),
        ("-k 2 --repeats 4", "--repeats must be odd"),
        ("-k 5", "only 4 rows"),
    ],
)
def test_errors_speak_in_flags(qikpp, flags, message):
    status, out, err = qikpp(flags)
    assert (status, out) == (1, "")
    assert message in err.splitlines()[-1]
