import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import qikpp_native as qk


@pytest.mark.parametrize("file", ["blobs.csv", "blobs.npy"])
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ([], {}),
        (["--trials", 3], {"n_local_trials": 3}),
        (["--trials", "auto"], {"n_local_trials": None}),
        (["--method", "paper"], {"method": "paper"}),
        (["--method", "noisy"], {"method": "noisy"}),
        (["--metric", "cosine", "--threads", 1], {"metric": "cosine"}),
    ],
)
def test_same_rows_as_the_python_api(qikpp, blobs, file, flags, options):
    centers, indices = qk.kmeans_plusplus(blobs, 6, random_state=7, **options)
    assert qikpp("seed", file, "-k", 6, "--seed", 7, "--json", *flags).json == {
        "n_samples": 60,
        "n_features": 3,
        "columns": list("xyz") if file == "blobs.csv" else ["column_1", "column_2", "column_3"],
        "indices": indices.tolist(),
        "centers": centers.tolist(),
    }


def test_results_and_notes_go_to_their_own_streams(qikpp, blobs):
    run = qikpp("seed", "blobs.csv", "-k", 4)
    header, *rows = run.rows
    assert header == ["row", "x", "y", "z"]
    table = np.array(rows, dtype=float)
    assert_array_equal(table[:, 1:], blobs[table[:, 0].astype(int)])
    assert "skipped 1 column (text): 'name'" in run.err
    again = qikpp(
        "seed", "blobs.csv", "-k", 4, "-q", "--seed", run.err.split("--seed ")[1].split()[0]
    )
    assert (again.out, again.err) == (run.out, "")


def test_columns_weights_and_standardizing(qikpp, blobs):
    weights = np.arange(60) % 4
    np.save("w.npy", np.column_stack([weights, blobs]))
    flags = ["--weight-column", 1, "--columns", "4,2", "--standardize"]
    result = qikpp("seed", "w.npy", "-k", 9, "--seed", 1, "--json", *flags).json
    X = blobs[:, [2, 0]]
    _, indices = qk.kmeans_plusplus(
        (X - X.mean(axis=0)) / X.std(axis=0), 9, sample_weight=weights, random_state=1
    )
    assert result["indices"] == indices.tolist()
    assert result["centers"] == X[indices].tolist()


@pytest.mark.parametrize("sparse", [False, True])
def test_standardizing_constant_tiny_and_huge_columns(qikpp, sparse):
    x = np.array([0, 5, 0, 0, 1, 2, 0])
    X = np.column_stack([x, np.full(7, 0.1), np.zeros(7), (x + 1) * 1e-200, (x + 1) * 1e200])
    scipy.sparse.save_npz("a", scipy.sparse.csr_array(X)) if sparse else np.savez("a", X)
    run = qikpp("cluster", "a.npz", "-k", 1, "--standardize", "--model", "m.json", "--json")
    assert_allclose(run.json["centers"], [X.mean(axis=0)])
    scale = json.loads(Path("m.json").read_text())["scaling"]["scale"]
    assert_allclose(scale, [x.std(), 1, 1, x.std() * 1e-200, x.std() * 1e200])


def test_sparse_input(qikpp):
    X = scipy.sparse.random(50, 30, density=0.2, format="csr", random_state=0)
    scipy.sparse.save_npz("s.npz", X)
    centers, indices = qk.kmeans_plusplus(X, 5, random_state=3)
    result = qikpp("seed", "s.npz", "-k", 5, "--seed", 3, "--json").json
    assert (result["indices"], result["centers"]) == (indices.tolist(), centers.tolist())


def test_standard_input(qikpp, blobs, monkeypatch):
    expected = qikpp("seed", "blobs.csv", "-k", 3, "--seed", 0).rows
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("blobs.csv").read_bytes())))
    assert qikpp("seed", "-", "-k", 3, "--seed", 0).rows == expected


def test_dropped_rows_keep_their_numbers(qikpp):
    Path("a.csv").write_text("x,y\n,1\n5,5\n\n2,?\n0,0\n")
    assert "line 2, column 1" in qikpp("seed", "a.csv", "-k", 2).error
    run = qikpp("seed", "a.csv", "-k", 2, "--drop-missing")
    assert sorted(run.rows[1:]) == [["1", "5.0", "5.0"], ["3", "0.0", "0.0"]]
    assert "dropped 2 rows" in run.err
    assert "row 3 " in qikpp("seed", "a.csv", "-k", 2, "--drop-missing", "--metric", "cosine").error


def test_too_few_distinct_rows_is_a_warning(qikpp):
    np.save("a.npy", np.ones((5, 2)))
    run = qikpp("seed", "a.npy", "-k", 3, "-q")
    assert len(run.rows) == 4
    assert run.err.startswith("warning: only 1 distinct")
    assert run.err.count("\n") == 1
