"""pandas, polars and Arrow tables, and columns of vectors."""

import datetime
import sys
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.cluster import KMeans

import qikpp_native as qk
from qikpp_native import _arrays, bgjk


class Stream:
    """A table or column of a library that we do not know. As an array, it hides its types."""

    def __init__(self, data):
        self.__arrow_c_stream__ = data.__arrow_c_stream__

    def __array__(self, *_, **__):
        return np.zeros((1, 2))


X = np.random.default_rng(0).normal(size=(60, 4)).astype("f4")
FIXED = pa.FixedSizeListArray.from_arrays(pa.array(X.ravel()), 4)
LISTS = pa.array(list(X))
VECTORS = {
    "Series of arrays": pd.Series(list(X), index=np.arange(60)[::-1]),
    "array of arrays": pd.Series(list(X)).to_numpy(),
    "fixed-size lists": FIXED,
    "lists": LISTS,
    "large lists": LISTS.cast(pa.large_list(pa.float32())),
    "a slice": pa.concat_arrays([FIXED[:7], FIXED, FIXED[:2]])[7:67],
    "chunks": pa.chunked_array([LISTS[:9], LISTS[:0], LISTS[9:]]),
    "tensors": pa.FixedShapeTensorArray.from_numpy_ndarray(X),
    "Arrow-backed Series": pd.Series(FIXED, dtype=pd.ArrowDtype(FIXED.type)),
    "frame of vectors": pd.DataFrame({"v": list(X)}),
    "vectors and numbers": pd.DataFrame({"a": X[:, 0], "v": list(X[:, 1:3]), "b": X[:, 3]}),
    "Arrow table": pa.table({"v": pa.array(list(X[:, :3])), "a": X[:, 3]}),
    "record batch": pa.record_batch(list(X.T), names=list("abcd")),
    "polars frame": pl.DataFrame(X),
    "polars arrays": pl.Series(X),
    "polars lists": pl.Series(LISTS),
    "polars struct": pl.DataFrame(X).to_struct(),
    "polars vectors and numbers": pl.DataFrame({"a": X[:, 0], "v": X[:, 1:]}),
    "polars lists and numbers": pl.DataFrame({"v": pa.array(list(X[:, :3])), "a": X[:, 3]}),
    "stream of a table": Stream(pa.table({"v": pa.array(list(X[:, :3])), "a": X[:, 3]})),
    "stream of vectors": Stream(pa.chunked_array([LISTS[:9], LISTS[9:]])),
}


def assert_read_as(given, rows):
    centers, indices = qk.kmeans_plusplus(given, 5, random_state=0)
    expected = qk.kmeans_plusplus(rows, 5, random_state=0)
    np.testing.assert_array_equal(centers, expected[0], strict=True)
    np.testing.assert_array_equal(indices, expected[1])
    assert qk.cost(given, centers) == qk.cost(rows, centers)


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", VECTORS)
def test_a_vector_is_a_row(name):
    assert_read_as(VECTORS[name], X)
    np.testing.assert_array_equal(qk.assign(X, VECTORS[name]), np.arange(60))
    index = qk.Index(VECTORS[name])
    index.add(VECTORS[name])
    assert len(index.ids) == 120


def test_python_lists_are_float64_rows():
    assert_read_as(pd.Series(X.tolist()), X.astype("f8"))


def test_rows_that_are_already_in_order_are_not_copied():
    assert np.shares_memory(_arrays.as_matrix(FIXED), FIXED.values.to_numpy())
    assert np.shares_memory(_arrays.as_matrix(pd.DataFrame(X, copy=False)), X)


@pytest.mark.parametrize("kind", [pd.Series, pa.array, lambda v: pd.DataFrame({"v": v})])
@pytest.mark.parametrize(
    ("vectors", "error", "message"),
    [
        ([[1, 2], [3, 4], [5]], ValueError, "length 1 in row 2, after vectors of length 2$"),
        ([[1, 2], [3], [4, 5, 6]], ValueError, "length 1 in row 1,"),
        ([[1, 2], None], ValueError, "no vector in row 1$"),
        ([None, [1, 2]], ValueError, "no vector in row 0$"),
        ([[1, 2], [3, np.nan]], ValueError, "NaN in row 1$"),
        ([[1, 2], [3, None]], (ValueError, TypeError), "(NaN|None) in row 1$"),
        ([["a", "b"]], TypeError, "real numbers.*'a'"),
        ([[[1, 2], [3, 4]]], (ValueError, TypeError), "flat vectors|real numbers"),
    ],
)
def test_bad_vectors(kind, vectors, error, message):
    with pytest.raises(error, match=message):
        qk.kmeans_plusplus(kind(vectors), 1)


def test_a_null_in_fixed_size_lists_is_not_skipped():
    with pytest.raises(ValueError, match=r"no vector in row 1$"):
        qk.cost(pa.array([[1, 2], None, [3, 4]], pa.list_(pa.float32(), 2)), [[0, 0]])


@pytest.mark.parametrize(
    ("types", "expected"),
    [
        (["Float32"], "f4"),
        (["float32[pyarrow]"], "f4"),
        (["f4", "f4", "f4", "bool"], "f4"),
        (["f4", "boolean", "bool[pyarrow]", "Int16"], "f4"),
        (["UInt8", "uint8[pyarrow]", "bool"], "u1"),
        (["u1", "i1"], "f4"),
        (["f2", "Int8"], "f2"),
        (["f4", "Int32"], "f8"),
        (["Float64", "int64[pyarrow]"], "f8"),
        (["f4"], "f4"),
    ],
    ids=str,
)
def test_a_frame_takes_one_copy_of_the_narrowest_type(types, expected):
    rows = np.random.default_rng(0).integers(2, size=(40_000, 12)).astype(expected)
    columns = [pd.Series(rows[:, j], dtype="f8").astype(types[j % len(types)]) for j in range(12)]
    frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    np.testing.assert_array_equal(_arrays.as_matrix(frame), rows, strict=True)
    assert peak_bytes(lambda: qk.cost(frame, rows[:2])) < 1.3 * rows.nbytes


def test_other_columns_of_numbers():
    frame = pd.DataFrame(
        {
            "decimal": [Decimal(i) / 4 for i in range(6)],
            "category": pd.Categorical([5, 7] * 3),
            "filled with ones": pd.arrays.SparseArray([1, 1, 3, 1, 1, 0], fill_value=1),
            "sparse": pd.arrays.SparseArray([0, 0, 2, 0, 0, 0]),
        }
    )
    assert_read_as(frame, frame.to_numpy().astype("f8"))


@pytest.mark.parametrize(
    "dtype",
    ["Float32", "UInt8", "boolean", "int8[pyarrow]", "bool[pyarrow]", "Sparse[float32]"],
)
def test_a_missing_value_names_its_row(dtype):
    column = pd.Series([1, 0, 1, None], dtype="f4").astype(dtype)
    with pytest.raises(ValueError, match=r"NaN in row 3$"):
        qk.kmeans_plusplus(pd.DataFrame({"a": np.arange(4, dtype="u1"), "b": column}), 2)


@pytest.mark.parametrize("column", [["x"], pd.to_datetime(["2020-01-01"]), [1j]])
@pytest.mark.parametrize("kind", [pd.DataFrame, lambda c: pd.DataFrame(c).convert_dtypes()])
def test_a_column_that_holds_no_numbers_is_named(kind, column):
    with pytest.raises(TypeError, match="column 'b' of X must hold real numbers"):
        qk.cost(kind({"a": [1.5], "b": column}), [[0, 0]])


@pytest.mark.parametrize(
    "value",
    [
        datetime.datetime(2020, 1, 2),
        datetime.date(2020, 1, 2),
        datetime.time(3),
        datetime.timedelta(3),
        "7",
        [datetime.date(2020, 1, 2)],
        {"b": datetime.date(2020, 1, 2)},
    ],
    ids=repr,
)
@pytest.mark.parametrize("kind", [pl.DataFrame, lambda columns: Stream(pa.table(columns))])
@pytest.mark.parametrize("call", [lambda X: qk.kmeans(X, 1), lambda X: qk.KMeans(1).fit(X)])
def test_a_date_is_no_coordinate_in_any_library(call, kind, value):
    with pytest.raises(TypeError, match="column 'b' of X must hold real numbers"):
        call(kind({"a": [1.5], "b": [value]}))


def test_polars_needs_no_pyarrow(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert_read_as(VECTORS["polars vectors and numbers"], X)


def test_a_stream_that_can_be_read_only_once():
    batch = VECTORS["record batch"]
    reader = pa.RecordBatchReader.from_batches(batch.schema, [batch[:9], batch[9:]])
    np.testing.assert_array_equal(_arrays.as_matrix(reader), X, strict=True)


def test_the_index_in_a_frame_s_stream_is_no_column():
    frame = pd.DataFrame(X, np.arange(60) ** 2, list("abcd"))
    stream = Stream(frame)
    stream.iloc, stream.columns = frame.iloc, frame.columns
    assert_read_as(stream, X)


@pytest.mark.parametrize("types", ["i2 bool", "u1 i1", "bool bool", "u2 u2", "f4 bool", "f4 i4"])
@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_the_estimator_s_centers_have_the_type_of_scikit_learn_s(kind, types):
    columns = {f"c{j}": np.arange(6).astype(dtype) for j, dtype in enumerate(types.split())}
    expected = KMeans(2).fit(pd.DataFrame(columns)).cluster_centers_.dtype
    model = qk.KMeans(2).fit(kind(columns))
    assert model.cluster_centers_.dtype == model.transform(kind(columns)).dtype == expected


@pytest.mark.parametrize("with_numbers", [False, True])
def test_a_sparse_frame_stays_sparse(with_numbers):
    codes = np.arange(20_000) % 300
    rows = sparse.csr_array((np.ones(20_000, "f4"), (np.arange(20_000), codes)))
    frame = pd.get_dummies(codes, sparse=True)
    if with_numbers:
        frame["number"] = (codes % 3).astype("f4")
        rows = sparse.hstack([rows, frame[["number"]].to_numpy()], "csr")
    assert_read_as(frame, rows)
    assert peak_bytes(lambda: qk.kmeans_plusplus(frame, 5)) < 20_000 * 300 / 3


def test_a_sparse_frame_is_made_dense_where_dense_rows_are_needed():
    frame = pd.get_dummies(np.arange(12) % 4, sparse=True)
    assert qk.cost(frame, frame[:4]) == 0
    assert bgjk.approximate(frame, 1, eps=0.5, random_state=0).cost < 1.5 * 9
