"""The README's sentences: our headline figures, and the cases that a peer won in the same run.

Every figure is computed from the tables of the manual. A figure with × is always our speed.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator

from cells import NotMeasuredError, Results, Row, difference, numbers, rounded, rows, span

_SPEED, _COST = "Our speed to its cost", "Cost against qikpp quick"
_SCANNED, _AGAINST_BALANCED = "Rows at 90%", "Against balanced, at 90%"
_BALANCED, _QUICK, _PEER = "qikpp quick, balanced", "qikpp quick", "(?!qikpp).*"
_COST_PARTS, _INDEX_PARTS = "sentences|mnist|bio-train|tokens", "index-.*"
#: What a part times, to begin the sentence about a peer that is faster there.
_WORK = {
    "codebooks": "Fitting many small problems",
    "labelling": "Labelling new rows",
    "lloyd": "Exact Lloyd iterations",
    "search": "Finding the nearest center",
    "seeding": "Exact k-means++ seeding",
    "size-limits": "Fitting within size limits",
    "streams": "One pass over a stream",
    "thorough": "The thorough effort",
    "zones": "Zones of equal population",
}
#: The columns that say how a row was measured.
_SETTINGS = {"Centers", "Columns", "Effort", "k", "Metric", "Parts", "Rows", "Threads", "Type"}


def _speeds(found: list[Row], column: str) -> str:
    return f"**{span(numbers(found, column), '×')}**"


def embeddings(results: Results) -> str:
    peers = rows(results, "sentences", _PEER)
    faiss = _speeds([row for row in peers if row.name == "faiss"], _SPEED)
    closest = min((row for row in peers if row.number(_SPEED)), key=lambda row: row.number(_SPEED))
    return (
        f"With 1,024 clusters of text embeddings, we reach faiss's cost {faiss} as fast as faiss "
        f"does. Against the closest peer ({closest.name}) it is {_speeds([closest], _SPEED)}."
    )


def _over_faiss(results: Results, column: str) -> list[float]:
    """For each index, the figure of our balanced fit over that of faiss."""
    ours = {row.part: row for row in rows(results, _INDEX_PARTS, _BALANCED)}
    theirs = [row for row in rows(results, _INDEX_PARTS, "faiss") if row.number(column)]
    if not theirs:
        raise NotMeasuredError(column)
    return [ours[row.part].number(column) / row.number(column) for row in theirs]


def vector_index(results: Results) -> str:
    scanned = [100 * (ratio - 1) for ratio in _over_faiss(results, _SCANNED)]
    speeds = [1 / ratio for ratio in _over_faiss(results, "Seconds")]
    return (
        f"A vector index on our balanced centers scans **{difference(scanned, 'fewer', 'more')}** "
        f"rows than one on faiss's for 90% recall, and trains {span(speeds, '×')} as fast."
    )


def many_centers(results: Results) -> str:
    seconds = numbers(rows(results, "tokens", _QUICK, "tokens:.*"), "Seconds")[0]
    speed = min(numbers(rows(results, "tokens", "SuperKMeans.*", "tokens:.*"), _SPEED))
    return (
        f"65,536 centers for a million embeddings take **{rounded(seconds)} seconds** on two "
        f"cores. We reach SuperKMeans's cost there {rounded(speed)}× as fast as it does."
    )


def iterations(results: Results) -> str:
    speeds = _speeds(rows(results, "lloyd"), "Faster than scikit-learn")
    return f"Exact Lloyd iterations run {speeds} as fast as scikit-learn's."


def seeds(results: Results) -> str:
    speeds = _speeds(rows(results, "seeding"), "Faster than faiss")
    return f"Exact k-means++ seeding runs {speeds} as fast as faiss's."


def equal_sizes(results: Results) -> str:
    found = rows(results, "size-limits", title=".*k-means-constrained.*")
    cost = difference(numbers(found, "Mean cost against its"), "lower", "higher")
    return (
        f"Clusters of equal size are fitted {_speeds(found, 'Faster than the peer')} as fast as by "
        f"`k-means-constrained`, at a cost that is {cost}."
    )


def codebooks(results: Results) -> str:
    found = rows(results, "codebooks")
    error = difference(numbers(found, "Our error against faiss"), "less", "more")
    return (
        f"Codebooks for a product quantizer train {_speeds(found, 'Faster than faiss')} as fast as "
        f"faiss's, with {error} error."
    )


def stream(results: Results) -> str:
    excess = 100 * (max(numbers(rows(results, "streams"), "Cost, Stream")) - 1)
    return (
        f"One pass over a stream, sorted or shuffled, ends at worst "
        f"**{difference([excess], 'below', 'above')}** the cost of a fit to all rows."
    )


HEADLINES = [
    embeddings,
    vector_index,
    many_centers,
    iterations,
    seeds,
    equal_sizes,
    codebooks,
    stream,
]


def headlines(results: Results) -> tuple[list[str], list[str]]:
    """The sentences, and the names of those that are left out because a figure is missing."""
    sentences, missing = [], []
    for headline in HEADLINES:
        try:
            sentences.append(headline(results))
        except NotMeasuredError:
            missing.append(headline.__name__)
    return sentences, missing


def _peer_speeds(row: Row) -> Iterator[tuple[str, str, float]]:
    """The peer, the name of our call and our speed, for each comparison of times in a row."""
    for column in row.cells:
        # The exact search beside which the approximate one runs is our own, and no peer.
        if not (value := row.number(column)) or column == "Faster than exact":
            continue
        if column == "Sooner" or column.startswith("Faster than "):
            timed = [name.removesuffix(", s") for name in row.cells if name.endswith(", s")]
            peer = column.removeprefix("Faster than ")
            if peer in ("Sooner", "the peer"):
                peer = row.cells.get("Peer") or next(iter(timed), "Peer")
            yield "the peer" if peer == "Peer" else peer, "qikpp", value
        elif row.part == "streams" and (call := re.fullmatch(r"Speed(?:,| of) (.*)", column)):
            yield "`MiniBatchKMeans`", f"`{call[1]}`", value


def _work(row: Row) -> str:
    if "Row" in row.cells:
        return "Labelling one row at a time"
    return _WORK.get(row.part, row.title)


def _case(row: Row) -> str:
    """The cells that say what a row measured, for a reader who does not see the table."""
    first = next(iter(row.cells))
    name = row.name.replace(", ", ", k = ") if first == "Data, k" else row.name
    settings = [f"{key.lower()} = {cell}" for key, cell in row.cells.items() if key in _SETTINGS]
    return ", ".join(settings if first in _SETTINGS else [name, *settings])


def _faster_peers(results: Results) -> Iterator[str]:
    """For each table, peer and call of ours, the worst row, if we are slower there."""
    losses = defaultdict(list)
    for row in rows(results, ".*"):
        for peer, call, speed in _peer_speeds(row):
            if float(rounded(speed).replace(",", "")) < 1:
                losses[row.part, row.title, peer, call].append((speed, row))
    for (*_, peer, call), found in losses.items():
        speed, row = min(found, key=lambda loss: loss[0])
        yield (
            f"{_work(row)}: at worst, {call} is only **{rounded(speed)}×** as fast as {peer} "
            f"({_case(row)})."
        )


def _cheaper_peers(results: Results) -> Iterator[str]:
    """For each table and peer, the worst row, if our cost is higher there."""
    losses = defaultdict(list)
    for row in rows(results, ".*"):
        for column in row.cells:
            against = re.fullmatch(r"(?:Our|Mean) (cost|error) against (.*)", column)
            if against and (excess := row.number(column) or 0) > 0:
                losses[row.part, row.title, against[1], against[2]].append((excess, row))
    for (*_, measure, peer), found in losses.items():
        excess, row = max(found, key=lambda loss: loss[0])
        yield (
            f"{_work(row)}: at worst, our {measure} is **{rounded(excess)}%** above that of "
            f"{'the peer' if peer == 'its' else peer} ({_case(row)})."
        )


def _least_in_each_table(found: list[Row], column: str, below: float) -> list[Row]:
    tables = defaultdict(list)
    for row in found:
        if (value := row.number(column)) is not None and value < below:
            tables[row.part, row.title].append(row)
    return [min(table, key=lambda row: row.number(column)) for table in tables.values()]


def _better_fits(results: Results) -> Iterator[str]:
    peers = rows(results, _COST_PARTS, _PEER)
    for row in _least_in_each_table(peers, _SPEED, below=0.995):
        yield (
            f"On {row.data}, we reach the cost of {row.name} only {_speeds([row], _SPEED)} as fast "
            "as it does."
        )
    for row in _least_in_each_table(peers, _COST, below=0):
        gain = rounded(-row.number(_COST))
        yield f"On {row.data}, {row.name} ends at a cost **{gain}%** below our quick default's."
    for row in peers:
        if row.cells.get(_SPEED) == "not reached":
            yield f"On {row.data}, none of our efforts reaches the cost of {row.name}."


def _better_indexes(results: Results) -> Iterator[str]:
    peers = rows(results, _INDEX_PARTS, _PEER)
    cases = [
        f"**{rounded(-row.number(_AGAINST_BALANCED))}%** fewer on {row.data} ({row.name})"
        for row in _least_in_each_table(peers, _AGAINST_BALANCED, below=0)
    ]
    if cases:
        yield f"A peer's index can scan fewer rows than our balanced one: {', '.join(cases)}."
    ours = {row.part: row.number("Seconds") for row in rows(results, _INDEX_PARTS, _BALANCED)}
    speeds = defaultdict(list)
    for row in peers:
        if (seconds := row.number("Seconds")) and seconds < 0.995 * ours[row.part]:
            speeds[row.name].append(seconds / ours[row.part])
    for peer, found in speeds.items():
        yield (
            f"On {len(found)} of {len(ours)} data sets, our balanced centers for an index train "
            f"only **{span(found, '×')}** as fast as those of {peer}."
        )


def _published_costs(results: Results) -> Iterator[str]:
    gaps = [row.number("Our cost, `n_init=100`") for row in rows(results, "thorough")]
    if (worst := max(filter(None, gaps), default=0)) > 0:
        yield (
            f"Even with `n_init=100`, the thorough effort ends up to **{rounded(worst)}%** above "
            "the costs that HG-means finds on the literature's test sets."
        )


def losses(results: Results) -> list[str]:
    """A sentence for each case that a peer won. A case that we win has none."""
    kinds = _better_indexes, _better_fits, _published_costs, _cheaper_peers, _faster_peers
    return [sentence for kind in kinds for sentence in kind(results)]
