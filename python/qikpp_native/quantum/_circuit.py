"""Assembles the parts into the sampling circuit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qikpp_native._arrays import MatrixLike
from qikpp_native._checks import check_count, check_flag
from qikpp_native.quantum import _parts
from qikpp_native.quantum._gates import blank, check_gates, register
from qikpp_native.quantum._geometry import Problem, Rows, norms
from qikpp_native.quantum._precision import (
    Precision,
    address_qubits,
    check_phase_qubits,
    check_repeats,
    median_comparisons,
)

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def sampling_circuit(
    X: MatrixLike,
    centers: MatrixLike,
    *,
    phase_qubits: int = 4,
    repeats: int = 1,
    rounds: int = 0,
    measure: bool = True,
) -> QuantumCircuit:
    """Build the circuit for one shot of D²-sampling. `qiskit.qasm3.dumps` exports it.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    centers : array-like of shape (n_centers, n_features)
        Rows and centers are encoded relative to the mean of `X`.
    phase_qubits : int, default 4
        The qubits of each amplitude estimate.
    repeats : int, default 1
        The odd number of estimates that each median is taken over.
    rounds : int, default 0
        Rounds of amplitude amplification.
    measure : bool, default True
        End by reading the registers `row`, `distance0` (the least distance) and `flag` into the
        bits `drawn`, `least` and `accepted`.

    Returns
    -------
    QuantumCircuit
        Given that `flag` is 1, `row` follows the estimated D² law.
    """
    precision = Precision(check_phase_qubits(phase_qubits), check_repeats(repeats))
    rounds, measure = check_count(rounds, "rounds", minimum=0), check_flag(measure, "measure")
    problem = Problem(Rows(X), centers)
    check_gates((2 * rounds + 1) * gate_count(problem.rows, len(problem.centers), precision))
    circuit = amplified(prepare(problem, precision), rounds)
    return measured(circuit) if measure else circuit


def gate_count(rows: Rows, n_centers: int, precision: Precision) -> int:
    """Roughly the gates in one pass, known before any is built."""
    addresses, bits = 1 << address_qubits(rows.count), precision.phase_qubits
    tests = precision.tests * ((4 * addresses << address_qubits(rows.width)) + 4)
    medians = median_comparisons(precision.repeats) * bits * (bits + 3)
    return n_centers * (tests + medians + 2 * (bits - 1) * precision.grid * addresses)


def prepare(problem: Problem, precision: Precision) -> QuantumCircuit:
    """One pass, up to and including the rotation of the flag."""
    bits, repeats = precision.phase_qubits, precision.repeats
    vectors, n_centers = problem.rows.centered(slice(None)), len(problem.centers)
    sizes = {"row": address_qubits(len(vectors))}
    for j in range(n_centers):
        sizes[f"work{j}"] = address_qubits(problem.rows.width) + 1
        sizes[f"phase{j}"] = repeats * bits
        sizes[f"sorted{j}"] = median_comparisons(repeats)
        sizes[f"distance{j}"] = bits - 1
    circuit = blank("d2_sampling", **sizes, swapped=n_centers - 1, flag=1)

    def add(part: QuantumCircuit, *names: str) -> None:
        circuit.compose(part, [q for name in names for q in register(circuit, name)], inplace=True)

    # Unlike Hadamards, this leaves no amplitude on addresses past the last row.
    add(_parts.encoding_circuit(np.ones((1, len(vectors)))), "row")
    for j, center in enumerate(problem.centers):
        test = _parts.inner_product_circuit(vectors, center)
        estimation = _parts.estimation_circuit(test, phase_qubits=bits, repeats=repeats)
        add(estimation, "row", f"work{j}", f"phase{j}")
        add(_parts.median_circuit(bits, repeats), f"phase{j}", f"sorted{j}")
        # A bound of 0 means that every distance is 0, which any other bound encodes.
        conversion = _parts.distance_circuit(
            norms(vectors), problem.norms[j], bound=problem.bound or 1.0, phase_qubits=bits
        )
        median = register(circuit, f"phase{j}")[repeats // 2 * bits :][:bits]
        wires = register(circuit, "row") + median + register(circuit, f"distance{j}")
        circuit.compose(conversion, wires, inplace=True)
    distances = [f"distance{j}" for j in range(n_centers)]
    add(_parts.minimum_circuit(bits - 1, n_centers), *distances, "swapped")
    add(_parts.rotation_circuit(bits - 1), "distance0", "flag")
    return circuit


def amplified(preparation: QuantumCircuit, rounds: int) -> QuantumCircuit:
    circuit = preparation.copy()
    if rounds:
        step = _parts.amplification_circuit(preparation)
        for _ in range(rounds):
            circuit.compose(step, inplace=True)
    return circuit


def measured(circuit: QuantumCircuit) -> QuantumCircuit:
    row, distance, flag = (register(circuit, name) for name in ("row", "distance0", "flag"))
    readout = _parts.measurement_circuit(len(row), len(distance))
    result = circuit.copy()
    result.add_register(*readout.cregs)
    result.compose(readout, row + distance + flag, inplace=True)
    return result
