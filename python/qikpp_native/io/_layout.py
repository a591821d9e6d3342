"""Finds the table in the first rows of a text file or sheet: titles, header, numeric columns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from qikpp_native._wording import count_of, listing
from qikpp_native.io._cells import (
    Kind,
    Record,
    is_number,
    is_single,
    kind_of,
    unescaped,
    vector_length,
)
from qikpp_native.io._columns import default_name
from qikpp_native.io._dataset import DecimalMark, NoRows, ReadOptions
from qikpp_native.io._vector_cells import usual_length

_SAMPLE_ROWS, _SAMPLE_CELLS, _LEAST_SAMPLE_ROWS = 200, 3000, 8
_MOST_SAMPLE_CELLS = 200_000

#: No name, or the one that pandas gives an index that it has read back as a column.
_UNNAMED = re.compile(r"(Unnamed: \d+(\.\d+)?)?")

_YEAR, _RECENT_YEAR = re.compile(r"(1[89]|2[01])\d\d"), re.compile(r"(19|20)\d\d|2100")
#: Years that name columns are this close. Measurements that pass for years seldom are.
_MOST_YEARS_APART = 25
_READ_AS_DATA = "may be column names or data; it is read as data, which --header changes"

#: Reasons for skipping a column.
TEXT, UNEVEN, INDEX = "text", "lists of uneven length", "an unnamed index"


@dataclass
class Layout:
    names: list[str]
    #: The header's own cells, "" where it has none.
    header: list[str]
    #: The columns in which the first rows hold mostly numbers.
    numeric: set[int]
    #: The first rows of data.
    body: list[Record]
    titles: list[Record] = field(default_factory=list)
    #: Position -> length, for the columns of vectors.
    vectors: dict[int, int] = field(default_factory=dict)
    #: Position -> reason, for columns that are no coordinates whatever they hold.
    labels: dict[int, str] = field(default_factory=dict)
    #: Position -> a warning to give if that column of `labels` is skipped.
    doubts_if_skipped: dict[int, str] = field(default_factory=dict)
    #: The header's row, if another row like it can only be a repeat.
    repeatable: list[str] = field(default_factory=list)
    #: These two are found once the columns are chosen; see `Dataset`.
    mark: DecimalMark | None = None
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def column(self, position: int) -> list[str]:
        """The first cells of a column."""
        return [cells[position] for _, cells in self.body if position < len(cells)]


def is_blank(cells: list[str]) -> bool:
    return not any(map(str.strip, cells))


def take_sample(records: Iterable[Record]) -> list[Record]:
    """The first rows that are not blank: enough of them with numbers to show the table's form."""
    sample: list[Record] = []
    n_rows = n_cells = 0
    for line, cells in records:
        if is_blank(cells):
            continue
        sample.append((line, [cell.strip() for cell in cells]))
        if Kind.NUMBER in map(kind_of, cells):
            n_rows, n_cells = n_rows + 1, n_cells + max(len(cells), sum(map(len, cells)) // 100)
        full = n_rows >= _SAMPLE_ROWS or (n_cells > _SAMPLE_CELLS and n_rows >= _LEAST_SAMPLE_ROWS)
        very_wide = n_cells > _MOST_SAMPLE_CELLS and n_rows >= 3
        if full or very_wide or len(sample) > 10 * _SAMPLE_ROWS:
            break
    return sample


def find_layout(sample: list[Record], options: ReadOptions, unit: str, spaced: bool) -> Layout:
    """`unit` is "line" or "row"; `spaced` says that spaces split cells."""
    header = options.header
    kinds = [list(map(kind_of, cells)) for _, cells in sample]
    with_numbers = [row for row in kinds if Kind.NUMBER in row]
    if not with_numbers and len(sample) > 1 and (options.categories or options.category_places):
        return _layout_of_words(sample, options)
    if not with_numbers:
        found = f": {unit} {sample[0][0]} is {sample[0][1]!r:.80}" if sample else ""
        only_a_header = not sample or (len(sample) == 1 and _is_names(sample[0][1]))
        raise (NoRows if only_a_header else ValueError)(f"there are no rows of numbers{found}")
    # Among equally common widths the last wins: titles come first.
    width = Counter(map(len, reversed(with_numbers))).most_common(1)[0][0]
    kinds = [row + [Kind.MISSING] * (width - len(row)) for row in kinds]
    numeric = _numeric_columns([row for row in kinds if Kind.NUMBER in row], width)
    rows = [[row[j] for j in sorted(numeric)] for row in kinds]
    first = max(range(len(rows)), key=lambda i: rows[i].count(Kind.NUMBER))

    at = None if header is False else _find_header(sample[: first + 1], rows, width, spaced)
    notes: list[str] = []
    warnings: list[str] = []
    if at is None and header is not False:
        at = _find_years(sample, rows, unit, notes, warnings if header is None else [])
    start = _count_titles(sample, rows, first, width) if at is None else at
    if at is None and header is None:
        header = _has_numbered_header(sample[start:], numeric, unit, warnings)
    if at is None and header:
        at = start
    cells = [] if at is None else _uncommented(sample[at][1])
    below = range(start + (at is not None), len(sample))
    repeatable = [] if at is None else _repeatable(sample[at][1], [sample[i] for i in below])
    if not (data := [i for i in below if sample[i][1] != repeatable]):
        raise NoRows("there are no rows below the header")
    body = [sample[i] for i in data]
    if cells and len(cells) == width - 1 and _has_row_names(body, numeric):
        cells = ["", *cells]
    if at is not None:  # A header such as 2019, 2020 must not make its columns numeric.
        numeric = _numeric_columns([kinds[i] for i in data], width)
    elif len(options.earlier_header or ()) == width:
        cells = list(options.earlier_header or ())
    above = cells or (sample[start - 1][1] if start and not spaced else [])
    warnings += _warn_of_few_names(above, numeric)
    cells += [""] * (width - len(cells))
    wanted = set(options.features or ())  # An older model may know a name with its apostrophe.
    names = [c if c in wanted else unescaped(c) or default_name(j) for j, c in enumerate(cells)]
    layout = Layout(names, cells, numeric, body, sample[:start], repeatable=repeatable)
    layout.notes, layout.warnings = notes, warnings
    _find_vectors(layout)
    _find_index(layout)
    if start:
        example = " ".join(filter(None, sample[0][1]))
        layout.notes.append(f"skipped {count_of(start, unit)} above the table: {example!r:.60}")
    return layout


def _layout_of_words(sample: list[Record], options: ReadOptions) -> Layout:
    """A table of categories alone. With no numbers to tell by, its first row is the header."""
    cells = sample[0][1] if options.header is not False else [""] * len(sample[0][1])
    names = [unescaped(cell) or default_name(j) for j, cell in enumerate(cells)]
    return Layout(names, cells, set(), sample[any(cells) :], repeatable=cells * any(cells))


def _is_names(cells: list[str]) -> bool:
    """Whether the cells could be names, rather than data in a form that is not understood."""
    return all(len(cell) < 200 and sum(map(str.isdigit, cell)) < 9 for cell in cells)


def _repeatable(header: list[str], body: list[Record]) -> list[str]:
    """A header of numbers above whole numbers cannot be told from a row of data."""
    whole = all(cell.lstrip("-").isdecimal() for _, cells in body for cell in cells)
    return [] if whole and all(map(is_number, header)) else header


def _warn_of_few_names(names: list[str], numeric: set[int]) -> list[str]:
    """Under "id,vector", the row 7,0.1,0.2,0.3 has a vector that the delimiter has cut."""
    unnamed = [j for j in numeric if j >= len(names)]
    if len(names) < 2 or not unnamed or not all(name.isidentifier() for name in names):
        return []
    return [
        f"the names {listing(names, 4)} are too few for rows of {max(unnamed) + 1} cells, and "
        "every numeric cell is used as data; choose with --columns or --exclude"
    ]


def _find_vectors(layout: Layout) -> None:
    for j in sorted(layout.numeric):
        cells = layout.column(j)
        if cells and is_single(cells[0]):
            continue
        lengths = [vector_length(cell) for cell in cells if kind_of(cell) is not Kind.MISSING]
        if length := usual_length(lengths):
            layout.vectors[j] = length
        elif sum(map(bool, lengths)) > sum(map(is_single, cells)):
            layout.labels[j] = UNEVEN


def _find_index(layout: Layout) -> None:
    """pandas and R write the labels of the rows first, under no name."""
    header = layout.header
    n_unnamed = next((j for j, name in enumerate(header) if not _UNNAMED.fullmatch(name)), 0)
    named = [j for j in layout.numeric if j >= n_unnamed]
    if not named or not all(header[j] for j in named):
        return
    for j in (layout.numeric & set(range(n_unnamed))) - layout.vectors.keys():
        layout.labels[j], cells = INDEX, layout.column(j)
        counts = any(cells == [str(i + k) for i in range(len(cells))] for k in (0, 1))
        whole = 2 * sum(cell.lstrip("-").isdecimal() for cell in cells) > len(cells)
        if counts or not whole:
            like = "a row number" if counts else "an index"
            layout.doubts_if_skipped[j] = (
                f"column {layout.names[j]!r} looks like {like}, and is skipped; "
                "name it in --columns to use it, or in --exclude to confirm"
            )


def _numeric_columns(rows: list[list[Kind]], width: int) -> set[int]:
    return {
        j
        for j, column in zip(range(width), zip(*rows, strict=False), strict=False)
        if column.count(Kind.NUMBER) >= max(1, column.count(Kind.TEXT))
    }


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "%")) and kind_of(cells[0]) is Kind.TEXT


def _uncommented(cells: list[str]) -> list[str]:
    """The names in a header that numpy.savetxt has put behind "# "."""
    return [cells[0].removeprefix("#").strip() or cells[0], *cells[1:]]


def _find_header(top: list[Record], rows: list[list[Kind]], width: int, spaced: bool) -> int | None:
    """The row above `top[-1]`, the first complete row, that names the most numeric columns."""
    best, best_score = None, (0, False)
    for i, (line, cells) in enumerate(top[:-1]):
        n_names = rows[i].count(Kind.TEXT)
        fits = len(cells) == width
        if n_names == 0 or Kind.NUMBER in rows[i] or 2 * n_names < len(rows[i]):
            continue
        beside_index = fits and width == 2 and not cells[0]
        if sum(map(bool, cells)) == 1 and (len(rows[i]) > 1 or not fits) and not beside_index:
            continue
        if not fits and (_is_comment(cells) or (spaced and len(cells) != width - 1)):
            continue
        # Below an equally good header, with no gap, stand units or bad rows: never lose them.
        below = best is not None and line - top[best][0] == i - best
        below = below and not _is_comment(top[best or 0][1])
        if (n_names, fits) > best_score or ((n_names, fits) == best_score and not below):
            best, best_score = i, (n_names, fits)
    return best


def _find_years(
    sample: list[Record], rows: list[list[Kind]], unit: str, notes: list[str], warnings: list[str]
) -> int | None:
    """The first complete row with numbers, if it is names and years above other numbers."""
    at = next((i for i, r in enumerate(rows) if Kind.NUMBER in r and Kind.MISSING not in r), -1)
    line, cells = sample[at]
    years = list(filter(is_number, cells))
    if not (years and all(map(_YEAR.fullmatch, years)) and Kind.TEXT in map(kind_of, cells)):
        return None
    below = [cell for _, row in sample[at:][1:] for cell in row if is_number(cell)]
    near = all(0 < abs(int(a) - int(b)) <= _MOST_YEARS_APART for a, b in pairwise(years))
    if not near or 2 * sum(map(bool, map(_YEAR.fullmatch, below))) >= max(1, len(below)):
        return None
    if len(years) == 1 and not _are_fractions(below):
        warnings.append(f"{unit} {line} ({years[0]}) {_READ_AS_DATA}")
        return None
    notes.append(f"read the years in {unit} {line} as column names, which --no-header changes")
    return at


def _are_fractions(cells: list[str]) -> bool:
    """Whether so few cells are whole numbers that a row of them stands out."""
    return 10 * sum(cell.lstrip("-").isdecimal() for cell in cells) < len(cells)


def _count_titles(sample: list[Record], rows: list[list[Kind]], first: int, width: int) -> int:
    """How many rows above a table without a header cannot be damaged rows of data."""
    for i, (line, cells) in enumerate(sample[:first]):
        filled = list(filter(None, cells))
        words = kind_of(filled[0]) is Kind.TEXT
        set_apart = sample[i + 1][0] > line + 1 or len(rows[i]) > 1
        alone = len(filled) == 1 and set_apart and (width == 1 or not cells[-1])
        if not (_is_comment(cells) or (words and (alone or len(cells) != width))):
            return i
    return first


def _has_numbered_header(
    table: list[Record], numeric: set[int], unit: str, warnings: list[str]
) -> bool:
    """Judge a first row such as 0,1,2 (pandas' default names) or 2019,2020,2021."""
    line, cells = table[0]
    if cells == ["", "0"] and len(table) > 1 and table[1][1][0] == "0":
        return True  # A pandas Series without a name.
    labels = [cells[j] for j in sorted(numeric) if j < len(cells) and cells[j]]
    if len(labels) < 2 or len(table) < 2:
        return False
    from_zero, from_one = (labels == [str(i + k) for i in range(len(labels))] for k in (0, 1))
    if from_zero and cells[0] == "" and table[1][1][0]:
        return True  # pandas leaves the corner above its index empty.
    years = all(map(_RECENT_YEAR.fullmatch, labels)) and labels == sorted(set(labels))
    if not (years or from_zero or from_one):
        return False
    below = [row[j] for _, row in table[1:] for j in numeric if j < len(row)]
    row = f"{unit} {line} ({', '.join(labels[:4])})"
    if _are_fractions(below):
        raise ValueError(f"{row} may be column names or data; pass --header or --no-header")
    if years or len(labels) > 2 or from_zero:
        warnings.append(f"{row} {_READ_AS_DATA}")
    return False


def _has_row_names(body: list[Record], numeric: set[int]) -> bool:
    """Whether the first column is the one that R writes without a name in the header."""
    names = [cells[0] for _, cells in body]
    # R makes a repeated row name distinct as 68.1, 68.2 and so on.
    n_whole = sum(map(str.isdecimal, names))
    labels = len(set(names)) == len(names) and 2 * n_whole > len(names)
    return any(cells[-1] for _, cells in body) and (0 not in numeric or labels)
