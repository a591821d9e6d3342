"""A weighted sample whose cost estimates that of all rows, for any centers.

This is sensitivity sampling (Feldman and Langberg, 2011), from k-means++ seeds. A row's chance has
three equal parts: its share of the seeds' cost, which finds outliers; its share of its cluster's
weight, which finds tiny clusters; and its share of all the weight. A row that is drawn weighs its
own weight over its chance, so every weighted sum is unbiased.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qikpp_native._arrays import Ids
from qikpp_native._random import as_generator
from qikpp_native.distributed._blocks import Block, Blocks
from qikpp_native.distributed._lloyd import Doubles, Labeller, Lloyd, row_weights
from qikpp_native.distributed._passes import prepared
from qikpp_native.distributed._rows import Rows, stacked, stored_bytes
from qikpp_native.distributed._seeding import Seeder


@dataclass(frozen=True)
class Coreset:
    """Some rows as they are in the data, and the weight that each stands for."""

    rows: Rows
    weights: Doubles

    @property
    def nbytes(self) -> int:
        return stored_bytes(self.rows) + self.weights.nbytes


class _Chances(NamedTuple):
    """All that the rows' chances depend on, besides the data."""

    seeds: Labeller
    cost: float  # Of the seeds.
    by_cost: float  # The number of rows to draw by D².
    cluster_weights: Doubles
    by_cluster: Doubles  # The number of rows to draw by weight from each cluster.
    certain: Ids  # The seeds' own rows, so that there is a row for each center.
    starts: Ids  # The first row of each block.
    random_seed: int


def all_rows(blocks: Blocks) -> Coreset:
    """Return every row that has weight."""
    return blocks.reduce(_rows_with_weight, None, _joined)


def draw_coreset(seeder: Seeder, size: int, random_seed: int) -> Coreset:
    """Draw by the centers of a finished seeding, in two passes.

    There are at most `size` rows, plus the seeds and one for each block.
    """
    blocks, seeds = seeder.blocks, seeder.centers()
    totals = Lloyd(blocks, seeds).totals
    occupied, part = totals.members > 0, size / 3
    chances = _Chances(
        seeds=Labeller(prepared(blocks, seeds)),
        cost=totals.cost,
        by_cost=part,
        cluster_weights=totals.weights,
        by_cluster=part * (occupied / occupied.sum() + totals.weights / totals.weights.sum()),
        certain=seeder.indices,
        starts=np.cumsum([0, *(block.length for block in seeder.census)], dtype=np.int64),
        random_seed=random_seed,
    )
    return blocks.reduce(_sample_block, chances, _joined)


def _rows_with_weight(block: Block, _shared: None) -> Coreset:
    weights = row_weights(block)
    rows = np.flatnonzero(weights)
    return Coreset(block.rows[rows], weights[rows])


def _sample_block(block: Block, plan: _Chances) -> Coreset:
    found, weights = plan.seeds.label(block), row_weights(block)
    cluster_weights = np.where(plan.cluster_weights > 0, plan.cluster_weights, 1)
    chances = weights / cluster_weights[found.labels] * plan.by_cluster[found.labels]
    if plan.cost > 0:
        chances += weights * found.distances / plan.cost * plan.by_cost
    certain = plan.certain - plan.starts[block.number]
    chances[certain[(certain >= 0) & (certain < block.length)]] = 1
    chances[weights == 0] = 0

    random = as_generator(plan.random_seed, f"distributed.coreset {block.number}")
    rows = _systematic_sample(chances, found.labels, random)
    return Coreset(block.rows[rows], weights[rows] / np.minimum(chances[rows], 1))


def _systematic_sample(chances: Doubles, labels: Ids, random: np.random.Generator) -> Ids:
    """Return each row with its chance; in all, and in each cluster, within one of the sum of those.

    The chances are laid end to end, and the rows under marks one unit apart are taken. Within a
    cluster the order is random, so that no period of the data can match the marks.
    """
    order = np.argsort(labels + random.random(len(labels)))
    order = order[chances[order] < 1]
    marks_passed = np.floor(random.random() + np.cumsum(chances[order]))
    drawn = order[np.diff(marks_passed, prepend=0) > 0]
    return np.sort(np.concatenate([drawn, np.flatnonzero(chances >= 1)]))


def _joined(parts: Sequence[Coreset], _starts: Ids) -> Coreset:
    filled = [part for part in parts if len(part.weights)] or parts[:1]
    return Coreset(
        stacked([part.rows for part in filled]), np.concatenate([part.weights for part in filled])
    )
