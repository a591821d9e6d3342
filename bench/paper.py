"""The experiments of Shah and Jaiswal's paper, with its numbers beside ours."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import datasets
import harness
import qikpp_native as qk
from harness import figure

KS = range(2, 11)
TIMED_KS = (5, 10, 50, 100, 200)
METHODS = ("paper", "auto", "textbook", "AFK-MC²")
BASELINES = {"textbook": qk.baselines.kmeans_plusplus, "AFK-MC²": qk.baselines.afkmc2}

# The paper's tables, over five runs each: a unit, then its QI-k-means++ and its k-means++.
REPORTED_MEANS = {
    "binarised MNIST": (
        1e6,
        [8.43, 8.13, 7.81, 7.43, 7.29, 7.09, 6.79, 6.78, 6.66],
        [8.35, 8.10, 7.74, 7.38, 7.44, 7.17, 7.12, 6.91, 6.83],
    ),
    "Iris": (
        1,
        [538.82, 253.41, 112.53, 96.04, 83.72, 64.92, 58.62, 56.25, 49.92],
        [773.26, 227.50, 115.33, 93.45, 83.21, 60.14, 57.98, 53.99, 50.35],
    ),
    "Digits": (1e6, None, None),
}
REPORTED_VARIANCES = {
    "binarised MNIST": (
        1e11,
        [1.89, 3.19, 0.97, 1.36, 1.44, 1.24, 0.17, 0.20, 0.47],
        [1.93, 3.29, 1.90, 1.44, 1.57, 1.09, 0.73, 0.32, 0.52],
    ),
    "Iris": (
        1,
        [246523, 48805, 335, 830, 236, 99, 72, 55, 51],
        [423718, 27544, 420, 561, 765, 54, 93, 35, 47],
    ),
    "Digits": (
        1e10,
        [3.77, 4.05, 1.44, 5.96, 1.10, 2.37, 1.10, 0.57, 1.07],
        [1.91, 2.00, 2.24, 3.92, 2.28, 0.38, 1.34, 1.51, 1.06],
    ),
}
# Milliseconds for set-up, then for each of TIMED_KS.
REPORTED_TIMES = {
    "bio_train": {
        "paper": [1100, 0.19, 0.76, 19, 78, 320],
        "textbook": [None, 460, 930, 4700, 9600, 19_400],
        "AFK-MC²": [200, 3.2, 12, 270, 1100, 4300],
    },
    "generated 5M × 18": {
        "paper": [11_200, 0.18, 0.56, 16, 87, 430],
        "textbook": [None, 5000, 9700, 48_000, 95_000, 195_000],
        "AFK-MC²": [2500, 2.4, 6.5, 88, 320, 1200],
    },
}


def sample_costs(X: Any, method: str, runs: int) -> Any:
    """Costs of shape (runs, len(KS)). Each run seeds once, since a prefix of a seeding is one."""
    costs, squares = [], np.einsum("ij,ij->i", X, X, dtype=np.float64)[:, None]
    index = qk.Index(X)
    for seed in range(runs):
        if method in BASELINES:
            centers = BASELINES[method](X, KS[-1], random_state=seed)[0]
        else:
            centers = index.seed(KS[-1], random_state=seed, method=method).centers
        distances = squares - 2 * (X @ centers.T) + (centers**2).sum(axis=1)
        costs.append(np.minimum.accumulate(distances, axis=1).sum(axis=0)[1:])
    return np.array(costs)


def statistic_lines(
    costs: dict[str, Any], statistic: Any, unit: float, *reported: Any
) -> Iterator[list[object]]:
    """Our statistic with its bootstrap standard error; the paper's with that of five runs."""
    random = np.random.default_rng(0)

    def error(values: Any, runs: int) -> float:
        return float(statistic(random.choice(values, (1000, runs))).std()) / unit

    for column, k in enumerate(KS):
        ours = [c[:, column] for c in costs.values()]
        five = error(np.concatenate(ours[:3]), 5)
        theirs = (
            f"{figure(reported[0][column])}, {figure(reported[1][column])} ± {figure(five)}"
            if reported[0]
            else "not given"
        )
        yield [
            k,
            theirs,
            *(
                f"{figure(statistic(c) / unit)} ± {float(f'{error(c, len(c)):.2g}'):g}"
                for c in ours
            ),
        ]


def seeding_times(X: Any, method: str, ks: Any) -> list[float]:
    """Seconds on one thread, as in the paper: for set-up, then for each k without it."""

    def median(call: Any) -> float:
        return harness.timed_runs(lambda seed: call(seed) is None, 15, 0.5, least=1)[0]

    if method in BASELINES:
        first, *rest = (
            median(lambda s, k=k: BASELINES[method](X, k, random_state=s, n_threads=1))
            for k in (1, *ks)
        )
        return (
            [0.0, *rest] if method == "textbook" else [first, *(max(0.0, t - first) for t in rest)]
        )
    index = qk.Index(X, n_threads=1)
    return [
        median(lambda _: qk.Index(X, n_threads=1)),
        *(median(lambda s, k=k: index.seed(k, random_state=s, method=method)) for k in ks),
    ]


def time_lines(X: Any, reported: dict[str, list[float | None]]) -> Iterator[list[object]]:
    for method in METHODS:
        theirs = reported.get(method, [None] * (1 + len(TIMED_KS)))
        pairs = zip(seeding_times(X, method, TIMED_KS), theirs, strict=True)
        yield [method, *(harness.ms(ours) + (f" ({figure(t)})" if t else "") for ours, t in pairs)]


def plot_cumulative(data: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    page = Figure(figsize=(9, 6.5), layout="constrained")
    for axes, (label, X) in zip(page.subplots(2, 2).flat, data.items(), strict=True):
        for method, marker in zip(METHODS, "ox^s", strict=True):
            axes.plot(
                KS, 1e3 * np.cumsum(seeding_times(X, method, KS))[1:], marker=marker, label=method
            )
        axes.set(
            title=label,
            xlabel="largest k",
            ylabel="cumulative ms, one set-up included",
            yscale="log",
        )
    page.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    page.savefig(path, dpi=90)


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument(
        "--plot", type=Path, default="cumulative-time.png", help="where the plots go"
    )
    arguments = flags.parse_args()
    print(harness.machine())
    data = {
        name: datasets.load(name, arguments.data, arguments.quick)
        for name in [*REPORTED_MEANS, *REPORTED_TIMES]
    }
    labels = {name: datasets.label(name, arguments.data) for name in data}
    header = ["k", "reported: QI, k-means++", *METHODS]
    for name in REPORTED_MEANS:
        runs = 5 if arguments.quick else 60 if len(data[name]) > 10_000 else 1000
        costs = {method: sample_costs(data[name], method, runs) for method in METHODS}
        for title, statistic, reported in (
            ("mean cost", lambda c: c.mean(axis=-1), REPORTED_MEANS[name]),
            ("variance of the cost", lambda c: c.var(axis=-1, ddof=1), REPORTED_VARIANCES[name]),
        ):
            unit = "" if reported[0] == 1 else f", in units of 1e{np.log10(reported[0]):.0f}"
            harness.table(
                f"{labels[name]}: {title} over {runs} runs{unit}",
                header,
                statistic_lines(costs, statistic, *reported),
            )
    for name, reported in REPORTED_TIMES.items():
        harness.table(
            f"{labels[name]}: milliseconds on one thread (the paper's in brackets)",
            ["Method", "set-up", *(f"k = {k}" for k in TIMED_KS)],
            time_lines(data[name], reported),
        )
    plot_cumulative(
        {labels[name]: X for name, X in data.items() if name != "Digits"}, arguments.plot
    )


if __name__ == "__main__":
    main()
