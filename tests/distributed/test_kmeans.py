import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import qikpp_native as qk
from qikpp_native import distributed
from qikpp_native.distributed import _plan

RANDOM = np.random.default_rng(0)
# Evenly spaced, so that no fit owes its cost to the luck of its start.
MEANS = 6.0 * np.vstack([np.eye(4), -np.eye(4)[:2]])
X = MEANS[RANDOM.integers(6, size=600)] + RANDOM.normal(size=(600, 4))
WEIGHTS = RANDOM.exponential(size=600) * (np.arange(600) % 7 != 0)
RAGGED = (0, 70, 1, 400, 0, 129)


def ragged(values):
    return da.from_array(values, (RAGGED, -1), asarray=not sparse.issparse(values))


def counted(values, reads):
    def read(block):
        reads.append(len(block))
        return block

    return da.from_array(values, (-(-len(values) // 3), -1)).map_blocks(read, meta=values[:0])


@pytest.fixture
def _small_coreset(monkeypatch):
    monkeypatch.setattr(_plan, "coreset_size", lambda k, _: 30 * k)


def assert_as_on_one_machine(values, init, **options):
    found = distributed.kmeans(ragged(values), len(init), init=init, **options)
    expected = qk.kmeans(values, len(init), init=init, **options)
    precision = 1e-11 if expected.centers.dtype == np.float64 else 1e-6
    assert found.centers.dtype == expected.centers.dtype
    assert found.centers.shape == expected.centers.shape
    np.testing.assert_allclose(found.centers, expected.centers, precision, precision)
    np.testing.assert_array_equal(found.labels.compute(), expected.labels, strict=True)
    np.testing.assert_array_equal(found.sizes, expected.sizes, strict=True)
    assert found.cost == pytest.approx(expected.cost, rel=10 * precision)
    assert (found.n_iter, found.converged) == (expected.n_iter, expected.converged)
    return found


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (X, {"tol": 0}),
        (X, {"max_iter": 2}),
        (X, {"tol": 0.03, "sample_weight": WEIGHTS}),
        (X.astype("f4"), {"sample_weight": WEIGHTS}),
        (X.astype("f4"), {"metric": "cosine", "tol": 0.003}),
        ((X * 9).astype("i1"), {}),
        (sparse.csr_array(X.clip(0)), {"tol": 0.03}),
        (sparse.csr_array(X.astype("f4")), {"metric": "cosine", "sample_weight": WEIGHTS}),
    ],
)
def test_iterations_equal_those_of_one_machine(values, options):
    assert assert_as_on_one_machine(values, X[:6], **options).n_iter > 1


@pytest.mark.parametrize("max_iter", [1, 4])
@pytest.mark.parametrize(
    ("metric", "weights"), [("euclidean", None), ("euclidean", WEIGHTS), ("cosine", WEIGHTS)]
)
def test_empty_clusters_are_refilled_as_on_one_machine(metric, weights, max_iter):
    values = X.copy()
    values[[3, 300, 599]] = 40  # The farthest row, in three blocks.
    options = {"metric": metric, "sample_weight": weights, "max_iter": max_iter}
    assert assert_as_on_one_machine(values, X[[1, 1, 2, 1, 2, 4]], **options).sizes.all()


def test_a_huge_row_leaves_no_trace_in_the_cluster_that_it_leaves():
    values = X.copy()
    values[100] = 1e30
    assert_as_on_one_machine(values, X[[1, 1]], max_iter=1)


@pytest.mark.usefixtures("_small_coreset")
def test_a_fill_value_in_float32_rows_gets_its_own_center():
    values = X.astype("f4")
    values[77, 0] = 9.97e36
    found = distributed.kmeans(ragged(values), 7, effort="thorough", random_state=0)
    assert found.centers.dtype == np.float32
    assert found.cost < 1.01 * qk.kmeans(X, 6, init=MEANS).cost


def test_offset_rows():
    found = distributed.kmeans(ragged(X + 1e9), 6, init=X[:6] + 1e9)
    np.testing.assert_array_equal(found.labels.compute(), qk.kmeans(X, 6, init=X[:6]).labels)


@pytest.mark.usefixtures("_small_coreset")
@pytest.mark.parametrize("effort", ["standard", "quick", "thorough"])
@pytest.mark.parametrize(
    ("values", "options"),
    [
        (X.astype("f4"), {"n_init": 3}),
        (X, {"sample_weight": WEIGHTS, "init": MEANS}),
        (sparse.csr_array(X), {"metric": "cosine", "n_init": 3}),
    ],
)
def test_results_are_exact_for_their_centers_and_good(effort, values, options):
    found = distributed.kmeans(ragged(values), 6, effort=effort, random_state=0, **options)
    reading = {key: options[key] for key in options.keys() & {"metric", "sample_weight"}}
    assert isinstance(found, qk.Clustering)
    assert isinstance(found.labels, da.Array)
    assert found.centers.dtype == values.dtype
    labels = qk.assign(values, found.centers, **reading)
    found.centers[:], centers = 0, found.centers.copy()  # The lazy labels have their own copy.
    np.testing.assert_array_equal(found.labels.compute(), labels)
    np.testing.assert_array_equal(found.sizes, np.bincount(labels))
    assert found.cost == pytest.approx(qk.cost(values, centers, **reading), rel=1e-6)
    best = qk.kmeans(values, 6, n_init=10, random_state=0, **reading).cost
    assert found.cost < (1.1 if effort == "quick" else 1.01) * best
    assert found.distance_evaluations > 600 * 6


@pytest.mark.usefixtures("_small_coreset")
def test_tiny_far_clusters_get_their_centers_in_few_passes():
    values, reads = np.tile(X, (20, 1)), []
    values[[5, 6]], values[-3:] = 1e3, -1e3
    options = {"effort": "quick", "compute_labels": False, "random_state": 0}
    found = distributed.kmeans(counted(values, reads), 8, **options)
    assert (found.labels, found.sizes, found.cost) == (None, None, None)
    assert (
        qk.cost(values, found.centers) < 1.1 * qk.kmeans(values, 8, n_init=5, random_state=0).cost
    )
    assert sum(reads) <= 5 * len(values)


@pytest.mark.parametrize("compute_labels", [True, False])
def test_an_iteration_is_a_pass(compute_labels):
    reads, seen = [], []
    options = {"init": X[:6], "max_iter": 3, "compute_labels": compute_labels}
    found = distributed.kmeans(counted(X, reads), 6, progress=lambda *n: seen.append(n), **options)
    assert sum(reads) == (3 + compute_labels) * len(X)
    # A row meets the six centers, and then its nearest is measured again.
    assert found.distance_evaluations == pytest.approx(7 * sum(reads), rel=0.01)
    assert seen == [(0, 3), (1, 3), (2, 3), (3, 3)]
    np.testing.assert_allclose(found.centers, qk.kmeans(X, 6, **options).centers)


@pytest.mark.usefixtures("_small_coreset")
def test_a_frame_gives_what_its_array_gives():
    frame = dd.from_pandas(pd.DataFrame(X, columns=list("abcd")).assign(w=WEIGHTS), 4)
    options = {"init": "random", "max_iter": 2, "random_state": 1}
    found = distributed.kmeans(frame[list("abcd")], 6, sample_weight=frame.w, **options)
    expected = distributed.kmeans(da.from_array(X, 150), 6, sample_weight=WEIGHTS, **options)
    np.testing.assert_array_equal(found.centers, expected.centers)
    labelled = frame.assign(label=found.labels).compute()
    np.testing.assert_array_equal(labelled["label"], expected.labels.compute())


@pytest.mark.usefixtures("_small_coreset")
@pytest.mark.parametrize(
    ("values", "options"),
    [
        (np.repeat(X[:3], 200, axis=0), {}),
        (np.repeat(X[:3], 200, axis=0), {"effort": "quick", "compute_labels": False}),
        (np.repeat(X[:3], 200, axis=0), {"init": X[10:15], "tol": 0}),
        (X, {"sample_weight": np.arange(600) % 200 == 0}),
    ],
)
def test_too_few_distinct_rows(values, options):
    with pytest.warns(UserWarning, match="only 3 distinct clusters") as caught:
        found = distributed.kmeans(ragged(values), 5, random_state=0, **options)
    assert [warning.filename for warning in caught] == [__file__]
    assert qk.cost(values[::200], found.centers) < 1e-20
    assert found.converged
    assert found.n_iter < 20


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (X, {"effort": "fast"}, "effort must be one of"),
        (X, {"init": X[:3]}, "init has 3 rows"),
        (X, {"init": X[:2] * np.nan}, "init has a NaN in row 0"),
        (X, {"init": X[:2] * 0, "metric": "cosine"}, "row 0 of init is zero"),
        (X.astype("f4"), {"init": X[:2] * 1e50}, "init has a value in row 0"),
        (X, {"sample_weight": 0}, "every sample weight is zero"),
        (X, {"sample_weight": 0, "init": X[:2]}, "every sample weight is zero"),
        (X, {"n_clusters": 601}, "only 600 rows"),
        (np.where(X[500] == X, np.nan, X), {}, "NaN in row 500$"),
        (np.where(X[500] == X, np.inf, X), {"init": X[:2]}, "infinity in row 500$"),
        (X * 1e200, {"init": X[:2]}, "overflow"),
        (X * 1e-170, {"init": X[:2] * 1e-170}, "vanish"),
    ],
)
def test_bad_arguments(values, options, message):
    rows = ragged(values)[da.ones(600, dtype=bool, chunks=(RAGGED,))]  # Of unknown length.
    with pytest.raises(ValueError, match=message):
        distributed.kmeans(rows, **{"n_clusters": 2, **options})


@pytest.mark.parametrize("effort", ["standard", "quick"])
def test_balanced_clusters_stay_even_on_all_rows(monkeypatch, effort):
    points = np.random.default_rng(0).standard_t(3, size=(20_000, 8))
    monkeypatch.setattr("qikpp_native.distributed._plan._CORESET_BYTES", 500_000)
    options = {"effort": effort, "max_iter": 3, "random_state": 0}
    free, even = (
        distributed.kmeans(da.from_array(points, (7000, -1)), 30, balanced=balanced, **options)
        for balanced in (False, True)
    )
    np.testing.assert_array_equal(even.sizes, np.bincount(qk.assign(points, even.centers)))
    assert even.sizes.std() < 0.5 * free.sizes.std()
