"""Reads Parquet, and Arrow's own files and streams (Feather is one of them)."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qikpp_native._extras import require
from qikpp_native._memory import address_space_left
from qikpp_native.io._dataset import Dataset, ReadOptions
from qikpp_native.io._limits import check_fits
from qikpp_native.io._source import damage_reported, head_of
from qikpp_native.io._typed import TypedTable, read_typed

_BATCH_CELLS, _LEAST_BATCH_ROWS = 1 << 20, 64
_BUFFER_BYTES = 1 << 16  # For each column.


def read_parquet(path: str, options: ReadOptions) -> Dataset:
    parquet = require("pyarrow.parquet", "cli")
    # Without a buffer, pyarrow reads a whole row group before it gives the first batch.
    how = {"buffer_size": _BUFFER_BYTES, "pre_buffer": False} if options.stream else {}

    def batches(columns: list[str] | None, width: int) -> Iterator[Any]:
        with (
            _opened(path, "Parquet", options) as stream,
            parquet.ParquetFile(stream, **how) as file,
        ):
            if columns is not None:
                _check_lists_fit(
                    file.metadata, columns, _batch_rows(width) if options.stream else 0
                )
            # Over all row groups at once, pyarrow would keep every one that it has read.
            for group in range(file.num_row_groups):
                yield from file.iter_batches(_batch_rows(width), [group], columns)

    with _opened(path, "Parquet", options) as stream, parquet.ParquetFile(stream) as file:
        table = TypedTable(file.schema_arrow, file.metadata.num_rows, "parquet", batches)
        return read_typed(table, options)


def read_arrow(path: str, options: ReadOptions) -> Dataset:
    def batches(columns: list[str] | None, width: int) -> Iterator[Any]:
        with _opened(path, "Arrow", options) as stream:
            for whole in _stored_batches(stream, head_of(path, 6))[1]:
                batch = whole if columns is None else whole.select(columns)
                batch.validate(full=True)  # Arrow trusts the offsets in a file.
                for start in range(0, len(batch), step := _batch_rows(width)):
                    yield batch.slice(start, step)

    with _opened(path, "Arrow", options) as stream:
        schema, stored = _stored_batches(stream, head_of(path, 6))
        try:
            n_rows = sum(map(len, stored))
        except MemoryError:
            raise ValueError(
                "one of its record batches does not fit in memory; "
                "write it in smaller batches, as pyarrow's max_chunksize does"
            ) from None
        return read_typed(TypedTable(schema, n_rows, "arrow", batches), options)


@contextmanager
def _opened(path: str, kind: str, options: ReadOptions) -> Iterator[Any]:
    arrow = require("pyarrow", "cli")
    arrow.set_cpu_count(options.threads or arrow.cpu_count())
    # A map copies nothing, but all of it counts under `ulimit -v`. There, batches are read instead.
    mapped = kind == "Arrow" and address_space_left() == sys.maxsize
    opener = arrow.memory_map if mapped else arrow.OSFile
    # As bytes, since pyarrow takes a string for UTF-8, which a file's name need not be.
    with damage_reported(kind), opener(os.fsencode(path)) as stream:
        yield stream


def _batch_rows(width: int) -> int:
    return max(_LEAST_BATCH_ROWS, _BATCH_CELLS // width)


def _stored_batches(stream: Any, signature: bytes) -> tuple[Any, Iterator[Any]]:
    """The schema and the batches of an Arrow file, an Arrow stream or the first Feather format."""
    if signature.startswith(b"FEA1"):
        table = require("pyarrow.feather", "cli").read_table(stream)
        return table.schema, iter(table.to_batches())
    ipc = require("pyarrow.ipc", "cli")
    if signature == b"ARROW1":
        file = ipc.open_file(stream)
        return file.schema, map(file.get_batch, range(file.num_record_batches))
    reader = ipc.open_stream(stream)
    return reader.schema, iter(reader)


def _check_lists_fit(metadata: Any, columns: list[str], rows_at_once: int) -> None:
    """A few bytes of Parquet can stand for billions of values, even in one row.

    `rows_at_once` is 0 if all rows are to be held.
    """
    paths = [metadata.schema.column(j).path for j in range(metadata.num_columns)]
    wanted = set(columns)
    for j, path in enumerate(paths):
        stems = (path[:i] for i, character in enumerate(path) if character == ".")
        if name := next((stem for stem in stems if stem in wanted), None):
            groups = map(metadata.row_group, range(metadata.num_row_groups))
            sizes = [(group.column(j).num_values, max(1, group.num_rows)) for group in groups]
            n_values = sum(n for n, _ in sizes)
            if rows_at_once:
                n_values = max((min(n, n * rows_at_once // rows) for n, rows in sizes), default=0)
            check_fits(4 * n_values, f"the {n_values:,} values of column {name!r}")
