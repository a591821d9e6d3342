"""The quick effort on short rows, on both sides of the switches between sweeps and passes."""

import faiss
import numpy as np
import pytest

import qikpp_native as qk


def quick(X, k, **options):
    return qk.kmeans(X, k, effort="quick", random_state=0, **options)


@pytest.mark.parametrize("cols", [4, 8])
def test_codebooks_are_no_worse_than_those_of_faiss(cols):
    X = np.random.default_rng(0).normal(size=(32_768, cols)).astype("f4")
    quantiser = faiss.ProductQuantizer(cols, 1, 8)
    quantiser.train(X)
    theirs = qk.cost(X, faiss.vector_to_array(quantiser.centroids).reshape(256, cols))
    assert quick(X, 256).cost < theirs < quick(X, 256, max_iter=1).cost


def groups(random, n, d):
    return 4 * random.normal(size=(60, d))[random.integers(60, size=n)] + random.normal(size=(n, d))


def in_two_places(distance):
    return lambda random, n, d: groups(random, n, d) + distance * random.integers(2, size=(n, 1))


KINDS = {
    "groups": groups,
    "Cauchy": lambda random, n, d: random.standard_cauchy((n, d)),
    "duplicates": lambda random, n, d: groups(random, 900, d)[random.zipf(1.3, n) % 900],
    "tiny": lambda random, n, d: 1e-100 * groups(random, n, d),
    "beyond dot products": in_two_places(1e4),
    "beyond differences": in_two_places(1e10),
    "beyond float": lambda random, n, d: np.vstack([groups(random, n, d), np.full(d, 1e40)]),
}
#: Rows, columns and centers.
SHAPES = {
    "sweeps": (7000, 8, 70),
    "most columns": (4000, 16, 40),
    "one column": (3000, 1, 21),
}


@pytest.mark.parametrize(
    ("n", "d", "sweeps"), [(20_000, 16, True), (19_999, 16, False), (20_000, 17, False)]
)
def test_rows_meet_all_centers_in_each_pass_only_if_they_are_short_and_many(n, d, sweeps):
    X = np.random.default_rng(0).normal(size=(n, d)).astype("f4")
    assert (quick(X, 200, compute_labels=False).distance_evaluations > 6 * 200 * n) == sweeps


def test_they_do_not_if_a_few_heavy_rows_have_most_of_the_cost():
    random = np.random.default_rng(0)
    X, weights = random.normal(size=(20_000, 4)), 10 ** random.uniform(-8, 8, 20_000)
    found = quick(X, 200, sample_weight=weights, compute_labels=False)
    assert found.distance_evaluations < 4 * 200 * len(X)


def assert_near_standard(X, k, **options):
    found = quick(X, k, **options)
    assert found.sizes.min() > 0
    assert found.cost < 1.05 * qk.kmeans(X, k, max_iter=30, random_state=0, **options).cost


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", KINDS)
def test_quick_stays_near_the_standard_cost(kind, shape):
    n, d, k = SHAPES[shape]
    assert_near_standard(KINDS[kind](np.random.default_rng(0), n, d), k)


@pytest.mark.parametrize("k", [1024, 1025])
def test_it_does_so_at_the_most_centers_that_a_sweep_holds(k):
    assert_near_standard(np.random.default_rng(0).normal(size=(102_500, 2)).astype("f4"), k)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e280])
def test_it_does_so_under_uneven_weights_of_any_scale(scale):
    random = np.random.default_rng(0)
    weights = scale * 10 ** random.uniform(-1, 0, 9000) * (random.random(9000) > 0.2)
    assert_near_standard(groups(random, 9000, 4), 70, sample_weight=weights)


def test_more_rounds_of_sweeps_cost_less_and_threads_change_no_bit():
    X = np.random.default_rng(0).normal(size=(10_000, 6)).astype("f4")
    costs = [quick(X, 100, max_iter=rounds, n_threads=1).cost for rounds in (1, 2, 3, 5)]
    assert costs == sorted(costs, reverse=True)
    assert quick(X, 100, n_threads=3).cost == costs[2]


def test_a_bad_value_is_named_by_its_row_though_sweeps_shuffle():
    X = np.random.default_rng(0).normal(size=(7000, 4))
    X[777, 3] = np.nan
    with pytest.raises(ValueError, match=r"NaN in row 777$"):
        quick(X, 70)
