"""The result of a seeding, and the options that shape one."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Literal, TypeAlias

from qikpp_native._arrays import Floats, Ids
from qikpp_native._checks import check_choice, check_count, check_fraction
from qikpp_native._random import RandomStateLike, draw_seed

Method: TypeAlias = Literal["auto", "paper", "noisy"]
Metric: TypeAlias = Literal["euclidean", "cosine"]

_DEFAULT_EPS = 0.1
_MOST_LOCAL_TRIALS = 2**16


@dataclass(frozen=True, eq=False)
class Seeding:
    """Centers, and the work that it took to draw them.

    Attributes
    ----------
    centers : ndarray of shape (n_clusters, n_features)
        The chosen rows, of unit length under the cosine metric.
    indices : ndarray of int64
        Their ids, in the order drawn.
    tries : int
        Proposals that the rejection sampler went through.
    distance_evaluations : int
        Distances from a row to a center that were computed or estimated. Those over a few columns
        of a sketch count as fractions.
    coordinates_read : int
        Entries of rows read after set-up, counting a whole row for each exact distance.
    refreshes : int
        Passes over the data after set-up.
    cost : float or None
        The exact k-means cost. Only `Index.sweep` computes it.
    """

    centers: Floats
    indices: Ids
    tries: int
    distance_evaluations: int
    coordinates_read: int
    refreshes: int
    cost: float | None = None


def check_method(method: object, eps: object) -> tuple[str, float]:
    """Return the method and its `eps` for the core."""
    name = check_choice(method, "method", ("auto", "paper", "noisy"))
    if eps is None:
        return name, _DEFAULT_EPS
    tolerance = check_fraction(eps, "eps")
    if name != "noisy":
        raise ValueError(f"eps={eps} applies to method='noisy' only; method={name!r} is exact")
    return name, tolerance


def check_local_trials(n_local_trials: object) -> int:
    """Return the number of candidates for the core, where 0 leaves the choice to it."""
    if n_local_trials is None:
        return 0
    return check_count(n_local_trials, "n_local_trials", maximum=_MOST_LOCAL_TRIALS)


def seed_options(
    random_state: RandomStateLike, method: object, eps: object, n_local_trials: object
) -> tuple[int, str, float, int]:
    """Return the options of a seeding, in the order that the core takes them."""
    name, tolerance = check_method(method, eps)
    return draw_seed(random_state), name, tolerance, check_local_trials(n_local_trials)


def warn_of_repeats(distinct: int, wanted: int, stacklevel: int) -> None:
    """Warn if the distinct rows ran out. `stacklevel` counts from the caller."""
    if distinct < wanted:
        warnings.warn(
            f"only {distinct} distinct rows could be drawn for {wanted} centers; "
            "the remaining centers are duplicates",
            UserWarning,
            stacklevel=stacklevel + 1,
        )
