"""Tells what a cell of text holds, and which decimal mark a table uses."""

from __future__ import annotations

import enum
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from qikpp_native.io._vector_cells import parse_vector

#: The number of the line on which a row starts, and its cells.
Record: TypeAlias = tuple[int, list[str]]

_MARKERS = {"", "-", "--", "?", ".", "na", "n/a", "nan", "-nan", "null", "none", "<na>", "\\n"}
MISSING = _MARKERS | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
_LONGEST_NUMBER = 2000
_SPACES = " \u00a0\u202f'\u2019"


def _number_pattern(decimal: str, groups: str) -> re.Pattern[str]:
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups}]\d{{3}}){{1,5}}(?:[{decimal}]\d*)?"
    return re.compile(rf"[-+\u2212]?(?:{plain}|{grouped})")


_NUMBER = {".": _number_pattern(".", "," + _SPACES), ",": _number_pattern(",", "." + _SPACES)}
# A number with a currency, unit or accountant's sign: its column is numeric, but unreadable.
_DRESSED = re.compile(
    rf"(?i)[-+]?(inf(inity)?|\d*\.\d+d[-+]\d+)"
    rf"|[-+(]?[$€£¥] ?[-+]?\d[\d.,{_SPACES}]*\)?|\((\d[\d,]*(\.\d*)?|\d{{1,3}}(\.\d{{3}})+,\d+)\)"
    rf"|[-+]?\d{{1,2}}(,\d\d)+,\d{{3}}(\.\d+)?"  # Lakhs and crores.
    rf"|[-+]?\d[\d.,{_SPACES}]*(-|[%$€£¥]|°[cf]?|(?<=\s)[a-zµ/²³]{{1,3}})"
)


class Kind(enum.Enum):
    MISSING = enum.auto()
    #: A number, readable or not, or a vector of them.
    NUMBER = enum.auto()
    TEXT = enum.auto()


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    cell = cell.strip()
    if len(cell) > _LONGEST_NUMBER:
        return False
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_single(cell: str) -> bool:
    """Whether the cell is one number, perhaps with a unit or in a form that is not read."""
    return len(cell) <= _LONGEST_NUMBER and (is_number(cell) or bool(_DRESSED.fullmatch(cell)))


def vector_length(cell: str) -> int:
    """How many numbers a cell without outer spaces lists; 0 unless it is a vector."""
    return 0 if is_single(cell) else len(parse_vector(cell) or ())


def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    if cell.lower() in MISSING:
        return Kind.MISSING
    return Kind.NUMBER if is_single(cell) or parse_vector(cell) else Kind.TEXT


@dataclass(frozen=True)
class Notation:
    """How numbers are written. Thousands marks are read only once the decimal mark is certain."""

    decimal: str
    certain: bool

    def parse(self, cell: str) -> float:
        """The cell's value, or NaN."""
        cell, other = cell.strip(), "," if self.decimal == "." else "."
        if not _NUMBER[self.decimal].fullmatch(cell) or (other in cell and not self.certain):
            return math.nan
        digits = re.sub(f"[{other}{_SPACES}]", "", cell)
        return float(digits.replace(",", ".").replace("\u2212", "-"))

    def parse_all(self, cells: Sequence[str]) -> list[float]:
        joined = "".join(cells)
        # float() also reads 1_000, and would take a thousands point for a decimal one.
        if "_" not in joined and (self.decimal == "." or "." not in joined):
            plain = cells if self.decimal == "." else [cell.replace(",", ".") for cell in cells]
            with suppress(ValueError):
                return list(map(float, plain))
        return list(map(self.parse, cells))


def find_notation(
    cells: Iterable[tuple[str, str]], delimiter: str | None, warnings: list[str]
) -> Notation:
    """Decide the decimal mark from (place, cell) pairs. 1,5 proves a comma; 1,500 does not."""
    votes = {".": 0, ",": 0}
    doubts: dict[str, str] = {}
    for place, cell in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            votes[marks[0]] += 1
        elif marks and (mark := "," if "," in cell else ".") in cell:
            doubts.setdefault(mark, f"{place}: {mark!r} in {cell!r} may mark decimals or thousands")
    if any(votes.values()):
        return Notation(max(votes, key=votes.__getitem__), certain=not all(votes.values()))
    mark, other = (",", ".") if "," in doubts else (".", ",")
    if mark == "," and delimiter != ";":
        raise ValueError(f"{doubts[mark]}; pass --decimal ',' or --decimal '.'")
    if doubts and delimiter in (";", "\t"):  # These part the cells where commas mark decimals.
        warnings.append(f"{doubts[mark]}; it is read as decimals; --decimal {other!r} changes that")
    return Notation(mark, certain=False)
