from pathlib import Path

import numpy as np
import pytest

import qikpp_native as qk
from qikpp_native.cli._commands import demo


def test_inspect(qikpp):
    Path("a.csv").write_text("Title\n\nx;t\n0;a\n1,5;b\n;c\n6;d\n")
    command = ["inspect", "a.csv", "--drop-missing", "--seed", 5]
    report = qikpp(*command, "--json").json
    assert report["skipped_columns"] == [{"name": "t", "reason": "text"}]
    assert (report["n_samples"], report["dropped_rows"], report["n_clusters"]) == (3, 1, 3)
    assert report["aspect_ratio"]["at_most"] == pytest.approx(4)
    index = qk.Index([[0], [1.5], [6]])
    assert report["tries_per_center"] == {
        method: index.seed(3, random_state=5, method=method).tries / 3
        for method in ("paper", "auto")
    }
    text = qikpp(*command).out
    for fact in ("semicolon", "'t' (text)", "'Title'", "4 (distances from 1.5 to 6)", "paper's"):
        assert fact in text


def test_inspect_reports_what_cannot_be_measured(qikpp):
    np.save("same.npy", np.ones((4, 2)))
    assert "aspect ratio      undefined" in qikpp("inspect", "same.npy").out
    np.save("close.npy", [[0], [1e-9], [1e3]])
    assert "over its budget" in qikpp("inspect", "close.npy").out


def test_demo(qikpp):
    lines = qikpp("demo", "--rows", 5000, "-k", 50, "--seed", 0).out.splitlines()
    assert lines[0].startswith("5,000 ")
    assert [line[:20].strip() for line in lines[3:5]] == ["qikpp", "textbook k-means++"]
    X = demo._generate(5000, 0)
    for line, seeder in (lines[3], qk.kmeans_plusplus), (lines[4], qk.baselines.kmeans_plusplus):
        centers, _ = seeder(X, 50, random_state=0)
        assert float(line.split()[-1]) == pytest.approx(qk.cost(X, centers), rel=1e-4)
    assert lines[9].startswith("A whole clustering")
    expected = qk.kmeans(X, 50, random_state=0)
    assert float(lines[10].split()[-1]) == pytest.approx(expected.cost, rel=1e-4)
    assert f"converged after {expected.n_iter} iterations" in lines[12]
