"""Fits within size limits, beside k-means-constrained, balanced e-means and our own free fit."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np

import datasets
import harness
import qikpp_native as qk
from harness import isolated, times

#: Data set and rows, for so many equal clusters.
EQUAL, EQUAL_CLUSTERS = {"cities500": 20_000, "MNIST": 5_000}, 50
#: The peer's runs take long. Ours are more, since a poor local optimum turns up now and then.
PEER_SEEDS, OUR_SEEDS = 3, 15
SENTENCE_CLUSTERS = 1024
TOKEN_CLUSTERS = 4096
#: Data that is hard for the solver, with its number of clusters.
HARD = {
    "20,000 rows of kdd99_10pct": 100,
    "50,000 Poisson counts": 200,
    "20,000 lognormal values": 1000,
    "50,000 points, 90% without weight": 100,
    "200,000 points in four uneven groups": 4,
}


def equal_sizes(n_rows: int, k: int) -> dict[str, int]:
    return {"size_min": n_rows // k, "size_max": -(-n_rows // k)}


def percent(ratio: float) -> str:
    return f"{ratio - 1:+.2%}".replace("-", "−")


def equal_fit(name: str, effort: str | None, args: Any) -> tuple[float, float]:
    """Median seconds and mean cost. Without an effort, those of the peer."""
    X = datasets.load(name, args.data, args.quick)
    X = X[np.random.default_rng(0).permutation(len(X))[: 300 if args.quick else EQUAL[name]]]
    k = 5 if args.quick else EQUAL_CLUSTERS
    limits = equal_sizes(len(X), k)
    if effort is None:
        from k_means_constrained import KMeansConstrained

    def fit(seed: int) -> float:
        if effort is None:
            return KMeansConstrained(k, n_init=1, random_state=seed, **limits).fit(X).inertia_
        return qk.kmeans(X, k, effort=effort, random_state=seed, **limits).cost

    seeds = PEER_SEEDS if effort is None else OUR_SEEDS
    seconds, costs = harness.timed_runs(fit, repeats=seeds, budget=10, least=PEER_SEEDS)
    return seconds, statistics.mean(map(float, costs))


def equal_rows(args: Any) -> Iterator[list[object]]:
    for name, n_rows in EQUAL.items():
        their_seconds, their_cost = isolated(equal_fit, name, None, args)
        for effort in "quick", "standard":
            seconds, cost = isolated(equal_fit, name, effort, args)
            label = f"{n_rows:,} rows of {datasets.label(name, args.data)}"
            ratios = times(their_seconds / seconds), percent(cost / their_cost)
            yield [label, effort, their_seconds, seconds, *ratios]


def balanced_fit(limits: dict[str, int] | None, rounds: int, args: Any) -> tuple[Any, ...]:
    """Seconds, cost, and the least and most rows. Without limits, those of the peer."""
    from faiss.contrib.e_means import NumpyEmeansBalanced

    X = datasets.load("sentences", args.data, args.quick)
    k = 16 if args.quick else SENTENCE_CLUSTERS

    def by_e_means(seed: int) -> tuple[Any, Any]:
        model = NumpyEmeansBalanced(X.shape[1], k, seed=seed)
        model.train(X)
        return model.centroids, model.assign(X, biased=True)[1].ravel()

    def by_qikpp(seed: int) -> tuple[Any, Any]:
        found = qk.kmeans(X, k, effort="quick", max_iter=rounds, random_state=seed, **limits)
        return found.centers, found.labels

    seconds, fits = harness.timed_runs(by_qikpp if limits else by_e_means, 3, budget=10, least=1)
    costs = (np.square(X - centers[labels]).sum(dtype=float) for centers, labels in fits)
    sizes = np.bincount(fits[0][1], minlength=k)
    return seconds, statistics.mean(costs), sizes.min(), sizes.max()


def balanced_rows(args: Any) -> Iterator[list[object]]:
    peer = their_seconds, their_cost, least, most = isolated(balanced_fit, None, 0, args)
    runs = {"balanced e-means": peer}
    for rounds in 2, 3:
        limits = {"size_min": least, "size_max": most}
        runs[f"qikpp quick, `max_iter={rounds}`"] = isolated(balanced_fit, limits, rounds, args)
    for name, (seconds, cost, least, most) in runs.items():
        ratios = times(their_seconds / seconds), percent(cost / their_cost)
        yield [name, seconds, *ratios, f"{least} to {most}"]


def token_fit(share: int, limited: bool, args: Any) -> tuple[int, float, float]:
    """Rows, seconds and cost, on one in `share` of the rows."""
    X = np.ascontiguousarray(datasets.load("tokens", args.data, args.quick)[::share])
    k = 16 if args.quick else TOKEN_CLUSTERS
    limits = equal_sizes(len(X), k) if limited else {}
    seconds, found = harness.timed(
        lambda: qk.kmeans(X, k, effort="quick", random_state=0, **limits)
    )
    return len(X), seconds, found.cost


def token_rows(args: Any) -> Iterator[list[object]]:
    for share in (10, 1) if args.slow else (10,):
        (n_rows, free_seconds, free_cost), (_, seconds, cost) = (
            isolated(token_fit, share, limited, args) for limited in (False, True)
        )
        yield [f"{n_rows:,}", free_seconds, seconds, percent(cost / free_cost)]


def hard_rows_and_weights(name: str, args: Any) -> tuple[Any, Any]:
    random = np.random.default_rng(0)
    if "kdd99" in name:
        return random.permutation(datasets.load("kdd99_10pct", args.data, args.quick))[
            :20_000
        ], None
    if "Poisson" in name:
        return random.poisson(3, (50_000, 1)), None
    if "lognormal" in name:
        return random.lognormal(size=(20_000, 1)), None
    if "weight" in name:
        return random.normal(size=(50_000, 2)), random.random(50_000) < 0.1
    corners = random.choice([0, 100, 100j, 100 + 100j], 200_000, p=[0.6, 0.2, 0.1, 0.1])
    return np.c_[corners.real, corners.imag] + random.normal(size=(200_000, 2)), None


def hard_seconds(name: str, args: Any) -> list[float]:
    """Of a free and of an equal fit, at the quick and at the standard effort."""
    X, weights = hard_rows_and_weights(name, args)
    kept, k = (slice(500), 4) if args.quick else (slice(None), HARD[name])
    X, weights = X[kept], None if weights is None else weights[kept]

    def seconds(**options: Any) -> float:
        return harness.median_seconds(
            lambda seed: qk.kmeans(X, k, sample_weight=weights, random_state=seed, **options), 3
        )

    equal = equal_sizes(len(X), k)
    return [seconds(effort=e, **limits) for e in ("quick", "standard") for limits in ({}, equal)]


def hard_rows(args: Any) -> Iterator[list[object]]:
    for name, k in HARD.items():
        yield [datasets.label(name, args.data), f"{k:,}", *isolated(hard_seconds, name, args)]


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument("--slow", action="store_true", help="add the fits of a million rows")
    args = flags.parse_args()
    print(harness.machine())
    harness.table(
        f"{EQUAL_CLUSTERS} equal clusters, beside k-means-constrained with `n_init=1`",
        ["Data", "Effort", "Peer, s", "qikpp, s", "Faster than the peer", "Mean cost against its"],
        equal_rows(args),
    )
    sentences = datasets.label("sentences", args.data)
    harness.table(
        f"{sentences}, k = {SENTENCE_CLUSTERS:,}, within the peer's sizes",
        ["Run", "Seconds", "Faster than the peer", "Cost against its", "Sizes"],
        balanced_rows(args),
    )
    harness.table(
        f"{datasets.label('tokens', args.data)}, {TOKEN_CLUSTERS:,} equal clusters",
        ["Rows", "Free, s", "Equal, s", "Cost against the free fit's"],
        token_rows(args),
    )
    harness.table(
        "Equal clusters on data with ties, long tails or gaps, in seconds",
        ["Data", "k", "Quick, free", "Quick, equal", "Standard, free", "Standard, equal"],
        hard_rows(args),
    )


if __name__ == "__main__":
    main()
