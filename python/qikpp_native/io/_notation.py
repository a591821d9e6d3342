"""Finds how a table writes its numbers: its decimal mark, and the unit of each column."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from qikpp_native.io._cells import Kind, decimal_marks, is_single, kind_of, split_unit
from qikpp_native.io._columns import Selection
from qikpp_native.io._dataset import DecimalMark, ReadOptions, Refusal, UnsettledMark
from qikpp_native.io._hints import categories_hint, excluding, flag_names
from qikpp_native.io._rows import Table

_MOST_SAMPLED_CELLS = 20_000
#: A search of the whole file stops at so many proofs, enough to outvote a few typing errors.
_ENOUGH_PROOFS = 200
_PAIR = re.compile(r"\(\d+,\d+\)")

#: The line, the column and the text of a cell.
_Cell = tuple[int, int, str]


class _Evidence:
    """What cells say of the decimal mark. 1,5 proves a comma; 1,500 leaves a doubt."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.votes: Counter[str] = Counter()
        #: Mark -> the first cell that proves it, and the first in which it is in doubt.
        self.proofs: dict[str, str] = {}
        self.doubts: dict[str, str] = {}

    def add(self, cells: Iterable[_Cell], *, in_use: bool = True, most: int | None = None) -> None:
        """A doubt counts only in a column that is `in_use`. Stops at `most` proofs."""
        for line, j, cell in cells:
            if "," not in cell and "." not in cell:
                continue
            marks, mark = decimal_marks(cell), "," if "," in cell else "."
            if len(marks) == 1:
                self.votes[marks[0]] += 1
                if marks[0] not in self.proofs:
                    self.proofs[marks[0]] = f"{cell!r:.60} in {self._table.place(line, j)}"
                if self.votes.total() == most:
                    return
            elif marks and in_use and mark not in self.doubts:
                self.doubts[mark] = f"{self._table.place(line, j)}: {mark!r} in {cell!r}"


def find_mark(table: Table, selection: Selection, options: ReadOptions) -> DecimalMark | None:
    """The mark that the table's own cells prove, or else the one that it shares, or else a guess.

    It is None if no number has a mark. Adds to the layout's notes and warnings.
    """
    if options.decimal is not None:
        return DecimalMark(options.decimal, "--decimal")
    layout, evidence = table.layout, _gather_evidence(table, selection, options.shared_mark)
    mark = options.shared_mark
    if evidence.votes:
        sign = evidence.votes.most_common(1)[0][0]
        mark = DecimalMark(sign, evidence.proofs[sign], certain=len(evidence.votes) == 1)
    elif options.more_parts:
        raise UnsettledMark(layout.header)
    elif mark is None:
        return _guess(table, evidence.doubts)
    if mark.certain and (doubt := evidence.doubts.get("." if mark.sign == "," else ",")):
        layout.notes.append(f"{doubt} is read as a thousands mark, going by {mark.source}")
    return mark


def _gather_evidence(table: Table, selection: Selection, shared: DecimalMark | None) -> _Evidence:
    """From the first rows in use; failing that, from their other numbers; then from all rows."""
    layout, evidence = table.layout, _Evidence(table)
    used = _plain_columns(selection)
    others = sorted(layout.numeric - {*selection.used, *layout.vectors, *layout.labels})
    evidence.add(islice(_cells(layout.body, used), _MOST_SAMPLED_CELLS))
    if not evidence.votes:
        evidence.add(islice(_cells(layout.body, others), _MOST_SAMPLED_CELLS), in_use=False)
    # A point is the default. So a later one changes nothing, unless a comma would be assumed.
    assumes_comma = "," in evidence.doubts or (shared is not None and shared.sign == ",")
    if used and not evidence.votes and any(map(table.may_hold, ",." if assumes_comma else ",")):
        evidence.add(_cells(table.records(), used), most=_ENOUGH_PROOFS)
    return evidence


def _guess(table: Table, doubts: dict[str, str]) -> DecimalMark | None:
    if not doubts:
        return None
    sign, other = (",", ".") if "," in doubts else (".", ",")
    doubt = f"{doubts[sign]} may mark decimals or thousands"
    if sign == "," and table.delimiter != ";":
        raise ValueError(f"{doubt}; pass --decimal ',' or --decimal '.'")
    if table.delimiter in (";", "\t"):  # These part the cells where commas mark decimals.
        table.layout.warnings.append(
            f"{doubt}; it is read as decimals; --decimal {other!r} changes that"
        )
    return DecimalMark(sign, doubts[sign], certain=False)


def find_units(table: Table, selection: Selection, options: ReadOptions) -> dict[int, str]:
    """The sign, such as $ or %, that most of each column's first numbers share; "" for none.

    A column without a number other than zero is left out. One that holds only text is an error.
    """
    units = {}
    for j, cells in _first_numbers(table, selection, options).items():
        if options.decimal is None and all(map(_PAIR.fullmatch, cells)):
            raise ValueError(
                f"column {selection.names[j]!r} has cells like {cells[0]!r:.60}, which may be "
                "pairs or negative numbers; write pairs as [1, 2], or leave it out with "
                + excluding(flag_names(selection.names, [j]), options)
            )
        signs = Counter(unit for number, unit in map(split_unit, cells) if number.strip("0.,"))
        if signs:
            units[j] = signs.most_common(1)[0][0]
    return units


def _first_numbers(
    table: Table, selection: Selection, options: ReadOptions
) -> dict[int, list[str]]:
    """Each column's numbers in the first rows, or else the first number below those."""
    layout, columns, amounts = table.layout, _plain_columns(selection), selection.amounts.values()
    numbers = {j: found for j in columns if (found := list(filter(is_single, layout.column(j))))}
    lacking = [j for j in columns if j not in numbers]
    words: dict[int, _Cell] = {}
    for record in table.records() if lacking else ():
        for line, j, cell in _cells([record], lacking):
            if is_single(cell):
                numbers[j] = [cell]
            elif j not in words and kind_of(cell) is Kind.TEXT:
                words[j] = line, j, cell
        if not (lacking := [j for j in lacking if j not in numbers]):
            break
    for line, j, cell in (words[j] for j in lacking if j in words):
        message = f"{table.place(line, j)}: the column is text, such as {cell!r:.60}, not numbers"
        if options.features is None and not {*lacking} & {*amounts}:
            message += categories_hint(layout.names, {j: layout.column(j)}, options)
            if numbers.keys() - amounts:
                flag = excluding(flag_names(layout.names, lacking), options)
                message += f"; {flag} leaves it out"
        raise Refusal(message, layout.warnings)
    return numbers


def _plain_columns(selection: Selection) -> list[int]:
    return [
        j for j in selection.used if j not in selection.lengths and j not in selection.categories
    ]


def _cells(records: Iterable[tuple[int, list[str]]], columns: list[int]) -> Iterator[_Cell]:
    return ((line, j, row[j].strip()) for line, row in records for j in columns if j < len(row))
