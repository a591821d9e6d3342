"""Finds the columns of a frame, and matches the columns of two frames by name.

A call that takes two frames uses `matched`. An object that takes a series of them keeps the
`column_names` of the first, and passes each later one through `in_column_order`.

An object of pandas, polars or pyarrow can exist only once its library is loaded, so none is
imported to recognise it. Only another library's Arrow stream makes us import pyarrow.
"""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from qikpp_native._extras import require

#: The names of a frame's columns. None stands for input that has none, such as an array.
Names: TypeAlias = tuple[str, ...] | None

_READ_DIRECTLY = (
    ("pandas", "DataFrame", "Series"),
    ("polars", "DataFrame", "Series"),
    ("pyarrow", "Table", "RecordBatch", "Array", "ChunkedArray"),
)


@dataclass(frozen=True)
class _Reordered:
    """The labelled columns of a frame in another order. It is read wherever a frame is."""

    columns: list[tuple[object, Any]]


@dataclass(frozen=True)
class _Field:
    """The label of a struct's field. Errors quote its own name, and it is matched by its path."""

    struct: object
    name: object

    def __repr__(self) -> str:
        return repr(self.name)

    def __str__(self) -> str:
        return f"{self.struct}.{self.name}"


def matched(X: Any, centers: Any) -> tuple[Any, Any]:
    """Return both, with the columns of `centers` in the order of `X` if their names agree."""
    if centers is None or isinstance(centers, np.ndarray | str):
        return X, centers
    X = read_stream(X)
    return X, in_column_order(centers, column_names(X))


def column_names(X: Any) -> Names:
    """Return the column names of `X`, or None. An Arrow stream needs `read_stream` first."""
    if type(X) is np.ndarray:
        return None
    labels: Iterable[object]
    if is_from(X, "pandas", "DataFrame"):
        labels = X.columns.tolist()
    elif _is_named_row(X):
        labels = X.index.tolist()
    elif hasattr(X, "iloc"):  # A frame in the manner of pandas, such as Dask's.
        labels = getattr(X, "columns", ())
    else:
        labels = (label for label, _ in labelled_columns(X))
    return tuple(map(str, labels)) or None


def in_column_order(X: Any, names: Names) -> Any:
    """Return `X` with its columns in the order of `names`, if it has exactly those.

    Any other input keeps its order, and so goes by position. Use the result in place of `X`, since
    an Arrow stream has been read into a table.
    """
    if type(X) is np.ndarray:
        return X
    X = read_stream(X)
    order = None if names is None else column_order(column_names(X), names)
    if order is None:
        return X
    if _is_named_row(X):
        return X.iloc[order]
    if hasattr(X, "iloc"):
        return X.iloc[:, order]
    columns = labelled_columns(X)
    return _Reordered([columns[position] for position in order])


def column_order(given: Names, wanted: Names) -> list[int] | None:
    """Return the position in `given` of each wanted name, or None if nothing is to be moved.

    Columns that share a name, such as the entries of a vector, keep their order among themselves.
    """
    if given is None or wanted is None or given == wanted or sorted(given) != sorted(wanted):
        return None
    positions: dict[str, list[int]] = {}
    for position in reversed(range(len(given))):
        positions.setdefault(given[position], []).append(position)
    return [positions[name].pop() for name in wanted]


def read_stream(X: Any) -> Any:
    """Return another library's Arrow data as pyarrow's, which can be read any number of times.

    The `__array__` of such data would hide the types of its columns. Other input is returned as is.
    """
    if not _is_other_arrow_data(X):
        return X
    if hasattr(X, "__array__") and importlib.util.find_spec("pyarrow") is None:
        return X
    arrow = require("pyarrow", "cli")
    if not hasattr(X, "__arrow_c_stream__"):
        return arrow.chunked_array([arrow.array(X)])
    try:
        reader = arrow.RecordBatchReader.from_stream(X)
    except arrow.ArrowInvalid:  # It is a single column, of which nothing has been read yet.
        return arrow.chunked_array(X)
    table = reader.read_all()
    # A frame in the manner of pandas sends its index after its columns, and may not say so.
    return table.select(range(len(X.columns))) if hasattr(X, "iloc") else table


def labelled_columns(X: Any) -> list[tuple[object, Any]]:
    """Return the columns of a table or the fields of a struct, and none for anything else.

    A column of structs is replaced by its fields.
    """
    columns: Iterable[tuple[object, Any]]
    if isinstance(X, _Reordered):
        return X.columns
    if is_from(X, "pandas", "DataFrame"):
        return list(X.items())
    if is_from(X, "polars", "DataFrame"):
        columns = X.to_dict().items()
    elif is_from(X, "polars", "Series") and is_from(X.dtype, "polars", "Struct"):
        columns = X.struct.unnest().to_dict().items()
    elif is_from(X, "pyarrow", "Table", "RecordBatch"):
        index = _pandas_index(X.schema)
        columns = (p for p in zip(X.schema.names, X.columns, strict=True) if p[0] not in index)
    elif is_from(X, "pyarrow", "Array", "ChunkedArray") and is_from(
        X.type, "pyarrow", "StructType"
    ):
        columns = zip((field.name for field in X.type), X.flatten(), strict=True)
    else:
        return []
    leaves: list[tuple[object, Any]] = []
    for label, column in columns:
        if fields := labelled_columns(column):
            leaves += [(_Field(label, inner), field) for inner, field in fields]
        else:
            leaves.append((label, column))
    return leaves


def is_from(value: object, library: str, *classes: str) -> bool:
    """Whether `value` is of one of a library's classes. It never imports the library."""
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, c) for c in classes))


def _is_other_arrow_data(X: object) -> bool:
    offers_arrow = hasattr(X, "__arrow_c_stream__") or hasattr(X, "__arrow_c_array__")
    return offers_arrow and not any(is_from(X, *classes) for classes in _READ_DIRECTLY)


def _is_named_row(X: Any) -> bool:
    """Whether `X` is a pandas Series of numbers, as ``frame.iloc[0]`` is."""
    return is_from(X, "pandas", "Series") and len(X) > 0 and np.isscalar(X.iloc[0])


def _pandas_index(schema: Any) -> list[object]:
    """Return the names of the Arrow columns in which pandas has stored a frame's index."""
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (LookupError, TypeError, ValueError):  # There is no such metadata, or it is damaged.
        return []
