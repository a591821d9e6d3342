"""Calls that are given the same seed do not share their random numbers."""

import itertools

import numpy as np
from scipy import stats

import distributions
import qikpp_native as qk

X = np.random.default_rng(0).normal(size=(100_000, 32)).astype(np.float32)


def test_cost_estimates_keep_their_miss_rate_under_the_seed_of_the_seeding():
    rows, eps, delta, runs = X[:20_000], 0.15, 0.2, 200
    index, errors = qk.Index(rows), []
    for seed in range(runs):
        centers = index.seed(30, random_state=seed).centers
        estimate = index.estimate_cost(centers, eps=eps, delta=delta, random_state=seed)
        errors.append(estimate / qk.cost(rows, centers) - 1)
    misses = int((np.abs(errors) > eps).sum())
    assert stats.binomtest(misses, runs, delta).pvalue > distributions.LEVEL
    assert stats.ttest_1samp(errors, 0).pvalue > distributions.LEVEL


def test_the_estimate_after_a_long_seeding_is_within_eps():
    index, misses = qk.Index(X), 0
    for seed in range(8):
        centers = index.seed(300, random_state=seed).centers
        estimate = index.estimate_cost(centers, eps=0.05, delta=0.01, random_state=seed)
        misses += abs(estimate / qk.cost(X, centers) - 1) > 0.05
    assert misses < 4  # At delta, four of eight miss for one seed in a million.


def first_rows_of_each_call(seed):
    rows = X[:50_000, :4]
    index, start = qk.Index(rows), rows[:1]
    return {
        "seed": index.seed(20, random_state=seed).indices,
        "seed on": index.seed(20, initial_centers=start, random_state=seed).indices,
        "sample": index.sample(start, 20, random_state=seed),
        "sample on": index.sample(np.vstack([start, rows[:1] + 1e-3]), 20, random_state=seed),
        "sample by weight": index.sample(rows[:0], 20, random_state=seed),
        "textbook": qk.baselines.kmeans_plusplus(rows, 20, random_state=seed)[1],
        "kmc2": qk.baselines.kmc2(rows, 20, random_state=seed)[1],
        "afkmc2": qk.baselines.afkmc2(rows, 20, random_state=seed)[1],
        "vector": qk.SQVector(np.ones(len(rows))).sample(20, random_state=seed),
    }


def test_no_two_kinds_of_call_draw_the_same_rows():
    runs = [first_rows_of_each_call(seed) for seed in range(6)]
    # Two independent calls share a row with a chance of about 1%. The chance that any two of
    # these do so under five of the six seeds is below one in a million.
    for a, b in itertools.combinations(runs[0], 2):
        assert sum(bool(set(run[a]) & set(run[b])) for run in runs) < 5, (a, b)
    square = qk.SQMatrix(np.ones((300, 300)))
    in_row = square.sample_in_row(0, 50, random_state=0)
    assert (square.sample(50, random_state=0) == in_row).sum() < 5
    assert (qk.SQVector(np.ones(300)).sample(50, random_state=0) == in_row).sum() < 5
