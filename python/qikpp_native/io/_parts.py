"""Joins the files of an input into one table, matching their columns by name."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from qikpp_native._arrays import MatrixLike, is_sparse
from qikpp_native._extras import require
from qikpp_native._wording import count_of, listing, remarks_by_file
from qikpp_native.io._assemble import stack_rows
from qikpp_native.io._dataset import Batches, Dataset, DecimalMark
from qikpp_native.io._hints import as_flags
from qikpp_native.io._limits import check_shape_fits
from qikpp_native.io._original import common_schema, conform


class Part(NamedTuple):
    """One file of the input."""

    #: The file's name in messages.
    label: str
    #: Its path inside a folder or an archive, or "".
    place: str
    dataset: Dataset

    @property
    def keys(self) -> dict[str, str]:
        """The columns that a partitioned table keeps in the names of folders like year=2020."""
        folders = (name.partition("=") for name in self.place.split("/")[:-1])
        return {key: unquote(value) for key, sign, value in folders if sign}


def join_parts(parts: list[Part]) -> Dataset:
    """One dataset of all the rows. It takes the parts' matrices away, to free them as it goes."""
    datasets = [part.dataset for part in parts]
    first, columns = datasets[0], _common_columns(parts)
    kept = np.concatenate([np.ones(d.n_rows, bool) if d.kept is None else d.kept for d in datasets])
    original = functools.partial(_original, [(p.dataset.original, p.keys) for p in parts])
    scarcest = max(datasets, key=lambda dataset: dataset.n_dropped).scarcest
    joined = Dataset(_stack(datasets, columns), columns, first.format, original, scarcest=scarcest)
    joined.header, joined.kept = first.header, None if kept.all() else kept
    joined.sources, joined.mark, joined.units = first.sources, common_mark(parts), _units(parts)
    joined.levels, joined.lat_lon, joined.hints = first.levels, first.lat_lon, first.hints
    if first.row_sizes is not None:
        joined.row_sizes = np.concatenate(
            [d.row_sizes for d in datasets if d.row_sizes is not None]
        )
    if first.weights is not None:
        joined.weights = np.concatenate([d.weights for d in datasets if d.weights is not None])
    skipped = [pair for dataset in datasets for pair in dataset.skipped]
    skipped += [(key, "in the folders' names") for part in parts for key in part.keys]
    joined.skipped = list(dict.fromkeys(skipped))
    labels = listing([part.label for part in parts], 3)
    joined.notes = [f"read {count_of(len(parts), 'file')} as one table: {labels}"]
    joined.notes += remarks_by_file({part.label: part.dataset.notes for part in parts})
    joined.warnings = remarks_by_file({part.label: part.dataset.warnings for part in parts})
    return joined


def common_mark(parts: list[Part]) -> DecimalMark | None:
    """The decimal mark that the parts show. It is an error if two of them differ."""
    marks = [(part.label, mark) for part in parts if (mark := part.dataset.mark)]
    if not marks:
        return None
    label, first = max(marks, key=lambda entry: entry[1].certain)
    for other_label, other in marks:
        if other.sign != first.sign:
            raise ValueError(
                f"{label} has the decimal mark {first.sign!r} ({first.source}), but {other_label} "
                f"has {other.sign!r} ({other.source}); save all parts with the same mark"
            )
    return first._replace(source=f"{first.source} of {label}")


def _units(parts: list[Part]) -> dict[str, str]:
    """Each column's unit. It is an error if two parts differ, as 12% and 0.12 would."""
    first: dict[str, tuple[str, str]] = {}
    for part in parts:
        for name, unit in part.dataset.units.items():
            label, known = first.setdefault(name, (part.label, unit))
            if unit != known:
                one, other = (repr(sign) if sign else "none" for sign in (known, unit))
                raise ValueError(
                    f"the unit of column {name!r} is {one} in {label}, but {other} in "
                    f"{part.label}; save all parts with the same unit"
                )
    return {name: unit for name, (_, unit) in first.items()}


def in_order(dataset: Dataset, columns: list[str]) -> MatrixLike:
    """`dataset.X`, with its columns where these have them."""
    X = dataset.X
    if dataset.columns == columns:
        return X
    places = {name: j for j, name in enumerate(columns)}
    targets = np.array([places[name] for name in dataset.columns])
    if is_sparse(X):
        return type(X)((X.data, targets[X.indices], X.indptr), (X.shape[0], len(columns)))
    return X.take(targets.argsort(), axis=1)


def _common_columns(parts: list[Part]) -> list[str]:
    first = parts[0].dataset.columns
    if all(part.dataset.format == "libsvm" for part in parts):  # An absent column is all zeros.
        names = dict.fromkeys(name for part in parts for name in part.dataset.columns)
        if len(names) == len(first):
            return first
        return sorted(names, key=lambda name: (len(name), name))
    for part in parts[1:]:
        columns = part.dataset.columns
        if columns == first:
            continue
        unshared = set(first) ^ set(columns)
        odd = [name for name in first + columns if name in unshared]
        if odd or len(set(first)) < max(len(first), len(columns)):
            raise ValueError(
                f"{part.label} and {parts[0].label} differ in their numeric columns "
                f"({listing(odd or columns, 4)}){_shared_columns_hint(parts)}"
            )
    return first


def _shared_columns_hint(parts: list[Part]) -> str:
    """A column counts as shared if a flag calls it the same in every part, with the same values."""
    first, *others = (list(zip(p.dataset.sources(), p.dataset.columns, strict=True)) for p in parts)
    unshared = {source for other in others for source, _ in set(first) ^ set(other)}
    shared = ",".join(dict.fromkeys(source for source, _ in first if source not in unshared))
    return shared and f"; {as_flags(columns=shared)} uses those that all parts share"


def _stack(datasets: list[Dataset], columns: list[str]) -> MatrixLike:
    any_sparse = any(is_sparse(dataset.X) for dataset in datasets)
    if not any_sparse and datasets[0].pieces is None:
        size = np.result_type(*{dataset.X.dtype for dataset in datasets}).itemsize
        check_shape_fits(sum(len(dataset.X) for dataset in datasets), len(columns), size)
    blocks = []
    for dataset in datasets:
        blocks.append(in_order(dataset, columns))
        dataset.X = None
    if any_sparse:
        sparse = require("scipy.sparse", "cli")
        return sparse.vstack(list(map(sparse.csr_array, blocks)), format="csr")
    return stack_rows(blocks)


def _original(sources: list[tuple[Batches, dict[str, str]]]) -> Iterator[Any]:
    arrow = require("pyarrow", "cli")

    def with_keys(batches: Batches, keys: dict[str, str]) -> Iterator[Any]:
        for batch in batches():
            for key, value in keys.items():
                if key not in batch.schema.names:
                    batch = batch.append_column(key, arrow.repeat(value, len(batch)))
            yield batch

    schema = common_schema([next(with_keys(*source)).schema for source in sources])
    for source in sources:
        for batch in with_keys(*source):
            yield conform(batch, schema)
