"""The model file that `cluster --model` writes and others apply; see docs/model-file.md."""

from __future__ import annotations

import argparse
import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Floats
from qikpp_native._checks import check_choice, check_metric
from qikpp_native._seeding import Metric
from qikpp_native._wording import count_of, listing
from qikpp_native.cli._console import Console
from qikpp_native.cli._encoding import Encoding
from qikpp_native.cli._scaling import Scaling
from qikpp_native.io import Dataset, DecimalMark, ReadOptions, as_flags, check_fits

_FORMAT, _VERSIONS = "qikpp-model", (1, 2)
_NOT_A_MODEL = "it is not a model file; qikpp cluster --model writes one"
#: A number of four characters, such as "0.0,", becomes a Python float and then an array entry.
_MEMORY_PER_BYTE = 12


@dataclass(frozen=True)
class Model:
    """All that it takes to label a row."""

    encoding: Encoding
    #: How another file's columns are found: by "name", or by "position", with none to spare.
    match: str
    metric: Metric
    #: Where distances are measured: in the coordinates that `encoding` gives.
    centers: Floats
    #: The decimal mark of the clustered table, if it was certain, and the units of its columns.
    decimal: str | None = None
    units: dict[str, str] = field(default_factory=dict)

    def write(self, stream: BinaryIO) -> None:
        """One line for each field and for each center, so that a person can read it."""
        encoding, columns = self.encoding, self.encoding.columns
        added = {
            "means": None if encoding.means is None else encoding.means.tolist(),
            "categories": {columns[j]: levels for j, levels in encoding.categories.items()},
            "lat_lon": [columns[j] for j in encoding.lat_lon],
        }
        fields: dict[str, object] = {
            "format": _FORMAT,
            # A reader of version 1 ignores the keys that it does not know, and would mislabel rows.
            "version": 2 if any(added.values()) or self.decimal == "," else 1,
            "columns": columns,
            "match": self.match,
            "metric": self.metric,
            "scaling": encoding.scaling and vars(encoding.scaling),
        }
        optional = {**added, "decimal": self.decimal, "units": self.units}
        fields |= {key: value for key, value in optional.items() if value}
        stream.write(b"{\n")
        for key, value in fields.items():
            stream.write(f'  "{key}": {_to_json(value)},\n'.encode())
        stream.write(b'  "centers": [')
        for i, center in enumerate(self.centers):
            stream.write(f"{',' if i else ''}\n    {_to_json(center)}".encode())
        stream.write(b"\n  ]\n}\n")


def are_names(columns: list[str]) -> bool:
    """Whether a file named these columns. One such as column_3 is only a position."""
    return not all(re.fullmatch(r"column_\d+", name) for name in columns)


def read_model(path: str) -> Model:
    """Read and check a model file. A ValueError starts with its name."""
    try:
        return _from_fields(_read_json(path))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def options_for(model: Model, options: ReadOptions) -> ReadOptions:
    """The options that read a new input as the model's own was read."""
    encoding = model.encoding
    if options.fill_missing and encoding.means is None:
        raise ValueError("the model has no means to fill gaps with; cluster again to store them")
    by_name = model.match == "name" and options.columns is None
    return replace(
        options,
        features=tuple(encoding.columns) if by_name else None,
        category_places=tuple(encoding.categories),
        fill_missing=encoding.means is not None or None,
        shared_mark=DecimalMark(model.decimal, "the model") if model.decimal else None,
    )


def encoding_for(dataset: Dataset, args: argparse.Namespace, console: Console) -> Encoding:
    """The model's encoding, under the dataset's names. Flags may repeat it, but not change it."""
    model: Model = args.start
    encoding, columns = model.encoding, dataset.columns
    if columns != encoding.columns:
        _check_stand_ins(dataset, encoding.columns, console)
    for name, unit in dataset.units.items():
        if name in encoding.columns and unit != (known := model.units.get(name, "")):
            here, there = (repr(sign) if sign else "none" for sign in (unit, known))
            console.warn(f"the unit of column {name!r} is {here}, but the model's is {there}")
    # Categories are scaled in any case, but only --standardize shifts the other columns.
    scaling = encoding.scaling
    scaled = scaling and (not encoding.categories or not encoding.plain or scaling.shift.any())
    differs = {
        "--categories": set(dataset.levels) != {columns[j] for j in encoding.categories},
        "--lat-lon": dataset.lat_lon not in ([], [columns[j] for j in encoding.lat_lon]),
        "--standardize": vars(args).get("standardize") and not (scaled or encoding.on_globe),
        "--metric": args.metric == "cosine" != model.metric,
    }
    if flag := next((flag for flag, found in differs.items() if found), None):
        raise ValueError(f"{flag} differs from the model, which settles it; leave the flag out")
    return replace(encoding, columns=columns)


def _check_stand_ins(dataset: Dataset, wanted: list[str], console: Console) -> None:
    """Let the dataset's columns stand, in their order, for the model's."""
    found, sources = dataset.columns, dataset.sources()
    if len(found) != len(wanted):
        first = sources[: len(wanted)]
        can_choose = len(set(sources)) == len(found) > len(wanted)
        advice = f"; if they are the first, pass {as_flags(columns=','.join(first))}"
        raise ValueError(
            f"the model has {count_of(len(wanted), 'column')} ({listing(wanted, 4)}), but the file "
            f"gives {len(found):,} ({listing(found, 4)}){advice if can_choose else ''}"
        )
    if sorted(found) == sorted(wanted) and are_names(wanted):
        ordered = ",".join(dict.fromkeys(sources[found.index(name)] for name in wanted))
        raise ValueError(f"the columns must be in the model's order: {as_flags(columns=ordered)}")
    console.warn(f"took {listing(found)}, in that order, for the model's {listing(wanted)}")


def _to_json(value: object) -> str:
    return json.dumps(value, default=np.ndarray.tolist, allow_nan=False)


def _read_json(path: str) -> object:
    with open(path, "rb") as stream:
        # A data file given by mistake is refused before it is read whole.
        if b"{" not in (head := stream.read(4096)):
            raise ValueError(_NOT_A_MODEL)
        check_fits(_MEMORY_PER_BYTE * os.fstat(stream.fileno()).st_size, "the model")
        try:
            return json.loads(head + stream.read())
        except (ValueError, RecursionError) as error:
            raise ValueError(f"it is damaged, or not a model file: {error}") from error


def _from_fields(fields: Any) -> Model:
    if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
        raise ValueError(_NOT_A_MODEL)
    if (version := fields.get("version")) not in _VERSIONS:
        raise ValueError(
            f"its format version is {version!r:.20}, but this qikpp reads versions 1 and 2; "
            "a newer qikpp may read it"
        )
    for key in ("columns", "match", "metric", "scaling", "centers"):
        if key not in fields:
            raise ValueError(f'"{key}" is missing')
    columns, centers = fields["columns"], fields["centers"]
    if not (isinstance(columns, list) and set(map(type, columns)) == {str}):
        raise ValueError('"columns" must be a list of names')
    if not (isinstance(centers, list) and centers):
        raise ValueError('"centers" must be a list of at least one center')
    match = check_choice(fields["match"], "match", ("name", "position"))
    check_metric(fields["metric"])
    encoding = _to_encoding(fields, columns) if version > 1 else Encoding(columns)
    width = len(encoding.names) + bool(encoding.lat_lon)
    rows = [_numbers(center, width, f"center {i}") for i, center in enumerate(centers)]
    encoding = replace(encoding, scaling=_to_scaling(fields["scaling"], width))
    decimal, units = fields.get("decimal"), fields.get("units", {})
    if decimal not in (None, ".", ",") or not isinstance(units, dict):
        if version > 1:
            raise ValueError('"decimal" must be "." or ",", and "units" must be an object')
        decimal, units = None, {}  # In version 1, these keys may be a user's own notes.
    return Model(encoding, match, fields["metric"], np.array(rows), decimal, units)


def _to_encoding(fields: dict[str, Any], columns: list[str]) -> Encoding:
    categories, lat_lon = fields.get("categories", {}), fields.get("lat_lon", [])
    if not (isinstance(categories, dict) and all(map(_are_distinct_texts, categories.values()))):
        raise ValueError('"categories" must give a list of distinct levels for each of its columns')
    if lat_lon != [] and not (_are_distinct_texts(lat_lon) and len(lat_lon) == 2):
        raise ValueError('"lat_lon" must be a list of two names')
    for name in [*categories, *lat_lon]:
        if columns.count(name) != 1 or (name in categories and name in lat_lon):
            raise ValueError(f'{name!r} must be once in "columns", and be a category or a degree')
    means = _numbers(fields["means"], len(columns), '"means"') if "means" in fields else None
    levels = {j: categories[name] for j, name in enumerate(columns) if name in categories}
    return Encoding(columns, means, levels, [columns.index(name) for name in lat_lon])


def _are_distinct_texts(values: Any) -> bool:
    is_texts = isinstance(values, list) and set(map(type, values)) == {str}
    return is_texts and len(set(values)) == len(values)


def _to_scaling(fields: object, n_columns: int) -> Scaling | None:
    if fields is None:
        return None
    if not isinstance(fields, dict):
        raise ValueError('"scaling" must be null, or hold "shift" and "scale"')
    shift, scale = (_numbers(fields.get(key), n_columns, f'"{key}"') for key in ("shift", "scale"))
    if scale.min() <= 0:
        raise ValueError(f'"scale" must be positive, got {scale.min()}')
    return Scaling(shift, scale)


def _numbers(values: object, count: int, name: str) -> NDArray[np.float64]:
    if isinstance(values, list) and len(values) == count and set(map(type, values)) <= {int, float}:
        with suppress(OverflowError):
            if np.isfinite(array := np.array(values, np.float64)).all():
                return array
    raise ValueError(f"{name} must be a list of {count} finite numbers")
