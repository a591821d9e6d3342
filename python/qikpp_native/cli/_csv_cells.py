"""Turns Arrow columns into CSV cells that a spreadsheet shows and does not run."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np

from qikpp_native._batching import in_runs, to_arrow
from qikpp_native._extras import require
from qikpp_native.cli._output import FORMULA, SPACES

arrow, compute = require("pyarrow", "cli"), require("pyarrow.compute", "cli")

_THOUSANDS = SPACES + "'\u2019"
_DIGITS = rf"(\d[\d.,]*|[.,]\d+|\d{{1,3}}([{_THOUSANDS}]\d{{3}})+([.,]\d*)?)([eE][-+]?\d+)?"
#: What starts like a formula but is a signed number or amount, or a dash for a missing one.
_NO_FORMULA = rf"(?i)^ *(--?|[-+](inf(inity)?|nan|[$€£¥]?{_DIGITS}[{SPACES}]?[%$€£¥]?)) *$"
_NEEDS_QUOTES = r'[",;\t\r\n]'
#: On so many cells, a call into Arrow costs little beside its work.
_BAND_CELLS = 1 << 16


def csv_lines(columns: Iterable[Any]) -> Any:
    """The bytes of one line for each row of these Arrow arrays.

    Arrow's own writer would quote every string, and so every number that was read as text.
    """
    cells = in_bands(_cells, map(_to_text, columns))
    lines = _joined(*cells[:-1], _joined(cells[-1], "\n"), between=",")
    as_one_list = arrow.ListArray.from_arrays(to_arrow(np.array([0, len(lines)], "i4")), lines)
    return compute.binary_join(as_one_list, to_arrow("")[0])[0].as_buffer()


def in_bands(function: Callable[[Any], Any], columns: Iterable[Any]) -> list[Any]:
    """Apply a function of cells to columns of one type and length: to short ones, in one call."""

    def apply(band: list[Any]) -> list[Any]:
        cells, n_rows = function(arrow.concat_arrays(band)), len(band[0])
        return [cells.slice(j * n_rows, n_rows) for j in range(len(band))]

    with ThreadPoolExecutor(arrow.cpu_count()) as pool:
        return [c for band in pool.map(apply, in_runs(columns, len, _BAND_CELLS)) for c in band]


def _cells(text: Any) -> Any:
    with suppress(arrow.ArrowInvalid):
        text.cast("float64")  # Most columns hold only numbers, and this is the quickest test.
        return text
    matches = compute.match_substring_regex
    would_run = compute.and_not(matches(text, FORMULA), matches(text, _NO_FORMULA))
    text = compute.if_else(would_run, _joined("'", text), text)
    quoted = _joined('"', compute.replace_substring(text, '"', '""'), '"')
    return compute.if_else(matches(text, _NEEDS_QUOTES), quoted, text)


def _joined(*parts: Any, between: str = "") -> Any:
    operands = (to_arrow(part)[0] if isinstance(part, str) else part for part in (*parts, between))
    return compute.binary_join_element_wise(*operands, null_handling="replace")


def _to_text(column: Any) -> Any:
    if not isinstance(column.type, arrow.BaseExtensionType):
        with suppress(arrow.ArrowInvalid, arrow.ArrowNotImplementedError):
            return column if isinstance(column, arrow.StringArray) else column.cast("string")
    return arrow.array(map(_spelled, column.to_pylist()), "string", size=len(column))


def _spelled(value: object) -> str | None:
    """What Arrow does not turn into text: lists and records as JSON, bytes in hexadecimal."""
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=_spelled)
    if isinstance(value, bytes):
        return value.hex()
    return None if value is None else str(value)
