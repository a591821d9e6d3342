"""Dask DataFrames and Series, which Dask's optimiser rewrites before it computes them."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy import sparse

import qikpp_native as qk
from qikpp_native.distributed import assign, cost, kmeans_plusplus

RANDOM = np.random.default_rng(0)
TABLE = pd.DataFrame(RANDOM.normal(size=(240, 6)), columns=list("abcdef"))
TABLE["key"] = RANDOM.permutation(240)
COLUMNS = ["a", "b"]
X = TABLE[COLUMNS].to_numpy()
CENTERS = X[:5]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("table")
    for i in range(12):
        TABLE[20 * i : 20 * i + 20].to_parquet(folder / f"{i:02}.parquet")
    return dd.read_parquet(folder)


def assert_read_as(rows, values):
    centers, indices = kmeans_plusplus(rows, 4, random_state=0)
    np.testing.assert_array_equal(centers, values[indices], strict=True)
    assert cost(rows, centers) == pytest.approx(qk.cost(values, centers), rel=1e-6)
    np.testing.assert_array_equal(assign(rows, centers).compute(), qk.assign(values, centers))


@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_columns_of_a_merged_frame_stay_aligned(table, scheduler):
    weights = pd.DataFrame({"key": np.arange(240), "w": np.arange(240) ** 2})
    merged = table.merge(dd.from_pandas(weights, 5), on="key", broadcast=False)
    expected = qk.cost(X, CENTERS, sample_weight=TABLE["key"] ** 2)
    with dask.config.set(scheduler=scheduler):
        assert cost(merged[COLUMNS], CENTERS, sample_weight=merged.w) == pytest.approx(expected)
        few = (merged.w < 25).astype(float)
        centers, _ = kmeans_plusplus(merged[COLUMNS] * 2, 5, sample_weight=few)
    assert sorted(centers.tolist()) == sorted((2 * X[TABLE["key"] < 5]).tolist())


def test_labels_become_a_column(table):
    rows = table[COLUMNS]
    for frame in (rows, table):
        labelled = frame.assign(label=assign(rows, CENTERS)).compute()
        np.testing.assert_array_equal(labelled["label"], qk.assign(X, CENTERS))


def test_only_the_selected_columns_are_loaded(table, monkeypatch):
    loaded, read = set(), parquet.ParquetFile.read

    def spy(file, columns=None, **options):
        loaded.update(columns)
        return read(file, columns, **options)

    monkeypatch.setattr(parquet.ParquetFile, "read", spy)
    cost(table[COLUMNS], CENTERS, sample_weight=table["key"])
    assert loaded - {None} == {"a", "b", "key"}  # None is the index.


@pytest.mark.parametrize("dtype", ["Float32", "float32[pyarrow]", pd.SparseDtype("f4", 0)])
def test_extension_types_beside_a_bool_column(dtype):
    frame = TABLE[COLUMNS].astype("f4").clip(0).assign(flag=X[:, 0] > 0)
    rows = dd.from_pandas(frame.astype(dict.fromkeys(COLUMNS, dtype)), 3)
    assert_read_as(rows, frame.to_numpy("f4"))


def test_sparse_dummies():
    dummies = pd.get_dummies(TABLE["key"] % 9, sparse=True)
    assert_read_as(dd.from_pandas(dummies, 3), dummies.to_numpy("f4"))


@pytest.mark.parametrize("options", [{}, {"dtype_backend": "pyarrow"}])
@pytest.mark.parametrize("size", [2, -1])
def test_a_column_of_vectors(tmp_path, options, size):
    values = X.astype("f4")
    for i, part in enumerate(np.split(values, [0, 100])):
        vectors = pa.array(list(part), pa.list_(pa.float32(), size))
        parquet.write_table(pa.table({"v": vectors}), tmp_path / f"{i}.parquet")
    frame = dd.read_parquet(tmp_path, **options)
    assert_read_as(frame["v"], values)
    assert_read_as(frame, values)


@pytest.mark.parametrize(
    ("last", "error", "message"),
    [
        ([[1, 2], None], ValueError, "no vector in row 3$"),
        ([[1, 2], [3]], ValueError, "length 1 in row 3,"),
        ([[1, 2], [3, None]], TypeError, "got None in row 3$"),
        ([[1], [3]], ValueError, "2 columns of float64, but block 1 has 1 "),
    ],
)
def test_a_bad_vector_is_named_globally(last, error, message):
    with dask.config.set({"dataframe.convert-string": False}):
        rows = dd.from_pandas(pd.Series([[1, 2], [3, 4], *last]), 2)
        with pytest.raises(error, match=message):
            cost(rows, CENTERS)


def test_bad_frames(table):
    with pytest.raises(ValueError, match=r"2-D.*\(20,\)"):
        cost(table["a"], CENTERS)
    with pytest.raises(ValueError, match="no columns"):
        cost(table[[]], CENTERS)
    with pytest.raises(ValueError, match="no rows"):
        cost(table[table["a"] > 99][COLUMNS], CENTERS)
    with pytest.raises(ValueError, match="sample_weight must be 1-D"):
        cost(table[COLUMNS], CENTERS, sample_weight=table[["key"]])
    with pytest.raises(TypeError, match="sample_weight must hold real numbers"):
        cost(table[COLUMNS], CENTERS, sample_weight=table["key"].astype(str))


@pytest.mark.parametrize("form", ["array", "frame", "sparse centers"])
def test_equal_calls_of_assign_share_their_keys_and_others_do_not(form):
    def name(centers, metric="euclidean"):
        rows = dd.from_pandas(TABLE, 2)[COLUMNS] if form == "frame" else da.from_array(X, 120)
        centers = sparse.csr_array(centers) if form == "sparse centers" else centers.copy()
        return assign(rows, centers, sample_weight=np.ones(len(X)), metric=metric).name

    assert name(CENTERS) == name(CENTERS)
    assert len({name(CENTERS), name(CENTERS[::-1]), name(CENTERS, "cosine")}) == 3
