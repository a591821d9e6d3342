"""Reads a regular text file with pyarrow, and declines any that it might read differently."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qikpp_native._extras import require
from qikpp_native.io._cells import MISSING, Kind, Notation, kind_of, level_codes
from qikpp_native.io._columns import Selection
from qikpp_native.io._dataset import ReadOptions
from qikpp_native.io._dialect import DECODING_ERRORS
from qikpp_native.io._layout import TEXT
from qikpp_native.io._limits import check_shape_fits
from qikpp_native.io._missing import as_if_filled, finite_rows
from qikpp_native.io._rows import Body

arrow, csv = require("pyarrow", "cli"), require("pyarrow.csv", "cli")

#: Several of pyarrow's blocks, so that its threads have one each.
_PIECE_BYTES = 1 << 23


@dataclass(frozen=True)
class RegularFile:
    """A file whose data rows start at byte `offset`."""

    path: str
    offset: int
    encoding: str
    delimiter: str
    #: Whether a double quote starts a quoted cell, or is a character like any other.
    quoted: bool
    options: ReadOptions

    def read(self, selection: Selection, notation: Notation) -> Iterator[Body | None]:
        """The whole file, or its pieces. None leaves the rest to the reader that knows lines."""
        if not self.options.stream:
            yield self._read(selection, notation, None)
            return
        with open(self.path, "rb") as stream:
            stream.seek(self.offset)
            while text := stream.read(_PIECE_BYTES) + stream.readline(_PIECE_BYTES):
                cut = not text.endswith(b"\n") and stream.peek(1)
                if cut or (self.quoted and text.count(b'"') % 2):  # It may end inside a row.
                    yield None
                elif text.strip(b"\r\n"):
                    yield self._read(selection, notation, text)

    def _read(self, selection: Selection, notation: Notation, text: bytes | None) -> Body | None:
        arrow.set_cpu_count(self.options.threads or arrow.cpu_count())
        width = len(selection.names)
        keys = self._keys(width)
        used = [keys[j] for j in selection.used]
        # Unused columns are read too: an unclosed quote in one would swallow rows.
        numeric = set(selection.used) - selection.categories.keys()
        types = dict.fromkeys(keys, arrow.binary()) | {keys[j]: arrow.float64() for j in numeric}
        conversion = csv.ConvertOptions(
            column_types=types,
            decimal_point=notation.decimal,
            null_values=[case for word in MISSING for case in (word, word.upper())],
        )
        try:
            with self._opened(keys, text) as source:
                table = csv.read_csv(*source, conversion)
        except arrow.ArrowInvalid:
            return None
        unused = sorted(set(range(width)) - numeric)
        texts = (_bytes_of(chunk) for j in unused for chunk in table[keys[j]].chunks)
        if any(b"\n" in cells or b"\r" in cells for cells in texts):
            return None
        if any(any(map(_bytes_of, table[key].chunks)) for key in keys[width:]):
            return None
        body = Body(batches=lambda: self._cells(selection.names))
        skipped = [j for j, reason in selection.skipped.items() if reason == TEXT]
        body.tallies = {j: _tally(table[keys[j]]) for j in skipped}
        body.last_cells = [table[keys[j]][-1].as_py().decode(errors="replace") for j in unused]
        for j, known in selection.categories.items():
            cells = table[keys[j]].combine_chunks().dictionary_encode()
            codes = level_codes(self._decoded(cells.dictionary).to_pylist(), known)
            table = table.set_column(j, keys[j], arrow.array(codes, "f8").take(cells.indices))
        batches = table.select(used).to_batches()
        check_shape_fits(len(table), len(used), 8)
        del table
        body.values, finite = _to_rows(batches, arrow.cpu_count())
        arrow.default_memory_pool().release_unused()
        if not finite:
            # Runs of spaces look like empty cells here, and a row of empty cells may be blank.
            options, incomplete = self.options, body.values[~finite_rows(body.values)]
            filled = as_if_filled(incomplete, selection.n_features, options)
            if not (options.drop_missing or np.isfinite(filled).all()) or self.delimiter == " ":
                return None
            if np.isnan(incomplete[:, selection.numbers]).all(axis=1).any():
                return None
        return body

    def _keys(self, width: int) -> list[str]:
        """A name for each cell. fastText ends every line with a space, which makes one more."""
        with open(self.path, "rb") as stream:
            stream.seek(self.offset)
            line = stream.readline(1 << 20).rstrip(b"\r\n")
        return list(map(str, range(width + (self.delimiter == " " and line.endswith(b" ")))))

    @contextmanager
    def _opened(self, keys: list[str], text: bytes | None = None) -> Iterator[tuple[Any, Any, Any]]:
        """The first three arguments of pyarrow's readers, for the file or for a piece of it."""
        reading = csv.ReadOptions(column_names=keys, block_size=max(1 << 20, len(keys) << 12))
        parsing = csv.ParseOptions(
            delimiter=self.delimiter,
            quote_char='"' if self.quoted else False,
            ignore_empty_lines=len(keys) > 1,
        )
        with arrow.OSFile(os.fsencode(self.path)) as stream:
            stream.seek(self.offset)
            yield stream if text is None else arrow.BufferReader(text), reading, parsing

    def _cells(self, names: list[str]) -> Iterator[Any]:
        """Every cell, as text."""
        keys = self._keys(len(names))
        conversion = csv.ConvertOptions(column_types=dict.fromkeys(keys, arrow.binary()))
        with self._opened(keys) as source, csv.open_csv(*source, conversion) as reader:
            for batch in reader:
                columns = list(map(self._decoded, batch.columns[: len(names)]))
                yield arrow.RecordBatch.from_arrays(columns, names)

    def _decoded(self, column: Any) -> Any:
        if _bytes_of(column).isascii():
            return column.view(arrow.string())
        if self.encoding == "utf-8":
            with suppress(arrow.ArrowInvalid):
                return column.cast(arrow.string())
        return arrow.array([s.decode(self.encoding, DECODING_ERRORS) for s in column.to_pylist()])


def _bytes_of(chunk: Any) -> bytes:
    """All the cells of a binary array, as the CSV reader built it."""
    return bytes(chunk.buffers()[2] or b"")


def _tally(column: Any) -> Counter[Kind]:
    compute = require("pyarrow.compute", "cli")
    # Dates, and words that cannot be a marker such as NaN or inf, need no closer look.
    text = compute.match_substring_regex(column, r"\d[-/:]\d|^[A-HJ-MO-Za-hj-mo-z]|^[A-Za-z].*\d")
    tally = Counter({Kind.TEXT: compute.sum(text).as_py() or 0})
    for entry in compute.value_counts(column.filter(compute.invert(text))).to_pylist():
        tally[kind_of(entry["values"].decode(errors="replace"))] += entry["counts"]
    return tally


def _to_rows(batches: list[Any], n_threads: int) -> tuple[NDArray[np.float64], bool]:
    """Transpose the batches into one array, freeing each in turn. Also says if all is finite."""
    starts = np.cumsum([0, *map(len, batches)])
    values = np.empty((starts[-1], batches[0].num_columns))

    def copy(i: int) -> bool:
        batch, batches[i] = batches[i], None
        if len(batch) == 0:
            return True
        block = batch.to_tensor(null_to_nan=True, row_major=False).to_numpy()
        values[starts[i] : starts[i + 1]] = block
        return bool(np.isfinite(block).all())

    with ThreadPoolExecutor(n_threads) as pool:
        return values, all(list(pool.map(copy, range(len(batches)))))
