"""Chooses the precision, runs shots until there is an answer, and counts them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

import qikpp_native as qk
from qikpp_native._arrays import Ids, MatrixLike
from qikpp_native._checks import check_choice, check_count, check_fraction, check_number
from qikpp_native._random import RandomStateLike, as_generator
from qikpp_native.quantum import _precision, _resources
from qikpp_native.quantum._aer import Simulator, check_fits
from qikpp_native.quantum._emulator import Emulator
from qikpp_native.quantum._estimation import Reals
from qikpp_native.quantum._geometry import BLOCK, Problem, Rows
from qikpp_native.quantum._precision import Precision
from qikpp_native.quantum._resources import Resources

# How a cost estimate spends `eps`. Shots are dear and phase qubits cheap, so sampling gets most.
SAMPLING_SHARE, DISTANCE_SHARE, FAILURE_SHARE = 0.6, 0.1, 0.01


class Device(Protocol):
    """What the two backends share; `Emulator` describes the methods."""

    def run(self, shots: int) -> tuple[Ids, Reals, NDArray[np.bool_]]: ...
    def amplifier(self, size: int) -> Callable[[Ids], Ids]: ...


class Runner:
    """One call's data, options and running count of resources.

    The exact cost is computed classically to see a hopeless run coming, and to notice centers
    that lie nearer the rows than the aspect ratio says. It never enters a draw or an estimate.
    """

    def __init__(
        self,
        X: MatrixLike,
        *,
        eps: float,
        delta: float | None,
        aspect_ratio: float | None,
        phase_qubits: int | None,
        repeats: int | None,
        backend: str,
        max_shots: int,
        random_state: RandomStateLike,
    ) -> None:
        if phase_qubits is not None:
            phase_qubits = _precision.check_phase_qubits(phase_qubits)
            if repeats is None and delta is None:
                repeats = 1
        self._phase_qubits = phase_qubits
        self._repeats = None if repeats is None else _precision.check_repeats(repeats)
        self.eps = check_number(check_fraction(eps, "eps"), "eps", 1e-13, 1)
        self.delta = _precision.DEFAULT_DELTA if delta is None else check_fraction(delta, "delta")
        self._given_ratio = None if aspect_ratio is None else _precision.check_ratio(aspect_ratio)
        self._on_aer = check_choice(backend, "backend", ("emulator", "qiskit")) == "qiskit"
        self._max_shots = check_count(max_shots, "max_shots")
        self.rng = as_generator(random_state)
        self.rows = Rows(X)
        self.resources = Resources()

    @cached_property
    def aspect_ratio(self) -> float:
        if self._given_ratio is not None:
            return self._given_ratio
        return min(float(qk.aspect_ratio(self.rows.data)), 1e100) if self.rows.radius else 1.0

    def exact_rate(self, problem: Problem) -> float:
        """The share of shots that a circuit without error would accept."""
        cost = qk.cost(self.rows.data, problem.points)
        return max(cost / problem.bound / problem.bound / self.rows.count, 1e-300) if cost else 0.0

    def ratio_for(self, problem: Problem, rate: float) -> float:
        """The aspect ratio, widened for centers outside the rows or very near all of them."""
        ratio = _typical_ratio(problem, rate)
        if self.rows.radius:
            ratio = max(ratio, self.aspect_ratio * problem.reach / self.rows.radius)
        return float(min(ratio, 1e100))

    def precision(
        self, ratio: Callable[[], float], n_centers: int, eps: float, delta: float
    ) -> Precision:
        """The settings for up to `n_centers`. `ratio` is slow, and called only if it is needed."""
        phase_qubits = self._phase_qubits or min(
            _precision.phase_qubits_for(ratio(), eps), _precision.MOST_PHASE_QUBITS
        )
        repeats = self._repeats or _precision.repeats_for(
            ratio(), delta, self.rows.count, n_centers
        )
        precision = Precision(phase_qubits, repeats)
        if self._on_aer:
            check_fits(self.rows, n_centers, precision)
        return precision

    def check_budget(self, shots: float, advice: str, qualifier: str = "about") -> None:
        """Refuse to go on if `shots` more would pass the budget."""
        needed = self.resources.shots + shots
        if needed > self._max_shots:
            count = f"{math.ceil(needed):,}" if needed < 1e15 else f"{needed:.2g}"
            raise ValueError(
                f"this run needs {qualifier} {count} shots, over max_shots={self._max_shots:,}; "
                f"raise max_shots{advice}"
            )

    def check_draws(self, size: int, rate: float, amplify: bool) -> None:
        shots, _ = _resources.expected_tries(rate, amplify)
        self.check_budget(size * shots, "" if amplify else " or set amplify=True")

    def draw(
        self, problem: Problem, precision: Precision, size: int, rate: float, amplify: bool
    ) -> Ids:
        """Independent accepted rows."""
        device = self._device(problem, precision, rate, self.eps)
        if amplify:
            return self._amplify(device, problem, precision, size)
        found: list[Ids] = []
        missing, spent = size, 0
        while missing:
            guess = spent * missing / (size - missing) if missing < size else spent
            self.check_budget(missing, " or phase_qubits", "at least")
            batch = int(min(max(1.2 * missing / rate, guess) + 8, BLOCK))
            batch = min(batch, self._max_shots - self.resources.shots)
            rows, _, flags = device.run(batch)
            accepted = np.flatnonzero(flags)[:missing]
            found.append(rows[accepted])
            missing -= len(accepted)
            # A machine would stop at the last shot that it needs.
            used = batch if missing else int(accepted[-1]) + 1
            spent += used
            self._count(problem, precision, used, used)
        return np.concatenate(found)

    def mean_square(self, problem: Problem, rate: float) -> float:
        """The mean squared distance that the register holds, to 1 ± `eps`.

        Stops by the empirical Bernstein bound (Maurer and Pontil), with `delta` shared out over
        the looks. Hoeffding's bound would need ζ⁴ shots whatever the data.
        """
        eps, fine = SAMPLING_SHARE * self.eps, DISTANCE_SHARE * self.eps
        self.check_budget(7 * math.log(8 / self.delta) / (3 * eps * rate), " or eps", "at least")
        ratio = partial(self.ratio_for, problem, rate)
        precision = self.precision(ratio, len(problem.centers), fine, FAILURE_SHARE * self.eps)
        device = self._device(problem, precision, rate, fine)
        shots, total, squares, target = 0, 0.0, 0.0, 256
        for look in itertools.count(1):
            target = min(target, shots + self._max_shots - self.resources.shots)
            while shots < target:
                values = device.run(min(target - shots, BLOCK))[1] ** 2
                shots, total = shots + len(values), total + values.sum()
                squares += (values**2).sum()
                self._count(problem, precision, len(values), len(values))
            mean = total / shots
            log = math.log(4 * look * (look + 1) / self.delta)
            # The bound is spread / √n + slack / n, with n one less than the shots.
            spread, slack = math.sqrt(2 * max(squares / shots - mean**2, 0) * log), 7 * log / 3
            allowed = eps / (1 + eps) * (mean or rate)
            needed = 1 + ((spread + math.sqrt(spread**2 + 4 * allowed * slack)) / allowed / 2) ** 2
            if mean and shots >= needed:
                break
            # An early forecast is noisy: trust it once the sum is several times its largest term.
            if total > 30 or (mean and shots == self._max_shots):
                self.check_budget(needed - shots, " or eps")
            self.check_budget(1, " or phase_qubits", "at least")
            target = shots * 3 // 2
        return float(mean * problem.bound**2)

    def _amplify(self, device: Device, problem: Problem, precision: Precision, size: int) -> Ids:
        run = device.amplifier(size)
        drawn, pending = np.empty(size, np.int64), np.arange(size)
        limits = _resources.round_limits()
        while len(pending):
            self.check_budget(len(pending), "", "at least")
            rounds = self.rng.integers(min(next(limits), 2**61), size=len(pending))
            drawn[pending] = run(rounds)
            self._count(problem, precision, len(rounds), len(rounds) + 2 * sum(rounds.tolist()))
            pending = pending[drawn[pending] < 0]
        return drawn

    def _device(self, problem: Problem, precision: Precision, rate: float, eps: float) -> Device:
        # Capping the phase qubits is harmless while the distances at hand are still resolved.
        needed = _precision.phase_qubits_for(_typical_ratio(problem, rate), eps)
        if self._phase_qubits is None and needed > _precision.MOST_PHASE_QUBITS:
            raise ValueError(
                f"the distances to these centers are so small beside the spread of X that "
                f"eps={self.eps} needs {needed} phase qubits; float64 can simulate "
                f"{_precision.MOST_PHASE_QUBITS}"
            )
        return (Simulator if self._on_aer else Emulator)(problem, precision, self.rng)

    def _count(self, problem: Problem, precision: Precision, shots: int, passes: int) -> None:
        n_centers, so_far = len(problem.centers), self.resources
        self.resources = Resources(
            shots=so_far.shots + shots,
            passes=so_far.passes + passes,
            qram_queries=so_far.qram_queries + passes * precision.queries(n_centers),
            qubits=precision.qubits(self.rows.count, self.rows.width, n_centers),
            phase_qubits=precision.phase_qubits,
            repeats=precision.repeats,
            distance_error=precision.error(problem.reach),
        )


def _typical_ratio(problem: Problem, rate: float) -> float:
    """The largest norm over the root mean square distance to the nearest center."""
    return problem.reach / problem.bound / math.sqrt(rate)
