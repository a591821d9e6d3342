"""The stages of quantum D²-sampling, each a circuit of standard gates.

Registers hold their lowest bit first, as everywhere in Qiskit.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import qikpp_native as qk
from qikpp_native._arrays import MatrixLike, as_dense, as_numeric, as_points
from qikpp_native._checks import check_count, check_number
from qikpp_native._extras import require
from qikpp_native.quantum import _gates
from qikpp_native.quantum._estimation import Reals
from qikpp_native.quantum._gates import blank, check_gates, register
from qikpp_native.quantum._geometry import check_values, distance_codes
from qikpp_native.quantum._precision import (
    address_qubits,
    check_phase_qubits,
    check_repeats,
    median_comparisons,
)

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def encoding_circuit(vectors: MatrixLike) -> QuantumCircuit:
    """Amplitude encoding, |i⟩|0⟩ → |i⟩|vᵢ / ‖vᵢ‖⟩: the stand-in for a QRAM query.

    Parameters
    ----------
    vectors : array-like of shape (n_vectors, n_features)
        A zero vector, or an address past the last, leaves |0⟩.

    Returns
    -------
    QuantumCircuit
        On `row` (absent for one vector) and `data`. Its angles come from `SQVector`'s tree.
    """
    table = _table(vectors, "vectors")
    row_qubits, levels = (len(table) - 1).bit_length(), address_qubits(table.shape[1])
    check_gates(2 << (row_qubits + levels))
    angles = [np.zeros((1 << row_qubits, 1 << level)) for level in range(levels)]
    for i in np.flatnonzero(table.any(axis=1)):
        tree = qk.SQVector(table[i] / np.abs(table[i]).max())
        for level, values in enumerate(tree.rotation_angles()):
            angles[level][i] = values
    circuit = blank("encoding", row=row_qubits, data=levels)
    row, data = register(circuit, "row"), register(circuit, "data")
    for level, values in enumerate(angles):
        target = levels - 1 - level
        _gates.rotate_by_table(circuit, values, data[target + 1 :] + row, data[target])
    return circuit


def inner_product_circuit(X: MatrixLike, center: MatrixLike) -> QuantumCircuit:
    """The Hadamard test: `test` reads 1 with probability (1 − cos α) / 2, so the sign is kept.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    center : array-like of shape (n_features,)
        α is its angle to the row that `row` holds.

    Returns
    -------
    QuantumCircuit
        On `row`, `data` and `test`.
    """
    table, point = _table(X, "X"), as_numeric(center, "center")
    if point.ndim != 1:
        raise ValueError(f"center must be 1-D, got shape {point.shape}")
    point = _table(as_points(point[None], table.shape[1], "center"), "center")
    row_qubits, levels = address_qubits(len(table)), address_qubits(table.shape[1])
    check_gates(4 << (row_qubits + levels))
    # The test qubit is the top address bit: 0 loads the row, 1 the center.
    memory = np.zeros((2, 1 << row_qubits, table.shape[1]))
    memory[0, : len(table)], memory[1] = table, point
    circuit = blank("inner_product", row=row_qubits, data=levels, test=1)
    row, data, test = (register(circuit, name) for name in ("row", "data", "test"))
    circuit.h(test)
    load = encoding_circuit(memory.reshape(-1, table.shape[1]))
    circuit.compose(load, row + test + data, inplace=True)
    circuit.h(test)
    return circuit


def estimation_circuit(
    test: QuantumCircuit, *, phase_qubits: int, repeats: int = 1
) -> QuantumCircuit:
    """Coherent amplitude estimation: an outcome y estimates P(1) as sin²(πy / 2^phase_qubits).

    Parameters
    ----------
    test : QuantumCircuit
        Prepares a state; P(1) is that of its last qubit. A register named `row` is an address,
        and each of its values gets its own estimate.
    phase_qubits, repeats : int
        The size and the number of the estimates. They can share one copy of the state: it stays
        in the plane that the Grover step turns, whose two eigenvectors give mirrored outcomes.

    Returns
    -------
    QuantumCircuit
        On `row`, `work` (the other qubits of `test`) and `phase0`, `phase1`, ….
    """
    phase_qubits, repeats = check_phase_qubits(phase_qubits), check_repeats(repeats)
    _check_unitary(test, "test")
    address = register(test, "row")
    rest = [qubit for qubit in test.qubits if qubit not in address]
    check_gates((2 * test.size() + 2 * len(rest) + 5) * repeats << phase_qubits)
    phases = {f"phase{i}": phase_qubits for i in range(repeats)}
    circuit = blank("estimation", row=len(address), work=len(rest), **phases)
    work = register(circuit, "work")
    places = dict(zip(address + rest, circuit.qubits, strict=False))
    wires, undo = [places[qubit] for qubit in test.qubits], test.inverse()
    fourier = require("qiskit.synthesis", "quantum").synth_qft_full(phase_qubits, inverse=True)
    circuit.compose(test, wires, inplace=True)
    for phase in (register(circuit, name) for name in phases):
        circuit.h(phase)
        # The Grover step carries a minus sign, which only its odd power keeps.
        circuit.z(phase[0])
        for bit, control in enumerate(phase):
            for _ in range(1 << bit):
                # Only the reflections need the control: without them the test undoes itself.
                circuit.cz(control, work[-1])
                circuit.compose(undo, wires, inplace=True)
                _gates.negate_zero(circuit, work, [control])
                circuit.compose(test, wires, inplace=True)
        circuit.compose(fourier, phase, inplace=True)
    return circuit


def median_circuit(phase_qubits: int, repeats: int) -> QuantumCircuit:
    """Move the estimate with the median angle into the middle register.

    Parameters
    ----------
    phase_qubits, repeats : int
        The size and the odd number of the estimates.

    Returns
    -------
    QuantumCircuit
        On `phase0`, `phase1`, … and `swapped`, which starts at 0.
    """
    phase_qubits, repeats = check_phase_qubits(phase_qubits), check_repeats(repeats)
    check_gates(median_comparisons(repeats) * phase_qubits * (phase_qubits + 3))
    names = {f"phase{i}": phase_qubits for i in range(repeats)}
    circuit = blank("median", **names, swapped=median_comparisons(repeats))
    if repeats == 1:
        return circuit
    phases, spare = [register(circuit, name) for name in names], register(circuit, "swapped")
    # y and −y are one angle. With the sign folded in and read as the lowest bit, the registers
    # sort as 0, −1, 1, −2, 2, ….
    keys = [[phase[-1], *phase[:-1]] for phase in phases]
    for sign, *rest in keys:
        circuit.cx(sign, rest)
    for end in range(repeats - 1, repeats // 2 - 1, -1):
        for i in range(end):
            _gates.sort_pair(circuit, keys[i], keys[i + 1], spare.pop())
    for sign, *rest in keys:
        circuit.cx(sign, rest)
    return circuit


def distance_circuit(
    row_norms: MatrixLike, center_norm: float, *, bound: float, phase_qubits: int
) -> QuantumCircuit:
    """Turn an estimated angle into a distance, |i⟩|y⟩|0⟩ → |i⟩|y⟩|D⟩, by the law of cosines.

    Parameters
    ----------
    row_norms : array-like of shape (n_samples,)
    center_norm : float
    bound : float
        The distance that all ones stand for. Larger ones saturate.
    phase_qubits : int

    Returns
    -------
    QuantumCircuit
        On `row`, `phase` and `distance`, which has one qubit fewer than `phase`.
    """
    phase_qubits, given = check_phase_qubits(phase_qubits), as_numeric(row_norms, "row_norms")
    if given.ndim != 1 or not (given >= 0).all():
        raise ValueError(f"row_norms must be 1-D and not negative, got {given!r:.80}")
    center_norm = check_number(center_norm, "center_norm", 0, 1e150)
    bound = check_number(bound, "bound", 1e-150, 1e150)
    row_qubits, grid = address_qubits(len(given)), 1 << phase_qubits
    check_gates(2 * (phase_qubits - 1) * grid << row_qubits)
    lengths = np.zeros((1 << row_qubits, 1))
    lengths[: len(given)] = _table(given[:, None], "row_norms")
    steps = np.minimum(np.arange(grid), grid - np.arange(grid)).astype(np.float64)
    codes = distance_codes(steps, lengths, center_norm, bound, phase_qubits).astype(np.int64)
    circuit = blank("distance", row=row_qubits, phase=phase_qubits, distance=phase_qubits - 1)
    address = register(circuit, "phase") + register(circuit, "row")
    for bit, target in enumerate(register(circuit, "distance")):
        _gates.rotate_by_table(circuit, np.pi * (codes >> bit & 1), address, target)
    return circuit


def minimum_circuit(distance_qubits: int, n_centers: int) -> QuantumCircuit:
    """Move the least of the distances into the first register.

    Parameters
    ----------
    distance_qubits, n_centers : int
        The size and the number of the distances.

    Returns
    -------
    QuantumCircuit
        On `distance0`, `distance1`, … and `swapped`, which starts at 0.
    """
    width = check_count(distance_qubits, "distance_qubits", maximum=64)
    check_gates(check_count(n_centers, "n_centers") * width * (width + 3))
    names = {f"distance{j}": width for j in range(n_centers)}
    circuit = blank("minimum", **names, swapped=n_centers - 1)
    least, *others = (list(found) for found in circuit.qregs[:n_centers])
    for other, swapped in zip(others, register(circuit, "swapped"), strict=True):
        _gates.sort_pair(circuit, least, other, swapped)
    return circuit


def rotation_circuit(distance_qubits: int) -> QuantumCircuit:
    """Give `flag` the amplitude distance / bound on |1⟩.

    Parameters
    ----------
    distance_qubits : int

    Returns
    -------
    QuantumCircuit
        On `distance` and `flag`.
    """
    width = check_count(distance_qubits, "distance_qubits", maximum=64)
    check_gates(2 << width)
    circuit = blank("rotation", distance=width, flag=1)
    angles = 2 * np.arcsin(np.linspace(0, 1, 1 << width))
    _gates.rotate_by_table(circuit, angles, register(circuit, "distance"), circuit.qubits[-1])
    return circuit


def amplification_circuit(preparation: QuantumCircuit) -> QuantumCircuit:
    """One round of amplitude amplification towards |1⟩ on the last qubit.

    Parameters
    ----------
    preparation : QuantumCircuit
        Prepares the state from |0…0⟩, without measuring.

    Returns
    -------
    QuantumCircuit
        On the same registers.
    """
    _check_unitary(preparation, "preparation")
    circuit = preparation.copy_empty_like("amplification")
    circuit.z(circuit.qubits[-1])
    circuit.compose(preparation.inverse(), inplace=True)
    _gates.negate_zero(circuit, circuit.qubits, [])
    circuit.compose(preparation, inplace=True)
    return circuit


def measurement_circuit(row_qubits: int, distance_qubits: int) -> QuantumCircuit:
    """Measure a shot. It is a D² draw if `accepted` reads 1, and is rejected otherwise.

    Parameters
    ----------
    row_qubits, distance_qubits : int

    Returns
    -------
    QuantumCircuit
        Reads `row`, `distance` and `flag` into the bits `drawn`, `least` and `accepted`.
    """
    circuit = blank(
        "measurement",
        row=check_count(row_qubits, "row_qubits", maximum=64),
        distance=check_count(distance_qubits, "distance_qubits", maximum=64),
        flag=1,
    )
    for qubits, name in zip(circuit.qregs, ("drawn", "least", "accepted"), strict=True):
        bits = require("qiskit", "quantum").ClassicalRegister(len(qubits), name)
        circuit.add_register(bits)
        circuit.measure(qubits, bits)
    return circuit


def _table(values: MatrixLike, name: str) -> Reals:
    table = as_dense(values, name)
    check_gates(table.size)
    check_values(table, name)
    return table.astype(np.float64)


def _check_unitary(circuit: QuantumCircuit, name: str) -> None:
    if not isinstance(circuit, require("qiskit", "quantum").QuantumCircuit):
        raise TypeError(f"{name} must be a QuantumCircuit, got {circuit!r:.80}")
    if circuit.num_clbits or circuit.num_qubits == len(register(circuit, "row")):
        raise ValueError(f"{name} must have a qubit outside `row` and no classical bits")
