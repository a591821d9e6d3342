"""Draws the cluster plot and the charts of a sweep, without a display."""

from __future__ import annotations

import argparse
import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from qikpp_native._arrays import Floats, Ids
from qikpp_native._choosing_k import KChoice, draw_costs
from qikpp_native._extras import require
from qikpp_native.cli._input import Input, input_title
from qikpp_native.cli._output import extension_of
from qikpp_native.cli._projection import project
from qikpp_native.cli._rows import sample_size

_MOST_POINTS = 20_000
_MOST_NAMED_CLUSTERS = 20


def new_figure(args: argparse.Namespace) -> Any:
    """An empty figure under --plot, else None. Called early, so a missing extra costs no work."""
    if args.plot is None:
        return None
    return require("matplotlib.figure", "cli").Figure((8, 5.5), dpi=120, layout="constrained")


def render(figure: Any, args: argparse.Namespace) -> bytes | None:
    if figure is None:
        return None
    image = io.BytesIO()
    with warnings.catch_warnings():
        # Matplotlib warns of looks alone here, as of each letter of a name that its font lacks.
        warnings.simplefilter("ignore", UserWarning)
        figure.savefig(image, format=extension_of(args.plot)[1:])
    return image.getvalue()


def draw_elbow(figure: Any, ks: Sequence[int], costs: Floats, args: argparse.Namespace) -> None:
    axes = figure.add_subplot()
    _set_title(axes, "k-means++ cost for each k", args)
    draw_costs(axes, ks, costs)
    axes.set_xlabel("Number of centers, k")


def draw_fits(figure: Any, choice: KChoice, args: argparse.Namespace) -> None:
    verdict = "no k stands out" if choice.k is None else f"the suggested k is {choice.k}"
    _set_title(choice.plot(figure.add_subplot()), verdict, args)


def draw_clusters(
    figure: Any, data: Input, labels: Ids, centers: Floats, args: argparse.Namespace
) -> None:
    n_rows, k, size = len(labels), len(centers), sample_size(data.X, _MOST_POINTS)
    # In random order, so that no cluster is painted over the others.
    rows = np.random.default_rng(0).choice(n_rows, size, replace=False)
    points, marks, axis_names = project(data, rows, labels[rows], centers, args.metric)
    shown = "" if size == n_rows else f", {size:,} of {n_rows:,} rows shown"
    axes = figure.add_subplot()
    _set_title(axes, f"k = {k}{shown}", args)

    paired = require("matplotlib", "cli").colormaps["tab20"].colors
    palette = np.array(paired[::2] + paired[1::2])
    dot = float(np.clip(20_000 / size, 4, 28))
    colors = palette[labels[rows] % len(palette)]
    axes.scatter(*points.T, s=dot, c=colors, alpha=0.7, linewidths=0, rasterized=size > 2000)
    if k > _MOST_NAMED_CLUSTERS:
        axes.scatter(*marks.T, s=18, c="black", marker="x", linewidths=1, label="centers")
    else:
        axes.update_datalim(marks)
        for label, count in enumerate(np.bincount(labels, minlength=k)):
            ring = {"boxstyle": "circle", "fc": "white", "ec": palette[label], "lw": 2}
            axes.text(*marks[label], str(label), ha="center", va="center", size=9, bbox=ring)
            axes.scatter([], [], color=palette[label], label=f"{label} ({count:,})")
    title = "Cluster (rows)" if k <= _MOST_NAMED_CLUSTERS else None
    axes.legend(title=title, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    for axis, name in zip((axes.xaxis, axes.yaxis), axis_names, strict=True):
        axis.set_label_text(_printable(name, 60), parse_math=False)


def _set_title(axes: Any, title: str, args: argparse.Namespace) -> None:
    scaled = ", standardized" if args.standardize else ""
    axes.set_title(f"{_printable(input_title(args), 40)}{scaled}: {title}", parse_math=False)


def _printable(name: str, most: int) -> str:
    return "".join(c if c.isprintable() else "?" for c in name[:most])
