"""D²-sampling, k-means++ and cost estimation on either backend."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, overload

import numpy as np

from qikpp_native._arrays import Floats, Ids, MatrixLike, as_points, center_dtype
from qikpp_native._checks import check_count, check_flag
from qikpp_native._columns import matched
from qikpp_native._progress import ProgressLike, reporter
from qikpp_native._random import RandomStateLike, as_generator
from qikpp_native._seeding import warn_of_repeats
from qikpp_native.quantum._draws import check_draws, draw
from qikpp_native.quantum._geometry import Problem
from qikpp_native.quantum._mean_square import mean_square
from qikpp_native.quantum._options import MAX_SHOTS, Backend, check_options
from qikpp_native.quantum._resources import Resources
from qikpp_native.quantum._run import Run


@dataclass(frozen=True, eq=False)
class Seeding:
    """The result of `kmeans_plusplus`.

    Attributes
    ----------
    centers : ndarray of shape (n_clusters, n_features)
        `X[indices]`, as float32 where that holds the input's type exactly, else float64.
    indices : ndarray of int64
        Distinct row ids, in the order drawn.
    resources : Resources
        What the run took.
    """

    centers: Floats
    indices: Ids
    resources: Resources


@overload
def sample(
    X: MatrixLike,
    centers: MatrixLike,
    size: int,
    *,
    eps: float = ...,
    delta: float | None = ...,
    aspect_ratio: float | None = ...,
    phase_qubits: int | None = ...,
    repeats: int | None = ...,
    amplify: bool = ...,
    backend: Backend = ...,
    max_shots: int = ...,
    random_state: RandomStateLike = ...,
    return_resources: Literal[False] = ...,
) -> Ids: ...
@overload
def sample(
    X: MatrixLike,
    centers: MatrixLike,
    size: int,
    *,
    eps: float = ...,
    delta: float | None = ...,
    aspect_ratio: float | None = ...,
    phase_qubits: int | None = ...,
    repeats: int | None = ...,
    amplify: bool = ...,
    backend: Backend = ...,
    max_shots: int = ...,
    random_state: RandomStateLike = ...,
    return_resources: Literal[True],
) -> tuple[Ids, Resources]: ...
def sample(
    X: MatrixLike,
    centers: MatrixLike,
    size: int,
    *,
    eps: float = 0.05,
    delta: float | None = None,
    aspect_ratio: float | None = None,
    phase_qubits: int | None = None,
    repeats: int | None = None,
    amplify: bool = False,
    backend: Backend = "emulator",
    max_shots: int = MAX_SHOTS,
    random_state: RandomStateLike = None,
    return_resources: bool = False,
) -> Ids | tuple[Ids, Resources]:
    """Draw rows in proportion to their estimated squared distance from the nearest center.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    centers : array-like of shape (n_centers, n_features)
        Any points. With none, the draws are uniform and need no circuit.
    size : int
        The number of independent draws.
    eps : float, default 0.05
        Every distance is right to `eps` times the smallest distance between two rows.
    delta : float, optional
        The share of draws that may rest on a failed estimate; 0.01 if not given.
    aspect_ratio : float, optional
        An upper bound on the largest distance between two rows over the smallest. Computed by
        `qikpp_native.aspect_ratio` if it is needed and not given.
    phase_qubits : int, optional
        The qubits of an amplitude estimate, from 2 to 48, in place of those that `eps` asks for.
    repeats : int, optional
        The odd number of estimates in a median, in place of those that `delta` asks for.
        It is 1 if `phase_qubits` is given and `delta` is not.
    amplify : bool, default False
        Use amplitude amplification in place of rejection. The distribution is the same.
    backend : {"emulator", "qiskit"}, BackendV2 or BaseSamplerV2
        Draw from the distribution of the circuit's outcomes, run its gates on a state vector of
        Qiskit Aer, or transpile and run it on a simulator or device of your own. Under noise, a
        row past the last or equal to a center is rejected.
    max_shots : int, default 10,000,000
        A run that needs more is refused with a `ValueError` that gives the number.
    random_state : None, int, Generator or RandomState
    return_resources : bool, default False

    Returns
    -------
    rows : ndarray of int64, of shape (size,)
    resources : Resources
        Only if `return_resources` is true.
    """
    size = check_count(size, "size", minimum=0)
    return_resources = check_flag(return_resources, "return_resources")
    options = check_options(
        eps, delta, aspect_ratio, phase_qubits, repeats,
        amplify=amplify, backend=backend, max_shots=max_shots,
    )  # fmt: skip
    X, centers = matched(X, centers)
    run = Run(X, options, as_generator(random_state, "quantum.sample"))
    points = as_points(centers, run.rows.width, "centers")
    problem = Problem(run.rows, points) if len(points) else None
    if problem is None or size == 0:
        run.ledger.check(size)
        rows = run.rng.integers(run.rows.count, size=size)
    else:
        if problem.exact_rate == 0:
            raise ValueError(
                "every row of X lies on a center, so there is no D² distribution to draw from"
            )
        check_draws(run, problem, size)
        precision = run.planner.precision(len(points), options.eps, options.delta, problem)
        rows = draw(run, problem, run.layout(len(points), precision), size)
    return (rows, run.ledger.resources) if return_resources else rows


def kmeans_plusplus(
    X: MatrixLike,
    n_clusters: int,
    *,
    eps: float = 0.05,
    delta: float | None = None,
    aspect_ratio: float | None = None,
    phase_qubits: int | None = None,
    repeats: int | None = None,
    amplify: bool = False,
    backend: Backend = "emulator",
    max_shots: int = MAX_SHOTS,
    random_state: RandomStateLike = None,
    progress: ProgressLike = False,
) -> Seeding:
    """Choose one center uniformly, and each of the others by quantum D²-sampling.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    n_clusters : int
        With fewer distinct rows than this, a warning is given and copies fill the result.
    eps, delta, aspect_ratio, phase_qubits, repeats, amplify, backend, max_shots, random_state
        As for `sample`. `delta` holds for each draw, `max_shots` for all together.
    progress : bool or callable, default False
        Show a bar, or call `progress(done, total)` after each center.

    Returns
    -------
    Seeding
        With `centers`, `indices` and `resources`.
    """
    n_clusters = check_count(n_clusters, "n_clusters")
    options = check_options(
        eps, delta, aspect_ratio, phase_qubits, repeats,
        amplify=amplify, backend=backend, max_shots=max_shots,
    )  # fmt: skip
    run = Run(X, options, as_generator(random_state, "quantum.kmeans_plusplus"))
    rows = run.rows
    if n_clusters > rows.count:
        raise ValueError(f"n_clusters must be at most the {rows.count} rows, got {n_clusters}")
    indices = run.rng.integers(rows.count, size=1)
    with reporter(progress, "center") as report:
        if n_clusters > 1:
            precision = run.planner.precision(n_clusters - 1, options.eps, options.delta)
            layout = run.layout(n_clusters - 1, precision)
        while missing := n_clusters - len(indices):
            if report:
                report(len(indices), n_clusters)
            problem = Problem(rows, rows.read(indices))
            if problem.exact_rate:
                # The cost only falls, so the draws to come are about this dear or dearer.
                check_draws(run, problem, missing)
                drawn = draw(run, problem, layout, 1)
            else:
                warn_of_repeats(len(indices), n_clusters, stacklevel=2)
                spare = run.rng.choice(rows.count, n_clusters, replace=False)
                drawn = spare[~np.isin(spare, indices)][:missing]
            indices = np.append(indices, drawn)
        if report:
            report(n_clusters, n_clusters)
    centers = rows.read(indices)
    return Seeding(centers.astype(center_dtype(centers.dtype)), indices, run.ledger.resources)


@overload
def estimate_cost(
    X: MatrixLike,
    centers: MatrixLike,
    *,
    eps: float = ...,
    delta: float | None = ...,
    aspect_ratio: float | None = ...,
    phase_qubits: int | None = ...,
    repeats: int | None = ...,
    backend: Backend = ...,
    max_shots: int = ...,
    random_state: RandomStateLike = ...,
    return_resources: Literal[False] = ...,
) -> float: ...
@overload
def estimate_cost(
    X: MatrixLike,
    centers: MatrixLike,
    *,
    eps: float = ...,
    delta: float | None = ...,
    aspect_ratio: float | None = ...,
    phase_qubits: int | None = ...,
    repeats: int | None = ...,
    backend: Backend = ...,
    max_shots: int = ...,
    random_state: RandomStateLike = ...,
    return_resources: Literal[True],
) -> tuple[float, Resources]: ...
def estimate_cost(
    X: MatrixLike,
    centers: MatrixLike,
    *,
    eps: float = 0.05,
    delta: float | None = None,
    aspect_ratio: float | None = None,
    phase_qubits: int | None = None,
    repeats: int | None = None,
    backend: Backend = "emulator",
    max_shots: int = MAX_SHOTS,
    random_state: RandomStateLike = None,
    return_resources: bool = False,
) -> float | tuple[float, Resources]:
    """Estimate the k-means cost by measuring the circuit's distance register.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    centers : array-like of shape (n_centers, n_features)
    eps, delta : float
        The result is within 1 ± `eps` of the cost, except with probability `delta` (0.01 if not
        given). With `phase_qubits` or `repeats` set, the circuit's own bias comes on top.
    aspect_ratio, phase_qubits, repeats, backend, max_shots, random_state, return_resources
        As for `sample`.

    Returns
    -------
    cost : float
    resources : Resources
        Only if `return_resources` is true.
    """
    return_resources = check_flag(return_resources, "return_resources")
    options = check_options(
        eps, delta, aspect_ratio, phase_qubits, repeats,
        backend=backend, max_shots=max_shots,
    )  # fmt: skip
    run = Run(X, options, as_generator(random_state, "quantum.estimate_cost"))
    problem = Problem(run.rows, centers)
    cost = run.rows.count * mean_square(run, problem) if problem.exact_rate else 0.0
    return (cost, run.ledger.resources) if return_resources else cost
