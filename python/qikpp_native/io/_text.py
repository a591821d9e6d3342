"""Reads delimited text: row by row with the csv module, or with pyarrow if large and regular."""

from __future__ import annotations

import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from qikpp_native._memory import address_space_left
from qikpp_native.io._cells import Record
from qikpp_native.io._dataset import Dataset, ReadOptions
from qikpp_native.io._dialect import DELIMITERS, find_delimiter, split_lines
from qikpp_native.io._hints import excluding
from qikpp_native.io._layout import Layout, find_layout, take_sample
from qikpp_native.io._libsvm import may_be_libsvm
from qikpp_native.io._limits import check_shape_fits
from qikpp_native.io._original import BETWEEN_CELLS
from qikpp_native.io._rows import EXCERPT_ROWS, Table
from qikpp_native.io._table import read_table
from qikpp_native.io._text_file import TextFile

#: Below this size, importing pyarrow takes longer than it saves.
ARROW_FROM_BYTES = 1 << 20
#: pyarrow keeps buffers for each column of each block, which dwarf the numbers of a wide table.
_MOST_ARROW_COLUMNS = 4096
#: pyarrow's threads may reserve this much, and abort the process if they cannot.
_ARROW_ADDRESS_SPACE = 3 << 30
#: Fewer rows go into an excerpt if they are long.
_EXCERPT_CHARACTERS = 1 << 17
_MARKUP = r'\s*(\{\s*("|$)|\[\s*(\{|$)|<[?!a-z]+[ >])'
#: One quoted name above a quoted row name and a number. Only the quotes tell it from a title.
_ONE_COLUMN_FROM_R = re.compile(r'"[^"\r\n]+"\r?\n"\d+"[ ,;\t][-.\d][^"\s,;]*\s*$')
_FRACTION = r"[-+]?\d*\.\d+([eE][-+]?\d+)?"
#: A fraction that is not the seconds of a time, or a whole number behind a tab or a bracket.
_ENDS_IN_NUMBER = re.compile(rf"[^\w.+-](?<!\d:\d\d:){_FRACTION}$|[\t\[({{<=] ?[-+]?\d+$")
_STARTS_WITH_FRACTION = re.compile(rf"{_FRACTION}\s*[^\w\s.]")


def read_text(path: str, options: ReadOptions) -> Dataset:
    file = TextFile(path, options)
    skip, delimiter = options.skip_rows, options.delimiter
    with closing(file.lines()) as top:
        opening = next(top, "")
    if not skip and delimiter is None and re.match(_MARKUP, opening):
        raise ValueError(
            f"it starts {opening!r:.30}, like XML, HTML or JSON, and not like a table; "
            "if that is a title, pass --skip-rows 1"
        )
    if hint := re.match(r'(?i)"?sep=([^\r\n])"?[,;\t]*\s*$', opening):
        skip, delimiter = max(skip, 1), delimiter or hint[1]
    guessed = delimiter is None
    first_lines = file.first_lines(skip)
    delimiter = delimiter or find_delimiter(first_lines)

    sample = take_sample(split_lines(file.lines(skip), delimiter, skip + 1, strict=False))
    if _ONE_COLUMN_FROM_R.match("".join(first_lines[:2])) and options.header is not False:
        sample[0][1].insert(0, "")
    layout = find_layout(sample, options, "line", spaced=delimiter == " ")
    layout.notes += file.notes
    if guessed and delimiter == " " and may_be_libsvm(first_lines):
        layout.warnings.append("cells like 3:42 are skipped as times of day; see --format libsvm")
    if guessed and delimiter == ",":
        _refuse_split_decimals(layout, options)
    start = layout.body[0][0]

    def records() -> Iterator[Record]:
        return split_lines(file.lines(start - 1), delimiter, start, strict=True)

    def unparsed(n_rows: int) -> Iterator[list[str]] | None:
        """The lines, if each is a row whose cells need no more than a split at the delimiter."""
        n_marks, special = len(layout.names) - 1, f'"[({{{BETWEEN_CELLS}'
        plain = Counter(
            line.count(delimiter) == n_marks and not any(mark in line for mark in special)
            for line in file.lines(start - 1)
        )
        if delimiter == " " or plain != {True: n_rows}:
            return None
        return ([s.rstrip("\r\n").replace(delimiter, BETWEEN_CELLS)] for s in file.lines(start - 1))

    name = DELIMITERS.get(delimiter, repr(delimiter))
    table = Table(layout, records, f"text ({name}-separated, {file.encoding})", "line", delimiter)
    table.unparsed, table.may_hold = unparsed, partial(_may_hold, file, delimiter)
    table.read_excerpt = None if options.trial else partial(_read_excerpt, file, options)
    if guessed and options.columns is None and options.exclude is None:
        _refuse_cut_vector(table, options)
    add_shortcut(table, file, options)
    return read_table(table, options)


def add_shortcut(table: Table, file: TextFile, options: ReadOptions, quoted: bool = True) -> None:
    """Let pyarrow try a large file first. Refuses one that cannot fit."""
    layout, delimiter = table.layout, table.delimiter
    if (size := os.path.getsize(file.path)) < ARROW_FROM_BYTES:
        return
    if not options.stream:
        _check_size(file.path, size, layout, options)
    if (
        file.encoding in ("utf-8", "cp1252")
        and (delimiter and delimiter.isascii())
        and len(layout.names) <= _MOST_ARROW_COLUMNS
        and address_space_left() > _ARROW_ADDRESS_SPACE
    ):
        from qikpp_native.io._arrow_csv import RegularFile

        offset = file.offset_of_line(layout.body[0][0])
        regular = RegularFile(file.path, offset, file.encoding, delimiter, quoted, options)
        table.shortcut = regular.read


def _may_hold(file: TextFile, delimiter: str, mark: str) -> bool:
    """Whether the mark comes before a digit anywhere. If it is the delimiter, only in quotes."""
    inside_quotes = r'"[^",\w\n]{0,5}\d[^",\n]*' if mark == delimiter else ""
    pattern = re.compile(rf"{inside_quotes}{re.escape(mark)}\d")
    needed = '"' if inside_quotes else mark  # Looking for one character is many times faster.
    return any(needed in block and pattern.search(block) for block in file.blocks())


def _read_excerpt(
    file: TextFile, options: ReadOptions, line: int, changes: dict[str, Any]
) -> Dataset:
    """Read the top of the file and the rows from `line` on. Lines between those are left empty."""
    n_rows = max(8, min(EXCERPT_ROWS, _EXCERPT_CHARACTERS // max(map(len, file.first_lines()))))
    top = options.skip_rows + n_rows
    with tempfile.TemporaryDirectory(prefix="qikpp-") as folder, closing(file.lines()) as lines:
        with open(path := os.path.join(folder, "excerpt"), "w", encoding="utf-8") as excerpt:
            for number, text in enumerate(islice(lines, line + n_rows), 1):
                excerpt.write(text.rstrip("\r\n") + "\n" if not top < number < line else "\n")
        return read_text(path, replace(options, encoding="utf-8", **changes))


def _refuse_split_decimals(layout: Layout, options: ReadOptions) -> None:
    """One name above rows like 1,5 is a column of decimals, or a title above two columns."""
    line, cells = layout.body[0]
    named = layout.titles and layout.titles[-1][0] == line - 1 and len(layout.titles[-1][1]) == 1
    pairs = all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row)) for _, row in layout.body)
    suspect = options.decimal == "," or (named and options.decimal is None)
    if suspect and pairs and len(layout.names) == 2 and not any(layout.header):
        raise ValueError(
            f"line {line}: {','.join(cells)!r} may be one number or two; "
            "pass --delimiter ';' for one, or --delimiter ',' for two"
        )


def _refuse_cut_vector(table: Table, options: ReadOptions) -> None:
    """In rows like "a=0.1,0.2,0.3", a cell that would be skipped holds a part of the vector."""
    layout, line = table.layout, table.layout.body[0][0]
    if all(layout.header[j] for j in layout.numeric):
        return
    for j in sorted(set(range(len(layout.names))) - layout.numeric):
        cells = layout.column(j)
        opens = j + 1 in layout.numeric and all(_ENDS_IN_NUMBER.search(c[-99:]) for c in cells)
        closes = j - 1 in layout.numeric and all(map(_STARTS_WITH_FRACTION.match, cells))
        if cells and (opens or closes):
            signs = [sign for sign in ":=" if sign in cells[0]]
            raise ValueError(
                f"line {line}, column {j + 1}: the number in {cells[0]!r:.60} may belong with "
                f"those beside it{table.delimiter_hint(line, signs)}; if the column is text, pass "
                + excluding([str(j + 1)], options)
            )


def _check_size(path: str, size: int, layout: Layout, options: ReadOptions) -> None:
    """Refuse a table that cannot fit, judging its rows by the lines in the middle of the file."""
    with open(path, "rb") as stream:
        stream.seek(size // 2)
        middle = stream.read(1 << 20)
    n_rows = max(middle.count(b"\n"), middle.count(b"\r")) * size // max(1, len(middle))
    n_columns = len(layout.numeric) if options.uses_all_columns else 1
    check_shape_fits(max(1, n_rows), max(1, n_columns), 16)
