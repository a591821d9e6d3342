"""The quick and the thorough effort on awkward data, and on both sides of their switches."""

import numpy as np
import pytest
import scipy.sparse as sp

import processes
import qikpp_native as qk

both_efforts = pytest.mark.parametrize("effort", ["quick", "thorough"])


def far_rows(random, n, d):
    X = random.normal(size=(n, d))
    X[:40] *= 300
    return X


def groups(random, n, d, count=50, spread=5):
    return spread * random.normal(size=(count, d))[random.integers(count, size=n)] + random.normal(
        size=(n, d)
    )


def one_far_row(random, n, d):
    X = groups(random, n, d)
    X[0] = 99_999
    return X


def rare_rows(random, n, d):
    X = np.zeros((n, d))
    X[random.choice(n, 500, replace=False)] = random.normal(size=(500, d))
    return X


KINDS = {
    "groups": groups,
    "far rows": far_rows,
    "one far row": one_far_row,
    "Cauchy": lambda random, n, d: random.standard_cauchy((n, d)),
    "Pareto": lambda random, n, d: random.pareto(1.5, (n, d)),
    "lognormal": lambda random, n, d: random.lognormal(0, 2, (n, d)),
    "duplicates": lambda random, n, d: groups(random, 700, d)[random.zipf(1.3, n) % 700],
    "rare rows": rare_rows,
    "offset": lambda random, n, d: 1e5 + groups(random, n, d),
}
#: Rows, columns and centers, on both sides of each switch.
SHAPES = {
    "seeded": (3000, 16, 51),
    "grown": (3000, 16, 70),
    "lists": (3000, 4, 120),
    "bytes and lists": (2500, 96, 300),
    "no coreset": (63_000, 12, 20),
    "coreset": (66_000, 12, 20),
}


def ratio_to_standard(X, k, effort="quick", seeds=3, weights=None, metric="euclidean", **options):
    """Of mean costs. The standard effort has its own seeds.

    On heavy tails, one run in a dozen is 20% off by luck. So while the ratio is above the tests'
    limit, it takes more seeds, up to ten times as many. That does not help a method that is worse.
    """
    costs = np.zeros(2)
    for seed in range(10 * seeds):
        if seed >= seeds and costs[0] < 1.05 * costs[1]:
            break
        shared = {"sample_weight": weights, "metric": metric, "random_state": seed}
        found = qk.kmeans(X, k, effort=effort, **shared, **options)
        assert np.bincount(found.labels, weights, k).min() > 0
        costs += found.cost, qk.kmeans(X, k, max_iter=30, **shared).cost
    return costs[0] / costs[1]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", KINDS)
def test_quick_stays_near_the_standard_cost(kind, shape):
    n, d, k = SHAPES[shape]
    assert ratio_to_standard(KINDS[kind](np.random.default_rng(0), n, d).astype("f4"), k) < 1.05


@pytest.mark.parametrize("shape", SHAPES)
def test_quick_stays_near_it_under_wild_weights(shape):
    (n, d, k), random = SHAPES[shape], np.random.default_rng(0)
    weights = 10 ** random.uniform(-9, 9, n) * (random.random(n) > 0.2)
    assert ratio_to_standard(groups(random, n, d), k, weights=weights) < 1.05


@pytest.mark.parametrize("shape", [*SHAPES.values(), (4000, 4, 400)], ids=[*SHAPES, "routed"])
@pytest.mark.parametrize("start", ["one corner", "far away", "one point", "random"])
def test_quick_recovers_from_a_poor_start(start, shape):
    n, d, k = shape
    X = groups(np.random.default_rng(0), n, d).astype("f4")
    starts = {
        "one corner": X[np.argsort(X[:, 0])[:k]],
        "far away": X[:k] + 1000,
        "one point": X[[0] * k],
    }
    assert ratio_to_standard(X, k, init=starts.get(start, start)) < 1.05


@pytest.mark.parametrize(
    ("d", "k"), [(300, 40), (300, 100), (8, 300)], ids=["seeded", "grown", "lists"]
)
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_quick_stays_near_it_on_sparse_rows(metric, d, k):
    X = sp.csr_array(np.abs(groups(np.random.default_rng(0), 2000, d)).clip(4) - 4 + np.eye(1, d))
    assert ratio_to_standard(X, k, seeds=1, metric=metric) < 1.05


def test_a_cluster_whose_rows_were_removed_is_used_again():
    random = np.random.default_rng(0)
    index = qk.Index(
        np.repeat(30 * random.normal(size=(11, 12)), 6000, 0) + random.normal(size=(66_000, 12))
    )
    before = index.kmeans(11, random_state=0)
    index.remove(np.arange(6000))
    assert index.kmeans(11, effort="quick", init=before.centers, random_state=0).sizes.min() > 0


@pytest.mark.parametrize("init", ["random", "k-means++"])
def test_a_dozen_rows_among_zeros_get_clusters(init):
    X = np.zeros((60_000, 12))
    X[::5000] = np.random.default_rng(0).normal(size=(12, 12))
    assert qk.kmeans(X, 8, effort="quick", init=init, random_state=0).sizes.min() > 0


def test_thorough_has_not_converged_after_one_round():
    X = groups(np.random.default_rng(0), 500, 4)
    assert not qk.kmeans(X, 20, effort="thorough", max_iter=1, random_state=0).converged
    assert qk.kmeans(X, 20, effort="thorough", max_iter=500, random_state=0).converged


@pytest.mark.parametrize("init", ["k-means++", "random"])
def test_the_distances_a_row_hardly_grow_with_the_centers(init):
    X = groups(np.random.default_rng(0), 40_000, 6, spread=1).astype("f4")
    options = {"effort": "quick", "init": init, "compute_labels": "approximate", "random_state": 0}
    few, many = (qk.kmeans(X, k, **options).distance_evaluations for k in (500, 8000))
    assert many < 4 * few < 0.5 * 8000 * len(X)


@both_efforts
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize(
    ("n", "k", "rounds"), [(3000, 400, 1), (3000, 30, 3), (20_000, 20, 1), (200_000, 220, 1)]
)
def test_approximate_labels_come_with_their_true_cost(n, k, rounds, metric, effort):
    random = np.random.default_rng(0)
    X, weights = groups(random, n, 40 if n < 10**5 else 2, spread=1), random.integers(8, size=n)
    options = {"sample_weight": weights, "metric": metric, "random_state": 0}
    found = qk.kmeans(X, k, effort=effort, max_iter=rounds, compute_labels="approximate", **options)
    rows = X / np.linalg.norm(X, axis=1, keepdims=True) if metric == "cosine" else X
    cost = weights @ ((rows - found.centers[found.labels]) ** 2).sum(axis=1)
    assert found.cost == pytest.approx(cost, rel=1e-6)
    np.testing.assert_array_equal(found.sizes, np.bincount(found.labels, minlength=k))
    least = qk.cost(X, found.centers, sample_weight=weights, metric=metric)
    assert least * (1 - 1e-9) <= found.cost < 1.15 * least


def test_approximate_labels_spare_the_last_pass_and_change_no_center():
    X = groups(np.random.default_rng(0), 6000, 8, spread=1)
    index = qk.Index(X)
    exact, rough = (
        index.kmeans(2000, effort="quick", max_iter=1, compute_labels=wanted, random_state=0)
        for wanted in (True, "approximate")
    )
    np.testing.assert_array_equal(rough.centers, exact.centers)
    assert rough.distance_evaluations < exact.distance_evaluations - 2000 * len(X) / 2
    standard = qk.kmeans(X, 30, compute_labels="approximate", random_state=0)
    np.testing.assert_array_equal(standard.labels, qk.assign(X, standard.centers))
    with pytest.raises(TypeError, match="True, False or 'approximate', got 'exact'"):
        qk.kmeans(X, 3, compute_labels="exact")


@both_efforts
@pytest.mark.parametrize(("d", "k"), [(96, 300), (3, 700)])
def test_threads_change_no_bit_among_many_centers(effort, d, k):
    X = groups(np.random.default_rng(0), 8000, d, spread=1).astype("f4")
    options = {"effort": effort, "max_iter": 2, "compute_labels": "approximate", "random_state": 0}
    one, *others = (qk.kmeans(X, k, n_threads=n, **options) for n in (1, 2, 5))
    for other in others:
        assert (other.centers.tobytes(), other.cost) == (one.centers.tobytes(), one.cost)
        assert np.array_equal(other.labels, one.labels)


@both_efforts
@pytest.mark.parametrize("row", [0, 777, 4999])
def test_a_bad_value_is_named_by_its_row_while_centers_grow(effort, row):
    X = groups(np.random.default_rng(0), 5000, 64)
    X[row, 3] = np.nan
    with pytest.raises(ValueError, match=f"NaN in row {row}$"):
        qk.kmeans(X, 100, effort=effort, random_state=0)


def peak_bytes(making, effort):
    """What a fit of `X` into `k` clusters adds to the peak of resident memory."""
    code = f"""
        import scipy.sparse as sp
        def kilobytes(field):
            return int(open("/proc/self/status").read().split(field)[1].split()[0])
        random = np.random.default_rng(0)
        {making}
        qk.kmeans(X[:50], 2)
        before = kilobytes("VmRSS:")
        qk.kmeans(X, k, effort="{effort}", max_iter=3, n_threads=2, random_state=0)
        print(1024 * (kilobytes("VmHWM:") - before))
    """
    return int(processes.run(code))


@pytest.mark.parametrize("effort", ["quick", "thorough", "standard"])
def test_nearly_as_many_centers_as_distinct_rows_take_little_memory(effort):
    making = "X, k = np.tile(random.normal(size=(8193, 16)).astype('f4'), (2, 1)), 8192"
    assert peak_bytes(making, effort) < (60e6 if effort == "standard" else 12e6)


@both_efforts
def test_sparse_rows_take_a_few_copies_of_the_centers(effort):
    making = "X, k = sp.random_array((3000, 20_000), density=0.002, format='csr', rng=random), 200"
    assert peak_bytes(making, effort) < 3.5 * 200 * 20_000 * 8
