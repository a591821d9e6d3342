"""On one column, the thorough effort returns the optimum."""

import itertools
from fractions import Fraction

import kmeans1d
import ml_dtypes
import numpy as np
import pytest
import scipy.sparse as sp

import processes
import qikpp_native as qk


def optimum(values, k, **options):
    return qk.kmeans(np.asarray(values)[:, None], k, effort="thorough", **options)


def exact_cost(values, weights, labels):
    """Of these clusters about their true means, as a fraction."""
    cost = Fraction(0)
    for label in set(labels):
        members = [
            (Fraction(x), Fraction(w))
            for x, w, own in zip(values, weights, labels, strict=True)
            if own == label and w > 0
        ]
        if members:
            mean = sum(w * x for x, w in members) / sum(w for _, w in members)
            cost += sum(w * (x - mean) ** 2 for x, w in members)
    return cost


def cost_of_labels(values, labels):
    """The same in float64, without weights."""
    groups = (values[labels == label] for label in np.unique(labels))
    return sum(len(group) * np.var(group - group[0]) for group in groups)


TINY = {
    "normal": lambda random, n: random.normal(size=n),
    "duplicates": lambda random, n: random.integers(-3, 4, n).astype(float),
    "offset": lambda random, n: 1e9 + random.normal(size=n),
    "one huge": lambda random, n: np.append(random.normal(size=n - 1), 1e30),
    "far groups": lambda random, n: 1e11 * random.integers(-1, 2, n) + random.normal(size=n),
}
WEIGHTS = {
    "none": lambda random, n: np.ones(n),
    "some zero": lambda random, n: np.append(1.0, random.integers(3, size=n - 1)),
    "wild": lambda random, n: 10 ** random.uniform(-20, 20, n),
}


@pytest.mark.parametrize("weighting", WEIGHTS)
@pytest.mark.parametrize("kind", TINY)
def test_no_partition_of_a_tiny_input_costs_less(kind, weighting):
    n = 6
    for seed in range(2):
        random = np.random.default_rng(seed)
        values, weights = TINY[kind](random, n), WEIGHTS[weighting](random, n)
        for k in range(1, min(3, len(set(values[weights > 0]))) + 1):
            least = min(
                exact_cost(values, weights, (0, *rest))
                for rest in itertools.product(range(k), repeat=n - 1)
            )
            found = optimum(values, k, sample_weight=weights)
            assert exact_cost(values, weights, found.labels) <= least * Fraction(1 + 1e-12)


LARGER = {
    "normal": lambda random: random.normal(size=1500),
    "heavy tails": lambda random: random.standard_t(2, size=1500),
    "duplicates": lambda random: random.integers(400, size=1500).astype(float),
    "evenly spaced": lambda random: random.permutation(1500).astype(float),
}


@pytest.mark.parametrize("k", [1, 2, 16, 101, 350])
@pytest.mark.parametrize("kind", LARGER)
def test_it_agrees_with_kmeans1d_also_where_that_would_cancel(kind, k):
    values = np.round(LARGER[kind](np.random.default_rng(k)) * 2**20) / 2**20  # Shifts are exact.
    least = cost_of_labels(values, np.array(kmeans1d.cluster(values, k).clusters))
    found = optimum(values, k)
    assert found.cost == pytest.approx(least, rel=1e-9)
    assert (np.diff(found.centers[:, 0]) > 0).all()
    assert optimum(values + 1e9, k).cost == pytest.approx(least, rel=1e-7)
    for huge in (1e30, -1e30):
        assert optimum(np.append(values, huge), k + 1).cost == pytest.approx(least, rel=1e-9)


def test_the_local_search_does_miss_that_optimum():
    values = LARGER["heavy tails"](np.random.default_rng(0))
    padded = np.column_stack([values, np.zeros_like(values)])
    # One run in twenty comes within 0.1%, and the average one within 1%.
    costs = [qk.kmeans(padded, 101, effort="thorough", random_state=s).cost for s in range(10)]
    assert np.mean(costs) > 1.001 * optimum(values, 101).cost


def test_seeds_starts_and_threads_play_no_part():
    values = np.random.default_rng(0).normal(size=40_000)
    first = optimum(values, 7, random_state=0, n_threads=1)
    assert (first.n_iter, first.converged) == (1, True)
    for options in ({"n_threads": 3}, {"init": values[:7, None]}, {"init": "random", "n_init": 2}):
        other = optimum(values, 7, max_iter=1, **options)
        assert (other.centers.tobytes(), other.cost) == (first.centers.tobytes(), first.cost)


def test_weights_count_as_repeats():
    random = np.random.default_rng(0)
    values, repeats = random.normal(size=500), random.integers(4, size=500)
    weighted = optimum(values, 20, sample_weight=repeats)
    np.testing.assert_allclose(weighted.centers, optimum(np.repeat(values, repeats), 20).centers)
    np.testing.assert_array_equal(weighted.labels, qk.assign(values[:, None], weighted.centers))


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "u1", "i1", "i8", ml_dtypes.bfloat16])
def test_labels_and_cost_are_those_of_the_rounded_centers(dtype):
    values = np.random.default_rng(0).uniform(0, 120, 2000).astype(dtype)
    found, wide = optimum(values, 9), optimum(values.astype("f8"), 9)
    assert found.centers.dtype == ("f8" if dtype in ("f8", "i8") else "f4")
    np.testing.assert_array_equal(found.centers, wide.centers.astype(found.centers.dtype))
    np.testing.assert_array_equal(found.labels, qk.assign(values[:, None], found.centers))
    np.testing.assert_array_equal(found.sizes, np.bincount(found.labels))
    assert found.cost == pytest.approx(qk.cost(values[:, None], found.centers))


def test_labels_may_be_left_out():
    values = np.random.default_rng(0).normal(size=300)
    full, bare, rough = (optimum(values, 5, compute_labels=c) for c in (True, False, "approximate"))
    assert (bare.labels, bare.cost) == (None, None)
    np.testing.assert_array_equal(bare.centers, full.centers)
    np.testing.assert_array_equal(rough.labels, full.labels)


@pytest.mark.parametrize("compute_labels", [True, False])
def test_too_few_distinct_values_repeat_the_last_center(compute_labels):
    with pytest.warns(UserWarning, match="only 3 distinct clusters .* too few distinct rows"):
        found = optimum(
            [2, -0.0, 0.0, 1, 2, 9],
            5,
            sample_weight=[1, 1, 1, 1, 1, 0],
            compute_labels=compute_labels,
        )
    assert found.centers[:, 0].tolist() == [0, 1, 2, 2, 2]
    if compute_labels:
        assert (found.labels.tolist(), found.cost) == ([2, 0, 0, 1, 2, 2], 0)


def test_a_sparse_column_has_its_zeros():
    values = np.random.default_rng(0).normal(size=400).clip(0.3) - 0.3
    found = qk.kmeans(sp.csr_array(values[:, None]), 6, effort="thorough")
    np.testing.assert_array_equal(found.centers, optimum(values, 6).centers)


def test_cosine_sees_only_signs():
    both = optimum([3.0, -2.0, 0.1, -7.0], 2, metric="cosine")
    assert (both.centers[:, 0].tolist(), both.labels.tolist()) == ([-1, 1], [1, 0, 1, 0])
    assert optimum([-3.0, -2.0, 5.0], 1, metric="cosine").centers[0, 0] == -1
    assert optimum([-3.0, 5.0], 1, metric="cosine").cost == 4


def test_an_index_gives_the_optimum_of_its_live_rows():
    values = np.random.default_rng(0).normal(size=300)
    index = qk.Index(values[:200, None])
    index.add(values[200:, None])
    index.remove(np.arange(50))
    found, expected = index.kmeans(8, effort="thorough"), optimum(values[50:], 8)
    np.testing.assert_array_equal(found.centers, expected.centers)
    np.testing.assert_array_equal(found.labels, expected.labels)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([0, 1, np.nan, 3], {}, "NaN in row 2"),
        ([0, 1, 2, -np.inf], {"sample_weight": [1, 1, 1, 0]}, "infinity in row 3"),
        ([1, 0, 2], {"metric": "cosine"}, "row 1 of X is zero"),
        ([-1e300, 0, 1e300], {}, "overflow"),
        ([0, 1e-200, 3e-200], {}, "vanish"),
    ],
)
def test_bad_values_are_refused(values, options, message):
    with pytest.raises(ValueError, match=message):
        optimum(values, 2, compute_labels=False, **options)


def test_progress_reaches_its_total():
    calls = []
    optimum(np.arange(50), 4, progress=lambda done, total: calls.append(done / total))
    assert calls == sorted(calls)
    assert calls[-1] == 1


def test_memory_does_not_grow_with_k():
    code = """
        def kilobytes(field):
            return int(open("/proc/self/status").read().split(field)[1].split()[0])
        X = np.random.default_rng(0).normal(size=(100_000, 1))
        qk.kmeans(X[:50], 2, effort="thorough")
        before = kilobytes("VmRSS:")
        qk.kmeans(X, 30_000, effort="thorough", n_threads=1)
        print(1024 * (kilobytes("VmHWM:") - before))
    """
    assert int(processes.run(code)) < 200 * 100_000
