"""Runs the sampling circuit as jobs on the caller's backend or sampler, which may be noisy."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Ids
from qikpp_native.quantum import _circuit
from qikpp_native.quantum._device import Device, run_by_rounds
from qikpp_native.quantum._emulator import Emulator
from qikpp_native.quantum._estimation import Reals
from qikpp_native.quantum._gates import check_gates, flattened
from qikpp_native.quantum._geometry import Problem
from qikpp_native.quantum._layout import Layout
from qikpp_native.quantum._machine import Machine
from qikpp_native.quantum._shots import Shots, decode_counts

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_SHOTS_IN_A_JOB = 20_000
#: Give up after as many rejections in a row as would hold this many draws without noise.
_PATIENCE = 200


class Jobs(Device):
    """Transpiles each circuit once, and decodes its counts."""

    stops_early = False

    def __init__(
        self, machine: Machine, problem: Problem, layout: Layout, rng: np.random.Generator
    ) -> None:
        shares, masses = Emulator(problem, layout.precision, rng).distance_distribution(slice(None))
        self._ideal_rate = float((masses * shares**2).sum()) / problem.rows.count
        if self._ideal_rate < 1e-20:
            raise layout.precision.too_coarse()
        # Enough rounds to turn the state all the way. Past that they would only gather noise.
        self.round_limit = math.ceil(1 / math.sqrt(self._ideal_rate))
        self._preparation = _circuit.prepare(problem, layout)
        self._pass_gates = layout.simulated_gates(len(problem.centers))
        self._machine, self._rng = machine, rng
        self._circuits: dict[int, QuantumCircuit] = {}
        self._rejected_in_a_row = 0

    def run(self, shots: int, rounds: int = 0) -> tuple[Ids, Reals, NDArray[np.bool_]]:
        jobs, n_run = [], 0
        while n_run < shots:
            size = self._machine.job_size(min(_SHOTS_IN_A_JOB, shots - n_run))
            jobs.append(self._job(size, rounds))
            n_run += size
        order = self._rng.permutation(n_run)[:shots]  # Counts come grouped by outcome.
        rows, distances, flags = (np.concatenate(part)[order] for part in zip(*jobs, strict=True))
        metadata = self._preparation.metadata
        shares = distances / metadata["bound"]
        shares[np.isin(rows, metadata["center_rows"])] = 0
        shares[rows >= metadata["n_samples"]] = np.nan
        return rows, shares, flags

    def amplifier(self, size: int) -> Callable[[Ids], Ids]:
        check_gates((2 * self.round_limit - 1) * self._pass_gates)
        return partial(run_by_rounds, self.run)

    def _job(self, shots: int, rounds: int) -> Shots:
        if rounds not in self._circuits:
            circuit = _circuit.measured(_circuit.amplified(self._preparation, rounds))
            self._circuits[rounds] = self._machine.transpile(flattened(circuit), self._seed())
        counts = self._machine.counts(self._circuits[rounds], shots, self._seed())
        result = decode_counts(counts, self._preparation)
        if len(result.rows) != shots:
            raise RuntimeError(
                f"the backend was asked for {shots} shots and ran {len(result.rows)}"
            )
        self._rejected_in_a_row = 0 if result.flags.any() else self._rejected_in_a_row + shots
        if self._rejected_in_a_row * self._ideal_rate > _PATIENCE:
            raise ValueError(
                f"the backend gave {self._rejected_in_a_row:,} rejected shots in a row, where the "
                f"circuit without noise accepts {100 * self._ideal_rate:.2g}%; it is too noisy"
            )
        return result

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))
