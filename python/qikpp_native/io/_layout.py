"""Finds the table in the first rows of a text file or sheet: titles, header, numeric columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from qikpp_native.io._cells import Kind, Record, kind_of
from qikpp_native.io._columns import default_name
from qikpp_native.io._dataset import count_of

_SAMPLE_ROWS, _SAMPLE_CELLS, _LEAST_SAMPLE_ROWS = 200, 3000, 8


@dataclass
class Layout:
    names: list[str]
    #: The header's own cells, "" where it has none.
    header: list[str]
    #: The columns in which the first rows hold mostly numbers.
    numeric: set[int]
    #: The first rows of data.
    body: list[Record]
    titles: list[Record]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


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
            n_rows, n_cells = n_rows + 1, n_cells + len(cells)
        full = n_rows >= _SAMPLE_ROWS or (n_cells > _SAMPLE_CELLS and n_rows >= _LEAST_SAMPLE_ROWS)
        if full or len(sample) > 10 * _SAMPLE_ROWS:
            break
    return sample


def find_layout(sample: list[Record], header: bool | None, unit: str, spaced: bool) -> Layout:
    """`header` is the flag; `unit` is "line" or "row"; `spaced` says that spaces split cells."""
    kinds = [list(map(kind_of, cells)) for _, cells in sample]
    with_numbers = [row for row in kinds if Kind.NUMBER in row]
    if not with_numbers:
        found = f": {unit} {sample[0][0]} is {sample[0][1]!r:.80}" if sample else ""
        raise ValueError(f"there are no rows of numbers{found}")
    # Among equally common widths the last wins: titles come first.
    width = Counter(map(len, reversed(with_numbers))).most_common(1)[0][0]
    kinds = [row + [Kind.MISSING] * (width - len(row)) for row in kinds]
    numeric = _numeric_columns([row for row in kinds if Kind.NUMBER in row], width)
    rows = [[row[j] for j in sorted(numeric)] for row in kinds]
    first = max(range(len(rows)), key=lambda i: rows[i].count(Kind.NUMBER))

    at = None if header is False else _find_header(sample[: first + 1], rows, width, spaced)
    start = _count_titles(sample, rows, first, width) if at is None else at
    warnings: list[str] = []
    if at is None and header is None:
        header = _has_numbered_header(sample[start:], numeric, unit, warnings)
    if at is None and header:
        at = start
    cells = [] if at is None else _uncommented(sample[at][1])
    body = sample[start + (at is not None) :]
    if not body:
        raise ValueError("there are no rows below the header")
    if cells and len(cells) == width - 1 and _has_row_names(body, numeric):
        cells = ["", *cells]
    cells += [""] * (width - len(cells))
    names = [cell or default_name(j) for j, cell in enumerate(cells)]
    if at is not None:  # A header such as 2019, 2020 must not make its columns numeric.
        numeric = _numeric_columns(kinds[at + 1 :], width)
    layout = Layout(names, cells, numeric, body, sample[:start], warnings=warnings)
    if start:
        example = " ".join(filter(None, sample[0][1]))
        layout.notes.append(f"skipped {count_of(start, unit)} above the table: {example!r:.60}")
    return layout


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
        if sum(map(bool, cells)) == 1 and (len(rows[i]) > 1 or not fits):
            continue
        if not fits and (_is_comment(cells) or (spaced and len(cells) != width - 1)):
            continue
        # Below an equally good header, with no gap, stand units or bad rows: never lose them.
        below = best is not None and line - top[best][0] == i - best
        below = below and not _is_comment(top[best or 0][1])
        if (n_names, fits) > best_score or ((n_names, fits) == best_score and not below):
            best, best_score = i, (n_names, fits)
    return best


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
    labels = [cells[j] for j in sorted(numeric) if j < len(cells) and cells[j]]
    if len(labels) < 2 or len(table) < 2 or not all(s.isdecimal() and len(s) < 7 for s in labels):
        return False
    numbers = list(map(int, labels))
    counts_up = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    years = numbers == sorted(set(numbers)) and numbers[0] >= 1900 and numbers[-1] <= 2100
    if counts_up and numbers[0] == 0 and cells[0] == "" and table[1][1][0]:
        return True  # pandas leaves the corner above its index empty.
    if not (years or (counts_up and numbers[0] <= 1)):
        return False
    below = [row[j] for _, row in table[1:] for j in numeric if j < len(row)]
    fractions = sum(not cell.lstrip("-").isdecimal() for cell in below)
    doubt = f"{unit} {line} ({', '.join(labels[:4])}) may be column names or data"
    if fractions > 0.9 * len(below):
        raise ValueError(f"{doubt}; pass --header or --no-header")
    if years or len(numbers) > 2 or numbers[0] == 0:
        warnings.append(f"{doubt}; it is read as data, which --header changes")
    return False


def _has_row_names(body: list[Record], numeric: set[int]) -> bool:
    """Whether the first column is the one that R writes without a name in the header."""
    counts = all(cells[0] == str(i + 1) for i, (_, cells) in enumerate(body))
    return any(cells[-1] for _, cells in body) and (0 not in numeric or counts)
