"""What the quick and the thorough effort gain, and the coreset that the quick one trains on."""

import numpy as np
import pytest
import scipy.sparse as sp

import qikpp_native as qk


def uneven_clusters(seed, count=100, cols=8, rows=8000):
    """Well-separated clusters whose sizes differ by a factor of up to a hundred."""
    random = np.random.default_rng(seed)
    means = 30 * random.normal(size=(count, cols))
    shares = 100 ** random.random(count)
    sizes = 4 + (rows * shares / shares.sum()).astype(int)
    return np.repeat(means, sizes, axis=0) + random.normal(size=(sizes.sum(), cols)), means


def finds_all(seed, **options):
    X, means = uneven_clusters(seed)
    return (
        len(set(qk.assign(means, qk.kmeans(X, 100, random_state=seed, **options).centers))) == 100
    )


def test_thorough_finds_every_cluster_where_plain_lloyd_does_not():
    assert sum(finds_all(seed, effort="thorough") for seed in range(20)) >= 19
    assert sum(finds_all(seed, n_local_trials=1) for seed in range(20)) <= 2


@pytest.mark.parametrize("cols", [2, 30])
def test_thorough_beats_ten_restarts(cols):
    X = np.random.default_rng(0).standard_t(4, size=(3000, cols))
    thorough = qk.kmeans(X, 40, effort="thorough", random_state=0)
    assert thorough.cost < qk.kmeans(X, 40, n_init=10, random_state=0).cost


def improving_moves(X, found):
    """How many rows could lower the cost by moving alone."""
    distances = ((X[:, None] - found.centers) ** 2).sum(axis=2)
    rows, sizes = np.arange(len(X)), found.sizes[found.labels]
    leaving = distances[rows, found.labels] * sizes / np.maximum(sizes - 1, 1)
    distances[rows, found.labels] = np.inf
    joining = (distances * found.sizes / (found.sizes + 1)).min(axis=1)
    return np.sum(joining < leaving * (1 - 1e-5))


def test_thorough_ends_where_hartigans_rule_moves_no_row():
    X = np.random.default_rng(0).normal(size=(400, 25))
    assert improving_moves(X, qk.kmeans(X, 8, effort="thorough", tol=0, random_state=0)) == 0
    assert improving_moves(X, qk.kmeans(X, 8, tol=0, random_state=0)) > 0


def embeddings(rows, cols=32):
    random = np.random.default_rng(0)
    return np.tanh(random.normal(size=(rows, 6)) @ random.normal(size=(6, cols))).astype("f4")


def test_max_iter_is_the_dial_of_quick():
    X = embeddings(12_000)
    costs = [
        qk.kmeans(X, 200, effort="quick", max_iter=n, random_state=0).cost for n in (1, 2, 3, 7)
    ]
    assert costs == sorted(costs, reverse=True)
    standard = qk.kmeans(X, 200, random_state=0).cost
    assert costs[2] < 1.01 * standard
    assert costs[3] < standard


def test_among_many_centers_a_row_meets_few():
    X = embeddings(30_000)
    found = qk.kmeans(X, 2000, effort="quick", max_iter=1, compute_labels=False, random_state=0)
    assert found.distance_evaluations < 0.3 * 2000 * len(X)


@pytest.mark.parametrize("effort", ["quick", "thorough"])
def test_rows_of_well_separated_clusters_meet_all_centers_about_once(effort):
    random = np.random.default_rng(0)
    X = np.repeat(1000 * random.normal(size=(120, 16)), 100, axis=0)
    X += random.normal(size=X.shape)
    found = qk.kmeans(X, 120, effort=effort, init=X[::100], random_state=0)
    assert (found.labels == np.repeat(np.arange(120), 100)).all()
    assert found.distance_evaluations < 2 * 120 * len(X)


@pytest.mark.parametrize("effort", ["quick", "thorough"])
@pytest.mark.parametrize(("rows", "k"), [(8000, 200), (40_000, 20)], ids=["two levels", "coreset"])
def test_good_seeds_are_never_made_worse(effort, rows, k):
    X = embeddings(rows)
    good = qk.kmeans(X, k, tol=0, random_state=0)
    again = qk.kmeans(X, k, effort=effort, init=good.centers, max_iter=1, random_state=0)
    assert again.cost <= qk.cost(X, good.centers)


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_quick_trains_on_a_coreset_and_reclusters_after_changes(make, metric):
    X = embeddings(100_000, 10)
    index = qk.Index(make(X), metric=metric)
    first, *others = (
        index.kmeans(20, effort="quick", compute_labels=False, random_state=seed)
        for seed in range(3)
    )
    assert first.distance_evaluations < 20 * len(X) * 1.5
    costs = [qk.cost(X, found.centers, metric=metric) for found in (first, *others)]
    assert np.mean(costs) < 1.03 * index.kmeans(20, random_state=0).cost
    if make is np.array:
        index.add(X[:20_000] + 5)
        again = index.kmeans(20, effort="quick", init=first.centers, random_state=0)
        stale = qk.cost(np.vstack([X, X[:20_000] + 5]), first.centers, metric=metric)
        assert again.cost < 0.9 * stale


def hard_data():
    """A large blob, lone outliers, and tiny far clusters at three scales."""
    random = np.random.default_rng(0)
    far = [scale + random.normal(size=(12, 4)) for scale in (1e2, -1e4, 1e6)]
    return np.vstack([random.normal(size=(30_000, 4)), 300 * random.normal(size=(6, 4)), *far])


def center_sets(X):
    fitted = qk.kmeans(X, 12, random_state=0).centers
    without_one = [np.delete(fitted, c, axis=0) for c in range(12)]
    return [fitted, X[:1], X[:12], X[-12:], fitted + 3, *without_one]


def relative_errors(X, samples, weights=None):
    """One line for each sample, and a column for each set of centers."""
    sets = center_sets(X)
    truth = [qk.cost(X, centers, sample_weight=weights) for centers in sets]
    costs = [[qk.cost(X[ids], centers, sample_weight=w) for centers in sets] for ids, w in samples]
    return np.array(costs) / truth - 1


@pytest.mark.parametrize("weighted", [False, True])
def test_a_coresets_cost_is_unbiased_and_close_where_a_uniform_samples_is_not(weighted):
    X = hard_data()
    weights = np.random.default_rng(1).integers(1, 5, size=len(X)) if weighted else np.ones(len(X))
    index = qk.Index(X, sample_weight=weights if weighted else None)

    def is_good(errors):
        standard_error = errors.std(axis=0) / np.sqrt(len(errors))
        unbiased = np.abs(errors.mean(axis=0)) <= 4 * standard_error
        return unbiased.all() and np.quantile(np.abs(errors), 0.9, axis=0).max() < 0.25

    coresets = [index.coreset(12, 2400, random_state=seed) for seed in range(100)]
    assert is_good(relative_errors(X, coresets, weights))
    uniform = [np.random.default_rng(seed).integers(len(X), size=2400) for seed in range(100)]
    samples = [(ids, weights[ids] * len(X) / 2400) for ids in uniform]
    assert not is_good(relative_errors(X, samples, weights))


def test_a_coreset_names_live_rows_with_weight_once():
    X = hard_data()
    index = qk.Index(X, sample_weight=np.arange(len(X)) % 5)
    index.remove(np.arange(0, 20_000))
    for k, size in [(1, 1), (5, 5), (50, 60), (10, 3000)]:
        ids, weights = index.coreset(k, size, random_state=0)
        assert 0 < len(ids) == len(weights) <= size
        assert (np.diff(ids) > 0).all()
        assert ((ids >= 20_000) & (ids % 5 > 0) & (weights > 0)).all()
    ids, weights = index.coreset(10, len(X))
    np.testing.assert_array_equal(weights, ids % 5)
    with pytest.raises(ValueError, match="size must be at least n_clusters"):
        index.coreset(10, 9)


def test_a_coreset_of_few_distinct_rows():
    X = np.repeat(np.eye(3), [5000, 4990, 10], axis=0)
    ids, weights = qk.Index(X).coreset(8, 2000, random_state=0)
    np.testing.assert_allclose(weights @ X[ids], [5000, 4990, 10], rtol=0.3)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("tol", [0, 1e-4, 1e-2])
def test_a_converged_thorough_fit_is_a_fixed_point(tol, metric):
    """Few groups with a few centers each leave rows with shortlists that have gone stale."""
    random = np.random.default_rng(0)
    X = 5 * random.normal(size=(8, 20))[random.integers(8, size=3000)]
    X += random.normal(size=X.shape)
    if metric == "cosine":
        X /= np.linalg.norm(X, axis=1, keepdims=True)
    for seed in range(12):
        options = {"metric": metric, "tol": tol, "max_iter": 500, "random_state": seed}
        found = qk.kmeans(X, 20, effort="thorough", **options)
        assert found.converged
        means = np.stack([X[found.labels == c].mean(axis=0) for c in range(20)])
        if metric == "cosine":
            means /= np.linalg.norm(means, axis=1, keepdims=True)
        np.testing.assert_allclose(found.centers, means, atol=1e-9)


def test_a_further_round_of_quick_at_most_quadruples_the_work():
    X = np.random.default_rng(0).normal(size=(52_000, 20)).astype("f4")
    fits = [
        qk.kmeans(X, 16, effort="quick", max_iter=rounds, tol=0, random_state=0)
        for rounds in range(3, 10)
    ]
    assert "on a coreset" in fits[0]._plan
    assert "on all rows" in fits[-1]._plan
    work = np.array([found.distance_evaluations for found in fits])
    assert (work[1:] < 4 * work[:-1]).all()


@pytest.mark.parametrize("effort", ["quick", "thorough"])
@pytest.mark.parametrize(
    "options", [{}, {"size_max": 130}, {"compute_labels": "approximate"}], ids=str
)
@pytest.mark.parametrize("cols", [2, 8])
def test_a_refit_keeps_the_numbers_of_the_centers_that_stay(cols, options, effort):
    """Six groups vanish, and six appear, so that centers must be relocated."""
    random = np.random.default_rng(0)
    means = 40 * np.outer(random.permutation(36), np.ones(cols))
    X = np.repeat(means[6:], 100, axis=0) + random.normal(size=(3000, cols))
    for seed in range(5):
        found = qk.kmeans(X, 30, effort=effort, init=means[:30], random_state=seed, **options)
        np.testing.assert_array_equal(found.labels[:2400], np.repeat(np.arange(6, 30), 100))
        np.testing.assert_array_equal(found.labels, qk.assign(X, found.centers))
