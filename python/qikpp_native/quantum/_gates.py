"""Building blocks that the parts of the circuit share. Qiskit is imported on first use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qikpp_native._arrays import Floats
from qikpp_native._extras import require

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_MOST_GATES = 4_000_000


def blank(name: str, /, **sizes: int) -> QuantumCircuit:
    """An empty circuit with these registers, in this order; those of size 0 are left out."""
    qiskit = require("qiskit", "quantum")
    registers = [qiskit.QuantumRegister(size, label) for label, size in sizes.items() if size]
    return qiskit.QuantumCircuit(*registers, name=name)


def register(circuit: QuantumCircuit, name: str) -> list[Any]:
    """The qubits of a register, lowest bit first; none if there is no such register."""
    return [qubit for found in circuit.qregs if found.name == name for qubit in found]


def check_gates(count: int) -> None:
    if count > _MOST_GATES:
        raise ValueError(
            f"this circuit needs about {count:,} gates, over the limit of {_MOST_GATES:,}; "
            "use less data or precision, or the emulator"
        )


def rotate_by_table(
    circuit: QuantumCircuit, angles: Floats, address: Sequence[Any], target: Any
) -> None:
    """RY(angles[a]) on `target` where `address` holds a, as RY and CX gates."""
    gate = require("qiskit.circuit.library", "quantum").UCRYGate(angles.ravel().tolist())
    steps = blank("table", qubits=gate.num_qubits)
    steps.append(gate, steps.qubits)
    while set(steps.count_ops()) - {"ry", "cx"}:
        steps = steps.decompose(list(set(steps.count_ops()) - {"ry", "cx"}))
    circuit.compose(steps, [target, *address], inplace=True)


def flip_if(
    circuit: QuantumCircuit, ones: Sequence[Any], zeros: Sequence[Any], target: Any
) -> None:
    """X on `target` where all of `ones` are 1 and all of `zeros` are 0."""
    for qubit in zeros:
        circuit.x(qubit)
    if ones or zeros:
        circuit.mcx([*ones, *zeros], target)
    else:
        circuit.x(target)
    for qubit in zeros:
        circuit.x(qubit)


def negate_zero(circuit: QuantumCircuit, qubits: Sequence[Any], controls: Sequence[Any]) -> None:
    """Flip the sign of |0…0⟩ on `qubits`, where `controls` are 1."""
    circuit.x(qubits[0])
    circuit.h(qubits[0])
    flip_if(circuit, controls, qubits[1:], qubits[0])
    circuit.h(qubits[0])
    circuit.x(qubits[0])


def sort_pair(
    circuit: QuantumCircuit, low: Sequence[Any], high: Sequence[Any], swapped: Any
) -> None:
    """Leave the smaller number in `low`. `swapped` starts at 0, and keeps the step reversible."""
    circuit.cx(low, high)
    for bit in range(len(low)):
        # `high` now marks the bits that differ, and the highest of them decides.
        flip_if(circuit, [low[bit], high[bit]], high[bit + 1 :], swapped)
    circuit.cx(low, high)
    for pair in zip(low, high, strict=True):
        circuit.cswap(swapped, *pair)
