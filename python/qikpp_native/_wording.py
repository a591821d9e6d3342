"""Numbers, lists and remarks, as messages give them."""

from __future__ import annotations

import math


def count_of(number: int, noun: str) -> str:
    """A number and its noun, as in "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(names: list[str], most: int = 8) -> str:
    """The first few names, quoted."""
    shown = ", ".join(f"{name!r:.60}" for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def format_bytes(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{int(size):,} bytes"


def remarks_by_file(by_file: dict[str, list[str]], most: int = 8) -> list[str]:
    """Each distinct remark once, behind the first file that has it."""
    files: dict[str, list[str]] = {}
    for label, remarks in by_file.items():
        for remark in remarks:
            files.setdefault(remark, []).append(label)
    lines = [
        f"{labels[0]}{f' and {len(labels) - 1:,} more' if labels[1:] else ''}: {remark}"
        for remark, labels in files.items()
    ]
    if len(lines) > most:
        lines[most:] = [f"and {len(lines) - most:,} more remarks on the files"]
    return lines


def rounded(value: float, spread: float) -> str:
    """`value` down to the second digit of `spread`, which is enough to show a gap."""
    decimals = max(0, 1 - math.floor(math.log10(spread)))
    if decimals > 8 or abs(value) >= 1e15:
        return f"{value:.6g}"
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"  # Adding zero turns -0.0 into 0.0.
