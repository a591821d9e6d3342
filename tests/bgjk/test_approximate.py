import itertools
import signal
from collections import Counter
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_iris

import distributions
import qikpp_native as qk
from qikpp_native import _core, bgjk, quantum
from qikpp_native.bgjk import _samplers

IRIS = load_iris().data
BEST_KNOWN = {2: 152.348, 3: 78.8514, 4: 57.2285}
SMALL = {"rho": 2, "tau": 2, "random_state": 0}


def cost(X, centers):
    return distributions.nearest_squared(X, centers).sum()


def optimum(X, k):
    """The least cost over every partition of the rows."""
    labels = np.array([(0, *rest) for rest in itertools.product(range(k), repeat=len(X) - 1)])
    members = (labels[:, None] == np.arange(k)[:, None]).astype(float)
    explained = ((members @ X) ** 2).sum(axis=2) / np.maximum(members.sum(axis=2), 1)
    return (X**2).sum() - explained.sum(axis=1).max()


@pytest.fixture
def searches(monkeypatch):
    """The (points, copies, rows, weights) of every search that is run."""
    seen, search = [], _core.bgjk_search
    monkeypatch.setattr(_core, "bgjk_search", lambda *a: seen.append(a[:4]) or search(*a))
    return seen


@pytest.mark.parametrize(("k", "rho", "tau"), [(1, 3, 3), (2, 1, 2), (3, 1, 1)])
def test_result_is_the_best_of_a_naive_enumeration(k, rho, tau, searches):
    def tuples(members, count):
        for subset in itertools.combinations(members, tau):
            rest = [member for member in members if member not in subset]
            yield from (
                (subset, *more) for more in (tuples(rest, count - 1) if count > 1 else [()])
            )

    X = IRIS[::5]
    result = bgjk.approximate(X, k, rho=rho, tau=tau, repeats=2, random_state=k)
    costs = []
    for points, copies, _, _ in searches:
        owner = np.repeat(np.arange(len(points)), copies).tolist()
        distinct = {
            tuple(sorted(tuple(owner[member] for member in subset) for subset in subsets))
            for subsets in tuples(range(len(owner)), k)
        }
        costs += [cost(X, points[np.array(subsets)].mean(axis=1)) for subsets in distinct]
    assert result.n_candidates == len(costs)
    assert result.cost == pytest.approx(min(costs), rel=1e-12)


@pytest.mark.parametrize("sampler", ["qi", "quantum"])
def test_pools_hold_initial_centers_and_d2_draws(sampler, searches):
    X = np.array([[0.0], [1], [3], [7], [12], [20]])
    # Enough draws to tell D² from D, whichever two rows the initial centers are.
    bgjk.approximate(X, 1, rho=3, tau=5, repeats=1200, eps=0.05, sampler=sampler, random_state=0)
    initial = searches[0][0][searches[0][1] == 5]
    assert len(initial) == 2
    drawn = Counter()
    for points, copies, _, _ in searches:
        assert np.array_equal(points[copies == 5], initial)
        for point, count in zip(points[copies < 5, 0], copies[copies < 5], strict=True):
            drawn[X[:, 0].tolist().index(point)] += count
    rows = list(drawn.elements())
    assert len(rows) == 1200 * (3 if sampler == "qi" else 4)
    assert (
        distributions.p_value(rows, distributions.draw_distribution(X, initial))
        > distributions.LEVEL
    )
    assert (
        distributions.p_value(rows, distributions.draw_distribution(X, initial, power=1))
        < distributions.LEVEL
    )


@pytest.mark.parametrize(("n", "k"), [(10, 1), (6, 2), (10, 2), (7, 3), (10, 3), (8, 4)])
def test_near_the_optimum_of_all_partitions(n, k):
    ratios = []
    for seed in range(4):
        X = np.random.default_rng(seed).normal(size=(n, 2))
        ratios.append(bgjk.approximate(X, k, eps=0.1, random_state=seed).cost / optimum(X, k))
    assert min(ratios) > 1 - 1e-9
    # The scheme comes within eps only with some probability. At k = 4, one set in 25 ends at 1.11.
    assert np.mean(ratios) < 1.1


@pytest.mark.parametrize(
    ("sampler", "k", "seeds", "factor"),
    [*(("qi", k, 8, 1.1) for k in (2, 3, 4)), *(("quantum", k, 4, 1.25) for k in (2, 3))],
)
def test_iris(sampler, k, seeds, factor):
    ratios = []
    for seed in range(seeds):
        result = bgjk.approximate(IRIS, k, eps=0.1, sampler=sampler, random_state=seed)
        assert result.cost == result.unpolished_cost == pytest.approx(cost(IRIS, result.centers))
        assert not result.guaranteed
        ratios.append(result.cost / BEST_KNOWN[k])
    assert min(ratios) > 0.9999
    assert np.mean(np.array(ratios) <= factor) >= 0.75


def test_guaranteed_only_with_every_constant_of_the_proof():
    X, plan = np.array([[0.0], [1], [3]]), bgjk.plan(1, 0.5)
    proof = {"rho": plan.rho, "tau": plan.tau, "repeats": plan.repeats}
    result = bgjk.approximate(X, 1, max_candidates=10**5, random_state=0)
    assert result.guaranteed
    assert (result.tau, result.repeats) == (plan.tau, plan.repeats)
    assert result.cost <= 1.5 * optimum(X, 1)
    for name, value in proof.items():
        short = proof | {name: value - 1}
        assert not bgjk.approximate(X, 1, max_candidates=10**5, random_state=0, **short).guaranteed
    assert not bgjk.approximate(X, 1, eps=0.4, max_candidates=10**5, **proof).guaranteed
    assert not bgjk.approximate(X[:1], 1, sampler="quantum").guaranteed


@pytest.mark.parametrize(
    ("rows", "rho", "reported"), [(IRIS, 7, 7), (IRIS[:3], 10**9, 2**16), (IRIS[:2], 7, 0)]
)
def test_rho_counts_the_draws_that_were_made(rows, rho, reported, monkeypatch):
    sample, sizes = _samplers.IndexSampler.sample, []
    monkeypatch.setattr(
        _samplers.IndexSampler, "sample", lambda *call: sizes.append(call[-1]) or sample(*call)
    )
    result = bgjk.approximate(rows, 1, rho=rho, tau=2, random_state=0)
    assert result.rho == reported
    assert sum(sizes) == result.rho * result.repeats


def test_the_quantum_scheme_returns_all_that_it_spent(monkeypatch):
    spent = {}

    def record(name, call):
        def recording(*arguments, **options):
            result = call(*arguments, **options)
            used = result[1] if isinstance(result, tuple) else result.resources
            spent.setdefault(name, []).append(used)
            return result

        monkeypatch.setattr(quantum, name, recording)

    for name in ("kmeans_plusplus", "sample", "estimate_distances"):
        record(name, getattr(quantum, name))
    used = bgjk.approximate(IRIS, 2, sampler="quantum", **SMALL).resources
    assert len(spent) == 3
    assert used == sum(itertools.chain(*spent.values()), quantum.Resources())
    assert bgjk.approximate(IRIS, 2, **SMALL).resources is None


def test_quantum_raises_rho():
    assert bgjk.approximate(IRIS, 2, rho=10, tau=1, sampler="quantum").rho == 16  # 10 / 0.9⁴


def test_quantum_distances_are_close_and_not_exact():
    sampler = _samplers.QuantumSampler(IRIS, 0.02, None, np.random.default_rng(0))
    centroids = np.array([IRIS[0] + 0.3, IRIS[100] - 0.3, IRIS.mean(axis=0)])
    exact = ((centroids[:, None] - IRIS) ** 2).sum(axis=2)
    error = np.abs(np.sqrt(sampler.estimator(IRIS)(centroids) / exact) - 1)
    assert 1e-4 < error.max() < 0.02


def test_quantum_chooses_by_the_emulator(monkeypatch):
    fine = bgjk.approximate(IRIS, 3, sampler="quantum", **SMALL)
    coarse = partial(quantum.estimate_distances, phase_qubits=2)
    monkeypatch.setattr(quantum, "estimate_distances", coarse)
    assert bgjk.approximate(IRIS, 3, sampler="quantum", **SMALL).cost > 1.1 * fine.cost


def test_large_data_is_ranked_on_a_sample_that_sees_a_rare_far_cluster(searches):
    rng = np.random.default_rng(0)
    means = np.repeat([[0, 0], [8, 0], [3000, 3000]], [30_000, 20_000, 3], axis=0)
    X = means + rng.normal(size=means.shape)
    result = bgjk.approximate(X, 3, random_state=0)
    assert result.cost == pytest.approx(cost(X, result.centers))
    assert result.cost < 1.1 * cost(X, np.unique(means, axis=0))
    _, _, rows, weights = searches[0]
    assert len(rows) <= 1024
    for centers in (result.centers, X[:1], [[0, 0], [3000, 3000]]):
        estimate = weights @ distributions.nearest_squared(rows, centers)
        assert estimate == pytest.approx(cost(X, centers), rel=0.1)


def test_polish_reports_both_costs():
    plain, polished = (bgjk.approximate(IRIS, 3, polish=on, **SMALL) for on in (False, True))
    assert polished.unpolished_cost == plain.cost > polished.cost
    assert polished.cost == pytest.approx(cost(IRIS, polished.centers))
    labels = qk.assign(IRIS, polished.centers)
    assert np.allclose(polished.centers, [IRIS[labels == j].mean(axis=0) for j in range(3)])


def test_threads_do_not_change_the_result():
    X = np.random.default_rng(0).integers(4, size=(3000, 5))  # Many tuples tie.
    first, *others = (bgjk.approximate(X, 3, n_threads=n, **SMALL) for n in (1, 2, 7))
    for other in others:
        assert np.array_equal(other.centers, first.centers)
        assert (other.cost, other.n_candidates) == (first.cost, first.n_candidates)


@pytest.mark.parametrize("convert", [np.asfortranarray, np.ndarray.tolist, sparse.coo_array])
@pytest.mark.parametrize("sampler", ["qi", "quantum"])
def test_forms_of_input(convert, sampler):
    result = bgjk.approximate(convert(IRIS), 2, polish=True, sampler=sampler, **SMALL)
    assert result.cost == pytest.approx(BEST_KNOWN[2], rel=1e-5)


@pytest.mark.parametrize(("dtype", "offset"), [("u1", 200), ("f4", 1e6), ("f8", 1e9)])
def test_offset_and_repeated_rows(dtype, offset):
    X = (np.repeat([[0], [1], [10], [11]], 400, axis=0) + offset).astype(dtype)
    result = bgjk.approximate(X, 2, polish=True, **SMALL)
    assert result.centers.tolist() == [[offset + 0.5], [offset + 10.5]]
    assert result.unpolished_cost == 400


@pytest.mark.parametrize("sampler", ["qi", "quantum"])
def test_fewer_distinct_rows_than_clusters(sampler):
    with pytest.warns(UserWarning, match="only 2 distinct rows"):
        result = bgjk.approximate([[0, 1], [5, 5]] * 4, 3, sampler=sampler, polish=True, **SMALL)
    assert result.centers.shape == (3, 2)
    assert result.cost == 0
    assert bgjk.approximate([[0, 1], [5, 5]] * 4, 2, sampler=sampler, **SMALL).cost == 0


def test_progress_rises_to_its_total():
    calls = []
    bgjk.approximate(IRIS, 3, progress=lambda *call: calls.append(call), **SMALL)
    done, totals = zip(*calls, strict=True)
    assert list(done) == sorted(done)
    assert set(totals) == {done[-1]}
    assert len(set(done)) > 8


def test_ctrl_c_stops_a_search_that_would_not_end():
    X = np.random.default_rng(0).normal(size=(1000, 50))
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.3)
    try:
        with pytest.raises(KeyboardInterrupt):
            bgjk.approximate(X, 6, rho=4, tau=2, max_candidates=2**62, random_state=0)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"n_clusters": 0}, ValueError, "n_clusters.*0"),
        ({"n_clusters": 151}, ValueError, "151"),
        ({"n_clusters": 2.5}, TypeError, "2.5"),
        ({"eps": 0}, ValueError, "eps.*0"),
        ({"eps": float("nan")}, ValueError, "eps.*nan"),
        ({"eps": "0.1"}, TypeError, "eps"),
        ({"rho": 0}, ValueError, "rho.*0"),
        ({"tau": 1.5}, TypeError, "tau.*1.5"),
        ({"repeats": -1}, ValueError, "repeats.*-1"),
        ({"max_candidates": 0}, ValueError, "max_candidates.*0"),
        ({"sampler": "qiskit"}, ValueError, "qiskit"),
        ({"polish": "no"}, TypeError, "polish.*no"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"X": IRIS[0]}, ValueError, "2-D"),
        ({"X": [[0], [1], [np.nan]]}, ValueError, "row 2"),
        ({"X": [[0], [1], [np.inf]], "sampler": "quantum"}, ValueError, "row 2"),
        ({"X": IRIS * 1e200}, ValueError, "rescale"),
        ({"X": IRIS * 1e-200}, ValueError, "rescale"),
        ({"X": sparse.eye(1000, 200_000)}, ValueError, "200,000 columns"),
    ],
)
def test_bad_input(changes, error, message):
    with pytest.raises(error, match=message):
        bgjk.approximate(**{"X": IRIS, "n_clusters": 2, **changes})
