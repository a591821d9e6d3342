"""How good centers are for an inverted-file index."""

from __future__ import annotations

from typing import Any

import numpy as np

import qikpp_native as qk

_QUERIES, _NEIGHBOURS, _RECALL = 1000, 10, 0.9


def rows_scanned(X: Any, centers: Any, labels: Any = None) -> float:
    """The mean rows in the lists that a query must probe to find 90% of its ten nearest rows.

    Queries are rows of `X`, and do not count as their own neighbours. The number of probes is the
    same for all, and is read between two whole numbers. `labels` names each row's list, by default
    that of its nearest center.
    """
    import faiss

    labels, k = qk.assign(X, centers) if labels is None else labels, len(centers)
    chosen = np.random.default_rng(0).choice(len(X), min(_QUERIES, len(X)), replace=False)
    neighbours = faiss.knn(X[chosen], X, 1 + _NEIGHBOURS)[1][:, 1:]
    probed = faiss.knn(X[chosen], np.ascontiguousarray(centers, np.float32), k)[1]
    turns = np.take_along_axis(np.argsort(probed, axis=1), labels[neighbours], axis=1)
    recalls = np.bincount(turns.ravel(), minlength=k).cumsum() / turns.size
    scanned = np.bincount(labels, minlength=k)[probed].mean(axis=0).cumsum()
    return float(np.interp(_RECALL, [0, *recalls], [0, *scanned]))
