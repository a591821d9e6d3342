"""Which plan a fit gets, on both sides of each switch. tests/cpp/test_plans.cpp forces them all."""

import numpy as np
import pytest
import scipy.sparse as sp

import qikpp_native as qk


def normal(n, d):
    return np.random.default_rng(0).normal(size=(n, d)).astype("f4")


def plan(X, k, effort="quick", **options):
    return qk.kmeans(X, k, effort=effort, random_state=0, **options)._plan


#: Words of a plan, with rows, columns and centers that get them, and a near shape that does not.
SWITCHES = {
    "a coreset": ("on a coreset", (64_000, 20, 20), (63_999, 20, 20)),
    "growth": ("from grown centers", (1000, 20, 65), (1000, 20, 64)),
    "candidates on short rows": ("among candidate centers", (1000, 4, 49), (1000, 4, 48)),
    "candidates on long rows": ("among candidate centers", (1000, 50, 289), (1000, 50, 288)),
    "rows for mini-batches": ("in mini-batches", (5000, 16, 50), (4999, 16, 50)),
    "columns for mini-batches": ("in mini-batches", (5000, 16, 50), (5000, 17, 50)),
    "entries for mini-batches": ("in mini-batches", (51_300, 16, 512), (51_300, 16, 513)),
}


@pytest.mark.parametrize("switch", SWITCHES)
def test_the_shape_of_the_data_decides(switch):
    words, (n, d, k), (other_n, other_d, other_k) = SWITCHES[switch]
    assert words in plan(normal(n, d), k)
    assert words not in plan(normal(other_n, other_d), other_k)


def test_seeds_are_routed_to_only_if_they_are_many():
    X = normal(2000, 4)
    assert "from random rows by routing" in plan(X, 294, init="random")
    assert "routing" not in plan(X, 293, init="random")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"effort": "standard"},
            "Lloyd's iterations on all rows, from k-means++ seeds, with exact",
        ),
        ({"effort": "standard", "compute_labels": "approximate"}, "with exact labels"),
        (
            {"effort": "standard", "balanced": True},
            "balanced quick rounds among all centers on all",
        ),
        ({"effort": "thorough"}, "thorough rounds among all centers on all rows, from plain k-m"),
        ({"n_local_trials": 3}, "from k-means++ seeds"),
        ({"init": np.eye(5, 3), "n_init": 3}, "from given centers"),
        ({"n_init": 3, "compute_labels": False}, "the best of 3 runs of quick rounds"),
        ({"compute_labels": False}, "with no labels"),
        ({"compute_labels": "approximate"}, "with approximate labels"),
        ({"metric": "cosine"}, "quick rounds among all centers"),
        ({"fixed_centers": np.eye(2, 3)}, "among all centers on all rows, from k-means++ seeds"),
        ({"size_min": 200}, "then quick rounds within limits"),
        ({"size_min": 2}, "with exact labels; the size limits held already"),
    ],
)
def test_the_options_decide(options, words):
    assert words in plan(normal(1000, 3), 5, **options)


def test_thorough_takes_the_optimum_of_one_column_unless_more_is_asked():
    X = normal(1000, 1)
    assert plan(X, 5, "thorough", n_init=4).startswith("the optimum of one column")
    assert "then thorough rounds within limits" in plan(X, 5, "thorough", size_min=200)
    for options in {"balanced": True}, {"fixed_centers": [[0]]}:
        assert "optimum" not in plan(X, 5, "thorough", **options)


def test_sparse_rows_meet_all_of_far_more_centers():
    X = sp.random_array((1500, 300), density=0.1, format="csr", rng=0)
    assert "among all centers" in plan(X, 500, max_iter=1)


def test_a_coreset_is_dropped_if_it_does_not_beat_given_centers():
    X = normal(64_000, 20)
    good = qk.kmeans(X, 20, max_iter=30, random_state=0).centers
    assert plan(X, 20, init=good).endswith("a coreset did not improve the given centers")
    assert "on a coreset" in plan(X, 20, init=X[:20])


def test_a_coreset_is_dropped_if_it_has_too_few_distinct_rows():
    with pytest.warns(UserWarning, match="only 10 distinct"):
        found = plan(np.tile(normal(10, 20), (6400, 1)), 20)
    assert found.endswith("a coreset had too few distinct rows")


def test_mini_batches_are_dropped_where_they_do_not_serve():
    X = normal(5000, 4).astype("f8")
    weights = 10 ** np.random.default_rng(1).uniform(-8, 8, len(X))
    assert plan(X, 50, sample_weight=weights).endswith("mini-batches did not suit the clusters")
    X[0] = 1e40
    assert plan(X, 50).endswith("mini-batches could not hold the rows in float32")


def test_routing_is_dropped_if_it_ends_above_the_given_centers():
    # Among many columns of noise, the clusters of the centers say little of where a row belongs.
    X = normal(5400, 64)
    centers = qk.kmeans(X, 1800, effort="thorough", max_iter=1, random_state=0).centers
    found = qk.kmeans(X, 1800, effort="quick", init=centers, max_iter=1, random_state=0)
    assert found._plan.endswith("routing raised the cost")
    assert found.cost <= qk.cost(X, centers)
