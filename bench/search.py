"""The search for nearest centers: beside faiss, scikit-learn, and an earlier release of ours."""

from __future__ import annotations

import os
import sys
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

#: Data, the most rows, and k.
ASSIGNED = [
    ("sentences", None, 1024),
    ("tokens", 100_000, 8192),
    ("glosses", None, 1000),
    ("MNIST", None, 200),
    ("MNIST", None, 10),
    ("bio_train", None, 200),
    ("8 columns of sentences", 65_536, 256),
    ("cities500", None, 1000),
    ("sentences", 1, 1024),
]
#: Work, data, the most rows, and k.
COMPARED = [
    ("exact seeding", "tokens", None, 65_536),
    ("greedy seeding", "cities500", 16_000, 1000),
    ("greedy seeding", "glosses", None, 1000),
    ("standard fit", "sentences", None, 1024),
    ("standard fit", "glosses", None, 1000),
    ("standard fit", "MNIST", None, 200),
]
_QUICK_CENTERS = 20


def assign_seconds(name: str, path: Path, centers: Any) -> float:
    X = fitters.load(path)
    repeats = 200 if len(X) == 1 else 7
    if name == "qikpp":
        return harness.median_seconds(lambda _: qk.assign(X, centers), repeats, 1.5)
    import faiss

    return harness.median_seconds(lambda _: faiss.knn(X, centers, 1), repeats, 1.5)


def assign_rows(arguments: Any, folder: str) -> Iterator[list[object]]:
    for name, rows, k in ASSIGNED:
        X, k = datasets.load(name, arguments.data, arguments.quick), min(k, arguments.most_centers)
        centers = qk.kmeans_plusplus(X, k, random_state=0)[0]
        given = fitters.save(folder, X[:rows]), centers
        row = [datasets.label(name, arguments.data), f"{len(X[:rows]):,}", k]
        for threads in (1, 2):
            ours, faiss = (
                isolated(assign_seconds, n, *given, threads=threads) for n in ("qikpp", "faiss")
            )
            row += [f"{ms(ours)} / {ms(faiss)}", times(faiss / ours)]
        yield row


def sparse_row_seconds(name: str, k: int, cols: int) -> float:
    from scipy.sparse import csr_array, random_array
    from sklearn.cluster import KMeans

    X = csr_array(random_array((k, cols), density=0.002, dtype=np.float32, rng=0))
    model = (qk.KMeans if name == "qikpp" else KMeans)(k, init=X.toarray(), max_iter=1).fit(X)
    return harness.median_seconds(lambda _: model.predict(X[:1]), 50, 1.0)


def work_seconds(work: str, path: Path, centers: Any) -> float:
    X, k = fitters.load(path), len(centers)
    trials = 1 if work == "exact seeding" else None

    def call(seed: int) -> object:
        if work == "standard fit":
            return qk.kmeans(X, k, init=centers)
        return qk.kmeans_plusplus(X, k, n_local_trials=trials, random_state=seed)

    return harness.timed_runs(call, 9, 4.0, 1)[0]


def in_release(release: Path, *arguments: Any, threads: int) -> float:
    """`work_seconds`, in a process that finds the package in `release` first."""
    sys.path.insert(0, os.fspath(release))  # A spawned process starts from its parent's path.
    try:
        return isolated(work_seconds, *arguments, threads=threads)
    finally:
        sys.path.pop(0)


def release_rows(arguments: Any, folder: str) -> Iterator[list[object]]:
    for work, name, rows, k in COMPARED:
        X, k = (
            datasets.load(name, arguments.data, arguments.quick)[:rows],
            min(k, arguments.most_centers),
        )
        fitted = work == "standard fit"
        centers = (
            qk.kmeans_plusplus(X, k, n_local_trials=None, random_state=0)[0] if fitted else X[:k]
        )
        given, row = (
            (work, fitters.save(folder, X), centers),
            [work, datasets.label(name, arguments.data), f"{len(X):,}", k],
        )
        for threads in (1, 2):
            now = isolated(work_seconds, *given, threads=threads)
            then = in_release(arguments.release, *given, threads=threads)
            row += [f"{harness.figure(now)} / {harness.figure(then)}", times(then / now)]
        yield row


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument(
        "--release",
        type=Path,
        help="compare with the release that `pip install --target` has put in this folder",
    )
    arguments = flags.parse_args()
    arguments.most_centers = _QUICK_CENTERS if arguments.quick else np.inf
    print(harness.machine())
    ratios = ["One thread", "Faster by", "Two threads", "Faster by"]
    with tempfile.TemporaryDirectory() as folder:
        if arguments.release:
            harness.table(
                "Seconds now / in that release",
                ["Work", "Data", "Rows", "k", *ratios],
                release_rows(arguments, folder),
            )
            return
        harness.table(
            "Milliseconds of assign / of faiss's exact search",
            ["Data", "Rows", "k", *ratios],
            assign_rows(arguments, folder),
        )
    shape = (_QUICK_CENTERS, 5000) if arguments.quick else (300, 50_000)
    ours, theirs = (
        isolated(sparse_row_seconds, name, *shape) for name in ("qikpp", "scikit-learn")
    )
    harness.table(
        "Milliseconds to predict one sparse row",
        ["k", "Columns", "qikpp", "scikit-learn", "Faster by"],
        [[*shape, ms(ours), ms(theirs), times(theirs / ours)]],
    )


if __name__ == "__main__":
    main()
