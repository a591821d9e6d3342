"""Refuses work that cannot fit, before anything is allocated for it."""

from __future__ import annotations

from qikpp_native._memory import available_memory as available_memory
from qikpp_native._wording import format_bytes
from qikpp_native.io._dataset import NoRows, TooLarge

#: Each cell of a row of text is a Python object for a while, so rows cannot be endless.
MOST_TEXT_COLUMNS = 1 << 19

_INDEX_BYTES_PER_ROW = 16
_BYTES_PER_COLUMN = 256  # Its name, and its share of a block of centers.


def check_fits(size: int, what: str) -> None:
    """Raise if `size` more bytes would not fit in memory."""
    if size > (available := available_memory()):
        raise TooLarge(
            f"{what} would not fit in memory: that needs about {format_bytes(size)}, "
            f"and {format_bytes(available)} is available"
        )


def rows_that_fit(row_bytes: int) -> int:
    return available_memory() // row_bytes


def check_shape_fits(n_rows: int, n_columns: int, cell_bytes: int) -> None:
    """Raise unless there is data, and room for an index and `cell_bytes` for each cell."""
    if n_rows <= 0 or n_columns <= 0:
        raise (ValueError if n_rows else NoRows)(
            f"there is no data: the shape is {n_rows} × {n_columns}"
        )
    overhead = n_rows * _INDEX_BYTES_PER_ROW + n_columns * _BYTES_PER_COLUMN
    check_fits(n_rows * n_columns * cell_bytes + overhead, f"{n_rows:,} × {n_columns:,} values")


def check_text_width(line: int, n_cells: int) -> None:
    if n_cells > MOST_TEXT_COLUMNS:
        raise ValueError(
            f"line {line} has {n_cells:,} cells, and a row of text may have "
            f"{MOST_TEXT_COLUMNS:,}; check its line ends, or save the data as .npy"
        )


def check_holds(claimed: int, held: int, what: str) -> None:
    """Raise if a header claims more bytes than follow it."""
    if claimed > held:
        raise ValueError(
            f"the header claims {what} ({claimed:,} bytes), but the file holds {held:,} bytes "
            "of data; it is cut short or damaged"
        )
