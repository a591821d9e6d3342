"""The quantum emulator: its accuracy, and a chart of the counted QRAM queries."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import datasets
import harness
from qikpp_native import quantum
from qikpp_native.quantum._emulator import Emulator
from qikpp_native.quantum._geometry import Problem, Rows
from qikpp_native.quantum._precision import Precision

BASE = {"N": 256, "k": 4, "ζ": 64}
#: title: (the setting that varies, its values, options)
SWEEPS = {
    "rows": ("N", [64, 256, 1024, 4096, 16384], {}),
    "centers": ("k", [4, 8, 16, 32], {}),
    "aspect ratio, fixed precision": (
        "ζ",
        [8, 16, 32, 64, 128, 256],
        {"phase_qubits": 16, "repeats": 101},
    ),
    "aspect ratio, precision from eps": ("ζ", [8, 16, 32, 64, 128, 256], {}),
}
#: Theorem 1 of the paper bounds the time by ζ²k², at a precision that follows from eps.
THEOREM_SWEEPS = ("centers", "aspect ratio, precision from eps")


def accuracy() -> None:
    X = datasets.load("Iris", None).astype(np.float64)
    centers = X[[0, 50, 100]]
    ideal = ((X[:, None] - centers) ** 2).sum(axis=2).min(axis=1)

    def gap(precision: Precision) -> float:
        emulator = Emulator(Problem(Rows(X), centers), precision, np.random.default_rng(0))
        shares, masses = emulator.distance_distribution(slice(None))
        chances = (masses * shares**2).sum(axis=1)
        return float(np.abs(chances / chances.sum() - ideal / ideal.sum()).sum() / 2)

    harness.table(
        "Total variation from the D² distribution, Iris with 3 centers",
        ["Phase qubits", "1 estimate", "Median of 15"],
        ([bits, gap(Precision(bits, 1)), gap(Precision(bits, 15))] for bits in range(4, 15, 2)),
    )


def two_groups(n_rows: int, ratio: float) -> NDArray[np.float64]:
    """Copies of 64 points: two groups of 32, all 1 apart within a group, with this aspect ratio."""
    ids = np.arange(n_rows)
    return np.column_stack([np.eye(32)[ids // 2 % 32] / 2**0.5, ids % 2 * (ratio**2 - 1) ** 0.5])


def mean_queries(setting: dict[str, int], runs: int, **options: int) -> float:
    X = two_groups(setting["N"], setting["ζ"])
    seedings = (
        quantum.kmeans_plusplus(
            X, setting["k"], aspect_ratio=setting["ζ"], random_state=seed, **options
        )
        for seed in range(runs)
    )
    return float(np.mean([seeding.resources.qram_queries for seeding in seedings]))


def queries(quick: bool) -> dict[tuple[str, bool], tuple]:
    """For each sweep, without and with amplification: its values, the counts and their slope."""
    curves = {}
    for title, (name, values, options) in SWEEPS.items():
        values = values[:2] if quick else values
        runs = 2 if quick else 6 if name == "k" else 24
        for amplify in (False, True):
            counts = [
                mean_queries({**BASE, name: value}, runs, amplify=amplify, **options)
                for value in values
            ]
            curves[title, amplify] = values, counts, np.polyfit(*np.log([values, counts]), 1)[0]
    return curves


def plot(curves: dict[tuple[str, bool], tuple], image: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6.4), layout="constrained")
    figure.suptitle("QRAM queries counted in one emulated k-means++ seeding")
    for axes, (title, (name, *_)) in zip(figure.subplots(2, 2).flat, SWEEPS.items(), strict=True):
        for amplify, label, style in [(False, "rejection", "o-"), (True, "amplification", "s--")]:
            values, counts, slope = curves[title, amplify]
            axes.loglog(values, counts, style, label=f"{label}, slope {slope:.1f}")
        if title in THEOREM_SWEEPS:  # It has no constant, so the line starts at the first count.
            line = counts[0] * (np.array(values) / values[0]) ** 2
            axes.loglog(values, line, ":", color="black", label=f"Theorem 1, {name}²")
        fixed = ", ".join(f"{key} = {value}" for key, value in BASE.items() if key != name)
        axes.set_title(f"{title.capitalize()} ({fixed})", fontsize=10)
        axes.set(xlabel=name, ylabel="queries")
        axes.set_xticks(values, [f"{value:,}" for value in values])
        axes.minorticks_off()
        axes.margins(y=0.15)
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(image, dpi=100)


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument("--images", type=Path, help="the folder to draw the chart to")
    arguments = flags.parse_args()
    print(harness.machine())
    accuracy()
    if arguments.images:
        plot(queries(arguments.quick), arguments.images / "quantum-queries.png")


if __name__ == "__main__":
    main()
