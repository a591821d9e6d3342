"""Reads a sheet of an .xlsx workbook with calamine, under the same rules as delimited text."""

from __future__ import annotations

import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any
from xml.etree import ElementTree

from qikpp_native._extras import require
from qikpp_native._wording import listing
from qikpp_native.io._cells import Record
from qikpp_native.io._dataset import Dataset, ReadOptions
from qikpp_native.io._hints import as_flags
from qikpp_native.io._layout import find_layout, take_sample
from qikpp_native.io._limits import check_fits, check_holds
from qikpp_native.io._rows import EXCERPT_ROWS, Table
from qikpp_native.io._source import damage_reported
from qikpp_native.io._table import read_table

_BYTES_PER_CELL = 100
_STRING_COUNT = re.compile(rb"""uniqueCount\s*=\s*["'](\d+)""")
_CELL_WITH_CONTENT = re.compile(rb"""\sr=["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""")
_CELL_PLACE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,6})")
#: In a number format: a digit, or text that is shown as it is.
_FORMAT_PIECE = re.compile(r'(0)|"([^"]*)"|\\(.)|([-() ])')
_MARKED_NUMBER = re.compile(r"-?\d+\.\d+e0")


def read_xlsx(path: str, options: ReadOptions) -> Dataset:
    calamine = require("python_calamine", "cli")
    with damage_reported(".xlsx"), open(path, "rb") as stream:
        _check_size(path)
        book = calamine.CalamineWorkbook.from_filelike(stream)
        names = _candidates(book, calamine, options.sheet)
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    tables = [name for name in names if _has_numbers(sheets[name])] or names[:1]
    if len(tables) != 1:
        advice = f"choose with {as_flags(sheet=tables[0])}"
        raise ValueError(f"the sheets {listing(tables)} all hold numbers; {advice}")
    name, rows = tables[0], sheets[tables[0]]
    with damage_reported(".xlsx"), zipfile.ZipFile(path) as archive:
        codes = _restore_cells(archive, name, rows)
    table = _as_table(rows, name, options)
    if len(names) > 1:
        table.layout.notes.append(f"read sheet {name!r} of {listing(names)}; see --sheet")
    table.as_written = lambda line, cells: [
        cell[:-2] if _MARKED_NUMBER.fullmatch(cell) else codes.get((line - 1, j), cell)
        for j, cell in enumerate(cells)
    ]
    dataset = read_table(table, options)
    if dataset.mark and dataset.mark.sign == ".":
        dataset.mark = None  # We write stored numbers with a point, whatever the sheet shows.
    return dataset


def _as_table(rows: list[list[Any]], name: str, options: ReadOptions) -> Table:
    sample = take_sample(_records(rows, options.skip_rows))
    layout = find_layout(sample, options, "row", spaced=False)
    start = layout.body[0][0] - 1

    def read_excerpt(line: int, changes: dict[str, Any]) -> Dataset:
        tried = replace(options, **changes)
        return read_table(_as_table(rows[: line + EXCERPT_ROWS], name, tried), tried)

    table = Table(layout, lambda: _records(rows, start), f"xlsx (sheet {name!r})", "row")
    table.read_excerpt = None if options.trial else read_excerpt
    return table


def _candidates(book: Any, calamine: Any, wanted: str | None) -> list[str]:
    sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is None:
        return [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible] or names
    if wanted not in names:
        raise ValueError(f"--sheet: there is no {wanted!r} among {listing(names)}")
    return [wanted]


def _has_numbers(rows: list[list[Any]]) -> bool:
    """Whether at least two rows hold a number: a sheet of notes may have one."""
    numeric = (row for row in rows if any(type(value) in (int, float) for value in row))
    return len(list(itertools.islice(numeric, 2))) == 2


def _records(rows: list[list[Any]], skip: int) -> Iterator[Record]:
    for i in range(skip, len(rows)):
        yield i + 1, list(map(_as_text, rows[i]))


def _as_text(value: object) -> str:
    if type(value) is not float:
        return str(value)
    # The exponent shows that the point in a stored 1.234 is no thousands mark.
    text = repr(value)
    return text.removesuffix(".0") if value.is_integer() or "e" in text else f"{text}e0"


def _restore_cells(
    archive: zipfile.ZipFile, sheet: str, rows: list[list[Any]]
) -> dict[tuple[int, int], str]:
    """Put back what calamine drops: errors into `rows`, and codes like 00501 into the result."""
    xml, formats, codes = archive.read(_part_of_sheet(archive, sheet)), _code_formats(archive), {}
    for _, element in ElementTree.iterparse(io.BytesIO(xml)) if formats or b">#" in xml else ():
        if not (place := _CELL_PLACE.fullmatch(element.get("r", ""))):
            continue
        i, j = int(place[2]) - 1, _column_number(place[1].encode()) - 1
        if i < len(rows) and j < len(rows[i]):
            if element.get("t") == "e":
                rows[i][j] = element.findtext("{*}v", "")
            elif element.get("s") in formats and (digits := _as_text(rows[i][j])).isdecimal():
                codes[i, j] = _as_shown(digits, formats[element.get("s", "")])
        element.clear()
    return codes


def _code_formats(archive: zipfile.ZipFile) -> dict[str, str]:
    """Style number -> its number format, for those that pad with zeros, as 00000 or 000-0000 do."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    known = {e.get("numFmtId"): e.get("formatCode", "") for e in styles.iterfind("{*}numFmts/*")}
    used = (known.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/*"))
    # A locale may stand before the format, and that of negative numbers after it.
    bare = (re.sub(r"^\[\$-\w+\]|;.*", "", code) for code in used)
    plain = {str(i): code for i, code in enumerate(bare) if not _FORMAT_PIECE.sub("", code)}
    return {i: code for i, code in plain.items() if _FORMAT_PIECE.sub(r"\1", code)[1:]}


def _as_shown(digits: str, code: str) -> str:
    """The digits fill the format's zeros from the right, and any more go in the first."""
    pieces = _FORMAT_PIECE.findall(code)
    digits = digits.zfill(n_places := sum(bool(zero) for zero, *_ in pieces))
    first = len(digits) - n_places + 1
    filling = iter([digits[:first], *digits[first:]])
    return "".join(next(filling) if zero else "".join(text) for zero, *text in pieces)


def _part_of_sheet(archive: zipfile.ZipFile, sheet: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    entry = next(e for e in book.iterfind(".//{*}sheet") if e.get("name") == sheet)
    link = next(value for key, value in entry.attrib.items() if key.endswith("}id"))
    target = next(e.attrib["Target"] for e in links if e.get("Id") == link).lstrip("/").lower()
    return next(name for name in archive.namelist() if name.lower() in (target, f"xl/{target}"))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def _check_size(path: str) -> None:
    """calamine allocates what a workbook claims or spans, and aborts the process if it cannot."""
    with zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if m.filename.lower().endswith(".xml")]
        check_fits(2 * sum(member.file_size for member in members), "the unpacked workbook")
        for member in members:
            with archive.open(member) as xml:
                _check_part(xml, member.file_size)


def _check_part(xml: IO[bytes], size: int) -> None:
    n_rows = n_columns = 0
    text = b""
    while chunk := xml.read(1 << 22):
        text = text[-256:] + chunk
        for count in map(int, _STRING_COUNT.findall(text)):
            check_holds(count, size, f"{count:,} strings")
        cells = _CELL_WITH_CONTENT.findall(text)
        n_rows = max(n_rows, max((int(row) for _, row in cells), default=0))
        for letters in {column.upper() for column, _ in cells}:
            n_columns = max(n_columns, _column_number(letters))
    check_fits(n_rows * n_columns * _BYTES_PER_CELL, f"a sheet of {n_rows:,} × {n_columns:,} cells")
