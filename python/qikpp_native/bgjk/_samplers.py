"""Where the scheme's draws and distances come from: the index, or the quantum emulator."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

import qikpp_native as qk
from qikpp_native import quantum
from qikpp_native._arrays import Ids, MatrixLike
from qikpp_native.bgjk._pool import Doubles
from qikpp_native.quantum._estimation import draw_medians
from qikpp_native.quantum._geometry import Problem, Rows, distance_codes, largest_code
from qikpp_native.quantum._precision import (
    DEFAULT_DELTA,
    MOST_PHASE_QUBITS,
    phase_qubits_for,
    repeats_for,
)


class IndexSampler:
    """Exact D² draws and exact distances."""

    #: Tuples that get an exact check.
    finalists = 8
    #: Candidate centroids in a pool that the default budget allows.
    centroids = 8192

    def __init__(self, X: MatrixLike, n_threads: int | None, rng: np.random.Generator) -> None:
        self._index, self._rng = qk.Index(X, n_threads=n_threads), rng

    def initial(self, k: int) -> Ids:
        return self._index.pseudo_approximation(k, random_state=self._rng).indices

    def sample(self, centers: Doubles, size: int) -> Ids:
        return self._index.sample(centers, size, random_state=self._rng)

    def estimator(self, rows: Doubles) -> None:
        return None


class QuantumSampler:
    """Draws and distances from the emulator, each distance within a relative error `delta`."""

    # No exact cost takes part in the choice.
    finalists = 1
    centroids = 512

    def __init__(
        self, X: MatrixLike, delta: float, n_threads: int | None, rng: np.random.Generator
    ) -> None:
        self._rows, self._delta, self._rng = Rows(X), delta, rng
        ratio = float(qk.aspect_ratio(X, n_threads=n_threads)) if self._rows.radius else 1.0
        self._ratio = min(ratio, 1e100)

    def initial(self, k: int) -> Ids:
        return quantum.kmeans_plusplus(
            self._rows.data, min(2 * k, self._rows.count), eps=self._delta,
            aspect_ratio=self._ratio, amplify=True, random_state=self._rng,
        ).indices  # fmt: skip

    def sample(self, centers: Doubles, size: int) -> Ids:
        return quantum.sample(
            self._rows.data, centers, size, eps=self._delta, aspect_ratio=self._ratio,
            amplify=True, random_state=self._rng,
        )  # fmt: skip

    def estimator(self, rows: Doubles) -> Callable[[Doubles], Doubles]:
        """A function from centroids to the squares that the distance register gives for `rows`.

        The least of k such values has the law of one shot of the cost circuit, given its row.
        Tuples share their estimates, which the union bound over the list allows.
        """
        ranked, everyone = Rows(rows), np.arange(len(rows))
        qubits = min(phase_qubits_for(self._ratio, self._delta), MOST_PHASE_QUBITS)
        repeats = repeats_for(self._ratio, DEFAULT_DELTA, len(rows), self.centroids)

        def estimate(centroids: Doubles) -> Doubles:
            problem = Problem(ranked, centroids)
            # Wide enough that the register saturates for none of the centroids.
            bound = float(ranked.radius + problem.norms.max()) or 1.0
            lengths, angles = problem.polar(everyone)
            phases = angles / (2 * np.pi) * 2**qubits
            steps = draw_medians(phases, everyone, 2**qubits, repeats, self._rng)
            codes = distance_codes(steps, lengths, problem.norms, bound, qubits)
            return np.asarray((codes.T * (bound / largest_code(qubits))) ** 2)

        return estimate
