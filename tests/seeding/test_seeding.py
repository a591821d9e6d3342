"""What a seeding returns, on ordinary and on degenerate data."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import qikpp_native as qk

SEEDERS = {
    "auto": qk.kmeans_plusplus,
    "paper": partial(qk.kmeans_plusplus, method="paper"),
    "noisy": partial(qk.kmeans_plusplus, method="noisy"),
    "greedy": partial(qk.kmeans_plusplus, n_local_trials=None),
    "textbook": qk.baselines.kmeans_plusplus,
    "kmc2": qk.baselines.kmc2,
    "afkmc2": qk.baselines.afkmc2,
}
each_seeder = pytest.mark.parametrize("seeder", SEEDERS.values(), ids=SEEDERS)


def clusters(rows, cols, spread, count=20):
    random = np.random.default_rng(0)
    means = spread * random.normal(size=(count, cols))
    return (means[random.integers(count, size=rows)] + random.normal(size=(rows, cols))).astype(
        "f4"
    )


@each_seeder
@pytest.mark.parametrize(("dtype", "offset"), [("f4", 1e6), ("f8", 1e9)])
def test_offset_points_are_all_found(seeder, dtype, offset):
    X = (np.repeat(np.arange(8.0), 50)[:, None] * [1, 0] + offset).astype(dtype)
    for seed in range(10):
        assert len(np.unique(seeder(X, 8, random_state=seed)[0], axis=0)) == 8


@each_seeder
@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize("distinct", [1, 3])
@pytest.mark.parametrize("copies", [10, 1000])
def test_too_few_distinct_rows_warn(seeder, make, distinct, copies):
    X = np.repeat([[0.0, 0], [0.1, 7], [5, 0.3]][:distinct], copies, axis=0)
    with pytest.warns(UserWarning, match=f"only {distinct} distinct rows") as caught:
        centers, indices = seeder(make(X), 5, random_state=0)
    assert caught[0].filename == __file__
    assert len(set(indices)) == 5
    assert len(np.unique(centers[:distinct], axis=0)) == distinct


@each_seeder
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (40, 1), (3, 5000), (70, 3), (400, 8)])
def test_any_shape_can_give_all_its_rows(seeder, shape):
    X = np.random.default_rng(0).permutation(np.prod(shape)).reshape(shape).astype("f4")
    centers, indices = seeder(X, len(X), random_state=0)
    assert indices.dtype == np.int64
    assert sorted(indices) == list(range(len(X)))
    np.testing.assert_array_equal(centers, X[indices], strict=True)


@each_seeder
def test_the_rows_do_not_depend_on_the_threads(seeder):
    X = clusters(20_000, 24, spread=5)
    one, two, seven = (seeder(X, 50, random_state=3, n_threads=n)[1].tolist() for n in (1, 2, 7))
    assert one == two == seven


@pytest.mark.parametrize("rows", [50, 5000])
@pytest.mark.parametrize(
    "options", [{}, {"n_local_trials": None}, {"method": "paper"}, {"initial_centers": [[1] * 6]}]
)
def test_one_call_gives_the_rows_of_an_index(rows, options):
    X, reading = clusters(rows, 6, spread=3), {"sample_weight": np.arange(rows), "metric": "cosine"}
    centers, indices = qk.kmeans_plusplus(X, 12, random_state=5, **reading, **options)
    seeding = qk.Index(X, **reading).seed(12, random_state=5, **options)
    np.testing.assert_array_equal(indices, seeding.indices)
    np.testing.assert_array_equal(centers, seeding.centers, strict=True)


def test_each_kind_of_random_state():
    X = clusters(500, 3, spread=5)

    def rows(random_state):
        return qk.kmeans_plusplus(X, 9, random_state=random_state)[1].tolist()

    assert rows(1) == rows(np.int32(1)) != rows(2)
    assert rows(None) != rows(None)
    for make in (np.random.default_rng, np.random.RandomState):
        shared = make(0)
        assert rows(make(0)) == rows(shared) != rows(shared)


def test_initial_centers_are_not_drawn_again():
    X = clusters(30, 4, spread=1)
    for metric in ("euclidean", "cosine"):
        index = qk.Index(X, metric=metric)
        first = index.seed(20, random_state=0)
        with pytest.warns(UserWarning, match="only 10 distinct"):
            rest = index.seed(11, random_state=0, initial_centers=first.centers)
        assert sorted([*first.indices, *rest.indices[:10]]) == list(range(30))


def test_easy_data_needs_no_pass_after_set_up():
    seeding = qk.Index(clusters(100_000, 32, spread=1)).seed(50, random_state=0)
    assert seeding.refreshes == 0
    assert 49 <= seeding.tries < 500
    assert 49 * 50 / 2 <= seeding.distance_evaluations < 10_000


def test_hard_data_costs_no_more_distances_than_the_textbook():
    X = clusters(20_000, 8, spread=1e5)
    seeding = qk.Index(X).seed(60, random_state=0)
    assert seeding.refreshes > 0
    assert seeding.tries < len(X)
    assert seeding.distance_evaluations < 60 * len(X)


def test_the_papers_sampler_refuses_a_huge_aspect_ratio():
    with pytest.raises(ValueError, match=r"over its budget.*'auto'"):
        qk.kmeans_plusplus(
            clusters(2000, 4, spread=1e6, count=3), 5, method="paper", random_state=0
        )


def test_sweep_gives_prefixes_of_one_seeding_with_exact_costs():
    X = clusters(3000, 5, spread=4)
    weights = np.linspace(0, 2, len(X))
    index = qk.Index(X, sample_weight=weights)
    whole = index.seed(40, random_state=7)
    ks = [3, 40, 1, 17, 3, 18]
    for k, seeding in zip(ks, index.sweep(ks, random_state=7), strict=True):
        np.testing.assert_array_equal(seeding.indices, whole.indices[:k])
        assert seeding.cost == pytest.approx(qk.cost(X, seeding.centers, sample_weight=weights))


def test_pseudo_approximation_has_twice_the_centers_and_a_constant_factor():
    X = clusters(2000, 6, spread=100, count=10)
    index, best = qk.Index(X), 2000 * 6
    seedings = [index.pseudo_approximation(10, random_state=seed) for seed in range(10)]
    assert {len(seeding.indices) for seeding in seedings} == {20}
    assert np.median([qk.cost(X, seeding.centers) for seeding in seedings]) < 3 * best
    assert len(qk.Index(X[:5]).pseudo_approximation(3).indices) == 5


def test_very_many_centers_and_a_sum_beyond_float32():
    X = np.arange(60_000, dtype="f4")[:, None]
    assert len(set(qk.kmeans_plusplus(X, 30_000, random_state=0)[1])) == 30_000
    ones = np.broadcast_to(np.uint8(1), (2**24 + 3, 1))
    assert qk.cost(ones, [[0]]) == 2**24 + 3
