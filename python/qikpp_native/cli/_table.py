"""Writes --table: the input's rows as they were, with each one's cluster and distance."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any, BinaryIO

from qikpp_native._batching import in_runs, to_arrow
from qikpp_native._extras import require
from qikpp_native.cli._csv_cells import csv_lines, in_bands
from qikpp_native.cli._output import Column, extension_of, header_line, unused_name
from qikpp_native.io import Dataset, original_batches

arrow, compute = require("pyarrow", "cli"), require("pyarrow.compute", "cli")

#: Small row groups would make a Parquet file larger and slower to read.
_ROW_GROUP_BYTES = 1 << 25

# Text that a number can stand for, and the type to try if it does not. Leading zeros, and whole
# numbers with more digits than a float holds, would be lost; an empty cell becomes a null.
_WHOLE = r"(0|[1-9]\d{0,14})"
_NUMBER_TYPES = {
    "int64": (rf"^(-?{_WHOLE})?$", "float64"),
    "float64": (rf"^(-?({_WHOLE}(\.\d*)?|\.\d+)([eE][-+]?\d{{1,2}})?)?$", "string"),
}


def write_table(
    stream: BinaryIO, args: argparse.Namespace, dataset: Dataset, added: dict[str, Column]
) -> None:
    """Each `added` column has an entry for each row of the file. NaN is written as a null."""
    arrow.set_cpu_count(args.threads or arrow.cpu_count())
    if extension_of(args.table) == ".parquet":
        types: dict[int, str] = {}
        while not _write_parquet(stream, _batches(dataset, added), set(dataset.columns), types):
            stream.seek(0)
            stream.truncate()
        return
    for i, batch in enumerate(_batches(dataset, added)):
        if i == 0:
            stream.write(header_line(batch.schema.names).encode())
        stream.write(csv_lines(batch.columns))


def _batches(dataset: Dataset, added: dict[str, Column]) -> Iterator[Any]:
    start = 0
    for batch in original_batches(dataset, max(map(len, added.values()))):
        for name, values in added.items():
            column = to_arrow(values[start : start + len(batch)])
            column = _null_where(compute.is_nan(column), column)
            batch = batch.append_column(unused_name(name, batch.schema.names), column)
        yield batch
        start += len(batch)


def _write_parquet(
    stream: BinaryIO, batches: Iterator[Any], used: set[str], types: dict[int, str]
) -> bool:
    """False if later rows did not fit the types of the first. `types` then fits them all."""
    runs = in_runs(batches, arrow.RecordBatch.get_total_buffer_size, _ROW_GROUP_BYTES)
    groups = (_with_numbers(arrow.Table.from_batches(run), used, types) for run in runs)
    first = next(groups)
    # Coordinates seldom repeat, and looking for repeats takes as long as writing them.
    others = [name for name in first.schema.names if name not in used]
    parquet = require("pyarrow.parquet", "cli")
    with parquet.ParquetWriter(stream, first.schema, use_dictionary=others) as writer:
        for group in chain([first], groups):
            if fits := group.schema == first.schema:
                writer.write_table(group)
    return bool(fits)


def _with_numbers(group: Any, used: set[str], types: dict[int, str]) -> Any:
    """Give the `used` columns of text their `types`, each widened until it loses nothing."""
    columns, fields = group.columns, dict[str, Any]()
    is_text = (field.name in used and field.type == arrow.string() for field in group.schema)
    texts = {j: columns[j].combine_chunks() for j, chosen in enumerate(is_text) if chosen}
    for j in texts.keys() - types.keys():
        types[j] = "float64" if "." in str(texts[j][0]) else "int64"
    for kind, (pattern, wider) in _NUMBER_TYPES.items():
        tried = {j: text for j, text in texts.items() if types[j] == kind}
        fits = in_bands(partial(compute.match_substring_regex, pattern=pattern), tried.values())
        types |= {j: wider for j, cells in zip(tried, fits, strict=True) if cells.false_count}
        kept = [j for j in tried if types[j] == kind]
        numbers = in_bands(partial(_to_numbers, kind), map(texts.get, kept))
        for j, column in zip(kept, numbers, strict=True):
            columns[j] = column
    for field, column in zip(group.schema, columns, strict=True):
        name = unused_name(field.name, fields)  # Readers of Parquet refuse a repeated name.
        fields[name] = field.with_name(name).with_type(column.type)
    return arrow.table(columns, schema=arrow.schema(fields.values(), group.schema.metadata))


def _to_numbers(kind: str, text: Any) -> Any:
    return _null_where(compute.equal(text, to_arrow("")[0]), text).cast(kind)


def _null_where(mask: Any, values: Any) -> Any:
    return compute.if_else(mask, arrow.nulls(1, values.type)[0], values)
