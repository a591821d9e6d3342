"""The chart of cost against time, with a label beside every point."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from fitters import Point

_OUR_COLOR, _PEER_COLOR = "#0060a8", "#b8480a"
#: The places to try for a label, best first: its direction from the point, and its alignment.
_PLACES = [
    (1, 0, "left", "center"),
    (-1, 0, "right", "center"),
    (0, 1, "center", "bottom"),
    (0, -1, "center", "top"),
    (0.7, 0.7, "left", "bottom"),
    (-0.7, -0.7, "right", "top"),
    (-0.7, 0.7, "right", "bottom"),
    (0.7, -0.7, "left", "top"),
]
#: In points: the width of a marker, and the gap from its middle to its label.
_MARKER, _GAP = 8, 8
#: Percents to mark. Their axis has a square-root scale, which spreads the lowest costs.
_TICKS = [0, 0.1, 0.5, 1, 2, 4, 6, 10, 20, 50, 100]


def _label(axes: Any, text: str, xy: tuple[float, float], color: str, taken: list[Any]) -> None:
    """Write `text` at the first place inside the axes that covers the least of `taken`."""

    def write(place: tuple[float, float, str, str]) -> Any:
        dx, dy, ha, va = place
        offset = (_GAP * dx, _GAP * dy)
        return axes.annotate(
            text, xy, offset, textcoords="offset points", ha=ha, va=va, color=color
        )

    def faults(place: tuple[float, float, str, str]) -> tuple[bool, int]:
        trial = write(place)
        box = trial.get_window_extent()
        trial.remove()
        inside = all(axes.bbox.contains(*corner) for corner in box.corners())
        return not inside, box.count_overlaps(taken)

    taken.append(write(min(_PLACES, key=faults)).get_window_extent())


def _obstacles(axes: Any, markers: Any, line: Any) -> list[Any]:
    """Boxes around the markers, and small ones all along the line."""
    from matplotlib.transforms import Bbox

    radius = _MARKER / 2 * axes.figure.dpi / 72
    corners = axes.transData.transform(line)
    along = np.linspace(corners[:-1], corners[1:], 40).reshape(-1, 2)
    return [Bbox([xy - radius, xy + radius]) for xy in axes.transData.transform(markers)] + [
        Bbox([xy - 1, xy + 1]) for xy in along
    ]


def draw(
    points: dict[str, Point], joined: list[str], ours: list[str], title: str, path: Path
) -> None:
    """Draw all `points`: `ours` in a colour of their own, and a line through `joined`."""
    from matplotlib.figure import Figure

    least = min(point.cost for point in points.values())
    places = {label: (p.seconds, 100 * (p.cost / least - 1)) for label, p in points.items()}
    seconds, excess = np.transpose(list(places.values()))
    line = [places[label] for label in joined if label in places]
    styles = {label: (_OUR_COLOR, "o") if label in ours else (_PEER_COLOR, "s") for label in places}

    figure = Figure(figsize=(8, 4.4), dpi=110, layout="constrained")
    axes = figure.subplots()
    axes.plot(*zip(*line, strict=True), color=_OUR_COLOR)
    for label, (color, marker) in styles.items():
        axes.plot(*places[label], marker, color=color, ms=_MARKER, mec="white")
    axes.set(title=title, xscale="log", xlabel="seconds (further left is sooner)")
    axes.set_ylabel("cost above the lowest (lower is better)")
    axes.set_yscale(
        "function", functions=(lambda y: np.sign(y) * np.sqrt(abs(y)), lambda y: y * abs(y))
    )
    axes.set_yticks(_TICKS, [f"{tick:g}%" for tick in _TICKS])
    axes.set_xlim(seconds.min() / 1.5, seconds.max() * 3)
    axes.set_ylim(-0.003 * excess.max(), 1.2 * excess.max())
    axes.xaxis.get_major_locator().set_params(subs=(1, 3))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.grid(alpha=0.2)
    axes.spines[["top", "right"]].set_visible(False)

    figure.draw_without_rendering()  # Labels are placed by pixels, so the layout must be final.
    figure.set_layout_engine("none")
    taken = _obstacles(axes, list(places.values()), line)
    for label, xy in places.items():
        _label(axes, label, xy, styles[label][0], taken)
    figure.savefig(path)
