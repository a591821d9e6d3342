"""Notices a reading that is probably not the one meant, and names the flag that changes it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from qikpp_native._wording import count_of, listing
from qikpp_native.io._cells import is_number
from qikpp_native.io._columns import Selection
from qikpp_native.io._dataset import Dataset, ReadOptions
from qikpp_native.io._hints import as_flags, excluding, flag_names

#: It is matched with a name's words, in lower case and parted by single spaces.
_ID_NAME = re.compile(
    r"(.* )?(u?u?id\d*|index|idx|row|no|nr|num|number|key|pk)|id .*|unnamed 0"
    r"|(row|user|cust|customer|item|product|order|patient|movie|doc)(id|num|number)"
)
_BETWEEN_WORDS = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
_MOST_ID_WARNINGS = 3
#: Large ids may collide as floats, so not all of them need to be distinct.
_DISTINCT_SHARE = 0.9

_FRACTION = re.compile(r"(?<![\w.])\d*\.\d+(?:[eE][-+]?\d+)?(?![\w.])")
#: Not a part of a date, a time or a code.
_INTEGER = re.compile(r"(?<![\w.:/+-])[-+]?\d+(?![\w.:/-])")
#: Alone, or behind a key as in 3:0.5. A time of day is none.
_ONE_NUMBER = re.compile(
    r"(?!\d\d?:\d\d(:|$)|\d\d:\d\d\.)(\w{1,30}[:=]){0,2}[-+]?(\d*\.)?\d+([eE][-+]?\d+)?"
)
_SAMPLE_CELLS, _SAMPLE_CHARACTERS = 21, 1 << 16


def id_warnings(dataset: Dataset, options: ReadOptions) -> list[str]:
    """Warn of columns that count or identify the rows: they would be taken for coordinates."""
    return [
        f"column {dataset.columns[j]!r} looks like a row number or an id, and is used as data; "
        f"leave it out with {excluding([dataset.sources()[j]], options)}"
        for j in itertools.islice(_id_columns(dataset), _MOST_ID_WARNINGS)
    ]


def _id_columns(dataset: Dataset) -> Iterator[int]:
    X = dataset.X
    if len(X) < 3:
        return
    rows = dataset.file_rows(np.arange(len(X)))
    steps = rows - rows[0]
    # Adding a step does not change a huge value, so a constant column could seem to count.
    starts_counting = (X[:3] == X[0] + steps[:3, None]).all(axis=0) & (X[-1] > X[0])
    for j in np.flatnonzero(X[0] == np.floor(X[0])):
        if dataset.columns[j] in dataset.levels:
            continue
        if starts_counting[j] and (X[:, j] == X[0, j] + steps).all():
            yield int(j)
        elif _ID_NAME.fullmatch(_words_of(dataset.columns[j])):
            values = np.unique(X[:, j])
            if len(values) > _DISTINCT_SHARE * len(X) and (values == np.floor(values)).all():
                yield int(j)


def _words_of(name: str) -> str:
    return _BETWEEN_WORDS.sub(" ", re.sub("[#№]", " no ", name)).strip().lower()


def skipped_number_warnings(
    samples: Mapping[int, Sequence[str]], selection: Selection, options: ReadOptions
) -> list[str]:
    """Speak up if skipped columns, given by their first cells, hold more numbers than are used.

    Numbers among words give a warning. Cells that are mostly fractions are the data, in a form
    that could not be read, so they are an error.
    """
    cells = {j: _typical_cell(column) for j, column in samples.items()}
    counts = {j: count for j, cell in cells.items() if (count := _count_numbers(cell))}
    if sum(counts.values()) <= (n_used := selection.n_features):
        return []
    columns = sorted(counts, key=counts.__getitem__, reverse=True)
    names, cell = [selection.names[j] for j in columns], cells[columns[0]]
    message = (
        f"the skipped {'column' if len(names) == 1 else 'columns'} {listing(names, 3)}, with cells "
        f"like {cell[:40]!r}, may hold more numbers than the {count_of(n_used, 'column')} in use; "
        f"if they are not data, pass {excluding(flag_names(selection.names, columns), options)}"
    )
    if all(is_number(cells[j]) for j in columns):  # Numbers that a typed file stores as strings.
        wanted = flag_names(selection.names, sorted(selection.features + columns))
        message += f"; to use them, pass {as_flags(columns=','.join(wanted))}"
    if _FRACTION.search(cell) and sum(map(str.isdigit, cell)) > sum(map(str.isalpha, cell)):
        raise ValueError(message)
    return [message]


def _typical_cell(column: Sequence[str]) -> str:
    cells = [cell[:_SAMPLE_CHARACTERS] for cell in filter(None, column)][:_SAMPLE_CELLS]
    return sorted(cells, key=_count_numbers)[len(cells) // 2] if cells else ""


def _count_numbers(cell: str) -> int:
    """How many numbers a cell lists. One or two inside an address or a date do not count."""
    if _ONE_NUMBER.fullmatch(cell):
        return 1
    n_fractions, n_integers = len(_FRACTION.findall(cell)), len(_INTEGER.findall(cell))
    count = n_fractions + n_integers
    return count if n_fractions > 1 or count > 2 else 0
