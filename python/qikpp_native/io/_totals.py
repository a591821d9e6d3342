"""Finds rows that sum up the others, which must not become points."""

from __future__ import annotations

import re

import numpy as np

from qikpp_native._arrays import Floats
from qikpp_native.io._columns import Selection
from qikpp_native.io._dataset import ReadOptions
from qikpp_native.io._layout import Layout
from qikpp_native.io._rows import Body, Table

_TOTAL = r"(grand |sub-?)?(totals?|sum|summe|gesamt|gesamtergebnis|totale|totaal)"
#: Labels that say so by themselves, and labels that are believed only if the row adds up.
_CERTAIN = re.compile(rf"(?i)\W*({_TOTAL}|average|mean)\W*")
_POSSIBLE = re.compile(rf"(?i)\W*(all|overall|{_TOTAL}\b.*|.*\btotal)\W*")
_LONGEST_LABEL = 60
#: Printed totals are rounded.
_TOLERANCE = 1e-3
#: How many of the first rows are searched for totals that stand above their rows, or among them.
_SEARCHED_ROWS = 200


def summary_label(cells: list[str]) -> str | None:
    """The cell, if any, that may label a row as a total."""
    labels = (cell for cell in cells if len(cell) <= _LONGEST_LABEL)
    return next((s for s in labels if _CERTAIN.fullmatch(s) or _POSSIBLE.fullmatch(s)), None)


def without_total(body: Body, table: Table, selection: Selection, options: ReadOptions) -> Floats:
    """Leave out a last row that is labelled as a total and adds up like one. Warn of others."""
    layout, values, label = table.layout, body.values, summary_label(body.last_cells)
    certain = label is not None and bool(_CERTAIN.fullmatch(label)) and table.warns_of_totals
    n_rows, numbers = body.n_above + len(values), values[:, selection.numbers]
    if table.warns_of_totals:
        _warn_of_early_totals(layout, min(_SEARCHED_ROWS, n_rows - 1))
    if label is not None and n_rows >= 3 and _adds_up(numbers, body.sums_above):
        layout.notes.append(f"skipped the last row, {label!r}: it is the sum of the others")
        return values[:-1]
    if certain and n_rows >= 2 and numbers.size and not np.isfinite(numbers[-1]).any():
        layout.notes.append(f"skipped the last row, {label!r}: it has none of the values in use")
        return values[:-1]
    if body.last_error:
        raise body.last_error
    if certain and (np.isfinite(values[-1]).all() or options.fill_missing):
        layout.warnings.append(f"the last row is labelled {label!r}, but is used as data")
    return values


def column_sums(rows: Floats, start: Floats | float) -> Floats:
    """`start` plus the numbers in each column."""
    with np.errstate(all="ignore"):
        return np.asarray(start + rows.sum(axis=0, where=np.isfinite(rows)))


def _adds_up(values: Floats, sums_above: Floats | float) -> bool:
    """Whether the last row has numbers, and each is the sum of its column."""
    sums, last = column_sums(values[:-1], sums_above), values[-1]
    with np.errstate(all="ignore"):
        rounding = 1e-9 * np.abs(np.nan_to_num(values[0]))  # For a column that sums to 0.
        close = np.abs(sums - last) <= _TOLERANCE * np.abs(last) + rounding
    filled = np.isfinite(last)
    return bool(filled.any() and close[filled].all())


def _warn_of_early_totals(layout: Layout, n_rows: int) -> None:
    text = [j for j in range(len(layout.names)) if j not in layout.numeric]
    for _, cells in layout.body[:n_rows]:
        for label in (cells[j] for j in text if j < len(cells)):
            if len(label) <= _LONGEST_LABEL and re.fullmatch(rf"(?i)\W*{_TOTAL}\W*", label):
                layout.warnings.append(
                    f"a row above the last is labelled {label!r}, but is used as data"
                )
                return
