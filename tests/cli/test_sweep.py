from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import silhouette_score

import qikpp_native as qk
from choosing.test_choose_k import groups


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


def fit(qikpp, X, ks, *flags, seed=0):
    np.save("a.npy", X)
    return qikpp("sweep", "a.npy", "--fit", "-k", ks, "--seed", seed, "--json", *flags)


@pytest.mark.parametrize("ks", ["5:9", "2:5", "5", "1,5,25", "1:100:2"])
def test_any_k_of_a_range_can_be_suggested(qikpp, ks):
    run = fit(qikpp, groups(5, 0), ks)
    assert run.json["suggested_k"] == 5
    assert "suggested k: 5 " in run.err


def test_no_k_stands_out_without_groups(qikpp):
    run = fit(qikpp, np.random.default_rng(0).normal(size=(500, 30)), "2:10")
    assert run.json["suggested_k"] is None
    assert "no k stands out" in run.err
    assert "sample" not in run.err


def test_the_flags_reach_choose_k_and_a_sample_is_stated(qikpp):
    X = groups(4, size=800)
    run = fit(qikpp, X, "2:6", "--metric", "cosine", "--effort", "quick", "--n-init", 2, seed=7)
    choice = qk.choose_k(X, range(2, 7), metric="cosine", effort="quick", n_init=2, random_state=7)
    assert run.json["costs"] == choice.costs.tolist()
    assert run.json["silhouettes"] == choice.silhouettes.tolist()
    assert "a sample of 3,000 rows" in run.err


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


def test_the_chart_marks_the_suggested_k(qikpp, figures):
    result = fit(qikpp, groups(4, 0), "2:7", "--plot", "a.svg").json
    for axes, key in zip(figures[0].axes, ["costs", "silhouettes"], strict=True):
        assert_array_equal(axes.lines[0].get_xydata().T, [result["ks"], result[key]])
    assert figures[0].axes[0].get_title() == "a.npy: the suggested k is 4"


def test_on_the_globe_costs_are_in_square_kilometres_as_for_cluster(qikpp):
    Path("a.csv").write_text("lat,lon\n0,179\n0,-179\n")
    flags = ["-k", 1, "--lat-lon", "lat,lon", "--json"]
    cost = qikpp("cluster", "a.csv", *flags).json["cost"]
    assert qikpp("sweep", "a.csv", "--fit", *flags).json["costs"] == [pytest.approx(cost)]
    assert qikpp("sweep", "a.csv", *flags).json["costs"] == [pytest.approx(2 * cost, rel=1e-3)]
