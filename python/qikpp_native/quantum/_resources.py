"""The size of a circuit, the precision that it needs, and the cost of running it."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass

from qikpp_native._checks import check_count, check_flag, check_fraction
from qikpp_native.quantum._estimation import majority

DEFAULT_DELTA = 0.01
MOST_PHASE_QUBITS = 48  # float64 angles hold no more
MOST_REPEATS = 9999
# One step of the angle, 2π, plus the distance register's rounding; in units of norm / outcomes.
_ERROR = 2 * math.pi + 4
_MISS = 1 - 8 / math.pi**2  # the most that an estimate is more than one step off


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


@dataclass(frozen=True)
class Precision:
    """The two settings that fix a circuit, given its data."""

    phase_qubits: int
    repeats: int

    @property
    def grid(self) -> int:
        return 1 << self.phase_qubits

    def qubits(self, n_samples: int, n_features: int, n_centers: int) -> int:
        estimates = self.repeats * self.phase_qubits + median_comparisons(self.repeats)
        # The test qubit, a vector, a distance, and one comparison (for the last center, the flag).
        per_center = 1 + address_qubits(n_features) + estimates + (self.phase_qubits - 1) + 1
        return address_qubits(n_samples) + n_centers * per_center

    @property
    def tests(self) -> int:
        """Inner-product tests for one center: the first, and two in each Grover step."""
        return 1 + 2 * self.repeats * (self.grid - 1)

    def queries(self, n_centers: int) -> int:
        """QRAM queries in a pass: a row and a center for each test, then the row's norm."""
        return n_centers * (2 * self.tests + 1)

    def error(self, reach: float) -> float:
        return _ERROR * reach / self.grid

    def too_coarse(self) -> ValueError:
        return ValueError(
            f"with phase_qubits={self.phase_qubits} every distance rounds to 0, so no shot is "
            "ever accepted; raise phase_qubits"
        )


def address_qubits(count: int) -> int:
    return max(1, (count - 1).bit_length())


def median_comparisons(repeats: int) -> int:
    return sum(range(repeats // 2, repeats))


def phase_qubits_for(ratio: float, eps: float) -> int:
    """Enough for a distance of 1 / `ratio` of the largest norm to be within 1 ± `eps`."""
    return math.ceil(math.log2(_ERROR) + math.log2(ratio) - math.log2(eps))


def repeats_for(ratio: float, delta: float, n_samples: int, n_centers: int) -> int:
    """Enough for failed medians to hold under `delta` of the accepted shots.

    A failure can be accepted for certain, and an honest shot as rarely as 1 / (4·N·ratio²).
    """
    allowed = max(delta / (4 * n_samples * n_centers) / ratio / ratio, 1e-300)
    low, high = -1, math.ceil(math.log(allowed) / math.log(4 * _MISS * (1 - _MISS)))
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if majority(_MISS, 2 * middle + 1) <= allowed else (middle, high)
    return 2 * high + 1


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


def check_phase_qubits(value: object) -> int:
    return check_count(value, "phase_qubits", 2, MOST_PHASE_QUBITS)


def check_repeats(value: object) -> int:
    repeats = check_count(value, "repeats", maximum=MOST_REPEATS)
    if repeats % 2 == 0:
        raise ValueError(f"repeats must be odd, to have a median, got {repeats}")
    return repeats


def check_number(value: object, name: str, minimum: float, maximum: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not minimum <= float(value) <= maximum:
        raise ValueError(f"{name} must be between {minimum:g} and {maximum:g}, got {value}")
    return float(value)


def check_ratio(value: object) -> float:
    """Return an aspect ratio, given as a number or as the result of `aspect_ratio`."""
    if hasattr(value, "largest") and hasattr(value, "__float__"):
        value = value.__float__()
    return check_number(value, "aspect_ratio", 1, 1e100)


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
        distance_error=math.ldexp(_ERROR * ratio, -precision.phase_qubits),
    )
