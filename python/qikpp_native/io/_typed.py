"""Turns a table of typed columns (Parquet, Arrow, JSON) into numbers."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qikpp_native.io._arrow_vectors import (
    as_floats,
    entry_type,
    is_embedding,
    is_number,
    is_text,
    python_values,
    unpack_vectors,
)
from qikpp_native.io._assemble import assemble, in_pieces
from qikpp_native.io._cells import Notation, level_codes
from qikpp_native.io._columns import Selection, requested, select
from qikpp_native.io._dataset import Dataset, ReadOptions
from qikpp_native.io._doubts import skipped_number_warnings
from qikpp_native.io._hints import categories_hint, excluding, flag_names
from qikpp_native.io._limits import check_shape_fits
from qikpp_native.io._missing import refuse_missing
from qikpp_native.io._vector_cells import usual_length

# Arrow types whose every value float32 holds exactly.
_SINGLE = {"halffloat", "float", "bool", "int8", "uint8", "int16", "uint16"}
_SAMPLE_ROWS = 64
#: A row of this many values makes a reader give its smallest batches.
_VERY_WIDE = 1 << 30
#: Bytes of one size, at least this many, may be packed floats rather than a hash.
_LEAST_PACKED_BYTES = 96


@dataclass
class TypedTable:
    schema: Any
    n_rows: int
    format: str
    #: Gives record batches of the named columns (None: all), sized for so many values a row.
    batches: Callable[[list[str] | None, int], Iterator[Any]]
    #: Columns of strings that are mostly numbers, and count as numeric.
    numeric_text: Collection[str] = ()


def read_typed(table: TypedTable, options: ReadOptions) -> Dataset:
    """Read the numeric columns, or the one column of vectors."""
    names, kinds = table.schema.names, table.schema.types
    check_shape_fits(min(table.n_rows, 1) if options.stream else table.n_rows, len(names), 0)
    index = _pandas_index(table.schema)
    others = [j for j, kind in enumerate(kinds) if not is_number(kind)]
    asked, counts = set(requested(names, options, others, others)), Counter(names)
    samples = _sample(table, [j for j in others if j in asked and counts[names[j]] == 1])
    # Where types are declared, a list of numbers is the data however short or uneven it is.
    firm = {j for j in others if table.format != "json" and is_embedding(kinds[j])}
    vectors = dict.fromkeys(firm, 1)
    for j, sample in samples.items():
        if length := _first_length(table, j, options) if j in firm else _usual_length(sample):
            vectors[j] = length
    unusable = {
        j: f"of type {kinds[j]}"
        for j in others
        if j not in vectors and names[j] not in table.numeric_text
    } | {j: "a pandas index" for j, name in enumerate(names) if name in index}

    texts = (j for j in samples if is_text(kinds[j]))
    quoted_numbers = [j for j in texts if np.isfinite(_as_numbers(samples[j])).any()]
    selection = select(names, unusable, options, vectors, firm, quoted_numbers)
    _check_types(table, selection, quoted_numbers)
    skipped = [j for j in selection.skipped if j in samples and j not in vectors]
    cells = {j: python_values(samples[j]) for j in skipped if names[j] not in index}
    doubts = _check_skipped(cells, selection, options)
    original = partial(table.batches, None, len(names) + sum(vectors.values()))
    if options.stream:
        blocks = partial(_blocks, table, selection, options)
        dataset = in_pieces(blocks, selection, table.format, options, original)
    else:
        values = _read_values(table, selection, options)
        dataset = assemble(values, selection, table.format, options, original)
    words = {j: cells[j] for j in cells if {type(s) for s in cells[j]} <= {str, bool, type(None)}}
    hint = categories_hint(names, words, options)
    dataset.hints = {selection.skipped[min(words)]: hint} if hint else {}
    dataset.header = names
    dataset.warnings += doubts
    return dataset


def _pandas_index(schema: Any) -> set[str]:
    names = {name for name in schema.names if name.startswith("__index_level_")}
    try:
        listed = json.loads((schema.metadata or {})[b"pandas"])["index_columns"]
        return names | {name for name in listed if isinstance(name, str)}
    except (LookupError, TypeError, ValueError):
        return names


def _sample(table: TypedTable, columns: list[int]) -> dict[int, Any]:
    """The first rows of these columns."""
    names = [table.schema.field(j).name for j in columns]
    for batch in table.batches(names, _VERY_WIDE) if columns else ():
        if len(batch):
            return {j: batch[name][:_SAMPLE_ROWS] for j, name in zip(columns, names, strict=True)}
    return {}


def _usual_length(sample: Any) -> int:
    if not is_text(sample.type) and entry_type(sample.type) is None:
        return 0
    length = usual_length(unpack_vectors(sample.drop_null())[0].tolist())
    return length if length > 1 else 0


def _first_length(table: TypedTable, column: int, options: ReadOptions) -> int:
    name = table.schema.field(column).name
    for batch in table.batches([name], _VERY_WIDE):
        for start in range(0, len(batch), _SAMPLE_ROWS):
            lengths = unpack_vectors(batch[name].slice(start, _SAMPLE_ROWS))[0]
            if lengths.any():
                return int(lengths[lengths > 0][0])
    flag = excluding(flag_names(table.schema.names, [column]), options)
    raise ValueError(f"every list in column {name!r} is empty; leave it out with {flag}")


def _check_types(table: TypedTable, selection: Selection, quoted_numbers: list[int]) -> None:
    for j in selection.used:
        name, kind = selection.names[j], table.schema.field(j).type
        if len(table.schema.get_all_field_indices(name)) > 1:
            raise ValueError(f"two columns are named {name!r}; rename one")
        if j in selection.categories and kind.num_fields:
            raise ValueError(f"column {name!r} is of type {kind}, so it cannot be a category")
        if j in selection.categories or j in selection.lengths or kind in ("bool", "null"):
            continue
        if is_number(kind) or name in table.numeric_text:
            continue
        if entry_type(kind) is not None and j not in selection.amounts.values():
            raise ValueError(f"the lists in column {name!r} must have one length")
        if j not in quoted_numbers:
            raise ValueError(f"column {name!r} must hold numbers, but is of type {kind}")


def _check_skipped(
    cells: dict[int, list[Any]], selection: Selection, options: ReadOptions
) -> list[str]:
    warnings, n_used = [], selection.n_features
    for j, column in cells.items():
        name = selection.names[j]
        sizes = {len(cell) for cell in column if isinstance(cell, bytes)}
        if len(sizes) == 1 and max(sizes) >= max(_LEAST_PACKED_BYTES, 4 * n_used):
            warnings.append(
                f"the skipped column {name!r} has {max(sizes):,} bytes a row, which may be packed "
                f"vectors; store them as a list column{selection.or_exclude(j, options)}"
            )
    texts = {
        j: [str(cell) for cell in column if isinstance(cell, str | list | dict)]
        for j, column in cells.items()
    }
    return warnings + skipped_number_warnings(texts, selection, options)


def _read_values(table: TypedTable, selection: Selection, options: ReadOptions) -> NDArray[Any]:
    """One matrix for the columns in use, with NaN for nulls."""
    dtype = _dtype_of(table, selection)
    check_shape_fits(table.n_rows, selection.edges[-1], dtype.itemsize)
    values = np.empty((table.n_rows, selection.edges[-1]), dtype)
    for start, batch in _numbered_batches(table, selection):
        _copy_batch(batch, values[start : start + len(batch)], selection, start, options)
    if not options.drop_missing:
        refuse_missing(values, selection.used_names, selection.sources, options)
    return values


def _blocks(
    table: TypedTable, selection: Selection, options: ReadOptions
) -> Iterator[NDArray[Any]]:
    """The same, a batch at a time."""
    dtype, names, sources = _dtype_of(table, selection), selection.used_names, selection.sources
    for start, batch in _numbered_batches(table, selection):
        block = np.empty((len(batch), selection.edges[-1]), dtype)
        _copy_batch(batch, block, selection, start, options)
        if not options.drop_missing:
            refuse_missing(block, names, sources, options, start)
        yield block


def _dtype_of(table: TypedTable, selection: Selection) -> np.dtype[Any]:
    types = (table.schema.field(j).type for j in selection.used)
    kinds = {str(entry_type(kind) or kind) for kind in types}
    return np.dtype(np.float32 if kinds <= _SINGLE else np.float64)


def _numbered_batches(table: TypedTable, selection: Selection) -> Iterator[tuple[int, Any]]:
    """The batches of the columns in use, each with the number of its first row."""
    start = 0
    for batch in table.batches([selection.names[j] for j in selection.used], selection.edges[-1]):
        yield start, batch
        start += len(batch)
    if start != table.n_rows:
        raise ValueError(f"the header claims {table.n_rows:,} rows, but the file holds {start:,}")


def _copy_batch(
    batch: Any, block: NDArray[Any], selection: Selection, first_row: int, options: ReadOptions
) -> None:
    for j, (left, right) in zip(selection.used, pairwise(selection.edges), strict=True):
        name = selection.names[j]
        if j in selection.categories:
            block[:, left] = level_codes(python_values(batch[name]), selection.categories[j])
        elif j in selection.lengths:
            advice = selection.or_exclude(j, options)
            _copy_vectors(batch[name], block[:, left:right], name, first_row, advice)
        else:
            block[:, left] = _as_numbers(batch[name])


def _as_numbers(column: Any) -> Any:
    if is_text(column.type):
        return Notation(".", certain=False).parse_all([s or "" for s in python_values(column)])
    return as_floats(column)


def _copy_vectors(
    column: Any, target: NDArray[Any], name: str, first_row: int, advice: str
) -> None:
    (lengths, entries), width = unpack_vectors(column), target.shape[1]
    present = lengths > 0
    if len(odd := np.flatnonzero(present & (lengths != width))):
        raise ValueError(
            f"row {first_row + odd[0]}, column {name!r}: the list has {lengths[odd[0]]} values, "
            f"but others have {width}; fix it{advice}"
        )
    target[present] = entries.reshape(-1, width)
    target[~present] = np.nan
