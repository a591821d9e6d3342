"""Turns standard input, a pipe or a compressed file into a plain file, to map and to reread."""

from __future__ import annotations

import importlib
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from qikpp_native._extras import require
from qikpp_native._wording import format_bytes
from qikpp_native.io import _limits
from qikpp_native.io._dataset import NoRows, TooLarge

_CHUNK = 1 << 22
_BYTES_BEFORE_PROJECTING = 1 << 25
#: Signature -> the compressor's name, and the standard module that reads it, if there is one.
_COMPRESSORS: dict[bytes | tuple[bytes, ...], tuple[str, str | None]] = {
    b"\x1f\x8b\x08": ("gzip", "gzip"),
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): ("bzip2", "bz2"),
    b"\xfd7zXZ\0": ("xz", "lzma"),
    b"\x28\xb5\x2f\xfd": ("zstd", None),
}


def head_of(path: str, size: int = 4096) -> bytes:
    with open(path, "rb") as stream:
        return stream.read(size)


def plain_file(stack: ExitStack, name: str, streamed: bool = False) -> str:
    """The path of a regular file with the contents of `name` ("-": stdin), until `stack` closes."""
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("nothing is piped in; name a file or pipe one in")
        return spool(stack, sys.stdin.buffer.read, streamed=streamed)
    if stat.S_ISREG(mode := os.stat(name).st_mode):
        return name
    if not stat.S_ISFIFO(mode):
        raise ValueError("it is a device")
    with open(name, "rb") as pipe:
        return spool(stack, pipe.read, streamed=streamed)


def unpacked(stack: ExitStack, path: str, streamed: bool = False) -> str:
    """The path of the file's unpacked contents: its own, if it is not compressed."""
    head, size = head_of(path, 16), os.path.getsize(path)
    for signature, (name, module) in _COMPRESSORS.items():
        if not head.startswith(signature):
            continue
        with open(path, "rb") as raw, damage_reported(name):
            if module is None:
                stream = require("pyarrow", "cli").CompressedInputStream(raw, name)
            else:
                stream = importlib.import_module(module).open(raw)
            with stream:
                return spool(stack, stream.read, lambda: raw.tell() / size, streamed)
    return path


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Report whatever a format's library raises on a bad file as one ValueError."""
    try:
        yield
    except (MemoryError, ImportError, KeyboardInterrupt, SystemExit, GeneratorExit, NoRows):
        raise
    except BaseException as error:  # A panic in Rust code is no Exception.
        if type(error) in (ValueError, TooLarge) or (isinstance(error, OSError) and error.filename):
            raise
        raise ValueError(f"it is not a readable {kind} file: {error}") from error


def spool(
    stack: ExitStack,
    read: Callable[[int], bytes],
    share_read: Callable[[], float] = lambda: 1.0,
    streamed: bool = False,
) -> str:
    """Copy a stream to a temporary file. `share_read` tells how much of its source is used up.

    Unless it is to be `streamed`, the file must fit in memory too.
    """
    import tempfile

    folder = stack.enter_context(
        tempfile.TemporaryDirectory(prefix="qikpp-", ignore_cleanup_errors=True)
    )
    limit, path = _room_to_unpack(streamed), os.path.join(folder, "input")
    with open(path, "wb") as copy:
        while chunk := read(_CHUNK):
            size = float(copy.tell() + len(chunk))
            if size > _BYTES_BEFORE_PROJECTING:
                size /= share_read()
            check_unpacked_fits(size, limit)
            copy.write(chunk)
    return path


def check_unpacked_fits(size: float, limit: int | None = None) -> None:
    limit = _room_to_unpack() if limit is None else limit
    if size > limit:
        raise TooLarge(
            f"it would not fit: it unpacks to about {format_bytes(size)} or more, "
            f"and memory and the temporary folder allow {format_bytes(limit)}; "
            "save it as a plain file first"
        )


def _room_to_unpack(streamed: bool = False) -> int:
    import shutil
    import tempfile

    on_disk = shutil.disk_usage(tempfile.gettempdir()).free // 2
    return on_disk if streamed else min(_limits.available_memory(), on_disk)
