"""Builds the stages of the circuit out of named sub-circuits. `_parts` describes each stage.

Every sub-circuit named `qram…` stands in for the QRAM: its gates are no part of a gate count.
A `tag` ends the names that belong to one center. Sub-circuits that differ must differ in name,
since the export to OpenQASM 2 confuses those that do not.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import qikpp_native as qk
from qikpp_native._extras import require
from qikpp_native.quantum import _gates
from qikpp_native.quantum._estimation import Reals
from qikpp_native.quantum._gates import as_gate, blank, register
from qikpp_native.quantum._geometry import distance_codes
from qikpp_native.quantum._precision import address_qubits, median_comparisons

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def uniform(n_rows: int) -> QuantumCircuit:
    """An even superposition of the rows, which leaves no amplitude past the last of them."""
    circuit = blank("uniform", row=address_qubits(n_rows))
    if n_rows > 1:
        # Qiskit 2.0 has the gate only in this subpackage.
        library = require("qiskit.circuit.library.data_preparation", "quantum")
        transpile = require("qiskit", "quantum").transpile
        gates = library.UniformSuperpositionGate(n_rows, circuit.num_qubits).definition
        basis = ["h", "x", "u", "cx"]  # Aer has no controlled Hadamard.
        circuit.compose(transpile(gates, basis_gates=basis, optimization_level=0), inplace=True)
    return circuit


def encoding(table: Reals) -> QuantumCircuit:
    row_qubits, levels = (len(table) - 1).bit_length(), address_qubits(table.shape[1])
    angles = [np.zeros((1 << row_qubits, 1 << level)) for level in range(levels)]
    for i in np.flatnonzero(table.any(axis=1)):
        tree = qk.SQVector(table[i] / np.abs(table[i]).max())
        for level, values in enumerate(tree.rotation_angles()):
            angles[level][i] = values
    circuit = blank("encoding", row=row_qubits, data=levels)
    row, data = register(circuit, "row"), register(circuit, "data")
    for level, values in enumerate(angles):
        target = levels - 1 - level
        _gates.rotate_by_table(circuit, values.ravel(), data[target + 1 :] + row, data[target])
    return circuit


def inner_product(table: Reals, center: Reals, tag: str = "") -> QuantumCircuit:
    row_qubits, width = address_qubits(len(table)), table.shape[1]
    # The test qubit is the top address bit: 0 loads the row, 1 the center.
    memory = np.zeros((2, 1 << row_qubits, width))
    memory[0, : len(table)], memory[1] = table, center
    circuit = blank(f"inner_product{tag}", row=row_qubits, data=address_qubits(width), test=1)
    row, data, test = (register(circuit, name) for name in ("row", "data", "test"))
    circuit.h(test)
    circuit.append(as_gate(encoding(memory.reshape(-1, width)), f"qram{tag}"), row + test + data)
    circuit.h(test)
    return circuit


def estimation(
    test: QuantumCircuit, phase_qubits: int, repeats: int, tag: str = ""
) -> QuantumCircuit:
    address = register(test, "row")
    rest = [qubit for qubit in test.qubits if qubit not in address]
    sizes = {"row": len(address), "work": len(rest)}
    # The test again, with its address first.
    ordered = blank(test.name, **sizes)
    places = dict(zip(address + rest, ordered.qubits, strict=True))
    ordered.compose(test, [places[qubit] for qubit in test.qubits], inplace=True)
    prepare = as_gate(ordered)

    # Only the reflections need the control: without them the test undoes itself.
    step = blank(f"grover{tag}", **sizes, control=1)
    *wires, control = step.qubits
    step.cz(control, wires[-1])
    step.append(prepare.inverse(), wires)
    _gates.negate_zero(step, register(step, "work"), [control])
    step.append(prepare, wires)
    grover = as_gate(step)

    synthesis = require("qiskit.synthesis", "quantum")
    fourier = as_gate(synthesis.synth_qft_full(phase_qubits, inverse=True), "inverse_qft")
    phases = {f"phase{i}": phase_qubits for i in range(repeats)}
    circuit = blank(f"estimation{tag}", **sizes, **phases)
    wires = circuit.qubits[: test.num_qubits]
    circuit.append(prepare, wires)
    for phase in (register(circuit, name) for name in phases):
        circuit.h(phase)
        # The Grover step carries a minus sign, which only its odd power keeps.
        circuit.z(phase[0])
        for bit, control in enumerate(phase):
            for _ in range(1 << bit):
                circuit.append(grover, [*wires, control])
        circuit.append(fourier, phase)
    return circuit


def median(phase_qubits: int, repeats: int) -> QuantumCircuit:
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


def distance(
    row_norms: Reals, center_norm: float, bound: float, phase_qubits: int, tag: str = ""
) -> QuantumCircuit:
    """The QRAM is addressed by the row alone, so the table takes a query for each column."""
    row_qubits, grid = address_qubits(len(row_norms)), 1 << phase_qubits
    lengths = np.zeros(1 << row_qubits)
    lengths[: len(row_norms)] = row_norms
    steps = np.minimum(np.arange(grid), grid - np.arange(grid)).astype(np.float64)
    codes = distance_codes(steps[:, None], lengths, center_norm, bound, phase_qubits)
    # A turn by π sets a bit. The axes are the outcome, the bit of the distance and the row.
    angles = np.pi * (codes.astype(np.int64)[:, None] >> np.arange(phase_qubits - 1)[:, None] & 1)
    circuit = blank(f"distance{tag}", row=row_qubits, phase=phase_qubits, distance=phase_qubits - 1)
    row, phase, bits = (register(circuit, name) for name in ("row", "phase", "distance"))
    for i, (column, control) in enumerate(_gates.gray_walk(angles)):
        query = blank(f"qram{tag}_column_{i}", row=row_qubits, word=len(bits))
        for turns, target in zip(column, register(query, "word"), strict=True):
            _gates.rotate_by_table(query, turns, register(query, "row"), target)
        circuit.append(as_gate(query), row + bits)
        circuit.cx(phase[control], bits)
    return circuit


def minimum(distance_qubits: int, n_centers: int) -> QuantumCircuit:
    names = {f"distance{j}": distance_qubits for j in range(n_centers)}
    circuit = blank("minimum", **names, swapped=n_centers - 1)
    least, *others = (list(found) for found in circuit.qregs[:n_centers])
    for other, swapped in zip(others, register(circuit, "swapped"), strict=True):
        _gates.sort_pair(circuit, least, other, swapped)
    return circuit


def rotation(distance_qubits: int) -> QuantumCircuit:
    circuit = blank("rotation", distance=distance_qubits, flag=1)
    angles = 2 * np.arcsin(np.linspace(0, 1, 1 << distance_qubits))
    _gates.rotate_by_table(circuit, angles, register(circuit, "distance"), circuit.qubits[-1])
    return circuit


def amplification(preparation: QuantumCircuit) -> QuantumCircuit:
    circuit = preparation.copy_empty_like("amplification")
    reflection = blank("reflection", everything=circuit.num_qubits)
    _gates.negate_zero(reflection, reflection.qubits, [])
    prepare = as_gate(preparation)
    circuit.z(circuit.qubits[-1])
    for gate in (prepare.inverse(), as_gate(reflection), prepare):
        circuit.append(gate, circuit.qubits)
    return circuit
