"""Lloyd's iterations on the core's passes, so that polishing needs no extra."""

from __future__ import annotations

import numpy as np

from qikpp_native._arrays import MatrixLike
from qikpp_native._functions import nearest
from qikpp_native.bgjk._pool import Doubles

_MOST_ITERATIONS = 300
_BLOCK_CELLS = 2**20


def lloyd(X: MatrixLike, centers: Doubles, n_threads: int | None) -> tuple[Doubles, float]:
    """Iterate while the cost falls. A center with no rows stays where it is."""
    k, step = len(centers), max(256, _BLOCK_CELLS // (X.shape[1] + len(centers)))
    cost, labels = nearest(X, centers, None, "euclidean", n_threads, with_labels=True)
    for _ in range(_MOST_ITERATIONS):
        sums = np.zeros_like(centers)
        for at in range(0, len(labels), step):
            sums += (X[at : at + step].T @ np.eye(k)[labels[at : at + step]]).T
        sizes = np.bincount(labels, minlength=k)[:, None]
        means = np.divide(sums, sizes, out=centers.copy(), where=sizes > 0)
        new_cost, labels = nearest(X, means, None, "euclidean", n_threads, with_labels=True)
        if new_cost >= cost:
            break
        centers, cost = means, new_cost
    return centers, cost
