"""The distribution of the draws, for each kind of input. tests/cpp tests each step alone."""

import numpy as np
import pytest
import scipy.sparse as sp

import distributions
import qikpp_native as qk

POINTS = np.array([[1, 0, 0], [2, 1, 0], [0, 3, 1], [4, 0, 5], [6, 6, 0]], dtype=np.float64)
WEIGHTS = np.array([1, 3, 0, 2, 0.5])
FORMS = {
    "float64": np.float64,
    "float32": np.float32,
    "float16": np.float16,
    "uint8": np.uint8,
    "int8": lambda X: (-X).astype(np.int8),
    "sparse": sp.csr_array,
}
# A few rows are seeded by passes, and many copies of them by rejection.
each_size = pytest.mark.parametrize("copies", [1, 200])


def unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


@pytest.mark.parametrize(("method", "copies"), [("auto", 1), ("auto", 200), ("paper", 1)])
@pytest.mark.parametrize("form", FORMS)
def test_sequences_follow_kmeans_plusplus(form, method, copies):
    index = qk.Index(FORMS[form](np.tile(POINTS, (copies, 1))))
    passes = distributions.assert_index_distribution(index, POINTS, 3, method=method)
    assert passes == (2 if (method, copies) == ("auto", 1) else 0)


@each_size
@pytest.mark.parametrize("initial", [None, [[0.1, 2.0, 2.0], [5.0, 1.0, 0.0]]])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["unweighted", "weighted"])
@pytest.mark.parametrize("form", ["float64", "uint8", "sparse"])
def test_every_combination_keeps_the_distribution(form, weights, metric, initial, copies):
    index = qk.Index(
        FORMS[form](np.tile(POINTS, (copies, 1))),
        sample_weight=None if weights is None else np.tile(weights, copies),
        metric=metric,
    )
    seen = unit if metric == "cosine" else np.asarray
    centers = () if initial is None else seen(np.array(initial))
    distributions.assert_index_distribution(
        index, seen(POINTS), 3, weights, centers, initial_centers=initial
    )


def test_three_rows_on_a_line():
    distribution = distributions.sequence_distribution([[0], [1], [3]], 2)
    assert distribution[0, 1] == pytest.approx(0.1 / 3)
    assert distribution[0, 2] == pytest.approx(0.9 / 3)
    distributions.assert_kmeans_plusplus_distribution(
        lambda seed: qk.kmeans_plusplus([[0], [1], [3]], 2, random_state=seed)[1],
        [[0], [1], [3]],
        2,
    )


@each_size
def test_a_far_row_of_weight_zero_is_never_chosen(copies):
    X, weights = np.array([[1e6], [0], [1], [3]]), [0, 1, 1, 1]
    index = qk.Index(np.tile(X, (copies, 1)), sample_weight=weights * copies)
    distributions.assert_index_distribution(index, X, 2, weights)


@each_size
@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize(
    ("dtype", "offset", "scale"),
    [
        ("f4", 1e6, 1),
        ("f8", 1e9, 1),
        ("f4", 0, 1e15),
        ("f4", 0, 1e-15),
        ("f8", 0, 1e140),
        ("f8", 0, 1e-140),
    ],
)
def test_offset_and_scale_leave_the_distribution_alone(make, dtype, offset, scale, copies):
    X = np.tile(POINTS * scale + offset, (copies, 1)).astype(dtype)
    distributions.assert_index_distribution(qk.Index(make(X)), POINTS, 3)


def test_the_distribution_holds_with_many_centers_in_blocks():
    random = np.random.default_rng(0)
    X, initial = random.normal(size=(7, 60)), random.normal(size=(70, 60)) + 1
    X[:4] = initial[[3, 20, 45, 69]] + np.array([[0.2], [0.4], [0.6], [0.9]])
    index = qk.Index(X)
    distributions.assert_kmeans_plusplus_distribution(
        lambda seed: index.seed(2, random_state=seed, initial_centers=initial).indices,
        X,
        2,
        initial=initial,
    )


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("dtype", ["f4", "f8", "u1"])
def test_the_distribution_holds_where_a_sketch_picks_the_centers(dtype, metric):
    random = np.random.default_rng(0)
    centers = random.integers(40, 200, size=(600, 64))
    rows = centers[::10] + random.integers(-4, 5, size=(60, 64)) * random.integers(1, 9, (60, 1))
    index = qk.Index(np.tile(rows, (5000, 1)).astype(dtype), metric=metric)
    drawn = index.sample(centers, 4000, random_state=0) % len(rows)
    seen = unit if metric == "cosine" else np.asarray
    assert (
        distributions.p_value(drawn, distributions.draw_distribution(seen(rows), seen(centers)))
        > distributions.LEVEL
    )
    assert (
        distributions.p_value(
            drawn, distributions.draw_distribution(seen(rows), seen(centers), power=1)
        )
        < distributions.LEVEL
    )


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("spread", [1, 30])
def test_sample_gives_independent_draws(method, spread):
    random = np.random.default_rng(1)
    centers = spread * random.normal(size=(3, 4))
    X = centers[random.integers(3, size=12)] + random.normal(size=(12, 4))
    weights = random.uniform(size=12)
    drawn = qk.Index(X, sample_weight=weights).sample(
        centers, 24_000, random_state=0, method=method
    )
    distribution = distributions.draw_distribution(X, centers, weights)
    pairs = {(a, b): p * q for a, p in distribution.items() for b, q in distribution.items()}
    assert (
        distributions.p_value(zip(drawn[::2], drawn[1::2], strict=True), pairs)
        > distributions.LEVEL
    )
    assert (
        distributions.p_value(drawn, distributions.draw_distribution(X, centers, weights, power=1))
        < distributions.LEVEL
    )


def test_sample_without_centers_follows_the_weights():
    drawn = qk.Index(POINTS, sample_weight=WEIGHTS).sample(np.empty((0, 3)), 4000, random_state=0)
    assert (
        distributions.p_value(drawn, distributions.draw_distribution(POINTS, [], WEIGHTS))
        > distributions.LEVEL
    )
    assert (
        distributions.p_value(drawn, distributions.draw_distribution(POINTS, []))
        < distributions.LEVEL
    )


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["unweighted", "weighted"])
@pytest.mark.parametrize("name", ["kmeans_plusplus", "kmc2", "afkmc2"])
def test_baselines_reach_the_distribution_on_tiny_data(name, weights):
    seeder = getattr(qk.baselines, name)
    distributions.assert_kmeans_plusplus_distribution(
        lambda seed: seeder(POINTS, 3, random_state=seed, sample_weight=weights)[1],
        POINTS,
        3,
        weights,
    )


@pytest.mark.parametrize("name", ["kmc2", "afkmc2"])
def test_a_short_chain_is_visibly_approximate(name):
    seeder = getattr(qk.baselines, name)
    drawn = [tuple(seeder(POINTS, 3, chain_length=1, random_state=s)[1]) for s in range(2000)]
    assert (
        distributions.p_value(drawn, distributions.sequence_distribution(POINTS, 3))
        < distributions.LEVEL
    )
