"""Turns rows of text cells, from a text file or a sheet, into numbers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, starmap
from typing import Any

import numpy as np

from qikpp_native._arrays import Floats
from qikpp_native._batching import in_runs
from qikpp_native._wording import count_of, listing
from qikpp_native.io._assemble import assemble, in_pieces, stack_rows
from qikpp_native.io._cells import (
    Kind,
    Notation,
    Record,
    is_number,
    is_single,
    kind_of,
    level_codes,
    no_number,
    split_unit,
)
from qikpp_native.io._columns import Selection, select
from qikpp_native.io._dataset import Batches, Dataset, NoRows, ReadOptions, Refusal
from qikpp_native.io._doubts import skipped_number_warnings
from qikpp_native.io._hints import categories_hint, excluding, flag_names
from qikpp_native.io._layout import TEXT, UNEVEN, Layout
from qikpp_native.io._limits import check_fits
from qikpp_native.io._missing import as_if_filled, remedy
from qikpp_native.io._notation import find_mark, find_units
from qikpp_native.io._original import text_batches
from qikpp_native.io._rows import Body, Table
from qikpp_native.io._totals import column_sums, summary_label, without_total
from qikpp_native.io._vector_cells import parse_vector

_CHUNK_CELLS = 1 << 16


def read_table(table: Table, options: ReadOptions) -> Dataset:
    if options.stream:
        return _stream_table(table, options)
    numeric = set(table.layout.numeric)
    while True:
        selection, doubts = _select(table.layout, numeric, options)
        notation = _notation(table, selection, options)
        body = _read_body(table, selection, notation, options)
        # A column whose numbers start late is numeric too, so its first cells are errors.
        if not (late := _late_columns(body)):
            break
        numeric |= late
    selection, values, original = _finish(table, selection, body, options)
    dataset = assemble(values, selection, table.format, options, original)
    _add_remarks(dataset, table.layout, doubts, options)
    return dataset


def _stream_table(table: Table, options: ReadOptions) -> Dataset:
    selection, doubts = _select(table.layout, table.layout.numeric, options)
    notation = _notation(table, selection, options)

    def blocks() -> Iterator[Floats]:
        """Each waits for the next, since the last row may turn out to be a total."""
        body = Body(tallies=_no_tallies(selection))
        for block in _streamed_blocks(table, selection, notation, options, body):
            if len(body.values):
                yield body.values
                body.n_above += len(body.values)
                body.sums_above = column_sums(body.values[:, selection.numbers], body.sums_above)
            body.values = block
        if late := sorted(_late_columns(body)):
            names = selection.names
            raise ValueError(
                f"the numbers in {listing([names[j] for j in late])} start too late for --stream "
                f"to have used them; {excluding(flag_names(names, late), options)} leaves them out"
            )
        final, values, dataset.original = _finish(table, selection, body, options)
        dataset.skipped = final.skipped_names
        _add_remarks(dataset, table.layout, doubts, options)
        yield values

    dataset = in_pieces(blocks, selection, table.format, options, lambda: iter(()))
    _add_remarks(dataset, table.layout, doubts, options)
    return dataset


def _select(layout: Layout, numeric: set[int], options: ReadOptions) -> tuple[Selection, list[str]]:
    """The columns to use, and warnings of those that are not."""
    unusable = {j: TEXT for j in range(len(layout.names)) if j not in numeric} | layout.labels
    selection = select(layout.names, unusable, options, layout.vectors)
    return selection, _check_skipped(layout, selection, options)


def _late_columns(body: Body) -> set[int]:
    """Those that were skipped for their first rows, but hold mostly numbers."""
    return {j for j, n in body.tallies.items() if n[Kind.NUMBER] >= max(1, n[Kind.TEXT])}


def _finish(
    table: Table, selection: Selection, body: Body, options: ReadOptions
) -> tuple[Selection, Floats, Batches]:
    """Settle what only the last row shows. Adds to the layout's notes and warnings."""
    layout = table.layout
    selection = replace(selection, skipped=_account_for_skipped(layout, selection, body))
    if body.n_blank:
        layout.notes.append(f"skipped {count_of(body.n_blank, 'empty row')} inside the table")
    if body.n_repeated_headers:
        layout.notes.append(f"skipped {count_of(body.n_repeated_headers, 'repeated header')}")
    values = without_total(body, table, selection, options)
    n_read, n_kept = body.n_above + len(body.values), body.n_above + len(values)
    return selection, values, _original(table, body.batches, n_read, n_kept)


def _add_remarks(dataset: Dataset, layout: Layout, doubts: list[str], options: ReadOptions) -> None:
    """Each only once, however often the file is read."""
    dataset.header, dataset.mark, dataset.units = layout.header, layout.mark, layout.units
    skipped = {name for name, why in dataset.skipped if why in (TEXT, "nominal")}
    words = {j: layout.column(j) for j, name in enumerate(layout.names) if name in skipped}
    dataset.hints = dict.fromkeys([TEXT, "nominal"], categories_hint(layout.names, words, options))
    dataset.notes = list(dict.fromkeys(dataset.notes + layout.notes))
    dataset.warnings = list(dict.fromkeys(dataset.warnings + layout.warnings + doubts))


def _check_skipped(layout: Layout, selection: Selection, options: ReadOptions) -> list[str]:
    samples = {j: layout.column(j) for j, why in selection.skipped.items() if why in (TEXT, UNEVEN)}
    return skipped_number_warnings(samples, selection, options)


def _account_for_skipped(layout: Layout, selection: Selection, body: Body) -> dict[int, str]:
    """The reasons for skipping, now that all the rows are known. Adds to the warnings."""
    skipped = {j: reason for j, reason in selection.skipped.items() if j not in body.tallies}
    layout.warnings += [doubt for j, doubt in layout.doubts_if_skipped.items() if j in skipped]
    for j, tally in body.tallies.items():
        if tally[Kind.TEXT] or layout.header[j]:
            skipped[j] = TEXT if tally[Kind.TEXT] else "empty"
        if tally[Kind.NUMBER]:
            layout.warnings.append(
                f"column {layout.names[j]!r} is skipped as text, though it holds "
                f"{count_of(tally[Kind.NUMBER], 'number')}; name it in --columns to use it"
            )
    return skipped


def _original(table: Table, quick: Batches | None, n_read: int, n_kept: int) -> Batches:
    """The table's cells, less a last row that was read but not kept."""
    names, header = table.layout.names, table.layout.header
    if any(header):  # The corner above an index stays empty, which is what marks it as one.
        names = [header[0], *names[1:]]

    def batches() -> Iterator[Any]:
        start, parsed = 0, starmap(table.as_written, table.rows(Body()))
        for batch in quick() if quick else text_batches(names, table.unparsed(n_read) or parsed):
            batch = batch.rename_columns(names)
            yield batch if n_kept == n_read else batch.slice(0, max(0, n_kept - start))
            start += len(batch)

    return batches


def _read_body(
    table: Table, selection: Selection, notation: Notation, options: ReadOptions
) -> Body:
    if body := next(_regular_bodies(table, selection, notation)):
        return body
    body, blocks = Body(tallies=_no_tallies(selection)), []
    for block in _read_rows(table, selection, notation, options, body):
        blocks.append(block)
        if len(blocks) % 64 == 0:  # Joining the blocks may take as much again.
            check_fits(len(blocks) * block.nbytes, "the table")
    if not blocks:
        raise NoRows("there are no rows below the header")
    body.values = stack_rows(blocks)
    return body


def _streamed_blocks(
    table: Table, selection: Selection, notation: Notation, options: ReadOptions, body: Body
) -> Iterator[Floats]:
    """The values: quickly for as long as the file is regular, and from there on row by row."""
    n_done = 0
    for piece in _regular_bodies(table, selection, notation):
        if piece is None:
            body.batches = None
            yield from _read_rows(table, selection, notation, options, body, n_done)
            return
        for j, tally in piece.tallies.items():
            body.tallies[j] += tally
        body.last_cells, body.batches = piece.last_cells, piece.batches
        n_done += len(piece.values)
        yield piece.values


def _regular_bodies(
    table: Table, selection: Selection, notation: Notation
) -> Iterator[Body | None]:
    """What the shortcut gives, with None for what is to be read row by row."""
    plain = not selection.lengths and not notation.units and selection.numbers
    bodies = table.shortcut(selection, notation) if table.shortcut and plain else [None]
    for body in bodies:
        yield None if body and _may_hold_header(body, table.layout, selection, notation) else body


def _no_tallies(selection: Selection) -> dict[int, Counter[Kind]]:
    return {j: Counter() for j, why in selection.skipped.items() if why == TEXT}


def _may_hold_header(body: Body, layout: Layout, selection: Selection, notation: Notation) -> bool:
    """Whether a row of numbers may be a header such as 2019,2020 that is repeated."""
    header = np.array([notation.parse(layout.header[j]) for j in selection.used])[selection.numbers]
    if not layout.repeatable or not np.isfinite(header).all():
        return False
    values = body.values[:, selection.numbers]
    return bool((values[values[:, 0] == header[0]] == header).all(axis=1).any())


def _notation(table: Table, selection: Selection, options: ReadOptions) -> Notation:
    """How the numbers are written. The layout keeps that too, for the dataset."""
    layout, units = table.layout, find_units(table, selection, options)
    layout.units = {layout.names[j]: unit for j, unit in units.items()}
    if units := {j: unit for j, unit in units.items() if unit}:
        found = [f"{layout.names[j]} ({unit})" for j, unit in units.items()]
        layout.notes.append(f"read the numbers without their unit in {listing(found)}")
    layout.mark = find_mark(table, selection, options)
    if layout.mark is None:
        return Notation(".", False, units)
    return Notation(layout.mark.sign, layout.mark.certain, units)


def _read_rows(
    table: Table,
    selection: Selection,
    notation: Notation,
    options: ReadOptions,
    body: Body,
    first_row: int = 0,
) -> Iterator[Floats]:
    """The values, read row by row. All else that is found goes into `body`."""
    n_values = len(table.layout.names) + sum(table.layout.vectors.values())
    for chunk in in_runs(
        islice(table.rows(body), first_row, None), lambda _: n_values, _CHUNK_CELLS
    ):
        if body.last_error:
            raise body.last_error
        block = _parse(table, chunk, selection, notation, options)
        body.last_cells = chunk[-1][1]
        filled = as_if_filled(block, selection.n_features, options)
        if not options.drop_missing and not np.isfinite(filled).all():
            i, place = np.argwhere(~np.isfinite(filled))[0]
            column = selection.used[np.searchsorted(selection.edges, place, side="right") - 1]
            advice = remedy(filled, selection.sources, options)
            mend = f"; fix it{selection.or_exclude(column, options)}"
            body.last_error = _explain(table, chunk[i], column, notation, advice, mend)
            if i + 1 < len(chunk) or summary_label(chunk[i][1]) is None:
                raise body.last_error
        for j, tally in body.tallies.items():
            for cell, count in Counter(cells[j] for _, cells in chunk).items():
                tally[kind_of(cell)] += count
        yield block


def _parse(
    table: Table,
    chunk: list[Record],
    selection: Selection,
    notation: Notation,
    options: ReadOptions,
) -> Floats:
    """The values in use, with `no_number` for a cell that cannot be read."""
    used, edges = selection.used, selection.edges
    if len(used) > len(chunk) and not (selection.lengths or notation.units or selection.categories):
        return np.array([notation.parse_all([cells[j] for j in used]) for _, cells in chunk])
    block = np.full((len(chunk), edges[-1]), np.nan)
    columns = list(zip(*(cells for _, cells in chunk), strict=True))
    for j, start in zip(used, edges, strict=False):
        if j in selection.categories:
            block[:, start] = level_codes(columns[j], selection.categories[j])
            continue
        if not (length := selection.lengths.get(j)):
            block[:, start] = notation.parse_all(columns[j], notation.units.get(j, ""))
            continue
        for i, vector in enumerate(map(parse_vector, columns[j])):
            if vector and len(vector) != length:
                raise ValueError(
                    f"{table.place(chunk[i][0], j)}: the vector has {len(vector)} values, but "
                    f"others have {length}; fix it{selection.or_exclude(j, options)}"
                )
            block[i, start : start + length] = vector or no_number(columns[j][i])
    return block


def _explain(
    table: Table, record: Record, column: int, notation: Notation, advice: str, mend: str
) -> Refusal:
    """`advice` gets past a missing value. `mend` is for a value whose row should not be lost."""
    layout, line, cell = table.layout, record[0], record[1][column].strip()
    number, unit = split_unit(cell)
    if not cell:
        cause = "the cell is empty"
    elif column in layout.vectors:
        cause = f"{cell!r:.60} is not a vector of finite numbers"
    elif is_number(number) and unit != (usual := notation.units.get(column, "")):
        has, others = (f"the unit {sign!r}" if sign else "no unit" for sign in (unit, usual))
        cause = f"{cell!r:.60} has {has}, but the column's other numbers have {others}"
        advice = mend
    elif is_number(number) and not notation.fits(number):
        cause = f"{cell!r:.60} does not fit the decimal mark {notation.decimal!r}"
        cause += f", going by {layout.mark.source}" if layout.mark else ""
        if not notation.certain:
            kept, other = {"decimal": notation.decimal}, {"decimal": ".,".strip(notation.decimal)}
            flags = table.first_that_works(line, [kept, other, kept | {"drop_missing": True}])
            advice = flags and f"; pass {flags}"
    elif is_single(cell) and not is_number(number) and "inf" not in cell.lower():
        cause = f"{cell!r:.60} is not written as a plain number"
        advice = advice if "--exclude" in advice else mend
    else:
        cause = f"{cell!r:.60} is not a finite number"
    # Only the first row can be made the header without losing rows of data above it.
    if kind_of(cell) is Kind.TEXT and line == layout.body[0][0]:
        if not any(layout.header) and (flags := table.first_that_works(line, [{"header": True}])):
            advice += f"; if the {table.unit} holds the columns' names, pass {flags}"
        elif Kind.NUMBER not in map(kind_of, record[1]):
            advice += table.start_hint(line)
    return Refusal(f"{table.place(line, column)}: {cause}{advice}", layout.warnings)
