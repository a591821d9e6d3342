"""`NearestCenters` with ``approximate=True``."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import qikpp_native as qk

K, COLUMNS = 9000, 192


def embeddings(random, n):
    """Rows in many overlapping groups of uneven sizes, which span fewer dimensions than columns."""
    groups = random.normal(size=(400, 24))[(400 * random.random(n) ** 2).astype(int)]
    latent = groups + 0.7 * random.normal(size=(n, 24))
    return (latent @ random.normal(size=(24, COLUMNS))).astype("f4")


@pytest.fixture(scope="module")
def problem():
    points = embeddings(np.random.default_rng(0), K + 2000)
    return points[:K], points[K:]


def distances_met(nearest, X):
    """The distances that an average row takes."""
    return nearest._native.lloyd_pass(X, None, True, 1)["evaluations"] / len(X)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("largest_offset", [0, 0.3])
def test_nearly_all_labels_are_the_nearest_for_a_fraction_of_the_work(
    problem, largest_offset, dtype, metric
):
    centers, X = problem[0], problem[1].astype(dtype)
    typical = np.median(qk.NearestCenters(centers, metric=metric).query(X[:50])[0])
    offsets = largest_offset * typical * np.random.default_rng(1).random(K)
    nearest = qk.NearestCenters(centers, metric=metric, offsets=offsets)
    exact, rough = nearest.query(X), nearest.query(X, approximate=True)
    assert np.mean(rough[1] == exact[1]) > 0.97
    assert (rough[0] + offsets[rough[1]]).sum() < 1.01 * (exact[0] + offsets[exact[1]]).sum()
    np.testing.assert_array_equal(nearest.assign(X, approximate=True), rough[1][:, 0])
    assert distances_met(nearest, X) < K / 8


@pytest.mark.parametrize("m", [2, 6])
def test_lists_are_in_order_and_their_distances_are_true(problem, m):
    centers, X = problem
    nearest = qk.NearestCenters(centers)
    distances, labels = nearest.query(X, m, approximate=True)
    true = np.square(X[:, None].astype("f8") - centers[labels]).sum(axis=2)
    np.testing.assert_allclose(distances, true, 1e-12)
    assert (np.diff(distances) >= 0).all()
    assert (np.diff(np.sort(labels)) > 0).all()
    found = (nearest.query(X, m)[1][:, :, None] == labels[:, None]).any(axis=2)
    assert 0.97 < found.mean() < 1


def test_a_row_gets_the_same_answer_in_any_batch_and_on_any_threads(problem):
    centers, X = problem
    X = np.random.default_rng(0).permuted(X, axis=0)  # Such rows often miss their nearest.
    nearest = qk.NearestCenters(centers, n_threads=1)
    expected = nearest.query(X, 2, approximate=True)
    assert (expected[1] != nearest.query(X, 2)[1]).any()
    other = pickle.loads(pickle.dumps(qk.NearestCenters(centers, n_threads=3)))
    alone = [other.query(row[None], 2, approximate=True) for row in X[:100]]
    np.testing.assert_array_equal(np.hstack(alone), np.array(expected)[:, :100])
    np.testing.assert_array_equal(other.query(X, 2, approximate=True), expected)


def test_the_work_grows_far_more_slowly_than_the_centers():
    points = embeddings(np.random.default_rng(0), 4 * K + 500)
    few, many = (distances_met(qk.NearestCenters(points[:k]), points[-500:]) for k in (K, 4 * K))
    assert many < 2.2 * few


@pytest.mark.parametrize(
    ("k", "columns", "make", "m"),
    [
        (1000, 96, np.asarray, 1),
        (K, 3, np.asarray, 1),
        (K, 96, sp.csr_array, 1),
        (K, 96, np.asarray, 99),
    ],
)
def test_it_is_exact_where_that_is_as_quick(k, columns, make, m):
    random = np.random.default_rng(0)  # On pure noise, the graph would miss many.
    nearest = qk.NearestCenters(random.normal(size=(k, columns)).astype("f4"))
    X = make(random.normal(size=(100, columns)).astype("f4"))
    np.testing.assert_array_equal(nearest.query(X, m, approximate=True), nearest.query(X, m))


@pytest.mark.parametrize("distinct", [1, 30, 3000])
def test_of_many_copies_of_a_center_the_first_is_the_label(problem, distinct):
    centers = problem[0][np.arange(K) % distinct]
    labels = qk.NearestCenters(centers).assign(centers[:distinct][:200], approximate=True)
    assert np.mean(labels == np.arange(len(labels))) > 0.97


def test_centers_that_lie_apart_are_found(problem):
    """Missing one of those would cost far more than all other misses together."""
    random = np.random.default_rng(0)
    centers = problem[0].copy()
    centers[:300] = 2 * centers.std() * random.normal(size=(300, COLUMNS))
    X = centers[:300] + 0.1 * random.normal(size=(300, COLUMNS)).astype("f4")
    labels = qk.NearestCenters(centers).assign(X, approximate=True)
    assert np.mean(labels == np.arange(300)) > 0.98


def test_rows_and_centers_out_of_range_get_exact_answers(problem):
    centers, X = problem[0].copy(), problem[1][:60].copy()
    centers[77] = X[:20] = 9.97e36
    X[20:40] *= 1e20
    nearest = qk.NearestCenters(centers)
    found, exact = nearest.assign(X, approximate=True), nearest.assign(X)
    np.testing.assert_array_equal(found[:40], exact[:40])
    assert np.mean(found[40:] == exact[40:]) > 0.8


def test_a_bad_row_is_named(problem):
    X = problem[1].copy()
    X[[1500, 700], 3] = np.nan
    with pytest.raises(ValueError, match="X has a NaN in row 700"):
        qk.NearestCenters(problem[0]).assign(X, approximate=True)
