"""The approximate search on the workers."""

import dask.array as da
import numpy as np
import pytest

import qikpp_native as qk
from qikpp_native import distributed
from qikpp_native.distributed import _lloyd, _plan


def test_approximate_labels_are_those_of_one_machine():
    random = np.random.default_rng(0)  # On pure noise, many rows miss their nearest center.
    centers, X = (random.normal(size=(n, 256)).astype("f4") for n in (5000, 600))
    rows = da.from_array(X, ((250, 0, 350), -1))
    rough, exact = (distributed.assign(rows, centers, approximate=a) for a in (True, False))
    rough, exact = da.compute(rough, exact)
    np.testing.assert_array_equal(rough, qk.NearestCenters(centers).assign(X, approximate=True))
    np.testing.assert_array_equal(exact, qk.assign(X, centers))
    assert (rough != exact).any()


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_the_workers_make_up_for_a_coreset_that_memory_has_cut_short(monkeypatch, metric):
    random = np.random.default_rng(0)
    X, weights = random.normal(size=(20_000, 16)).astype("f4"), random.uniform(1, 2, 20_000)
    options = {"effort": "quick", "metric": metric, "sample_weight": weights, "random_state": 0}
    monkeypatch.setattr(_plan, "_CORESET_BYTES", 1)

    def fit(**more):
        return distributed.kmeans(da.from_array(X, (7000, -1)), 50, **options, **more)

    found, one_machine = fit(), qk.kmeans(X, 50, **options)
    assert found.cost == pytest.approx(
        qk.cost(X, found.centers, sample_weight=weights, metric=metric)
    )
    np.testing.assert_array_equal(found.sizes, np.bincount(found.labels.compute()))
    np.testing.assert_array_equal(fit(compute_labels=False).centers, found.centers)
    assert found.centers.dtype == np.float32
    monkeypatch.setattr(_lloyd.Lloyd, "refine", lambda _: None)
    assert found.cost - one_machine.cost < 0.5 * (fit().cost - one_machine.cost)


def test_a_cluster_that_the_start_has_left_empty_is_filled(monkeypatch):
    """The coreset's few seeds miss some of the rare rows, so its fit has too few distinct ones."""
    X = np.zeros((30_000, 2))
    X[:400, 0] = np.arange(1, 401)
    monkeypatch.setattr(_plan, "_CORESET_BYTES", 1)
    monkeypatch.setattr(_plan, "coreset_size", lambda *_: 30)
    found = distributed.kmeans(da.from_array(X, (9000, -1)), 350, effort="quick", random_state=0)
    assert found.sizes.all()
