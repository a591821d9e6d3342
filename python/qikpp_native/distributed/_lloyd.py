"""Lloyd's iterations on the workers, a pass each, by the rules of one machine."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qikpp_native import _core
from qikpp_native._arrays import Floats, Ids, as_matrix
from qikpp_native._nearest import NearestCenters
from qikpp_native._progress import Callback
from qikpp_native.distributed._blocks import Block, Blocks
from qikpp_native.distributed._passes import THREADS_OF_A_TASK, check_cost, prepared

Doubles: TypeAlias = NDArray[np.float64]

_FAR_ROW = np.dtype([("distance", "f8"), ("label", "i8"), ("block", "i8"), ("row", "i8")])
_NO_ROWS = np.empty(0, _FAR_ROW)
# On embeddings, so many steps come within half a percent of the cost of fitting all rows.
_REFINING_STEPS = 4
# A center tends to go on in the same direction, so it is moved this many times as far as to its
# mean. Any factor below 2 still lowers the cost of its rows.
_OVERSHOOT = 1.7


@dataclass(frozen=True)
class Totals:
    """What some blocks add up to for each cluster."""

    sums: Doubles  # Of weight times row.
    weights: Doubles
    costs: Doubles
    sizes: Ids
    members: Ids  # Rows with weight.
    fingerprint: bytes  # A hash of the members' labels, which tells whether any has changed.
    evaluations: int  # The distances that it took to find the labels.

    @property
    def nbytes(self) -> int:
        return self.sums.nbytes

    @property
    def cost(self) -> float:
        with np.errstate(over="ignore"):
            return check_cost(float(self.costs.sum()))


class Lloyd:
    """Centers, and the totals of the rows that are nearest to each.

    While `approximate` is true, passes use the approximate search.
    """

    def __init__(self, blocks: Blocks, centers: Floats, *, approximate: bool = False) -> None:
        self.blocks, self.centers, self.approximate = blocks, centers, approximate
        self.passes, self.evaluations = 0, 0
        self.n_iter, self.converged = 0, False
        self.totals = self._sum_rows()

    def iterate(self, max_iter: int, tol: float, last_pass: bool, report: Callback | None) -> None:
        """Iterate until convergence. Without `last_pass`, the totals may be a step behind."""
        while self.n_iter < max_iter and not self.converged:
            if report:
                report(self.n_iter, max_iter)
            self.n_iter += 1
            negligible = tol * _variance(self.totals, self.centers) if tol else 0.0
            before = self._refill_empty_clusters()
            old, self.centers = self.centers, _means(before, self.centers, self.blocks.metric)
            shift = float(np.square(self.centers.astype(np.float64) - old).sum())
            self.converged = shift <= negligible
            last = self.converged or self.n_iter == max_iter
            if np.array_equal(self.centers, old) or (last and not last_pass):
                return
            self.totals = self._sum_rows()
            moved = self.totals.fingerprint != before.fingerprint
            occupied = self.totals.members.all()
            if moved and not occupied:
                self.converged = False  # A cluster that has lost its rows is worth an iteration.
            if not moved and not last and occupied:
                self.n_iter += 1  # As in scikit-learn, the one that would change nothing counts.
                self.converged = True

    def refine(self) -> None:
        """Take a few quick steps from centers that were fitted to a small sample.

        The totals are then a step behind.
        """
        for _ in range(_REFINING_STEPS - 1):
            means = _means(self.totals, self.centers, self.blocks.metric)
            self.centers = self.centers + _OVERSHOOT * (means - self.centers)
            if self.blocks.metric == "cosine":
                self.centers /= np.linalg.norm(self.centers, axis=1, keepdims=True)
            self.totals = self._sum_rows()
        self.totals = self._refill_empty_clusters()
        self.centers = _means(self.totals, self.centers, self.blocks.metric)

    def make_totals_exact(self) -> None:
        self.approximate = False
        self.totals = self._sum_rows()

    def _sum_rows(self, moves: NDArray[np.void] = _NO_ROWS) -> Totals:
        self.passes += 1
        totals: Totals = self.blocks.reduce(_block_totals, _Step(self._labeller(), moves), _added)
        self.evaluations += totals.evaluations
        return totals

    def _labeller(self) -> Labeller:
        return Labeller(prepared(self.blocks, self.centers), self.approximate)

    def _refill_empty_clusters(self) -> Totals:
        """Return the totals after each empty cluster has taken one of the farthest rows."""
        empty = np.flatnonzero(self.totals.members == 0)
        if len(empty) == 0 or not self.totals.costs[self.totals.members > 1].any():
            return self.totals
        self.passes += 1
        self.evaluations += self.totals.evaluations  # This pass finds the same labels again.
        search = _Search(self._labeller(), self.totals.members, len(empty))
        moves = self.blocks.reduce(_block_far_rows, search, partial(_farthest_of, search))
        moves["label"] = empty[: len(moves)]
        # Summed again: subtracting a huge row would leave its rounding error behind.
        return self._sum_rows(moves)


class LloydPass(NamedTuple):
    """What one pass learns of a block of rows."""

    labels: Ids
    distances: Doubles  # Squared.
    cost: float
    sums: Doubles  # For each center, the weighted sum of its rows; under cosine, of its unit rows.
    weights: Doubles
    sizes: Ids
    evaluations: int


class Labeller(NamedTuple):
    """The centers of a pass, and how its tasks search them."""

    nearest: NearestCenters
    approximate: bool = False

    def label(self, block: Block) -> LloydPass:
        rows = as_matrix(block.rows, allow_empty=True)
        options = block.weights, self.approximate, THREADS_OF_A_TASK
        return LloydPass(**self.nearest._native.lloyd_pass(rows, *options))


def row_weights(block: Block) -> Doubles:
    return np.ones(block.length) if block.weights is None else block.weights


class _Step(NamedTuple):
    labeller: Labeller
    moves: NDArray[np.void]  # Rows that are to count for another label than their nearest center's.


def _block_totals(block: Block, step: _Step) -> Totals:
    weights = row_weights(block)
    moves = step.moves[step.moves["block"] == block.number]
    if len(moves):
        staying = weights.copy()
        staying[moves["row"]] = 0
        found = step.labeller.label(block._replace(weights=staying))
        rows, targets = moves["row"], moves["label"]
        points = _core.rows_as_centers(as_matrix(block.rows[rows]), block.metric)
        found.sums[targets] += weights[rows, None] * points
        found.weights[targets] += weights[rows]
        found.labels[rows] = targets
    else:
        found = step.labeller.label(block)
    k, members = len(found.sizes), found.labels[weights > 0]
    with np.errstate(over="ignore"):
        costs = np.bincount(found.labels, weights * found.distances, k).astype(np.float64)
    counts, fingerprint = np.bincount(members, minlength=k), _hash(members.tobytes())
    return Totals(
        found.sums, found.weights, costs, found.sizes, counts, fingerprint, found.evaluations
    )


def _added(parts: Sequence[Totals], _starts: Ids) -> Totals:
    first, rest = parts[0], parts[1:]
    with np.errstate(over="ignore", invalid="ignore"):
        return Totals(
            sums=sum((part.sums for part in rest), first.sums),
            weights=sum((part.weights for part in rest), first.weights),
            costs=sum((part.costs for part in rest), first.costs),
            sizes=sum((part.sizes for part in rest), first.sizes),
            members=sum((part.members for part in rest), first.members),
            fingerprint=_hash(b"".join(part.fingerprint for part in parts)),
            evaluations=sum(part.evaluations for part in parts),
        )


def _hash(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _means(totals: Totals, centers: Floats, metric: str) -> Floats:
    """Return the next centers. An empty cluster keeps its own."""
    # So does one whose rows all lie on it, since their mean could differ by rounding.
    moving = np.flatnonzero((totals.members > 0) & (totals.costs > 0))
    means = totals.sums[moving] / totals.weights[moving, None]
    check_cost(float(np.abs(means).max(initial=0)))
    if metric == "cosine":
        lengths = np.linalg.norm(means, axis=1)
        directed = lengths > 0  # Directions that cancel have no mean direction.
        moving, means = moving[directed], means[directed] / lengths[directed, None]
    moved = centers.copy()
    moved[moving] = means
    return moved


def _variance(totals: Totals, centers: Floats) -> float:
    """Return the weighted variance of the data, as a mean over the columns."""
    occupied = totals.members > 0
    weights = totals.weights[occupied]
    shares, means = weights / weights.sum(), totals.sums[occupied] / weights[:, None]
    about_centers = totals.costs[occupied] / weights
    within = (about_centers - np.square(means - centers[occupied]).sum(axis=1)).clip(0)
    between = np.square(means - shares @ means).sum(axis=1)
    return float(shares @ (within + between) / centers.shape[1])


class _Search(NamedTuple):
    labeller: Labeller
    members: Ids
    wanted: int


def _block_far_rows(block: Block, search: _Search) -> NDArray[np.void]:
    found = search.labeller.label(block)
    rows = np.flatnonzero((found.distances > 0) & (row_weights(block) > 0))
    far = np.empty(len(rows), _FAR_ROW)
    far["distance"], far["label"] = found.distances[rows], found.labels[rows]
    far["block"], far["row"] = block.number, rows
    return _farthest(far, search)


def _farthest_of(
    search: _Search, parts: Sequence[NDArray[np.void]], _starts: Ids
) -> NDArray[np.void]:
    return _farthest(np.concatenate(parts), search)


def _farthest(rows: NDArray[np.void], search: _Search) -> NDArray[np.void]:
    """Return the farthest rows that can leave their clusters, in order; of ties, the first."""
    rows = rows[np.lexsort((rows["row"], rows["block"], -rows["distance"], rows["label"]))]
    # Copies of one row would only give two clusters one center.
    copy = np.zeros(len(rows), bool)
    copy[1:] = (np.diff(rows["label"]) == 0) & (np.diff(rows["distance"]) == 0)
    rows = rows[~copy]
    # A cluster keeps its last member.
    rank = np.arange(len(rows)) - np.searchsorted(rows["label"], rows["label"])
    rows = rows[rank < search.members[rows["label"]] - 1]
    return rows[np.lexsort((rows["row"], rows["block"], -rows["distance"]))[: search.wanted]]
