"""Reads libsvm and SVMlight text with scikit-learn, as a sparse matrix without the labels."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

from qikpp_native._batching import in_runs
from qikpp_native._extras import require
from qikpp_native.io._assemble import from_matrix
from qikpp_native.io._dataset import Dataset, ReadOptions
from qikpp_native.io._limits import check_fits, check_shape_fits
from qikpp_native.io._missing import refuse_missing
from qikpp_native.io._original import text_batches
from qikpp_native.io._text_file import TextFile

_PAIR = re.compile(r"(\d+|qid):[-+]?([\d.]+([eE][-+]?\d+)?|(?i:nan|inf))")
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-4]):[0-5]\d")
_LEADING_ZERO = re.compile(r"(^|:)0\d")
_TABLE_NAMES = ["label", "entries"]
_CHUNK_CHARACTERS, _ROW_OVERHEAD = 1 << 22, 64

#: The number of a line, its label and its pairs.
_Row = tuple[int, str, str]


def looks_like_libsvm(lines: list[str]) -> bool:
    """Most cells are pairs. If all could be times of day, as 3:42, some line must have several."""
    rows = [text.split() for _, _, text in _rows(lines)]
    pairs = [pair for row in rows for pair in row]
    below_names = rows[1:] if rows and ":" not in "".join(rows[0]) else rows
    if all(_TIME_OF_DAY.fullmatch(pair) for row in below_names for pair in row):
        return may_be_libsvm(lines) and max(map(len, rows)) > 1
    return 2 * sum(map(bool, map(_PAIR.fullmatch, pairs))) > len(pairs)


def may_be_libsvm(lines: list[str]) -> bool:
    """Whether all cells after the first are pairs with no leading zero, which 08:30 or 9:05 has."""
    pairs = [pair for _, _, text in _rows(lines) for pair in text.split()]
    return bool(pairs) and all(_PAIR.fullmatch(s) and not _LEADING_ZERO.search(s) for s in pairs)


def read_libsvm(path: str, options: ReadOptions) -> Dataset:
    """Index j is the column `column_j`, so the names hold whether a file counts from 0 or 1."""
    file, sparse = TextFile(path, options), require("scipy.sparse", "cli")
    check_fits(2 * os.path.getsize(path), "the sparse matrix")
    chunks = in_runs(_rows(file.lines()), lambda r: len(r[2]) + _ROW_OVERHEAD, _CHUNK_CHARACTERS)
    blocks = list(map(_parse, chunks))
    # An index that a model knows need not occur in this file.
    asked = [name.removeprefix("column_") for name in options.features or ()]
    known = [int(index) for index in asked if index.isdecimal()]
    width = max([block.shape[1] for block in blocks] + [max(known, default=0) + 1])
    check_shape_fits(sum(block.shape[0] for block in blocks), width, 0)
    for block in blocks:
        block.resize(block.shape[0], width)
    X = sparse.vstack(blocks, format="csr")
    first = 0 if 0 in known or (X.indices == 0).any() else 1
    check_shape_fits(X.shape[0], width - first, 0)
    names = [f"column_{index}" for index in range(first, width)]
    dataset = from_matrix(X[:, first:], "libsvm", options, names)
    refuse_missing(dataset.X, dataset.columns, dataset.columns, options)
    dataset.original = lambda: text_batches(_TABLE_NAMES, (r[1:] for r in _rows(file.lines())))
    dataset.skipped.insert(0, ("label", "the class or target"))
    return dataset


def _rows(lines: Iterable[str]) -> Iterator[_Row]:
    for number, line in enumerate(lines, 1):
        if not (text := line.partition("#")[0].strip()):
            # A row of zeros with an empty set of labels is written as a space.
            if line.rstrip("\r\n") == " ":
                yield number, "", ""
            continue
        label, *pairs = text.split(None, 1)
        yield (number, "", text) if ":" in label else (number, label, "".join(pairs))


def _parse(rows: list[_Row]) -> Any:
    """The matrix of these rows, with a column for index 0. An error is traced to its line."""
    load = require("sklearn.datasets", "cli").load_svmlight_file
    text = "".join(f"0 {pairs}\n" for _, _, pairs in rows)
    try:
        return load(io.BytesIO(text.encode()), zero_based=True)[0]
    except (ValueError, OverflowError) as error:
        if len(rows) == 1:
            raise ValueError(
                f"line {rows[0][0]} must be a label and index:value pairs with rising indices "
                f"below 2³¹, got {rows[0][2]!r:.60}"
            ) from error
        _parse(rows[: len(rows) // 2])
        _parse(rows[len(rows) // 2 :])
        raise
