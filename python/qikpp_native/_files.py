"""Writes a file whole or not at all."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO


@contextmanager
def atomic_output(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Give a stream to a temporary file that replaces `path` when the block ends without error.

    A symbolic link is written through, even if its target does not exist yet.
    """
    is_windows_device = sys.platform == "win32" and os.path.abspath(path).startswith("\\\\.\\")
    target = os.fspath(path) if is_windows_device else os.path.realpath(path)
    if is_windows_device or (os.path.lexists(target) and not os.path.isfile(target)):
        raise ValueError(f"cannot write to {os.fspath(path)}: it is not a regular file")
    temporary = os.path.join(os.path.dirname(target), f".qikpp-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            with suppress(FileNotFoundError):
                _copy_owner_and_mode(os.stat(target), stream.fileno())
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError) and error.filename == temporary:
            error.filename = os.fspath(path)
        raise
    _sync_folder(os.path.dirname(target))


def _copy_owner_and_mode(old: os.stat_result, descriptor: int) -> None:
    """On Windows, which has neither, a new file takes the permissions of its folder."""
    if sys.platform != "win32":
        # Only root may give a file away, but any member of its group may keep that.
        for user, group in (-1, old.st_gid), (old.st_uid, -1):
            with suppress(OSError):
                os.fchown(descriptor, user, group)
        os.fchmod(descriptor, old.st_mode & 0o777)


def _sync_folder(folder: str) -> None:
    """Make a rename last through a power cut, where the folder can be opened and synced."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
