"""Centers that are already there, and must not move."""

import numpy as np
import pytest
import scipy.sparse as sp

import qikpp_native as qk

every_effort = pytest.mark.parametrize("effort", ["standard", "quick", "thorough"])
RANDOM = np.random.default_rng(0)
MEANS = 20 * np.vstack([np.eye(6), -np.eye(6)])
X = np.repeat(MEANS, 100, axis=0) + RANDOM.normal(size=(1200, 6))
#: Two lie near groups, but off their means. No row is near the third.
FIXED = np.vstack([MEANS[:2] + 0.5, np.full(6, 500)])


@every_effort
@pytest.mark.parametrize("make", [np.array, np.float32, sp.csr_array])
@pytest.mark.parametrize("init", ["k-means++", "random", X[:10], X[:13]], ids=range(4))
def test_they_come_first_and_the_others_fit_around_them(init, make, effort):
    found = qk.kmeans(make(X), 13, effort=effort, init=init, fixed_centers=FIXED, random_state=0)
    np.testing.assert_array_equal(found.centers[:3], FIXED)
    np.testing.assert_array_equal(found.labels, qk.assign(make(X), found.centers))
    assert found.cost == pytest.approx(qk.cost(X, found.centers), rel=1e-5)
    assert found.sizes[2] == 0 < found.sizes[3:].min()
    if effort == "thorough":
        assert found.cost < 1.001 * qk.cost(X, np.vstack([FIXED, MEANS[2:]]))


@pytest.mark.parametrize("effort", ["standard", "thorough"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("cols", [1, 5])
def test_the_other_centers_end_at_the_means_of_their_rows(cols, metric, effort):
    if metric == "cosine":
        cols += 1
    rows, weights = RANDOM.normal(size=(900, cols)), RANDOM.integers(4, size=900)
    if metric == "cosine":
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    options = {"metric": metric, "sample_weight": weights, "tol": 0, "max_iter": 1000}
    found = qk.kmeans(rows, 9, effort=effort, fixed_centers=rows[:4], random_state=0, **options)
    means = np.stack(
        [np.average(rows, 0, weights * (found.labels == c)) for c in range(4, 9)],
    )
    if metric == "cosine":
        means /= np.linalg.norm(means, axis=1, keepdims=True)
    np.testing.assert_allclose(found.centers, np.vstack([rows[:4], means]), atol=1e-9)


@pytest.mark.parametrize(
    ("n", "k", "words"), [(70_000, 20, "on a coreset"), (5000, 400, "by routing")]
)
def test_they_stay_under_the_shortcuts_of_quick(n, k, words):
    rows = RANDOM.normal(size=(n, 4))
    found = qk.kmeans(rows, k, effort="quick", fixed_centers=rows[:7], random_state=0)
    assert words in found._plan
    np.testing.assert_array_equal(found.centers[:7], rows[:7])
    assert found.cost < 1.05 * qk.kmeans(rows, k, fixed_centers=rows[:7], random_state=0).cost


@every_effort
@pytest.mark.parametrize("size_min", [80, [20, 150, 5, *range(60, 110, 5)]], ids=["same", "each"])
def test_they_stay_within_size_limits(size_min, effort):
    found = qk.kmeans(X, 13, effort=effort, fixed_centers=FIXED, size_min=size_min, random_state=0)
    np.testing.assert_array_equal(found.centers[:3], FIXED)
    assert (found.sizes >= size_min).all()
    assert found.cost == pytest.approx(((X - found.centers[found.labels]) ** 2).sum())
    cheapest = qk.assign(X, found.centers, size_min=size_min)
    assert found.cost == pytest.approx(((X - found.centers[cheapest]) ** 2).sum())


@every_effort
@pytest.mark.parametrize("limits", [{}, {"size_max": 400}])
def test_all_centers_may_be_fixed(limits, effort):
    found = qk.kmeans(X, 3, effort=effort, fixed_centers=FIXED, **limits)
    np.testing.assert_array_equal(found.centers, FIXED)
    np.testing.assert_array_equal(found.labels, qk.assign(X, FIXED, **limits))


def test_seeding_counts_them_as_chosen():
    # A seed in the large group would stay there. After the fixed center, its chance is zero.
    rows = np.repeat([[0.0], [10.0], [20.0]], [1000, 1, 1], axis=0)
    for seed in range(20):
        found = qk.kmeans(rows, 3, fixed_centers=[[0]], max_iter=1, random_state=seed)
        assert (found.cost, found.converged) == (0, True)


def test_the_index_and_the_estimator_take_them():
    expected = qk.kmeans(X, 13, fixed_centers=FIXED, random_state=0).centers
    found = qk.Index(X).kmeans(13, fixed_centers=FIXED, random_state=0)
    np.testing.assert_array_equal(found.centers, expected)
    model = qk.KMeans(13, fixed_centers=FIXED, random_state=0)
    np.testing.assert_array_equal(model.fit(X).cluster_centers_, expected)
    with pytest.raises(ValueError, match="partial_fit cannot keep fixed_centers"):
        model.partial_fit(X)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed_centers": X[:6]}, "fixed_centers has 6 rows, but n_clusters, which includes"),
        ({"fixed_centers": X[:2, :3]}, "fixed_centers"),
        ({"fixed_centers": np.full((1, 6), np.nan)}, "fixed_centers has a NaN in row 0"),
        ({"fixed_centers": X[:2], "init": X[:4]}, "n_clusters is 5, of which 2 are fixed"),
    ],
)
def test_bad_ones_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        qk.kmeans(X, 5, **options)
