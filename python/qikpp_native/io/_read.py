"""Reads the input: each of its files by the reader of its format, and all as one table."""

from __future__ import annotations

import os
import pkgutil
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from qikpp_native._memory import spare_address_space
from qikpp_native._wording import count_of, listing
from qikpp_native.io import _formats
from qikpp_native.io._dataset import Dataset, NoRows, ReadOptions, Refusal
from qikpp_native.io._doubts import id_warnings
from qikpp_native.io._folders import files_in_archive, files_in_folder
from qikpp_native.io._parts import Part, join_parts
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
        dataset.warnings += id_warnings(dataset)
    return dataset


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put a file's name before any ValueError."""
    try:
        yield
    except ValueError as error:
        raise Refusal(f"{name}: {error}", getattr(error, "warnings", ())) from error


class Reader:
    """Collects the parts of the input. Unpacked files stay until `stack` closes."""

    def __init__(self, stack: ExitStack, names: Sequence[str], options: ReadOptions) -> None:
        spare_address_space()
        self._stack, self._options = stack, options
        self.parts: list[Part] = []
        self._empty: dict[str, NoRows] = {}
        self._notes: list[str] = []
        for name in names:
            self._add(name)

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
                    self.parts.append(Part(label, place, self._read(path, kind)))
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

    def _read(self, path: str, kind: str) -> Dataset:
        header = self.parts[0].dataset.header if self.parts else None
        options = replace(self._options, format=kind, earlier_header=header)
        _formats.check_options(kind, options)
        reader = pkgutil.resolve_name(f"qikpp_native.io.{_formats.FORMATS[kind]}")
        dataset: Dataset = reader(path, options)
        if options.features is not None and dataset.columns != list(options.features):
            raise ValueError(
                f"it gives {len(dataset.columns):,} columns ({listing(dataset.columns, 3)}), "
                f"but {len(options.features):,} are needed"
            )
        return dataset
