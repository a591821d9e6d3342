"""The README's figures. Each is a cell of a table in the manual, or the range of several."""

from __future__ import annotations

import re
from typing import NamedTuple

from results import Result


class Cells(NamedTuple):
    """A column of a result. Patterns choose the rows, by any cell, and the tables, by title."""

    result: str
    column: str
    row: str = ".*"
    title: str = ".*"


#: The header, and for each kind of work, the figures beside each peer.
Headlines = tuple[tuple[str, str], dict[str, dict[str, Cells]]]

_SOONER, _COST = "We reach its cost sooner by", "Cost against quick's default"
_EQUAL = ".*k-means-constrained.*"
STRONG: Headlines = (
    ("Work", "Figures"),
    {
        "Reaching the peer's cost in the chart": {
            "e-means": Cells("sentences", _SOONER, "e-means"),
            "QGKMeans": Cells("sentences", _SOONER, "QGKMeans"),
            "SuperKMeans": Cells("sentences", _SOONER, "SuperKMeans.*"),
            "faiss": Cells("sentences", _SOONER, "faiss Kmeans"),
            "`MiniBatchKMeans`": Cells("sentences", _SOONER, ".* MiniBatchKMeans"),
        },
        "The same, with 65,536 centers for a million embeddings": {
            "SuperKMeans": Cells("tokens", _SOONER, "SuperKMeans.*"),
        },
        "Equal sizes from one start, at the quick and the standard effort": {
            "`k-means-constrained`": Cells("size-limits", "Faster than the peer", title=_EQUAL),
            "our cost against its": Cells("size-limits", "Mean cost against its"),
        },
        "Codebooks for a product quantizer": {
            "faiss": Cells("codebooks", "Sooner", title="Codebooks.*"),
            "our error over its": Cells("codebooks", "Error over faiss's"),
        },
        "The optimum on one column": {
            "`kmeans1d`": Cells("codebooks", "Sooner", title="The optimum.*"),
        },
        "The cost of one pass over a stream, over that of a full fit": {
            "ours": Cells("streams", "Cost, Stream"),
            "`MiniBatchKMeans`": Cells("streams", "Cost, MiniBatchKMeans"),
        },
        "Exact Lloyd iterations": {
            "scikit-learn": Cells("lloyd", "Faster than scikit-learn"),
            "faiss": Cells("lloyd", "Faster than faiss"),
        },
        "Exact nearest centers for many rows": {"faiss": Cells("search", "Faster than faiss")},
        "Exact k-means++ seeds": {"faiss": Cells("seeding", "Faster than faiss")},
    },
)
WEAK: Headlines = (
    ("Case", "Figure"),
    {
        "Our speed for one dense row a call": {
            "beside faiss": Cells("search", "Faster than the peer", "dense.*"),
        },
        "Our speed for one sparse row a call": {
            "beside scikit-learn": Cells("search", "Faster than the peer", "sparse.*"),
        },
        "Our speed of seeding far-apart clusters": {
            "beside faiss's approximate AFK-MC²": Cells("seeding", "Faster than AFK-MC²", "far-.*"),
        },
        "Our speed of iterations with a few centers on short rows": {
            "beside scikit-learn": Cells("lloyd", "Faster than scikit-learn", "overlapping.*"),
        },
        "Our *time* over that of `MiniBatchKMeans`, where over 1× is a loss": {
            "`Stream`": Cells("streams", "Time, Stream"),
            "`partial_fit`": Cells("streams", "Time, partial_fit"),
        },
        "The cost of e-means, against the quick effort's default": {
            "on MNIST": Cells("mnist", _COST, "e-means"),
            "on 500,000 embeddings": Cells("half-tokens", _COST, "e-means"),
        },
    },
)


def _number(cell: str) -> float | None:
    try:
        return float(cell.rstrip("×%").replace(",", "").replace("−", "-"))
    except ValueError:
        return None


def figure(cells: Cells, results: dict[str, Result]) -> str:
    """The least and the greatest cell. Words, such as "not reached", follow and are never lost."""
    tables = results[cells.result].tables if cells.result in results else []
    found = {
        record.get(cells.column, "")
        for table in tables
        if re.fullmatch(cells.title, table.title)
        for record in table.records()
        if any(re.fullmatch(cells.row, cell) for cell in record.values())
    } - {"", "–"}
    numbers = sorted((cell for cell in found if _number(cell) is not None), key=_number)
    span = " to ".join(dict.fromkeys(numbers[:1] + numbers[-1:]))
    return " or ".join(filter(None, [span, *sorted(found - set(numbers))])) or "not measured"


def table(headlines: Headlines, results: dict[str, Result]) -> str:
    header, works = headlines
    lines = [f"| {' | '.join(header)} |", "|---|---|"]
    for work, peers in works.items():
        figures = (f"{peer}: **{figure(cells, results)}**" for peer, cells in peers.items())
        lines.append(f"| {work} | {'; '.join(figures)} |")
    return "\n".join(lines)
