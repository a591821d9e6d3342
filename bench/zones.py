"""Zones of equal population, beside Lloyd's iterations over OR-Tools' minimum-cost flow."""

from __future__ import annotations

import statistics
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import datasets
import harness
import qikpp_native as qk
from harness import isolated, times
from size_limits import percent

#: The countries in towns.npz (GeoNames), with their numbers of zones.
ZONES = {"US": 30, "DE": 16}
ZONE_TOLERANCE = 0.01
CITY_CLUSTERS, CITY_TOLERANCE = 500, 0.02
SEEDS = 5
KILOMETRES_PER_DEGREE = 111.2

Floats = NDArray[np.float64]


def has_towns(args: Any) -> bool:
    return args.data is not None and (args.data / "towns.npz").exists()


def load_towns(country: str, args: Any) -> tuple[Floats, Floats]:
    """Places in kilometres, and populations."""
    if has_towns(args):
        towns = np.load(args.data / "towns.npz")[country]
    else:
        print("No towns.npz in --data (GeoNames); using generated towns.", file=sys.stderr)
        people = np.ceil(np.random.default_rng(0).lognormal(8, 1.5, 10_000))
        towns = np.c_[datasets.blobs(10_000, 2, 20), people]
    latitude, longitude, people = (towns[::10] if args.quick else towns).T
    eastward = longitude * np.cos(np.radians(latitude.mean()))
    return KILOMETRES_PER_DEGREE * np.c_[eastward, latitude], people.copy()


def limits_around_mean(sizes: Floats, k: int, tolerance: float) -> tuple[float, float]:
    return (1 - tolerance) * sizes.sum() / k, (1 + tolerance) * sizes.sum() / k


def squared_distances(X: Floats, centers: Floats) -> Floats:
    return np.square(X[:, None] - centers).sum(axis=2)


def split_towns(distances: Floats, people: Floats, lower: Floats, upper: Floats) -> Floats:
    """How many people each town sends to each zone in the cheapest flow, by OR-Tools."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    n, k = distances.shape
    supplies, lower, upper = people.astype(int), np.ceil(lower).astype(int), upper.astype(int)
    zones, sink = n + np.arange(k), n + k
    flow = SimpleMinCostFlow()
    costs = np.rint(distances * (1e7 / distances.max())).astype(int)
    arcs = flow.add_arcs_with_capacity_and_unit_cost(
        np.arange(n).repeat(k), np.tile(zones, n), supplies.repeat(k), costs.ravel()
    )
    flow.add_arcs_with_capacity_and_unit_cost(
        zones, np.full(k, sink), upper - lower, np.zeros(k, int)
    )
    flow.set_nodes_supplies(
        np.arange(sink + 1), np.r_[supplies, -lower, lower.sum() - supplies.sum()]
    )
    if flow.solve() != flow.OPTIMAL:
        raise ValueError("no flow keeps the limits")
    return flow.flows(arcs).reshape(n, k).astype(float)


def peer_labels(distances: Floats, people: Floats, lower: float, upper: float) -> NDArray[np.intp]:
    """Fix each split town to its largest share, and solve again within narrower limits."""
    k, most_repeats = distances.shape[1], 10
    labels, free = distances.argmin(axis=1), people > 0
    for repeat in range(most_repeats):
        fixed = np.bincount(labels[~free], people[~free], k)
        margin = (upper - lower) / 2 * repeat / most_repeats
        room = (np.maximum(limit - fixed, 0) for limit in (lower + margin, upper - margin))
        shares = split_towns(distances[free], people[free], *room)
        labels[free] = shares.argmax(axis=1)
        sizes = np.bincount(labels, people, k)
        if lower <= sizes.min() and sizes.max() <= upper:
            break
        free[free] = shares.max(axis=1) == people[free]
    return labels


def peer_fit(X: Floats, people: Floats, k: int, seed: int) -> tuple[Floats, NDArray[np.intp]]:
    """Lloyd's iterations with split towns, from scikit-learn's seeds and with its tolerance."""
    from sklearn.cluster import kmeans_plusplus

    lower, upper = limits_around_mean(people, k, ZONE_TOLERANCE)
    centers = kmeans_plusplus(X, k, sample_weight=people, random_state=seed)[0]
    negligible = 1e-4 * np.cov(X.T, aweights=people).trace() / X.shape[1]
    for _ in range(300):
        distances = squared_distances(X, centers)
        shares = split_towns(distances, people, np.full(k, lower), np.full(k, upper))
        before, centers = centers, shares.T @ X / shares.sum(axis=0)[:, None]
        if np.square(centers - before).sum() <= negligible:
            break
    return centers, peer_labels(squared_distances(X, centers), people, lower, upper)


def zone_fit(country: str, effort: str | None, args: Any) -> tuple[float, float, float, float]:
    """Median seconds, mean cost, mean cost over the split-town bound, and the worst size.

    Without an effort, those of the peer.
    """
    X, people = load_towns(country, args)
    k = 4 if args.quick else ZONES[country]
    lower, upper = limits_around_mean(people, k, ZONE_TOLERANCE)

    def fit(seed: int) -> tuple[Any, Any]:
        if effort is None:
            return peer_fit(X, people, k, seed)
        limits = {"size_min": lower, "size_max": upper, "row_sizes": people}
        found = qk.kmeans(X, k, effort=effort, sample_weight=people, random_state=seed, **limits)
        return found.centers, found.labels

    seconds, fits = harness.timed_runs(fit, SEEDS, least=SEEDS)
    costs, over_bound, misses = [], [], []
    for centers, labels in fits:
        distances = squared_distances(X, centers)
        shares = split_towns(distances, people, np.full(k, lower), np.full(k, upper))
        costs.append(float(people @ distances[np.arange(len(X)), labels]))
        over_bound.append(costs[-1] / float((shares * distances).sum()))
        misses.append(np.abs(np.bincount(labels, people, k) * k / people.sum() - 1).max())
    return seconds, statistics.mean(costs), statistics.mean(over_bound), max(misses)


def zone_rows(args: Any) -> Iterator[list[object]]:
    for country, k in ZONES.items():
        name = f"{country if has_towns(args) else 'generated towns'}, {k}"
        runs = {"OR-Tools": isolated(zone_fit, country, None, args)}
        for effort in "quick", "standard":
            runs[f"qikpp {effort}"] = isolated(zone_fit, country, effort, args)
        their_seconds, their_cost, *_ = runs["OR-Tools"]
        for run, (seconds, cost, over_bound, miss) in runs.items():
            ratios = times(their_seconds / seconds), percent(cost / their_cost)
            yield [name, run, seconds, *ratios, percent(over_bound), f"±{miss:.2%}"]


def city_seconds(effort: str, kind: str, args: Any) -> float:
    X = datasets.load("cities500", args.data, args.quick)
    k = 5 if args.quick else CITY_CLUSTERS
    lognormal = np.random.default_rng(0).lognormal(size=len(X))
    sizes = np.ones(len(X)) if kind == "unit" else lognormal
    lower, upper = limits_around_mean(sizes, k, CITY_TOLERANCE)
    options = {"size_min": lower, "size_max": upper, "row_sizes": sizes, "effort": effort}
    weights = sizes if kind == "weighted" else None
    options |= {"sample_weight": weights, "random_state": 0}
    return harness.timed(lambda: qk.kmeans(X, k, **options))[0]


def city_rows(args: Any) -> Iterator[list[object]]:
    for effort in "quick", "standard":
        kinds = "unit", "sizes", "weighted"
        yield [effort, *(isolated(city_seconds, effort, kind, args) for kind in kinds)]


def main() -> None:
    args = harness.parser(__doc__).parse_args()
    print(harness.machine())
    harness.table(
        f"Zones of equal population within ±{ZONE_TOLERANCE:.0%}, beside Lloyd's on OR-Tools",
        [
            "Towns, zones",
            "Run",
            "Seconds",
            "Faster than the peer",
            "Mean cost against its",
            "Cost over split towns",
            "Sizes",
        ],
        zone_rows(args),
    )
    cities = datasets.label("cities500", args.data)
    harness.table(
        f"{cities}, {CITY_CLUSTERS} clusters within ±{CITY_TOLERANCE:.0%}, in seconds",
        ["Effort", "Unit sizes", "Lognormal sizes", "Lognormal sizes and weights"],
        city_rows(args),
    )


if __name__ == "__main__":
    main()
