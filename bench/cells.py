"""Finds figures in the tables that were measured, and rounds them for the README."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from results import Result

Results = dict[str, Result]


class NotMeasuredError(LookupError):
    """No table has the figure that was asked for."""


class Row(NamedTuple):
    part: str
    title: str  #: That of its table.
    cells: dict[str, str]  #: By the names of their columns.

    @property
    def name(self) -> str:
        return next(iter(self.cells.values()))

    @property
    def data(self) -> str:
        """The data set, for a table whose title begins with it."""
        return self.title.split(":")[0]

    def number(self, column: str) -> float | None:
        """The number at the start of a cell, or None if it has none, as in "failed"."""
        found = re.match(r"[+−]?\d[\d,.]*(e[+-]\d+)?", self.cells.get(column, ""))
        return float(found[0].replace(",", "").replace("−", "-")) if found else None


def rows(results: Results, part: str, name: str = ".*", title: str = ".*") -> list[Row]:
    """The rows whose part, first cell and title match these patterns."""
    found = (
        Row(key, table.title, record)
        for key, result in sorted(results.items())
        for table in result.tables
        if re.fullmatch(part, key) and re.fullmatch(title, table.title)
        for record in table.records()
    )
    return [row for row in found if re.fullmatch(name, row.name)]


def numbers(found: Iterable[Row], column: str) -> list[float]:
    """The numbers of a column, of which there must be at least one."""
    values = [value for row in found if (value := row.number(column)) is not None]
    if not values:
        raise NotMeasuredError(column)
    return values


def rounded(value: float) -> str:
    """Two significant digits, without an exponent."""
    text = f"{value:.1e}"
    decimals = max(0, 1 - int(text.split("e")[1])) if value else 0
    return f"{float(text):,.{decimals}f}"


def span(values: Iterable[float], unit: str) -> str:
    """The least and the greatest value, so that no poor case is hidden."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(rounded(value) + unit for value in (ordered[0], ordered[-1])))


def difference(percents: Iterable[float], less: str, more: str) -> str:
    """Signed percentages in words, such as "0.60% to 1.0% lower"."""
    least, *_ = ordered = sorted(percents)
    if least >= 0:
        return f"{span(ordered, '%')} {more}"
    if ordered[-1] <= 0:
        return f"{span(map(abs, ordered), '%')} {less}"
    return f"between {rounded(-least)}% {less} and {rounded(ordered[-1])}% {more}"
