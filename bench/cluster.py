"""qikpp_native.distributed: time against k-means||, passes, and data larger than memory."""

from __future__ import annotations

import statistics
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.distributed import Client, LocalCluster, wait

import datasets
import harness
from qikpp_native import distributed

BLOCKS = 8
WORKERS = 2
MAIN = "generated 1M × 32"


@contextmanager
def cluster(memory_limit: int | str = "auto") -> Iterator[Client]:
    """Two worker processes, with every server on 127.0.0.1 and no dashboard."""
    with (
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit=memory_limit,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as local,
        Client(local) as client,
    ):
        yield client


def in_blocks(X: Any) -> Any:
    return da.from_array(X, (-(-len(X) // BLOCKS), -1), name=False)


def against_dask_ml(X: Any, k: int) -> Iterator[list[object]]:
    # Every worker imports this script, and at the top this would fill its memory limit.
    from dask_ml.cluster.k_means import k_init

    with cluster(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        rows = in_blocks(X).persist()
        wait(rows)

        def ours(trials: int | None) -> Any:
            return lambda seed: distributed.kmeans_plusplus(
                rows, k, n_local_trials=trials, random_state=seed
            )[0]

        def peer(seed: int) -> Any:
            return k_init(rows, k, random_state=seed, max_iter=5, oversampling_factor=2 * k)

        peer_seconds = None
        for name, call, target in [
            (f"dask-ml k-means‖, oversampling {2 * k}, five rounds", peer, None),
            ("qikpp", ours(1), 20),
            ("qikpp, greedy", ours(None), None),
        ]:
            seconds, results = harness.timed_runs(call, repeats=9, least=1)
            peer_seconds = peer_seconds or seconds
            cost = statistics.median(distributed.cost(rows, centers) for centers in results)
            yield [name, harness.ms(seconds), harness.times(peer_seconds / seconds, target), cost]


def passes(X: Any, k: int, trials: int | None) -> str:
    """The fewest and most reads of the whole data over five seeds, counted as blocks are loaded."""
    reads: list[int] = []

    def read(block: Any) -> Any:
        reads.append(len(block))
        return block

    rows, counts = in_blocks(X).map_blocks(read, meta=X[:0]), set()
    for seed in range(5):
        reads.clear()
        with dask.config.set(scheduler="synchronous"):
            distributed.kmeans_plusplus(rows, k, n_local_trials=trials, random_state=seed)
        counts.add(sum(reads) / len(X))
    return "–".join(f"{count:g}" for count in sorted({min(counts), max(counts)}))


def count_passes(main: Any, folder: Path | None, quick: bool) -> Iterator[list[object]]:
    for name, k, target in [(MAIN, 100, 3), ("binarised MNIST", 200, 3), ("kdd99_10pct", 200, 20)]:
        X = main if name == MAIN else datasets.load(name, folder, quick)
        yield [datasets.label(name, folder), k, f"{passes(X, k, 1)} ({target})", passes(X, k, None)]


def peak_memory() -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def beyond_memory(X: Any, k: int, quick: bool) -> Iterator[list[object]]:
    """Seeds a folder of Parquet files that holds four times the limit of all workers together."""
    limit, part = 512 * 10**6, pd.DataFrame(X[: len(X) // 16]).rename(columns=str)
    part_bytes = X[: len(part)].nbytes
    files = 4 if quick else -(-4 * WORKERS * limit // part_bytes)
    with tempfile.TemporaryDirectory() as folder, cluster(limit) as client:
        for i in range(files):
            (part + np.float32(i / files)).to_parquet(
                Path(folder, f"{i}.parquet"), compression=None, use_dictionary=False
            )
        workers, rounds = set(client.nthreads()), []
        before = harness.reset_peak()
        seconds, _ = harness.timed(
            lambda: distributed.kmeans_plusplus(
                dd.read_parquet(folder), k, random_state=0, progress=lambda *_: rounds.append(1)
            )
        )
        yield [
            files * part_bytes / 1e6,
            f"{WORKERS} × {limit / 1e6:g}",
            harness.times(files * part_bytes / (WORKERS * limit), 4),
            seconds,
            len(rounds),
            max(client.run(peak_memory).values()) / 1e6,
            (harness.resident_bytes(peak=True) - before) / 1e6,
            len(workers - set(client.nthreads())),
        ]


def main() -> None:
    flags = harness.parser(__doc__).parse_args()
    X, k = (datasets.blobs(4_000, 32), 10) if flags.quick else (datasets.blobs(1_000_000, 32), 100)
    print(harness.machine())
    harness.table(
        f"{WORKERS} workers, generated {len(X):,} × 32 in {BLOCKS} blocks, k = {k}",
        ["Seeding", "ms", "Speed-up (target)", "Cost"],
        against_dask_ml(X, k),
    )
    harness.table(
        f"Passes over the data, in {BLOCKS} blocks",
        ["Data", "k", "k-means++ (at most)", "Greedy"],
        count_passes(X, flags.data, flags.quick),
    )
    harness.table(
        f"Parquet files larger than the workers' memory, k = {k}",
        [
            "Data, MB",
            "Limit, MB",
            "Data over limit (target)",
            "Seconds",
            "Passes",
            "Worker's peak, MB",
            "Driver's growth, MB",
            "Workers lost",
        ],
        beyond_memory(X, k, flags.quick),
    )


if __name__ == "__main__":
    main()
