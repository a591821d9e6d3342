"""A column that holds one vector a row, in every form in which programs write it."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

X = np.array([[0.5, -1.25, 3, 0.125], [2.5, 0, -0.75, 8.5], [1.5, 0.25, 4, 6.5]])
IDS = [7, 3, 9]


def joined(separator, start="", end=""):
    return lambda row: start + separator.join(map(str, row)) + end


BRACKETED = {
    "list": joined(", ", "[", "]"),
    "pgvector": joined(",", "[", "]"),
    "braces": joined(",", "{", "}"),
    "tuple": joined(", ", "(", ")"),
    "str of an array": lambda row: str(np.array(row)),
    "repr of an array": lambda row: repr(np.array(row, "f4")),
    "list of NumPy scalars": lambda row: str([np.float32(value) for value in row]),
    "tensor": joined(", ", "tensor([[", "]], device='cuda:0')"),
    "Spark, sparse": joined(",", "(4,[0,1,2,3],[", "])"),
}
BARE = {"spaces": joined(" "), "commas": joined(","), "semicolons": joined(";")}


def check(data, name):
    assert_array_equal(data.X, X)
    assert data.columns == [f"{name}_{j}" for j in (1, 2, 3, 4)]
    assert [reason for _, reason in data.skipped] == ["beside a list column"]
    assert data.warnings == []


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("row", ['{},"{}"\n', "{}\t{}\n"], ids=["quoted", "tab"])
@pytest.mark.parametrize("form", BRACKETED | BARE)
def test_in_a_cell(read_bytes, form, row, header):
    cells = map((BRACKETED | BARE)[form], X.tolist())
    text = header * row.format("id", "e") + "".join(map(row.format, IDS, cells))
    check(read_bytes(text), "e" if header else "column_2")


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize("form", BRACKETED)
def test_cut_by_the_delimiter(read_bytes, either_size, form, delimiter):
    rows = [f"{i}{delimiter}{BRACKETED[form](row)}" for i, row in zip(IDS, X.tolist(), strict=True)]
    check(read_bytes("\n".join([f"id{delimiter}e", *rows])), "e")


@pytest.mark.parametrize("form", BRACKETED)
def test_alone_on_its_line(read_bytes, form):
    assert_array_equal(read_bytes("\n".join(map(BRACKETED[form], X.tolist()))).X, X)


def test_an_array_printed_over_several_lines(read_bytes, original):
    values = np.arange(120).reshape(3, 40) / 8
    data = read_bytes(",e\n" + "".join(f'{i},"{row}"\n' for i, row in enumerate(values)))
    assert_array_equal(data.X, values)
    assert original(data)["e"].to_pylist() == list(map(str, values))


def test_named_with_other_columns(read_bytes):
    text = 'w,e,x\n2,"[1, 2]",5\n1,,6\n3,"[3, 4]",7\n'
    data = read_bytes(text, columns="x,e", weight_column="w", drop_missing=True)
    assert_array_equal(data.X, [[5, 1, 2], [7, 3, 4]])
    assert_array_equal(data.weights, [2, 3])
    assert_array_equal(
        read_bytes(text, features=("e_1", "e_2"), drop_missing=True).X, [[1, 2], [3, 4]]
    )


def test_a_short_vector_beside_more_columns_is_skipped_aloud(read_bytes):
    data = read_bytes('a,b,c,place\n5,2,8,"(40.7, -74.0)"\n1,9,4,"(51.5, 0.1)"\n')
    assert data.columns == ["a", "b", "c"]
    assert "'place' are skipped; name them in --columns" in data.warnings[0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["[1, 2]", "[3, 4, 5]", "[6, 7]"], r"line 3, column 2 \('e'\): the vector has 3 values"),
        (["[1, 2]", "[3, 4", "[6, 7]"], "line 3.*not a vector of finite numbers"),
        (["[1, 2]", "[3, null]", "[6, 7]"], "line 3.*--drop-missing"),
        (["[.1, .2]", "[.3, .4, .5]", "[.6, .7, .8, .9]"], "more numbers.*--exclude"),
        (["[0.1 0.2 ... 0.8 0.9]"] * 3, "more numbers.*--exclude"),
        (["{1:0.5,3:0.25}/5"] * 3, "more numbers.*--exclude"),
        (["[(0, 0.5), (3, 0.25)]"] * 3, "more numbers.*--exclude"),
        (["{'a': 0.5, 'b': 0.25}"] * 3, "more numbers.*--exclude"),
    ],
)
def test_what_cannot_be_read_is_refused(read_bytes, cells, message):
    text = "n,e\n" + "".join(map('{},"{}"\n'.format, IDS, cells))
    with pytest.raises(ValueError, match=message):
        read_bytes(text)
    assert read_bytes(text, exclude="e").columns == ["n"]


@pytest.mark.parametrize(
    ("row", "hint"),
    [("{} {}", "--delimiter 'space'"), ("{}:{}", "--delimiter ':'"), ("v{}=<{}>", "--exclude '1'")],
)
def test_a_vector_glued_to_its_label_is_refused(read_bytes, row, hint):
    with pytest.raises(ValueError, match=hint):
        read_bytes("\n".join(map(row.format, IDS, map(BARE["commas"], X.tolist()))))


@pytest.mark.parametrize("length", [3, 9])
def test_two_names_above_many_cells(read_bytes, length):
    (warning,) = read_bytes("n,e\n" + "".join(f"{i}{',0.5' * length}\n" for i in IDS)).warnings
    assert "'n', 'e' are too few" in warning


@pytest.mark.parametrize(
    "cell",
    ["2020-01-02 10:30:45.123", "10.0.0.1", "12 Main St 4", "[a, b]", "(see, also)", "1.2.3"],
)
def test_other_text_is_skipped_quietly(read_bytes, cell):
    data = read_bytes(f't,x\n"{cell}",5\n"{cell}",2\n')
    assert (data.columns, data.warnings) == (["x"], [])


def spark(row, sparse):
    kept = np.flatnonzero(row)
    if sparse:
        return {"type": 0, "size": len(row), "indices": kept.tolist(), "values": row[kept].tolist()}
    return {"type": 1, "size": None, "indices": None, "values": row.tolist()}


TYPED = {
    "Spark, dense": [spark(row, False) for row in X],
    "Spark, mixed": [spark(row, i > 0) for i, row in enumerate(X)],
    "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(X.reshape(3, 2, 2)),
    "nested lists": X.reshape(3, 2, 2).tolist(),
    "struct": [{"model": "m", "values": row} for row in X.tolist()],
    "text": list(map(str, X.tolist())),
}


@pytest.fixture
def read_parquet(tmp_path, read_file):
    def save_and_read(**columns):
        pq.write_table(pa.table({"n": IDS} | columns), tmp_path / "a.parquet", row_group_size=2)
        return read_file(tmp_path / "a.parquet")

    return save_and_read


@pytest.mark.parametrize("form", TYPED)
def test_in_parquet(read_parquet, form):
    check(read_parquet(e=TYPED[form]), "e")


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([spark(X[0], True) | {"size": 2}] * 3, "index outside its size"),
        ([spark(X[0], True) | {"size": 10**15}] * 3, "not fit in memory"),
        ([{"x": 0.5125, "y": 0.2575}] * 3, "more numbers.*--exclude"),
    ],
)
def test_parquet_that_cannot_be_read(read_parquet, column, message):
    with pytest.raises(ValueError, match=message):
        read_parquet(e=column)


def test_parquet_with_bits_and_with_cells_that_python_cannot_hold(read_parquet):
    assert_array_equal(read_parquet(e=[[True, False]] * 3).X, [[1, 0]] * 3)
    times = pa.array([[2**62]] * 3, pa.list_(pa.timestamp("us")))
    assert read_parquet(times=times, t=pa.array([b"\xff"] * 3).view(pa.string())).columns == ["n"]


def test_parquet_warns_of_numbers_that_it_skips(read_parquet):
    sparse = [{"indices": [0, 4], "values": [0.5, 0.25]}] * 3
    assert "may hold more numbers" in read_parquet(e=sparse).warnings[0]
    assert "packed vectors" in read_parquet(e=[bytes(512)] * 3).warnings[0]
    assert "3 numeric columns are skipped" in read_parquet(a=IDS, b=IDS, e=[[1, 2]] * 3).warnings[0]
    with pytest.raises(ValueError, match=r"'a', 'b'.*--columns"):
        read_parquet(a=["0.5"] * 3, b=["1.5"] * 3)
