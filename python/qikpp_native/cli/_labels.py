"""Delivers each row's cluster, as `cluster` and `predict` both do."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Floats, Ids
from qikpp_native._functions import distances_to_centers
from qikpp_native.cli._encoding import EARTH_RADIUS_KM
from qikpp_native.cli._input import Input
from qikpp_native.cli._output import Column, Result, Writer
from qikpp_native.io import Dataset

ADDED_COLUMNS = ["cluster", "distance"]


@dataclass(frozen=True)
class Labelling:
    """The nearest of `centers` for each row of `data.X`."""

    data: Input
    centers: Floats
    labels: Ids
    metric: str

    def file_labels(self) -> Ids:
        """A label for each row of the file: -1 for a dropped one."""
        return self._with_dropped_rows(self.labels, -1)

    def file_distances(self) -> NDArray[np.float64]:
        """Likewise, each row's distance from its center: NaN for a dropped one."""
        distances = distances_to_centers(self.data.X, self.centers, self.labels, self.metric)
        if self.data.encoding.on_globe:  # From chords of the unit sphere to great circles.
            distances = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(distances / 2, 1))
        return self._with_dropped_rows(distances, np.nan)

    def _with_dropped_rows(self, values: NDArray[Any], filler: float) -> NDArray[Any]:
        if (kept := self.data.dataset.kept) is None:
            return values
        filled = np.full(len(kept), filler, values.dtype)
        filled[kept] = values
        return filled


def label_results(args: argparse.Namespace, labels: Column) -> list[tuple[str | None, Result]]:
    """The labels for --labels, or for standard output if no --table holds them either."""
    if args.labels is None and args.table is not None:
        return []
    return [(args.labels, Result(["cluster"], labels, {"row": range(len(labels))}))]


def table_files(
    args: argparse.Namespace, dataset: Dataset, labels: Column, distances: Callable[[], Column]
) -> dict[str, Writer]:
    """The --table, if one is asked for."""

    def write(stream: BinaryIO) -> None:
        from qikpp_native.cli._table import write_table

        write_table(
            stream, args, dataset, dict(zip(ADDED_COLUMNS, (labels, distances()), strict=True))
        )

    return {} if args.table is None else {args.table: write}
