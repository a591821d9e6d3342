"""Reads word vectors as word2vec, fastText and GloVe write them: a word, then its numbers."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from qikpp_native._wording import count_of
from qikpp_native.io._cells import Kind, Record, is_number, kind_of
from qikpp_native.io._columns import default_name
from qikpp_native.io._dataset import Dataset, NoRows, ReadOptions
from qikpp_native.io._layout import Layout
from qikpp_native.io._limits import check_text_width
from qikpp_native.io._rows import Table
from qikpp_native.io._table import read_table
from qikpp_native.io._text import add_shortcut
from qikpp_native.io._text_file import TextFile

#: word2vec's first line: the number of words, and the length of a vector.
_SIZES = re.compile(r"(\d{1,12}) (\d{1,9})\s*")
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")


def looks_like_words(lines: list[str]) -> bool:
    """Whether a file that starts with these lines holds word vectors."""
    sizes = _SIZES.fullmatch(lines[0])
    if not (body := lines[1:] if sizes else lines):
        return False
    separator = _separator(body[0])
    rows = [_split(line, separator) for line in body]
    length = int(sizes[2]) if sizes else len(rows[0]) - 1
    checked = rows[:1] if sizes else rows
    # Lines of two numbers are a table, even below a line that could give sizes.
    least = 1 if sizes and not is_number(rows[0][0]) else 2
    if length < least or not all(_is_vector(row, length) for row in checked):
        return False
    if sizes:
        return True
    # A table of numbers with a bad cell, or a header such as "name 2019 2020", is no vocabulary.
    kinds = [kind_of(row[0]) for row in rows]
    n_words = kinds.count(Kind.TEXT)
    n_fractions = sum("." in row[0] and is_number(row[0]) for row in rows)
    has_words = n_words > n_fractions and 2 * n_words >= kinds.count(Kind.NUMBER)
    has_fractions = "." in "".join(rows[0][1:])
    has_lone_quote = any(row[0].count('"') % 2 for row in rows)
    return has_words and (has_lone_quote or (has_fractions and separator == " "))


def read_words(path: str, options: ReadOptions) -> Dataset:
    file = TextFile(path, options)
    first = file.first_lines()
    sizes = _SIZES.fullmatch(first[0]) if first else None
    if len(first) <= bool(sizes):
        raise NoRows("there are no word vectors")
    separator = _separator(first[bool(sizes)])

    def records() -> Iterator[Record]:
        filled = ((n, line) for n, line in enumerate(file.lines(), 1) if line.strip(" \t\r\n"))
        width = int(sizes[2]) + 1 if sizes else 0
        for number, line in itertools.islice(filled, bool(sizes), None):
            cells = _split(line, separator)
            check_text_width(number, width := width or len(cells))
            yield number, _with_one_word(cells, width, number)

    body = list(itertools.islice(records(), 2))
    width = len(body[0][1])
    names = list(map(default_name, range(width)))
    layout = Layout(names, [""] * width, set(range(1, width)), body, labels={0: "the words"})
    layout.notes += file.notes
    kind = "word2vec" if sizes else "glove"
    table = Table(layout, records, kind, delimiter=separator, warns_of_totals=False)
    add_shortcut(table, file, options, quoted=False)
    dataset = read_table(table, options)
    if sizes and int(sizes[1]) != dataset.n_rows:
        dataset.warnings.append(
            f"the first line announces {count_of(int(sizes[1]), 'word')}, "
            f"but the file holds {dataset.n_rows:,}"
        )
    return dataset


def _is_vector(row: list[str], length: int) -> bool:
    return len(row) == length + 1 and all(map(_PLAIN_NUMBER.fullmatch, row[1:]))


def _separator(line: str) -> str:
    return "\t" if line.count("\t") > line.count(" ") else " "


def _split(line: str, separator: str) -> list[str]:
    """Split at the separator alone: other white space, such as a no-break space, is a word."""
    line = line.rstrip(" \t\r\n")
    if separator == " ":
        line = line.replace("\t", " ")
    return list(filter(None, line.split(separator)))


def _with_one_word(cells: list[str], width: int, line: int) -> list[str]:
    """Join the pieces of a word that has spaces in it."""
    n_pieces = len(cells) - width + 1
    if n_pieces < 1 or (n_pieces > 1 and _PLAIN_NUMBER.fullmatch(cells[n_pieces - 1])):
        raise ValueError(
            f"line {line} has {len(cells) - 1} values after its word, but a vector has "
            f"{width - 1}; fix it, or pass --format text if these are not word vectors"
        )
    return [" ".join(cells[:n_pieces]), *cells[n_pieces:]]
