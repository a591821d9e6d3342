"""float32 and bfloat16 rows whose squared distances float32 cannot hold are computed in double."""

import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from ml_dtypes import bfloat16
from scipy.spatial.distance import cdist, pdist
from scipy.special import softmax

import distributions
import qikpp_native as qk
from qikpp_native import distributed

POINTS = np.array([[1, 0, 0], [2, 1, 0], [0, 3, 1], [4, 0, 5], [6, 6, 0]], dtype=np.float64)
LARGEST = np.finfo(np.float32).max
DENORMAL = np.finfo(np.float32).smallest_subnormal


def beside_ones(rows):
    """A constant column changes no distance, but makes the rows look ordinary."""
    return np.column_stack([rows, np.ones(len(rows))])


TINY_SETS = {
    "all huge": POINTS * 1e19,
    "all tiny": POINTS * 1e-18,
    "denormal steps": beside_ones(POINTS * float(DENORMAL)),
    "around the smallest square": beside_ones(POINTS * 1e-18),
    "around the largest square": np.vstack([[1, 1, 1], POINTS[1:] * 4e18]),
    "differences overflow": np.vstack([[1, 1, 1], (POINTS[1:] - 3) * 1e38]),
}


def blobs(cols=20):
    random = np.random.default_rng(0)
    return 5 * random.normal(size=(6, cols))[np.arange(900) % 6] + random.normal(size=(900, cols))


def with_entry(value, cols=20):
    rows = blobs(cols)
    rows[450, 1] = value
    return rows


def with_one_denormal():
    rows = np.eye(20)[np.arange(900) % 19]
    rows[450, 19] = DENORMAL
    return rows


HARD_SETS = {
    "1e19": with_entry(1e19),
    "fill value": with_entry(9.97e36, cols=70),
    "largest": with_entry(-LARGEST, cols=2),
    "all tiny": blobs() * 1e-18,
    "all huge": blobs() * 1e19,
    "saturated softmax": softmax(12 * blobs(5), axis=1),
    "one denormal": with_one_denormal(),
}
each_hard_set = pytest.mark.parametrize(
    "X", [rows.astype(np.float32) for rows in HARD_SETS.values()], ids=HARD_SETS
)


def exact_cost(X, centers):
    return pytest.approx(cdist(X, centers, "sqeuclidean").min(axis=1).sum(), rel=1e-5, abs=0)


# A few rows are seeded by passes, and many copies of them by rejection.
@pytest.mark.parametrize(("method", "copies"), [("auto", 1), ("auto", 200), ("paper", 1)])
@pytest.mark.parametrize("name", TINY_SETS)
def test_the_distribution_is_exact(name, method, copies):
    X = TINY_SETS[name].astype(np.float32)
    distributions.assert_index_distribution(qk.Index(np.tile(X, (copies, 1))), X, 3, method=method)


@pytest.mark.parametrize("copies", [1, 200])
def test_a_fill_value_of_weight_zero_leaves_the_distribution_alone(copies):
    X, weights = np.vstack([POINTS, [0, LARGEST, 0]]).astype(np.float32), [1, 3, 1, 2, 0.5, 0]
    index = qk.Index(np.tile(X, (copies, 1)), sample_weight=weights * copies)
    distributions.assert_index_distribution(index, X, 3, weights)


@pytest.mark.parametrize("name", ["denormal steps", "differences overflow"])
def test_the_distribution_is_exact_after_changes_and_saving(name):
    X = TINY_SETS[name].astype(np.float32)
    index = qk.Index(np.ones((2, X.shape[1]), np.float32))
    index.update([0, 1], X[:2])
    index.add(np.tile(X, (200, 1))[2:])
    distributions.assert_index_distribution(pickle.loads(pickle.dumps(index)), X, 3)


def test_an_early_file_with_underflowed_norms_gives_the_exact_distribution():
    # Written by commit 8bf6f01, whose norms for these rows all came out as zero.
    index = qk.Index.load(Path(__file__).parents[1] / "fixtures/tiny-v1.qikpp")
    distributions.assert_index_distribution(index, POINTS * 1e-30, 3, method="paper")


def test_cosine_tells_apart_directions_that_float32_squares_cannot():
    X = beside_ones(POINTS * 1e-30).astype(np.float32)
    distributions.assert_index_distribution(qk.Index(np.tile(X, (200, 1)), metric="cosine"), X, 3)


def test_bfloat16_has_the_same_fallback():
    X = beside_ones(POINTS * 2.0**-100)
    distributions.assert_index_distribution(qk.Index(np.tile(X, (200, 1)).astype(bfloat16)), X, 3)


@each_hard_set
def test_costs_and_labels_are_those_of_double(X):
    index = qk.Index(X)
    for seeding in index.sweep([1, 3, 19], random_state=0):
        assert seeding.cost == exact_cost(X, seeding.centers)
        assert qk.cost(X, seeding.centers) == exact_cost(X, seeding.centers)
        distances = cdist(X, seeding.centers, "sqeuclidean")
        chosen = distances[np.arange(len(X)), qk.assign(X, seeding.centers)]
        np.testing.assert_allclose(chosen, distances.min(axis=1), rtol=1e-5)
    estimate = index.estimate_cost(X[:3], eps=0.3, random_state=0)
    assert estimate == pytest.approx(qk.cost(X, X[:3]), rel=0.3, abs=0)


@each_hard_set
@pytest.mark.parametrize(
    "seeder",
    [
        qk.kmeans_plusplus,
        lambda X, k, **options: qk.kmeans_plusplus(X, k, n_local_trials=3, **options),
        qk.baselines.kmeans_plusplus,
        qk.baselines.afkmc2,
    ],
    ids=["plain", "greedy", "textbook", "afkmc2"],
)
def test_every_distinct_row_can_be_drawn(X, seeder):
    X = X[300:500]
    distinct = np.unique(X, axis=0)
    centers, _ = seeder(X, len(distinct), random_state=0)
    np.testing.assert_array_equal(np.unique(centers, axis=0), distinct)


@each_hard_set
def test_dask_draws_distinct_rows_too(X):
    blocks = da.from_array(X, chunks=(500, -1))
    centers, _ = distributed.kmeans_plusplus(blocks, 20, random_state=0)
    assert len(np.unique(centers, axis=0)) == 20
    assert distributed.cost(blocks, centers[:19]) == exact_cost(X, centers[:19])


@each_hard_set
def test_the_aspect_ratio_is_that_of_double(X):
    distances = pdist(np.unique(X, axis=0))
    found, bound = qk.aspect_ratio(X), qk.aspect_ratio(X, exact=False)
    expected = pytest.approx((distances.max(), distances.min()), rel=1e-5, abs=0)
    assert (found.largest, found.smallest) == expected
    assert float(bound) >= float(found) * (1 - 1e-5)
