"""`balanced=True`: clusters that are about even when every row goes to its nearest center."""

import numpy as np
import pytest
import scipy.sparse as sp

import qikpp_native as qk

every_effort = pytest.mark.parametrize("effort", ["standard", "quick", "thorough"])


def uneven_rows(n, d=12):
    """Groups whose radii differ by a factor of thirty, so a free fit favours the wide ones."""
    random = np.random.default_rng(0)
    groups = random.integers(8, size=n)
    radii = np.geomspace(0.1, 3, 8)[groups, None]
    return (10 * np.eye(8, d)[groups] + radii * random.normal(size=(n, d))).astype("f4")


def imbalance(X, centers, weights=None, metric="euclidean"):
    """The size of a random row's cluster over the mean size, which faiss reports too."""
    sizes = np.bincount(qk.assign(X, centers, metric=metric), weights, len(centers))
    return len(centers) * (sizes**2).sum() / sizes.sum() ** 2


@every_effort
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize(("make", "k"), [(np.array, 40), (np.array, 200), (sp.csr_array, 40)])
def test_clusters_are_about_even_where_a_free_fits_are_not(make, k, metric, effort):
    X = make(uneven_rows(6000))
    options = {"effort": effort, "metric": metric, "max_iter": 3, "random_state": 0}
    found, free = (qk.kmeans(X, k, balanced=balanced, **options) for balanced in (True, False))
    assert imbalance(X, found.centers, metric=metric) < 1.2
    assert imbalance(X, free.centers, metric=metric) > 2
    np.testing.assert_array_equal(found.labels, qk.assign(X, found.centers, metric=metric))
    assert found.cost == pytest.approx(qk.cost(X, found.centers, metric=metric), rel=1e-5)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_it_evens_the_weight_and_not_the_rows(scale):
    X = uneven_rows(6000)
    weights = np.where(X[:, 0] > 5, 20.0, 1.0)
    options = {"effort": "quick", "sample_weight": scale * weights, "random_state": 0}
    centers = qk.kmeans(X, 60, balanced=True, **options).centers
    assert imbalance(X, centers, weights) < 1.2 < 1.5 < imbalance(X, centers)


@pytest.mark.parametrize("init", ["k-means++", "random", "free centers"])
def test_it_holds_on_a_coreset_and_from_any_start(init):
    X = uneven_rows(130_000, 8)
    if init == "free centers":
        init = qk.kmeans(X, 40, effort="quick", random_state=0).centers
    found = qk.kmeans(X, 40, effort="quick", init=init, balanced=True, random_state=0)
    assert "on a coreset" in found._plan
    assert imbalance(X, found.centers) < 1.2


def test_every_way_to_fit_takes_it():
    X = uneven_rows(6000)
    options = {"balanced": True, "effort": "quick", "random_state": 0}
    stream = qk.Stream(40, size=2000, random_state=0)
    stream.add(X)
    for centers in [
        qk.Index(X).kmeans(40, **options).centers,
        qk.KMeans(40, **options).fit(X).cluster_centers_,
        qk.kmeans_many([X], 40, **options)[0].centers,
        stream.kmeans(**options).centers,
    ]:
        assert imbalance(X, centers) < 1.3


def test_copies_of_a_row_stay_together_and_threads_change_no_bit():
    X = np.vstack([uneven_rows(3000), np.zeros((3000, 12), "f4")])
    one, three = (
        qk.kmeans(X, 100, effort="quick", balanced=True, n_threads=n, random_state=0)
        for n in (1, 3)
    )
    assert one.centers.tobytes() == three.centers.tobytes()
    assert one.sizes.min() > 0


def test_it_must_be_a_flag():
    with pytest.raises(TypeError, match="balanced"):
        qk.kmeans(np.eye(3), 2, balanced="yes")
