"""The distribution of the draws. Most runs skip Dask's scheduler, shown to change no row."""

import dask.array as da
import numpy as np
import pytest

import distributions
import qikpp_native as qk
from qikpp_native import distributed
from qikpp_native.distributed import _seeding

X = np.array([[0.0, 0], [1, 0], [3, 1], [0, 0], [-2, 2], [9, 4], [8, 4]])
CHUNKS = ((4, 0, 1, 2), 2)
WEIGHTS = np.array([1, 3, 0.5, 2, 0, 0.2, 1])


@pytest.mark.parametrize(
    ("size", "weights", "initial"),
    [(None, WEIGHTS, None), (1, None, None), (3, None, None), (3, WEIGHTS, [[2.0, 0.5]])],
)
def test_distribution_over_uneven_blocks(skip_scheduler, short_samples, size, weights, initial):
    if size:
        short_samples(size)
    rows, passes = da.from_array(X, CHUNKS), []

    def draw(seed):
        options = {"sample_weight": weights, "initial_centers": initial, "random_state": seed}
        return distributed.kmeans_plusplus(rows, 3, progress=report, **options)[1].tolist()

    def report(done, _):
        passes.append(done)

    through_dask = [draw(seed) for seed in range(5)]
    skip_scheduler(rows, weights)
    assert [draw(seed) for seed in range(5)] == through_dask
    passes.clear()
    distributions.assert_kmeans_plusplus_distribution(draw, X, 3, weights, initial or (), runs=1500)
    fewest = 1500 * (1 if initial else 2)
    assert (len(passes) > fewest + 150) if size else (len(passes) == fewest)


def test_greedy_keeps_the_better_of_two_exact_draws(skip_scheduler):
    initial, rows = [[2.0, 0.5]], da.from_array(X, CHUNKS)
    single = distributions.draw_distribution(X, initial, WEIGHTS)
    costs = {row: WEIGHTS @ distributions.nearest_squared(X, [*initial, X[row]]) for row in single}
    distribution = dict.fromkeys(single, 0.0)
    for first, p in single.items():
        for second, q in single.items():
            distribution[min(first, second, key=costs.get)] += p * q
    skip_scheduler(rows, WEIGHTS)
    options = {"sample_weight": WEIGHTS, "initial_centers": initial, "n_local_trials": 2}
    drawn = [
        distributed.kmeans_plusplus(rows, 1, random_state=seed, **options)[1][0]
        for seed in range(1500)
    ]
    assert (
        distributions.p_value(drawn, distribution)
        > distributions.LEVEL
        > distributions.p_value(drawn, single)
    )


def test_distribution_of_a_block_far_longer_than_its_quota():
    # Here most rows are cut short by their thresholds, among more centers than one block holds.
    random = np.random.default_rng(0)
    points, initial = random.normal(size=(400, 2)), random.normal(size=(70, 2))
    weights, none = random.uniform(size=400), points[:0]
    drawn = [
        qk._core.block_arrivals(points, weights, "euclidean", initial, none, 2, seed, 0).rows[0]
        for seed in range(6000)
    ]
    assert (
        distributions.p_value(drawn, distributions.draw_distribution(points, initial, weights))
        > distributions.LEVEL
    )
    assert (
        distributions.p_value(
            drawn, distributions.draw_distribution(points, initial, weights, power=1)
        )
        < distributions.LEVEL
    )


def test_a_second_call_with_the_same_seed_does_not_replay_the_first(skip_scheduler):
    points = np.array([[0.0], [1], [3], [7]])
    rows = da.from_array(points, 2)
    skip_scheduler(rows, None)

    def draw(seed):
        center, first = distributed.kmeans_plusplus(rows, 1, random_state=seed)
        _, second = distributed.kmeans_plusplus(rows, 1, initial_centers=center, random_state=seed)
        return first[0], second[0]

    distributions.assert_kmeans_plusplus_distribution(draw, points, 2, runs=1600)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_draws_that_float32_cannot_make(skip_scheduler, scale):
    points = (X * scale).astype("f4")
    rows = da.from_array(points, CHUNKS)
    skip_scheduler(rows, None)

    def draw(seed):
        return distributed.kmeans_plusplus(rows, 2, random_state=seed)[1]

    distributions.assert_kmeans_plusplus_distribution(draw, points, 2, runs=1500)


def clusters(rows=60_000):
    random = np.random.default_rng(0)
    means = 5 * random.normal(size=(40, 6))
    return means[np.sort(random.integers(40, size=rows))] + random.normal(size=(rows, 6))


@pytest.mark.parametrize("size", [None, 40])
def test_greedy_lowers_the_cost(monkeypatch, size):
    points = clusters()
    rows = da.from_array(points, (15_000, 6))

    def cost(trials):
        draws = [
            distributed.kmeans_plusplus(rows, 40, n_local_trials=trials, random_state=seed)
            for seed in range(3)
        ]
        return np.mean([qk.cost(points, centers) for centers, _ in draws])

    plain = cost(1)
    if size:  # Too short for some steps, so that the sample has to grow.
        monkeypatch.setattr(_seeding._plan, "sample_size", lambda *_: size)
    assert cost(None if size is None else 64) < 0.8 * plain


def test_outliers_on_every_scale_take_few_passes_and_short_samples(monkeypatch):
    points = clusters()
    points[:60, 0] = 10.0 ** np.arange(3, 63)
    reads, received, gather = [], [], _seeding.gather

    def read(block):
        reads.append(len(block))
        return block

    def spy(*arguments):
        result = gather(*arguments)
        received.append(len(result.values))
        return result

    monkeypatch.setattr(_seeding, "gather", spy)
    rows = da.from_array(points, (1500, 6)).map_blocks(read, meta=points[:0])
    centers, indices = distributed.kmeans_plusplus(rows, 100, random_state=0)
    assert set(range(60)) <= set(indices)
    np.testing.assert_array_equal(centers, points[indices])
    assert sum(reads) == len(received) * len(points)
    assert len(received) <= 4
    assert max(received) < len(points) / 3
