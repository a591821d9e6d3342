"""Noisy seeding, cost estimates and the aspect ratio. tests/cpp has the noisy distances' error."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import stats
from scipy.spatial.distance import pdist

import distributions
import qikpp_native as qk

WIDE = np.random.default_rng(0).normal(size=(12, 20_000)) * np.linspace(0.4, 3, 12)[:, None]


@pytest.mark.parametrize("form", ["f8", "f4", "i1"])
def test_noisy_seeding_reads_few_coordinates_and_never_repeats_a_row(form):
    index = qk.Index((10 * WIDE).clip(-127, 127).astype(form))
    for seed in range(5):
        seeding = index.seed(12, method="noisy", eps=0.3, random_state=seed)
        assert sorted(seeding.indices) == list(range(12))
        assert 0 < seeding.coordinates_read < 0.1 * seeding.distance_evaluations * 20_000


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_noisy_draws_are_near_the_exact_distribution(metric):
    seen = WIDE / np.linalg.norm(WIDE, axis=1, keepdims=True) if metric == "cosine" else WIDE
    drawn = qk.Index(WIDE, metric=metric).sample(
        WIDE[:2], 3000, method="noisy", eps=0.1, random_state=0
    )
    exact = distributions.nearest_squared(seen, seen[:2])
    assert np.abs(np.bincount(drawn, minlength=12) / 3000 - exact / exact.sum()).sum() / 2 < 0.06
    assert not {0, 1} & set(drawn)


def test_noisy_is_exact_on_narrow_rows():
    X = np.array([[0.0, 1], [1, 0], [3, 3], [4, 1]])
    distributions.assert_index_distribution(qk.Index(X), X, 3, method="noisy")


@pytest.mark.parametrize(("eps", "delta"), [(0.1, 0.2), (0.2, 0.05)])
@pytest.mark.parametrize("weighted", [False, True])
def test_cost_estimates_miss_at_the_stated_rate(eps, delta, weighted):
    random = np.random.default_rng(0)
    X = random.standard_t(4, size=(200_000, 8))
    weights = random.exponential(size=len(X)) if weighted else None
    index, exact = qk.Index(X, sample_weight=weights), qk.cost(X, X[:30], sample_weight=weights)
    estimates = np.array(
        [
            index.estimate_cost(X[:30], eps=eps, delta=delta, random_state=seed)
            for seed in range(1000)
        ]
    )
    errors = np.abs(estimates / exact - 1)
    assert stats.binomtest(int((errors > eps).sum()), 1000, delta).pvalue > distributions.LEVEL
    assert stats.binomtest(int((errors > eps / 2).sum()), 1000, delta).pvalue < distributions.LEVEL


def test_the_cost_is_exact_where_sampling_would_be_slower():
    far = np.repeat([[0.0], [1e9]], 20_000, axis=0)
    assert qk.Index(far).estimate_cost([[0], [1e9]]) == 0
    assert qk.Index(far).estimate_cost([[1], [1e9]]) == 20_000
    assert qk.Index(far[:9]).estimate_cost([[2]], eps=1e-12, delta=1e-300) == 36


def with_duplicates(rows, cols, dtype):
    random = np.random.default_rng(cols)
    distinct = 20 * random.normal(size=(rows, cols)) * (random.random((rows, cols)) < 0.7)
    return distinct.astype(dtype)[random.integers(rows, size=rows)]


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize("dtype", ["f4", "f8", "i1"])
@pytest.mark.parametrize(("rows", "cols"), [(5, 3), (700, 1), (600, 2), (300, 70)])
def test_aspect_ratio_against_brute_force(make, dtype, rows, cols):
    X = with_duplicates(rows, cols, dtype)
    distances = pdist(np.unique(X, axis=0).astype(float))
    largest, smallest = distances.max(), distances.min()
    found, bound = qk.aspect_ratio(make(X)), qk.aspect_ratio(make(X), exact=False)
    assert found.exact
    assert (found.largest, found.smallest, float(found)) == pytest.approx(
        (largest, smallest, largest / smallest)
    )
    assert not bound.exact
    assert largest <= bound.largest < 2.1 * largest
    assert 0 < bound.smallest <= smallest * (1 + 1e-9)
    assert bound.at_least <= largest / smallest * (1 + 1e-9)


def test_aspect_ratio_is_exact_up_to_twenty_thousand_rows():
    X, calls = np.arange(20_001, dtype="f4")[:, None], []
    assert qk.aspect_ratio(X[:-1]) == qk.AspectRatio(19_999, 1, True, 19_999)
    assert not qk.aspect_ratio(X).exact
    assert (
        float(qk.aspect_ratio(X, exact=True, progress=lambda *call: calls.append(call))) == 20_000
    )
    assert calls[-1] == (20_001 * 10_000, 20_001 * 10_000)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([[1, 2]], "two distinct rows"),
        (np.ones((500, 2)), "two distinct rows"),
        ([[0], [np.nan]], "NaN in row 1"),
        ([[1], [0], [1e-200]], "rescale"),
    ],
)
def test_aspect_ratio_refuses(X, message, exact):
    with pytest.raises(ValueError, match=message):
        qk.aspect_ratio(X, exact=exact)
