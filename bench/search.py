"""The search for nearest centers, beside faiss's exact search and scikit-learn's `predict`."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import datasets
import fitters
import harness
import qikpp_native as qk
from harness import isolated, ms, times

#: Data, and k.
BATCHES = [
    ("sentences", 1024),
    ("MNIST", 200),
    ("MNIST", 10),
    ("bio_train", 200),
    ("8 columns of sentences", 256),
    ("cities500", 1000),
]
#: Centers and columns for the sparse row, of which this share is not zero.
SPARSE_SHAPE, DENSITY = (300, 50_000), 0.002
_QUICK_CENTERS = 20


def assign_seconds(name: str, path: Path, centers: Any) -> float:
    X = fitters.load(path)
    repeats = 200 if len(X) == 1 else 7
    if name == "qikpp":
        return harness.median_seconds(lambda _: qk.assign(X, centers), repeats, 1.5)
    import faiss

    return harness.median_seconds(lambda _: faiss.knn(X, centers, 1), repeats, 1.5)


def beside_faiss(name: str, k: int, rows: int | None, arguments: Any) -> list[object]:
    X, k = datasets.load(name, arguments.data, arguments.quick), min(k, arguments.most_centers)
    centers = qk.kmeans_plusplus(X, k, random_state=0)[0]
    with tempfile.TemporaryDirectory() as folder:
        path = fitters.save(folder, X[:rows])
        ours, faiss = (isolated(assign_seconds, n, path, centers) for n in ("qikpp", "faiss"))
    return [k, ms(ours), times(faiss / ours)]


def sparse_row_seconds(name: str, k: int, cols: int) -> float:
    from scipy.sparse import csr_array, random_array
    from sklearn.cluster import KMeans

    X = csr_array(random_array((k, cols), density=DENSITY, dtype=np.float32, rng=0))
    model = (qk.KMeans if name == "qikpp" else KMeans)(k, init=X.toarray(), max_iter=1).fit(X)
    return harness.median_seconds(lambda _: model.predict(X[:1]), 50, 1.0)


def single_rows(arguments: Any) -> Iterator[list[object]]:
    name, k = BATCHES[0]
    label = datasets.label(name, arguments.data)
    yield [f"dense, of {label}", "faiss", *beside_faiss(name, k, 1, arguments)]
    k, cols = min(SPARSE_SHAPE[0], arguments.most_centers), SPARSE_SHAPE[1]
    ours, theirs = (isolated(sparse_row_seconds, n, k, cols) for n in ("qikpp", "scikit-learn"))
    yield [f"sparse, {cols:,} generated columns", "scikit-learn", k, ms(ours), times(theirs / ours)]


def main() -> None:
    arguments = harness.parser(__doc__).parse_args()
    arguments.most_centers = _QUICK_CENTERS if arguments.quick else np.inf
    print(harness.machine())
    harness.table(
        "All rows in one call",
        ["Data", "k", "qikpp ms", "Faster than faiss"],
        (
            [datasets.label(name, arguments.data), *beside_faiss(name, k, None, arguments)]
            for name, k in BATCHES
        ),
    )
    harness.table(
        "One row in a call",
        ["Row", "Peer", "k", "qikpp ms", "Faster than the peer"],
        single_rows(arguments),
    )


if __name__ == "__main__":
    main()
