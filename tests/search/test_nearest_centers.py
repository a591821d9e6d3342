"""`NearestCenters`: its exact lists against brute force, and the object itself."""

import copy
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import qikpp_native as qk


def squared_distances(X, centers, metric="euclidean"):
    X, centers = (np.asarray(a.toarray() if sp.issparse(a) else a, "f8") for a in (X, centers))
    if metric == "cosine":
        X, centers = (a / np.linalg.norm(a, axis=1, keepdims=True) for a in (X, centers))
    return cdist(X, centers, "sqeuclidean")


def assert_lists_are_right(nearest, X, m, truth, offsets=0, slack=0.0):
    """Near ties may go either way, to eleven digits and by `slack`."""
    distances, labels = nearest.query(X, m)
    assert distances.shape == labels.shape == (len(truth), m)
    assert (np.diff(np.sort(labels), axis=1) > 0).all()
    np.testing.assert_allclose(distances, np.take_along_axis(truth, labels, 1), 1e-10, slack)
    priced = truth + offsets
    found = np.take_along_axis(priced, labels, 1)
    np.testing.assert_allclose(found, np.sort(priced)[:, :m], 1e-11, slack)
    np.testing.assert_array_equal(nearest.assign(X), labels[:, 0])


def draw_points(kind, random, n, d):
    points = random.normal(size=(n, d))
    if kind == "far from zero":
        return points + 1e5
    if kind == "tight groups":
        return points + 1e4 * random.integers(3, size=(n, 1))
    if kind == "many scales":
        return points * 10 ** random.uniform(-30, 30, (n, 1))
    if kind == "fill values":
        return np.where(random.random((n, 1)) < 0.6, 9.97e36, points)
    if kind == "mostly zero":
        return points * ((random.random((n, d)) < 0.2) | (np.arange(d) == 0))
    return points


# They reach the tree, the rings, lanes, floats, bytes, and more centers than one span holds.
SHAPES = [(1, 1), (3, 40), (7, 2), (60, 9), (900, 2), (4000, 1), (300, 30), (450, 100), (1100, 48)]
KINDS = ["plain", "far from zero", "tight groups", "many scales", "fill values", "mostly zero"]
LAYOUTS = st.sampled_from([np.asarray, np.asarray, sp.csr_array])


@settings(max_examples=300)
@given(
    seed=st.integers(0, 2**32),
    shape=st.sampled_from(SHAPES),
    kind=st.sampled_from(KINDS),
    n_rows=st.sampled_from([1, 2, 9, 50]),
    types=st.tuples(*[st.sampled_from(["f4", "f4", "f8"])] * 2),
    layouts=st.tuples(LAYOUTS, LAYOUTS),
    metric=st.sampled_from(["euclidean", "euclidean", "cosine"]),
    with_offsets=st.booleans(),
    row_scale=st.sampled_from([1, 1, 1, 1e-20, 1e4, 1e25]),
)
def test_lists_are_those_of_brute_force(
    seed, shape, kind, n_rows, types, layouts, metric, with_offsets, row_scale
):
    random, (k, d) = np.random.default_rng(seed), shape
    centers = layouts[0](draw_points(kind, random, k, d).astype(types[0]))
    rows = np.clip(row_scale * draw_points(kind, random, n_rows, d), -1e38, 1e38)
    X = layouts[1](np.where(abs(rows) < 1e-37, 1e-37 * (rows != 0), rows).astype(types[1]))
    truth = squared_distances(X, centers, metric)
    offsets = np.median(truth) * random.random(k) * (np.arange(k) > 0) if with_offsets else None
    nearest = qk.NearestCenters(centers, metric=metric, offsets=offsets)
    # Unit vectors are rounded to the type of the rows.
    slack = 0 if metric == "euclidean" else 1e-6 if types[1] == "f4" else 1e-14
    for m in {1, min(k, 2), min(k, 8), random.integers(1, k + 1), k}:
        assert_lists_are_right(nearest, X, m, truth, 0 if offsets is None else offsets, slack)
    if not with_offsets:
        found = truth[np.arange(n_rows), qk.assign(X, centers, metric=metric)]
        np.testing.assert_allclose(found, truth.min(axis=1), 1e-11, slack)


@pytest.mark.parametrize(("k", "d"), SHAPES)
@pytest.mark.parametrize("make", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("with_offsets", [False, True])
def test_ties_go_to_the_lower_number(with_offsets, make, k, d):
    random = np.random.default_rng(k)
    centers, X = (random.integers(3, size=(n, d)).astype("f4") for n in (k, 40))
    offsets = random.integers(-2, 2, k) * with_offsets
    expected = np.argsort(squared_distances(X, centers) + offsets, kind="stable")
    nearest = qk.NearestCenters(centers, offsets=offsets)
    for m in {1, min(k, 5), (k + 1) // 2, k}:
        np.testing.assert_array_equal(nearest.query(make(X), m)[1], expected[:, :m])


def test_the_order_holds_where_float32_cannot_tell_it():
    random = np.random.default_rng(0)
    directions = random.normal(size=(500, 100))
    lengths = 1 + 1e-10 * random.permutation(500)
    centers = directions * (lengths / np.linalg.norm(directions, axis=1))[:, None]
    labels = qk.NearestCenters(centers).query(np.zeros((1, 100), "f4"), 20)[1]
    np.testing.assert_array_equal(labels[0], np.argsort(lengths)[:20])


def test_the_order_holds_where_squares_vanish():
    centers = 1e-200 * np.array([[3.0], [1.0], [4.0], [2.0]])
    assert qk.NearestCenters(centers).query([[0.0]], 4)[1].tolist() == [[1, 3, 0, 2]]


def test_a_copy_of_a_center_with_a_lower_offset_wins_among_many_rows():
    X = np.random.default_rng(0).normal(size=(20_000, 8))
    nearest = qk.NearestCenters(X[[0, 1, 0]], offsets=[1, 0, 0])
    np.testing.assert_array_equal(nearest.assign(X), 1 + qk.assign(X, X[[1, 0]]))


@pytest.fixture(scope="module")
def problem():
    random = np.random.default_rng(0)
    return tuple(random.normal(size=(n, 96)).astype("f4") for n in (600, 3000))


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_the_bits_depend_on_neither_threads_nor_batches(problem, metric):
    centers, X = problem
    expected = qk.NearestCenters(centers, metric=metric, n_threads=1).query(X, 5)
    nearest = qk.NearestCenters(centers, metric=metric, n_threads=3)
    np.testing.assert_array_equal(nearest.query(X[7:8], 5), [part[7:8] for part in expected])
    np.testing.assert_array_equal(nearest.query(X, 5), expected)


def test_many_threads_may_make_the_first_call_at_once(problem):
    centers, X = problem
    inputs = [make(X[:200]) for make in (np.asarray, np.float64, sp.csr_array)] * 3
    expected = [qk.NearestCenters(centers).query(rows, 3) for rows in inputs]
    nearest, start = qk.NearestCenters(centers), threading.Barrier(len(inputs))

    def ask(rows):
        start.wait()
        return [nearest.query(rows, 3) for _ in range(3)]

    with ThreadPoolExecutor(len(inputs)) as pool:
        for found, wanted in zip(pool.map(ask, inputs), expected, strict=True):
            np.testing.assert_array_equal(found, [wanted] * 3)


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
def test_it_keeps_its_own_copies(make):
    centers, offsets = make(np.eye(3)), np.zeros(3)
    nearest = qk.NearestCenters(centers, offsets=offsets)
    centers *= -1
    offsets[0] = 100
    for twin in (nearest, pickle.loads(pickle.dumps(nearest))):
        assert twin.assign(make(np.eye(3))).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        pd.DataFrame,
        sp.coo_matrix,
        *(np.dtype(name).type for name in ("u1", "i1", "f2", "i8")),
    ],
)
def test_rows_and_centers_may_come_in_any_form(convert):
    random = np.random.default_rng(0)
    centers, X = (random.integers(100, size=(n, 6)).astype("f8") for n in (30, 50))
    nearest = qk.NearestCenters(convert(centers))
    assert_lists_are_right(nearest, convert(X), 4, squared_distances(X, centers))


def test_the_columns_of_frames_are_matched_by_name():
    frame = pd.DataFrame(np.eye(3), columns=["a", "b", "c"])
    nearest, shuffled = qk.NearestCenters(frame), frame[["c", "a", "b"]]
    for twin in (nearest, pickle.loads(pickle.dumps(nearest))):
        assert twin.assign(shuffled).tolist() == twin.query(shuffled)[1][:, 0].tolist() == [0, 1, 2]
        assert twin.assign(shuffled.to_numpy()).tolist() == [1, 2, 0]


def test_sparse_centers_stay_sparse():
    columns = np.array([5, 2**39, 77])
    centers = sp.csr_array((np.arange(1.0, 4), columns, np.arange(4)), shape=(3, 2**40))
    distances, labels = qk.NearestCenters(centers).query(centers[1:2], 3)
    assert (distances.tolist(), labels.tolist()) == ([[0, 5, 13]], [[1, 0, 2]])


def test_a_pickle_holds_the_centers_and_the_options(problem):
    centers, X = problem
    nearest = qk.NearestCenters(centers, metric="cosine", offsets=np.linspace(0, 1, 600))
    expected = nearest.query(X[:50], 3)
    saved = pickle.dumps(nearest)
    assert len(saved) < centers.nbytes + 8 * 600 + 1000
    assert b"_nearest" not in saved
    for twin in (pickle.loads(saved), copy.copy(nearest), copy.deepcopy(nearest)):
        np.testing.assert_array_equal(twin.query(X[:50], 3), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "format version 2"),
        ({"offsets": [1]}, "damaged"),
        ({"metric": 0}, "damaged"),
    ],
)
def test_a_newer_or_damaged_pickle_is_refused(change, message):
    nearest = qk.NearestCenters(np.eye(2))
    with pytest.raises(ValueError, match=message):
        nearest.__setstate__(nearest.__getstate__() | change)


@pytest.mark.parametrize(
    ("centers", "options", "message"),
    [
        (np.empty((0, 2)), {}, "centers has no rows"),
        ([1, 2], {}, "centers must be 2-D"),
        ([[0, 1], [np.nan, 1]], {}, "centers has a NaN in row 1"),
        (sp.csr_array([[0, 1], [np.inf, 1]]), {}, "centers has an infinity in row 1"),
        ([[0, 1], [0, 0]], {"metric": "cosine"}, "row 1 of centers is zero"),
        (np.eye(2), {"offsets": [1]}, r"offsets must have shape \(2,\)"),
        (np.eye(2), {"offsets": [0, np.nan]}, "offsets must be finite, got nan for center 1"),
        (np.eye(2), {"offsets": [-1e308, 1e308]}, "offsets differ by more"),
    ],
)
def test_bad_centers_are_refused_at_once(centers, options, message):
    with pytest.raises(ValueError, match=message):
        qk.NearestCenters(centers, **options)


@pytest.mark.parametrize(("k", "d"), SHAPES)
@pytest.mark.parametrize("m", [1, 3])
@pytest.mark.parametrize("make", [np.asarray, sp.csr_array])
def test_a_bad_row_is_named(make, m, k, d):
    random = np.random.default_rng(0)
    centers, X = random.normal(size=(k, d)), random.normal(size=(20, d))
    for metric, value, message in [
        ("euclidean", np.nan, "X has a NaN in row 13"),
        ("euclidean", -np.inf, "X has an infinity in row 13"),
        ("euclidean", 1e200, "overflow"),
        ("cosine", 0, "row 13 of X is zero"),
    ]:
        X[13] = value
        with pytest.raises(ValueError, match=message):
            qk.NearestCenters(centers, metric=metric).query(make(X), min(m, k))


def test_bad_questions_are_refused():
    nearest = qk.NearestCenters(np.eye(3))
    with pytest.raises(ValueError, match="m is 4, but there are only 3 centers"):
        nearest.query(np.eye(3), 4)
    with pytest.raises(ValueError, match="m must be at least 1"):
        nearest.query(np.eye(3), 0)
    with pytest.raises(ValueError, match="centers has 3 columns, but the data has 2"):
        nearest.assign(np.eye(2))
    with pytest.raises(TypeError, match="approximate must be True or False"):
        nearest.assign(np.eye(3), approximate="yes")
