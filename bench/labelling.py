"""`NearestCenters`, exact and approximate, beside NumPy, faiss and scikit-learn."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import datasets
import fitters
import harness
import qikpp_native as qk
from harness import isolated, ms, times

THREADS = (1, 2)
#: Centers and columns, and the rows of a call.
SMALL_SHAPES, SMALL_BATCHES = [(1000, 256), (16_384, 384)], (1, 8, 32)
#: Centers, rows, and how many to list for each.
LISTS = 8192, 100_000, 8
#: Data, k, the rows to label, and whether the time includes building the graph. Without it, the
#: rows are ones that were not fitted.
APPROXIMATE = [
    ("tokens", 8192, 100_000, False),
    ("glosses", 8192, 20_000, False),
    ("MNIST", 8192, 10_000, False),
    ("bio_train", 8192, 20_000, False),
    ("tokens", 65_536, 1_000_000, True),
]
#: The slow searches are timed on so many rows, and their times are scaled to all.
_TIMED_ROWS = 20_000
_QUICK_CENTERS, _QUICK_ROWS = 40, 300
_HNSW_LINKS, _HNSW_BEAMS = 32, (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)


def labeller(name: str, centers: Any, metric: str) -> Callable[[Any], Any]:
    """A function from rows to labels, with all that depends only on the centers done."""
    if name == "qikpp":
        return qk.NearestCenters(centers, metric=metric).assign
    if metric == "cosine":  # The length of a row does not change its label.
        centers = centers / np.linalg.norm(centers, axis=1, keepdims=True)
    if name == "faiss":
        import faiss

        index = (faiss.IndexFlatIP if metric == "cosine" else faiss.IndexFlatL2)(centers.shape[1])
        index.add(centers)
        return lambda X: index.search(X, 1)[1]
    if metric == "cosine":
        return lambda X: (X @ centers.T).argmax(axis=1)
    halves = np.square(centers).sum(axis=1) / 2
    return lambda X: (X @ centers.T - halves).argmax(axis=1)


def call_seconds(call: Callable[[], Any]) -> float:
    """The median time of a short call, after a first one that may prepare something."""
    call()
    return harness.median_seconds(lambda _: call(), 300, 0.3)


def batch_seconds(name: str, centers: Any, X: Any) -> dict[tuple[str, int], float]:
    found = {}
    for metric in ("euclidean", "cosine"):
        label = labeller(name, centers, metric)
        for n in SMALL_BATCHES:
            found[metric, n] = call_seconds(lambda label=label, rows=X[:n]: label(rows))
    return found


def predict_seconds(name: str, centers: Any, row: Any) -> float:
    from sklearn.cluster import KMeans

    model = (qk.KMeans if name == "qikpp" else KMeans)(len(centers), init=centers, max_iter=1)
    model.fit(centers)
    return call_seconds(lambda: model.predict(row))


def drawn(X: Any, *counts: int) -> list[Any]:
    """Random sets of rows of these sizes, which share no row."""
    order = np.random.default_rng(0).permutation(len(X))
    return [np.ascontiguousarray(X[part]) for part in np.split(order, np.cumsum(counts))[:-1]]


def small_batches(arguments: Any) -> Iterator[list[object]]:
    X = datasets.load("sentences", arguments.data, arguments.quick)
    for k, cols in SMALL_SHAPES[: 1 if arguments.quick else None]:
        centers, rows = drawn(X[:, :cols], _QUICK_CENTERS if arguments.quick else k, 32)
        for threads in arguments.threads:
            ours, numpy, faiss = (
                isolated(batch_seconds, name, centers, rows, threads=threads)
                for name in ("qikpp", "NumPy", "faiss")
            )
            for case, seconds in ours.items():
                ratios = times(numpy[case] / seconds), times(faiss[case] / seconds)
                yield [f"{len(centers):,} × {cols}", threads, *case, 1e6 * seconds, *ratios]


def predictions(arguments: Any) -> Iterator[list[object]]:
    X = datasets.load("sentences", arguments.data, arguments.quick)
    centers, row = drawn(X, _QUICK_CENTERS if arguments.quick else SMALL_SHAPES[0][0], 1)
    for threads in arguments.threads:
        ours, theirs = (
            isolated(predict_seconds, name, centers, row, threads=threads)
            for name in ("qikpp", "scikit-learn")
        )
        yield [len(centers), threads, 1e6 * ours, times(theirs / ours)]


def list_seconds(name: str, path: Path, centers: Any, m: int) -> float:
    X = fitters.load(path)
    if name == "qikpp":
        return harness.median_seconds(lambda _: qk.NearestCenters(centers).query(X, m), 3)
    import faiss

    return harness.median_seconds(lambda _: faiss.knn(X, centers, m), 3)


def fit_and_hold_out(name: str, k: int, n: int, held_out: bool, arguments: Any) -> tuple[Any, Any]:
    """Centers from a quick fit, and `n` rows to label."""
    X = datasets.load(name, arguments.data, arguments.quick)
    if arguments.quick:
        k, n = _QUICK_CENTERS, _QUICK_ROWS
    rows, fitted = drawn(X, n, len(X) - n) if held_out else (*drawn(X, n), X)
    found = qk.kmeans(fitted, k, effort="quick", compute_labels=False, random_state=0)
    return found.centers, rows


def lists(arguments: Any) -> Iterator[list[object]]:
    k, n, m = LISTS
    centers, rows = fit_and_hold_out("tokens", k, n, True, arguments)
    with tempfile.TemporaryDirectory() as folder:
        path = fitters.save(folder, rows)
        for threads in arguments.threads:
            ours, faiss = (
                isolated(list_seconds, name, path, centers, m, threads=threads)
                for name in ("qikpp", "faiss")
            )
            yield [len(centers), len(rows), m, threads, ms(ours), times(faiss / ours)]


def our_searches(
    path: Path, centers: Any, building: bool
) -> tuple[float, float, Any, float, float]:
    """The two times, a sample's exact labels, and the share and excess cost of approximate ones."""
    X = fitters.load(path)
    sample, nearest = X[:_TIMED_ROWS], qk.NearestCenters(centers)
    (least, labels), (distances, found) = (
        nearest.query(sample, approximate=a) for a in (False, True)
    )

    def label_all(_: int) -> Any:
        return (qk.NearestCenters(centers) if building else nearest).assign(X, approximate=True)

    rough = harness.median_seconds(label_all, 3)
    exact = harness.median_seconds(lambda _: nearest.assign(sample), 3) * len(X) / len(sample)
    return rough, exact, labels, np.mean(found == labels), distances.sum() / least.sum() - 1


def hnsw_seconds(path: Path, centers: Any, building: bool, labels: Any, share: float) -> float:
    """With the narrowest beam that finds this share of the labels, or else with the widest."""
    import faiss

    X = fitters.load(path)
    sample = np.ascontiguousarray(X[: len(labels)], np.float32)
    index = faiss.IndexHNSWFlat(centers.shape[1], _HNSW_LINKS)
    build = harness.timed(lambda: index.add(centers))[0]
    for index.hnsw.efSearch in _HNSW_BEAMS:
        if np.mean(index.search(sample, 1)[1] == labels) >= share:
            break
    search = harness.median_seconds(lambda _: index.search(sample, 1), 3)
    return building * build + search * len(X) / len(sample)


def approximate(arguments: Any) -> Iterator[list[object]]:
    cases = APPROXIMATE if arguments.slow else APPROXIMATE[:-1]
    for name, k, n, building in APPROXIMATE[-1:] if arguments.quick else cases:
        centers, rows = fit_and_hold_out(name, k, n, not building, arguments)
        label = datasets.label(name, arguments.data) + (", with building" if building else "")
        with tempfile.TemporaryDirectory() as folder:
            problem = fitters.save(folder, rows), centers, building
            for threads in arguments.threads:
                rough, exact, labels, share, excess = isolated(
                    our_searches, *problem, threads=threads
                )
                hnsw = isolated(hnsw_seconds, *problem, labels, share, threads=threads)
                quality = f"{share:.1%}", f"{excess:+.2%}"
                speed = ms(rough), times(exact / rough), times(hnsw / rough)
                yield [label, len(centers), len(rows), threads, *quality, *speed]


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument("--slow", action="store_true", help="add one thread, and 65,536 centers")
    arguments = flags.parse_args()
    arguments.threads = THREADS[:1] if arguments.quick else THREADS[0 if arguments.slow else 1 :]
    print(harness.machine())
    harness.table(
        f"A few rows in a call, on {datasets.label('sentences', arguments.data)}",
        [
            "Centers",
            "Threads",
            "Metric",
            "Rows",
            "qikpp µs",
            "Faster than NumPy",
            "Faster than faiss",
        ],
        small_batches(arguments),
    )
    harness.table(
        "KMeans.predict of one dense row",
        ["k", "Threads", "qikpp µs", "Faster than scikit-learn"],
        predictions(arguments),
    )
    harness.table(
        f"Exact lists, on {datasets.label('tokens', arguments.data)}",
        ["k", "Rows", "m", "Threads", "qikpp ms", "Faster than faiss"],
        lists(arguments),
    )
    quality, speed = ["Exactly nearest", "Cost"], ["ms", "Faster than exact", "Faster than HNSW"]
    harness.table(
        "Approximate labels",
        ["Data", "k", "Rows", "Threads", *quality, *speed],
        approximate(arguments),
    )


if __name__ == "__main__":
    main()
