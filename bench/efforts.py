"""Cost against time: the three efforts beside e-means, QGKMeans, SuperKMeans and others."""

from __future__ import annotations

import json
import statistics
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import datasets
import fitters
import harness
import qikpp_native as qk
import recall
from harness import isolated, times

CURVES = {
    "sentences": 1024,
    "500,000 tokens": 8192,
    "tokens": 65_536,
    "glosses": 1000,
    "MNIST": 200,
    "bio_train": 200,
}
#: label: the fitter and its options.
OURS = {
    **{f"quick, {n}": ("qikpp", {"effort": "quick", "max_iter": n}) for n in (1, 2, 3, 4)},
    "standard": ("qikpp", {}),
    "thorough": ("qikpp", {"effort": "thorough"}),
}
PEERS = {
    "e-means": ("e-means", {}),
    "e-means, 15 epochs": ("e-means", {"nepochs": 15}),
    "QGKMeans": ("QGKMeans", {}),
    "SuperKMeans hierarchical": ("SuperKMeans", {"hierarchical": True}),
    "SuperKMeans flat": ("SuperKMeans", {"hierarchical": False}),
    "faiss Kmeans": ("faiss", {}),
}
_QUICK_RUNS = ["quick, 1", "quick, 2", "quick, 3", "quick, 4"]
#: On these, any other run would take many minutes.
ONLY = {
    "500,000 tokens": [*_QUICK_RUNS, "e-means", "QGKMeans", "SuperKMeans hierarchical"],
    "tokens": [*_QUICK_RUNS[:2], "SuperKMeans hierarchical"],
}
#: Among more centers than this, costs are those of one fixed sample of so many rows.
_MOST_CENTERS, _SAMPLED_ROWS = 2000, 50_000
#: The data on which centers are tried as an inverted-file index.
_INDEXED = "sentences"
#: name: rows of a random subset, and k.
SUBSETS = {
    "cities500": (50_000, 200),
    "kdd99_10pct": (50_000, 100),
    "bio_train": (30_000, 100),
    "MNIST": (10_000, 100),
    "glosses": (20_000, 200),
}


class Point(NamedTuple):
    seconds: float
    cost: float  #: For each row.
    scanned: float | None  #: See `recall.rows_scanned`.


def run(
    fitter: tuple[str, dict],
    X: Any,
    path: Path,
    k: int,
    seeds: int,
    budget: float,
    indexed: bool = False,
) -> Point:
    """Median seconds, and the mean cost of the nearest centers, computed by us."""
    seconds, centers = isolated(fitters.measure, *fitter, path, k, seeds, budget)
    scored = (
        X
        if k <= _MOST_CENTERS
        else X[np.random.default_rng(0).integers(len(X), size=_SAMPLED_ROWS)]
    )
    cost = statistics.mean(qk.cost(scored, c) for c in centers) / len(scored)
    return Point(
        statistics.median(seconds), cost, recall.rows_scanned(X, centers[0]) if indexed else None
    )


def sooner(peer: Point, points: dict[str, Point]) -> str:
    """Against the quickest of our runs that costs no more."""
    reached = [p.seconds for name, p in points.items() if name in OURS and p.cost <= peer.cost]
    return times(peer.seconds / min(reached)) if reached else "not reached"


def curve_rows(name: str, points: dict[str, Point], arguments: Any, folder: str) -> Any:
    """Measures what `points` lacks."""
    X = datasets.load(name, arguments.data, arguments.quick)
    path, k = fitters.save(folder, X), 150 if arguments.quick else CURVES[name]
    for label, fitter in (OURS | PEERS).items():
        if label not in ONLY.get(name, [label]) or label in arguments.skip:
            continue
        if label not in points:
            try:
                points[label] = run(fitter, X, path, k, 3, 3.0, name == _INDEXED)
            except (RuntimeError, ValueError) as error:
                yield [label, f"failed: {str(error)[:60]}", "", "", ""]
                continue
        point = points[label]
        reached = sooner(point, points) * (label in PEERS)
        yield [label, point.seconds, f"{point.cost:.5g}", reached, point.scanned or ""]


def chart(curves: dict[str, dict[str, Point]], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    figure = Figure(figsize=(11, 3.3 * (rows := -(-len(curves) // 3))), layout="constrained")
    styles = {
        "SuperKMeans": ("#e69f00", "^"),
        "faiss": ("#009e73", "s"),
        "e-means": ("#d55e00", "D"),
        "QGKMeans": ("#cc79a7", "v"),
    }
    panels = figure.subplots(rows, 3, squeeze=False).ravel()[: len(curves)]
    for axes, (name, points) in zip(panels, curves.items(), strict=True):
        least = min(point.cost for point in points.values())
        place = {label: (p.seconds, 100 * (p.cost / least - 1)) for label, p in points.items()}
        quick = [xy for label, xy in place.items() if label.startswith("quick")]
        axes.plot(*zip(*quick, strict=True), "o-", color="#0072b2", label="qikpp quick")
        for label, marker in (("standard", "P"), ("thorough", "*")):
            if label in place:
                axes.plot(*place[label], marker, color="#0072b2", ms=10, label=f"qikpp {label}")
        for family, (color, marker) in styles.items():
            found = [xy for label, xy in place.items() if label.startswith(family)]
            axes.plot(*zip(*found, strict=True), marker, color=color, label=family)
        axes.set(xscale="log", xlabel="seconds", ylabel="% above the lowest cost")
        axes.set_yscale("symlog", linthresh=1)
        highest = max(excess for _, excess in place.values())
        axes.set(title=f"{name}, k = {CURVES[name]}", ylim=(-0.1, 1.5 * highest))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=7, frameon=False)
    figure.savefig(path, dpi=90)


def thorough_rows(arguments: Any, folder: str) -> Any:
    rivals = [OURS["thorough"], ("bkmeans", {}), ("scikit-learn", {"n_init": 10})]
    for name in arguments.subsets:
        rows, k = SUBSETS[name]
        X, k = datasets.load(name, arguments.data, arguments.quick), 10 if arguments.quick else k
        X = X[np.random.default_rng(0).permutation(len(X))[:rows]]
        path = fitters.save(folder, X)
        ours, *others = (run(rival, X, path, k, arguments.seeds, 40.0) for rival in rivals)
        yield [datasets.label(name, arguments.data), f"{len(X):,}", k, ours.seconds] + [
            cell
            for other in others
            for cell in (times(other.seconds / ours.seconds), f"{ours.cost / other.cost:.4f}")
        ]


def main() -> None:
    flags = harness.parser(__doc__)
    parts = [*CURVES, "thorough"]
    flags.add_argument("--parts", nargs="*", choices=parts, default=parts)
    flags.add_argument("--seeds", type=int, default=5, help="the most seeds in the last table")
    flags.add_argument("--subsets", nargs="+", choices=SUBSETS, default=list(SUBSETS))
    flags.add_argument("--skip", nargs="*", default=[], help="runs to leave out")
    flags.add_argument("--chart", type=Path, help="write the chart to this PNG file")
    flags.add_argument("--points", type=Path, help="a JSON file that lets a long run go on later")
    arguments = flags.parse_args()
    print(harness.machine())
    kept = arguments.points
    saved = json.loads(kept.read_text()) if kept and kept.exists() else {}
    curves = {n: {label: Point(*p) for label, p in points.items()} for n, points in saved.items()}
    with tempfile.TemporaryDirectory() as folder:
        for name in [part for part in arguments.parts if part in CURVES]:
            harness.table(
                f"{datasets.label(name, arguments.data)}, k = {CURVES[name]}",
                ["Run", "Seconds", "Cost a row", "We reach it sooner by", "Rows scanned"],
                curve_rows(name, curves.setdefault(name, {}), arguments, folder),
            )
            if kept:
                kept.write_text(json.dumps(curves))
        if "thorough" in arguments.parts:
            header = ["Data", "Rows", "k", "Seconds", "Sooner than bkmeans", "Cost over it"]
            header += ["Sooner than ten restarts", "Cost over them"]
            harness.table("The thorough effort", header, thorough_rows(arguments, folder))
    if arguments.chart:
        chart(curves, arguments.chart)


if __name__ == "__main__":
    main()
