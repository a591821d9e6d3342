"""The cost of running the circuits: shots, passes and queries."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from qikpp_native._checks import check_count, check_flag, check_fraction
from qikpp_native.quantum._precision import (
    DEFAULT_DELTA,
    Precision,
    check_ratio,
    phase_qubits_for,
    repeats_for,
)


@dataclass(frozen=True)
class Resources:
    """What a run takes on a quantum computer with QRAM.

    Attributes
    ----------
    shots : int
        Circuits run and measured.
    passes : int
        Uses of the sampling circuit or its inverse: one a shot, and two more for each round of
        amplification.
    qram_queries : int
        Loads and unloads of a row, a center or a norm.
    qubits : int
        The width of the widest circuit, without the QRAM.
    phase_qubits, repeats : int
        The precision of an amplitude estimate, and how many go into a median. 0 if no distance
        was estimated.
    distance_error : float
        The most that a distance is off, unless a median fails. In the data's units; from
        `estimate_resources`, in units of the smallest distance.
    """

    shots: int = 0
    passes: int = 0
    qram_queries: int = 0
    qubits: int = 0
    phase_qubits: int = 0
    repeats: int = 0
    distance_error: float = 0.0


def round_limits() -> Iterator[int]:
    """A try of amplification draws its rounds below this, so the success rate need not be known.

    This is the schedule of Boyer, Brassard, Høyer and Tapp.
    """
    limit = 1.0
    while True:
        yield math.ceil(limit)
        limit *= 1.2


def expected_tries(rate: float, amplify: bool) -> tuple[float, float]:
    """The mean shots and passes for one draw, if a plain shot is accepted at `rate`."""
    if not amplify:
        return 1 / rate, 1 / rate
    angle = math.asin(math.sqrt(min(rate, 1 - 1e-9)))
    shots, passes, pending = 0.0, 0.0, 1.0
    limits = round_limits()
    while pending > 1e-12:
        limit = next(limits)
        shots, passes = shots + pending, passes + pending * limit
        pending *= 0.5 + math.sin(4 * limit * angle) / (4 * limit * math.sin(2 * angle))
    return shots, passes


def estimate_resources(
    n_samples: int,
    n_features: int,
    n_clusters: int,
    aspect_ratio: float,
    eps: float = 0.05,
    *,
    delta: float = DEFAULT_DELTA,
    amplify: bool = False,
) -> Resources:
    """Work out what `kmeans_plusplus` takes on the hardest data of a shape, without data.

    Parameters
    ----------
    n_samples, n_features : int
        The number of distinct rows, and of columns.
    n_clusters : int
        The number of centers to draw.
    aspect_ratio : float
        The largest distance between two rows over the smallest.
    eps, delta, amplify
        As for `sample`.

    Returns
    -------
    Resources
        Mean counts when every row is as near a center as the aspect ratio allows. Real data
        takes fewer shots, and the same qubits.
    """
    n_samples = check_count(n_samples, "n_samples")
    n_features = check_count(n_features, "n_features")
    steps = check_count(n_clusters, "n_clusters", maximum=n_samples) - 1
    ratio = check_ratio(aspect_ratio)
    eps, delta = check_fraction(eps, "eps"), check_fraction(delta, "delta")
    rate = (n_samples - steps) / n_samples / (4 * ratio**2)
    shots, passes = map(math.ceil, expected_tries(rate, check_flag(amplify, "amplify")))
    if not steps:
        return Resources()
    precision = Precision(phase_qubits_for(ratio, eps), repeats_for(ratio, delta, n_samples, steps))
    return Resources(
        shots=shots * steps,
        passes=passes * steps,
        qram_queries=passes * precision.queries(steps * (steps + 1) // 2),
        qubits=precision.qubits(n_samples, n_features, steps),
        phase_qubits=precision.phase_qubits,
        repeats=precision.repeats,
        distance_error=precision.error(ratio),
    )
