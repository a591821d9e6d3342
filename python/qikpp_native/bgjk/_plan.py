"""The constants that the scheme's proof asks for."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from qikpp_native._checks import check_choice, check_count, check_real

SAMPLERS = ("qi", "quantum")
# The proof takes the initial centers to cost at most alpha × OPT, for some constant alpha.
_ALPHA = 80
_SMALLEST_EPS = 1e-9
_MOST_CLUSTERS = 10_000


@dataclass(frozen=True)
class Plan:
    """What the proof of the (1 + eps) bound asks for.

    Attributes
    ----------
    rho : int
        D² draws per cluster in each repeat.
    tau : int
        Points averaged into each center.
    repeats : int
        Pools drawn and searched.
    log10_candidates : float
        Decimal logarithm of the number of tuples in all repeats, when no row is drawn twice.
        The number itself is too large for a float.
    """

    rho: int
    tau: int
    repeats: int
    log10_candidates: float


def plan(n_clusters: int, eps: float = 0.5, *, sampler: str = "qi") -> Plan:
    """Give the parameters and the list size that the proof needs, without running anything.

    Parameters
    ----------
    n_clusters : int
        Number of centers, k.
    eps : float, default=0.5
        The cost is to be within 1 + eps of the optimum. The proof stops at 0.5, so larger values
        get the constants of 0.5.
    sampler : {"qi", "quantum"}, default="qi"
        "quantum" leaves room for its estimates: it plans for eps / 5, and raises rho for
        distances that are off by as much.

    Returns
    -------
    Plan
    """
    k = check_count(n_clusters, "n_clusters", maximum=_MOST_CLUSTERS)
    eps = check_eps(eps)
    delta = closeness(eps, check_choice(sampler, "sampler", SAMPLERS))
    error = delta or _decimal(min(eps, 0.5))
    # One draw stands for a uniform member of a given optimal cluster with this probability.
    gamma = (1 - delta) ** 4 * error**3 / (2 * 246 * _ALPHA * k)
    rho, tau = math.ceil(256 / (gamma * error)), math.ceil(128 / error)
    return Plan(rho, tau, 2**k, k * math.log10(2) + log10_tuples(rho * k + 2 * k, tau, k))


def check_eps(eps: object) -> float:
    number = check_real(eps, "eps")
    if not _SMALLEST_EPS <= number < math.inf:
        raise ValueError(f"eps must be finite and at least {_SMALLEST_EPS}, got {eps}")
    return number


def closeness(eps: float, sampler: str) -> Fraction:
    """The relative error δ that the sampler's distances are allowed."""
    return _decimal(min(eps, 0.5)) / 5 if sampler == "quantum" else Fraction(0)


def log10_tuples(points: int, tau: int, k: int) -> float:
    """log10 of the number of unordered k-tuples of tau-multisets over `points` points."""
    subsets = _log_multisets(points, tau)
    if subsets < 40:
        return _log_multisets(round(math.exp(subsets)), k) / math.log(10)
    return (k * subsets - math.lgamma(k + 1)) / math.log(10)


def _log_multisets(kinds: int, size: int) -> float:
    small, large = sorted((kinds - 1, size))
    if large > 1e6 * small:  # The difference of lgammas would cancel.
        return small * math.log(large + (small + 1) / 2) - math.lgamma(small + 1)
    return math.lgamma(small + large + 1) - math.lgamma(large + 1) - math.lgamma(small + 1)


def _decimal(value: float) -> Fraction:
    # So that 128 / 0.1 is 1280, whichever side of a tenth the float lies on.
    return Fraction(repr(value))
