"""Reads --fixed-centers: a file whose rows are like those of the clustered table."""

from __future__ import annotations

import argparse
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qikpp_native._arrays import Floats, is_sparse
from qikpp_native._wording import count_of
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import Input, refuse_nonfinite, refuse_zero_rows
from qikpp_native.cli._model import are_names
from qikpp_native.io import Dataset, ReadOptions, read


def load_fixed_centers(data: Input, args: argparse.Namespace, console: Console) -> Input:
    """The centers, as dense rows in the coordinates of `data`."""
    path, encoding = args.fixed_centers, replace(data.encoding, means=None)
    options = ReadOptions(
        threads=args.threads,
        category_places=tuple(encoding.categories),
        shared_mark=data.dataset.mark,
        trial=True,
    )
    try:
        dataset = _read_like(path, encoding.columns, options)
        dataset.X = dataset.X.toarray() if is_sparse(dataset.X) else dataset.X
        refuse_nonfinite(dataset, options)
        if len(dataset.X) > args.n_clusters:
            found = count_of(len(dataset.X), "center")
            raise ValueError(f"it has {found}, but -k, which includes them, is {args.n_clusters}")
        encoding = replace(encoding, columns=dataset.columns)
        fixed = Input(dataset, encoding.encode(dataset), encoding)
        if args.metric == "cosine":
            refuse_zero_rows(fixed)
    except ValueError as error:
        # The flags that a reader suggests would apply to the table, and not to this file.
        cause = re.split(r"; [^;]*--[a-z]", str(error).removeprefix(f"{path}: "))[0]
        raise ValueError(f"--fixed-centers {path}: {cause}") from error
    for note in dataset.notes:
        console.note(f"{path}: {note}")
    for warning in [*dataset.warnings, *encoding.warnings()]:
        console.warn(f"{path}: {warning}")
    return fixed


def as_given(fixed: Input) -> Floats:
    """The centers in the file's units, without the rounding of a way there and back."""
    X, encoding = fixed.dataset.X, fixed.encoding
    rows = fixed.rows_at(np.arange(len(X)))
    if encoding.lat_lon:
        rows[:, -2:] = X[:, encoding.lat_lon]
    return rows


def _read_like(path: str, columns: list[str], options: ReadOptions) -> Dataset:
    """Columns are matched by name, or by position if the file has as many and names none."""
    with suppress(ValueError):
        dataset = read(path, options)
        if len(dataset.columns) == len(columns) and not are_names(dataset.columns):
            return dataset
    return read(path, replace(options, features=tuple(columns)))
