"""The driver: rounds of proposals from the blocks, and rejection sampling on them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qikpp_native import _core
from qikpp_native._arrays import Floats, Ids, MatrixLike, as_points, center_dtype
from qikpp_native._checks import check_cluster_count, check_metric
from qikpp_native._progress import ProgressLike, reporter
from qikpp_native._random import RandomStateLike, as_generator
from qikpp_native._seeding import Metric, check_local_trials, warn_of_repeats
from qikpp_native.distributed import _plan
from qikpp_native.distributed._blocks import Blocks, Collection
from qikpp_native.distributed._stream import Census, Request, Stream, gather, propose


def kmeans_plusplus(
    X: Collection,
    n_clusters: int,
    *,
    sample_weight: object = None,
    metric: Metric = "euclidean",
    n_local_trials: int | None = 1,
    initial_centers: MatrixLike | None = None,
    random_state: RandomStateLike = None,
    progress: ProgressLike = False,
) -> tuple[Floats, Ids]:
    """Draw exact k-means++ centers from a Dask collection, in a few passes over it.

    It runs on the active `Client`, or else on Dask's local scheduler.

    Parameters
    ----------
    X : Dask array or DataFrame of shape (n_samples, n_features)
        Dense, in any chunks. It need not fit in memory, but must give the same rows in the same
        order each time it is computed.
    n_clusters : int
        How many rows to draw.
    sample_weight : Dask array, Dask Series or array-like of shape (n_samples,), optional
        Matched to the rows by position.
    metric, n_local_trials, initial_centers
        As for `qikpp_native.kmeans_plusplus`.
    random_state : None, int, Generator or RandomState
        A seed and a chunking of the rows give the same result on any number of like workers.
    progress : bool or callable
        True shows a tqdm bar. A callable gets ``(done, total)`` after each round, and may raise to
        stop the call.

    Returns
    -------
    centers : ndarray of shape (n_clusters, n_features)
        The chosen rows, of unit length under "cosine". float32 if that holds the type of `X`
        exactly, else float64.
    indices : ndarray of int64
        Their positions in the whole of `X`, in the order drawn. A DataFrame's index plays no part.

    Warns
    -----
    UserWarning
        If `X` has fewer than `n_clusters` distinct rows. The centers then cover them all.
    """
    count = check_cluster_count(n_clusters)
    trials = check_local_trials(n_local_trials) or _core.default_local_trials(count)
    options = check_metric(metric), as_generator(random_state)
    with reporter(progress, "center") as report:
        blocks = Blocks(X, sample_weight)
        check_cluster_count(count, blocks.rows)
        run = _Run(blocks, count, initial_centers, *options)
        for _ in run.rounds(trials):
            if report:
                report(len(run.indices), count)
        distinct = len(run.indices)
        if distinct < count:
            run.fill_by_weight(count)
            if report:
                report(count, count)
    warn_of_repeats(distinct, count, stacklevel=2)
    return run.centers, run.indices


class _Run:
    """The state of a seeding, all of which is on the driver."""

    def __init__(
        self,
        blocks: Blocks,
        count: int,
        initial_centers: MatrixLike | None,
        metric: str,
        random: np.random.Generator,
    ) -> None:
        self.blocks, self.count, self.metric, self.random = blocks, count, metric, random
        self.centers: Floats = blocks.empty.astype(center_dtype(blocks.empty.dtype))
        self.indices: Ids = np.empty(0, np.int64)
        self.census = [Census(1, 1.0)] * blocks.count
        given = blocks.empty if initial_centers is None else initial_centers
        self.initial = as_points(given, blocks.n_features, "initial_centers")
        # Refuses bad initial centers before any data is read.
        trial = Request(metric, self.initial, self.centers, np.ones(1, np.int64), 0)
        propose(blocks.empty, None, 0, trial)

    def rounds(self, trials: int) -> Iterator[None]:
        """Add centers until there are enough or no distinct row is left. Yields after each pass."""
        if len(self.initial) == 0:
            self.fill_by_weight(1)
            yield
        total = len(self.initial) + self.count
        row_bytes = self.centers.itemsize * self.blocks.n_features
        stalls = 0
        for done in itertools.count():
            wanted = self.count - len(self.indices)
            if wanted == 0:
                return
            size = _plan.stream_size(wanted, total, trials, row_bytes, done) << stalls
            added, whole = self._draw(wanted, trials, size)
            yield
            if whole:
                return
            # Only a greedy step can outlast a whole stream.
            stalls = 0 if added else stalls + 1

    def fill_by_weight(self, count: int) -> None:
        """Add rows by weight and without replacement, until there are `count`."""
        quotas = np.full(self.blocks.count, count, np.int64)
        stream, rows = self._gather(self.initial[:0], self.centers[:0], quotas, count)
        unchosen = np.flatnonzero(~np.isin(rows, self.indices))
        self._add(stream, rows, unchosen[: count - len(self.indices)])

    def _draw(self, wanted: int, trials: int, size: int) -> tuple[int, bool]:
        """Return how many centers a round added, and whether it saw every row left to draw."""
        quotas = _plan.quotas(size, self.census)
        stream, rows = self._gather(self.initial, self.centers, quotas, size)
        whole = stream.horizon == math.inf
        places = _core.stream_draws(
            stream.values,
            stream.arrivals["time"],
            stream.arrivals["distance"],
            stream.arrivals["weight"],
            whole,
            self.metric,
            self.initial,
            self.centers,
            wanted,
            trials,
            self._next_seed(),
        )
        self._add(stream, rows, places)
        return len(places), whole

    def _gather(
        self, initial: NDArray[np.float64], chosen: Floats, quotas: Ids, size: int
    ) -> tuple[Stream, Ids]:
        request = Request(self.metric, initial, chosen, quotas, self._next_seed())
        stream, rows, self.census = gather(self.blocks, request, size)
        positive = sum(block.positive for block in self.census)
        if positive < self.count:
            every = positive == sum(block.length for block in stream.blocks)
            kind = "rows" if every else "rows with a positive weight"
            raise ValueError(f"n_clusters is {self.count}, but there are only {positive} {kind}")
        return stream, rows

    def _add(self, stream: Stream, rows: Ids, places: Ids) -> None:
        self.centers = np.concatenate([self.centers, stream.values[places]])
        self.indices = np.concatenate([self.indices, rows[places]])

    def _next_seed(self) -> int:
        return int(self.random.bit_generator.random_raw())
