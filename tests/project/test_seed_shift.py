"""QIKPP_TEST_SEED changes every kind of random number that the tests use."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import processes

TESTS = Path(__file__).parents[1]

SAMPLE_TESTS = """
import json, subprocess, sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies
from sklearn.datasets import make_blobs

import qikpp_native as qk

AT_IMPORT = np.random.default_rng(0).random()
IN_A_CHILD = "import qikpp_native as qk; print(qk.SQVector([1] * 999).sample(9, random_state=0))"


def draws():
    return {
        "numpy": np.random.default_rng(0).random(),
        "scikit-learn": make_blobs(1, random_state=0)[0].tolist(),
        "library": qk.SQVector([1] * 999).sample(9, random_state=0).tolist(),
        "child": subprocess.check_output([sys.executable, "-c", IN_A_CHILD], text=True),
    }


def test_shifted():
    examples = []
    given(strategies.integers())(lambda number: examples.append(number))()
    assert draws() == draws()
    found = draws() | {"at import": AT_IMPORT, "hypothesis": examples}
    Path("shifted.json").write_text(json.dumps(found))


@pytest.mark.exact_seeds
def test_exact():
    Path("exact.json").write_text(json.dumps(draws()))
"""


def draws_under(shift, folder):
    """What the two sample tests draw, in a run of pytest with our conftest.py."""
    environment = os.environ | {"QIKPP_TEST_SEED": str(shift)}
    command = [sys.executable, "-m", "pytest", "--strict-markers", "test_sample.py"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    return [json.loads((folder / f"{name}.json").read_text()) for name in ("shifted", "exact")]


def test_a_shift_changes_all_draws_but_those_of_marked_tests(tmp_path):
    shutil.copy(TESTS / "conftest.py", tmp_path)
    shutil.copytree(TESTS / "seed_shift", tmp_path / "seed_shift")
    (tmp_path / "test_sample.py").write_text(SAMPLE_TESTS)
    plain, _ = draws_under(0, tmp_path)
    shifted, exact = draws_under(1, tmp_path)
    for kind in plain:
        assert plain[kind] != shifted[kind], kind
    assert exact == {kind: plain[kind] for kind in exact}


def test_shifts_give_each_seed_its_own_replacement_and_only_once():
    code = """
        import os, runpy, sys
        shifted = runpy.run_path(sys.argv[1])["shifted"]
        found = set()
        for shift in range(-3, 4):
            os.environ["QIKPP_TEST_SEED"] = str(shift)
            assert all(shifted(shifted(seed)) == shifted(seed) for seed in range(5000))
            found.update(map(shifted, range(5000)))
        print(len(found))
    """
    assert processes.run(code, TESTS / "seed_shift/sitecustomize.py") == str(7 * 5000)
