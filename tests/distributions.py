"""The exact k-means++ distribution on tiny inputs, and a chi-square test of frequencies."""

from collections import Counter

import numpy as np
from scipy import stats

#: A right sampler falls below this p-value for one seed in a million. The suite makes a few hundred
#: such tests, so one of them raises a false alarm in about one run of several thousand.
LEVEL = 1e-6


def nearest_squared(X, centers):
    X, centers = np.asarray(X, np.float64), np.asarray(centers, np.float64)
    return ((X[:, None] - centers[None]) ** 2).sum(axis=2).min(axis=1)


def draw_distribution(X, centers, weights=None, power=2):
    """{row: probability} of one draw in proportion to weight × distance ** power."""
    mass = np.ones(len(X)) if weights is None else np.asarray(weights, np.float64)
    if len(centers):
        mass = mass * nearest_squared(X, centers) ** (power / 2)
    return {row: m / mass.sum() for row, m in enumerate(mass) if m > 0}


def sequence_distribution(X, k, weights=None, initial=(), power=2):
    """{(row, ...): probability} of every sequence of k draws. `power=1` is a wrong distribution."""
    X = np.asarray(X, np.float64)
    distribution = {(): 1.0}
    for _ in range(k):
        distribution = {
            (*rows, row): p * q
            for rows, p in distribution.items()
            for row, q in draw_distribution(X, [*initial, *X[list(rows)]], weights, power).items()
        }
    return distribution


def p_value(outcomes, distribution):
    """Chi-square p-value of `outcomes` under `distribution`; 0 if one is impossible."""
    counts = Counter(outcomes)
    if not counts.keys() <= distribution.keys():
        return 0.0
    observed = np.array([counts[outcome] for outcome in distribution], dtype=float)
    expected = np.array(list(distribution.values())) * observed.sum()
    # The rarest outcomes share one cell, large enough for the chi-square approximation.
    order = np.argsort(expected)
    observed, expected = observed[order], expected[order]
    rare = max(int((expected < 5).sum()), int(np.searchsorted(expected.cumsum(), 5)) + 1)
    observed = np.append(observed[rare:], observed[:rare].sum())
    expected = np.append(expected[rare:], expected[:rare].sum())
    assert len(expected) > 1, "too few draws to test this distribution"
    return stats.chisquare(observed, expected).pvalue


def assert_kmeans_plusplus_distribution(draw, X, k, weights=None, initial=(), runs=4000):
    """`draw(seed)` gives k rows that follow k-means++, and visibly not its form with D for D²."""
    outcomes = [tuple(map(int, draw(seed))) for seed in range(runs)]
    assert p_value(outcomes, sequence_distribution(X, k, weights, initial)) > LEVEL
    assert p_value(outcomes, sequence_distribution(X, k, weights, initial, power=1)) < LEVEL


def assert_index_distribution(index, X, k, weights=None, initial=(), **options):
    """The same for an index of one or more copies of `X`. Returns the fewest passes of a run."""
    ids, passes = index.ids, []

    def draw(seed):
        seeding = index.seed(k, random_state=seed, **options)
        passes.append(seeding.refreshes)
        return np.searchsorted(ids, seeding.indices) % len(X)

    assert_kmeans_plusplus_distribution(draw, X, k, weights, initial)
    return min(passes)
