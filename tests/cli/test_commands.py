from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import qikpp_native as qk
from qikpp_native.cli import _plots


@pytest.fixture
def figures(monkeypatch):
    """The figures that are rendered."""
    rendered, render = [], _plots.render
    monkeypatch.setattr(_plots, "render", lambda f, args: rendered.append(f) or render(f, args))
    return rendered


def test_cluster_is_the_estimator(qikpp, blobs):
    model = qk.KMeans(5, random_state=2).fit(blobs)
    result = qikpp("cluster", "blobs.csv", "-k", 5, "--seed", 2, "--json").json
    assert_array_equal(result["labels"], model.labels_)
    assert_allclose(result["centers"], model.cluster_centers_)
    assert result["cost"] == pytest.approx(model.inertia_)


def test_cluster_gives_weighted_means_in_the_files_units(qikpp, blobs):
    weights = np.arange(1, 61)
    table = np.column_stack([blobs, weights])
    table[7, 0] = np.nan
    np.save("a.npy", table)
    flags = ["--standardize", "--drop-missing", "--weight-column", 4, "--seed", 0, "--threads", 1]
    assert qikpp("cluster", "a.npy", "-k", 3, *flags, "-o", "c.npy", "--labels", "l.npy").rows == []
    labels = np.load("l.npy")
    assert labels[7] == -1
    assert sorted(np.bincount(labels + 1)) == [1, 19, 20, 20]
    means = [np.average(blobs[labels == j], 0, weights[labels == j]) for j in range(3)]
    assert_allclose(np.load("c.npy"), means)


def test_cluster_prints_what_is_not_written(qikpp, blobs):
    command = ["cluster", "blobs.csv", "-k", 3, "--seed", 0]
    rows = qikpp(*command).rows
    centers, gap, labels = rows[:4], rows[4], rows[5:]
    assert centers[0] == ["cluster", "size", "x", "y", "z"]
    assert [row[:2] for row in centers[1:]] == [["0", "20"], ["1", "20"], ["2", "20"]]
    assert (gap, labels[0], len(labels)) == ([], ["row", "cluster"], 61)
    assert qikpp(*command, "-o", "c.csv").rows == labels
    assert qikpp(*command, "--labels", "l.csv").rows == centers


def test_cluster_plot_shows_the_principal_components(qikpp, blobs, figures):
    assert qikpp("cluster", "blobs.csv", "-k", 3, "--plot", "a.png").status == 0
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    (axes,) = figures[0].axes
    assert axes.get_xlabel().startswith("First principal component")
    assert axes.get_ylabel().startswith("Second principal component")
    variances = np.linalg.eigvalsh(np.cov(blobs.T))[:0:-1]
    assert_allclose(np.var(axes.collections[0].get_offsets(), axis=0, ddof=1), variances)


@pytest.mark.parametrize(
    ("shape", "k", "sparse"), [((9, 1), 2, False), ((1, 3), 1, False), ((40, 9), 25, True)]
)
def test_cluster_plots_any_shape(qikpp, figures, shape, k, sparse):
    X = np.random.default_rng(0).random(shape)
    save = scipy.sparse.save_npz if sparse else np.savez
    save("$a^$.npz", scipy.sparse.csr_array(X) if sparse else X)
    assert qikpp("cluster", "$a^$.npz", "-k", k, "--plot", "a.svg", "-q").err == ""
    assert len(figures[0].axes[0].collections[0].get_offsets()) == shape[0]


@pytest.mark.parametrize(
    ("text", "ks"), [("2:5", [2, 3, 4, 5]), ("2:10:4", [2, 6, 10]), ("9,1:2,2", [1, 2, 9])]
)
def test_sweep_costs_are_those_of_the_seeds(qikpp, blobs, text, ks):
    header, *rows = qikpp("sweep", "blobs.csv", "-k", text, "--seed", 4).rows
    centers = qk.Index(blobs).seed(ks[-1], random_state=4).centers
    squares = np.square(blobs[:, None] - centers).sum(axis=2)
    assert header == ["k", "cost"]
    assert_allclose(np.array(rows, float), [[k, squares[:, :k].min(axis=1).sum()] for k in ks])


def test_elbow_chart(qikpp, blobs, figures):
    result = qikpp("sweep", "blobs.npy", "-k", "1:60", "--plot", "a.pdf", "--json").json
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    (axes,) = figures[0].axes
    assert_array_equal(axes.lines[0].get_xydata().T, [result["ks"], result["costs"]])
    assert axes.get_xlabel() == "Number of centers, k"
    assert axes.get_ylabel().startswith("Cost")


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
    ours, textbook = (float(line.split()[-1]) for line in lines[3:5])
    assert ours == pytest.approx(textbook, rel=0.05)
