"""Data on which size limits were once slow or left clusters empty. Work is counted, not timed."""

import numpy as np
import pytest
import scipy.sparse as sp

import qikpp_native as qk
from transport import best_cycle, costs_of

EFFORTS = ["standard", "quick", "thorough"]


@pytest.mark.parametrize("effort", EFFORTS)
def test_equal_sizes_on_one_column_come_from_sorting(effort):
    X = np.random.default_rng(0).lognormal(size=(3000, 1))
    found = qk.kmeans(X, 100, size_max=30, effort=effort, max_iter=2, random_state=0)
    assert "from a bisection" in found._plan
    assert ("then thorough" if effort == "thorough" else "then Lloyd's") in found._plan
    assert found.cost == pytest.approx(30 * np.sort(X.ravel()).reshape(100, 30).var(axis=1).sum())
    assert "bisection" not in qk.kmeans(X, 100, size_max=45, effort=effort, max_iter=1)._plan


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("kind", ["plain", "sparse", "cosine", "row sizes"])
def test_heavy_tails_start_from_a_bisection_and_even_data_does_not(effort, kind):
    rng = np.random.default_rng(0)
    even = rng.random((1200, 3))
    tailed = 1 + rng.lognormal(sigma=4, size=(1200, 3)) / 1e4
    metric = "cosine" if kind == "cosine" else "euclidean"
    options = {"size_max": 40, "effort": effort, "max_iter": 2, "metric": metric, "random_state": 0}
    if kind == "row sizes":
        options["row_sizes"] = np.tile([0.5, 1.5], 600)
    for X in even, tailed:
        found = qk.kmeans(sp.csr_array(X) if kind == "sparse" else X, 30, **options)
        assert ("from a bisection" in found._plan) == (X is tailed)
        assert found.sizes.tolist() == [40] * 30
        if kind == "plain":
            assert best_cycle(costs_of(X, found.centers), found.labels, size_max=40) == 0


def test_a_bisection_among_many_wide_centers():
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(3200, 200)) * rng.lognormal(sigma=2, size=(3200, 1))).astype("f4")
    options = {"size_max": 10, "random_state": 0}
    quick, standard = (qk.kmeans(X, 320, effort=e, **options) for e in ("quick", "standard"))
    assert "among candidate centers" in quick._plan
    assert "from a bisection" in quick._plan
    assert quick.sizes.tolist() == [10] * 320
    assert quick.cost < 1.02 * standard.cost


def work_of_the_limits(X, k, **options):
    limited = qk.kmeans(X, k, size_max=-(-len(X) // k), random_state=0, **options)
    free = qk.kmeans(X, k, random_state=0, **options)
    return limited.distance_evaluations - free.distance_evaluations


@pytest.mark.filterwarnings("ignore:only .* distinct clusters")
def test_identical_rows_are_measured_once():
    rng = np.random.default_rng(0)
    X = rng.poisson(3, (10_000, 2))
    nearly = X + 1e-6 * rng.normal(size=X.shape)
    options = {"init": nearly[:50], "max_iter": 3}
    assert work_of_the_limits(X, 50, **options) < 0.5 * work_of_the_limits(nearly, 50, **options)


def test_rows_without_weight_add_no_work():
    X = np.random.default_rng(0).normal(size=(5000, 2))
    weights = np.arange(5000) % 10 == 0
    options = {"max_iter": 10, "tol": 0}
    assert work_of_the_limits(X, 40, sample_weight=weights, **options) < work_of_the_limits(
        X, 40, **options
    )


def test_quick_stops_once_its_passes_have_settled():
    corners = 100 * np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
    X = np.random.default_rng(0).normal(size=(20_000, 2))
    X += corners.repeat([12_000, 4000, 2000, 2000], axis=0)
    settled, unsettled = (work_of_the_limits(X, 4, effort="quick", tol=tol) for tol in (1e-4, 0))
    assert settled < 0.7 * unsettled


def test_sparse_rows_with_equal_values_in_other_columns_are_not_identical():
    X = sp.csr_array(np.eye(4).repeat([9, 1, 1, 1], axis=0))
    labels = qk.assign(X, np.eye(4), size_max=3)
    assert labels[-3:].tolist() == [1, 2, 3]


@pytest.mark.parametrize("compute_labels", [True, "approximate"])
def test_a_center_that_the_last_labels_leave_empty_is_moved(compute_labels):
    """The last center gets no row, and the one iteration leaves no time to refill it."""
    X = np.r_[np.full((7, 2), 50), np.random.default_rng(0).normal(size=(200, 2))]
    init = [[50, 50], [0, 0], [3, 0], [1000, 1000]]
    options = {"init": init, "max_iter": 1, "compute_labels": compute_labels}
    sizes = qk.kmeans(X, 4, size_max=100, **options).sizes
    assert 0 < sizes.min() <= sizes.max() <= 100
