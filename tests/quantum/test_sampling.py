"""The public functions on the emulator."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import distributions
import qikpp_native as qk
from qikpp_native import quantum
from qikpp_native.quantum._emulator import Emulator
from qikpp_native.quantum._geometry import Problem, Rows
from qikpp_native.quantum._precision import Precision

X = np.random.default_rng(0).normal(size=(12, 3))
CENTERS = np.array([X[0], [0.3, -0.2, 0.9]])
both_ways = pytest.mark.parametrize("amplify", [False, True])


def two_groups(ratio):
    """Rows whose aspect ratio is `ratio`, and a center in each group."""
    rows = np.array([[0.0], [1], [ratio - 1], [ratio]])
    return rows, rows[[0, 3]]


def emulated_distribution(phase_qubits, repeats):
    emulator = Emulator(Problem(Rows(X), CENTERS), Precision(phase_qubits, repeats), None)
    shares, masses = emulator.distance_distribution(slice(None))
    chances = (masses * shares**2).sum(axis=1)
    return chances / chances.sum()


@both_ways
def test_draws_follow_the_d2_distribution(amplify):
    rows = quantum.sample(X, CENTERS, 20_000, amplify=amplify, random_state=0)
    assert rows.dtype == np.int64
    assert (
        distributions.p_value(rows, distributions.draw_distribution(X, CENTERS))
        > distributions.LEVEL
    )
    assert (
        distributions.p_value(rows, distributions.draw_distribution(X, CENTERS, power=1))
        < distributions.LEVEL
    )


@both_ways
def test_the_distribution_holds_across_blocks(amplify):
    wide = np.repeat([[0.0], [1], [3], [2], [-2]] * 100, 600, axis=1)
    rows = quantum.sample(wide, wide[:1], 4000, amplify=amplify, random_state=0)
    assert (
        distributions.p_value(rows, distributions.draw_distribution(wide, wide[:1]))
        > distributions.LEVEL
    )
    assert (
        distributions.p_value(rows, distributions.draw_distribution(wide, wide[:1], power=1))
        < distributions.LEVEL
    )


def test_seeding_follows_kmeans_plusplus():
    line = np.array([[0.0], [1], [3]])
    distributions.assert_kmeans_plusplus_distribution(
        lambda seed: quantum.kmeans_plusplus(line, 2, random_state=seed).indices, line, 2, runs=1800
    )


@pytest.mark.parametrize("repeats", [1, 9])
def test_the_distribution_nears_d2_as_phase_qubits_are_added(repeats):
    squared = distributions.nearest_squared(X, CENTERS)
    ideal = squared / squared.sum()
    gaps = [
        np.abs(emulated_distribution(bits, repeats) - ideal).sum() / 2 for bits in range(3, 16, 2)
    ]
    assert (np.diff(gaps) < 0).all()
    assert gaps[-1] < 1e-3 < 0.02 < gaps[0]


@pytest.mark.parametrize("centers", [CENTERS, [[50, 0, 0]], [X[0], [1e6, 0, 0]]])
def test_measured_distances_are_within_the_reported_error(centers):
    _, used = quantum.sample(X, centers, 1, eps=0.1, return_resources=True, random_state=0)
    problem, precision = Problem(Rows(X), centers), Precision(used.phase_qubits, used.repeats)
    rows, shares, _ = Emulator(problem, precision, np.random.default_rng(0)).run(5000)
    errors = np.abs(
        shares * problem.bound - np.sqrt(distributions.nearest_squared(X, centers))[rows]
    )
    assert 0 < errors.max() <= used.distance_error <= 0.1 * qk.aspect_ratio(X).smallest


@pytest.mark.parametrize("eps", [0.3, 0.03])
def test_cost_estimates_are_within_eps(eps):
    exact = distributions.nearest_squared(X, CENTERS).sum()
    estimates = [quantum.estimate_cost(X, CENTERS, eps=eps, random_state=s) for s in range(8)]
    np.testing.assert_allclose(estimates, exact, rtol=eps)
    assert len(set(estimates)) == 8


def test_centers_far_nearer_the_rows_than_the_rows_are_to_each_other():
    rows, centers = np.array([[0.0], [1]]), np.array([[1e-4], [1 + 3e-4]])
    drawn = quantum.sample(rows, centers, 2000, amplify=True, random_state=0)
    assert distributions.p_value(drawn, {0: 0.1, 1: 0.9}) > distributions.LEVEL


def test_seeds_cost_as_much_as_those_of_kmeans_plusplus():
    rng = np.random.default_rng(0)
    bits = (rng.random((8, 64)) < 0.3)[rng.integers(8, size=400)] ^ (rng.random((400, 64)) < 0.1)
    ours = [quantum.kmeans_plusplus(bits, 5, random_state=s).centers for s in range(40)]
    theirs = [qk.kmeans_plusplus(bits, 5, random_state=s)[0] for s in range(200)]
    ours, theirs = (np.mean([qk.cost(bits, c) for c in runs]) for runs in (ours, theirs))
    assert ours == pytest.approx(theirs, rel=0.05)


@pytest.mark.parametrize(("amplify", "power"), [(False, 2), (True, 1)])
def test_queries_grow_with_a_power_of_the_aspect_ratio(amplify, power):
    options = {"phase_qubits": 16, "repeats": 9, "amplify": amplify, "random_state": 0}
    low, high = (
        quantum.sample(*two_groups(ratio), 200, return_resources=True, **options)[1].qram_queries
        for ratio in (8, 64)
    )
    assert np.log(high / low) / np.log(8) == pytest.approx(power, abs=0.2)


@both_ways
def test_estimated_resources_match_a_run_on_hard_data(amplify):
    rows = np.append(np.arange(2.0), [29, 30])[:, None]
    planned = quantum.estimate_resources(4, 1, 3, 30, 0.1, amplify=amplify)
    # One run takes 0.15 of the planned queries, give or take as much again. The mean of 200 is
    # below a tenth for one seed in millions.
    runs = [
        quantum.kmeans_plusplus(rows, 3, eps=0.1, amplify=amplify, random_state=seed).resources
        for seed in range(200)
    ]
    for name in ("qubits", "phase_qubits", "repeats"):
        assert getattr(runs[0], name) == getattr(planned, name)
    counted = np.mean([run.qram_queries for run in runs])
    assert planned.qram_queries / 10 < counted < planned.qram_queries
    assert planned.distance_error <= 0.1


def test_resources_are_estimated_for_any_size():
    plain, fast = (
        quantum.estimate_resources(10**15, 10**6, 10**9, 1e30, amplify=a) for a in (False, True)
    )
    assert 1e29 < plain.qram_queries / fast.qram_queries < 1e31
    assert quantum.estimate_resources(5, 2, 1, 3.0) == quantum.Resources()
    assert quantum.estimate_resources(12, 3, 2, qk.aspect_ratio(X)).shots > 0
    with pytest.raises(ValueError, match=r"aspect_ratio.*0\.5"):
        quantum.estimate_resources(5, 2, 2, 0.5)


def test_resources_are_estimated_for_a_given_precision():
    planned = quantum.estimate_resources(12, 3, 4, 20, phase_qubits=5)
    used = quantum.kmeans_plusplus(X, 4, phase_qubits=5, random_state=0).resources
    for name in ("qubits", "phase_qubits", "repeats", "depth", "table_entries"):
        assert getattr(planned, name) == getattr(used, name)
    # Each of the three draws is planned to take the same shots; the second has the mean size.
    middle = quantum.sample(X, X[:2], 1, phase_qubits=5, return_resources=True)[1]
    for name in ("cx_gates", "qram_queries"):
        assert getattr(planned, name) / planned.shots == getattr(middle, name) / middle.shots
    assert quantum.estimate_resources(12, 3, 4, 20, phase_qubits=5, delta=0.01).repeats > 1
    amplified = quantum.estimate_resources(12, 3, 4, 20, phase_qubits=5, amplify=True)
    assert amplified.cx_gates < planned.cx_gates
    assert amplified.depth > 50 * planned.depth
    with pytest.raises(ValueError, match=r"phase_qubits.*1"):
        quantum.estimate_resources(12, 3, 4, 20, phase_qubits=1)


def test_resources_add_up():
    a, b = (
        quantum.Resources(1, 3, 10, 7, depth=9),
        quantum.Resources(2, 2, 5, 8, cx_gates=4, depth=1),
    )
    assert a + b == quantum.Resources(3, 5, 15, 8, cx_gates=4, depth=9)


@pytest.mark.parametrize("centers", [CENTERS, [X[0], [1e4, 0, 0]]])
def test_every_estimated_distance_is_within_eps(centers):
    found, used = quantum.estimate_distances(
        X, centers, eps=0.1, random_state=0, return_resources=True
    )
    errors = np.abs(found - np.linalg.norm(X[:, None] - centers, axis=2))
    assert 0 < errors.max() <= used.distance_error <= 0.1 * qk.aspect_ratio(X).smallest
    assert used.shots == 24


def test_a_run_over_budget_is_refused_with_the_shots_needed():
    rows, centers = two_groups(1e6)
    with pytest.raises(ValueError, match=r"about 2,000,000,000,00\d shots.*amplify=True"):
        quantum.sample(rows, centers, 1)
    with pytest.raises(ValueError, match=r"about [\d,]+ shots"):
        quantum.kmeans_plusplus(rows, 3)
    with pytest.raises(ValueError, match=r"at least [\d.e+,]+ shots"):
        quantum.estimate_cost(rows, centers)
    with pytest.raises(ValueError, match=r"about [\d,]+ shots, over max_shots=1,000,000"):
        quantum.estimate_cost(X, CENTERS, eps=0.001, max_shots=10**6)
    assert set(quantum.sample(rows, centers, 50, amplify=True, random_state=0)) == {1, 2}


@both_ways
def test_too_few_phase_qubits_end_in_an_error(amplify):
    with pytest.raises(ValueError, match="phase_qubits"):
        quantum.sample(*two_groups(20), 1, phase_qubits=2, max_shots=5000, amplify=amplify)


def test_a_cost_estimate_of_nothing_ends_in_an_error():
    with pytest.raises(ValueError, match="raise max_shots or phase_qubits"):
        quantum.estimate_cost(*two_groups(8), eps=0.5, phase_qubits=2, max_shots=50_000)


def test_a_loose_aspect_ratio_is_capped_but_unresolved_distances_are_refused():
    seeding = quantum.kmeans_plusplus(X, 3, aspect_ratio=1e40, random_state=0)
    assert seeding.resources.phase_qubits == 48
    with pytest.raises(ValueError, match=r"needs 5\d phase qubits"):
        quantum.sample([[0], [2e-15], [4e-15], [1]], [[0], [1]], 1, amplify=True)


@both_ways
@pytest.mark.parametrize(("dtype", "offset"), [(np.float32, 1e6), (np.float64, 1e9)])
def test_offset_duplicates_are_all_found(dtype, offset, amplify):
    rows = (np.repeat(np.arange(8), 50)[:, None] + np.full(2, offset)).astype(dtype)
    seeding = quantum.kmeans_plusplus(rows, 8, amplify=amplify, random_state=0)
    assert sorted(seeding.indices // 50) == list(range(8))
    assert seeding.centers.dtype == dtype
    np.testing.assert_array_equal(seeding.centers, rows[seeding.indices])


@pytest.mark.parametrize("distinct", [1, 3])
def test_too_few_distinct_rows(distinct):
    rows = np.repeat(X[:distinct], 10, axis=0)
    with pytest.warns(UserWarning, match=f"only {distinct} distinct"):
        indices = quantum.kmeans_plusplus(rows, 5, random_state=0).indices
    assert len(set(indices)) == 5
    assert set(indices // 10) == set(range(distinct))
    assert quantum.estimate_cost(rows, X[:distinct]) == 0
    with pytest.raises(ValueError, match="lies on a center"):
        quantum.sample(rows, X[:distinct], 1)


def test_degenerate_shapes():
    assert quantum.kmeans_plusplus([[1, 2]], 1).indices.tolist() == [0]
    assert quantum.estimate_cost([[1, 2]], [[4, 6]], random_state=0) == pytest.approx(25)
    assert quantum.sample(X, CENTERS, 0).shape == (0,)
    assert set(quantum.sample(X, np.empty((0, 3)), 200, random_state=0)) == set(range(12))


@pytest.mark.parametrize(
    "convert",
    [np.asfortranarray, np.ndarray.tolist, lambda a: a.astype(">f8"), sparse.coo_array],
    ids=["fortran", "list", "big-endian", "sparse"],
)
def test_layout_does_not_change_the_rows(convert):
    expected = quantum.kmeans_plusplus(X, 4, random_state=1)
    seeding = quantum.kmeans_plusplus(convert(X), 4, random_state=1)
    np.testing.assert_array_equal(seeding.centers, expected.centers)
    assert seeding.resources == expected.resources


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_scale_does_not_change_the_rows(scale):
    expected = quantum.sample(X, CENTERS, 50, random_state=1)
    assert (quantum.sample(X * scale, CENTERS * scale, 50, random_state=1) == expected).all()


def test_progress_is_reported():
    calls = []
    quantum.kmeans_plusplus(X, 3, progress=lambda *call: calls.append(call))
    assert calls == [(1, 3), (2, 3), (3, 3)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": [[0, 1, 2], [0, np.nan, 1]]}, "nan in row 1"),
        ({"X": np.float32([[0, 1, 2], [0, np.inf, 1]])}, "inf in row 1"),
        ({"X": X * 1e200}, "rescale"),
        ({"X": X * 1e-200}, "rescale"),
        ({"X": X[0]}, "2-D"),
        ({"centers": [[0, np.inf, 0]]}, "centers has inf in row 0"),
        ({"centers": [[0, 1]]}, "2 columns"),
        ({"size": 2.5}, "size.*2.5"),
        ({"size": 10**15}, "max_shots"),
        ({"eps": 0}, "eps.*0"),
        ({"eps": 1e-300}, "eps.*1e-300"),
        ({"delta": 1}, "delta.*1"),
        ({"phase_qubits": 1}, "phase_qubits.*1"),
        ({"repeats": 2}, "odd.*2"),
        ({"aspect_ratio": np.nan}, "aspect_ratio.*nan"),
        ({"amplify": "no"}, "amplify.*'no'"),
        ({"backend": "ibm"}, "backend.*'ibm'"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        quantum.sample(**{"X": X, "centers": CENTERS, "size": 1, **change})


@pytest.mark.parametrize("n_clusters", [0, 13, 2.5])
def test_bad_cluster_counts_are_refused(n_clusters):
    with pytest.raises((TypeError, ValueError), match=f"n_clusters.*{n_clusters}"):
        quantum.kmeans_plusplus(X, n_clusters)


@both_ways
def test_no_table_over_rows_or_outcomes(amplify):
    peaks = []
    for count, phase_qubits in [(140_000, 10), (420_000, 40)]:
        rows = np.random.default_rng(0).normal(size=(count, 1))
        tracemalloc.start()
        quantum.sample(rows, [[0.5]], 5, phase_qubits=phase_qubits, repeats=201, amplify=amplify)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 280_000


def test_the_emulator_needs_numpy_only():
    script = """
import sys
sys.modules.update(dict.fromkeys(["qiskit", "qiskit_aer", "scipy", "psutil", "sklearn"]))
from qikpp_native import quantum
print(quantum.sample([[0], [1]], [[0]], 1))
quantum.sampling_circuit([[0], [1]], [[0]])
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout == "[1]\n"
    assert "qikpp-native[quantum]" in result.stderr


def test_a_sparse_frame_is_read_as_its_values():
    rows = np.eye(4)
    frame = pd.DataFrame(rows).astype(pd.SparseDtype("f8", 0))
    drawn = [quantum.sample(given, rows[:1], 20, random_state=0) for given in (rows, frame)]
    np.testing.assert_array_equal(*drawn)
