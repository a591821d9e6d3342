"""Bad input gets an error that names the cause."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import qikpp_native as qk

X = np.arange(24.0).reshape(8, 3) ** 1.5
READERS = {
    "seed": lambda rows, **options: qk.kmeans_plusplus(rows, 1, **options),
    "cost": lambda rows, **options: qk.cost(rows, [[1, 2, 3]], **options),
    "assign": lambda rows, **options: qk.assign(rows, [[1, 2, 3]], **options),
    "textbook": lambda rows, **options: qk.baselines.kmeans_plusplus(rows, 1, **options),
    "kmc2": lambda rows, **options: qk.baselines.kmc2(rows, 1, **options),
}
each_reader = pytest.mark.parametrize("read", READERS.values(), ids=READERS)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"n_clusters": 0}, ValueError, "at least 1, got 0"),
        ({"n_clusters": 9}, ValueError, "is 9, but there are only 8 rows"),
        ({"n_clusters": 10**30}, ValueError, str(10**30)),
        ({"n_clusters": 2.5}, TypeError, "integer, got 2.5"),
        ({"n_clusters": True}, TypeError, "integer, got True"),
        ({"method": "fast"}, ValueError, "got 'fast'"),
        ({"metric": "l1"}, ValueError, "got 'l1'"),
        ({"n_threads": 0}, ValueError, "n_threads must be at least 1"),
        ({"n_threads": 10**6}, ValueError, "n_threads must be at most"),
        ({"random_state": -1}, ValueError, "got -1"),
        ({"random_state": "a"}, TypeError, "got 'a'"),
        ({"n_local_trials": 0}, ValueError, "n_local_trials must be at least 1"),
        ({"progress": "yes"}, TypeError, "got 'yes'"),
        ({"eps": 0.1}, ValueError, "applies to method='noisy' only"),
        ({"method": "noisy", "eps": 1}, ValueError, "between 0 and 1, got 1"),
        ({"method": "noisy", "eps": float("nan")}, ValueError, "got nan"),
        ({"method": "noisy", "eps": 10**400}, ValueError, "eps is too large"),
        ({"method": "noisy", "n_local_trials": 3}, ValueError, "needs n_local_trials=1"),
        ({"initial_centers": [[1, 2]]}, ValueError, "2 columns, but the data has 3"),
        ({"initial_centers": [[1, 2, np.nan]]}, ValueError, "initial_centers has a NaN in row 0"),
        ({"initial_centers": [[1, 2, 1e200]]}, ValueError, "rescale"),
        ({"sample_weight": [1] + [0] * 7}, ValueError, "only 1 rows with a positive weight"),
        ({"sample_weight": np.full(8, 1e307)}, ValueError, "rescale"),
        ({"sample_weight": np.full(8, 1e-320)}, ValueError, "rescale"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        qk.kmeans_plusplus(X, **{"n_clusters": 2} | options)


def test_a_bad_count_is_refused_before_any_allocation():
    huge = np.broadcast_to(np.int64(1), (2**40, 2**10))
    for count in (0, 2**41):
        with pytest.raises(ValueError, match=str(count)):
            qk.kmeans_plusplus(huge, count)


@each_reader
@pytest.mark.parametrize(
    ("rows", "error", "message"),
    [
        (np.empty((0, 3)), ValueError, r"no rows.*\(0, 3\)"),
        (np.empty((4, 0)), ValueError, r"no columns.*\(4, 0\)"),
        (np.ones(3), ValueError, r"2-D.*\(3,\)"),
        (np.ones((2, 3, 4)), ValueError, r"2-D.*\(2, 3, 4\)"),
        (None, TypeError, "None"),
        ([["1", "2", "3"]], TypeError, "such as '1'"),
        ([[1, 2, 3], [4, 5]], ValueError, "not a rectangular"),
        ([[1, 2, 3], [4, None, 6]], TypeError, "None in row 1"),
        (X + 1j, TypeError, "complex128"),
        (sp.csr_array(X + 1j), TypeError, "complex128"),
        (np.ma.masked_equal(X, X[4, 1]), ValueError, "masked entry in row 4"),
        (pd.DataFrame({"a": [1], "b": [2], "c": ["x"]}), TypeError, "'x' in row 0"),
    ],
)
def test_bad_matrices(read, rows, error, message):
    with pytest.raises(error, match=message):
        read(rows)


@each_reader
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("form", ["f2", "f4", "f8", "sparse"])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "a NaN"), (-np.inf, "an infinity")])
def test_a_value_that_is_not_finite_is_named_by_row(read, metric, form, value, word):
    for row in (0, 4321, 4999):
        rows = np.ones((5000, 3))
        rows[row, 2] = value
        with pytest.raises(ValueError, match=f"{word} in row {row}$"):
            read(sp.csr_array(rows) if form == "sparse" else rows.astype(form), metric=metric)


@each_reader
@pytest.mark.parametrize("make", [np.array, sp.csr_array])
def test_a_zero_row_has_no_cosine(read, make):
    with pytest.raises(ValueError, match="row 5 of X is zero"):
        read(make(X * (np.arange(8) != 5)[:, None]), metric="cosine")


@each_reader
@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 1, -2, 1, 1, 1, 1, 1], "got -2 in row 2"),
        ([1] * 7 + [np.nan], "got nan in row 7"),
        ([np.inf] * 8, "got inf in row 0"),
        ([1, 2], r"shape \(8,\), got \(2,\)"),
    ],
)
def test_bad_weights(read, weights, message):
    with pytest.raises(ValueError, match=message):
        read(X, sample_weight=weights)


@pytest.mark.parametrize(
    "options", [{}, {"method": "paper"}, {"method": "noisy"}, {"n_local_trials": None}, None]
)
@pytest.mark.parametrize(
    "rows",
    [
        X * 1e160,
        X * 1e-170,
        sp.csr_array(X * 1e160),
        sp.csr_array(X * 1e-170),
        np.array([[1], [1e-200], [2e-200]]),
    ],
)
def test_squares_out_of_range_ask_for_rescaling(rows, options):
    seeder = qk.baselines.kmeans_plusplus if options is None else qk.kmeans_plusplus
    with pytest.raises(ValueError, match="rescale"):
        seeder(rows, 3, random_state=0, **options or {})


@pytest.mark.parametrize("rows", [X * 1e160, X * 1e-170, np.array([[1], [1e-200], [2e-200]])])
def test_so_do_rows_too_many_to_be_seeded_by_passes(rows):
    with pytest.raises(ValueError, match="rescale"):
        qk.kmeans_plusplus(np.tile(rows, (1000, 1)), 3, random_state=0)


@pytest.mark.parametrize("scale", [1e160, 1e-170])
def test_a_cost_out_of_range_asks_for_rescaling(scale):
    with pytest.raises(ValueError, match="rescale"):
        qk.cost(X * scale, X[:1] * scale)


@pytest.mark.parametrize(
    ("name", "position", "value"),
    [("indices", 3, 99), ("indices", 3, -1), ("indptr", 2, 0), ("indptr", -1, 500)],
)
def test_a_malformed_sparse_matrix(name, position, value):
    csr = sp.csr_array(X)
    getattr(csr, name)[position] = value
    with pytest.raises(ValueError, match="malformed"):
        qk.Index(csr)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda index: index.sample(X, 1), "cost is zero"),
        (lambda index: index.sample(X, 1, method="paper"), "cost is zero"),
        (lambda index: index.sample(X[:1], -1), "size must be at least 0"),
        (lambda index: index.sweep([]), "ks is empty"),
        (lambda index: index.sweep(range(1, 10**15)), "at most 8, got 9"),
        (lambda index: index.seed(9), "only 8 rows"),
        (lambda index: index.pseudo_approximation(9), "only 8 rows"),
        (lambda index: index.estimate_cost(X[:0]), "centers has no rows"),
        (lambda index: index.estimate_cost(X, eps=0), "eps must be"),
        (lambda index: index.estimate_cost(X, delta=1.5), "delta must be"),
        (lambda _: qk.cost(X, X[:0]), "centers has no rows"),
        (lambda _: qk.assign(X, X[:, :2]), "centers has 2 columns"),
        (lambda _: qk.cost(X + 1, X * 0, metric="cosine"), "row 0 of centers is zero"),
        (lambda _: qk.baselines.kmc2(X, 2, chain_length=0), "chain_length"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call(qk.Index(X))
