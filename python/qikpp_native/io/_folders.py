"""Lists the parts of a table that is kept as a folder or a zip archive."""

from __future__ import annotations

import os
import re
from contextlib import ExitStack
from typing import NoReturn

from qikpp_native._wording import count_of, listing
from qikpp_native.io._formats import EXTENSIONS, extension_of
from qikpp_native.io._source import check_unpacked_fits, damage_reported, spool

#: Beside other data, files of these kinds describe it.
_DESCRIPTIONS = {"txt", "json"}
#: Beside other parts, these are none. Hugging Face's caches repeat the rows of its parts.
_NO_PART = re.compile(r"(?i)readme|licen[cs]e|(.*/)?cache-[^/]*\.arrow$")
#: Tables in which only a log tells which rows still count, and the paths that show one.
_LOGGED_TABLES = {
    "a Delta": r"_delta_log/",
    "an Iceberg": r"metadata/[^/]*\.metadata\.json",
    "a Hudi": r"\.hoodie/",
    "a Paimon": r"snapshot/snapshot-\d",
}


def files_in_folder(folder: str, notes: list[str]) -> list[str]:
    """The parts in `folder` and below it, as relative paths, in order."""

    def fail(error: OSError) -> NoReturn:
        raise error

    found: list[str] = []
    for parent, folders, files in os.walk(folder, onerror=fail):
        found += [f"{os.path.relpath(parent, folder)}/{n}/" for n in filter(_is_hidden, folders)]
        folders[:] = [name for name in folders if not _is_hidden(name)]
        paths = (os.path.join(parent, name) for name in files)
        # A link that leads nowhere is kept, so that its part is missed aloud.
        regular = (path for path in paths if os.path.isfile(path) or not os.path.exists(path))
        found += [os.path.relpath(path, folder) for path in regular]
    return _choose(found, "folder", "name the files to read", notes)


def files_in_archive(stack: ExitStack, path: str, notes: list[str]) -> dict[str, str]:
    """Unpack the parts in a zip archive. Gives their names, in order, and where each now is."""
    import zipfile

    with damage_reported("zip"), zipfile.ZipFile(path) as archive:
        members = {member.filename: member for member in archive.infolist() if not member.is_dir()}
        names = _choose(list(members), "zip archive", "unpack it, and name the files", notes)
        check_unpacked_fits(sum(members[name].file_size for name in names))
        paths = {}
        for name in names:
            with archive.open(members[name]) as stream:
                paths[name] = spool(stack, stream.read)
        return paths


def _is_hidden(name: str) -> bool:
    """Spark's _SUCCESS, checksums, and the like. A folder such as _year=2020 holds data."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _choose(names: list[str], container: str, advice: str, notes: list[str]) -> list[str]:
    """The files of the one kind that can be data, with part-2 before part-10."""
    for table, sign in _LOGGED_TABLES.items():
        if any(re.search(f"(^|/){sign}", name) for name in names):
            raise ValueError(f"it is {table} table, whose files may hold deleted rows; export it")
    names = [n for n in names if not any(_is_hidden(s) for s in n.split("/") if s != ".")]
    extensions = set(map(extension_of, names))
    known = extensions & EXTENSIONS.keys()
    kinds = (known - _DESCRIPTIONS) or known or extensions
    if not kinds:
        raise ValueError(f"it is a {container} with no files to read")
    if len(kinds) > 1:
        found = listing([f".{kind}" if kind else "no extension" for kind in sorted(kinds)])
        raise ValueError(f"it is a {container} with files of several kinds ({found}); {advice}")
    parts = [name for name in names if extension_of(name) in kinds]
    parts = [name for name in parts if not _NO_PART.match(name)] or parts
    if others := sorted(set(names) - set(parts)):
        notes.append(f"ignored {count_of(len(others), 'other file')}: {listing(others, 3)}")
    return sorted(parts, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
