"""Writes results: to standard output, or to files that appear whole or not at all."""

from __future__ import annotations

import argparse
import csv
import io
import json
import os
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Floats, Ids
from qikpp_native._extras import require
from qikpp_native._files import atomic_output
from qikpp_native.cli._input import Input
from qikpp_native.cli._spool import Spool
from qikpp_native.io import EXTENSIONS as READABLE

#: Writes the whole content of one file.
Writer: TypeAlias = Callable[[BinaryIO], object]
Column: TypeAlias = NDArray[Any] | Spool

_EXTENSIONS = {
    "output": (".csv", ".npy"),
    "labels": (".csv", ".npy"),
    "table": (".csv", ".parquet"),
    "model": (".json",),
    "plot": (".png", ".svg", ".pdf"),
}
_CHUNK_CELLS = 1 << 16
SPACES = " \u00a0\u202f"
#: What a spreadsheet would run. It keeps to the syntax that Python and Arrow share.
FORMULA = rf"^([\t\r]|[\s{SPACES}]*[-+=@])"


@dataclass(frozen=True)
class Result:
    """A table. A CSV has the `keys` columns, then `values`; a .npy file has `values` alone."""

    names: Sequence[str]
    values: Column
    keys: Mapping[str, NDArray[Any] | range] = field(default_factory=dict)

    def csv_chunks(self) -> Iterator[str]:
        yield header_line([*(unused_name(key, self.names) for key in self.keys), *self.names])
        step = max(1, _CHUNK_CELLS // max(1, len(self.names)))
        for start in range(0, len(self.values), step):
            parts = [part[start : start + step] for part in (*self.keys.values(), self.values)]
            cells = np.column_stack([np.asarray(part).astype(str) for part in parts])
            yield "".join(",".join(row) + "\n" for row in cells.tolist())

    def save(self, stream: BinaryIO) -> None:
        """Write a .npy file."""
        if isinstance(self.values, Spool):
            self.values.save(stream)
        else:
            np.save(stream, self.values, allow_pickle=False)


def header_line(names: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(f"'{name}" if re.match(FORMULA, name) else name for name in names)
    return line.getvalue().removesuffix("\r\n") + "\n"


def unused_name(name: str, taken: Collection[str]) -> str:
    """`name`, with as many underscores before it as it takes to differ from those `taken`."""
    while name in taken:
        name = f"_{name}"
    return name


def extension_of(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse a bad path for any result, before the work starts."""
    taken: dict[str, str] = {}
    for option, extensions in _EXTENSIONS.items():
        if (path := getattr(args, option, None)) is None:
            continue
        flag, target = f"--{option} {path}", os.path.realpath(path)
        if any(_is_input(path, file) for file in args.files):
            raise ValueError(f"{flag} is the input file, which is never overwritten")
        if getattr(args, "saved_model", None) and _is_input(path, args.saved_model):
            raise ValueError(f"{flag} is the model file, which is never overwritten")
        if getattr(args, "fixed_centers", None) and _is_input(path, args.fixed_centers):
            raise ValueError(f"{flag} holds the fixed centers, and is never overwritten")
        if extension_of(path) not in extensions:
            raise ValueError(f"{flag} must end in {' or '.join(extensions)}")
        if _joins_parts(target, args.files):
            raise ValueError(f"{flag} is in the input folder, where it would pass for a part")
        if target in taken:
            raise ValueError(f"{flag} and {taken[target]} are the same file")
        if not os.path.isdir(folder := os.path.dirname(target)):
            raise ValueError(f"{flag}: there is no folder {os.path.dirname(path) or folder}")
        if os.path.isdir(target):
            raise ValueError(f"{flag} is a folder")
        if not os.access(target if os.path.exists(target) else folder, os.W_OK):
            raise ValueError(f"{flag}: there is no permission to write it")
        taken[target] = flag
        if option == "table":
            require("pyarrow", "cli")  # Found missing now, it costs no work.


def deliver(
    args: argparse.Namespace,
    summary: Mapping[str, Any],
    results: Sequence[tuple[str | None, Result]],
    plot: bytes | None = None,
    files: Mapping[str, Writer] | None = None,
) -> None:
    """Write each result to its path. Print `summary` under --json, else those without a path."""
    with ExitStack() as stack:  # No file is put in place until all are written.
        for path, result in results:
            if path is None:
                continue
            stream = stack.enter_context(atomic_output(path))
            if extension_of(path) == ".npy":
                result.save(stream)
            else:
                stream.writelines(chunk.encode() for chunk in result.csv_chunks())
            stream.flush()
        for path, write in (files or {}).items():
            stream = stack.enter_context(atomic_output(path))
            write(stream)
            stream.flush()
        if plot is not None:
            stack.enter_context(atomic_output(args.plot)).write(plot)
    if args.json:
        print_json(summary)
        return
    for i, result in enumerate(result for path, result in results if path is None):
        print_text("\n" if i else "")
        for chunk in result.csv_chunks():
            print_text(chunk)


def deliver_centers(
    args: argparse.Namespace, data: Input, centers: Floats, indices: Ids | None = None, **extra: Any
) -> None:
    """Deliver centers in the file's units, the rows of `data.X` they are, and more JSON keys."""
    summary, keys = data.summary(), {}
    if indices is not None:
        summary["indices"] = keys["row"] = data.dataset.file_rows(indices)
    results = [(args.output, Result(data.encoding.names, centers, keys))]
    if keys and args.output is not None and extension_of(args.output) == ".npy":
        results.append((None, Result(["row"], keys["row"])))
    deliver(args, {**summary, "centers": centers, **extra}, results)


def print_json(summary: Mapping[str, Any]) -> None:
    print(json.dumps(summary, default=lambda array: array.tolist(), allow_nan=False))


def print_text(text: str) -> None:
    """Write to standard output, escaping what its encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def _joins_parts(target: str, files: list[str]) -> bool:
    """Whether `target` would replace a part in an input folder, or be read as one next time."""
    folders = (os.path.join(os.path.realpath(file), "") for file in files if os.path.isdir(file))
    return extension_of(target)[1:] in READABLE and target.startswith(tuple(folders))


def _is_input(path: str, file: str) -> bool:
    with suppress(OSError, ValueError):
        source = os.fstat(sys.stdin.fileno()) if file == "-" else os.stat(file)
        return os.path.samestat(os.stat(path), source)
    return False
