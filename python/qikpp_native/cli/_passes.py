"""The passes of `cluster --stream` over an input that need not fit in memory."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

import qikpp_native as qk
from qikpp_native._arrays import Ids, center_dtype
from qikpp_native._functions import nearest
from qikpp_native._wording import count_of
from qikpp_native.cli import _input
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import Input
from qikpp_native.cli._labels import Labelling
from qikpp_native.cli._spool import Spool
from qikpp_native.cli._summary import Description
from qikpp_native.io import Dataset, StreamedInput, check_fits, rows_that_fit

#: With its summaries and its working copies, a stream takes about so many times its buffer.
_BUFFERS_OF_STREAM = 4
#: A stream refuses a size of fewer rows than this for each cluster.
_LEAST_STREAM_ROWS_EACH = 16


@dataclass
class Labelled:
    """What the last pass finds. Both columns have an entry for each row of the file."""

    labels: Spool
    distances: Spool  #: Filled only for --table.
    sizes: Ids
    cost: float = 0.0


class Passes:
    """Temporary files stay until `stack` closes."""

    def __init__(self, stack: ExitStack, args: argparse.Namespace, console: Console) -> None:
        self._stack, self._args, self._console = stack, args, console
        self._options, self._start = _input.read_options(args), time.perf_counter()
        with _input.warning_before_refusal(console):
            self._source = StreamedInput(stack, args.files, self._options)
        self._encoding = _input.settle_encoding(args, self._source.account(), self._read, console)
        self.total_weight = 0.0

    def summarise(self) -> tuple[qk.Stream, Input]:
        """Add all rows to a stream. The `Input` has all but the rows."""
        args, doubts = self._args, None
        stream = qk.Stream(
            args.n_clusters,
            size=args.stream_size,
            metric=args.metric,
            random_state=args.seed,
            n_threads=args.threads,
        )
        for piece in self._pieces():
            if doubts is None:
                doubts = _input.variance_warnings(piece, self._options)
            if args.metric == "cosine":
                _input.refuse_zero_rows(piece)
            _check_stream_fits(stream, piece)
            stream.add(piece.X, piece.weights)
            self.total_weight += piece.total_weight
        account = self._source.account()
        account.warnings += [*self._encoding.warnings(), *(doubts or [])]
        _input.report(account, stream.n_rows, self._source.dropped, self._start, self._console)
        _input.check_room_for(args.n_clusters, stream.n_rows, len(account.columns))
        return stream, Input(account, self._encoding.encode(account), self._encoding)

    def label(self, found: qk.Clustering, description: Description | None) -> Labelled:
        """Give every row its nearest center, and show it to `description`."""
        args, centers, stack = self._args, found.centers, self._stack
        sizes = np.zeros(len(centers), np.int64)
        labelled = Labelled(Spool(stack, np.int64), Spool(stack, np.float64), sizes)
        for piece in self._pieces():
            cost, labels = 0.0, np.empty(0, np.int64)
            if len(piece.X):
                reading = piece.weights, args.metric, args.threads
                cost, labels = nearest(piece.X, centers, *reading, with_labels=True)
            labelling = Labelling(piece, centers, labels, args.metric)
            labelled.labels.extend(labelling.file_labels())
            if args.table is not None:
                labelled.distances.extend(labelling.file_distances())
            labelled.sizes += np.bincount(labels, minlength=len(centers))
            labelled.cost += cost
            if description is not None:
                description.add(piece, labels)
        return labelled

    def _pieces(self) -> Iterator[Input]:
        """One pass, of coordinates."""
        return (Input(rows, self._encoding.encode(rows), self._encoding) for rows in self._read())

    def _read(self) -> Iterator[Dataset]:
        """One pass, of rows that are finite but for gaps that are to be filled."""
        console = self._console
        with _input.warning_before_refusal(console), console.progress("row") as progress:
            for piece in self._source:
                _input.refuse_nonfinite(piece, self._options)
                yield piece
                progress(piece.first_row + piece.n_rows, self._source.n_rows)


def _check_stream_fits(stream: qk.Stream, piece: Input) -> None:
    """While its buffer is still filling. A short file needs no room for all of it."""
    if stream.n_rows < stream.size:
        n_rows, n_columns = min(stream.size, stream.n_rows + len(piece.X)), piece.X.shape[1]
        row_bytes = _BUFFERS_OF_STREAM * n_columns * center_dtype(piece.X.dtype).itemsize
        fewer = rows_that_fit(row_bytes) // 2  # That leaves room for the piece being read.
        works = fewer >= _LEAST_STREAM_ROWS_EACH * stream.n_clusters
        advice = f" (--stream-size {fewer} sets fewer)" if works else ""
        check_fits(n_rows * row_bytes, f"the work on {count_of(n_rows, 'row')}{advice}")
