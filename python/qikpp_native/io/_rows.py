"""A table of text cells, from a text file or a sheet, and its rows of data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from qikpp_native.io._cells import Kind, Notation, Record
from qikpp_native.io._columns import Selection
from qikpp_native.io._dataset import Batches
from qikpp_native.io._layout import Layout, is_blank


@dataclass
class Body:
    """What a pass over the rows below the header has found."""

    #: The columns in use, with NaN where --drop-missing is to drop a row.
    values: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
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
    sums_above: NDArray[np.float64] | float = 0.0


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
            raise ValueError(
                f"{self.unit} {line} has {len(cells)} cells, but the table has {width} "
                "columns; fix it, or pass --delimiter or --skip-rows if the table is misread"
            )
        return (cells + [""] * width)[:width]
