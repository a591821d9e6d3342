from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import qikpp_native as qk
from qikpp_native.cli import _rows


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ([], {"effort": "thorough"}),
        (["--effort", "standard"], {}),
        (["--n-init", 6], {"n_init": 6}),
        (["--max-iter", 1], {"max_iter": 1}),
        (["--metric", "cosine", "--threads", 1], {"metric": "cosine", "effort": "thorough"}),
        (["--effort", "quick"], {"effort": "quick"}),
        (
            ["--effort", "quick", "--max-iter", 1, "--approximate-labels"],
            {"effort": "quick", "max_iter": 1, "compute_labels": "approximate"},
        ),
        (["--effort", "thorough"], {"effort": "thorough"}),
    ],
)
def test_same_clusters_as_the_python_api(qikpp, flags, options):
    X = np.random.default_rng(0).normal(size=(300, 3))
    np.save("a.npy", X)
    expected = qk.kmeans(X, 12, random_state=2, **options)
    run = qikpp("cluster", "a.npy", "-k", 12, "--seed", 2, "--json", *flags)
    assert_array_equal(run.json["labels"], expected.labels)
    assert_array_equal(run.json["centers"], expected.centers)
    assert (run.json["cost"], run.json["converged"]) == (expected.cost, expected.converged)
    assert ("warning: stopped at --max-iter 1;" in run.err) == (options == {"max_iter": 1})


def test_small_data_gets_the_best_clustering_from_every_seed(qikpp):
    means = np.repeat([[0, 0], [3, 0], [1.5, 9]], [150, 70, 120], axis=0)
    np.save("a.npy", X := means + np.random.default_rng(0).normal(size=means.shape) * [0.8, 1.3])
    seeds = range(30)
    standard = [qk.kmeans(X, 3, random_state=seed).cost for seed in seeds]
    runs = (qikpp("cluster", "a.npy", "-k", 3, "--seed", seed, "--json") for seed in seeds)
    assert max(run.json["cost"] for run in runs) < 1.01 * min(standard) < max(standard) / 1.2


@pytest.mark.parametrize(("shape", "k"), [((5001, 1), 2), ((500, 1000), 21)])
def test_larger_data_gets_the_standard_effort(qikpp, shape, k):
    np.save("a.npy", X := np.random.default_rng(0).normal(size=shape))
    result = qikpp("cluster", "a.npy", "-k", k, "--seed", 0, "--json").json
    assert_array_equal(result["centers"], qk.kmeans(X, k, random_state=0).centers)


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


def summary_of(run):
    """What the summary says of each cluster, without its number."""
    return {line.partition(": ")[2] for line in run.err.splitlines() if line.startswith("cluster ")}


@pytest.mark.parametrize("flags", [[], ["--standardize"]])
def test_the_summary_names_what_sets_a_cluster_apart(qikpp, monkeypatch, flags):
    monkeypatch.setattr(_rows, "_BLOCK_CELLS", 8)
    rows = ["1700000000,20,0.1,0", "1700000000,20,0.1,1"] * 3
    rows += ["1700000040,30,0.1,0", "1700000040,50,0.1,1"]
    Path("a.csv").write_text("\n".join(["time,age,constant,noise", *rows]))
    command = ["cluster", "a.csv", "-k", 2, "--seed", 0, "--n-init", 10, *flags]
    assert summary_of(qikpp(*command)) == {
        "6 rows (75.0%); low time (1,700,000,000 against 1,700,000,010), low age (20 against 25)",
        "2 rows (25.0%); high time (1,700,000,040 against 1,700,000,010), high age (40 against 25)",
    }
    assert qikpp(*command, "-q").err == ""


def test_the_summary_of_weighted_sparse_rows(qikpp):
    scipy.sparse.save_npz("a.npz", scipy.sparse.csr_array([[0, 1], [0, 1], [90, 4], [120, 2.0]]))
    assert summary_of(qikpp("cluster", "a.npz", "-k", 2, "--weight-column", 2, "--seed", 0)) == {
        "2 rows (50.0%); low column_1 (0 against 75)",
        "2 rows (50.0%); high column_1 (100 against 75)",
    }


def test_the_summary_stays_short(qikpp, blobs):
    run = qikpp("cluster", "blobs.npy", "-k", 25, "--json")
    assert run.err.count("\ncluster ") == 20
    assert f"and {sum(sorted(run.json['sizes'])[:5])} rows in 5 more clusters" in run.err


def test_too_few_distinct_rows_is_one_warning(qikpp):
    np.save("a.npy", np.ones((5, 3)))
    run = qikpp("cluster", "a.npy", "-k", 3, "--n-init", 4, "--plot", "a.svg")
    assert (run.status, run.err.count("warning: ")) == (0, 1)
    assert "5 rows (100.0%); no column sets it apart" in summary_of(run)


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


@pytest.mark.parametrize("flags", [[], ["--standardize"], ["--metric", "cosine"]])
def test_two_columns_are_plotted_on_their_own_axes(qikpp, blobs, figures, flags):
    flags = ["--columns", "z,y", "--plot", "a.svg", "--json", "--seed", 0, *flags]
    labels = np.array(qikpp("cluster", "blobs.csv", "-k", 3, *flags).json["labels"])
    (axes,), X = figures[0].axes, blobs[:, [2, 1]]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("z", "y")
    assert sorted(axes.collections[0].get_offsets().tolist()) == sorted(X.tolist())
    means = np.array([X[labels == j].mean(axis=0) for j in range(3)])
    if "cosine" in flags:  # A center is a direction, and is drawn at the mean length of its rows.
        lengths = np.linalg.norm(X, axis=1, keepdims=True)
        for j in range(3):
            direction = (X / lengths)[labels == j].sum(axis=0)
            means[j] = direction / np.linalg.norm(direction) * lengths[labels == j].mean()
    assert_allclose([mark.get_position() for mark in axes.texts], means, atol=1)
