"""`assign` on both sides of its switches."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist

import qikpp_native as qk
from qikpp_native._functions import distances_to_all_centers, distances_to_centers


@pytest.mark.parametrize("rows", [1, 11, 12, 500])
@pytest.mark.parametrize(
    ("cols", "k"), [(8, 256), (16, 1025), (47, 100), (48, 95), (100, 399), (100, 400), (384, 300)]
)
@pytest.mark.parametrize("types", ["f4 f4", "f4 f8", "f8 f4", "u1 f4"])
@pytest.mark.parametrize("make", [np.array, sp.csr_array])
def test_labels_and_cost_are_those_of_brute_force(make, types, cols, k, rows):
    random = np.random.default_rng(cols)
    row_type, center_type = types.split()
    centers = random.uniform(0, 255, (k, cols)).astype(center_type)
    X = (
        (centers[random.integers(k, size=rows)] + centers[random.integers(k, size=rows)]) / 2
    ).astype(row_type)
    distances = cdist(X, centers, "sqeuclidean")
    labels = qk.assign(make(X), centers)
    np.testing.assert_allclose(distances[np.arange(rows), labels], distances.min(axis=1), 1e-10)
    assert qk.cost(make(X), centers) == pytest.approx(distances.min(axis=1).sum(), 1e-5)


@pytest.mark.parametrize("rows", [1, 500])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize(("value", "named"), [(np.nan, "a NaN"), (np.inf, "an infinity")])
def test_a_bad_center_is_named_even_where_centers_are_read_in_place(
    value, named, make, dtype, rows
):
    centers = np.random.default_rng(0).normal(size=(300, 50)).astype(dtype)
    centers[123, 49] = value
    with pytest.raises(ValueError, match=f"centers has {named} in row 123"):
        qk.assign(make(np.eye(rows, 50, dtype=dtype)), centers)


@pytest.mark.parametrize("n_rows", [4095, 4096])  # From the second on, copies are left out.
@pytest.mark.parametrize("n_columns", [2, 100])
def test_of_copies_of_a_center_the_first_is_the_label(n_rows, n_columns):
    random = np.random.default_rng(0)
    X, distinct = (random.normal(size=(n, n_columns)).astype("f4") for n in (n_rows, 150))
    picks = random.integers(150, size=600)
    kept, firsts = np.unique(picks, return_index=True)
    expected = firsts[qk.assign(X, distinct[kept])]
    np.testing.assert_array_equal(qk.assign(X, distinct[picks]), expected)


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("types", ["f4 f4", "f4 f8", "f8 f4"])
@pytest.mark.parametrize("cols", [1, 3, 7, 8, 37, 2100])
def test_a_row_alone_gets_the_label_that_it_gets_among_many(cols, types, metric, make):
    """Alone, it meets the centers by dot products in their own type. These nearly tie."""
    random = np.random.default_rng(cols)
    row_type, center_type = types.split()
    groups = random.normal(size=(10, cols))
    centers = (groups[np.arange(203) % 10] + 1e-4 * random.normal(size=(203, cols))).astype(
        center_type
    )
    X = (groups[np.arange(30) % 10] + 1e-4 * random.normal(size=(30, cols))).astype(row_type)
    alone = [qk.assign(make(X[i : i + 1]), centers, metric=metric)[0] for i in range(30)]
    np.testing.assert_array_equal(alone, qk.assign(make(X), centers, metric=metric))


@pytest.mark.parametrize("rows", [1, 50])
def test_predict_follows_a_change_to_the_centers(rows):
    X = np.random.default_rng(0).normal(size=(50, 4))
    model = qk.KMeans(5, random_state=0).fit(X)
    before = model.predict(X[:rows])
    model.cluster_centers_[:] = np.roll(model.cluster_centers_, 1, axis=0)
    np.testing.assert_array_equal(model.predict(X[:rows]), (before + 1) % 5)
    model.cluster_centers_ = np.roll(model.cluster_centers_, 1, axis=0)
    np.testing.assert_array_equal(model.predict(X[:rows]), (before + 2) % 5)


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize(
    ("dtype", "scale"), [("f4", 1), ("f4", 1e-30), ("f8", 1e-200), ("f8", 1e200)]
)
def test_distances_to_given_centers_hold_at_any_scale(dtype, scale, make):
    random = np.random.default_rng(0)
    X, labels = random.normal(size=(70, 9)), random.integers(37, size=70)
    rows, truth = (X * scale).astype(dtype), cdist(X, X[:37]) * scale
    found = distances_to_all_centers(make(rows), rows[:37], "euclidean", None)
    assert found.dtype == dtype
    np.testing.assert_allclose(found, truth, 1e-5)
    own = distances_to_centers(make(rows), rows[:37], labels, "euclidean")
    np.testing.assert_allclose(own, truth[np.arange(70), labels], 1e-5)
