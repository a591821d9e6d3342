"""Several files, a folder or a zip archive as one table."""

import gzip
import io
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from qikpp_native.cli._main import main
from qikpp_native.io import _limits

X = [[5, 2], [3, 9], [1, 4]]
FIRST = "t,x,y\na,5,2\nb,3,9\n"


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.fixture(params=["folder", "zip"])
def read_parts(request, tmp_path, read_file, read_bytes):
    def save_and_read(files, **options):
        if request.param == "zip":
            return read_bytes(zipped(files), "a.zip", **options)
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_file(tmp_path, **options)

    return save_and_read


@pytest.mark.parametrize(
    "files",
    [
        {"data/a.csv": FIRST + "c,1,4\n", "__MACOSX/._a.csv": "\0", "README.txt": "Version 2"},
        {"part-10.csv": "t,x,y\nc,1,4\n", "part-2.csv": FIRST, "_SUCCESS": "", ".a.crc": "1"},
        {"a.csv": FIRST, "b.csv.gz": gzip.compress(b"y;t;x\n4;c;1\n")},
        {"xaa": FIRST, "xab": "c,1,4\n"},
        {"0.csv": "", "1.csv": FIRST, "2.csv": "t,x,y\n", "3.csv": "t,x,y\nc,1,4\n"},
    ],
    ids=["one", "numbered", "reordered", "one header", "empty parts"],
)
def test_text_parts(read_parts, original, files):
    data = read_parts(files)
    assert_array_equal(data.X, X)
    assert (data.columns, data.warnings) == (["x", "y"], [])
    assert original(data).to_pydict() == {"t": list("abc"), "x": list("531"), "y": list("294")}


def test_dropped_rows_and_weights_keep_their_places(read_parts):
    files = {"a.csv": "x,w\n5,2\n,1\n", "b.csv": "x,w\n3,9\n1,4\n"}
    data = read_parts(files, weight_column="w", drop_missing=True)
    assert_array_equal(np.c_[data.X, data.weights], X)
    assert_array_equal(data.file_rows([0, 1, 2]), [0, 2, 3])


def test_partitioned_parquet(read_file, original, tmp_path):
    table = pa.table({"e": X, "year": [2019, 2019, 2020]})
    pq.write_to_dataset(table, tmp_path, partition_cols=["year"])
    pq.write_table(table[:0], tmp_path / "empty.parquet")
    data = read_file(tmp_path)
    assert_array_equal(data.X, X)
    assert original(data).to_pydict() == {"e": X, "year": ["2019", "2019", "2020"]}


def test_files_of_different_formats(read_file, original, tmp_path):
    (tmp_path / "b.csv").write_text(FIRST)
    pq.write_table(pa.table({"y": [4.5], "x": [1], "late": [True]}), tmp_path / "a.parquet")
    data = read_file(tmp_path / "b.csv", tmp_path / "a.parquet")
    assert_array_equal(data.X, [*X[:2], [1, 4.5]])
    assert original(data).to_pylist()[2] == {"t": None, "x": "1", "y": "4.5", "late": True}


def test_libsvm_parts_of_different_widths(read_parts):
    data = read_parts({"a.svm": "1 1:5\n", "b.svm": "1 0:2 3:7\n"})
    assert_array_equal(data.X.toarray(), [[0, 5, 0, 0], [2, 0, 0, 7]])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": FIRST, "b.csv": "x,z\n1,4\n"}, r"b.csv and .*a.csv differ.*'y', 'z'.*--columns"),
        ({"a.csv": FIRST, "b.csv": "x,y\n1,4\n2,\n"}, r"b\.csv: line 3, column 2"),
        ({"a.csv": FIRST, "b.parquet": ""}, r"several kinds \('.csv', '.parquet'\)"),
        ({"_SUCCESS": ""}, "no files to read"),
        ({"a.csv": "x,y\n"}, "no rows"),
    ],
)
def test_refused(read_parts, files, message):
    with pytest.raises(ValueError, match=message):
        read_parts(files)


@pytest.mark.parametrize("within", ["", "warehouse/sales/"])
@pytest.mark.parametrize(
    ("table", "log"),
    [
        ("Delta", "_delta_log/00000.json"),
        ("Iceberg", "metadata/00001-5d2c.metadata.json"),
        ("Iceberg", "metadata/v2.gz.metadata.json"),
        ("Hudi", ".hoodie/hoodie.properties"),
        ("Paimon", "snapshot/snapshot-1"),
    ],
)
def test_a_table_whose_log_deletes_rows_is_refused_by_name(read_parts, within, table, log):
    with pytest.raises(ValueError, match=f"{table} table, whose files may hold deleted rows"):
        read_parts({f"{within}data/a.csv": FIRST, within + log: "{}"})


@pytest.mark.parametrize("within", ["", "train/"])
def test_the_caches_of_a_hugging_face_folder_are_no_parts(read_parts, within):
    stream, table = io.BytesIO(), pa.table({"e": X})
    with pa.ipc.new_stream(stream, table.schema) as writer:
        writer.write(table)
    names = ["data-00000-of-00001.arrow", "cache-5d2c0e1b9a7f3c48.arrow"]
    files = {within + name: stream.getvalue() for name in names}
    data = read_parts(files | {f"{within}dataset_info.json": "{}"})
    assert_array_equal(data.X, X)
    assert names[1] in data.notes[0]


def test_a_zip_archive_is_refused_on_its_stated_size(read_bytes, monkeypatch):
    monkeypatch.setattr(_limits, "available_memory", lambda: 10**6)
    with pytest.raises(ValueError, match=r"unpacks to about 1\.2 MB"):
        read_bytes(zipped({"a.csv": "1,2\n" * 150_000, "b.csv": "1,2\n" * 150_000}))


def test_no_part_is_overwritten(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text(FIRST)
    assert main(["seed", "a.csv", "b.csv", "-k", "2", "-o", "b.csv"]) == 1
    assert main(["seed", ".", "-k", "2", "-o", "c.csv"]) == 1
    assert main(["seed", "a.csv", "b.csv", "-k", "2"]) == 0
    lines = capsys.readouterr().err.splitlines()
    assert "never overwritten" in lines[0]
    assert "in the input folder" in lines[1]
    assert lines[2].startswith("read 4 rows")
