"""Tells what a cell of text holds, and reads its number."""

from __future__ import annotations

import enum
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeAlias

from qikpp_native.io._vector_cells import parse_vector

#: The number of the line on which a row starts, and its cells.
Record: TypeAlias = tuple[int, list[str]]

_MARKERS = {"", "-", "--", "?", ".", "na", "n/a", "nan", "-nan", "null", "none", "<na>", "\\n"}
MISSING = _MARKERS | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
#: In a column of words, the other markers are ordinary answers.
_MISSING_LEVEL = MISSING - {"none", "-", "--"}
_LONGEST_NUMBER = 2000
_SPACES = " \u00a0\u202f'\u2019"


def _number_pattern(decimal: str, groups: str) -> re.Pattern[str]:
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups}]\d{{3}}){{1,5}}(?:[{decimal}]\d*)?"
    return re.compile(rf"[-+\u2212]?(?:{plain}|{grouped})")


_NUMBER = {".": _number_pattern(".", "," + _SPACES), ",": _number_pattern(",", "." + _SPACES)}
_OTHER_MARK = {".": ",", ",": "."}
_CURRENCY = r"[$\u00a2-\u00a5\u0e3f\u20a0-\u20c0]"
#: A short word behind a space is a unit, unless it makes the cell a date or a time.
_DATE_WORD = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|am|pm)"
_UNIT_WORD = rf"(?<=\s)(?!{_DATE_WORD})[A-Za-zµ/²³ł]{{1,3}}"
#: Digits between a unit and a minus sign or parentheses, in any of the usual orders.
_AMOUNT = re.compile(
    rf"(?P<first>[-+\u2212(]?)(?P<prefix>[A-Z]{{1,2}}\$|{_CURRENCY})?\s?(?P<second>[-+\u2212(]?)"
    rf"(?P<digits>[.,]?\d(?:[\d.,{_SPACES}]*\d)?)(?P<third>\)?)"
    rf"\s?(?P<suffix>{_CURRENCY}|[%‰]|°[CFcf]?|{_UNIT_WORD})?(?P<fourth>[-)]?)"
)
_SIGNS = {"": "", "+": "", "-": "-", "\u2212": "-", "()": "-"}
#: Other forms that make a column numeric. Only the accountants' negative numbers can be read.
_OTHER_NUMBER = re.compile(
    r"(?i)[-+]?(inf(inity)?|\d*\.\d+d[-+]\d+)"
    r"|[-+]?\d{1,2}(,\d\d)+,\d{3}(\.\d+)?"  # Lakhs and crores.
    rf"|\((\d[\d,]*(\.\d*)?|\d{{1,3}}(\.\d{{3}})+,\d+)\)|\d[\d.,{_SPACES}]*-"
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
    if len(cell) > _LONGEST_NUMBER:
        return False
    return is_number(cell) or bool(split_unit(cell)[1] or _OTHER_NUMBER.fullmatch(cell))


def split_unit(cell: str) -> tuple[str, str]:
    """A cell's number and its unit: "($1,200)" gives "-1,200" and "$". Others stay as they are."""
    if len(cell) > _LONGEST_NUMBER or not (found := _AMOUNT.fullmatch(cell)):
        return cell, ""
    sign = _SIGNS.get("".join(found.group("first", "second", "third", "fourth")))
    if sign is None:
        return cell, ""
    return sign + found["digits"], (found["prefix"] or "") + (found["suffix"] or "")


def decimal_marks(cell: str) -> list[str]:
    """The decimal marks under which the cell is a number."""
    number = split_unit(cell)[0]
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(number)]


def unescaped(text: str) -> str:
    """Without the apostrophe that --table puts before text that a spreadsheet would run."""
    return re.sub(r"^'\s*(?=[-+=@])", "", text)


def level_codes(cells: Sequence[object], codes: dict[str, int]) -> list[int]:
    """A number for each cell of a category. A level that `codes` lacks gets the next one."""
    found = {cell: codes.setdefault(_level(cell), len(codes)) for cell in dict.fromkeys(cells)}
    return [found[cell] for cell in cells]


def _level(cell: object) -> str:
    """One spelling for what formats write differently, as 1 and 1.0. A gap is the empty string."""
    text = "" if cell is None else unescaped(str(cell).strip().strip('"'))
    if text.lower() in ("true", "false"):
        return text.lower()
    # The exponent is the one that the reader of workbooks adds to a stored fraction.
    text = re.sub(r"^(-?\d+)\.0+$|^(-?\d+\.\d+)e0$", r"\1\2", text)
    return "" if text.lower() in _MISSING_LEVEL else text


def vector_length(cell: str) -> int:
    """How many numbers a cell without outer spaces lists; 0 unless it is a vector."""
    return 0 if is_single(cell) else len(parse_vector(cell) or ())


def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    if cell.lower() in MISSING:
        return Kind.MISSING
    return Kind.NUMBER if is_single(cell) or parse_vector(cell) else Kind.TEXT


def no_number(cell: str) -> float:
    """NaN for a gap, which may be filled, and infinity for an unreadable cell, which may not."""
    return math.nan if cell.strip().lower() in MISSING else math.inf


@dataclass(frozen=True)
class Notation:
    """How numbers are written. Thousands marks are read only once the decimal mark is certain."""

    decimal: str
    certain: bool
    #: Position -> the sign that a column's numbers share, for the columns that have one.
    units: dict[int, str] = field(default_factory=dict)

    def fits(self, number: str) -> bool:
        in_doubt = not self.certain and _OTHER_MARK[self.decimal] in number
        return bool(_NUMBER[self.decimal].fullmatch(number)) and not in_doubt

    def parse(self, cell: str, unit: str = "") -> float:
        """The cell's value, or `no_number`. It must have its column's `unit`, unless it is 0."""
        number, own_unit = split_unit(cell.strip())
        if not self.fits(number):
            return no_number(cell)
        digits = re.sub(f"[{_OTHER_MARK[self.decimal]}{_SPACES}]", "", number)
        value = float(digits.replace(",", ".").replace("\u2212", "-"))
        return value if own_unit == unit or value == 0 else no_number(cell)

    def parse_all(self, cells: Sequence[str], unit: str = "") -> list[float]:
        joined = "".join(cells)
        # float() also reads 1_000, and would take a thousands point for a decimal one.
        if not unit and "_" not in joined and (self.decimal == "." or "." not in joined):
            plain = cells if self.decimal == "." else [cell.replace(",", ".") for cell in cells]
            with suppress(ValueError):
                return list(map(float, plain))
        return [self.parse(cell, unit) for cell in cells]
