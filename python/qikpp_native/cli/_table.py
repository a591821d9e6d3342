"""Writes --table: the input's rows as they were, with each one's cluster and distance."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Ids
from qikpp_native._extras import require
from qikpp_native.cli._csv_cells import csv_lines, header_line, unused_name
from qikpp_native.io import Dataset, in_runs, original_batches

ADDED_COLUMNS = ["cluster", "distance"]
_ROW_GROUP_BYTES = 1 << 25

# Text that a number can stand for, narrowest type first. Leading zeros, and whole numbers with
# more digits than a float holds, would be lost; an empty cell becomes a null.
_WHOLE = r"(0|[1-9]\d{0,14})"
_NUMBER_TYPES = {
    "int64": rf"^(-?{_WHOLE})?$",
    "float64": rf"^(-?({_WHOLE}(\.\d*)?|\.\d+)([eE][-+]?\d{{1,2}})?)?$",
}


def write_table(
    stream: BinaryIO, extension: str, dataset: Dataset, labels: Ids, distances: NDArray[np.float64]
) -> None:
    """`labels` and `distances` have an entry for each row of the file, dropped rows included."""
    batches = _labelled_batches(dataset, labels, distances)
    if extension == ".parquet":
        _write_parquet(stream, batches, _number_columns(dataset))
        return
    for i, batch in enumerate(batches):
        if i == 0:
            stream.write(header_line(batch.schema.names).encode())
        stream.write(csv_lines(batch.columns))


def _labelled_batches(
    dataset: Dataset, labels: Ids, distances: NDArray[np.float64]
) -> Iterator[Any]:
    arrow, start = require("pyarrow", "cli"), 0
    for batch in original_batches(dataset):
        rows = slice(start, start + len(batch))
        added = arrow.array(labels[rows]), arrow.array(distances[rows], mask=labels[rows] < 0)
        for name, column in zip(ADDED_COLUMNS, added, strict=True):
            batch = batch.append_column(unused_name(name, batch.schema.names), column)
        yield batch
        start = rows.stop


def _write_parquet(stream: BinaryIO, batches: Iterator[Any], numbers: dict[int, str]) -> None:
    arrow, parquet = require("pyarrow", "cli"), require("pyarrow.parquet", "cli")
    first = next(batches)
    fields: dict[str, Any] = {}
    for j, field in enumerate(first.schema):
        name = unused_name(field.name, fields)  # Readers of Parquet refuse a repeated name.
        fields[name] = arrow.field(name, numbers[j]) if j in numbers else field.with_name(name)
    schema = arrow.schema(fields.values(), first.schema.metadata)
    with parquet.ParquetWriter(stream, schema) as writer:
        # Small row groups would make the file larger and slower to read.
        size_of = arrow.RecordBatch.get_total_buffer_size
        for group in in_runs(chain([first], batches), size_of, _ROW_GROUP_BYTES):
            columns = [
                _to_numbers(column, numbers[j]) if j in numbers else column
                for j, column in enumerate(arrow.Table.from_batches(group).columns)
            ]
            writer.write_table(arrow.Table.from_arrays(columns, schema=schema))


def _number_columns(dataset: Dataset) -> dict[int, str]:
    """The position and type of each coordinate that came as text and loses nothing as a number."""
    compute, used = require("pyarrow.compute", "cli"), set(dataset.columns)
    possible: dict[int, list[str]] | None = None
    for batch in original_batches(dataset):
        if possible is None:
            possible = {
                j: list(_NUMBER_TYPES)
                for j, field in enumerate(batch.schema)
                if field.name in used and field.type == "string"
            }
        for j, types in possible.items():
            while types:
                fits = compute.match_substring_regex(batch.column(j), _NUMBER_TYPES[types[0]])
                if fits.false_count == 0:
                    break
                types.pop(0)
        if not any(possible.values()):
            break
    return {j: types[0] for j, types in (possible or {}).items() if types}


def _to_numbers(text: Any, number_type: str) -> Any:
    compute = require("pyarrow.compute", "cli")
    return compute.if_else(compute.equal(text, ""), None, text).cast(number_type)
