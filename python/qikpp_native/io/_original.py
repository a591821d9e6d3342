"""Streams the input's rows again, with all their columns as they were."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from qikpp_native._arrays import MatrixLike, is_sparse
from qikpp_native._batching import in_runs, to_arrow
from qikpp_native._extras import require
from qikpp_native.io._dataset import Dataset

#: A batch has a fixed cost for each column. With ever fewer rows, the total would be quadratic.
_BATCH_CELLS, _LEAST_BATCH_ROWS = 1 << 20, 64
#: Text is gathered up to so many cells or rows. More rows gain nothing, and may hold long texts.
_TEXT_CELLS, _MOST_TEXT_ROWS = 1 << 22, 1024
#: About so many cells, or characters of long last cells, are Python objects at once.
_RUN_SIZE = 1 << 16
BETWEEN_CELLS = "\0"


def original_batches(dataset: Dataset, n_rows: int | None = None) -> Iterator[Any]:
    """Yield the data rows of the input as `pyarrow.RecordBatch`es that share one schema.

    Row `i` of `dataset.X` is row `dataset.file_rows(i)` here. Every column is there, used or not,
    and two may have the same name. A text table or a sheet gives strings, as they were written;
    other formats keep their types. It may be called again for as long as `dataset` lives.
    A streamed dataset does not know its `n_rows`.
    """
    n_rows, n_found = n_rows or dataset.n_rows, 0
    for batch in dataset.original():
        n_found += len(batch)
        if n_found > n_rows:
            break
        if len(batch):
            yield batch
    check_unchanged(n_rows, n_found)


def check_unchanged(n_rows: int, n_found: int) -> None:
    if n_found != n_rows:
        raise ValueError(f"the input has changed since its {n_rows:,} rows were read")


def text_batches(names: list[str], rows: Iterable[Sequence[str]]) -> Iterator[Any]:
    """Batches of string columns. A row may come as one string, with `BETWEEN_CELLS` in it."""
    arrow, compute, width = require("pyarrow", "cli"), require("pyarrow.compute", "cli"), len(names)

    def flat(run: list[Sequence[str]]) -> Any:
        # Arrow splits one text faster than it takes many. That fails if a cell holds the mark.
        text = to_arrow(BETWEEN_CELLS.join(map(BETWEEN_CELLS.join, run)))
        cells = compute.split_pattern(text, BETWEEN_CELLS).values
        return cells if len(cells) == len(run) * width else arrow.array(chain.from_iterable(run))

    chunks = in_runs(rows, lambda row: width + len(row[-1]), _RUN_SIZE)
    least_rows = max(_LEAST_BATCH_ROWS, min(_TEXT_CELLS // width, _MOST_TEXT_ROWS))
    for run in in_runs(map(flat, chunks), len, least_rows * width):
        places = np.arange(sum(map(len, run))).reshape(-1, width)
        cells, n_rows = arrow.concat_arrays(run).take(to_arrow(places.T.ravel())), len(places)
        yield arrow.record_batch([cells.slice(j * n_rows, n_rows) for j in range(width)], names)


def matrix_batches(X: MatrixLike, names: list[str]) -> Iterator[Any]:
    """Batches of a 2-D array or a CSR matrix."""
    if is_sparse(X):
        step = max(1, _BATCH_CELLS * X.shape[0] // (X.nnz + X.shape[0]))
        blocks = (X[start : start + step] for start in range(0, X.shape[0], step))
        yield from text_batches(["entries"], chain.from_iterable(map(_entries, blocks)))
        return
    arrow = require("pyarrow", "cli")
    dtype = np.dtype(np.float64) if X.itemsize > 8 else X.dtype.newbyteorder("=")
    step = max(_LEAST_BATCH_ROWS, _BATCH_CELLS // X.shape[1])
    for start in range(0, len(X), step):
        columns = np.ascontiguousarray(X[start : start + step].T, dtype)
        yield arrow.RecordBatch.from_arrays(list(columns), names)


def common_schema(schemas: list[Any]) -> Any:
    """Every column of `schemas`, of a type that holds all its values: strings, if no other does."""
    arrow = require("pyarrow", "cli")
    kinds: dict[tuple[str, int], dict[Any, None]] = {}
    for schema in schemas:
        for key, kind in zip(_keys(schema.names), schema.types, strict=True):
            kinds.setdefault(key, {})[kind] = None

    def widest(types: Iterable[Any]) -> Any:
        with suppress(arrow.ArrowException):
            singles = [arrow.schema({"column": kind}) for kind in types]
            return arrow.unify_schemas(singles, promote_options="permissive").types[0]
        return arrow.string()

    return arrow.schema([(name, widest(types)) for (name, _), types in kinds.items()])


def conform(batch: Any, schema: Any) -> Any:
    """`batch` under a schema from `common_schema`."""
    arrow = require("pyarrow", "cli")
    present = dict(zip(_keys(batch.schema.names), batch.columns, strict=True))
    columns = []
    for key, kind in zip(_keys(schema.names), schema.types, strict=True):
        if (column := present.get(key)) is None:
            columns.append(arrow.nulls(len(batch), kind))
        elif kind == arrow.string() != column.type:
            columns.append(as_strings(column.to_pylist()))
        else:
            columns.append(column if column.type == kind else column.cast(kind, safe=False))
    return arrow.RecordBatch.from_arrays(columns, schema=schema)


def as_strings(values: list[Any]) -> Any:
    """An Arrow array of strings. Numbers, truth values and lists are written as in JSON."""

    def text(value: Any) -> str:
        if isinstance(value, int | float | list | dict):
            value = json.dumps(value, ensure_ascii=False, default=str)
        return str(value).encode(errors="replace").decode()  # JSON allows half a character.

    arrow = require("pyarrow", "cli")
    return arrow.array([None if value is None else text(value) for value in values], arrow.string())


def _keys(names: list[str]) -> Iterator[tuple[str, int]]:
    """Tell columns of one name apart by their order."""
    seen: Counter[str] = Counter()
    for name in names:
        yield name, seen[name]
        seen[name] += 1


def _entries(block: MatrixLike) -> list[list[str]]:
    pairs = [f"{j + 1}:{value!s}" for j, value in zip(block.indices, block.data, strict=True)]
    edges = block.indptr
    return [[" ".join(pairs[edges[i] : edges[i + 1]])] for i in range(block.shape[0])]
