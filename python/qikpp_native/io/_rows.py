"""A table of text cells, from a text file or a sheet, and its rows of data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qikpp_native._arrays import Floats
from qikpp_native.io._cells import Kind, Notation, Record, kind_of
from qikpp_native.io._columns import Selection
from qikpp_native.io._dataset import Batches, Dataset
from qikpp_native.io._dialect import DELIMITERS
from qikpp_native.io._hints import as_flags
from qikpp_native.io._layout import TEXT, Layout, is_blank

#: A hint is tried on about so many rows from the top, and as many from the error on.
EXCERPT_ROWS = 500
_AS_TRIAL = {"trial": True, "stream": False, "more_parts": False}


@dataclass
class Body:
    """What a pass over the rows below the header has found."""

    #: The columns in use, with NaN where --drop-missing is to drop a row.
    values: Floats = field(default_factory=lambda: np.empty(0))
    #: For each column that is skipped as text, how many cells of each kind it has.
    tallies: dict[int, Counter[Kind]] = field(default_factory=dict)
    #: The last row's cells, or at least those that are not numbers.
    last_cells: list[str] = field(default_factory=list)
    #: What is wrong with the last row, unless it turns out to be a total.
    last_error: ValueError | None = None
    n_blank: int = 0
    n_repeated_headers: int = 0
    #: Gives the cells again, quickly; None to have them read row by row.
    batches: Batches | None = None
    #: In a streamed file, the rows above `values`, and the sum of each column's numbers in them.
    n_above: int = 0
    sums_above: Floats | float = 0.0


@dataclass
class Table:
    layout: Layout
    #: Gives the rows from the first row of data on, anew at each call.
    records: Callable[[], Iterable[Record]]
    format: str
    unit: str = "line"
    delimiter: str | None = None
    #: Reads a regular file quickly: whole, or in pieces if it is streamed. It gives None to have
    #: the rest read row by row.
    shortcut: Callable[[Selection, Notation], Iterator[Body | None]] | None = None
    #: False where a label such as "total" is an ordinary one, as in a vocabulary.
    warns_of_totals: bool = True
    #: Gives a record's cells as the file shows them, where `records` holds them in another form.
    as_written: Callable[[int, list[str]], list[str]] = field(default=lambda _, cells: cells)
    #: Gives all of so many rows for `text_batches` without parsing them, or None if it cannot.
    unparsed: Callable[[int], Iterator[list[str]] | None] = field(default=lambda _: None)
    #: A quick test of whether some number in the file may hold this mark. It may err toward True.
    may_hold: Callable[[str], bool] = field(default=lambda _: True)
    #: Reads the first rows, and those from a given line on, with some options changed.
    read_excerpt: Callable[[int, dict[str, Any]], Dataset] | None = None

    def first_that_works(
        self, line: int, candidates: Iterable[dict[str, Any]], least_rows: int = 1
    ) -> str:
        """The first flags that get past an error in `line` and lose no column, or ""."""
        for flags in candidates if self.read_excerpt else ():
            assert self.read_excerpt is not None
            with suppress(ValueError):
                found = self.read_excerpt(line, flags | _AS_TRIAL)
                skipped = sum(reason == TEXT for _, reason in found.skipped)
                n_others = max(len(found.header or ()) - skipped, len(found.columns))
                if n_others >= len(self.layout.numeric) and len(found.X) >= least_rows:
                    return as_flags(**flags)
        return ""

    def delimiter_hint(self, line: int, more: Iterable[str] = ()) -> str:
        """The end of a message, if another delimiter gets past an error in `line`."""
        others = [{"delimiter": d} for d in (*DELIMITERS, *more) if self.delimiter not in (d, None)]
        flags = self.first_that_works(line, others)
        return flags and f"; if the cells are split wrongly, pass {flags}"

    def start_hint(self, line: int, *, may_drop: bool = False) -> str:
        """The end of a message, if the table can be read from `line` or from below it."""
        complete = [
            number
            for number, cells in self.layout.body
            if all(j < len(cells) and kind_of(cells[j]) is Kind.NUMBER for j in self.layout.numeric)
        ]
        # The first complete row may have the names above it. No hint may skip most of the data.
        first = next((number for number in complete if number >= line), line)
        skips = [n for n in sorted({line - 1, first - 2, first - 1}) if n >= max(1, line - 1)]
        candidates: list[dict[str, Any]] = [{"skip_rows": n} for n in skips]
        if may_drop:
            candidates += [flags | {"drop_missing": True} for flags in reversed(candidates)]
        flags = self.first_that_works(line, candidates, 1 + sum(n < first for n in complete))
        return flags and f"; if the table starts further down, pass {flags}"

    def place(self, line: int, column: int) -> str:
        name = self.layout.header[column]
        return f"{self.unit} {line}, column {column + 1}" + (f" ({name!r:.60})" if name else "")

    def rows(self, body: Body) -> Iterator[Record]:
        """The data rows, of the table's width. Counts the other rows between them in `body`."""
        width, header_cells = len(self.layout.names), set(self.layout.repeatable)
        n_blank = 0
        for line, cells in self.records():
            # In a file of one column, "" is how a writer tells an empty cell from an empty line.
            if is_blank(cells) and not (width == 1 and cells == [""] and self.delimiter):
                n_blank += 1
                continue
            body.n_blank = n_blank
            if cells[0].strip() in header_cells and self._repeats_header(line, cells):
                body.n_repeated_headers += 1
                continue
            yield line, cells if len(cells) == width else self._fitted(line, cells)

    def _repeats_header(self, line: int, cells: list[str]) -> bool:
        names, header = [cell.strip() for cell in cells], self.layout.repeatable
        if names != header and sorted(names) == sorted(header):
            raise ValueError(
                f"{self.unit} {line} repeats the header in another order; "
                "give the parts as separate files, whose columns are matched by name"
            )
        return names == header

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        width = len(self.layout.names)
        if not is_blank(cells[width:]):
            advice = self.delimiter_hint(line) or self.start_hint(line, may_drop=True)
            raise ValueError(
                f"{self.unit} {line} has {len(cells)} cells, but the table has {width} "
                f"columns{advice or '; fix it, or quote a cell that holds the delimiter'}"
            )
        return (cells + [""] * width)[:width]
