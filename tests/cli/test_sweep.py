from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import silhouette_score

import qikpp_native as qk
from qikpp_native.cli import _silhouette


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


def groups(count, seed, size=20, n_columns=4):
    """Groups of spread 1, whose means lie at random but at least 10 apart."""
    random, means = np.random.default_rng(seed), []
    while len(means) < count:
        mean = random.uniform(0, 50, n_columns)
        if all(np.linalg.norm(mean - other) >= 10 for other in means):
            means.append(mean)
    return np.repeat(means, size, axis=0) + random.normal(size=(count * size, n_columns))


def fit(qikpp, X, ks, *flags, seed=0):
    np.save("a.npy", X)
    return qikpp("sweep", "a.npy", "--fit", "-k", ks, "--seed", seed, "--json", *flags)


@pytest.mark.parametrize("count", [3, 4, 8, 15])
def test_the_suggested_k_is_the_number_of_clean_groups(qikpp, count):
    runs = (fit(qikpp, groups(count, seed), f"2:{count + 3}", seed=seed) for seed in range(20))
    assert sum(run.json["suggested_k"] == count for run in runs) >= 19


@pytest.mark.parametrize("ks", ["5:9", "2:5", "5", "1,5,25", "1:100:2"])
def test_any_k_of_a_range_can_be_suggested(qikpp, ks):
    run = fit(qikpp, groups(5, 0), ks)
    assert run.json["suggested_k"] == 5
    assert "suggested k: 5 " in run.err


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_loose_groups_stand_out_where_the_elbow_and_the_best_silhouette_agree(qikpp, seed):
    means = np.repeat([[28, 26], [26, 80], [53, 50], [96, 20], [93, 79]], [23, 22, 81, 36, 38], 0)
    spreads = np.repeat([[7, 10], [7, 9], [9, 6], [15, 11], [15, 10]], [23, 22, 81, 36, 38], 0)
    X = means + np.random.default_rng(seed).normal(size=means.shape) * spreads * 1.1
    result = fit(qikpp, X, "2:10").json
    assert result["ks"][np.argmax(result["silhouettes"])] == result["suggested_k"] == 5


def test_near_groups_count_apart_beside_a_far_one(qikpp):
    X = np.repeat([[0, 0], [10, 0], [300, 0]], 40, axis=0)
    result = fit(qikpp, X + np.random.default_rng(0).normal(size=X.shape), "2:8").json
    assert (np.argmax(result["silhouettes"]), result["suggested_k"]) == (0, 3)


@pytest.mark.parametrize("n_columns", [1, 2, 30])
@pytest.mark.parametrize("distribution", ["normal", "uniform", "exponential"])
def test_no_k_stands_out_without_groups(qikpp, distribution, n_columns):
    X = getattr(np.random.default_rng(0), distribution)(size=(500, n_columns))
    run = fit(qikpp, X, "2:10")
    assert run.json["suggested_k"] is None
    assert "no k stands out" in run.err


def test_no_k_stands_out_in_a_range_that_misses_the_groups(qikpp):
    assert fit(qikpp, groups(4, 0), "6:12").json["suggested_k"] is None


@pytest.mark.parametrize(("distinct", "suggested"), [(1, None), (3, 3)])
def test_few_distinct_rows(qikpp, distinct, suggested):
    run = fit(qikpp, np.repeat(np.eye(3)[:distinct], 9, axis=0), "1:8")
    assert run.json["suggested_k"] == suggested
    assert run.err.count("warning: ") == 1
    assert f"only {distinct} distinct row" in run.err


def test_the_costs_are_those_of_finished_clusterings(qikpp, blobs):
    header, *rows = qikpp("sweep", "blobs.csv", "--fit", "-k", "1,3", "--seed", 0).rows
    assert header == ["k", "cost", "silhouette"]
    expected = [
        [1, 60 * blobs.var(axis=0).sum(), 0],
        [
            3,
            20 * blobs.reshape(3, 20, 3).var(axis=1).sum(),
            silhouette_score(blobs, np.arange(60) // 20),
        ],
    ]
    assert_allclose(np.array(rows, float), expected)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_the_silhouette_is_scikit_learns(metric, form):
    X = groups(3, 0) * (np.arange(240).reshape(60, 4) % 3 > 0)
    labels = np.r_[9, np.arange(59) // 25]  # One row is alone, and some clusters are empty.
    measured = X / np.linalg.norm(X, axis=1, keepdims=True) if metric == "cosine" else X
    ours = _silhouette.Silhouette(form(X), None, metric, 0).of(labels)
    assert ours == pytest.approx(silhouette_score(measured, labels))


@pytest.mark.parametrize("most_rows", [300, 900])
def test_the_silhouette_follows_the_weights(monkeypatch, most_rows):
    monkeypatch.setattr(_silhouette, "_MOST_ROWS", most_rows)
    labels, weights = np.arange(900) // 300, np.repeat([1, 1, 4], 300)
    X = np.random.default_rng(0).normal(size=(900, 2)) + np.array([0, 2, 40])[labels, None]
    expected = silhouette_score(np.repeat(X, weights, axis=0), np.repeat(labels, weights))
    weighted = _silhouette.Silhouette(X, weights / 7, "euclidean", 0).of(labels)
    assert weighted == pytest.approx(expected, abs=0.04)
    unweighted = _silhouette.Silhouette(X, None, "euclidean", 0).of(labels)
    assert unweighted == pytest.approx(silhouette_score(X, labels), abs=0.04)
    assert unweighted < expected - 0.1


def test_the_chart_marks_the_suggested_k(qikpp, figures):
    result = fit(qikpp, groups(4, 0), "2:7", "--plot", "a.svg").json
    for axes, key in zip(figures[0].axes, ["costs", "silhouettes"], strict=True):
        curve, mark = axes.lines
        assert_array_equal(curve.get_xydata().T, [result["ks"], result[key]])
        assert list(mark.get_xdata()) == [4, 4]
