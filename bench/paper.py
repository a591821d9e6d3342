"""The experiments of Shah and Jaiswal's paper, with its numbers beside ours."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import datasets
import harness
import qikpp_native as qk
from harness import figure

KS = range(2, 11)
TIMED_KS = (5, 10, 50, 100, 200)
EXACT = ("paper", "auto", "textbook")
METHODS = (*EXACT, "AFK-MC²")
BASELINES = {"textbook": qk.baselines.kmeans_plusplus, "AFK-MC²": qk.baselines.afkmc2}
#: Seedings for each cost, fewer where the data is so large that each takes a moment.
_RUNS_ON_SMALL, _RUNS_ON_LARGE, _LARGE_ROWS = 1000, 40, 10_000
#: The most runs for each time, and the samples for each bootstrap error.
_TIMED_RUNS, _RESAMPLINGS = 15, 1000
_MARKERS = "ox^s"
_REPORTED_STYLES = {"QI-k-means++": {"marker": "D", "mfc": "none"}, "k-means++": {"marker": "+"}}

REPORTED_RUNS = 5
# The paper's tables: a unit, then its QI-k-means++ and its k-means++.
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


class Comparison(NamedTuple):
    """One statistic of the cost on one data set, for each of KS."""

    title: str
    ours: dict[str, tuple[Any, Any]]  #: For each method, the values and their standard errors.
    reported: list[list[float]]  #: The paper's two lines, or none.
    reported_errors: Any  #: Those that its few runs would have, going by ours.

    @property
    def exact(self) -> Any:
        """The mean of our exact methods."""
        return np.mean([self.ours[method][0] for method in EXACT], axis=0)


def compare(
    title: str, costs: dict[str, Any], statistic: Any, unit: float, *reported: Any
) -> Comparison:
    random = np.random.default_rng(0)

    def errors(values: Any, runs: int) -> Any:
        resampled = (random.choice(column, (_RESAMPLINGS, runs)) for column in values.T)
        return np.array([statistic(sample).std() for sample in resampled]) / unit

    exact = np.concatenate([costs[method] for method in EXACT])
    return Comparison(
        title if unit == 1 else f"{title}, in units of 1e{np.log10(unit):.0f}",
        {method: (statistic(c.T) / unit, errors(c, len(c))) for method, c in costs.items()},
        [line for line in reported if line],
        errors(exact, REPORTED_RUNS),
    )


def cost_lines(comparison: Comparison) -> Iterator[list[object]]:
    for i, k in enumerate(KS):
        pair = ", ".join(figure(line[i]) for line in comparison.reported)
        theirs = f"{pair} ± {figure(comparison.reported_errors[i])}" if pair else "not given"
        ours = (f"{figure(v[i])} ± {figure(e[i])}" for v, e in comparison.ours.values())
        yield [k, theirs, *ours]


def agreement(comparison: Comparison) -> str:
    """How many of the paper's values lie within two of their errors of our exact methods' mean."""
    if not comparison.reported:
        return "not given"
    near = abs(comparison.reported - comparison.exact) <= 2 * comparison.reported_errors
    return f"{near.sum()} of {near.size}"


def log_scale(axes: Any) -> None:
    """A logarithmic y axis with plain numbers, at 1 and 3 of each power of ten."""
    axes.set_yscale("log")
    axes.yaxis.get_major_locator().set_params(subs=(1, 3))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.minorticks_off()


def plot_costs(comparisons: list[list[Comparison]], path: Path) -> None:
    from matplotlib.figure import Figure

    page = Figure(figsize=(9.5, 9), layout="constrained")
    panels = page.subplots(len(comparisons), 2)
    for axes, found in zip(panels.flat, itertools.chain(*comparisons), strict=True):
        for (method, (values, _)), marker in zip(found.ours.items(), _MARKERS, strict=True):
            axes.plot(KS, values, marker=marker, ms=4, lw=1, label=f"ours: {method}")
        for line, (name, style) in zip(found.reported, _REPORTED_STYLES.items(), strict=False):
            axes.plot(KS, line, color="black", ls="", label=f"reported: {name}", **style)
        reach = 2 * found.reported_errors
        band = (found.exact - reach).clip(0), found.exact + reach
        axes.fill_between(KS, *band, color="0.9", label="two errors of five runs")
        axes.set_title(found.title, fontsize=10)
        axes.set_xlabel("k")
        if found.title.startswith("Iris"):  # Its values span several powers of ten.
            log_scale(axes)
    legend = panels[0, 0].get_legend_handles_labels()
    page.legend(*legend, loc="outside upper center", ncols=4, frameon=False)
    page.savefig(path, dpi=90)


def seeding_times(X: Any, method: str, ks: Any, repeats: int) -> list[float]:
    """Seconds on one thread, as in the paper: for set-up, then for each k without it."""

    def median(call: Any) -> float:
        return harness.timed_runs(lambda seed: call(seed) is None, repeats, 0.5, least=1)[0]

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


def time_lines(
    X: Any, reported: dict[str, list[float | None]], repeats: int
) -> Iterator[list[object]]:
    for method in METHODS:
        theirs = reported.get(method, [None] * (1 + len(TIMED_KS)))
        pairs = zip(seeding_times(X, method, TIMED_KS, repeats), theirs, strict=True)
        yield [method, *(harness.ms(ours) + (f" ({figure(t)})" if t else "") for ours, t in pairs)]


def plot_cumulative(data: dict[str, Any], repeats: int, path: Path) -> None:
    from matplotlib.figure import Figure

    page = Figure(figsize=(9, 6.5), layout="constrained")
    for axes, (label, X) in zip(page.subplots(2, 2).flat, data.items(), strict=True):
        for method, marker in zip(METHODS, _MARKERS, strict=True):
            totals = np.cumsum(seeding_times(X, method, KS, repeats))[1:]
            axes.plot(KS, 1e3 * totals, marker=marker, label=method)
        axes.set(title=label, xlabel="largest k", ylabel="cumulative ms, one set-up included")
        log_scale(axes)
    page.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    page.savefig(path, dpi=90)


def costs(data: dict[str, Any], labels: dict[str, str], arguments: Any) -> None:
    comparisons, lines = [], []
    for name in REPORTED_MEANS:
        many = _RUNS_ON_LARGE if len(data[name]) > _LARGE_ROWS else _RUNS_ON_SMALL
        runs = REPORTED_RUNS if arguments.quick else many
        found = {method: sample_costs(data[name], method, runs) for method in METHODS}
        pair = [
            compare(f"{labels[name]}: {title}", found, statistic, *reported[name])
            for title, statistic, reported in (
                ("mean cost", partial(np.mean, axis=-1), REPORTED_MEANS),
                ("variance", partial(np.var, axis=-1, ddof=1), REPORTED_VARIANCES),
            )
        ]
        comparisons.append(pair)
        lines.append([labels[name], runs, *map(agreement, pair)])
    if not arguments.brief:
        for each in itertools.chain(*comparisons):
            harness.table(each.title, ["k", "reported: QI, k-means++", *METHODS], cost_lines(each))
    harness.table(
        "Reported values within two standard errors of ours",
        ["Data", "Our runs", "Means", "Variances"],
        lines,
    )
    plot_costs(comparisons, arguments.images / "paper-costs.png")


def times(data: dict[str, Any], labels: dict[str, str], arguments: Any) -> None:
    repeats = 1 if arguments.quick else _TIMED_RUNS
    for name, reported in REPORTED_TIMES.items():
        harness.table(
            f"{labels[name]}: milliseconds on one thread (the paper's in brackets)",
            ["Method", "set-up", *(f"k = {k}" for k in TIMED_KS)],
            time_lines(data[name], reported, repeats),
        )
    timed = {labels[name]: X for name, X in data.items() if name != "Digits"}
    plot_cumulative(timed, repeats, arguments.images / "cumulative-time.png")


def main() -> None:
    flags = harness.parser(__doc__)
    parts = {"costs": costs, "times": times}
    flags.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    flags.add_argument("--images", type=Path, default=".", help="the folder to draw the charts to")
    flags.add_argument("--brief", action="store_true", help="print no costs that the chart shows")
    arguments = flags.parse_args()
    print(harness.machine())
    data = {
        name: datasets.load(name, arguments.data, arguments.quick)
        for name in [*REPORTED_MEANS, *REPORTED_TIMES]
    }
    labels = {name: datasets.label(name, arguments.data) for name in data}
    for part in arguments.parts:
        parts[part](data, labels, arguments)


if __name__ == "__main__":
    main()
