"""What a reader is asked for, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Ids, MatrixLike

#: Gives pyarrow record batches, anew at each call.
Batches: TypeAlias = Callable[[], Iterator[Any]]


class NoRows(ValueError):
    """A file is sound, but has no rows. Among several parts, it is skipped."""


class TooLarge(ValueError):
    """Something would not fit in memory."""


class Refusal(ValueError):
    """An error, with the warnings that came before it and may explain it."""

    def __init__(self, message: str, warnings: Sequence[str]) -> None:
        super().__init__(message)
        self.warnings = warnings


class UnsettledMark(ValueError):
    """A part does not show its decimal mark, so it is to be read after the other parts."""

    def __init__(self, header: list[str]) -> None:
        super().__init__("the decimal mark is not settled")
        self.header = header


class DecimalMark(NamedTuple):
    sign: str
    #: What shows it, for messages: a cell and its place, a flag or a model.
    source: str
    #: False for a guess, or if some cells show the other mark.
    certain: bool = True


@dataclass(frozen=True)
class ReadOptions:
    """One field for each input flag of the command line. None leaves the choice to the reader."""

    format: str | None = None
    columns: str | None = None
    exclude: str | None = None
    weight_column: str | None = None
    size_column: str | None = None
    drop_missing: bool = False
    #: Whether a gap may stay in `Dataset.X`, as NaN. None if there is nothing to fill it with.
    fill_missing: bool | None = None
    categories: str | None = None
    lat_lon: str | None = None
    standardize: bool = False
    array: str | None = None
    sheet: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    threads: int | None = None
    #: Whether the rows are to come through `Dataset.pieces`.
    stream: bool = False
    #: No flag: the exact `Dataset.columns` to read, in order, as when a model is applied. It
    #: takes the place of `columns`, and a name that the file lacks is an error.
    features: tuple[str, ...] | None = None
    #: No flag: which of `Dataset.columns` are categories, when a model is applied.
    category_places: tuple[int, ...] | None = None
    #: No flag: column -> level -> code, for the categories. All parts and passes add to it.
    levels: dict[str, dict[str, int]] = field(default_factory=dict)
    #: No flag: the header of the first part, for a later part that has none.
    earlier_header: list[str] | None = None
    #: No flag: the mark of another part or of a model, for a table that does not show its own.
    shared_mark: DecimalMark | None = None
    #: No flag: whether other parts may yet show the mark. `UnsettledMark` then replaces a guess.
    more_parts: bool = False
    #: No flag: whether this reading only tries out a hint, and so needs no hints of its own.
    trial: bool = False

    @property
    def uses_all_columns(self) -> bool:
        """Whether it is the reader that decides which columns are data."""
        return self.columns is None and self.features is None


class Dropped(NamedTuple):
    """The rows that --drop-missing has left out."""

    n_rows: int
    first_row: int
    #: The column that the most of them lack.
    scarcest: str


@dataclass
class Dataset:
    """The numbers in a file, and an account of what was left out."""

    X: MatrixLike
    #: The name of each column of `X`. The entries of a vector column `e` are `e_1`, `e_2`, ...
    columns: list[str]
    format: str
    #: Read it through `original_batches`.
    original: Batches
    weights: NDArray[np.float64] | None = None
    row_sizes: NDArray[np.float64] | None = None
    #: Which of the file's data rows are in `X`; None when all are.
    kept: NDArray[np.bool_] | None = None
    #: If rows were dropped, the column that the most of them lack.
    scarcest: str = ""
    #: The names that a table gives all its columns, "" for none. None for an array.
    header: list[str] | None = None
    #: Gives what a flag calls the file's column behind each of `columns`.
    sources: Callable[[], list[str]] = list
    #: Of a text table, the decimal mark, and the sign that each column's numbers share, or "".
    mark: DecimalMark | None = None
    units: dict[str, str] = field(default_factory=dict)
    #: The columns of `X` that hold the codes of levels, and those that --lat-lon names.
    levels: dict[str, dict[str, int]] = field(default_factory=dict)
    lat_lon: list[str] = field(default_factory=list)
    #: Reason for skipping -> how to use the columns that are skipped for it, to end a note.
    hints: dict[str, str] = field(default_factory=dict)
    #: (column name, reason) pairs.
    skipped: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: If the file is streamed, `X` has no rows, and this gives them in pieces, anew at each call.
    #: The account above, and `original`, are complete once the last piece has been taken.
    pieces: Callable[[], Iterator[Dataset]] | None = None
    #: Of a piece, how many data rows come before it.
    first_row: int = 0

    @property
    def n_rows(self) -> int:
        """How many data rows the input has, counting dropped ones."""
        return int(self.X.shape[0]) + self.n_dropped

    @property
    def n_dropped(self) -> int:
        return 0 if self.kept is None else len(self.kept) - int(self.X.shape[0])

    @property
    def dropped(self) -> Dropped | None:
        if self.kept is None:
            return None
        return Dropped(self.n_dropped, self.first_row + int(self.kept.argmin()), self.scarcest)

    def file_rows(self, indices: Any) -> Ids:
        """The file's row numbers for rows of `X`: from 0, counting dropped rows too."""
        rows = indices if self.kept is None else np.flatnonzero(self.kept)[indices]
        return np.asarray(self.first_row + rows, dtype=np.int64)
