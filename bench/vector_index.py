"""Centers for an inverted-file index, judged by the rows that a query scans to reach a recall."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import datasets
import efforts
import fitters
import harness
import qikpp_native as qk
from efforts import BALANCED, DEFAULT


class Case(NamedTuple):
    k: int
    spherical: bool  #: Whether the rows are unit vectors.


#: Each k is one to four times the square root of the rows, as the makers of such indexes advise.
CASES = {
    "sentences": Case(1024, True),
    "glosses": Case(512, True),
    "200,000 tokens": Case(512, True),
    "states": Case(300, False),
    "MNIST": Case(300, False),
    "bio_train": Case(512, False),
}
RUNS = [BALANCED, DEFAULT, "faiss", "e-means", "RaBitQKMeans", "SuperKMeans", "Lance"]
SLOW_RUNS = ["QGKMeans", "e-means, 15 epochs"]
QUERIES, NEIGHBOURS, RECALLS, SEEDS = 2000, 10, (0.9, 0.95), 2
_QUICK_QUERIES = 100
#: The queries whose distances to all rows are held at once.
_QUERY_BLOCK = 100


def hold_out(X: Any, n_queries: int) -> tuple[Any, Any]:
    """The rows to fit and to index, in their order, and random others as queries."""
    chosen = np.random.default_rng(0).choice(len(X), n_queries, replace=False)
    return np.delete(X, chosen, axis=0), X[chosen]


def _scores(queries: Any, rows: Any, squared_norms: Any) -> NDArray[Any]:
    """Squared distances, less each query's own squared norm, which does not change their order."""
    return squared_norms - 2 * queries @ rows.T


def nearest_rows(X: Any, queries: Any, count: int) -> NDArray[np.intp]:
    """The `count` nearest rows of each query, in any order. float64 keeps near ties apart."""
    X = X.astype(float)
    norms, found = np.einsum("ij,ij->i", X, X), []
    for start in range(0, len(queries), _QUERY_BLOCK):
        scores = _scores(queries[start : start + _QUERY_BLOCK].astype(float), X, norms)
        found.append(scores.argpartition(count - 1, axis=1)[:, :count].copy())
    return np.vstack(found)


def rows_scanned(
    X: Any, centers: Any, queries: Any, neighbours: Any, recalls: tuple[float, ...] = RECALLS
) -> NDArray[np.float64]:
    """For each recall, the mean number of rows in the lists that a query must probe.

    Each row is in the list of its nearest center. All queries probe the same number of lists,
    nearest first. Between two whole numbers of probes, the rows are interpolated.
    """
    labels, k = qk.assign(X, centers), len(centers)
    centers = np.asarray(centers, float)
    probed = _scores(queries, centers, np.square(centers).sum(axis=1)).argsort(axis=1)
    found_at_probe = np.take_along_axis(probed.argsort(axis=1), labels[neighbours], axis=1)
    recall = np.r_[0, np.bincount(found_at_probe.ravel(), minlength=k).cumsum() / neighbours.size]
    scanned = np.r_[0, np.bincount(labels, minlength=k)[probed].mean(axis=0).cumsum()]
    enough = np.searchsorted(recall, recalls)
    surplus = (recall[enough] - recalls) / (recall[enough] - recall[enough - 1])
    return scanned[enough] - surplus * (scanned[enough] - scanned[enough - 1])


def rows(
    labels: list[str], fits: dict[str, fitters.Fits], X: Any, queries: Any
) -> Iterator[list[object]]:
    neighbours = nearest_rows(X, queries, NEIGHBOURS)
    scanned = {
        label: np.array([rows_scanned(X, centers, queries, neighbours) for centers in fit.centers])
        for label, fit in fits.items()
    }
    for label in labels:
        if label not in fits:
            yield [label, "failed", *[""] * (len(RECALLS) + 2)]
            continue
        means, of_each_seed = scanned[label].mean(axis=0), scanned[label][:, 0]
        against = harness.percent(means[0] / scanned[BALANCED][:, 0].mean(), decimals=1)
        spread = f"{np.ptp(of_each_seed) / means[0]:.1%}"
        yield [label, fits[label].seconds, *means, against if label != BALANCED else "", spread]


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument("--set", choices=CASES, default="sentences", help="the data set")
    flags.add_argument("--slow", action="store_true", help="add the peers that take longest")
    arguments = flags.parse_args()
    print(harness.machine())
    name, (k, spherical) = arguments.set, CASES[arguments.set]
    k, n_queries = (efforts.QUICK_CENTERS, _QUICK_QUERIES) if arguments.quick else (k, QUERIES)
    X, queries = hold_out(datasets.load(name, arguments.data, arguments.quick), n_queries)
    runs = {label: efforts.RUNS[label] for label in RUNS + SLOW_RUNS * arguments.slow}
    fits = fitters.measure(runs, X, k, SEEDS, math.inf, labels=False, spherical=spherical)
    title = f"{datasets.label(name, arguments.data)}: {len(X):,} × {X.shape[1]}, k = {k:,}"
    header = ["Run", "Seconds", *(f"Rows at {recall:.0%}" for recall in RECALLS)]
    header += [f"Against balanced, at {RECALLS[0]:.0%}", "Gap between seeds"]
    harness.table(title + ", spherical" * spherical, header, rows(list(runs), fits, X, queries))
    if name == "sentences":
        efforts.balancing_table(k, fits[DEFAULT].seconds, fits[BALANCED].seconds)


if __name__ == "__main__":
    main()
