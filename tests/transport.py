"""Plain solvers of the transport problem, against which size limits are tested."""

from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse as sp


class SplitRows(NamedTuple):
    cost: float
    shares: np.ndarray  # For each row and center.


def costs_of(X, centers, weights=None, metric="euclidean"):
    """Weight times squared distance, for each row and center."""
    X, centers = np.asarray(X.toarray() if sp.issparse(X) else X, float), np.asarray(centers, float)
    if metric == "cosine":
        X, centers = (A / np.linalg.norm(A, axis=1, keepdims=True) for A in (X, centers))
    costs = np.stack([((X - center) ** 2).sum(axis=1) for center in centers], axis=1)
    return costs if weights is None else costs * np.asarray(weights)[:, None]


def bounds(costs, size_min=None, size_max=None):
    n, k = costs.shape
    lower = np.broadcast_to(0 if size_min is None else size_min, k)
    return lower, np.broadcast_to(n if size_max is None else size_max, k)


def least_cost(costs, **limits):
    """By a linear program, whose corners are whole."""
    (n, k), (lower, upper) = costs.shape, bounds(costs, **limits)
    sizes = sp.kron(np.ones((1, n)), sp.eye(k))
    solved = scipy.optimize.linprog(
        costs.ravel() / (costs.mean() or 1),
        A_ub=sp.vstack([sizes, -sizes]),
        b_ub=np.r_[upper, -lower],
        A_eq=sp.kron(sp.eye(n), np.ones((1, k))),
        b_eq=np.ones(n),
    )
    return costs[solved.x.reshape(n, k) > 0.5].sum()


def best_cycle(costs, labels, **limits):
    """The most that one cycle of moves, or one chain within the limits, gains; roughly.

    Labels are the cheapest just if that is nothing. Unlike a linear program's tolerances, this
    holds at any scale of the weights.
    """
    k, (lower, upper) = costs.shape[1], bounds(costs, **limits)
    sizes, own = np.bincount(labels, minlength=k), costs[np.arange(len(labels)), labels]
    lengths = np.full((k + 1, k + 1), np.inf)
    np.minimum.at(lengths[:k, :k], labels, costs - own[:, None])
    lengths[:k, k][sizes < upper] = lengths[k, :k][sizes > lower] = 0
    lengths += 1e-11 * own.sum() / len(labels)  # So that rounding makes no cycle of ties negative.
    for via in range(k + 1):
        lengths = np.minimum(lengths, lengths[:, via, None] + lengths[via])
        if lengths.diagonal().min() < 0:
            break
    return max(0.0, -lengths.diagonal().min())


def greedy_labels(costs, size_max):
    """The cheapest pairs first, while there is room."""
    labels, room = np.full(len(costs), -1), np.full(costs.shape[1], size_max)
    for row, center in zip(*np.unravel_index(costs.argsort(axis=None), costs.shape), strict=True):
        if labels[row] < 0 and room[center] > 0:
            labels[row] = center
            room[center] -= 1
    return labels


def split_row_bound(costs, row_sizes, size_min=0, size_max=None):
    """The least cost if rows may be split, by a linear program; None if even that is impossible."""
    (n, k), unit = costs.shape, np.mean(row_sizes)
    lower = np.broadcast_to(size_min, k) / unit
    upper = np.broadcast_to(np.sum(row_sizes) if size_max is None else size_max, k) / unit
    sizes = sp.kron(np.asarray(row_sizes)[None] / unit, sp.eye(k))
    scale = costs.mean() or 1
    solved = scipy.optimize.linprog(
        costs.ravel() / scale,
        A_ub=sp.vstack([sizes, -sizes]),
        b_ub=np.r_[upper, -lower],
        A_eq=sp.kron(sp.eye(n), np.ones((1, k))),
        b_eq=np.ones(n),
    )
    return SplitRows(solved.fun * scale, solved.x.reshape(n, k)) if solved.success else None


def least_whole_cost(costs, row_sizes, size_min, size_max):
    """The least cost of all labellings within the limits, or infinity. For tiny inputs."""
    n, k = costs.shape
    labels = np.indices([k] * n).reshape(n, -1).T
    sizes = np.stack([(labels == c) @ row_sizes for c in range(k)], axis=1)
    allowed = ((size_min <= sizes) & (sizes <= size_max)).all(axis=1)
    return costs[np.arange(n), labels[allowed]].sum(axis=1).min(initial=np.inf)
