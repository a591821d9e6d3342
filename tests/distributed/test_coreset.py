"""The coreset's cost against that of all rows, on data where a uniform sample fails."""

import dask.array as da
import numpy as np
import pytest

import distributions
from qikpp_native.distributed import _blocks, _coreset, _seeding

K, SIZE, RUNS = 8, 450, 100
RANDOM = np.random.default_rng(0)
MEANS = np.array([[0.0, 0], [12, 0], [0, 12], [3e3, 3e3], [-4e3, 1e3]])
# Three large clusters, two tiny far ones, and more outliers than the seeds can cover.
X = np.concatenate(
    [
        np.repeat(MEANS, [5000, 2500, 460, 6, 4], axis=0) + RANDOM.normal(size=(7970, 2)),
        300 * RANDOM.normal(size=(30, 2)),
    ]
)
ROWS = da.from_array(X, ((3000, 0, 4968, 1, 31), 2))
WEIGHTS = RANDOM.exponential(size=len(X)) * (np.arange(len(X)) % 10 != 0)
CENTER_SETS = [
    np.concatenate([MEANS, X[-3:]]),  # Good ones, for which the outliers are most of the cost.
    MEANS[:3],  # The tiny clusters are most of it.
    MEANS[:4],
    X[RANDOM.choice(len(X), K)],
    np.concatenate([MEANS, X[-30:]]),  # The large clusters are all of it.
    [[1e5, 1e5]],  # It is the total weight.
]


def costs(rows, weights):
    return np.array(
        [weights @ distributions.nearest_squared(rows, centers) for centers in CENTER_SETS]
    )


def draw(weights, seed):
    seeder = _seeding.Seeder(_blocks.Blocks(ROWS, weights, "euclidean"), K, None, seed)
    seeder.run(trials=1)
    return _coreset.draw_coreset(seeder, SIZE, seed)


def is_unbiased(ratios):
    standard_errors = ratios.std(axis=0) / np.sqrt(len(ratios))
    # Chance takes a mean beyond 5.5 standard errors for about one seed in a million.
    return (np.abs(ratios.mean(axis=0) - 1) < 5.5 * standard_errors).all()


def is_close(ratios):
    # About one coreset in 500 is off by a quarter, so six of 100 are for one seed in millions.
    return (np.abs(ratios - 1).max(axis=1) > 0.25).sum() < 6


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
def test_the_cost_is_unbiased_and_close_where_a_uniform_sample_is_not(skip_scheduler, weights):
    skip_scheduler(ROWS, weights)
    given = np.ones(len(X)) if weights is None else weights
    exact = costs(X, given)
    coresets = [draw(weights, seed) for seed in range(RUNS)]
    assert max(len(coreset.weights) for coreset in coresets) <= SIZE + K + ROWS.numblocks[0]
    ratios = np.array([costs(coreset.rows, coreset.weights) for coreset in coresets]) / exact
    assert is_unbiased(ratios)
    assert is_close(ratios)
    assert not is_unbiased(1.02 * ratios)

    samples = [np.random.default_rng(seed).choice(len(X), SIZE, False) for seed in range(RUNS)]
    uniform = np.array([costs(X[rows], given[rows] * len(X) / SIZE) for rows in samples]) / exact
    assert not is_close(uniform)
    assert np.median(np.abs(uniform - 1).max(axis=1)) > 0.9


def test_each_row_is_taken_with_its_chance():
    chances, labels = np.array([0.5, 0, 0.1, 3, 0.7, 0.25, 1, 0.45]), np.arange(8) % 3
    random = np.random.default_rng(0)
    samples = [_coreset._systematic_sample(chances, labels, random) for _ in range(3000)]
    assert {len(sample) for sample in samples} == {4}
    counts, expected = np.bincount(np.concatenate(samples)), chances.clip(max=1)
    assert (
        np.abs(counts - 3000 * expected) <= 5.5 * np.sqrt(3000 * expected * (1 - expected))
    ).all()
