"""Streams beside MiniBatchKMeans.partial_fit: cost and time in any order, merging, and memory."""

from __future__ import annotations

import functools
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import datasets
import harness
import qikpp_native as qk
from harness import isolated, times

CLUSTERS = {"sentences": 100, "bio_train": 100, "cities500": 100, "kdd99_10pct": 50}
ORDERS = {
    "as in the file": lambda X: X,
    "sorted by column 1": lambda X: X[X[:, 0].argsort(kind="stable")],
    "shuffled": lambda X: X[np.random.default_rng(0).permutation(len(X))],
}
_BATCH_ROWS, _QUICK_BATCH_ROWS = 4096, 500
_SHARDS = 8
_SPARSE_ROWS, _QUICK_SPARSE_ROWS, _SPARSE_BATCH_ROWS = 50_000, 2000, 1000
_SPARSE_K, _HASHED_COLUMNS = 20, 2**18
#: The data that is streamed once, and then so many times over.
_REPEATED, _REPEATS = "bio_train", 100
#: The folder is so many times the cap, and has rows of so many floats.
_FOLDER_OVER_CAP, _FOLDER_COLUMNS = 4, 128


def batches_of(X: Any, quick: bool) -> list[Any]:
    rows = _QUICK_BATCH_ROWS if quick else _BATCH_ROWS
    return [X[start : start + rows] for start in range(0, len(X), rows)]


def filled(batches: Any, k: int, seed: int) -> qk.Stream:
    stream = qk.Stream(k, random_state=seed)
    for batch in batches:
        stream.add(batch)
    return stream


def by_stream(batches: list[Any], k: int, seed: int) -> Any:
    return filled(batches, k, seed).kmeans().centers


def by_merging(batches: list[Any], k: int, seed: int) -> Any:
    merged = qk.Stream(k, random_state=seed)
    for i, shard in enumerate(np.array_split(np.arange(len(batches)), _SHARDS)):
        merged.merge(filled((batches[j] for j in shard), k, _SHARDS * seed + i))
    return merged.kmeans().centers


def by_partial_fit(batches: list[Any], k: int, seed: int, kind: Any = None) -> Any:
    model = (kind or qk.KMeans)(k, random_state=seed)
    for batch in batches:
        model.partial_fit(batch)
    return model.cluster_centers_


def by_mini_batches(batches: list[Any], k: int, seed: int) -> Any:
    from sklearn.cluster import MiniBatchKMeans

    return by_partial_fit(batches, k, seed, MiniBatchKMeans)


def by_mini_batches_without_labels(batches: list[Any], k: int, seed: int) -> Any:
    """The peer of `Stream`, which does not label the batches either."""
    from sklearn.cluster import MiniBatchKMeans

    return by_partial_fit(
        batches, k, seed, functools.partial(MiniBatchKMeans, compute_labels=False)
    )


def by_full_fit(batches: list[Any], k: int, seed: int) -> Any:
    return qk.kmeans(np.vstack(batches), k, random_state=seed).centers


def measure(
    method: Callable[..., Any], name: str, orders: list[str], seeds: int, args: Any
) -> list[tuple[float, float]]:
    """For each order, the median seconds and the mean cost on all rows."""
    X, k = datasets.load(name, args.data, args.quick), CLUSTERS[name]
    method([X[: 2 * k]], 2, 0)  # Imports are not timed.
    figures = []
    for order in orders:
        batches = batches_of(ORDERS[order](X), args.quick)
        runs = [harness.timed(lambda s=s, b=batches: method(b, k, s)) for s in range(seeds)]
        costs = [qk.cost(X, centers) for _, centers in runs]
        figures.append((statistics.median(seconds for seconds, _ in runs), statistics.mean(costs)))
    return figures


def seeds_for(name: str, args: Any) -> int:
    """Where a fit takes long, its cost also varies least with the seed."""
    return 1 if args.quick else args.seeds * (1 if name in ("sentences", "bio_train") else 2)


def cost_in_file_order(method: Callable[..., Any], name: str, args: Any) -> float:
    return isolated(measure, method, name, list(ORDERS)[:1], seeds_for(name, args), args)[0][1]


def order_rows(full: dict[str, float], streamed: dict[str, float], args: Any) -> Iterator[list]:
    """It leaves each stream's cost, in the file's order, in `streamed`."""
    for name, k in CLUSTERS.items():
        bare_peer, peer, stream, partial = (
            isolated(measure, method, name, list(ORDERS), seeds, args)
            for method, seeds in [
                (by_mini_batches_without_labels, 1 if args.quick else args.seeds),
                (by_mini_batches, seeds_for(name, args)),
                (by_stream, seeds_for(name, args)),
                (by_partial_fit, 1 if args.quick else args.seeds),
            ]
        )
        streamed[name] = stream[0][1]
        for order, (bare_seconds, _), *found in zip(
            ORDERS, bare_peer, peer, stream, partial, strict=True
        ):
            costs = [ratio(cost / full[name]) for _, cost in found]
            peer_seconds, stream_seconds, partial_seconds = (seconds for seconds, _ in found)
            row = [f"{datasets.label(name, args.data)}, {k}", order, *costs, peer_seconds]
            yield [
                *row,
                times(bare_seconds / stream_seconds),
                times(peer_seconds / partial_seconds),
            ]


def merging_rows(full: dict[str, float], streamed: dict[str, float], args: Any) -> Iterator[list]:
    for name, one in streamed.items():
        merged, label = cost_in_file_order(by_merging, name, args), datasets.label(name, args.data)
        yield [label, ratio(one / full[name]), ratio(merged / full[name]), ratio(merged / one)]


def tfidf_rows(n_rows: int, n_words: int) -> Any:
    """Generated documents in 2^18 hashed columns. Their words follow Zipf's law, by topic."""
    from scipy import sparse
    from sklearn.feature_extraction.text import TfidfTransformer

    random, length, own_share = np.random.default_rng(0), 60, 0.3
    frequencies = 1 / np.arange(1, n_words + 1)
    words = random.choice(n_words, (n_rows, length), p=frequencies / frequencies.sum())
    shifts = random.integers(n_words, size=_SPARSE_K)[random.integers(_SPARSE_K, size=(n_rows, 1))]
    words = np.where(random.random(words.shape) < own_share, (words + shifts) % n_words, words)
    columns = random.integers(_HASHED_COLUMNS, size=n_words)[words.ravel()]
    entries = np.ones(words.size), (np.arange(words.size) // length, columns)
    return TfidfTransformer().fit_transform(sparse.csr_matrix(entries, (n_rows, _HASHED_COLUMNS)))


def three_ones(n_rows: int) -> Any:
    """Rows that hardly ever share a column."""
    from scipy import sparse

    columns = np.random.default_rng(0).integers(50_000, size=3 * n_rows)
    entries = np.ones(len(columns)), (np.arange(len(columns)) // 3, columns)
    return sparse.csr_matrix(entries, (n_rows, 50_000))


#: Each takes the number of rows.
SPARSE: dict[str, Callable[[int], Any]] = {
    "TF-IDF of 30,000 words": lambda n_rows: tfidf_rows(n_rows, 30_000),
    "TF-IDF of a million words": lambda n_rows: tfidf_rows(n_rows, 1_000_000),
    "3 ones in 50,000 columns": three_ones,
}


def measure_sparse(method: Callable[..., Any], name: str, args: Any) -> tuple[float, float]:
    """The median seconds and the mean cost on all rows."""
    X = SPARSE[name](_QUICK_SPARSE_ROWS if args.quick else _SPARSE_ROWS)
    batches = [X[i : i + _SPARSE_BATCH_ROWS] for i in range(0, X.shape[0], _SPARSE_BATCH_ROWS)]
    method([X[:9, :9]], 1, 0)  # Imports are not timed.
    seeds = range(1 if args.quick else args.seeds)
    runs = [harness.timed(lambda s=s: method(batches, _SPARSE_K, s)) for s in seeds]
    costs = [qk.cost(X, centers) for _, centers in runs]
    return statistics.median(seconds for seconds, _ in runs), statistics.mean(costs)


def sparse_rows(args: Any) -> Iterator[list[object]]:
    for name in list(SPARSE)[:1] if args.quick else SPARSE:
        (bare_seconds, _), (peer_seconds, peer_cost), stream, partial = (
            isolated(measure_sparse, method, name, args)
            for method in (
                by_mini_batches_without_labels,
                by_mini_batches,
                by_stream,
                by_partial_fit,
            )
        )
        costs = (ratio(cost / peer_cost) for _, cost in (stream, partial))
        ratios = times(bare_seconds / stream[0]), times(peer_seconds / partial[0])
        yield [name, *costs, peer_seconds, *ratios]


def small_call_rows(args: Any) -> Iterator[list[object]]:
    """The time to add a few rows must not grow with the rows that are already in the buffer."""
    batch, stream = datasets.blobs(32, 128), qk.Stream(3000)
    for _ in range(3):
        held, n_calls = stream.n_rows, 50 if args.quick else 4000
        seconds = [harness.timed(lambda: stream.add(batch))[0] for _ in range(n_calls)]
        yield [f"{held:,} to {stream.n_rows:,}", 1e6 * statistics.median(seconds)]


def repeated(repeats: int, args: Any) -> tuple[int, int, float]:
    """The rows, the peak of memory beyond the data's, and the cost on one copy of the data.

    Each copy is shuffled afresh. A stream finds the copies of a row only by chance, in a merge.
    """
    X, random = datasets.load(_REPEATED, args.data, args.quick), np.random.default_rng(0)
    orders = (batches_of(random.permutation(len(X)), args.quick) for _ in range(repeats))
    before = harness.reset_peak()
    stream = filled((X[rows] for order in orders for rows in order), CLUSTERS[_REPEATED], 0)
    centers = stream.kmeans().centers
    return stream.n_rows, harness.resident_bytes(peak=True) - before, qk.cost(X, centers)


def length_rows(full: dict[str, float], args: Any) -> Iterator[list[object]]:
    for repeats in 1, _REPEATS // 10 if args.quick else _REPEATS:
        n_rows, peak, cost = isolated(repeated, repeats, args)
        yield [f"{n_rows:,}", peak / 1e6, ratio(cost / full[_REPEATED])]


def write_folder(folder: Path, size: int) -> int:
    """Write about `size` bytes of Parquet parts, and return their rows."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    part_rows = 100_000
    X = datasets.blobs(part_rows, _FOLDER_COLUMNS)
    n_parts, random = -(-size // X.nbytes), np.random.default_rng(0)
    for part in range(n_parts):
        values = (X + 0.1 * random.standard_normal(X.shape, np.float32)).ravel()
        table = pa.table({"embedding": pa.FixedSizeListArray.from_arrays(values, _FOLDER_COLUMNS)})
        pq.write_table(table, folder / f"part-{part}.parquet", use_dictionary=False)
    return n_parts * part_rows


#: Runs the command under `ulimit -v`, and prints its peak of resident memory last.
_CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
from qikpp_native.cli._main import main
status = main(sys.argv[2:])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
sys.exit(status)
"""


def capped_rows(cap: int) -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, labels = Path(scratch, "parts"), Path(scratch, "labels.npy")
        folder.mkdir()
        n_rows = write_folder(folder, _FOLDER_OVER_CAP * cap)
        size = sum(part.stat().st_size for part in folder.iterdir())
        command = [sys.executable, "-c", _CAPPED, str(cap), "cluster", folder, "-k", "100"]
        command += ["--threads", "2", "--labels", labels, "--json", "-q"]
        for flags in [], ["--stream"]:
            seconds, done = harness.timed(
                lambda f=flags: subprocess.run(command + f, capture_output=True, text=True)
            )
            if done.returncode != 0:
                yield [" ".join(flags) or "whole", size / 1e6, "", "", done.stderr.strip()[-120:]]
                continue
            summary, peak_kib = done.stdout.splitlines()
            assert json.loads(summary)["n_samples"] == len(np.load(labels, "r")) == n_rows
            outcome = f"labelled {n_rows:,} rows"
            yield [
                " ".join(flags) or "whole",
                size / 1e6,
                int(peak_kib) * 1024e-6,
                seconds,
                outcome,
            ]


def ratio(value: float) -> str:
    return f"{value:.3f}" if value < 10 else harness.figure(value)


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument(
        "--seeds", type=int, default=2, help="runs of each; twice that on noisy data"
    )
    flags.add_argument(
        "--cap",
        type=int,
        metavar="MB",
        help="instead, cluster a Parquet folder of four times this limit on memory, such as 1000",
    )
    args = flags.parse_args()
    print(harness.machine())
    if args.cap:
        header = ["Reading", "Folder, MB", "Peak resident, MB", "Seconds", "Outcome"]
        title = f"A Parquet folder under {args.cap:,} MB of address space"
        return harness.table(title, header, capped_rows(args.cap * 10**6))

    full = {name: cost_in_file_order(by_full_fit, name, args) for name in CLUSTERS}
    streamed: dict[str, float] = {}
    methods = ["Stream", "partial_fit"]
    header = ["Data, k", "Order", *(f"Cost, {method}" for method in ["MiniBatchKMeans", *methods])]
    header += ["Seconds, MiniBatchKMeans", *(f"Speed, {method}" for method in methods)]
    title = "Mean cost over a standard fit's on all rows, and speed over MiniBatchKMeans's"
    harness.table(title, header, order_rows(full, streamed, args))
    header = ["Data", "One stream", f"{_SHARDS} merged", "Merged over one"]
    harness.table("Mean cost of merged streams", header, merging_rows(full, streamed, args))
    title = f"{datasets.label(_REPEATED, args.data)}, once and many times over"
    harness.table(title, ["Rows", "Peak memory, MB", "Cost"], length_rows(full, args))
    header = ["Generated data", *(f"Cost of {method}" for method in methods)]
    header += ["Seconds of MiniBatchKMeans", *(f"Speed of {method}" for method in methods)]
    title = f"Sparse rows, k = {_SPARSE_K}: cost and speed over MiniBatchKMeans's"
    harness.table(title, header, sparse_rows(args))
    header = ["Rows in the buffer", "Microseconds"]
    harness.table("A call of Stream.add with 32 rows", header, small_call_rows(args))


if __name__ == "__main__":
    main()
