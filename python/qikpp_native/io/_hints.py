"""Spells the flags that a message suggests, so that they work when pasted into a shell."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from qikpp_native.io._dataset import ReadOptions

_DELIMITER_NAMES = {"\t": "tab", " ": "space"}
#: A column whose first rows have more levels than this is not suggested as a category.
_MOST_SUGGESTED_LEVELS = 50


def as_flags(**options: Any) -> str:
    """Fields of `ReadOptions` as flags, such as `--skip-rows 3 --drop-missing`."""
    flags = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, str):
            text = _DELIMITER_NAMES.get(value, value).replace("'", "'\\''")
            # Without the equals sign, a value such as -x would be taken for a flag.
            flag += f"{'=' if value.startswith('-') else ' '}'{text}'"
        elif value is not True:
            flag += f" {value}"
        flags.append(flag)
    return " ".join(flags)


def flag_names(names: list[str], columns: Iterable[int]) -> list[str]:
    """What a flag calls each of these columns: its name if that can be typed, else its number."""
    counts = Counter(names)

    def call(j: int) -> str:
        name, number = names[j], str(j + 1)
        typable = name and name == name.strip() and name.isprintable() and "," not in name
        if typable and counts[name] == 1:
            return name
        return f"{number}-{number}" if number in counts else number  # A name wins over a number.

    return list(map(call, columns))


def categories_hint(names: list[str], cells: Mapping[int, list[Any]], options: ReadOptions) -> str:
    """The end of a message, if the first cells of some columns repeat a few levels."""
    counts = {j: len(set(column)) for j, column in cells.items() if any(column)}
    likely = [j for j, n in counts.items() if n < len(cells[j]) and n <= _MOST_SUGGESTED_LEVELS]
    if not likely or options.category_places is not None:
        return ""
    columns = ",".join(filter(None, [options.categories, *flag_names(names, likely)]))
    return f"; {as_flags(categories=columns)} clusters by level"


def excluding(columns: Iterable[str], options: ReadOptions) -> str:
    """The --exclude that adds columns, from `flag_names`, to those that are left out already."""
    return as_flags(exclude=",".join(filter(None, [options.exclude, *columns])))
