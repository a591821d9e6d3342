"""`qikpp cluster --stream` reads what the whole-file readers read, in pieces."""

import gzip
import io
import re
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import qikpp_native as qk
from qikpp_native.io import _arrow_csv, _assemble, _limits, _parquet, _table, _text

RANDOM = np.random.default_rng(0)
X = (RANDOM.normal(size=(600, 3)) + 30 * np.eye(3)[RANDOM.integers(3, size=600)]).round(3)
FRAME = pd.DataFrame(X, columns=list("xyz")).assign(name="p", w=RANDOM.integers(1, 4, 600))
CSV = FRAME.to_csv(index=False)
LINES = CSV.splitlines(keepends=True)


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(_assemble, "_PIECE_CELLS", 200)
    monkeypatch.setattr(_parquet, "_BATCH_CELLS", 200)
    monkeypatch.setattr(_table, "_CHUNK_CELLS", 500)
    monkeypatch.setattr(_arrow_csv, "_PIECE_BYTES", 4000)


@pytest.fixture(params=["by rows", "by pyarrow"])
def either_reader(request, monkeypatch, small_pieces):
    if request.param == "by pyarrow":
        monkeypatch.setattr(_text, "ARROW_FROM_BYTES", 0)


def assert_as_whole(qikpp, *arguments, table="t.csv"):
    """Rows that fit in the stream give the same files and the same messages."""
    outcomes = []
    for how in [], ["--stream"]:
        files = ["--labels", "l.npy", "--table", table, "--model", "m.json"]
        run = qikpp("cluster", *arguments, "-k", 3, "--seed", 0, *files, *how)
        said = [re.sub(r" in [\d.]+ s$", "", line) for line in run.err.splitlines()]
        written = [] if run.status else [Path(name).read_bytes() for name in files[1::2]]
        said = [line for line in said if not line.startswith("labelled")]
        outcomes.append((run.status, run.out, said[-1:] if run.status else said, written))
    assert outcomes[1] == outcomes[0]
    return run


def with_lines(at, *lines):
    return "".join([*LINES[:at], *lines, *LINES[at:]])


TOTAL = ",".join([*map(str, X.sum(axis=0).round(3)), "Total", str(FRAME.w.sum())]) + "\n"
TEXTS = {
    "plain": CSV,
    "no last line end": CSV.strip(),
    "windows": "Title\r\n\r\n" + FRAME.to_csv(sep=";", decimal=",", lineterminator="\r\n"),
    "old mac": CSV.replace("\n", "\r"),
    "total": CSV + TOTAL,
    "repeated header": with_lines(400, LINES[0], "\n"),
    "lines inside quotes": with_lines(300, '1,2,3,"' + "a,1\n" * 3000 + '",1\n'),
    "vectors": pd.DataFrame({"e": X.tolist()}).to_csv(index=False),
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_text_tables(qikpp, either_reader, text):
    Path("a.csv").write_bytes(text.encode())
    assert assert_as_whole(qikpp, "a.csv").status == 0


def test_a_regular_file_is_not_read_row_by_row(qikpp, small_pieces, monkeypatch):
    monkeypatch.setattr(_text, "ARROW_FROM_BYTES", 0)
    monkeypatch.delattr(_table, "_read_rows")
    Path("a.csv").write_text(CSV)
    assert qikpp("cluster", "a.csv", "-k", 3, "--stream", "--json").json["n_samples"] == 600


def test_missing_values_weights_and_cosine(qikpp, either_reader):
    Path("a.csv").write_text(with_lines(450, *["1,,3,p,1\n"] * 500))
    flags = ["--drop-missing", "--weight-column", "w", "--metric", "cosine"]
    assert "dropped 500 rows" in assert_as_whole(qikpp, "a.csv", *flags, table="t.parquet").err


@pytest.mark.parametrize(
    ("line", "flags", "message"),
    [
        ("1,x,3,p,1\n", [], "line 501, column 2"),
        ("1,2,3,p,-1\n", ["--weight-column", "w"], "row 499, column 'w'"),
        ("1,2,3,p,1,9\n", [], "line 501 has 6 cells"),
    ],
)
def test_a_late_fault_is_named_as_in_a_whole_file(qikpp, either_reader, line, flags, message):
    Path("a.csv").write_text(with_lines(500, line))
    assert message in assert_as_whole(qikpp, "a.csv", *flags).error
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv"]


def test_a_column_whose_numbers_start_late_is_not_lost(qikpp, either_reader):
    FRAME.assign(late=FRAME.x.where(FRAME.index > 300)).to_csv("a.csv", index=False)
    assert "'late' start too late" in qikpp("cluster", "a.csv", "-k", 3, "--stream").error


@pytest.mark.parametrize(
    "array", [X, np.asfortranarray(X), X.astype(">f4"), X.astype(int).reshape(600, 1, 3), X[:, 0]]
)
def test_arrays(qikpp, small_pieces, array):
    np.save("a.npy", array)
    flags = ["--columns", "3,1"] if array.ndim > 1 else []
    assert assert_as_whole(qikpp, "a.npy", *flags).status == 0


def test_typed_tables(qikpp, small_pieces):
    FRAME.to_feather("a.feather")
    pq.write_table(pa.table({"id": ["p"] * 600, "e": X.tolist()}), "a.parquet", row_group_size=250)
    for name in "a.feather", "a.parquet":
        assert assert_as_whole(qikpp, name).status == 0


def test_rows_are_numbered_across_pieces(qikpp, small_pieces):
    rows = np.vstack([X, [[0, 0, 0], [1, np.nan, 1]]])
    np.save("a.npy", rows)
    pd.DataFrame(rows, columns=list("xyz")).to_parquet("a.parquet")
    assert "row 601 has NaN" in assert_as_whole(qikpp, "a.npy").error
    assert "row 601, column 'y'" in assert_as_whole(qikpp, "a.parquet").error
    flags = ["--drop-missing", "--metric", "cosine"]
    assert "row 600 is all zeros" in assert_as_whole(qikpp, "a.npy", *flags).error
    np.save("a.npy", X * np.nan)
    assert "every row lacks" in qikpp("cluster", "a.npy", "-k", 1, "--stream", *flags).error


def test_folders_of_parts(qikpp, small_pieces):
    for folder in "p/year=1", "p/year=2", "c":
        Path(folder).mkdir(parents=True)
    FRAME[:350].to_parquet("p/year=1/0.parquet")
    FRAME[:0].to_parquet("p/year=1/1.parquet")
    FRAME[350:].iloc[:, ::-1].to_parquet("p/year=2/0.parquet")
    Path("c/0.csv.gz").write_bytes(gzip.compress("".join(LINES[:300]).encode()))
    Path("c/1.csv.gz").write_bytes(gzip.compress("".join(LINES[300:]).encode()))
    for folder in "p", "c":
        assert "2 files as one table" in assert_as_whole(qikpp, folder).err


def test_standard_input_and_labels_on_standard_output(qikpp, small_pieces, monkeypatch):
    outputs = []
    for how in [], ["--stream"]:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CSV.encode())))
        outputs.append(qikpp("cluster", "-", "-k", 3, "--seed", 0, *how).rows)
    assert outputs[0] == outputs[1]
    assert outputs[1][-1][0] == "599"


def test_standardizing_and_the_model_beyond_the_streams_size(qikpp, small_pieces):
    rows = np.column_stack(
        [X[X[:, 0].argsort()] * [1, 1e-3, 1e200] + [1e9, 0, 0], np.full(600, 0.1)]
    )
    np.save("a.npy", rows)
    flags = ["a.npy", "-k", 3, "--standardize", "--seed", 0, "--n-init", 3, "--json"]
    whole = qikpp("cluster", *flags).json
    flags += ["--stream", "--stream-size", 100]
    found = qikpp("cluster", *flags, "--model", "m.json", "--labels", "l.npy").json
    assert found["cost"] == pytest.approx(whole["cost"])
    assert (found["exact"], sorted(found["sizes"])) == (True, sorted(whole["sizes"]))
    predicted = qikpp("predict", "a.npy", "--model", "m.json", "--json").json
    assert predicted["labels"] == np.load("l.npy").tolist()


def test_without_labels_one_pass_gives_a_bound(qikpp):
    np.save("a.npy", X)
    run = qikpp("cluster", "a.npy", "-k", 6, "--stream", "--stream-size", 100, "--json")
    assert (run.json["exact"], sum(run.json["sizes"])) == (False, 600)
    assert run.json["cost"] > qk.cost(X, run.json["centers"])
    assert "cost at most" in run.err
    assert "labelled" not in run.err
    assert qikpp("cluster", "a.npy", "-k", 6, "--stream", "--json").json["exact"]


@pytest.mark.parametrize("name", ["a.parquet", "a.csv"])
def test_a_file_too_large_for_memory_is_told_of_stream_and_fits(qikpp, monkeypatch, name):
    frame = pd.DataFrame(np.tile(X, (150, 1)), columns=list("xyz"))
    frame.to_parquet(name) if name == "a.parquet" else pa.csv.write_csv(pa.table(frame), name)
    monkeypatch.setattr(_parquet, "_BATCH_CELLS", 30_000)
    monkeypatch.setattr(_arrow_csv, "_PIECE_BYTES", 100_000)
    monkeypatch.setattr(_limits, "available_memory", lambda: 2_000_000)
    assert "; --stream clusters" in qikpp("cluster", name, "-k", 3).error
    assert "--stream" not in qikpp("seed", name, "-k", 3).error
    tracemalloc.start()
    run = qikpp("cluster", name, "-k", 3, "--stream", "--labels", "l.npy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert run.status == 0, run.err
    assert peak < 2_000_000
    labels = np.load("l.npy").reshape(150, 600)
    assert (labels == labels[0]).all()
    too_many = qikpp("cluster", name, "-k", 3, "--stream", "--stream-size", 10**6)
    hint = re.search(r"(--stream-size \d+) sets fewer", too_many.error)[1]
    assert qikpp("cluster", name, "-k", 3, "--stream", *hint.split()).status == 0


def test_a_reader_that_runs_out_of_memory_points_to_stream(qikpp, monkeypatch):
    Path("a.csv").write_text(CSV)
    monkeypatch.setattr(_table, "stack_rows", lambda _: np.empty(2**60, np.uint8))
    assert re.search(
        "out of memory: .*; --stream clusters", qikpp("cluster", "a.csv", "-k", 3).error
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.npy", "--stream", "--plot", "p.png"], "--plot needs all rows"),
        (["a.npy", "--stream", "--approximate-labels"], "--approximate-labels needs all rows"),
        (["a.npy", "--stream-size", 99], "--stream-size is for --stream"),
        (["a.npy", "--stream", "--stream-size", 9], "size must be at least 16 rows for each"),
        (["a.npy", "--stream"], "-k is 3, but the data has only 2 rows"),
        (
            ["a.npz", "--stream"],
            "--stream is for text, parquet, arrow and npy files, but this is npz",
        ),
        (["a.txt", "--stream"], "but this is libsvm"),
    ],
)
def test_refusals(qikpp, arguments, message):
    np.save("a.npy", X[:2])
    np.savez("a.npz", X)
    Path("a.txt").write_text("1 1:0.5 3:2\n0 2:1.5\n")
    assert message in qikpp("cluster", *arguments, "-k", 3).error
