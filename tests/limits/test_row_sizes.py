"""Labels for rows of different sizes, against a linear program and against enumeration."""

import re

import numpy as np
import pytest

import qikpp_native as qk
from transport import best_cycle, costs_of, least_whole_cost, split_row_bound

SIZE_KINDS = ["lognormal", "heavy tail", "small integers", "tenths", "some zeros", "two scales"]


def draw_sizes(kind, n, rng):
    return {
        "lognormal": rng.lognormal(size=n),
        "heavy tail": np.ceil(100 * rng.pareto(1.3, n)),
        "small integers": rng.integers(1, 6, n).astype(float),
        "tenths": rng.integers(1, 9, n) / 10,
        "some zeros": rng.lognormal(size=n) * (np.arange(n) % 3 != 1),
        "two scales": np.where(np.arange(n) % 9 == 0, 1e9, 1e-9) * (1 + rng.random(n)),
    }[kind]


def random_problem(seed, n, k):
    """Rows, centers, weights and sizes of every awkward kind, in turn."""
    rng = np.random.default_rng(seed)
    d = rng.choice([1, 2, 20])
    X, centers = rng.normal(size=(n, d)), rng.normal(size=(k, d))
    if seed % 5 == 1:  # Copies of a few rows.
        X = X[rng.integers(min(n, 7), size=n)]
    elif seed % 5 == 2:  # The limits push the rows far from their nearest centers.
        centers = 5 * centers + 5
    sizes = draw_sizes(SIZE_KINDS[seed % 6], n, rng)
    weights = [None, sizes, rng.random(n) * (rng.random(n) < 0.7)][rng.integers(3)]
    return X, centers, weights, sizes


def promised_limits(seed, sizes, k):
    """Limits that split rows just meet, widened by the largest row."""
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.full(k, 3)) if seed % 2 else np.full(k, 1 / k)
    lower = np.maximum(shares * sizes.sum() - sizes.max(), 0)
    upper = shares * sizes.sum() + sizes.max()
    return [{"size_min": lower, "size_max": upper}, {"size_min": lower}, {"size_max": upper}][
        rng.integers(3)
    ]


def obeys(labels, sizes, k, size_min=0, size_max=np.inf):
    sums = np.bincount(labels, sizes, k)
    return ((sums >= size_min * (1 - 1e-9)) & (sums <= size_max * (1 + 1e-9))).all()


def cost_of(labels, costs):
    return costs[np.arange(len(labels)), labels].sum()


@pytest.mark.parametrize("seed", range(180))
def test_limits_with_room_for_the_largest_row_are_always_met(seed):
    n, k = [(12, 4), (150, 12), (1500, 40)][seed // 60]
    X, centers, weights, sizes = random_problem(seed, n, k)
    limits = promised_limits(seed, sizes, k)
    labels = qk.assign(X, centers, row_sizes=sizes, sample_weight=weights, **limits)
    assert obeys(labels, sizes, k, **limits)


def zones(seed, n=600, k=8):
    """Towns of uneven density and population, and limits within 1% of equal."""
    rng = np.random.default_rng(seed)
    X, sizes = rng.normal(size=(n, 2)), np.ceil(100 * rng.lognormal(size=n))
    centers = qk.kmeans(X, k, random_state=seed).centers
    return (
        X,
        centers,
        sizes,
        {"size_min": 0.99 * sizes.sum() / k, "size_max": 1.01 * sizes.sum() / k},
    )


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("weighted", [False, True])
def test_narrow_limits_cost_little_more_than_split_rows_and_catch_plain_rounding(seed, weighted):
    X, centers, sizes, limits = zones(seed)
    weights = sizes if weighted else None
    costs = costs_of(X, centers, weights)
    bound = split_row_bound(costs, sizes, **limits)
    labels = qk.assign(X, centers, row_sizes=sizes, sample_weight=weights, **limits)
    assert obeys(labels, sizes, 8, **limits)
    assert bound.cost * (1 - 1e-6) <= cost_of(labels, costs) <= 1.02 * bound.cost
    assert not obeys(bound.shares.argmax(axis=1), sizes, 8, **limits)


def test_tiny_problems_against_enumeration():
    """These are outside the promise: the limits are as tight as some labelling allows."""
    excess, plain_rounding_obeys = [], []
    for seed in range(240):
        X, centers, weights, sizes = random_problem(seed, 8, 3)
        if seed % 6 == 5:  # Sums of two scales are rounded, which the enumeration ignores.
            continue
        reached = np.bincount(np.random.default_rng(seed).permutation(8) % 3, sizes, 3)
        limits = {"size_min": reached.min() * 0.999, "size_max": reached.max() * 1.001}
        costs = costs_of(X, centers, weights)
        labels = qk.assign(X, centers, row_sizes=sizes, sample_weight=weights, **limits)
        assert obeys(labels, sizes, 3, **limits)
        excess.append(cost_of(labels, costs) / least_whole_cost(costs, sizes, **limits) - 1)
        shares = split_row_bound(costs, sizes, **limits).shares
        plain_rounding_obeys.append(obeys(shares.argmax(axis=1), sizes, 3, **limits))
    assert min(excess) > -1e-9
    assert np.median(excess) < 1e-9
    assert np.mean(excess) < 0.03
    assert np.mean(plain_rounding_obeys) < 0.7


def test_tiny_problems_with_one_narrow_range_for_each_cluster():
    """Only a few labellings obey these limits, and no single exchange leads to them."""
    for seed in range(60):
        rng = np.random.default_rng(seed)
        k = 2 + seed % 3
        X, centers, sizes = rng.normal(size=(8, 2)), rng.normal(size=(k, 2)), rng.lognormal(size=8)
        reached = np.bincount(rng.permutation(8) % k, sizes)
        limits = {"size_min": 0.99 * reached, "size_max": 1.01 * reached}
        assert obeys(qk.assign(X, centers, row_sizes=sizes, **limits), sizes, k, **limits)


@pytest.mark.parametrize("seed", range(30))
def test_a_refusal_is_right_and_names_limits_that_can_be_met(seed):
    rng = np.random.default_rng(seed)
    X, centers, sizes = rng.normal(size=(8, 2)), rng.normal(size=(3, 2)), 1 + rng.random(8)
    limits = {"size_min": 0.9999 * sizes.sum() / 3, "size_max": 1.0001 * sizes.sum() / 3}
    costs = costs_of(X, centers)
    assert least_whole_cost(costs, sizes, **limits) == np.inf
    with pytest.raises(ValueError, match="nearest limits that were met") as error:
        qk.assign(X, centers, row_sizes=sizes, **limits)
    named = {name: float(size) for name, size in re.findall(r"(\w+)=(\S+)", str(error.value))}
    assert obeys(qk.assign(X, centers, row_sizes=sizes, **named), sizes, 3, **named)
    assert named["size_max"] - named["size_min"] < sizes.max()


def test_a_refusal_names_the_clusters_whose_own_limits_were_missed():
    with pytest.raises(ValueError, match=r"have size_max\[1\]=4$"):
        qk.assign([[0], [1], [2]], [[0], [2]], row_sizes=[4, 4, 4], size_max=[9, 3])


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("size", [1, 7, 0.1])
def test_rows_of_one_size_get_the_cheapest_labels(seed, size):
    X, centers, weights, _ = random_problem(seed, 200, 9)
    limits = {"size_min": 22 * size, "size_max": 23.5 * size}
    labels = qk.assign(X, centers, row_sizes=np.full(200, size), sample_weight=weights, **limits)
    assert obeys(labels, None, 9, 22, 23)
    assert best_cycle(costs_of(X, centers, weights), labels, size_min=22, size_max=23) == 0


@pytest.mark.parametrize("kind", ["small integers", "tenths"])
def test_small_sizes_can_be_shared_exactly(kind):
    rng = np.random.default_rng(0)
    X, sizes = rng.normal(size=(6000, 2)), rng.permutation(np.tile(draw_sizes(kind, 100, rng), 60))
    centers, each = qk.kmeans(X, 60, random_state=0).centers, sizes.sum() / 60
    labels = qk.assign(X, centers, row_sizes=sizes, size_min=each, size_max=each)
    assert obeys(labels, sizes, 60, each, each)
    loose = qk.assign(X, centers, row_sizes=sizes, size_min=0.995 * each, size_max=1.005 * each)
    assert cost_of(labels, costs_of(X, centers)) < 1.05 * cost_of(loose, costs_of(X, centers))


@pytest.mark.parametrize("seed", range(8))
def test_sizes_of_wildly_different_scales_end_in_labels_or_a_refusal(seed):
    X, centers, _, _ = random_problem(seed, 30, 16)
    sizes = 10.0 ** np.random.default_rng(seed).uniform(-20, 20, 30)
    limits = promised_limits(seed, sizes, 16)
    assert obeys(qk.assign(X, centers, row_sizes=sizes, **limits), sizes, 16, **limits)
    reached = np.bincount(np.arange(30) % 16, sizes)
    limits = {"size_min": 0.99 * reached, "size_max": 1.01 * reached}
    try:
        outcome = obeys(qk.assign(X, centers, row_sizes=sizes, **limits), sizes, 16, **limits)
    except ValueError as error:
        outcome = "nearest limits that were met" in str(error)
    assert outcome


def test_rows_without_a_size_go_to_their_nearest_centers():
    X, centers, sizes, limits = zones(0)
    free = np.random.default_rng(1).normal(size=(300, 2))
    labels = qk.assign(np.r_[X, free], centers, row_sizes=np.r_[sizes, np.zeros(300)], **limits)
    np.testing.assert_array_equal(labels[600:], qk.assign(free, centers))


@pytest.mark.parametrize("scale", [1e-100, 1e-6, 1e100])
def test_the_unit_of_the_sizes_does_not_matter(scale):
    X, centers, sizes, limits = zones(0)
    scaled = {name: scale * limit for name, limit in limits.items()}
    labels = qk.assign(X, centers, row_sizes=scale * sizes, **scaled)
    assert obeys(labels, sizes, 8, **limits)
    plain, costs = qk.assign(X, centers, row_sizes=sizes, **limits), costs_of(X, centers)
    assert cost_of(labels, costs) == pytest.approx(cost_of(plain, costs), rel=0.01)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"size_min": 5.5}, ValueError, "needs 2 x 5.5 = 11, but row_sizes add up to only 10"),
        ({"size_max": 4.5}, ValueError, "only 2 x 4.5 = 9, but row_sizes add up to 10"),
        ({"size_max": 6, "row_sizes": [1, 1, 7, 1]}, ValueError, "row 2 has size 7, but size_max"),
        ({"size_max": np.nan}, ValueError, "size_max must be between 0 and inf"),
        ({"size_max": "6"}, TypeError, "size_max must be a number"),
        ({"row_sizes": [1, 2, 3]}, ValueError, r"row_sizes must have shape \(4,\)"),
        ({"row_sizes": [1, -2, 3, 4]}, ValueError, "not negative, got -2 in row 1"),
        ({"row_sizes": [1, 2, np.nan, 4]}, ValueError, "got nan in row 2"),
        ({"row_sizes": [1e308] * 4, "size_min": 1}, ValueError, "sum of row_sizes overflows"),
    ],
)
def test_impossible_requests_are_refused_before_a_row_is_read(options, error, message):
    X, options = np.full((4, 2), np.nan), {"row_sizes": [1, 2, 3, 4]} | options
    with pytest.raises(error, match=message):
        qk.kmeans(X, 2, **options)
    with pytest.raises(error, match=message):
        qk.assign(X, np.eye(2), **options)
