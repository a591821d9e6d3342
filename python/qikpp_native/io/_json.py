"""Reads JSON Lines, or one JSON array, whose rows are objects or arrays."""

from __future__ import annotations

import itertools
import json
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from qikpp_native._batching import in_runs
from qikpp_native._extras import require
from qikpp_native.io._columns import default_name
from qikpp_native.io._dataset import Dataset, NoRows, ReadOptions
from qikpp_native.io._limits import check_fits
from qikpp_native.io._original import as_strings, common_schema, conform
from qikpp_native.io._text_file import LONGEST_FIRST_LINE, PARSING_GROWTH, TextFile
from qikpp_native.io._typed import TypedTable, read_typed

_CHUNK_CHARACTERS, _ROW_OVERHEAD = 1 << 22, 64
_OPENING = re.compile(r'\s*(\{\s*("|$)|\[\s*(\{|\[\s*$|$))')
_ARRAY_OF_ARRAYS = re.compile(r"\s*\[\s*\[[^\[\]]*\]\s*,")

_Row = dict[str, Any]


def looks_like_json(lines: list[str]) -> bool:
    if _OPENING.match(lines[0]) or (_ARRAY_OF_ARRAYS.match(lines[0]) and not _is_json(lines[0])):
        return True
    return lines[0].lstrip().startswith("[") and all(map(_is_json, lines[:2]))


def read_json(path: str, options: ReadOptions) -> Dataset:
    arrow, file = require("pyarrow", "cli"), TextFile(path, options)
    batches, names = [], dict[str, None]()
    balance: Counter[str] = Counter()  # For each column, its numbers less its strings.
    with_numbers: set[str] = set()
    n_rows = 0
    sized_rows = _values(file, may_be_one_row=options.format == "jsonl")
    for run in in_runs(sized_rows, lambda row: row[1] + _ROW_OVERHEAD, _CHUNK_CHARACTERS):
        rows = [_as_row(value) for value, _ in run]
        keys = dict.fromkeys(key for row in rows for key in row)
        names |= keys
        n_rows += len(rows)
        check_fits(16 * n_rows * len(names), f"{n_rows:,} rows of {len(names):,} different keys")
        columns = {key: [row.get(key) for row in rows] for key in keys or ["column"]}
        for key, values in columns.items():
            kinds = Counter(map(type, values))
            balance[key] += kinds[int] + kinds[float] - kinds[str]
            if kinds[int] or kinds[float]:
                with_numbers.add(key)
        batches.append(arrow.record_batch({k: _as_array(v) for k, v in columns.items()}))
        check_fits(sum(batch.nbytes for batch in batches), "the table")
    if not batches:
        raise NoRows("there are no rows")
    schema = common_schema([batch.schema for batch in batches])
    batches = [conform(batch, schema) for batch in batches]

    def read_batches(columns: list[str] | None, _: int) -> Iterator[Any]:
        return (batch if columns is None else batch.select(columns) for batch in batches)

    numeric = {name for name in with_numbers if balance[name] >= 0}
    table = TypedTable(schema, n_rows, "json", read_batches, numeric)
    dataset = read_typed(table, options)
    dataset.notes += file.notes
    return dataset


def _is_json(line: str) -> bool:
    """Whether the line is one value. Of a first line that was cut, the first half must be sound."""
    try:
        json.loads(line)
    except (ValueError, RecursionError) as error:
        return len(line) == LONGEST_FIRST_LINE and getattr(error, "pos", 0) > len(line) // 2
    return True


def _loads(text: str, first_line: int) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        raise ValueError(f"line {line} is not valid JSON: {error.msg}") from error
    except RecursionError as error:
        raise ValueError(f"line {first_line}: the JSON is nested too deeply") from error


def _values(file: TextFile, may_be_one_row: bool) -> Iterator[tuple[Any, int]]:
    """Each row as JSON has it, and about how many characters it took."""
    lines = ((n, line) for n, line in enumerate(file.lines(any_length=True), 1) if line.strip())
    first = list(itertools.islice(lines, 2))
    if len(first) > 1 and _is_json(first[0][1].strip()):
        for number, line in itertools.chain(first, lines):
            yield _loads(line.strip(), number), len(line)
        return
    size = os.path.getsize(file.path)
    check_fits(PARSING_GROWTH * size, "a JSON document (unlike JSON Lines, it is read at once)")
    document = _loads("".join(file.lines(any_length=True)), 1) if first else []
    if isinstance(document, dict) and document.get("type") == "FeatureCollection":
        raise ValueError("it is GeoJSON, not rows; write its 'features' as an array, or one a line")
    if isinstance(document, dict) and not (may_be_one_row and len(first) == 1):
        raise ValueError(
            "it is one JSON object, not rows; write an array of rows, or one row a line "
            "(in pandas, orient='records'), or pass --format jsonl if it is a single row"
        )
    is_rows = isinstance(document, list) and all(isinstance(v, list | dict) for v in document)
    for row in document if is_rows else [document]:
        yield row, size // len(document) if is_rows else size


def _as_row(value: Any) -> _Row:
    if isinstance(value, dict):
        return dict(_flattened(value, ""))
    if isinstance(value, list) and not set(map(type, value)).isdisjoint((str, list, dict)):
        return dict(_flattened({default_name(j): entry for j, entry in enumerate(value)}, ""))
    return {"column": value}  # Its entries get the names of unnamed columns.


def _flattened(row: _Row, prefix: str) -> Iterator[tuple[str, Any]]:
    """The values of nested objects under dotted names. A list of objects stays JSON text."""
    for key, value in row.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield prefix + key, json.dumps(value, ensure_ascii=False)
        else:
            yield prefix + key, value


def _as_array(values: list[Any]) -> Any:
    """An Arrow array of the values' type, or of strings if they have no one type."""
    arrow = require("pyarrow", "cli")
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) <= 1 or kinds == {int, float}:
        with suppress(arrow.ArrowException, OverflowError, UnicodeError):
            return arrow.array(values)
    return as_strings(values)
