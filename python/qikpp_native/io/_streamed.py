"""Reads an input piece by piece, as often as asked, in memory that does not grow with its rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

from qikpp_native.io._dataset import Dataset, Dropped, ReadOptions
from qikpp_native.io._doubts import id_warnings
from qikpp_native.io._original import check_unchanged
from qikpp_native.io._parts import in_order
from qikpp_native.io._read import Reader, blaming


class StreamedInput:
    """Files, folders or standard input, as `read` takes them. It is valid until `stack` closes."""

    def __init__(self, stack: ExitStack, names: Sequence[str], options: ReadOptions) -> None:
        self._options = replace(options, stream=True)
        self._reader = Reader(stack, names, self._options)
        self._doubts: list[str] = []
        self.columns = self.account().columns
        #: These two are known after the first pass. Dropped rows count among the rows.
        self.n_rows = 0
        self.dropped: Dropped | None = None

    def account(self) -> Dataset:
        """What `read` would give, less the rows. It is complete after the first pass."""
        copies = [part._replace(dataset=replace(part.dataset)) for part in self._reader.parts]
        dataset = self._reader.joined(copies)
        dataset.warnings = dataset.warnings + self._doubts
        return dataset

    def __iter__(self) -> Iterator[Dataset]:
        """A pass. Each piece numbers its rows as in the whole input. All of them may be dropped."""
        n_rows = n_dropped = first_dropped = most_dropped = 0
        scarcest = ""
        for piece in self._pieces():
            piece.first_row = n_rows
            if n_rows == 0 and piece.header is not None and self._options.uses_all_columns:
                self._doubts = id_warnings(piece, self._options)
            if dropped := piece.dropped:
                first_dropped = first_dropped if n_dropped else dropped.first_row
                n_dropped += dropped.n_rows
                if dropped.n_rows > most_dropped:
                    most_dropped, scarcest = dropped.n_rows, dropped.scarcest
            n_rows += piece.n_rows
            yield piece
        check_unchanged(self.n_rows or n_rows, n_rows)
        if n_dropped == n_rows:
            raise ValueError(f"every row lacks a value, most often in {scarcest!r}")
        self.n_rows = n_rows
        self.dropped = Dropped(n_dropped, first_dropped, scarcest) if n_dropped else None

    def _pieces(self) -> Iterator[Dataset]:
        first = self._reader.parts[0].dataset
        for part in self._reader.parts:
            assert part.dataset.pieces is not None
            with blaming(part.label):
                for piece in part.dataset.pieces():
                    X = in_order(piece, self.columns)
                    yield replace(piece, X=X, columns=self.columns, sources=first.sources)
