import datetime
import zipfile

import openpyxl
import pytest
from numpy.testing import assert_array_equal

X = [[1.234, 20], [-0.1, 4], [1e-30, 7]]
TABLE = [["name", "x", "y"], *(["a", *row] for row in X)]


@pytest.fixture
def read_sheets(tmp_path, read_file):
    def save_and_read(sheets, **options):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "A.XLSX")
        return read_file(tmp_path / "A.XLSX", **options)

    return save_and_read


@pytest.mark.parametrize(
    "sheets",
    [
        {"data": TABLE},
        {"data": [["Survey", 2020], [], *TABLE[:2], [], *TABLE[2:]]},
        {"data": [[], *([None, *row] for row in TABLE)]},
        {"data": [list(map(str, row)) for row in TABLE]},
        {"data": [[str(cell).replace(".", ",") for cell in row] for row in TABLE]},
        {"data": [[*TABLE[0], "day"], *([*row, datetime.date(2020, 1, 2)] for row in TABLE[1:])]},
        {"notes": [["Year", 2020]], "data": TABLE, "empty": []},
    ],
)
def test_sheets_as_people_make_them(read_sheets, sheets):
    data = read_sheets(sheets)
    assert_array_equal(data.X, X)
    assert data.columns == ["x", "y"]


def test_choosing_a_sheet(read_sheets):
    sheets = {"old": TABLE, "new": TABLE[:3]}
    with pytest.raises(ValueError, match=r"'old', 'new'.*--sheet"):
        read_sheets(sheets)
    assert_array_equal(read_sheets(sheets, sheet="new").X, X[:2])


@pytest.mark.parametrize("cell", [None, "#DIV/0!", "soon", True])
def test_a_bad_cell(read_sheets, cell):
    sheets = {"data": [[], TABLE[0], ["b", 1, cell], *TABLE[1:]]}
    with pytest.raises(ValueError, match=rf"row 3, column 3 \('y'\): .*{cell or 'empty'}"):
        read_sheets(sheets)
    assert_array_equal(read_sheets(sheets, drop_missing=True).file_rows([0, 1, 2]), [1, 2, 3])


def test_a_stored_number_never_has_a_thousands_point(read_sheets):
    with pytest.raises(ValueError, match="row 3, column 1"):
        read_sheets({"data": [["0,5"], ["1,5"], [1.234]]}, decimal=",")


def test_two_cells_that_span_the_whole_grid_are_refused(tmp_path, read_file):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="1,048,576 × 16,384 cells would not fit"):
        read_file(tmp_path / "a.xlsx")


def test_a_workbook_that_claims_more_strings_than_it_holds_is_refused(tmp_path, read_file):
    openpyxl.Workbook().save(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx", "a") as archive:
        archive.writestr("xl/sharedStrings.xml", '<sst uniqueCount="999999999999"></sst>')
    with pytest.raises(ValueError, match="claims 999,999,999,999 strings"):
        read_file(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("code", "value", "shown"),
    [
        ("00000", 501, "00501"),
        ("000", 12345, "12345"),
        (r"00000\-0000", 5011234, "00501-1234"),
        ('"ID "000;@', 7, "ID 007"),
        ("[$-409]00000", 501, "00501"),
        ("#,##0.00", 1501, "1501"),
        ('0" per 100"', 7, "7"),
    ],
)
def test_a_code_keeps_the_zeros_that_it_is_shown_with(
    tmp_path, read_file, original, code, value, shown
):
    book = openpyxl.Workbook()
    for row in [[], [None, "zip", "x"], [None, value, 0.5], [None, value, 2]]:
        book.active.append(row)
    book.active["B3"].number_format = code
    book.save(tmp_path / "a.xlsx")
    data = read_file(tmp_path / "a.xlsx")
    assert_array_equal(data.X, [[value, 0.5], [value, 2]])
    assert original(data)["zip"].to_pylist() == [shown, str(value)]
