"""Reads Weka's ARFF, dense or sparse: its numeric attributes are the columns in use."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from qikpp_native.io._cells import Record
from qikpp_native.io._dataset import Dataset, NoRows, ReadOptions
from qikpp_native.io._layout import Layout
from qikpp_native.io._rows import Table
from qikpp_native.io._table import read_table
from qikpp_native.io._text_file import TextFile

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{.*|[a-z]+)")
#: A value, a comma or a comment. Spaces separate values too.
_TOKEN = re.compile(rf"{_QUOTED}|[^\s,%]+|,|%.*")
_PLAIN_ROW = re.compile(r"""[^\s'"%{]*""")
_ROW_WEIGHT = re.compile(r",\s*\{[\d.eE+-]+\}$")
_NUMERIC = ("numeric", "real", "integer")
_SAMPLE_ROWS = 64


class _Attribute(NamedTuple):
    name: str
    kind: str
    #: What a sparse row means by leaving it out.
    default: str


def looks_like_arff(lines: list[str]) -> bool:
    statements = (line.strip() for line in lines if not line.lstrip().startswith("%"))
    return next(statements, "").lower().startswith("@relation")


def read_arff(path: str, options: ReadOptions) -> Dataset:
    file = TextFile(path, options)
    attributes, data_line = _read_header(file)

    def records() -> Iterator[Record]:
        for number, line in _statements(file, data_line):
            yield number, _split_row(line, attributes, number)

    if not (body := list(itertools.islice(records(), _SAMPLE_ROWS))):
        raise NoRows("there are no rows below @data")
    names = [attribute.name for attribute in attributes]
    labels = {j: a.kind for j, a in enumerate(attributes) if a.kind not in _NUMERIC}
    layout = Layout(names, names, set(range(len(names))) - set(labels), body, labels=labels)
    layout.notes += file.notes
    table = Table(layout, records, "arff", warns_of_totals=False)
    dataset = read_table(table, replace(options, decimal="."))
    return replace(dataset, mark=None)  # The format fixes it, so it says nothing of other parts.


def _statements(file: TextFile, skip: int) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(map(str.strip, file.lines(skip)), skip + 1):
        if line and not line.startswith("%"):
            yield number, line


def _read_header(file: TextFile) -> tuple[list[_Attribute], int]:
    """The attributes, and the number of the line @data."""
    attributes: list[_Attribute] = []
    for number, line in _statements(file, 0):
        if line.lower().startswith("@data") and attributes:
            return attributes, number
        if found := _ATTRIBUTE.match(line):
            name, kind = _unquoted(found[1]), found[2].lower()
            if kind == "relational":
                raise ValueError(f"line {number}: relational attributes are not read")
            if kind.startswith("{"):
                values = _values(found[2][1:].rpartition("}")[0] or found[2][1:])
                attributes.append(_Attribute(name, "nominal", values[0] if values else ""))
            else:
                attributes.append(_Attribute(name, kind, "0" if kind in _NUMERIC else ""))
        elif not line.lower().startswith("@relation"):
            raise ValueError(f"line {number} is not a part of an ARFF header: {line!r:.60}")
    raise ValueError("there is no @data line")


def _split_row(line: str, attributes: list[_Attribute], number: int) -> list[str]:
    if line.endswith("}") and _ROW_WEIGHT.search(line):
        raise ValueError(
            f"line {number} ends in a weight; make it an attribute for --weight-column"
        )
    if line.startswith("{"):
        return _split_sparse_row(line, attributes, number)
    cells = line.split(",") if _PLAIN_ROW.fullmatch(line) else _values(line)
    if len(cells) < len(attributes) or any(cells[len(attributes) :]):
        raise ValueError(f"line {number} has {len(cells)} values for {len(attributes)} attributes")
    return cells


def _split_sparse_row(line: str, attributes: list[_Attribute], number: int) -> list[str]:
    inside, closed, _ = line[1:].rpartition("}")
    cells, tokens = [attribute.default for attribute in attributes], _values(inside)
    indices = tokens[::2]
    valid = all(s.isdecimal() and len(s) < 10 and int(s) < len(cells) for s in indices)
    if not closed or len(tokens) % 2 or not valid:
        raise ValueError(
            f"line {number} must be like {{0 1.5, 3 2}}, with indices below {len(cells)}"
        )
    for index, value in zip(indices, tokens[1::2], strict=True):
        cells[int(index)] = value
    return cells


def _values(text: str) -> list[str]:
    return [_unquoted(s) for s in _TOKEN.findall(text) if s != "," and not s.startswith("%")]


def _unquoted(token: str) -> str:
    if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"":
        return re.sub(r"""\\([\\'"%])""", r"\1", token[1:-1])
    return token
