"""Reads the input: each of its files by the reader of its format, and all as one table."""

from __future__ import annotations

import os
import pkgutil
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import NamedTuple

from qikpp_native._memory import spare_address_space
from qikpp_native._wording import count_of, listing
from qikpp_native.io import _formats
from qikpp_native.io._dataset import (
    Dataset,
    DecimalMark,
    NoRows,
    ReadOptions,
    Refusal,
    UnsettledMark,
)
from qikpp_native.io._doubts import id_warnings
from qikpp_native.io._folders import files_in_archive, files_in_folder
from qikpp_native.io._parts import Part, common_mark, join_parts
from qikpp_native.io._source import plain_file, unpacked
from qikpp_native.io._vectors import has_claimed_size


def read(names: str | Sequence[str], options: ReadOptions | None = None) -> Dataset:
    """Read files, folders or standard input ("-") as one table. A ValueError names the file."""
    options = options or ReadOptions()
    with ExitStack() as stack:
        reader = Reader(stack, [names] if isinstance(names, str) else names, options)
        dataset = reader.joined(reader.parts)
        # Unpacked files stay for as long as their rows can be asked for.
        weakref.finalize(dataset.original, stack.pop_all().close)
    if dataset.header is not None and options.uses_all_columns:
        dataset.warnings += id_warnings(dataset, options)
    return dataset


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put a file's name before any ValueError."""
    try:
        yield
    except ValueError as error:
        raise Refusal(f"{name}: {error}", getattr(error, "warnings", ())) from error


class _File(NamedTuple):
    """A part before it is read: its `Part.label` and `Part.place`, a plain file and its format."""

    label: str
    place: str
    path: str
    kind: str


class Reader:
    """Collects the parts of the input. Unpacked files stay until `stack` closes."""

    def __init__(self, stack: ExitStack, names: Sequence[str], options: ReadOptions) -> None:
        spare_address_space()
        self._stack, self._options = stack, replace(options, levels={})
        self._files: list[_File] = []
        #: The first file with rows, and its header, which later files without one take.
        self._first: _File | None = None
        self._header: list[str] | None = None
        self._empty: dict[str, NoRows] = {}
        self._notes: list[str] = []
        for name in names:
            self._add(name)
        self.parts = self._read_parts()

    def joined(self, parts: list[Part]) -> Dataset:
        """One dataset of `self.parts`, or of copies of them. It uses them up."""
        if not parts:
            label, error = next(iter(self._empty.items()))
            raise ValueError(f"{label}: {error}") from error
        dataset = parts[0].dataset
        if len(parts) > 1 or parts[0].keys:
            dataset = join_parts(parts)
        dataset.notes = dataset.notes + self._notes
        if self._empty:
            files = count_of(len(self._empty), "file")
            dataset.notes.append(f"skipped {files} without rows: {listing(list(self._empty), 3)}")
        return dataset

    def _add(self, name: str) -> None:
        if name == "-" or not os.path.isdir(name):
            self._add_file(name, "standard input" if name == "-" else name)
            return
        with blaming(name):
            files = files_in_folder(name, self._notes)
        for file in files:
            self._add_file(path := os.path.join(name, file), path, place=file)

    def _add_file(self, source: str, label: str, place: str = "", in_archive: bool = False) -> None:
        """`label` names the file in messages. `place` is its path inside a folder or archive."""
        with blaming(label):
            try:
                path = self._unpack(source, label)
                kind = _formats.find_format(label, path, self._options)
                if kind != _formats.ARCHIVE:
                    self._files.append(_File(label, place, path, kind))
                    return
            except NoRows as error:
                self._empty[label] = error
                return
            if in_archive:
                raise ValueError("it is a zip archive inside another; unpack it")
            members = files_in_archive(self._stack, path, self._notes)
        for member, member_path in members.items():
            self._add_file(member_path, f"{label}/{member}", member, in_archive=True)

    def _unpack(self, source: str, label: str) -> str:
        path = plain_file(self._stack, source, self._options.stream)
        kind = self._options.format or _formats.extension_of(label)
        if kind in _formats.UNMARKED and has_claimed_size(path, kind):
            return path  # Its first number may look like the signature of a compressor.
        return unpacked(self._stack, path, self._options.stream)

    def _read_parts(self) -> list[Part]:
        """Those that show their decimal mark are read first, and the others then share it."""
        parts: dict[int, Part] = {}

        def read_others(shared_mark: DecimalMark | None, more_parts: bool) -> None:
            options = replace(self._options, shared_mark=shared_mark, more_parts=more_parts)
            for i, file in enumerate(self._files):
                if i not in parts and (dataset := self._try(file, options)) is not None:
                    parts[i] = Part(file.label, file.place, dataset)

        if len(self._files) > 1:
            read_others(None, more_parts=True)
        shown = common_mark(list(parts.values()))
        read_others(shown if shown and shown.certain else self._options.shared_mark, False)
        return [parts[i] for i in sorted(parts)]

    def _try(self, file: _File, options: ReadOptions) -> Dataset | None:
        """None if the file has no rows, or must wait for the decimal mark of another."""
        first = self._first is None or self._first is file
        with blaming(file.label):
            try:
                dataset = self._read(
                    file, replace(options, earlier_header=None if first else self._header)
                )
                header = dataset.header
            except NoRows as error:
                self._empty[file.label] = error
                return None
            except UnsettledMark as unsettled:
                dataset, header = None, unsettled.header
        if first:
            self._first, self._header = file, header
        return dataset

    def _read(self, file: _File, options: ReadOptions) -> Dataset:
        path, kind, options = file.path, file.kind, replace(options, format=file.kind)
        _formats.check_options(kind, options)
        reader = pkgutil.resolve_name(f"qikpp_native.io.{_formats.FORMATS[kind]}")
        dataset: Dataset = reader(path, options)
        if options.features is not None and dataset.columns != list(options.features):
            raise ValueError(
                f"it gives {len(dataset.columns):,} columns ({listing(dataset.columns, 3)}), "
                f"but {len(options.features):,} are needed"
            )
        return dataset
