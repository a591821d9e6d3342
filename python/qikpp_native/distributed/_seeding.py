"""The driver: rounds of proposals from the blocks, and rejection sampling on them."""

from __future__ import annotations

import hashlib
import itertools
import math
from collections.abc import Iterator

import numpy as np

from qikpp_native import _core
from qikpp_native._arrays import Floats, Ids, MatrixLike, as_matrix, as_points
from qikpp_native._checks import check_cluster_count
from qikpp_native._columns import matched
from qikpp_native._progress import Callback, ProgressLike, reporter
from qikpp_native._random import RandomStateLike, as_generator, draw_seed
from qikpp_native._seeding import Metric, check_local_trials, warn_of_repeats
from qikpp_native.distributed import _plan
from qikpp_native.distributed._blocks import Blocks
from qikpp_native.distributed._collections import Collection
from qikpp_native.distributed._proposals import Census, Proposals, Request, gather, propose
from qikpp_native.distributed._rows import Rows, stacked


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
        Dense or sparse, in any chunks; or a Dask Series of vectors. It need not fit in memory, but
        must give the same rows in the same order each time it is computed.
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
        The chosen rows, dense, and of unit length under "cosine". float32 if that holds the type
        of `X` exactly, else float64.
    indices : ndarray of int64
        Their positions in the whole of `X`, in the order drawn. A DataFrame's index plays no part.

    Warns
    -----
    UserWarning
        If `X` has fewer than `n_clusters` distinct rows. The centers then cover them all.
    """
    count = check_cluster_count(n_clusters)
    trials = check_local_trials(n_local_trials) or _core.default_local_trials(count)
    seed = draw_seed(random_state)
    X, initial_centers = matched(X, initial_centers)
    with reporter(progress, "center") as report:
        seeder = Seeder(Blocks(X, sample_weight, metric), count, initial_centers, seed)
        distinct = seeder.run(trials, report)
    warn_of_repeats(distinct, count, stacklevel=2)
    return seeder.centers(), seeder.indices


class Seeder:
    """The state of a seeding, all of which is on the driver."""

    def __init__(
        self, blocks: Blocks, count: int, initial_centers: MatrixLike | None, seed: int
    ) -> None:
        self.blocks, self.count = blocks, check_cluster_count(count, blocks.rows)
        self.chosen: Rows = blocks.empty
        self.indices: Ids = np.empty(0, np.int64)
        # A guess, until the first pass.
        self.census = [Census(1, 1, 1.0, blocks.dtype.itemsize * blocks.n_features)] * blocks.count
        given = blocks.empty if initial_centers is None else initial_centers
        self.initial = as_points(given, blocks.n_features, "initial_centers").copy()
        # Refuses bad initial centers before any data is read.
        propose(blocks.empty_block(), Request(self.initial, self.chosen, np.ones(1, np.int64), 0))
        # A call that goes on from another's centers must not replay the arrivals that chose them.
        digest = hashlib.sha256(self.initial.tobytes()).hexdigest()[:16]
        self.random = as_generator(seed, f"distributed.kmeans_plusplus {digest}")

    @property
    def n_rows(self) -> int:
        """Known after the first pass, as is `n_positive`."""
        return sum(block.length for block in self.census)

    @property
    def n_positive(self) -> int:
        return sum(block.positive for block in self.census)

    def begin(self) -> None:
        """Draw the first center by weight, unless that is done. Its pass checks and counts rows."""
        if len(self.indices) == 0:
            self._fill_by_weight(1)

    def run(self, trials: int, report: Callback | None = None) -> int:
        """Choose all the centers, and return how many of them are distinct."""
        for _ in self._rounds(trials):
            check_enough_rows(self.count, self.n_positive, self.n_rows)
            if report:
                report(len(self.indices), self.count)
        distinct = len(self.indices)
        if distinct < self.count:
            self._fill_by_weight(self.count)
            if report:
                report(self.count, self.count)
        return distinct

    def centers(self) -> Floats:
        """The chosen rows as the metric sees them."""
        return _core.rows_as_centers(as_matrix(self.chosen), self.blocks.metric)

    def _rounds(self, trials: int) -> Iterator[None]:
        """Add centers until there are enough or no distinct row is left. Yields after each pass."""
        if len(self.initial) == 0:
            self.begin()
            yield
        total = len(self.initial) + self.count
        stalls = 0
        for done in itertools.count():
            wanted = self.count - len(self.indices)
            if wanted == 0:
                return
            row_bytes = _plan.row_bytes(self.census)
            size = _plan.sample_size(wanted, total, trials, row_bytes, done) << stalls
            added, whole = self._draw(wanted, trials, size)
            yield
            if whole:
                return
            # Only a greedy step can outlast a whole sample.
            stalls = 0 if added else stalls + 1

    def _fill_by_weight(self, count: int) -> None:
        """Add rows by weight and without replacement, until there are `count`."""
        quotas = np.full(self.blocks.count, count, np.int64)
        request = Request(self.initial[:0], self.blocks.empty, quotas, draw_seed(self.random))
        sample = gather(self.blocks, request, count)
        unchosen = np.flatnonzero(~np.isin(sample.arrivals["row"], self.indices))
        self._add(sample, unchosen[: count - len(self.indices)])

    def _draw(self, wanted: int, trials: int, size: int) -> tuple[int, bool]:
        """Return how many centers a round added, and whether it saw every row left to draw."""
        quotas = _plan.quotas(size, self.census)
        request = Request(self.initial, self.chosen, quotas, draw_seed(self.random))
        sample = gather(self.blocks, request, size)
        whole = sample.horizon == math.inf
        places = _core.proposal_draws(
            as_matrix(sample.values, allow_empty=True),
            sample.arrivals["time"],
            sample.arrivals["distance"],
            sample.arrivals["weight"],
            whole,
            self.blocks.metric,
            self.initial,
            request.chosen_like(sample.values),
            wanted,
            trials,
            draw_seed(self.random),
        )
        self._add(sample, places)
        return len(places), whole

    def _add(self, sample: Proposals, places: Ids) -> None:
        self.census = sample.census
        self.chosen = stacked([self.chosen, sample.values[places]])
        self.indices = np.concatenate([self.indices, sample.arrivals["row"][places]])


def check_enough_rows(n_clusters: int, positive: int, n_rows: int) -> None:
    """Refuse more centers than there are rows of positive weight."""
    if positive < n_clusters:
        kind = "rows" if positive == n_rows else "rows with a positive weight"
        raise ValueError(f"n_clusters is {n_clusters}, but there are only {positive} {kind}")
