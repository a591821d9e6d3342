"""The distance register alone: one emulated estimate for every pair of a row and a center."""

from __future__ import annotations

import dataclasses
from typing import Literal, overload

import numpy as np

from qikpp_native._arrays import MatrixLike
from qikpp_native._checks import check_flag
from qikpp_native._columns import matched
from qikpp_native._random import RandomStateLike, as_generator
from qikpp_native.quantum._estimation import Reals, draw_medians
from qikpp_native.quantum._geometry import Problem, Rows, distance_codes, largest_code
from qikpp_native.quantum._layout import Layout
from qikpp_native.quantum._options import check_options
from qikpp_native.quantum._planner import Planner
from qikpp_native.quantum._resources import Resources, resources_of


@overload
def estimate_distances(
    X: MatrixLike,
    centers: MatrixLike,
    *,
    eps: float = ...,
    delta: float | None = ...,
    aspect_ratio: float | None = ...,
    phase_qubits: int | None = ...,
    repeats: int | None = ...,
    random_state: RandomStateLike = ...,
    return_resources: Literal[False] = ...,
) -> Reals: ...
@overload
def estimate_distances(
    X: MatrixLike,
    centers: MatrixLike,
    *,
    eps: float = ...,
    delta: float | None = ...,
    aspect_ratio: float | None = ...,
    phase_qubits: int | None = ...,
    repeats: int | None = ...,
    random_state: RandomStateLike = ...,
    return_resources: Literal[True],
) -> tuple[Reals, Resources]: ...
def estimate_distances(
    X: MatrixLike,
    centers: MatrixLike,
    *,
    eps: float = 0.05,
    delta: float | None = None,
    aspect_ratio: float | None = None,
    phase_qubits: int | None = None,
    repeats: int | None = None,
    random_state: RandomStateLike = None,
    return_resources: bool = False,
) -> Reals | tuple[Reals, Resources]:
    """Read the emulated distance register once for each row and each center.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    centers : array-like of shape (n_centers, n_features)
    eps, delta, aspect_ratio, phase_qubits, repeats, random_state, return_resources
        As for `sample`. Here `delta` bounds the chance that any of the estimates fails.

    Returns
    -------
    distances : ndarray of shape (n_samples, n_centers)
    resources : Resources
        Only if `return_resources` is true. Each distance is one shot of a circuit with one center.
    """
    options = check_options(eps, delta, aspect_ratio, phase_qubits, repeats)
    return_resources = check_flag(return_resources, "return_resources")
    X, centers = matched(X, centers)
    rng, rows = as_generator(random_state, "quantum.estimate_distances"), Rows(X)
    problem = Problem(rows, centers)
    n_centers, reach = len(problem.centers), float(max(rows.radius, problem.norms.max()))
    precision = Planner(rows, options).precision_out_to(reach, n_centers)
    # Wide enough that the register saturates for none of the centers.
    bound = float(rows.radius + problem.norms.max()) or 1.0
    distances = np.empty((rows.count, n_centers))
    for block in rows.blocks(max(rows.width, n_centers)):
        lengths, angles = problem.polar(block)
        phases = angles / (2 * np.pi) * precision.grid
        steps = draw_medians(phases, np.arange(len(phases)), precision.grid, precision.repeats, rng)
        codes = distance_codes(steps, lengths, problem.norms, bound, precision.phase_qubits)
        distances[block] = codes * (bound / largest_code(precision.phase_qubits))
    if not return_resources:
        return distances
    layout = Layout(rows.count, rows.width, precision)
    used = resources_of(layout, 1, distances.size, 0, 0, reach)
    return distances, dataclasses.replace(used, table_entries=layout.table_entries(n_centers))
