"""Assembles the stages into the sampling circuit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qikpp_native._arrays import MatrixLike
from qikpp_native._checks import check_count, check_flag
from qikpp_native._columns import matched
from qikpp_native.quantum import _parts, _stages
from qikpp_native.quantum._gates import as_gate, blank, check_gates, register
from qikpp_native.quantum._geometry import Problem, Rows, norms
from qikpp_native.quantum._layout import Layout
from qikpp_native.quantum._precision import Precision, check_phase_qubits, check_repeats
from qikpp_native.quantum._shots import describe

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
    reuse_qubits: bool | None = None,
    flatten: bool = True,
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
    reuse_qubits : bool, optional
        Let the centers share one set of registers, which is reset between them. The outcomes
        have the same distribution, but such a circuit cannot be amplified. By default it is done
        if the circuit is measured, has no rounds, and would otherwise take over 24 qubits.
    flatten : bool, default True
        Hold standard gates, which Aer runs without transpiling. `draw` and `decompose` still start
        from the named stages. With False, the stages are the circuit's instructions too.

    Returns
    -------
    QuantumCircuit
        Given that `flag` is 1, `row` follows the estimated D² distribution. `decode_counts` reads
        its results, with the help of its `metadata`.
    """
    precision = Precision(check_phase_qubits(phase_qubits), check_repeats(repeats))
    rounds, measure = check_count(rounds, "rounds", minimum=0), check_flag(measure, "measure")
    flatten = check_flag(flatten, "flatten")
    reuse = reuse_qubits is not None and check_flag(reuse_qubits, "reuse_qubits")
    if reuse and rounds:
        raise ValueError(
            f"reuse_qubits=True needs rounds=0, got {rounds}: a reset cannot be undone"
        )
    X, centers = matched(X, centers)
    problem = Problem(Rows(X), centers)
    layout = Layout(problem.rows.count, problem.rows.width, precision, reuse)
    if reuse_qubits is None and measure and not rounds:
        layout = layout.reusing_if_wide(len(problem.centers))
    check_gates((2 * rounds + 1) * layout.simulated_gates(len(problem.centers)))
    circuit = amplified(prepare(problem, layout), rounds)
    circuit = measured(circuit) if measure else circuit
    from qikpp_native.quantum._staged import StagedCircuit

    return StagedCircuit.of(circuit) if flatten else circuit


def prepare(problem: Problem, layout: Layout) -> QuantumCircuit:
    """One pass, up to and including the rotation of the flag.

    An estimate is a superposition of outcomes, entangled with the distance that is made from it.
    Running the estimation backwards would not clear its registers, so only a reset frees them.
    """
    bits, repeats = layout.precision.phase_qubits, layout.precision.repeats
    vectors = problem.rows.centered(slice(None))
    circuit = blank("d2_sampling", **layout.registers(len(problem.centers)))
    circuit.metadata = describe(problem, bits)
    row, least = register(circuit, "row"), register(circuit, "distance0")
    median, minimum = as_gate(_stages.median(bits, repeats)), as_gate(_stages.minimum(bits - 1, 2))

    circuit.append(as_gate(_stages.uniform(len(vectors))), row)
    spent: list[Any] = []
    for j, center in enumerate(problem.centers):
        own, output = (0, min(j, 1)) if layout.reuse else (j, j)
        work, phase, order = (register(circuit, f"{n}{own}") for n in ("work", "phase", "sorted"))
        distance = register(circuit, f"distance{output}")
        if layout.reuse and spent:
            circuit.reset(spent)
        spent = work + phase + order
        tag = f"_{j}"
        test = _stages.inner_product(vectors, center, tag)
        circuit.append(as_gate(_stages.estimation(test, bits, repeats, tag)), row + work + phase)
        if repeats > 1:
            circuit.append(median, phase + order)
        # A bound of 0 means that every distance is 0, which any other bound encodes.
        table = _stages.distance(norms(vectors), problem.norms[j], problem.bound or 1.0, bits, tag)
        circuit.append(as_gate(table), row + phase[repeats // 2 * bits :][:bits] + distance)
        if j:
            swapped = register(circuit, "swapped")[output - 1]
            circuit.append(minimum, [*least, *distance, swapped])
            spent += [*distance, swapped]
    circuit.append(as_gate(_stages.rotation(bits - 1)), least + register(circuit, "flag"))
    return circuit


def amplified(preparation: QuantumCircuit, rounds: int) -> QuantumCircuit:
    circuit = preparation.copy()
    if rounds:
        step = as_gate(_stages.amplification(preparation))
        for _ in range(rounds):
            circuit.append(step, circuit.qubits)
    return circuit


def read_qubits(circuit: QuantumCircuit) -> list[list[Any]]:
    """The registers that a shot reads, from its lowest bits to its highest."""
    return [register(circuit, name) for name in ("row", "distance0", "flag")]


def measured(circuit: QuantumCircuit) -> QuantumCircuit:
    row, distance, flag = read_qubits(circuit)
    readout = _parts.measurement_circuit(len(row), len(distance))
    result = circuit.copy_empty_like()
    result.add_register(*readout.cregs)
    first_reset = next((i for i, step in enumerate(circuit.data) if step.name == "reset"), None)
    for i, step in enumerate(circuit.data):
        if i == first_reset:
            # `StatevectorSampler` would give every shot the same outcome of a reset, silently.
            # A measurement makes it refuse the circuit instead. The bit is overwritten at the end.
            result.measure(step.qubits[0], result.clbits[-1])
        result.append(step)
    result.compose(readout, row + distance + flag, inplace=True)
    return result
