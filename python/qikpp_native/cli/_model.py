"""The model file that `cluster --model` writes and `predict` reads; see docs/model-file.md."""

from __future__ import annotations

import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Floats
from qikpp_native._checks import check_choice, check_metric
from qikpp_native._seeding import Metric
from qikpp_native.cli._scaling import Scaling
from qikpp_native.io import check_fits

_FORMAT, _VERSIONS = "qikpp-model", (1, 2)
_NOT_A_MODEL = "it is not a model file; qikpp cluster --model writes one"
#: A number of four characters, such as "0.0,", becomes a Python float and then an array entry.
_MEMORY_PER_BYTE = 12


@dataclass(frozen=True)
class Model:
    """All that it takes to label a row."""

    columns: list[str]
    #: How another file's columns are found: by "name", or by "position", with none to spare.
    match: str
    metric: Metric
    scaling: Scaling | None
    #: Where distances are measured: after the scaling, if there is one.
    centers: Floats
    #: The decimal mark of the clustered table, if it was certain, and the units of its columns.
    decimal: str | None = None
    units: dict[str, str] = field(default_factory=dict)

    def write(self, stream: BinaryIO) -> None:
        """One line for each field and for each center, so that a person can read it."""
        scaling = self.scaling and {"shift": self.scaling.shift, "scale": self.scaling.scale}
        fields: dict[str, object] = {
            "format": _FORMAT,
            "version": 2 if self.decimal == "," else 1,
            "columns": self.columns,
            "match": self.match,
            "metric": self.metric,
            "scaling": scaling,
        }
        optional = {"decimal": self.decimal, "units": self.units}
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
    rows = [_numbers(center, len(columns), f"center {i}") for i, center in enumerate(centers)]
    scaling = _to_scaling(fields["scaling"], len(columns))
    decimal, units = fields.get("decimal"), fields.get("units", {})
    if decimal not in (None, ".", ",") or not isinstance(units, dict):
        if version > 1:
            raise ValueError('"decimal" must be "." or ",", and "units" must be an object')
        decimal, units = None, {}  # In version 1, these keys may be a user's own notes.
    return Model(columns, match, fields["metric"], scaling, np.array(rows), decimal, units)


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
    raise ValueError(f"{name} must be a list of {count} finite numbers, one for each column")
