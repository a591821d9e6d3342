"""qikpp_native.distributed: its passes and its cost, or its time beside dask-ml."""

from __future__ import annotations

import statistics
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
from dask.distributed import Client, LocalCluster, wait

import datasets
import harness
import qikpp_native as qk
from qikpp_native import distributed

BLOCKS = 8
WORKERS = 2
SEEDS = 3


@contextmanager
def cluster() -> Iterator[Client]:
    """Two worker processes, with every server on 127.0.0.1 and no dashboard."""
    with (
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as local,
        Client(local) as client,
    ):
        yield client


def in_blocks(X: Any) -> Any:
    return da.from_array(X, (-(-len(X) // BLOCKS), -1), name=False)


def fits_against_dask_ml(X: Any, k: int, quick: bool) -> Iterator[list[object]]:
    """Each with its defaults, up to and including the labels."""
    from dask_ml.cluster import KMeans

    with cluster(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        rows = in_blocks(X).persist()
        wait(rows)

        def peer(seed: int) -> tuple[Any, int]:
            model = KMeans(k, random_state=seed, max_iter=2 if quick else 300).fit(rows)
            model.labels_.compute()
            return model.cluster_centers_, model.n_iter_

        def ours(effort: Any, seed: int) -> tuple[Any, int]:
            found = distributed.kmeans(rows, k, effort=effort, random_state=seed)
            found.labels.compute()
            return found.centers, found.n_iter

        efforts = [(f'qikpp, "{e}"', partial(ours, e)) for e in ("standard", "quick", "thorough")]
        peer_seconds = None
        for name, call in [("dask-ml `KMeans`", peer), *efforts]:
            seconds, results = harness.timed_runs(call, 1 if quick else 5, budget=20, least=1)
            peer_seconds = peer_seconds or seconds
            iterations = statistics.median_low(n_iter for _, n_iter in results)
            cost = statistics.median(distributed.cost(rows, centers) for centers, _ in results)
            yield [name, seconds, harness.times(peer_seconds / seconds), iterations, cost]


def with_passes(X: Any, call: Callable[..., Any]) -> tuple[str, list[Any]]:
    """The fewest and most reads of the whole data over the seeds, and the results."""
    reads: list[int] = []

    def read(block: Any) -> Any:
        reads.append(len(block))
        return block

    rows, counts, results = in_blocks(X).map_blocks(read, meta=X[:0]), set(), []
    for seed in range(SEEDS):
        reads.clear()
        with dask.config.set(scheduler="synchronous"):
            results.append(call(rows, random_state=seed))
        counts.add(sum(reads) / len(X))
    return "–".join(f"{count:g}" for count in sorted({min(counts), max(counts)})), results


def against_one_machine(folder: Path | None, quick: bool, k: int) -> Iterator[list[object]]:
    for name in ("cities500", "bio_train", "kdd99_10pct"):
        X = datasets.load(name, folder, quick)
        seeding = with_passes(X, partial(distributed.kmeans_plusplus, n_clusters=k))[0]
        row = [datasets.label(name, folder), seeding]
        full = statistics.mean(qk.kmeans(X, k, random_state=seed).cost for seed in range(SEEDS))
        for effort in ("quick", "standard"):
            count, fits = with_passes(X, partial(distributed.kmeans, n_clusters=k, effort=effort))
            row += [count, f"{statistics.mean(fit.cost for fit in fits) / full:.3f}"]
        yield row


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument("--dask-ml", action="store_true", help="time whole fits beside dask-ml's")
    arguments = flags.parse_args()
    print(harness.machine())
    if arguments.dask_ml:
        rows, k = (4_000, 10) if arguments.quick else (1_000_000, 100)
        harness.table(
            f"{WORKERS} workers, generated {rows:,} × 32 in {BLOCKS} blocks, k = {k}",
            ["Fit", "Seconds", "Speed-up", "Iterations", "Cost"],
            fits_against_dask_ml(datasets.blobs(rows, 32), k, arguments.quick),
        )
        return
    k = 3 if arguments.quick else 50
    harness.table(
        f"Passes over {BLOCKS} blocks, and mean cost over `qk.kmeans`'s; k = {k}, {SEEDS} seeds",
        ["Data", "Seeding: passes", "Quick: passes", "Cost", "Standard: passes", "Cost"],
        against_one_machine(arguments.data, arguments.quick, k),
    )


if __name__ == "__main__":
    main()
