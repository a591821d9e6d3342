"""Whole fits with row sizes, and the offsets that give new rows a limited fit's borders."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import qikpp_native as qk
from qikpp_native import _core
from qikpp_native._arrays import as_matrix
from qikpp_native._kmeans import FitOptions
from qikpp_native._limits import NEARLY_EQUAL, size_limits
from transport import costs_of, split_row_bound

EFFORTS = ["standard", "quick", "thorough"]


def towns(n=900, d=2, seed=0):
    """Places around a few cities, and populations with a long tail and some zeros."""
    rng = np.random.default_rng(seed)
    X = 3 * rng.normal(size=(5, d))[rng.integers(5, size=n)] + rng.normal(size=(n, d))
    return X, np.floor(10 * rng.lognormal(sigma=1.3, size=n))


def around_mean(sizes, k, share=0.01):
    return {"size_min": (1 - share) * sizes.sum() / k, "size_max": (1 + share) * sizes.sum() / k}


def assert_within(labels, sizes, k, size_min, size_max):
    sums = np.bincount(labels, sizes, k)
    assert size_min <= sums.min()
    assert sums.max() <= size_max


def labels_by_offsets(X, found, metric="euclidean"):
    return (costs_of(X, found.centers, metric=metric) + found.offsets).argmin(axis=1)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize(
    "kind",
    ["weighted", "unweighted", "other weights", "cosine", "sparse", "float32", "approximate"],
)
def test_every_kind_of_fit_is_near_the_split_row_bound(effort, kind):
    X, sizes = towns(d=2 if kind == "weighted" else 5)
    # Splitting one huge row can save several percent, which makes the bound useless. With these
    # sizes, the worst of 360 fits was 1.3% above it. Plain rounding seldom kept the limits.
    sizes = sizes.clip(0, 60)
    weights = {"unweighted": None, "other weights": np.arange(900) % 3}.get(kind, sizes)
    metric = "cosine" if kind == "cosine" else "euclidean"
    X = sp.csr_array(X.clip(0)) if kind == "sparse" else X.astype("f4" if "32" in kind else "f8")
    limits = around_mean(sizes, 7)
    found = qk.kmeans(
        X,
        7,
        row_sizes=sizes,
        sample_weight=weights,
        effort=effort,
        metric=metric,
        compute_labels="approximate" if kind == "approximate" else True,
        random_state=0,
        **limits,
    )
    assert_within(found.labels, sizes, 7, **limits)
    np.testing.assert_array_equal(found.sizes, np.bincount(found.labels, sizes))
    costs = costs_of(X, found.centers, weights, metric)
    assert found.cost == pytest.approx(costs[np.arange(900), found.labels].sum(), rel=1e-5)
    assert found.cost <= 1.02 * split_row_bound(costs, sizes, **limits).cost


@pytest.mark.parametrize("effort", EFFORTS)
def test_cities_nearly_as_large_as_a_zone(effort):
    X, sizes = towns(3000)
    X[:4] = X[4] + 0.01 * X[:4]  # They lie together, but no two fit in one zone.
    sizes[:4] = 0.08 * sizes.sum()
    limits = around_mean(sizes, 12)
    options = {"row_sizes": sizes, "sample_weight": sizes, "effort": effort, "random_state": 0}
    labels = qk.kmeans(X, 12, **options, **limits).labels
    assert_within(labels, sizes, 12, **limits)
    assert len(set(labels[:4])) == 4


@pytest.mark.parametrize("seed", range(5))
def test_lloyds_iterations_on_split_rows_end_only_when_the_centers_rest(seed):
    X, sizes = towns(seed=seed)
    sizes[:5] = 0.06 * sizes.sum()
    costs, limits = [], around_mean(sizes, 10, 0.05)
    options = FitOptions(
        init=X[:10].copy(),
        tol=0,
        on_iteration=lambda _, cost: costs.append(cost),
        limits=size_limits(10, **limits, row_sizes=sizes),
    )
    n_iter = _core.kmeans(as_matrix(X), 10, options, None, sizes, "euclidean", 1)["n_iter"]
    assert (np.diff(costs[-n_iter:]) <= 1e-9 * costs[-1]).all()


def test_quick_among_many_wide_centers():
    X, sizes = towns(3000, 200)
    sizes = sizes.clip(1, 30)
    limits = around_mean(sizes, 320, 0.25)
    options = {"row_sizes": sizes, "sample_weight": sizes, "random_state": 0, **limits}
    quick, standard = (qk.kmeans(X.astype("f4"), 320, effort=e, **options) for e in EFFORTS[1::-1])
    assert_within(quick.labels, sizes, 320, **limits)
    assert quick.cost < 1.02 * standard.cost


@pytest.mark.parametrize("effort", EFFORTS)
def test_the_same_bits_on_any_threads_and_without_labels(effort):
    X, sizes = towns(9000)
    options = {"row_sizes": sizes, "effort": effort, "max_iter": 2, "random_state": 0}
    options |= around_mean(sizes, 20)
    one, three = (qk.kmeans(X, 20, n_threads=threads, **options) for threads in (1, 3))
    np.testing.assert_array_equal(one.labels, three.labels)
    np.testing.assert_array_equal(one.offsets, three.offsets)
    alone = qk.kmeans(X, 20, compute_labels=False, **options)
    assert alone.sizes is None
    np.testing.assert_allclose(alone.centers, one.centers, atol=1e-9)


def test_sizes_are_in_the_rows_units_without_limits_too():
    X, sizes = towns()
    found, free = qk.kmeans(X, 4, row_sizes=sizes, random_state=0), qk.kmeans(X, 4, random_state=0)
    np.testing.assert_array_equal(found.sizes, np.bincount(free.labels, sizes))
    assert found.offsets is None


def test_an_index_takes_a_size_for_each_of_its_ids():
    X, sizes = towns()
    index = qk.Index(X)
    index.remove(np.arange(0, 900, 3))
    kept = sizes[index.ids]
    limits = around_mean(kept, 5)
    assert_within(
        index.kmeans(5, row_sizes=kept, random_state=0, **limits).labels, kept, 5, **limits
    )
    with pytest.raises(ValueError, match=r"row_sizes must have shape \(600,\)"):
        index.kmeans(5, row_sizes=sizes, **limits)


def test_the_estimator_takes_row_sizes_in_fit():
    X, sizes = towns()
    limits = around_mean(sizes, 5)
    model = qk.KMeans(5, n_init=2, random_state=0, **limits)
    assert_within(model.fit(X, row_sizes=sizes).labels_, sizes, 5, **limits)
    assert_within(model.fit_predict(X, row_sizes=sizes), sizes, 5, **limits)
    np.testing.assert_array_equal(model.predict(X), qk.assign(X, model.cluster_centers_))
    assert model.fit_transform(X, row_sizes=sizes).shape == (900, 5)


@pytest.mark.parametrize("effort", EFFORTS)
def test_a_fit_that_cannot_keep_its_limits_says_which_it_met(effort):
    with pytest.raises(ValueError, match=r"were met have size_min=4 and size_max=8$"):
        qk.kmeans([[0], [1], [2]], 2, row_sizes=[4, 4, 4], size_min=5, size_max=7, effort=effort)


def nearly_equal_fit(X, sizes, k):
    """The sizes that the command's --equal-sizes reaches."""
    return np.sort(qk.kmeans(X, k, row_sizes=sizes, size_max=NEARLY_EQUAL, random_state=0).sizes)


def test_nearly_equal_sizes_are_never_refused():
    X, sizes = towns()
    assert nearly_equal_fit(X, sizes, 6) == pytest.approx(sizes.sum() / 6, rel=0.01)
    sizes[0] = sizes.sum()
    reached = nearly_equal_fit(X, sizes, 6)
    assert reached[5] >= sizes[0]
    assert reached[:5] == pytest.approx(sizes[1:].sum() / 5, rel=0.02)
    assert nearly_equal_fit(X[:3], [4, 4, 4], 2).tolist() == [4, 8]
    assert nearly_equal_fit(X[:5], [0, 3, 0, 9, 0], 3).tolist() == [0, 3, 9]
    assert nearly_equal_fit(X[:5], [0] * 5, 2).tolist() == [0, 0]


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("limits", [{"size_max": 45}, {"size_min": 40, "size_max": 50}], ids=str)
def test_offsets_give_every_row_its_label(effort, metric, limits):
    X = towns(d=3)[0]
    found = qk.kmeans(X, 20, effort=effort, metric=metric, random_state=0, **limits)
    np.testing.assert_array_equal(labels_by_offsets(X, found, metric), found.labels)
    assert found.offsets.min() == 0
    assert (qk.assign(X, found.centers, metric=metric) != found.labels).any()


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("compute_labels", [True, False])
def test_offsets_give_new_rows_about_the_same_sizes(effort, compute_labels):
    X, sizes = towns(20_000)
    sizes, old, new = sizes.clip(0, 50), slice(10_000), slice(10_000, None)
    options = {"effort": effort, "compute_labels": compute_labels, "max_iter": 3, "random_state": 0}
    options |= {"row_sizes": sizes[old], "sample_weight": 1000 * sizes[old]}
    found = qk.kmeans(X[old], 7, **options, **around_mean(sizes[old], 7))
    if compute_labels:
        assert (labels_by_offsets(X[old], found) == found.labels).mean() > 0.99
    assert_within(
        labels_by_offsets(X[new], found), sizes[new], 7, **around_mean(sizes[new], 7, 0.2)
    )


@pytest.mark.parametrize("effort", EFFORTS)
def test_offsets_suit_approximate_labels(effort):
    X = towns(3000)[0]
    options = {"effort": effort, "compute_labels": "approximate", "random_state": 0}
    found = qk.kmeans(X, 12, size_max=250, **options)
    assert (labels_by_offsets(X, found) == found.labels).mean() > 0.95


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("first", ["init", "fixed_centers"])
def test_offsets_follow_given_centers(effort, first):
    X = towns()[0]
    given = {first: X[:12] if first == "init" else X[:3]}
    found = qk.kmeans(X, 12, size_max=75, effort=effort, random_state=0, **given)
    np.testing.assert_array_equal(labels_by_offsets(X, found), found.labels)


@pytest.mark.parametrize("effort", EFFORTS)
def test_zones_around_fixed_centers(effort):
    X, sizes = towns()
    limits, options = around_mean(sizes, 7), {"effort": effort, "random_state": 0}
    found = qk.kmeans(X, 7, row_sizes=sizes, fixed_centers=X[:3], **limits, **options)
    assert_within(found.labels, sizes, 7, **limits)
    np.testing.assert_array_equal(found.centers[:3], X[:3])


def test_offsets_are_zero_if_no_limit_binds_and_absent_from_old_pickles():
    X = towns()[0]
    found = qk.kmeans(X, 4, size_max=900)
    assert found.offsets.tolist() == [0] * 4
    assert qk.kmeans(X, 4).offsets is None
    del found.__dict__["offsets"]
    assert pickle.loads(pickle.dumps(found)).offsets is None
