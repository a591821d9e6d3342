"""`KMeans.partial_fit`, for code that was written for `MiniBatchKMeans`."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.cluster import MiniBatchKMeans
from sklearn.datasets import make_blobs
from sklearn.utils import estimator_checks

import qikpp_native as qk
from qikpp_native import _following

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


def test_refits_grow_rare_and_steps_between_them_keep_the_means_exact(monkeypatch):
    rounds, fit = [], _following._fit
    monkeypatch.setattr(_following, "_fit", lambda *a: rounds.append(a[2]) or fit(*a))
    model = qk.KMeans(1)
    for end in range(100, 10_001, 100):
        center = model.partial_fit(X[end - 100 : end]).cluster_centers_[0]
        np.testing.assert_allclose(center, X[:end].mean(axis=0))
    assert 10 < rounds.count(_following._ROUNDS_OF_REFIT) < 25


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
    model = pickle.loads(path.read_bytes())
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
    monkeypatch.setattr(_following, "_fit", lambda *_: exec("raise KeyboardInterrupt"))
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
