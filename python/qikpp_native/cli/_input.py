"""Reads a command's files as its flags say, and reports what was read."""

from __future__ import annotations

import argparse
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Floats, Ids, MatrixLike, center_dtype, is_sparse
from qikpp_native._wording import count_of, listing
from qikpp_native.cli._console import Console
from qikpp_native.cli._encoding import EARTH_RADIUS_KM, Encoding, learn_encoding
from qikpp_native.cli._model import encoding_for, options_for
from qikpp_native.io import (
    Dataset,
    Dropped,
    ReadOptions,
    Refusal,
    TooLarge,
    as_if_filled,
    check_fits,
    excluding,
    finite_rows,
    read,
    remedy,
)

_DOMINANT_SHARE = 0.98
_VARIANCE_SAMPLE_CELLS, _LEAST_VARIANCE_SAMPLE_ROWS = 1 << 16, 64


@dataclass(frozen=True)
class Input:
    """A file's data. `X` is what to compute on: the coordinates that `encoding` gives."""

    dataset: Dataset
    X: MatrixLike
    encoding: Encoding

    @property
    def weights(self) -> NDArray[np.float64] | None:
        return self.dataset.weights

    @property
    def total_weight(self) -> float:
        return float(self.X.shape[0] if self.weights is None else self.weights.sum())

    def reading(self, args: argparse.Namespace) -> dict[str, Any]:
        """The arguments that tell the library how to read `X`."""
        return {"sample_weight": self.weights, "metric": args.metric, "n_threads": args.threads}

    def rows_at(self, indices: Ids) -> Floats:
        """Rows of `X` as the file has them."""
        unscaled = replace(self.encoding, scaling=None)
        rows = unscaled.encode(replace(self.dataset, X=self.dataset.X[indices]))
        rows = np.asarray(rows.toarray() if is_sparse(rows) else rows, center_dtype(rows.dtype))
        return unscaled.decode(rows)

    def shown_cost(self, cost: Any) -> Any:
        """The library's cost, or on the globe the same in square kilometres."""
        return cost * EARTH_RADIUS_KM**2 if self.encoding.on_globe else cost

    def in_file_units(self, points: Floats) -> Floats:
        """Points in the space of `X`, such as means, under the columns `encoding.names`."""
        return self.encoding.decode(points)

    def summary(self) -> dict[str, Any]:
        """The keys with which every JSON result starts."""
        names = self.encoding.names
        return {"n_samples": int(self.X.shape[0]), "n_features": len(names), "columns": names}


def load(
    args: argparse.Namespace, console: Console, n_clusters: int = 1, *, checked_later: bool = True
) -> Input:
    """Read `args.files`, and refuse it if it has fewer than `n_clusters` rows.

    If `args.start` is a saved model, that settles the columns and their encoding.
    An array's values are `checked_later` by the library, which spares a pass over them.
    """
    options, start = read_options(args), time.perf_counter()
    with warning_before_refusal(console), _suggesting_stream(args):
        dataset = read(args.files, options)
    report(dataset, dataset.X.shape[0], dataset.dropped, start, console)
    check_room_for(n_clusters, *dataset.X.shape)
    encoded = options.standardize or options.fill_missing or dataset.levels or dataset.lat_lon
    if encoded or not checked_later:
        refuse_nonfinite(dataset, options)
    with _suggesting_stream(args):
        encoding = settle_encoding(args, dataset, lambda: [dataset], console)
        data = Input(dataset, encoding.encode(dataset), encoding)
    for warning in [*encoding.warnings(), *variance_warnings(data, options)]:
        dataset.warnings.append(warning)
        console.warn(warning)
    if args.metric == "cosine" and (args.start or dataset.kept is not None):
        refuse_zero_rows(data)  # The library would number the row without the dropped ones.
    return data


def read_options(args: argparse.Namespace) -> ReadOptions:
    given = {name: value for name, value in vars(args).items() if hasattr(ReadOptions, name)}
    return options_for(args.start, ReadOptions(**given)) if args.start else ReadOptions(**given)


def settle_encoding(
    args: argparse.Namespace,
    account: Dataset,
    passes: Callable[[], Iterable[Dataset]],
    console: Console,
) -> Encoding:
    """The model's encoding, or the one that the flags ask for. Sets `args.metric` to suit it."""
    if args.start is not None:
        encoding, args.metric = encoding_for(account, args, console), args.start.metric
        return encoding
    encoding = learn_encoding(account, passes, args.fill_missing, args.standardize)
    args.metric = "cosine" if encoding.on_globe else args.metric
    if args.metric == "cosine" and encoding.groups and not encoding.on_globe:
        raise ValueError("--metric cosine cannot be used with --categories or --lat-lon")
    return encoding


@contextmanager
def warning_before_refusal(console: Console) -> Iterator[None]:
    """If a reader refuses a file, give the warnings that may explain it."""
    try:
        yield
    except Refusal as refusal:
        for warning in refusal.warnings:
            console.warn(warning)
        raise


@contextmanager
def _suggesting_stream(args: argparse.Namespace) -> Iterator[None]:
    try:
        yield
    except (ValueError, MemoryError) as error:
        if "stream" not in args or not isinstance(error.__cause__ or error, TooLarge | MemoryError):
            raise
        kind = MemoryError if isinstance(error, MemoryError) else ValueError
        advice = "--stream clusters text tables, Parquet, Arrow and .npy of any length"
        raise kind(f"{error}; {advice}") from error


def check_room_for(n_clusters: int, n_rows: int, n_columns: int) -> None:
    if n_clusters > n_rows:
        raise ValueError(f"-k is {n_clusters}, but the data has only {count_of(n_rows, 'row')}")
    check_fits(n_clusters * n_columns * 24, f"{n_clusters:,} centers of {n_columns:,} values")


def refuse_nonfinite(dataset: Dataset, options: ReadOptions) -> None:
    X = as_if_filled(dataset.X, len(dataset.columns), options)
    if not (finite := finite_rows(X)).all():
        advice = remedy(X, dataset.sources(), options)
        raise ValueError(f"row {dataset.file_rows(finite.argmin())} has NaN or infinity{advice}")


def input_title(args: argparse.Namespace) -> str:
    """A short name for the input, as text even if the file's name is not UTF-8."""
    first, *others = args.files
    name = "standard input" if first == "-" else os.path.basename(os.path.abspath(first))
    name = os.fsencode(name).decode(errors="replace")
    return f"{name} and {count_of(len(others), 'more file')}" if others else name


def refuse_zero_rows(data: Input) -> None:
    X = data.X
    filled = np.asarray((X != 0).sum(axis=1)).ravel() > 0 if is_sparse(X) else X.any(axis=1)
    if not filled.all():
        row = data.dataset.file_rows(filled.argmin())
        raise ValueError(f"row {row} is all zeros, so it has no direction under --metric cosine")


def variance_warnings(data: Input, options: ReadOptions) -> list[str]:
    """Warn if one column all but decides the distances. Judged on a sample of the rows."""
    dataset, X, plain = data.dataset, data.X, data.encoding.plain
    settled = options.standardize or options.category_places is not None  # As it is by a model.
    if settled or is_sparse(X) or X.shape[1] < 2 or len(X) < 3:
        return []
    n_rows = max(_LEAST_VARIANCE_SAMPLE_ROWS, _VARIANCE_SAMPLE_CELLS // X.shape[1])
    if n_rows < len(X):  # Steps of the golden ratio do not fall in with a period of the rows.
        X = X[(np.arange(n_rows) * 0.6180339887498949 % 1 * len(X)).astype(np.int64)]
    with np.errstate(all="ignore"):
        variances = X.var(axis=0, dtype=np.float64)
        shares = variances / variances.sum()
    if not shares[: len(plain)].max(initial=0) >= _DOMINANT_SHARE:
        least = min((shares[group].sum() or 1 for group in data.encoding.groups), default=1)
        doubt = "some columns hardly count beside the others; --standardize weighs them alike"
        return [doubt] if least < 1 - _DOMINANT_SHARE else []
    name, source = (names[plain[shares.argmax()]] for names in (dataset.columns, dataset.sources()))
    return [
        f"column {name!r} holds nearly all of the variance, so the other columns hardly count; "
        f"pass --standardize to weigh them alike, or {excluding([source], options)}"
    ]


def report(
    dataset: Dataset, n_rows: int, dropped: Dropped | None, start: float, console: Console
) -> None:
    """Tell what has been read since `start`, on `time.perf_counter`, and what was left out."""
    shape = f"{count_of(n_rows, 'row')} × {count_of(len(dataset.columns), 'column')}"
    console.note(f"read {shape} in {time.perf_counter() - start:.3f} s", hold=True)
    for note in dataset.notes:
        console.note(note, hold=True)
    for reason in dict.fromkeys(reason for _, reason in dataset.skipped):
        names = [name for name, why in dataset.skipped if why == reason]
        skipped = f"skipped {count_of(len(names), 'column')} ({reason}): {listing(names)}"
        console.note(skipped + dataset.hints.get(reason, ""), hold=True)
    if dropped is not None:
        console.warn(
            f"dropped {count_of(dropped.n_rows, 'row')} with a missing or unreadable value "
            f"(the first is row {dropped.first_row}), most often in {dropped.scarcest!r}"
        )
    for warning in dataset.warnings:
        console.warn(warning)
