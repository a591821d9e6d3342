import gzip
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qikpp_native.io import _table

NAMES = ["größe", "depth"]
X = [[1.5, -20], [1234.25, 4], [0.125, 6], [7, 3]]
ROWS = "Köln,1.5,-20\nNew York,1234.25,4\nOslo,0.125,6\nRome,7,3\n"
CLEAN = "town,größe,depth\n" + ROWS
SEMICOLONS = CLEAN.replace(",", ";")
SPACED = CLEAN.replace("New York", '"New York"')

pytestmark = pytest.mark.usefixtures("either_size")


def quoted(text):
    return "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines())


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.encode("cp1252"),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": SPACED.replace(",", " "),
    "runs of spaces": "  " + SPACED.replace(",", "   ").replace("\n", " \n  "),
    "spaces and tabs": SPACED.replace(",", " \t "),
    "space after commas": quoted(CLEAN).replace(",", ", "),
    "space before commas": quoted(CLEAN).replace(",", " ,"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas, tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas, spaces": SPACED.replace(",", " ").replace(".", ","),
    "decimal commas, quoted": quoted(CLEAN).replace(".", ","),
    "thousands commas": CLEAN.replace("1234.25", '"1,234.25"'),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1234", "1\u00a0234"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "exponents": CLEAN.replace("1234.25", "1.23425E+03"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "sep line after a mark": ("sep=:\n" + CLEAN.replace(",", ":")).encode("utf-8-sig"),
    "quoted": quoted(CLEAN),
    "line end in a cell": CLEAN.replace("New York", '"New\nYork, 1,2"'),
    "title": "Survey of 2020, final\n\n" + CLEAN,
    "padded title": "Survey,,\nYear,2020,\n,,\n" + CLEAN,
    "comments": "# by a, b, c\n# 3 columns\n" + CLEAN,
    "group names": "Place,Values,\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n"),
    "rows of spaces": CLEAN.replace("\nOslo", "\n   \nOslo"),
    "rows of commas": CLEAN.replace("\nOslo", "\n,,\nOslo") + ",,\n,,\n",
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "trailing commas below the header": "town,größe,depth\n" + ROWS.replace("\n", ",\n"),
    "totals": CLEAN + "Total,1242.875,-7\n",
    "row names as R writes them": SPACED.removeprefix("town,").replace(",", " "),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2).replace("\nRome", "\rRome"),
    "no last line end": CLEAN.rstrip(),
    "stray byte": CLEAN.encode().replace(b"Oslo", b"Osl\xf8"),
    "stray NUL": CLEAN.replace("Oslo", "Os\0lo"),
    "Markdown fence": "```csv\n" + CLEAN + "```\n",
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_as_people_save_it(read_bytes, form):
    data = read_bytes(FORMS[form], "DATA.CSV")
    assert_array_equal(data.X, X)
    assert data.columns == NAMES
    assert [reason for _, reason in data.skipped] == ["text"]
    assert data.kept is None
    assert data.warnings == []


@pytest.mark.parametrize("top", ["", "\ufeff", "Survey 2020\n", "Survey,,\n\n", "# a note\n"])
def test_without_a_header_the_first_row_is_data(read_bytes, top):
    data = read_bytes(top + ROWS)
    assert_array_equal(data.X, X)
    assert data.columns == ["column_2", "column_3"]


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_savetxt_is_read_to_the_last_bit(read_bytes, delimiter):
    values, text = np.random.default_rng(0).normal(size=(300, 3)), io.StringIO()
    np.savetxt(text, values, delimiter=delimiter, header=delimiter.join("abc"))
    data = read_bytes(text.getvalue())
    assert_array_equal(data.X, values)
    assert data.columns == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x\n1.5\n\n2\n", [[1.5], [2]]),
        ("My 2 values\n\nx\n1.5\n2\n", [[1.5], [2]]),
        ("4.5", [[4.5]]),
        ("a,b\n4,9", [[4, 9]]),
        ("1,5\n2,7\n", [[1, 5], [2, 7]]),
        ("1,5 2,5\n3,5 4\n", [[1.5, 2.5], [3.5, 4]]),
        ("a;b;c;1,5\nd;e;f;2,5\n", [[1.5], [2.5]]),
        ("12 Main St 400 b,1\n14 High St 500 c,2\n", [[1], [2]]),
        ("1.5,2.5,a;3\n3.5,4.5,b;4\n", [[1.5, 2.5], [3.5, 4.5]]),
        ("a;b\n1.234;2.500\n3.125;4.000\n", [[1.234, 2.5], [3.125, 4]]),
        ("day,x\n2020-01-02,5\n2020-01-03,4\n", [[5], [4]]),
        ("2020-01-02 10:30:45.123,5.5\n2020-01-02 10:30:46.5,4.5\n", [[5.5], [4.5]]),
        ("a 1.5 2\nb 2.5 7\nTotal 4.0 9\n", [[1.5, 2], [2.5, 7]]),
        ('t,e\na,"[1, 2]"\nb,"[5, 3]"\nTotal,\n', [[1, 2], [5, 3]]),
        ("array([[0.5, 2.5],\n       [1.5, 4.5]])", [[0.5, 2.5], [1.5, 4.5]]),
        ("n\te\n7\t1,2,3\n3\t4,5,6\n", [[1, 2, 3], [4, 5, 6]]),
        ("n,pixels\n0," + "170 " * 8, [[170] * 8]),
        ('"x"\n"68" 5.5\n"129" 4.5\n', [[5.5], [4.5]]),
        (",0\n0,1.5\n1,2.5\n", [[1.5], [2.5]]),
        ('the 1 2\n" 3 4\n', [[1, 2], [3, 4]]),
        ("2 1\na 0.5\nb 1.5\n", [[0.5], [1.5]]),
        ("x,y,remark\n5,2\n3,4,odd\n1,1\n", [[5, 2], [3, 4], [1, 1]]),
    ],
)
def test_small_tables(read_bytes, text, expected):
    assert_array_equal(read_bytes(text).X, expected)


@pytest.mark.parametrize("cell", ["", "n/a", "NaN", "inf", "1e999", "about 4", "1_0", "#DIV/0!"])
@pytest.mark.parametrize("row", [0, 2, 399])
def test_a_bad_cell_is_an_error_or_a_dropped_row(read_bytes, cell, row):
    rows = [f"{i % 7}.5,{cell if i == row else i % 5}" for i in range(400)]
    text = "Title\n\nx,y\n\n" + "\n".join(rows)
    with pytest.raises(ValueError, match=rf"line {row + 5}, column 2 \('y'\).*--drop-missing"):
        read_bytes(text)
    data = read_bytes(text, drop_missing=True)
    others = [i for i in range(400) if i != row]
    assert_array_equal(data.file_rows(np.arange(399)), others)
    assert_array_equal(data.X, [[i % 7 + 0.5, i % 5] for i in others])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,,3\n4,5,6\n7,8,9\n", "line 1, column 2: the cell is empty"),
        ("x,2,3\n4,5,6\n7,8,9\n", "line 1, column 1: 'x'.*--header"),
        (",,a\n1,2,b\n3,4,c\n", "line 1, column 1: the cell is empty"),
        ("x,y\n1,\na,b\n3,4\n5,6\n", "line 2, column 2"),
        ("x,y\n1,1.5D+00\n", "line 2, column 2"),
        ("a 1.5 2\n2.5 3.5 4\n5.5 1.5 2\n", "line 1, column 1"),
        ("7\t[1,2,3\n3\t[4,5,6\n", "line 1, column 1.*may belong with those beside"),
        ("n,e\n7,<0.1,0.2,0.3>\n3,<0.4,0.5,0.6>\n", "line 2, column 2.*may belong with those"),
        ("1,1:0.5,2:0.3\n0,1:0.2,2:0.1\n", "more numbers"),
        ("x\n1\nabc\n2\n", "line 3, column 1"),
        ("x\nabc\n1\n2\n", "line 2, column 1"),
        ('x\n1\n""\n2\n', "line 3, column 1"),
        ("x,y\ncm,kg\n1,2\n3,4\n", "line 2, column 1"),
        ("x,y\n1,2\ny,x\n3,4\n", "line 3 repeats the header in another order"),
        ("x,y\n1,2\n3\n5,6\n", r"line 3, column 2 \('y'\)"),
        ("x,y\n1,2\n3,4,5\n5,6\n", "line 3 has 3 cells"),
        ('t,x\n"a\nb",1\nc,\nd,2\n', "line 4, column 2"),
        ('x,t\n1,a\n2,"b\n3,c\n4,d\n', "line 3 has a stray or unclosed quote"),
        ("x,price\n1,$5\n2,€6\n3,$7\n", r"line 3, column 2.*'€'.*'\$'"),
        ("x,mass\n1,5 kg\n2,6 lb\n", "line 3, column 2"),
        ("x;y\n1,5;2,5\n3.5;4,5\n", "line 3, column 1.*--decimal"),
        ("x,y\n" + "1,\n" * 300 + "1,2\n", "line 2, column 2"),
        ("x,y\n" + "1,no\n" * 300 + "1,2\n" * 400, "line 2, column 2"),
        ("x\ty\n" + "1\t2\n" * 300 + "1\t1,500\n", "line 302, column 2.*--decimal"),
        ("x,y\n", "no rows of numbers"),
        ("land,2019,2020\n", "no rows below the header"),
        ("", "empty"),
        ("\n\n", "no rows of numbers"),
        ('{"a": [1, 2, 3]}', "JSON"),
        (bytes(range(256)), "not text"),
        (gzip.compress(b"1,2\n" * 99, mtime=0)[:-9], "not a readable gzip"),
    ],
)
def test_errors_name_the_place(read_bytes, text, message):
    with pytest.raises(ValueError, match=rf"data\.csv: .*{message}"):
        read_bytes(text)


@pytest.mark.parametrize(
    ("text", "flag", "readings"),
    [
        ("x\n1,5\n2,5\n", "delimiter", {";": [[1.5], [2.5]], ",": [[1, 5], [2, 5]]}),
        ("x\ty\n1,500\t2\n", "decimal", {",": [[1.5, 2]], ".": [[1500, 2]]}),
        ("0,1\n.5,2.5\n", "header", {True: [[0.5, 2.5]], False: [[0, 1], [0.5, 2.5]]}),
        ("2019,2020\n1.5,2.5\n", "header", {True: [[1.5, 2.5]]}),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(read_bytes, text, flag, readings):
    with pytest.raises(ValueError, match=f"--{flag}"):
        read_bytes(text)
    for value, expected in readings.items():
        assert_array_equal(read_bytes(text, **{flag: value}).X, expected)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (",0,1\n0,.5,9\n1,.2,3\n2,.1,4\n", "'column_1' looks like a row number"),
        ("user_id,x\n10,.5\n14,.2\n99,.1\n", "'user_id' looks like a row number"),
        ("x,y\n1,a\n5,b\n2,7\n", "'y' is skipped as text, though it holds 1 number"),
        ("x;y\n1,500;2,250\n", "--decimal"),
        ("x;y\n47.033;850\n", "--decimal ','"),
        ("x\ty\n47.033\t850\n", "--decimal ','"),
        ("0,1,2\n5,3,9\n", "--header"),
        ("land,2020\nA,470\nB,5480\n", "--header"),
        ("t,x\na,5\nb,1\nTotal,2\n", "'Total'"),
    ],
)
def test_warnings(read_bytes, text, warning):
    (found,) = read_bytes(text).warnings
    assert warning in found


@pytest.mark.parametrize("top", ["", '"Source","Made up",\n\n', "Source,Made up,,,,\n,,,,,\n"])
@pytest.mark.parametrize("names", ["2019,2020", "2020,2015", "area,2020"])
@pytest.mark.parametrize("values", [[[47033, 197], [548, 71010]], [[65.8, 56.5], [55.1, 67.3]]])
def test_names_and_then_years_are_a_header(read_bytes, top, names, values):
    if names == "area,2020":  # One year is enough only above fractions.
        values = np.add(values, 0.25).tolist()
    rows = "".join(f"Land,LA,{x},{y},,\n" for x, y in values)
    text = f"{top}Name,Code,{names},{'2021' if names[0] == '2' else 'note'},\n{rows}"
    data = read_bytes(text)
    assert_array_equal(data.X, values)
    assert (data.columns, data.warnings) == (names.split(","), [])
    assert data.skipped[-1][1] == "empty"


@pytest.mark.parametrize("text", ["Al,1950\nBo,1987\nCy,2004\n", "a,1850,2190\nb,70,3\nc,5,9000\n"])
def test_a_first_row_that_only_has_years_in_it_is_data(read_bytes, text):
    data = read_bytes(text)
    assert (data.n_rows, data.warnings) == (3, [])
    assert read_bytes("a,2019,2020\nb,1.5,2.5\n", header=False).n_rows == 2


def test_encoding_and_skip_rows(read_bytes):
    text = "1,2\nрост,вес\n5,3\n2,8\n".encode("cp1251")  # noqa: RUF001
    data = read_bytes(text, encoding="cp1251", skip_rows=1)
    assert data.columns == ["рост", "вес"]
    assert_array_equal(data.X, [[5, 3], [2, 8]])
    with pytest.raises(ValueError, match="no text encoding 'zip'"):
        read_bytes(text, encoding="zip")


def test_columns_and_weights(read_bytes):
    text = "a,b,c,w,t\n1,,3,2,x\n4,5,6,0,y\n"
    data = read_bytes(text, columns="C, 1", weight_column="w")
    assert data.columns == ["c", "a"]
    assert_array_equal(data.X, [[3, 1], [6, 4]])
    assert_array_equal(data.weights, [2, 0])
    assert read_bytes(text, exclude="b").columns == ["a", "c", "w"]
    assert read_bytes(text, columns="3-", exclude="t").columns == ["c", "w"]
    for columns, message in [("z", "no column 'z'"), ("0", "from 1 to 5"), ("t", "line 2")]:
        with pytest.raises(ValueError, match=message):
            read_bytes(text, columns=columns)
    with pytest.raises(ValueError, match="columns 1 and 2 are both named 'a'"):
        read_bytes("a,a\n5,2\n", columns="a")
    with pytest.raises(ValueError, match=r"row 2, column 'w'.*got -1"):
        read_bytes("a,w\n,1\n2,1\n3,-1\n", weight_column="w", drop_missing=True)


@pytest.mark.parametrize(("delimiter", "decimal", "end"), [",.\n", (";", ",", "\r\n"), " .\r"])
def test_a_large_regular_file_is_not_read_row_by_row(
    read_bytes, monkeypatch, delimiter, decimal, end
):
    monkeypatch.delattr(_table, "_read_rows")
    values = np.random.default_rng(1).normal(size=(30_000, 2))
    rows = [f"p{i}|{x!r}|{y!r}" for i, (x, y) in enumerate(values.tolist())]
    text = end.join(["\ufeffRésumé", "", "name|x|y", *rows, ""])
    data = read_bytes(text.replace(".", decimal).replace("|", delimiter))
    assert_array_equal(data.X, values)
    assert data.skipped == [("name", "text")]


def test_sizes_are_a_column_of_their_own_or_that_of_the_weights(read_bytes):
    text = "s,x,w\n5,1.5,2\n,2.5,3\n7,3.5,4\n"
    data = read_bytes(text, size_column="s", weight_column="w", drop_missing=True)
    assert (data.columns, data.row_sizes.tolist(), data.weights.tolist()) == (["x"], [5, 7], [2, 4])
    data = read_bytes(text, size_column="w", weight_column="w", exclude="s")
    assert data.row_sizes.tolist() == data.weights.tolist() == [2, 3, 4]
    assert_array_equal(data.X, [[1.5], [2.5], [3.5]])
    with pytest.raises(ValueError, match="row 1, column 's': a size must be finite and not neg"):
        read_bytes("s,x\n5,1.5\n-1,2.5\n", size_column="s")
