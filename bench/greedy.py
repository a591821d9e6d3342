"""Greedy seeding beside the greedy peers: its speed, its cost, and the inertia after Lloyd."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

import datasets
import harness
import peers
import qikpp_native as qk
from harness import isolated, ms, times

#: name: the target against fastkmeanspp.
CASES = {"binarised MNIST": 10, "bio_train": 10, "cities500": 3, "kdd99_10pct": 3}
SEEDERS = ("qikpp greedy", "scikit-learn greedy", "fastkmeanspp greedy")


def costs(name: str, X: Any, k: int, seeds: int) -> Any:
    """For each seed, the cost before and after Lloyd.

    The two peers follow one algorithm, so only scikit-learn's seeds are iterated.
    """
    from sklearn.cluster import KMeans

    seeder, found = peers.SEEDERS[name](), []
    # Elkan's form takes the same steps as Lloyd's, sooner on wide rows. Narrow ones are widened:
    # scikit-learn's float32 distances would lose kdd99's small clusters.
    algorithm, rows = ("elkan", X) if X.shape[1] > 50 else ("lloyd", X.astype(np.float64))
    for seed in range(seeds):
        centers = seeder(X, k, seed)
        found.append([qk.cost(X, centers)])
        if name != "fastkmeanspp greedy":
            fitted = KMeans(k, init=centers, n_init=1, algorithm=algorithm).fit(rows)
            found[-1].append(qk.cost(X, fitted.cluster_centers_))
    return np.array(found)


def fit(ours: bool, X: Any, k: int) -> tuple[float, float]:
    """Median seconds of a whole fit over up to three seeds, and the median of its iterations."""
    from sklearn.cluster import KMeans

    kind = qk.KMeans if ours else KMeans
    seconds, steps = harness.timed_runs(
        lambda seed: kind(k, random_state=seed).fit(X).n_iter_, 3, 15.0, least=1
    )
    return seconds, float(np.median(steps))


def relative(ours: Any, theirs: Any) -> str:
    """Our mean against theirs, with its standard error."""
    ratio = ours.mean() / theirs.mean()
    error = ratio * np.sqrt(sum(x.var(ddof=1) / len(x) / x.mean() ** 2 for x in (ours, theirs)))
    return f"{100 * (ratio - 1):+.1f}% ± {100 * error:.1f}"


def quality(X: Any, k: int, arguments: argparse.Namespace, _: float) -> list[object]:
    ours, *others = (
        isolated(costs, name, X, k, 2 if arguments.quick else 10, threads=arguments.threads)
        for name in SEEDERS
    )
    return [
        *(relative(ours[:, 0], theirs[:, 0]) for theirs in others),
        relative(ours[:, 1], others[0][:, 1]),
    ]


def speed(X: Any, k: int, arguments: argparse.Namespace, target: float) -> list[object]:
    ours, fast = (
        isolated(peers.measure, name, X, k, threads=arguments.threads)[0] for name in SEEDERS[::2]
    )
    return [ms(ours), ms(fast), times(fast / ours, target)]


def whole_fit(X: Any, k: int, arguments: argparse.Namespace, _: float) -> list[object]:
    seeding = isolated(peers.measure, SEEDERS[0], X, k, threads=arguments.threads)[0]
    (ours, our_steps), (theirs, their_steps) = (
        isolated(fit, flag, X, k, threads=arguments.threads) for flag in (True, False)
    )
    return [
        f"{ours:.1f} ({our_steps:.0f})",
        f"{1 - seeding / ours:.0%}",
        f"{theirs:.1f} ({their_steps:.0f})",
    ]


PARTS = {
    "speed": (speed, "Seeding time", ["qikpp ms", "fastkmeanspp ms", "faster by"]),
    "quality": (
        quality,
        "Our mean cost against each peer's, with its standard error",
        [
            "seeds, scikit-learn",
            "seeds, fastkmeanspp",
            "after Lloyd, scikit-learn",
        ],
    ),
    "fit": (
        whole_fit,
        "Whole fit, in seconds (iterations)",
        ["qk.KMeans", "share after seeding", "scikit-learn"],
    ),
}


def lines(part: str, arguments: argparse.Namespace) -> Iterator[list[object]]:
    for name in arguments.sets:
        X = datasets.load(name, arguments.data, arguments.quick)
        yield [
            datasets.label(name, arguments.data),
            *PARTS[part][0](X, 10 if arguments.quick else 200, arguments, CASES[name]),
        ]


if __name__ == "__main__":
    flags = harness.parser(__doc__)
    flags.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    flags.add_argument("--sets", nargs="+", choices=CASES, default=list(CASES))
    flags.add_argument("--threads", type=int, default=2)
    given = flags.parse_args()
    print(harness.machine())
    for chosen in given.parts:
        harness.table(PARTS[chosen][1], ["Data", *PARTS[chosen][2]], lines(chosen, given))
