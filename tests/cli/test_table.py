import csv
import datetime
import decimal
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from qikpp_native import _functions
from qikpp_native.cli import _rows, _table
from qikpp_native.io import _original

CUSTOMERS = [
    ["id", "name", "x", "y"],
    ["007", 'Zoë "Z", Jr', "1.50", "-2"],
    ["010", "two\nlines", "2.5", "-2"],
    ["011", "", "", "7"],
    ["12345678901234567890", " NA ", "1e2", "50"],
]
FLAGS = ["-k", 2, "--columns", "x,y", "--drop-missing", "--seed", 0]


def write_csv(path, rows):
    with open(path, "w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, quoting=csv.QUOTE_ALL).writerows(rows)


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.reader(stream))


def test_cells_stay_as_they_were_and_a_dropped_row_keeps_its_place(qikpp):
    write_csv("a.csv", CUSTOMERS)
    labels = qikpp("cluster", "a.csv", *FLAGS, "--table", "t.csv", "--json").json["labels"]
    assert labels[0] == labels[1] != labels[3]
    added = [["cluster", "distance"], *zip(map(str, labels), ["0.5", "0.5", "", "0"], strict=True)]
    assert read_csv("t.csv") == [[*row, *more] for row, more in zip(CUSTOMERS, added, strict=True)]
    assert "\n011,,,7,-1,\n" in Path("t.csv").read_text("utf-8")


def test_with_a_table_only_the_centers_are_printed(qikpp, blobs, monkeypatch):
    assert len(qikpp("cluster", "blobs.csv", "-k", 3, "--seed", 0, "--table", "t.csv").rows) == 4
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("blobs.csv").read_bytes())))
    assert qikpp("cluster", "-", "-k", 3, "--seed", 0, "--table", "piped.csv").status == 0
    assert read_csv("piped.csv") == read_csv("t.csv")


def test_parts_give_one_table(qikpp, blobs):
    header, *rows = read_csv("blobs.csv")
    write_csv("1.csv", [header, *rows[:25]])
    write_csv("2.csv", [header, *rows[25:]])
    for files, table in [(["blobs.csv"], "whole.csv"), (["1.csv", "2.csv"], "parts.csv")]:
        assert qikpp("cluster", *files, "-k", 3, "--seed", 0, "--table", table).status == 0
    assert read_csv("parts.csv") == read_csv("whole.csv")


def test_a_spreadsheet_runs_no_cell_and_numbers_stay_numbers(qikpp):
    formulas = [
        "=1+1",
        "@SUM(A1)",
        "+A1",
        "-1+2",
        "-E1",
        " =A1",
        "\t1",
        "\r1",
        '=F("a",1)',
        "-1\n+A1",
    ]
    harmless = ["-5", "+3", "-1.5e-3", "-.5", "-1,5", "-1 234,5", "-12%", "-$4", "-", "a=b", "-inf"]
    write_csv("a.csv", [["x", "=name"], *(["-1", cell] for cell in formulas + harmless)])
    for table in ("t.csv", "t.parquet"):
        assert qikpp("cluster", "a.csv", "-k", 1, "--columns", "x", "--table", table).status == 0
    header, *rows = read_csv("t.csv")
    assert header[1] == "'=name"
    assert [row[1] for row in rows] == [f"'{cell}" for cell in formulas] + harmless
    assert {row[0] for row in rows} == {"-1"}
    assert pq.read_table("t.parquet")["=name"].to_pylist() == formulas + harmless


def test_text_to_parquet_makes_numbers_of_coordinates_only_where_nothing_is_lost(qikpp):
    write_csv("a.csv", CUSTOMERS)
    labels = qikpp("cluster", "a.csv", *FLAGS, "--table", "t.parquet", "--json").json["labels"]
    table = pq.read_table("t.parquet")
    assert table.schema.types == ["string", "string", "double", "int64", "int64", "double"]
    assert table.to_pydict() == {
        "id": [row[0] for row in CUSTOMERS[1:]],
        "name": [row[1] for row in CUSTOMERS[1:]],
        "x": [1.5, 2.5, None, 100],
        "y": [-2, -2, 7, 50],
        "cluster": labels,
        "distance": [0.5, 0.5, None, 0],
    }
    write_csv("b.csv", [["zip", "long"], ["10115", "1"], ["01067", "12345678901234567"]])
    assert qikpp("cluster", "b.csv", "-k", 1, "--table", "t.parquet").status == 0
    assert pq.read_table("t.parquet").schema.types[:2] == ["string", "string"]


def test_parquet_keeps_its_types_and_spells_them_in_a_csv(qikpp):
    columns = {
        "embedding": [[1.0, -2.0], [1.0, 2.0]],
        "id": [2**62 + 1, None],
        "day": [datetime.date(2024, 2, 29), None],
        "price": [decimal.Decimal("-1.50"), None],
        "kind": pa.array(["=a", "b"]).dictionary_encode(),
        "hash": [b"\xff\x00", None],
        "more": [{"tags": ["é"]}, None],
        "nothing": [None, None],
    }
    pq.write_table(pa.table(columns), "a.parquet")
    for table in ("t.csv", "t.parquet"):
        assert qikpp("cluster", "a.parquet", "-k", 1, "--table", table).status == 0
    assert pq.read_table("t.parquet").select(list(columns)) == pq.read_table("a.parquet")
    spelled = [str(2**62 + 1), "2024-02-29", "-1.50", "'=a", "ff00", '{"tags": ["é"]}', ""]
    assert read_csv("t.csv")[1:] == [
        ["[1.0, -2.0]", *spelled, "0", "2"],
        ["[1.0, 2.0]", "", "", "", "b", "", "", "", "0", "2"],
    ]


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f8", "u1"])
def test_an_array_is_streamed_in_batches(qikpp, monkeypatch, dtype):
    monkeypatch.setattr(_original, "_BATCH_CELLS", 1)
    monkeypatch.setattr(_table, "_ROW_GROUP_BYTES", 1)
    X = (np.random.default_rng(0).random((150, 2)) * 200).astype(dtype)
    np.save("a.npy", X)
    for table in ("t.csv", "t.parquet"):
        result = qikpp("cluster", "a.npy", "-k", 4, "--table", table, "--json").json
        if table == "t.csv":
            values = np.array(read_csv(table)[1:], float)
        else:
            assert pq.ParquetFile(table).num_row_groups == 3
            values = np.column_stack(pq.read_table(table).columns)
        assert_array_equal(values[:, :2].astype(dtype), X)
        assert_array_equal(values[:, 2], result["labels"])


@pytest.mark.parametrize("flags", [[], ["--standardize"], ["--metric", "cosine"]])
@pytest.mark.parametrize("sparse", [False, True])
def test_distances_are_measured_as_the_cost_is(qikpp, blobs, monkeypatch, sparse, flags):
    monkeypatch.setattr(_rows, "_BLOCK_CELLS", 20)
    X = blobs * (np.arange(180).reshape(60, 3) % 4 > 0)
    (scipy.sparse.save_npz if sparse else np.savez)(
        "a.npz", scipy.sparse.csr_array(X) if sparse else X
    )
    result = qikpp("cluster", "a.npz", "-k", 3, "--table", "t.csv", "--json", *flags).json
    if "cosine" in flags:
        X = X / np.linalg.norm(X, axis=1, keepdims=True)
    differences = X - np.array(result["centers"])[result["labels"]]
    if "--standardize" in flags:
        differences /= X.std(axis=0)
    distances = np.array([float(row[-1]) for row in read_csv("t.csv")[1:]])
    assert_allclose(distances, np.linalg.norm(differences, axis=1), atol=1e-6)
    assert distances @ distances == pytest.approx(result["cost"])


def test_clustering_a_labelled_table_again(qikpp, blobs):
    assert qikpp("cluster", "blobs.csv", "-k", 3, "--table", "t.csv").status == 0
    assert "--exclude cluster,distance" in qikpp("cluster", "t.csv", "-k", 2).err
    run = qikpp("cluster", "t.csv", "-k", 2, "--exclude", "cluster,distance", "--table", "u.csv")
    assert "warning" not in run.err
    assert read_csv("u.csv")[0][-4:] == ["cluster", "distance", "_cluster", "_distance"]


def test_parquet_gets_no_name_twice(qikpp):
    Path("a.csv").write_text("x,x\n1,2\n5,3\n")
    assert qikpp("cluster", "a.csv", "-k", 1, "--table", "t.parquet").status == 0
    assert pq.read_table("t.parquet").column_names == ["x", "_x", "cluster", "distance"]


@pytest.mark.parametrize("table", ["t.csv", "t.parquet"])
def test_an_input_that_changes_leaves_no_file(qikpp, blobs, monkeypatch, table):
    def shorten_the_input(*arguments):
        Path("blobs.csv").write_text("".join(Path("blobs.csv").read_text().splitlines(True)[:30]))
        return _functions.distances_to_centers(*arguments)

    monkeypatch.setattr("qikpp_native.cli._labels.distances_to_centers", shorten_the_input)
    before = sorted(os.listdir())
    run = qikpp("cluster", "blobs.csv", "-k", 3, "--table", table, "--model", "m.json")
    assert "has changed" in run.error
    assert sorted(os.listdir()) == before


@pytest.mark.parametrize("table", ["t.csv", "t.parquet"])
def test_a_wide_table_takes_calls_for_its_cells_and_not_for_each_column(qikpp, monkeypatch, table):
    X = np.random.default_rng(0).integers(99, size=(60, 5000))
    np.savetxt("a.csv", X, "%d", ",")
    calls, call = [], pc.cast
    monkeypatch.setattr(pc, "cast", lambda *a, **k: calls.append(a) or call(*a, **k))
    assert qikpp("cluster", "a.csv", "-k", 2, "--table", table).status == 0
    assert 0 < len(calls) < X.size / 1000
    found = read_csv(table)[1:] if table == "t.csv" else pq.read_table(table).to_pandas()
    assert_array_equal(np.array(found, float)[:, :-2], X)


@pytest.mark.parametrize("table", ["t.csv", "t.parquet"])
def test_a_table_of_text_is_written_without_importing_pandas(qikpp, blobs, table):
    command = f"-X importtime -m qikpp_native cluster blobs.csv -k 2 --table {table}".split()
    run = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=True)
    assert ("pyarrow" in run.stderr, "pandas" in run.stderr.replace("_pandas", "")) == (True, False)


def test_a_late_row_settles_the_type_of_its_whole_column(qikpp, monkeypatch):
    monkeypatch.setattr(_table, "_ROW_GROUP_BYTES", 1)
    rows = [["7", "7", "7"]] * 30_000
    write_csv("a.csv", [["x", "y", "z"], *rows, ["7", "0.5", "7"], *rows, ["7", "7", "007"]])
    assert qikpp("cluster", "a.csv", "-k", 1, "--table", "t.parquet").status == 0
    table = pq.read_table("t.parquet")
    assert (len(table), table.schema.types[:3]) == (60_002, ["int64", "double", "string"])
    assert (table["y"][30_000].as_py(), table["z"][-1].as_py()) == (0.5, "007")


def test_a_cell_may_hold_any_character(qikpp):
    Path("a.txt").write_text("é\0b 0.5 2\nc 1.5 0\n", "utf-8")
    assert qikpp("cluster", "a.txt", "-k", 1, "--table", "t.parquet").status == 0
    assert pq.read_table("t.parquet")["column_1"].to_pylist() == ["é\0b", "c"]
