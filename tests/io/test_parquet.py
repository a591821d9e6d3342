from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from qikpp_native.io import _limits, _parquet


@pytest.fixture
def read_columns(tmp_path, read_file):
    def save_and_read(table, **options):
        pq.write_table(pa.table(table), tmp_path / "a.parquet", row_group_size=70)
        return read_file(tmp_path / "a.parquet", **options)

    return save_and_read


def test_numeric_columns(read_columns):
    columns = {"n": [1, 2, 3], "t": list("abc"), "p": [Decimal("1.5")] * 3, "a.b": [0.1, 0.3, 0.2]}
    data = read_columns(columns | {"__index_level_0__": [7, 3, 9]})
    assert_array_equal(data.X, [[1, 1.5, 0.1], [2, 1.5, 0.3], [3, 1.5, 0.2]])
    assert data.columns == ["n", "p", "a.b"]
    assert [name for name, _ in data.skipped] == ["t", "__index_level_0__"]
    assert "'n' looks like a row number" in data.warnings[0]


@pytest.mark.parametrize(
    "kind", [pa.list_(pa.float32()), pa.large_list(pa.float32()), pa.list_(pa.float32(), 3)]
)
def test_embeddings(read_columns, monkeypatch, kind):
    monkeypatch.setattr(_parquet, "_BATCH_CELLS", 1)
    X = np.random.default_rng(0).random((200, 3), dtype=np.float32)
    columns = {"id": range(200), "e": pa.array(X.tolist(), kind)}
    data = read_columns(columns)
    assert_array_equal(data.X, X, strict=True)
    assert data.columns == ["e_1", "e_2", "e_3"]
    assert data.skipped == [("id", "beside a list column")]
    assert_array_equal(read_columns(columns, weight_column="id").weights, np.arange(200))


@pytest.mark.parametrize(
    "column", [[5, None, 2], [5, np.nan, 2], [[5], None, [2]], [[5], [], [2]], [[5], [None], [2]]]
)
def test_missing_values(read_columns, column):
    with pytest.raises(ValueError, match=r"row 1, column 'x.*--drop-missing"):
        read_columns({"x": column})
    data = read_columns({"x": column}, drop_missing=True)
    assert_array_equal(data.X, [[5], [2]])
    assert_array_equal(data.file_rows([0, 1]), [0, 2])


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"e": [[1, 2], [3]]}, {}, "row 1, column 'e': the list has 1 values"),
        ({"e": [[1]], "f": [[2]]}, {}, "'e', 'f'; choose with --columns"),
        ({"t": ["a"]}, {}, "no numeric column"),
        ({"t": ["a"]}, {"columns": "t"}, "'t' must hold numbers"),
        ({"x": pa.array([], pa.float32())}, {}, "no data"),
    ],
)
def test_refused(read_columns, columns, options, message):
    with pytest.raises(ValueError, match=message):
        read_columns(columns, **options)


def test_damaged_or_too_large(read_columns, read_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "available_memory", lambda: 10**5)
    with pytest.raises(ValueError, match="not fit in memory"):
        read_columns({"e": [[0.0] * 100] * 200})
    with pytest.raises(ValueError, match="not a readable Parquet"):
        read_bytes((tmp_path / "a.parquet").read_bytes()[:-20])
