"""The last steps of every reader: missing values, weights and the account of what was skipped."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import MatrixLike, as_dense, is_sparse
from qikpp_native._wording import listing
from qikpp_native.io._cells import level_codes
from qikpp_native.io._columns import Selection, default_name, select
from qikpp_native.io._dataset import Batches, Dataset, NoRows, ReadOptions
from qikpp_native.io._hints import as_flags
from qikpp_native.io._limits import check_fits, check_shape_fits
from qikpp_native.io._missing import as_if_filled, count_missing, finite_rows, remedy
from qikpp_native.io._original import matrix_batches

_PIECE_CELLS = 1 << 20


def from_array(array: NDArray[Any], options: ReadOptions, notes: Sequence[str] = ()) -> Dataset:
    """A dataset from an array of any shape. A mapped array stays mapped where it can."""
    if array.ndim == 0:
        raise ValueError("it holds a single number, not rows")
    shape = (len(array), math.prod(array.shape[1:]))
    in_place = array.dtype in ("f2", "f4", "f8", "u1", "i1") and array.strides[-1] == array.itemsize
    check_shape_fits(*shape, 0 if in_place else 8)
    rows = array.reshape(shape)
    dataset = from_matrix(as_dense(rows, "the array"), str(options.format), options)
    dataset.original = lambda: matrix_batches(rows, list(map(default_name, range(shape[1]))))
    dataset.notes += [*_notes_on_shape(array.shape), *notes]
    return dataset


def from_slices(
    rows_between: Callable[[int, int], NDArray[Any]], shape: tuple[int, ...], options: ReadOptions
) -> Dataset:
    """A streamed dataset from an array of this shape, of which `rows_between` gives a range."""
    width = math.prod(shape[1:])
    check_shape_fits(1, width, 8)
    selection = select(list(map(default_name, range(width))), {}, options)

    def slices() -> Iterator[NDArray[Any]]:
        for start in range(0, shape[0], step := max(1, _PIECE_CELLS // width)):
            yield rows_between(start, min(start + step, shape[0])).reshape(-1, width)

    dataset = in_pieces(
        lambda: (_columns_of(as_dense(rows, "the array"), selection) for rows in slices()),
        selection,
        str(options.format),
        options,
        lambda: chain.from_iterable(matrix_batches(rows, selection.names) for rows in slices()),
    )
    dataset.notes += _notes_on_shape(shape)
    return dataset


def from_matrix(
    X: MatrixLike, kind: str, options: ReadOptions, names: list[str] | None = None
) -> Dataset:
    """A dataset from a 2-D array or CSR matrix. Without `names`, its columns are numbered."""
    selection = select(names or [default_name(j) for j in range(X.shape[1])], {}, options)
    original = functools.partial(matrix_batches, X, selection.names)
    return assemble(_columns_of(X, selection), selection, kind, options, original)


def assemble(
    values: MatrixLike, selection: Selection, kind: str, options: ReadOptions, original: Batches
) -> Dataset:
    """A dataset from the columns `selection.used`, in which NaN marks a missing value."""
    dataset = Dataset(values, selection.used_names[: selection.n_features], kind, original)
    dataset.warnings += selection.warnings
    dataset.skipped, dataset.sources = selection.skipped_names, lambda: selection.sources
    dataset.levels, dataset.lat_lon = options.levels, selection.lat_lon
    _drop_and_weigh(dataset, selection, options)
    if dataset.kept is not None:
        advice = remedy(values, selection.sources, options)
        if not dataset.kept.any():
            raise ValueError(f"every row lacks a value, most often in {dataset.scarcest!r}{advice}")
        if "--exclude" in advice:
            dataset.warnings.append(f"most rows are dropped{advice}")
    return dataset


def in_pieces(
    blocks: Callable[[], Iterator[NDArray[Any]]],
    selection: Selection,
    kind: str,
    options: ReadOptions,
    original: Batches,
) -> Dataset:
    """Like `assemble`, for a streamed file: `blocks` gives the values, anew at each call."""
    dataset = assemble(np.empty((0, selection.edges[-1])), selection, kind, options, original)

    def pieces() -> Iterator[Dataset]:
        start = 0
        for values in blocks():
            piece = replace(dataset, X=values, pieces=None, first_row=start)
            _drop_and_weigh(piece, selection, options)
            yield piece
            start += len(values)

    dataset.pieces = pieces
    return dataset


def stack_rows(blocks: list[NDArray[Any]]) -> NDArray[Any]:
    """Join blocks of rows. It empties `blocks` as it goes, so that they can be freed."""
    end, dtype = sum(map(len, blocks)), np.result_type(*{block.dtype for block in blocks})
    values = np.empty((end, blocks[0].shape[1]), dtype)
    while blocks:
        block = blocks.pop()
        values[end - len(block) : end] = block
        end -= len(block)
    return values


def check_numeric(dtype: np.dtype[Any], shape: tuple[int, ...]) -> None:
    """Refuse a stored array that is not numbers, or is empty."""
    if dtype.kind not in "biuf":
        raise ValueError(f"the array must hold real numbers, got dtype {dtype}")
    if min(shape, default=0) <= 0:
        error = NoRows if shape[:1] == (0,) else ValueError
        raise error(f"there is no data: the array's shape is {shape}")


def choose_array(names: list[str], tables: list[str], wanted: str | None) -> tuple[str, list[str]]:
    """The array that --array names, or else the only one of `tables`; and a note on the choice."""
    if wanted is not None:
        if wanted not in names:
            raise ValueError(f"--array: there is no {wanted!r} among {listing(names)}")
        return wanted, []
    if not names:
        raise ValueError("it holds no arrays")
    if len(candidates := tables or names) > 1:
        first = as_flags(array=candidates[0])
        raise ValueError(f"it holds the arrays {listing(candidates)}; choose one with {first}")
    note = f"read array {candidates[0]!r} of {listing(names)}; see --array"
    return candidates[0], [note] if len(names) > 1 else []


def _notes_on_shape(shape: tuple[int, ...]) -> list[str]:
    note = f"an array of shape {shape} is read as {shape[0]} × {math.prod(shape[1:])}"
    return [] if len(shape) == 2 else [note]


def _columns_of(X: MatrixLike, selection: Selection) -> MatrixLike:
    """The columns in use: a view, if they are side by side and none is a category."""
    used = selection.used
    if selection.categories and not is_sparse(X):
        check_shape_fits(len(X), len(used), 16)
        values = X[:, used].astype(np.float64)
        for j, codes in selection.categories.items():
            cells, inverse = np.unique(X[:, j], return_inverse=True)
            values[:, used.index(j)] = np.take(level_codes(list(cells), codes), inverse)
        return values
    if used == list(range(used[0], used[0] + len(used))):
        return X[:, used[0] : used[0] + len(used)] if len(used) < X.shape[1] else X
    if is_sparse(X):
        return X[:, used]
    check_shape_fits(len(X), len(used), X.itemsize)
    return X.take(used, axis=1)


def _drop_and_weigh(dataset: Dataset, selection: Selection, options: ReadOptions) -> None:
    """Take incomplete rows, if that is asked for, and the weights and sizes out of `dataset.X`."""
    values = dataset.X
    filled = as_if_filled(values, selection.n_features, options) if options.drop_missing else None
    if filled is not None and not (kept := finite_rows(filled)).all():
        dataset.scarcest = selection.used_names[count_missing(filled).argmax()]
        if not is_sparse(values):
            check_fits(int(kept.sum()) * values[0].nbytes, "a copy of the complete rows")
        dataset.X, dataset.kept = values[kept], kept
    if amounts := {kind: _amounts(dataset, selection, kind) for kind in selection.amounts}:
        dataset.weights, dataset.row_sizes = amounts.get("weight"), amounts.get("size")
        dataset.X = dataset.X[:, : selection.n_features]


def _amounts(dataset: Dataset, selection: Selection, kind: str) -> NDArray[np.float64]:
    """Each row's "weight" or "size"."""
    j = selection.amounts[kind]
    column = dataset.X[:, [selection.edges[selection.used.index(j)]]]
    amounts = np.array(column.toarray() if is_sparse(column) else column, np.float64).ravel()
    if len(bad := np.flatnonzero(~np.isfinite(amounts) | (amounts < 0))):
        raise ValueError(
            f"row {dataset.file_rows(bad[0])}, column {selection.names[j]!r}: "
            f"a {kind} must be finite and not negative, got {amounts[bad[0]]}"
        )
    return amounts
