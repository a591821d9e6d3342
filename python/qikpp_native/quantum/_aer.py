"""Runs the sampling circuit's gates on Qiskit Aer."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import Ids
from qikpp_native._extras import require
from qikpp_native._memory import available_memory
from qikpp_native._option_error import Option, OptionError
from qikpp_native.quantum import _circuit
from qikpp_native.quantum._device import Device, run_by_rounds
from qikpp_native.quantum._estimation import Reals
from qikpp_native.quantum._gates import check_gates, flattened
from qikpp_native.quantum._geometry import Problem, largest_code
from qikpp_native.quantum._layout import Layout

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def check_memory(layout: Layout, n_centers: int) -> None:
    """Refuse a circuit whose state vector is too large, before building it."""
    qubits, precision, free = layout.qubits(n_centers), layout.precision, _free_memory()
    if qubits + 4 > math.log2(free):
        size = f"{2 ** (qubits - 26):,.1f} GiB" if qubits < 60 else f"2^{qubits + 4} bytes"
        raise OptionError(
            f"this circuit needs {qubits:,} qubits ({{bits}}, {{estimates}}), a state vector of "
            f"{size}, and {free / 2**30:.1f} GiB of memory is free; "
            "set {phase_qubits} and {repeats} lower, or use {emulator}",
            bits=Option("phase_qubits", str(precision.phase_qubits)),
            estimates=Option("repeats", str(precision.repeats)),
            emulator=Option("backend", "'emulator'"),
        )


class Simulator(Device):
    """Computes the distribution of a circuit's outcomes once, and draws every shot from it."""

    def __init__(self, problem: Problem, layout: Layout, rng: np.random.Generator) -> None:
        self._preparation = _circuit.prepare(problem, layout)
        self._pass_gates = layout.simulated_gates(len(problem.centers))
        self._top = largest_code(layout.precision.phase_qubits)
        self._precision, self._rng = layout.precision, rng
        self._distributions: dict[int, Reals] = {}

    def run(self, shots: int, rounds: int = 0) -> tuple[Ids, Reals, NDArray[np.bool_]]:
        distribution = self.outcome_distribution(rounds)
        outcomes = self._rng.choice(
            distribution.size, shots, p=distribution.ravel() / distribution.sum()
        )
        flags, codes, rows = np.unravel_index(outcomes, distribution.shape)
        return rows.astype(np.int64), codes / self._top, flags == 1

    def amplifier(self, size: int) -> Callable[[Ids], Ids]:
        rate = self.outcome_distribution(0)[1].sum()
        if rate < 1e-20:  # the rounding noise of the gates
            raise self._precision.too_coarse()
        check_gates(math.ceil(1 / math.sqrt(rate)) * self._pass_gates)
        return partial(run_by_rounds, self.run)

    def outcome_distribution(self, rounds: int) -> Reals:
        """Probabilities by flag, distance and row."""
        if rounds not in self._distributions:
            check_gates((2 * rounds + 1) * self._pass_gates)
            chances = _outcome_chances(_circuit.amplified(self._preparation, rounds))
            self._distributions[rounds] = chances.reshape(2, self._top + 1, -1)
        return self._distributions[rounds]


def _outcome_chances(circuit: QuantumCircuit) -> Reals:
    """The probabilities of the qubits that a shot reads, from one state vector between resets.

    Only those qubits outlive a reset, and their values never interfere afterwards. So a state
    with the same probabilities can stand for the mixture that the reset leaves.
    """
    aer = require("qiskit_aer", "quantum")
    read = [qubit for qubits in _circuit.read_qubits(circuit) for qubit in qubits]
    chances = np.empty(0)
    for is_reset, steps in itertools.groupby(circuit.data, lambda step: step.name == "reset"):
        if is_reset:
            continue
        piece = circuit.copy_empty_like()
        if len(chances):
            piece.initialize(np.sqrt(chances / chances.sum()).astype(complex), read)
        for step in steps:
            piece.append(step)
        piece = flattened(piece)
        piece.append(aer.library.SaveProbabilities(len(read)), read)
        result = aer.AerSimulator(method="statevector").run(piece, shots=1).result()
        if not result.success:
            raise RuntimeError(f"Qiskit Aer could not run the circuit: {result.status}")
        chances = np.asarray(result.data()["probabilities"])
    return chances


def _free_memory() -> int:
    # Aer depends on psutil, which knows what is free on other systems than Linux too.
    return min(int(require("psutil", "quantum").virtual_memory().available), available_memory())
