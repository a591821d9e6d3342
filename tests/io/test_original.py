import gc
import gzip
import io
import sys
import tempfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

TEXT = 'Survey\n\nzip,town,x,y\n007,"Köln, Süd",1.50,2\n\n010,Oslo,,4\n003,=A1,5,6e0\n'
CELLS = {
    "zip": ["007", "010", "003"],
    "town": ["Köln, Süd", "Oslo", "=A1"],
    "x": ["1.50", "", "5"],
    "y": ["2", "4", "6e0"],
}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("end", ["", ",Total,6.5,12\n"])
def test_text_keeps_every_cell(original, read_bytes, either_size, encoding, end):
    data = read_bytes((TEXT + end).encode(encoding), columns="x,y", drop_missing=True)
    assert original(data).to_pydict() == CELLS
    assert data.n_rows == 3
    assert_array_equal(data.file_rows([0, 1]), [0, 2])


def test_piped_input_is_kept_as_long_as_the_dataset(original, read_file, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT.encode()))))
    data = read_file("-", drop_missing=True)
    assert original(data).to_pydict() == original(data).to_pydict() == CELLS
    del data
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_parquet_keeps_its_types(original, read_file, tmp_path):
    table = pa.table({"id": pa.array([7, 3], pa.int16()), "e": [[1.0, 2.0], None], "t": ["a", "b"]})
    pq.write_table(table, tmp_path / "a.parquet")
    assert original(read_file(tmp_path / "a.parquet", drop_missing=True)).equals(table)


def test_arrays_have_numbered_columns(original, read_file, tmp_path):
    np.save(tmp_path / "a.npy", np.array([[2**60 + 1, 2], [3, 4]], ">i8"))
    found = original(read_file(tmp_path / "a.npy", columns="2")).to_pydict()
    assert found == {"column_1": [2**60 + 1, 3], "column_2": [2, 4]}
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.csr_array([[0, 0.5, 2], [0, 0, 0]]))
    assert original(read_file(tmp_path / "a.npz")).to_pydict() == {"entries": ["2:0.5 3:2.0", ""]}


@pytest.mark.parametrize("text", ["x\n1\n", "x\n1\n5\n9\n"])
def test_a_changed_file_is_refused(original, read_bytes, tmp_path, text):
    data = read_bytes("x\n1\n5\n")
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(ValueError, match="has changed"):
        original(data)


def test_columns_by_name(read_bytes, read_file, tmp_path):
    data = read_bytes('3,"a,b",c\n1,2,3\n4,5,6\n', header=True, features=("c", "3", "a,b"))
    assert_array_equal(data.X, [[3, 1, 2], [6, 4, 5]])
    with pytest.raises(ValueError, match="no column 'z'"):
        read_bytes("x,y\n1,2\n", features=("x", "z"))
    pq.write_table(pa.table({"e": [[1, 2]], "f": [[3, 4]], "x": [5]}), tmp_path / "a.parquet")
    data = read_file(tmp_path / "a.parquet", features=("x", "f_1", "f_2"))
    assert_array_equal(data.X, [[5, 3, 4]])
    with pytest.raises(ValueError, match=r"2 columns.*but 3"):
        read_file(tmp_path / "a.parquet", features=("f_1", "f_2", "f_3"))


def test_bytes_of_another_encoding_far_down_are_kept(original, read_bytes, either_size):
    data = read_bytes(b"t,x\n" + (b"a" * 999 + b",1\n") * 70 + "Köln,2\n".encode("cp1252"))
    assert original(data)["t"][-1].as_py() == "Köln"


def test_unnamed_columns_that_a_model_leaves_out_are_reported(read_bytes):
    (warning,) = read_bytes("5,2,7\n3,9,1\n", features=("column_1", "column_2")).warnings
    assert "leaves out 'column_3'" in warning
    assert read_bytes("7\t[5,2]\n", features=("column_2_1", "column_2_2")).warnings == []


@pytest.mark.parametrize(
    "rows",
    [
        "é b,1.50\nc,2\n",
        "é b,1.50\r\nc,2",
        '"é b",1.50\nc,2\n',
        "é b,1.50\n,\nc,2\n",
        "é b,1.50\nt,x\nc,2\n",
        "é b,1.50,\nc,2\n,\n",
        "é b,1.50\nc,2\nTotal,\n",
    ],
)
def test_lines_stand_for_rows_only_if_they_need_no_parsing(original, read_bytes, rows):
    assert original(read_bytes("t,x\n" + rows)).to_pydict() == {
        "t": ["é b", "c"],
        "x": ["1.50", "2"],
    }
