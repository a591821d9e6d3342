"""`KMeans.partial_fit`, for code that was written for `MiniBatchKMeans`."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.cluster import MiniBatchKMeans
from sklearn.datasets import make_blobs
from sklearn.utils import estimator_checks

import qikpp_native as qk

X, TRUTH = make_blobs(24_000, n_features=4, centers=12, center_box=(-30, 30), random_state=0)


def fed(model, rows, batch=1000):
    for start in range(0, rows.shape[0], batch):
        model.partial_fit(rows[start : start + batch])
    return model


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("make", [np.float32, np.float64, sp.csr_array])
def test_the_attributes_are_the_batchs_after_each_call(make, metric):
    model, start = qk.KMeans(12, metric=metric, random_state=0), 0
    for step, length in enumerate([12, 1, 500, 3, 2000], 1):
        batch, weights = make(X[start : start + length]), np.linspace(1, 2, length)
        assert model.partial_fit(batch, sample_weight=weights) is model
        np.testing.assert_array_equal(model.labels_, model.predict(batch), strict=True)
        assert model.inertia_ == pytest.approx(-model.score(batch, sample_weight=weights))
        assert (model.n_steps_, model.cluster_centers_.dtype) == (step, batch.dtype)
        start += length


def test_the_first_call_is_a_fit_and_a_fit_starts_afresh():
    fitted = qk.KMeans(12, n_init=2, random_state=0).fit(X[:500])
    model = qk.KMeans(12, n_init=2, random_state=0).partial_fit(X[:500])
    np.testing.assert_array_equal(model.cluster_centers_, fitted.cluster_centers_)
    assert not hasattr(model.partial_fit(X + 1000).fit(X[:500]), "n_steps_")
    assert abs(model.partial_fit(X[:500]).cluster_centers_).max() < 100


@pytest.mark.parametrize("key", [TRUTH, X[:, 0]], ids=["by cluster", "by a column"])
def test_sorted_rows_end_near_a_full_fit_where_mini_batches_do_not(key):
    rows, best = X[key.argsort(kind="stable")], qk.kmeans(X, 12, n_init=5, random_state=0).cost
    assert -fed(qk.KMeans(12, random_state=0), rows).score(X) < 1.02 * best
    assert -fed(MiniBatchKMeans(12, random_state=0), rows).score(X) > 1.5 * best


def test_clusters_keep_their_numbers_and_one_center_moves_to_new_rows():
    model = qk.KMeans(13, n_init=5, random_state=0).partial_fit(X[:2000])
    before = model.cluster_centers_
    kept = before.copy()
    fed(model, X[2000:]).partial_fit(X[:1] + 10_000)
    moves = np.sort(np.linalg.norm(model.cluster_centers_ - before, axis=1))
    assert moves[-1] > 10_000
    assert moves[-2] < 3
    np.testing.assert_array_equal(before, kept)


@pytest.mark.parametrize("seed", range(6))
def test_the_cluster_nearest_to_an_outlier_keeps_its_number(seed):
    rows = np.repeat([[0.0], [1.0], [50.0]], 20, axis=0)
    model = qk.KMeans(3, random_state=seed).partial_fit(rows)
    number = model.labels_[-1]
    centers = model.partial_fit([[1e6]]).cluster_centers_.ravel()
    assert (centers[number], sorted(centers)) == (50, pytest.approx([0.5, 50, 1e6]))


def test_refits_grow_rare_and_steps_between_them_keep_the_means_exact():
    model, refits = qk.KMeans(1), 0
    for end in range(100, 10_001, 100):
        allowance = model._cost_until_refit
        center = model.partial_fit(X[end - 100 : end]).cluster_centers_[0]
        np.testing.assert_allclose(center, X[:end].mean(axis=0))
        refits += model._cost_until_refit > allowance
    assert 10 < refits < 25


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize("first_call", ["fit", "partial_fit"])
def test_float32_centers_widen_for_a_float64_batch(make, first_call):
    model = qk.KMeans(4, random_state=0)
    getattr(model, first_call)(make(np.arange(4, dtype="f4")[:, None] / 1000))
    seconds = 1.7e9 + np.repeat([0.0, 20, 40], 50)[:, None]
    model.partial_fit(make(seconds)).partial_fit(make(np.zeros((1, 1), "f4")))
    np.testing.assert_allclose(np.sort(model.cluster_centers_[:, 0])[1:], seconds[::50, 0], 1e-12)


def test_threads_lose_no_batches():
    model = qk.KMeans(1)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(model.partial_fit, np.split(X, 60)))
    assert model.n_steps_ == 60
    np.testing.assert_allclose(model.cluster_centers_[0], X.mean(axis=0))


def documents(n_topics, n_rows, n_columns):
    """Rows by topic. Each has some of its topic's 20 words, and as many that any row may have."""
    random = np.random.default_rng(0)
    topics = np.arange(n_rows) * n_topics // n_rows
    own = 20 * topics[:, None] + random.integers(20, size=(n_rows, 20))
    words = np.hstack([own, random.integers(n_columns, size=(n_rows, 20))]).ravel()
    return sp.csr_array((np.ones(words.size), (np.arange(words.size) // 40, words))), topics


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_wide_sparse_rows_end_near_the_means_of_their_topics(metric):
    # They use too many columns for the fits, which therefore run on sketches.
    rows, topics = documents(8, 4000, 2**17)
    model = fed(qk.KMeans(8, metric=metric, random_state=0), rows, 500)
    means = np.vstack([rows[topics == topic].mean(axis=0) for topic in range(8)])
    # One center for two topics would cost 6% more.
    assert -model.score(rows) < 1.04 * qk.cost(rows, means, metric=metric)
    labels = model.predict(rows)
    np.testing.assert_array_equal(fed(model, rows[::7], 200).predict(rows), labels)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_sketch_leaves_the_means_exact(dtype):
    rows = documents(2, 6000, 2**18)[0].astype(dtype)
    center = fed(qk.KMeans(1), rows).cluster_centers_[0]
    assert center.dtype == dtype
    np.testing.assert_allclose(center, rows.astype("f8").mean(axis=0), rtol=1e-5)


def test_centers_that_were_tampered_with_are_refused():
    model = qk.KMeans(3).partial_fit(X[:50])
    for centers, message in (X[:2], "do not match"), (np.full((3, 4), np.nan), "NaN in row 0"):
        model.cluster_centers_ = centers
        with pytest.raises(ValueError, match=message):
            model.partial_fit(X[:50])


def test_after_a_fit_its_rows_still_count_by_their_weights():
    model = qk.KMeans(1).fit(np.zeros((10, 1)), sample_weight=np.full(10, 3))
    assert model.partial_fit(np.full((10, 1), 4.0)).cluster_centers_.item() == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "path",
    [
        path
        for path in sorted(Path(__file__).parents[1].glob("released/*/KMeans*.pickle"))
        if path.stem != "KMeans-limited"  # partial_fit refuses size limits.
    ],
)
def test_released_estimators_go_on(path):
    model = pickle.loads(path.read_bytes()).set_params(size_min=None, size_max=None)
    before = model.cluster_centers_
    batch = np.full((1, model.n_features_in_), 1e6)
    if hasattr(model, "feature_names_in_"):
        batch = pd.DataFrame(batch, columns=model.feature_names_in_)
    inertia = -model.score(batch)
    assert model.partial_fit(batch).inertia_ < inertia
    assert abs(model.cluster_centers_ - before).max(axis=1).min() < 1


def test_a_pickle_resumes_to_the_same_bits_on_any_threads():
    model = fed(qk.KMeans(12, random_state=0, n_threads=1), X[:18_000], 3000)
    resumed = pickle.loads(pickle.dumps(model)).set_params(n_threads=3)
    first, second = (fed(each, X[18_000:] + 5).cluster_centers_ for each in (model, resumed))
    np.testing.assert_array_equal(first, second)


def test_a_call_that_fails_changes_nothing(monkeypatch):
    model = qk.KMeans(3, random_state=0)
    with pytest.raises(ValueError, match="n_samples=2 should be >= n_clusters=3"):
        model.partial_fit(X[:2])
    assert not hasattr(model, "n_features_in_")
    before = pickle.dumps(model.partial_fit(X[:50]))
    with pytest.raises(ValueError, match="NaN in row 1"):
        model.partial_fit([[0, 0, 0, 0], [0, np.nan, 0, 0]])
    with pytest.raises(ValueError, match="X has 3 features"):
        model.partial_fit(X[:, :3])
    monkeypatch.setattr(
        "qikpp_native._estimator.nearest", lambda *_, **__: exec("raise KeyboardInterrupt")
    )
    with pytest.raises(KeyboardInterrupt):
        model.partial_fit(X)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("change", [{"n_clusters": 4}, {"n_clusters": 2}, {"metric": "cosine"}])
def test_a_change_of_the_problem_is_refused(change):
    model = qk.KMeans(3).partial_fit(X[:50]).set_params(**change)
    with pytest.raises(ValueError, match="for the earlier rows; call fit"):
        model.partial_fit(X[:50])


def test_feature_names_are_kept_and_checked():
    estimator_checks.check_dataframe_column_names_consistency("KMeans", qk.KMeans())
    estimator_checks.check_estimators_partial_fit_n_features("KMeans", qk.KMeans())
