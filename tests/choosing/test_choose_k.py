"""`choose_k`. Where its rule may miss, a test counts its answers on many sets."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import silhouette_score

import qikpp_native as qk
from qikpp_native import _choosing_k


def groups(count, seed=0, size=20, n_columns=4):
    """Groups of spread 1, whose means lie at random but at least 15 apart."""
    random, means = np.random.default_rng(seed), []
    while len(means) < count:
        mean = random.uniform(0, 50, n_columns)
        if all(np.linalg.norm(mean - other) >= 15 for other in means):
            means.append(mean)
    return np.repeat(means, size, axis=0) + random.normal(size=(count * size, n_columns))


@pytest.mark.parametrize("count", [3, 4, 8, 15])
def test_the_suggested_k_is_the_number_of_clean_groups(count):
    ks = range(2, count + 4)
    found = [qk.choose_k(groups(count, seed), ks, random_state=seed).k for seed in range(20)]
    assert found.count(count) >= 19


def test_loose_groups_often_stand_out_and_seldom_under_a_wrong_k():
    sizes = [23, 22, 81, 36, 38]
    means = np.repeat([[28, 26], [26, 80], [53, 50], [96, 20], [93, 79]], sizes, 0)
    spreads = 1.1 * np.repeat([[7, 10], [7, 9], [9, 6], [15, 11], [15, 10]], sizes, 0)
    found = []
    for seed in range(100):
        X = means + np.random.default_rng(seed).normal(size=means.shape) * spreads
        found.append(qk.choose_k(X, range(2, 11), random_state=seed).k)
    # Half of such sets stand out, so fewer than 27 do for one seed in a million.
    assert found.count(5) >= 27
    assert found.count(5) + found.count(None) >= 93


@pytest.mark.parametrize(("silhouette_at_3", "k"), [(0.5, 5), (0.7, None)])
def test_a_bend_of_one_step_counts_only_at_the_highest_silhouette(silhouette_at_3, k):
    ks = np.arange(1, 11)
    slopes = np.array([1.8, 1.8, 1.8, 1.8, 0.8, 1.2, 1.2, 1.2, 1.2])
    costs = np.exp(-np.r_[0, np.cumsum(slopes * np.diff(np.log(ks)))])
    silhouettes = np.array([0, 0.5, silhouette_at_3, 0.5, 0.6, 0.5, 0.5, 0.5, 0.5, 0.5])
    assert _choosing_k._suggest(ks, costs, silhouettes) == k


def test_near_groups_count_apart_beside_a_far_one():
    X = np.repeat([[0, 0], [10, 0], [300, 0]], 40, axis=0)
    X = X + np.random.default_rng(0).normal(size=X.shape)
    choice = qk.choose_k(X, range(2, 9), random_state=0)
    assert (choice.ks[choice.silhouettes.argmax()], choice.k) == (2, 3)


def test_a_k_seldom_stands_out_without_groups():
    found = [
        qk.choose_k(draw(size=(500, n_columns)), range(2, 11), random_state=seed).k
        for seed, random in enumerate(map(np.random.default_rng, range(10)))
        for draw in (random.normal, random.uniform, random.exponential)
        for n_columns in (1, 2, 30)
    ]
    # One does in 2% of these sets, so more than ten of the 90 come for one seed in a million.
    assert found.count(None) >= 80


def test_no_k_stands_out_in_a_range_that_misses_the_groups():
    assert qk.choose_k(groups(4, size=100), range(6, 13), random_state=0).k is None


@pytest.mark.parametrize("effort", ["standard", "quick", "thorough"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("make", [np.asarray, np.ndarray.tolist, pd.DataFrame, sp.coo_array])
def test_costs_and_silhouettes_are_those_of_the_centers(make, metric, effort):
    X, options = groups(4), {"metric": metric, "effort": effort, "random_state": 0}
    choice = qk.choose_k(make(X), np.array([6, 2, 4, 2]), **options)
    assert (choice.ks.tolist(), choice.sample_size) == ([2, 4, 6], 80)
    measured = X / np.linalg.norm(X, axis=1, keepdims=True) if metric == "cosine" else X
    for i, (k, centers) in enumerate(zip(choice.ks, choice.centers, strict=True)):
        assert centers.shape == (k, 4)
        assert choice.costs[i] == pytest.approx(qk.cost(X, centers, metric=metric))
        assert choice.costs[i] <= qk.kmeans(make(X), k, **options).cost * (1 + 1e-9)
        labels = qk.assign(X, centers, metric=metric)
        assert choice.silhouettes[i] == pytest.approx(silhouette_score(measured, labels))


@pytest.mark.parametrize("sample_size", [1500, None])
def test_the_silhouette_follows_the_weights(sample_size):
    labels, weights = np.arange(3000) // 1000, np.repeat([1, 1, 6], 1000)
    X = np.random.default_rng(0).normal(size=(3000, 2)) + np.array([0, 4, 60])[labels, None]
    options = {"sample_size": sample_size, "n_init": 3, "random_state": 0}
    plain = qk.choose_k(X, [3], **options)
    weighted = qk.choose_k(X, [3], sample_weight=weights / 7, **options)
    assert weighted.sample_size <= plain.sample_size == (sample_size or 3000)
    scores = qk.silhouette_samples(X, qk.assign(X, plain.centers[0]))
    # Scores spread by 0.17, so the tolerance is over six standard errors of the sample's mean.
    assert plain.silhouettes[0] == pytest.approx(scores.mean(), abs=0.025)
    assert weighted.silhouettes[0] == pytest.approx(np.average(scores, weights=weights), abs=0.025)
    assert weighted.silhouettes[0] > plain.silhouettes[0] + 0.05


def test_a_seed_fixes_the_result_on_any_threads_and_it_pickles():
    X, calls = groups(5, size=800), []
    options = {"random_state": 0, "progress": lambda *call: calls.append(call)}
    one, three = (qk.choose_k(X, range(3, 7), n_threads=n, **options) for n in (1, 3))
    assert calls == 2 * [(done, 6) for done in range(1, 7)]  # It also fits k = 2 and k = 12.
    assert b"qikpp_native._" not in pickle.dumps(three)
    three = pickle.loads(pickle.dumps(three))
    assert (one.k, three.k, one.sample_size) == (5, 5, 3000)
    assert_array_equal([one.costs, one.silhouettes], [three.costs, three.silhouettes])


def test_too_few_distinct_rows_give_one_warning():
    with pytest.warns(UserWarning, match="only 3 distinct rows") as caught:
        choice = qk.choose_k(np.repeat(np.eye(3), 9, axis=0), range(1, 9), random_state=0)
    assert [warning.filename for warning in caught] == [__file__]
    assert choice.k == 3


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"ks": 5}, TypeError, r"such as range\(2, 13\)"),
        ({"ks": []}, ValueError, "ks is empty"),
        ({"ks": [2.5]}, TypeError, "each k in ks"),
        ({"ks": range(2, 10**15)}, ValueError, "at most 60, got 61"),
        ({"sample_size": 1}, ValueError, "sample_size"),
        ({"sample_weight": np.zeros(60)}, ValueError, "zero for every row"),
        ({"init": np.zeros((2, 4))}, ValueError, "init"),
        ({"effort": "great"}, ValueError, "effort"),
        ({"X": [[0], [np.nan], [1]]}, ValueError, "NaN in row 1"),
    ],
)
def test_bad_input_is_named(changes, error, message):
    with pytest.raises(error, match=message):
        qk.choose_k(**{"X": groups(3), "ks": [2, 3]} | changes)


def test_the_plot_shows_both_curves_and_the_suggested_k():
    choice, figure = qk.choose_k(groups(4), range(1, 8), random_state=0), Figure()
    assert choice.plot(figure.add_subplot()) is figure.axes[0]
    (costs,), (silhouettes, mark) = (axes.lines for axes in figure.axes)
    assert_allclose(costs.get_xydata().T, [choice.ks, choice.costs])
    assert_allclose(silhouettes.get_xydata().T, [choice.ks[1:], choice.silhouettes[1:]])
    assert list(mark.get_xdata()) == [4, 4]
