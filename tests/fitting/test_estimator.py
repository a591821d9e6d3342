import json
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn import cluster
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import check_estimator

import processes
import qikpp_native as qk

X, TRUTH = make_blobs(600, n_features=4, centers=6, cluster_std=0.3, random_state=0)


@pytest.mark.filterwarnings("ignore")
def test_it_fails_no_check_that_scikit_learns_own_passes():
    def checks(estimator, status):
        results = check_estimator(estimator, on_fail=None, on_skip=None)
        return {result["check_name"] for result in results if result["status"] == status}

    assert checks(qk.KMeans(), "failed") <= checks(cluster.KMeans(), "failed")
    assert checks(qk.KMeans(), "passed") >= checks(cluster.KMeans(), "passed")


def test_it_has_the_parameters_of_scikit_learns():
    ours = {"n_local_trials": None, "effort": "standard", "metric": "euclidean", "n_threads": None}
    ours |= {"size_min": None, "size_max": None, "fixed_centers": None, "balanced": False}
    assert qk.KMeans().get_params() == cluster.KMeans().get_params() | ours


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize(("fitted", "given"), [("f4", "f8"), ("f8", "f4")])
def test_mixed_types_and_read_only_centers(make, fitted, given):
    model = pickle.loads(pickle.dumps(qk.KMeans(6, random_state=0).fit(make(X.astype(fitted)))))
    model.cluster_centers_.flags.writeable = False
    rows = make(X.astype(given))
    assert model.cluster_centers_.dtype == fitted
    assert adjusted_rand_score(TRUTH, model.labels_) == 1
    np.testing.assert_array_equal(model.predict(rows), model.labels_)
    np.testing.assert_allclose(
        model.transform(rows),
        np.linalg.norm(X[:, None] - model.cluster_centers_, axis=2),
        rtol=1e-4,
    )
    assert model.score(rows) == pytest.approx(-model.inertia_)


def test_offset_data_keeps_labels_and_distances():
    model = qk.KMeans(6, random_state=0).fit(X + 1e9)
    np.testing.assert_array_equal(model.labels_, model.predict(X + 1e9))
    np.testing.assert_array_equal(model.labels_, model.transform(X + 1e9).argmin(axis=1))
    assert adjusted_rand_score(TRUTH, model.labels_) == 1


def test_weights_reach_the_seeding():
    rows = np.vstack([X, np.full((50, 4), 1e4)])
    model = qk.KMeans(6, random_state=0, max_iter=1).fit(rows, sample_weight=np.arange(650) < 600)
    assert np.abs(model.cluster_centers_).max() < 20
    assert model.inertia_ == pytest.approx(qk.cost(X, model.cluster_centers_))


def test_restarts_keep_the_best():
    once, often = (
        np.array([qk.KMeans(40, n_init=n, random_state=seed).fit(X).inertia_ for seed in range(4)])
        for n in (1, 12)
    )
    # The single run is the first of the twelve, and may be their best.
    assert (often <= once).all()
    assert (often < once).any()


def test_feature_names_and_pandas_output():
    frame = pd.DataFrame(X, columns=list("abcd"))
    model = qk.KMeans(2).set_output(transform="pandas")
    assert model.fit_transform(frame).columns.tolist() == ["kmeans0", "kmeans1"]
    assert model.feature_names_in_.tolist() == list("abcd")
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[list("badc")])


def test_given_centers_end_where_scikit_learns_do():
    ours, theirs = (kind(6, init=X[:6]).fit(X) for kind in (qk.KMeans, cluster.KMeans))
    np.testing.assert_allclose(ours.cluster_centers_, theirs.cluster_centers_)


def test_duplicates_warn_once_as_in_scikit_learn():
    with pytest.warns(ConvergenceWarning) as caught:
        qk.KMeans(3).fit(np.repeat(X[:2], 5, axis=0))
    assert len(caught) == 1


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize("kind", [cluster.KMeans, cluster.MiniBatchKMeans])
def test_sklearn_init(kind, make):
    model = kind(6, init=qk.sklearn_init, n_init=1, random_state=0).fit(make(X))
    assert adjusted_rand_score(TRUTH, model.labels_) == 1


@pytest.mark.parametrize(("kind", "runs"), [(cluster.KMeans, 10), (cluster.MiniBatchKMeans, 3)])
def test_scikit_learn_repeats_a_callable_as_documented(kind, runs):
    calls = []
    kind(6, init=lambda *a, **k: calls.append(k) or qk.sklearn_init(*a, **k)).fit(X)
    assert [list(call) for call in calls] == [["random_state"]] * runs


def test_a_nan_is_named_by_row():
    rows = X.copy()
    rows[17, 2] = np.nan
    for call in (qk.KMeans(2).fit, qk.KMeans(2).fit(X).predict):
        with pytest.raises(ValueError, match="NaN in row 17"):
            call(rows)


@pytest.mark.exact_seeds  # Their tests were written for their seeds.
def test_scikit_learns_own_tests_pass_but_for_its_private_names_and_wording(tmp_path):
    code = """
        import json, sys, pytest, sklearn.cluster

        sklearn.cluster.KMeans = qk.KMeans
        # The kinds of errors and warnings must be the same, but not their words.
        for name in ("raises", "warns"):
            check = getattr(pytest, name)
            setattr(pytest, name, lambda kind, match=None, check=check: check(kind))
        outcomes = {"passed": set(), "failed": set(), "skipped": set()}

        class Record:
            def pytest_runtest_logreport(self, report):
                if report.when == "call":
                    outcomes[report.outcome].add(report.nodeid.split("::")[1].split("[")[0])

        module = "sklearn.cluster.tests.test_k_means"
        flags = ["-c", "/dev/null", "--rootdir", sys.argv[1], "-p", "no:cacheprovider", "-q"]
        only_ours = ["-k", "not minibatch", "--tb=no", "--assert=plain"]
        pytest.main(["--pyargs", module, *flags, *only_ours], plugins=[Record()])
        print(json.dumps({outcome: sorted(names) for outcome, names in outcomes.items()}))
    """
    outcomes = json.loads(processes.run(code, tmp_path).splitlines()[-1])
    assert len(outcomes["passed"]) > 30
    assert set(outcomes["failed"]) <= {
        *("test_kmeans_init_auto_with_initial_centroids", "test_n_init_auto"),  # _n_init
        *("test_sample_weight_init", "test_sample_weight_zero"),  # _init_centroids
        "test_kmeans_verbose",  # The words that are printed.
    }


def test_restarts_number_the_clusters_alike_on_any_threads():
    rows = make_blobs(20_000, centers=4, center_box=(-100, 100), random_state=0)[0]
    fits = [qk.KMeans(4, n_init=10, random_state=0, n_threads=n).fit(rows) for n in (1, 2, 4, 4, 4)]
    assert len({fit.labels_.tobytes() + fit.cluster_centers_.tobytes() for fit in fits}) == 1


def test_without_a_random_state_it_follows_numpys_global_seed():
    def centers(seed):
        np.random.seed(seed)  # noqa: NPY002
        return qk.KMeans(20).fit(X).cluster_centers_.tobytes()

    assert centers(1) == centers(1) != centers(2)


def test_a_fill_value_costs_float32_nothing():
    rows = make_blobs(600, n_features=3, centers=3, cluster_std=0.3, random_state=0)[0].astype("f4")
    rows[::60, 1] = -999999
    narrow, wide = (qk.KMeans(4, random_state=0).fit(rows.astype(kind)) for kind in ("f4", "f8"))
    assert narrow.inertia_ == pytest.approx(wide.inertia_, rel=1e-4)
    seeds = qk.kmeans_plusplus(rows, 4, n_local_trials=None, random_state=0)[0]
    assert narrow.inertia_ < qk.cost(rows, seeds)


def test_fewer_positive_weights_than_clusters_fit_and_warn():
    with pytest.warns(ConvergenceWarning, match="only 2 distinct clusters"):
        model = qk.KMeans(3).fit(X, sample_weight=np.arange(600) < 2)
    assert (model.inertia_, model.cluster_centers_.shape) == (0, (3, 4))


def test_restarts_on_duplicates_warn_once():
    with pytest.warns(ConvergenceWarning) as caught:
        qk.KMeans(3, n_init=10).fit(np.repeat(X[:2], 5, axis=0))
    assert len(caught) == 1


def test_a_forked_child_can_fit():
    code = """
        import os
        X = np.random.default_rng(0).normal(size=(20_000, 12))
        fit = lambda: qk.KMeans(20, max_iter=5, random_state=0).fit(X).inertia_
        parent = fit()
        if os.fork() == 0:
            os._exit(fit() != parent)
        print(os.wait()[1])
    """
    assert processes.run(code, OMP_NUM_THREADS="2") == "0"


def test_squared_norms_are_accepted_and_unused():
    given = qk.kmeans_plusplus(X, 5, x_squared_norms=np.zeros(600), random_state=0)[1]
    np.testing.assert_array_equal(given, qk.kmeans_plusplus(X, 5, random_state=0)[1])


@pytest.mark.parametrize("dtype", ["f4", "u1"])
def test_x_is_not_copied(dtype):
    rows = np.random.default_rng(0).integers(99, size=(8000, 400)).astype(dtype)[::2]
    rows.flags.writeable = False
    tracemalloc.start()
    qk.KMeans(3, max_iter=2, copy_x=False, algorithm="elkan").fit(rows).predict(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < rows.nbytes / 4


def test_a_callable_init_runs_ten_times_and_verbose_prints_each_iteration(capsys):
    calls = []

    def init(rows, k, random_state):
        calls.append(random_state.permutation(len(rows))[:k])
        return rows[calls[-1]]

    best = qk.KMeans(6, init=init, random_state=0).fit(X)
    assert best.inertia_ == min(qk.KMeans(6, init=X[chosen]).fit(X).inertia_ for chosen in calls)
    assert len({tuple(chosen) for chosen in calls}) == 10
    assert capsys.readouterr().out == ""
    model = qk.KMeans(20, verbose=1, random_state=0).fit(X)
    *lines, plan, last = capsys.readouterr().out.splitlines()
    costs = [float(line.split()[-1][:-1]) for line in lines]
    assert (len(costs), costs) == (model.n_iter_, sorted(costs, reverse=True))
    assert plan.startswith("Plan: Lloyd's iterations on all rows, from k-means++ seeds")
    assert last.startswith("Converged")


@pytest.mark.parametrize("effort", ["standard", "quick", "thorough"])
def test_effort_and_metric_reach_every_method(effort):
    options = {"effort": effort, "metric": "cosine", "random_state": 0}
    model, found = qk.KMeans(20, **options).fit(X), qk.kmeans(X, 20, **options)
    np.testing.assert_array_equal(model.cluster_centers_, found.centers)
    np.testing.assert_array_equal(model.predict(7 * X), found.labels)
    assert model.score(7 * X) == pytest.approx(-found.cost)
    assert (model.transform(7 * X).min(axis=1) ** 2).sum() == pytest.approx(found.cost)


def test_a_series_of_vectors_and_a_sparse_frame():
    for rows in (pd.Series(list(X)), pd.DataFrame(X).astype(pd.SparseDtype("f8", 0))):
        np.testing.assert_array_equal(
            qk.KMeans(6, init=X[:6]).fit(rows).predict(rows), qk.kmeans(X, 6, init=X[:6]).labels
        )


@pytest.mark.parametrize("scale", [1e20, 1e-25])
@pytest.mark.parametrize("make", [np.array, sp.csr_array])
def test_transform_holds_distances_whose_squares_float32_cannot(make, scale):
    X = np.zeros((50, 4), "f4")
    X[::10] = scale
    distances = qk.KMeans(2, random_state=0).fit_transform(make(X))
    assert distances.dtype == np.float32
    np.testing.assert_allclose(np.sort(distances), np.tile([0, 2 * scale], (50, 1)), 1e-6)


def test_under_quick_a_cap_for_lloyds_iterations_asks_for_no_more_rounds():
    rows = np.random.default_rng(0).normal(size=(2000, 32))
    rounds = {
        cap: qk.KMeans(50, effort="quick", max_iter=cap, tol=0, random_state=0).fit(rows).n_iter_
        for cap in (None, 4, 30, 100, 1000)
    }
    assert rounds == {None: 3, 4: 4, 30: 3, 100: 3, 1000: 3}
