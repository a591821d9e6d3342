import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.cluster import kmeans_plusplus as exact_greedy

import distributions
import qikpp_native as qk


def blobs(rows, cols=6):
    random = np.random.default_rng(0)
    means = random.uniform(10, 110, size=(25, cols))
    return (means[random.integers(25, size=rows)] + 3 * random.normal(size=(rows, cols))).round()


def mean_cost(X, trials, **options):
    index = qk.Index(X, **options)
    seeds = (index.seed(25, random_state=seed, n_local_trials=trials).centers for seed in range(8))
    return np.mean([qk.cost(X, centers, **options) for centers in seeds])


@pytest.mark.parametrize("weights", [None, np.array([1, 2, 0.3, 1, 4])])
def test_a_center_is_the_best_of_exact_draws(weights):
    X, initial = np.array([[1.0], [2.5], [4.2], [7.0], [-3.0]]), [[0.0]]
    single = distributions.draw_distribution(X, initial, weights)
    costs = {row: qk.cost(X, [*initial, X[row]], sample_weight=weights) for row in single}
    best_of_two = dict.fromkeys(single, 0.0)
    for a, p in single.items():
        for b, q in single.items():
            best_of_two[min(a, b, key=costs.get)] += p * q
    index = qk.Index(X, sample_weight=weights)
    drawn = [
        index.seed(1, random_state=seed, n_local_trials=2, initial_centers=initial).indices[0]
        for seed in range(4000)
    ]
    assert distributions.p_value(drawn, best_of_two) > distributions.LEVEL
    assert distributions.p_value(drawn, single) < distributions.LEVEL


@pytest.mark.parametrize(
    "options",
    [{}, {"metric": "cosine"}, {"sample_weight": np.arange(6000) % 5}],
    ids=["plain", "cosine", "weighted"],
)
@pytest.mark.parametrize("form", ["f8", "f4", "f2", "u1", "i1", "sparse"])
def test_greedy_lowers_the_cost_for_every_input(form, options):
    X = sp.csr_array(blobs(6000)) if form == "sparse" else blobs(6000).astype(form)
    assert mean_cost(X, None, **options) < 0.8 * mean_cost(X, 1, **options)


def test_the_pool_does_as_well_as_scoring_on_all_rows():
    X = blobs(20_000)
    theirs = np.mean([qk.cost(X, exact_greedy(X, 25, random_state=seed)[0]) for seed in range(8)])
    assert mean_cost(X, None) < theirs


def test_the_pool_sees_rare_outliers():
    X = np.random.default_rng(0).normal(size=(50_000, 2))
    X[:5] = 1e4 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1]])
    assert set(range(5)) <= set(qk.kmeans_plusplus(X, 7, n_local_trials=None, random_state=0)[1])


def test_greedy_seeding_on_few_columns_takes_no_distances_in_k_squared():
    index = qk.Index(np.random.default_rng(0).normal(size=(40_000, 2)))
    few, many = (
        index.seed(k, n_local_trials=None, random_state=0).distance_evaluations
        for k in (2000, 16_000)
    )
    assert many < 8 * few
