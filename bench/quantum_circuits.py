"""The quantum circuits: a drawing, and the distance from the D² distribution under noise."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import harness
from qikpp_native import quantum

#: The first row is the center. One row is far from it and two are near, so that the D²
#: distribution is far from the uniform one that noise leads to.
ROWS = np.array([[3.0, 1], [2, 2], [1, -1], [-4, -3]])
ERRORS = [0, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1]
SQUARED = ((ROWS - ROWS[0]) ** 2).sum(axis=1)


def gap(chances: np.ndarray) -> float:
    """The total variation from the D² distribution."""
    return float(np.abs(chances - SQUARED / SQUARED.sum()).sum() / 2)


def noisy_gap(error: float, phase_qubits: int, draws: int) -> float:
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(error, 2), ["cx"])
    backend = AerSimulator(noise_model=model)
    rows = quantum.sample(
        ROWS, ROWS[:1], draws, phase_qubits=phase_qubits, backend=backend, random_state=0
    )
    return gap(np.bincount(rows, minlength=len(ROWS)) / draws)


def plot(errors: list[float], curves: dict[int, list[float]], draws: int, image: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for (bits, gaps), style in zip(curves.items(), ("o-", "s-"), strict=False):
        axes.plot(errors, gaps, style, label=f"phase_qubits={bits}")
    uniform = gap((SQUARED > 0) / np.count_nonzero(SQUARED))
    axes.axhline(uniform, color="gray", linestyle=":", label="uniform on the other rows")
    axes.set_xscale("symlog", linthresh=errors[1], linscale=0.5)
    axes.set_xlim(-errors[1] / 4, errors[-1] * 1.4)
    axes.set(
        title=f"Four rows and one center on AerSimulator, {draws:,} draws a point",
        xlabel="depolarizing error of each CX gate",
        ylabel="total variation from the D² distribution",
        ylim=(0, None),
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="center left")
    figure.savefig(image, dpi=100)


def draw_circuit(image: Path) -> None:
    tiny = [[3, 1], [-1, 2], [0, 0], [-2, -3]]
    figure = quantum.sampling_circuit(tiny, tiny[:3]).draw("mpl", fold=-1)
    figure.savefig(image, dpi=55, bbox_inches="tight")


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument("--images", type=Path, default=".", help="the folder to draw both to")
    args = flags.parse_args()
    errors, sizes, draws = (ERRORS[::7], [2], 200) if args.quick else (ERRORS, [2, 3], 4000)
    curves = {bits: [noisy_gap(error, bits, draws) for error in errors] for bits in sizes}
    plot(errors, curves, draws, args.images / "quantum-noise.png")
    draw_circuit(args.images / "quantum-circuit.png")


if __name__ == "__main__":
    main()
