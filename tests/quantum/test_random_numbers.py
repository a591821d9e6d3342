"""Calls that are given one seed do not share their random numbers."""

import numpy as np
import pytest

from qikpp_native import bgjk, quantum

X = np.random.default_rng(0).normal(size=(200, 2))
FAST = {"phase_qubits": 8}


def test_a_draw_does_not_replay_the_seeding_or_the_caller_s_generator():
    def first_rows(seed):
        return (
            quantum.kmeans_plusplus(X, 1, random_state=seed).indices[0],
            quantum.sample(X, X[:0], 1, random_state=seed)[0],
            np.random.default_rng(seed).integers(len(X)),
        )

    # Two of three independent rows agree for about 1.5 of these seeds.
    assert sum(len(set(first_rows(seed))) < 3 for seed in range(100)) < 10


def test_every_kind_of_call_starts_a_different_stream(monkeypatch):
    calls = [
        lambda: quantum.sample(X, X[:2], 1, random_state=5, **FAST),
        lambda: quantum.kmeans_plusplus(X, 2, random_state=5, **FAST),
        lambda: quantum.estimate_cost(X, X[:2], eps=0.5, random_state=5, **FAST),
        lambda: quantum.estimate_distances(X, X[:2], random_state=5, **FAST),
        lambda: bgjk.approximate(X, 1, rho=1, tau=1, sampler="quantum", random_state=5),
    ]
    make, starts = np.random.default_rng, []
    monkeypatch.setattr(
        np.random, "default_rng", lambda seed: starts.append(make(seed).random()) or make(seed)
    )
    for call in calls:
        call()
    assert len(starts) > len(calls)  # The scheme makes calls of its own.
    assert len({*starts, make(5).random()}) == len(starts) + 1


@pytest.mark.parametrize(
    "find",
    [
        lambda rows: quantum.kmeans_plusplus(rows, 2, random_state=0),
        lambda rows: bgjk.approximate(rows, 2, rho=1, tau=1, polish=True, random_state=0),
    ],
)
def test_results_keep_no_view_of_the_data(find):
    rows = np.array([[0.0], [1]])
    result = find(rows)
    rows += 7
    assert sorted(result.centers[:, 0]) == [0, 1]
