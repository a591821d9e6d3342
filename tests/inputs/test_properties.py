"""Generated inputs against NumPy."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import qikpp_native as qk


@st.composite
def problems(draw):
    """(X as given, X as the metric sees it, options, a generator)."""
    random = np.random.default_rng(draw(st.integers(0, 2**16)))
    rows, cols = draw(st.integers(1, 200) | st.integers(400, 600)), draw(st.integers(1, 70))
    dtype = draw(st.sampled_from(["f2", "f4", "f8", "u1", "i1", "i4"]))
    metric = draw(st.sampled_from(["euclidean", "cosine"]))
    pool = random.integers(0, 9, size=(draw(st.integers(1, rows)), cols)).astype(float)
    pool[:, 0] = 9  # No row is zero, and no two are parallel.
    values = pool[random.integers(len(pool), size=rows)]
    if dtype in ("f4", "f8"):
        offset = draw(st.sampled_from([0, 1e3, 1e6])) if metric == "euclidean" else 0
        values = (values + offset) * 2.0 ** draw(st.integers(-30, 30))
    step, margin = draw(st.sampled_from([1, 2, -1])), draw(st.integers(0, 3))
    X = np.zeros((rows * abs(step), cols + margin), dtype)[::step, margin:]
    X[:] = values
    if dtype != "f2" and draw(st.booleans()):
        X = sp.csr_array(X)
    weights = random.integers(0, 4, size=rows) * 0.5 if draw(st.booleans()) else None
    if weights is not None:
        weights[0] = 1
    seen = values / np.linalg.norm(values, axis=1, keepdims=True) if metric == "cosine" else values
    return X, seen, {"metric": metric, "sample_weight": weights}, random


@settings(max_examples=300)
@given(problems(), st.sampled_from([1, 3]))
def test_seeds_are_new_rows_until_none_is_left(problem, trials):
    X, seen, options, random = problem
    weights = options["sample_weight"]
    drawable = np.arange(len(seen)) if weights is None else np.flatnonzero(weights)
    k = random.integers(1, len(drawable) + 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        centers, indices = qk.kmeans_plusplus(
            X, k, random_state=random, n_local_trials=trials, **options
        )
    distinct = min(k, len(np.unique(seen[drawable], axis=0)))
    assert len(caught) == (distinct < k)
    assert len(set(indices) & set(drawable)) == k
    assert len(np.unique(seen[indices[:distinct]], axis=0)) == distinct
    np.testing.assert_allclose(
        centers, seen[indices], rtol=1e-6 if options["metric"] == "cosine" else 0
    )


@settings(max_examples=300)
@given(problems(), st.integers(1, 50), st.booleans())
def test_cost_and_labels_match_numpy(problem, k, between_rows):
    X, seen, options, random = problem
    centers = seen[random.integers(len(seen), size=k)]
    if between_rows:
        centers = 0.7 * centers + 0.3 * seen[random.integers(len(seen), size=k)]
    cosine = options["metric"] == "cosine"
    unit = centers / np.linalg.norm(centers, axis=1, keepdims=True) if cosine else centers
    distances = ((seen[:, None] - unit[None]) ** 2).sum(axis=2)
    least, floor = distances.min(axis=1), 1e-10 if cosine else 0
    weights = 1 if options["sample_weight"] is None else options["sample_weight"]
    assert qk.cost(X, centers, **options) == pytest.approx(
        (weights * least).sum(), rel=1e-5, abs=floor
    )
    chosen = distances[np.arange(len(seen)), qk.assign(X, centers, **options)]
    np.testing.assert_allclose(chosen, least, rtol=1e-5, atol=floor)
