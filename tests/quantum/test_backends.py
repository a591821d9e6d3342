"""`backend=` with a simulator, a device or a sampler of the caller's."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

import distributions
from qikpp_native import quantum
from qikpp_native.quantum import _jobs
from qikpp_native.quantum._emulator import Emulator
from qikpp_native.quantum._geometry import Problem, Rows
from qikpp_native.quantum._precision import Precision

aer = pytest.importorskip("qiskit_aer")
AerSampler = pytest.importorskip("qiskit_aer.primitives").SamplerV2
primitives = pytest.importorskip("qiskit.primitives")
fakes = pytest.importorskip("qiskit.providers.fake_provider")

# Five rows leave three addresses of padding. Rows 0 and 3 are equal.
X = np.array([[2.0], [-3], [0.3], [2], [-1.5]])
THREE = [[2, -1], [-3, 0.5], [0.3, 2]]
COARSE = {"phase_qubits": 2, "random_state": 0}


def ideal_draws(X, centers, phase_qubits):
    emulator = Emulator(Problem(Rows(X), centers), Precision(phase_qubits, 1), None)
    shares, masses = emulator.distance_distribution(slice(None))
    chances = (masses * shares**2).sum(axis=1)
    return {row: p for row, p in enumerate(chances / chances.sum()) if p > 1e-20}


def noise(chance):
    model = aer.noise.NoiseModel()
    model.add_all_qubit_quantum_error(aer.noise.depolarizing_error(chance, 2), ["cx"])
    return model


class Scripted(aer.AerSimulator):
    """A broken device: its shots are an even mix of the given outcomes, whatever the circuit."""

    def __init__(self, *outcomes):
        super().__init__()
        self.outcomes, self.shots = outcomes, 0

    def run(self, circuit, shots, **_):
        picks = np.bincount((self.shots + np.arange(shots)) % len(self.outcomes))
        counts, self.shots = dict(zip(self.outcomes, picks, strict=False)), self.shots + shots
        return SimpleNamespace(result=lambda: SimpleNamespace(get_counts=lambda: counts))


SEEDED = {
    "backend": lambda: aer.AerSimulator(seed_simulator=7),
    "Aer's sampler": lambda: AerSampler(seed=7),
    "state vector sampler": lambda: primitives.StatevectorSampler(seed=7),
    "backend sampler": lambda: primitives.BackendSamplerV2(
        backend=aer.AerSimulator(), options={"seed_simulator": 7}
    ),
}


@pytest.mark.parametrize("kind", SEEDED)
def test_draws_follow_the_circuit_even_if_the_backend_has_a_fixed_seed(kind, monkeypatch):
    counts, jobs, backend = _jobs.Machine.counts, [], SEEDED[kind]()
    monkeypatch.setattr(_jobs, "_SHOTS_IN_A_JOB", 2000)
    monkeypatch.setattr(_jobs.Machine, "counts", lambda *a: jobs.append(counts(*a)) or jobs[-1])
    rows, used = quantum.sample(
        THREE, [[1, 0.5]], 1200, backend=backend, return_resources=True, **COARSE
    )
    assert distributions.p_value(rows, ideal_draws(THREE, [[1, 0.5]], 2)) > distributions.LEVEL
    assert (
        distributions.p_value(rows, distributions.draw_distribution(THREE, [[1, 0.5]]))
        < distributions.LEVEL
    )
    assert jobs[0] != jobs[1]
    assert used.shots == sum(sum(job.values()) for job in jobs)
    assert getattr(backend, "seed", 7) == 7


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.PCG64, int, lambda _: None])
def test_random_state_repeats_a_run_whatever_seed_the_sampler_has(make):
    sampler = primitives.StatevectorSampler(seed=(own := make(7)))
    runs = [quantum.sample(THREE, [[1, 0.5]], 40, backend=sampler, **COARSE) for _ in range(2)]
    np.testing.assert_array_equal(*runs)
    assert sampler.seed is own


@pytest.mark.parametrize("limit", [(1, 4096), (3000, 4096), [1024, 4096], 4096], ids=str)
@pytest.mark.parametrize("through_a_sampler", [False, True])
def test_jobs_keep_to_the_backend_s_limit_on_shots(limit, through_a_sampler):
    backend, sizes = aer.AerSimulator(), []
    if isinstance(limit, int):
        backend.max_shots = limit
    else:
        backend.options.set_validator("shots", limit)

    def run(circuits, shots, run=backend.run, **options):
        backend.options.shots = shots  # The validator raises here.
        sizes.append(shots)
        return run(circuits, shots=shots, **options)

    backend.run = run
    given = primitives.BackendSamplerV2(backend=backend) if through_a_sampler else backend
    rows = quantum.sample(THREE, [[1, 0.5]], 3000, backend=given, **COARSE)
    assert max(sizes) == 4096
    assert distributions.p_value(rows, ideal_draws(THREE, [[1, 0.5]], 2)) > distributions.LEVEL


def test_a_device_of_ibm_s_is_told_to_come_in_a_sampler(monkeypatch):
    class IBMBackend(aer.AerSimulator):
        def run(self, *_, **__):
            raise RuntimeError("Support for backend.run() has been removed.")

    monkeypatch.setitem(sys.modules, "qiskit_ibm_runtime", SimpleNamespace(IBMBackend=IBMBackend))
    with pytest.raises(ValueError, match=r"pass backend=qiskit_ibm_runtime\.SamplerV2"):
        quantum.sample(THREE, THREE[:1], 5, backend=IBMBackend(), **COARSE)
    assert set(quantum.sample(THREE, THREE[:1], 5, backend=aer.AerSimulator(), **COARSE)) <= {1, 2}


def test_amplified_draws_on_a_backend():
    options = {"backend": aer.AerSimulator(), "amplify": True, **COARSE}
    rows, used = quantum.sample(THREE, [[1, 0.5]], 1000, return_resources=True, **options)
    assert distributions.p_value(rows, ideal_draws(THREE, [[1, 0.5]], 2)) > distributions.LEVEL
    assert (
        distributions.p_value(rows, distributions.draw_distribution(THREE, [[1, 0.5]]))
        < distributions.LEVEL
    )
    assert used.passes > used.shots


def test_real_resets_give_the_emulator_s_draws():
    # A backend with a noise model gets the narrow circuit. This model is empty.
    rows, centers = [[-1, -1], [-2, 0], [0, 4], [2, 2]], [[-4, -2], [4, -2], [0, 3]]
    backend = aer.AerSimulator(noise_model=aer.noise.NoiseModel())
    drawn, used = quantum.sample(
        rows, centers, 40, backend=backend, return_resources=True, **COARSE
    )
    assert used.qubits == 10
    assert distributions.p_value(drawn, ideal_draws(rows, centers, 2)) > distributions.LEVEL
    assert distributions.p_value(drawn, ideal_draws(rows, centers[:2], 2)) < distributions.LEVEL


@pytest.mark.parametrize(
    "make",
    [
        lambda model: aer.AerSimulator(noise_model=model),
        lambda model: AerSampler(options={"backend_options": {"noise_model": model}}),
    ],
    ids=["backend", "sampler"],
)
def test_under_noise_no_padded_or_chosen_row_is_drawn(make):
    line = X[:3]
    rows = quantum.sample(line, line[:1], 30, backend=make(noise(0.3)), **COARSE)
    assert distributions.p_value(rows, {1: 0.5, 2: 0.5}) > distributions.LEVEL
    assert set(ideal_draws(line, line[:1], 2)) == {1}  # So the noise was applied.


@pytest.mark.parametrize("amplify", [False, True])
def test_seeding_under_noise_ends_with_distinct_rows(amplify):
    backend = aer.AerSimulator(noise_model=noise(0.3))
    seeding = quantum.kmeans_plusplus(THREE, 3, backend=backend, amplify=amplify, **COARSE)
    assert sorted(seeding.indices) == [0, 1, 2]


def test_a_device_gets_its_own_gates_and_wiring():
    line = [[i, i + 1] for i in range(7)]
    device = fakes.GenericBackendV2(8, ["cz", "rz", "sx", "x"], coupling_map=line, seed=0)
    run, seen = device.run, []
    device.run = lambda circuit, **options: seen.append(circuit) or run(circuit, **options)
    assert set(quantum.sample(THREE, THREE[:1], 5, backend=device, **COARSE)) <= {1, 2}
    for step in seen[0].data:
        qubits = tuple(seen[0].find_bit(qubit).index for qubit in step.qubits)
        assert device.target.instruction_supported(step.name, qubits)
    with pytest.raises(ValueError, match=r"needs 12 qubits.*the backend has 8"):
        quantum.sample(THREE, THREE[:1], 5, backend=device, phase_qubits=4)


def test_a_cost_estimate_leaves_out_padding_and_knows_the_centers():
    # Row 1 at the full bound, a center at the full bound, and an address past the last row.
    backend = Scripted("1 1 001", "1 1 000", "1 1 111")
    cost = quantum.estimate_cost(X, X[:1], eps=0.3, backend=backend, **COARSE)
    assert cost == pytest.approx(5 * Problem(Rows(X), X[:1]).bound ** 2 / 2, rel=0.01)


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: quantum.sample(X, X[:1], 1, **options),
        lambda **options: quantum.sample(X, X[:1], 1, amplify=True, **options),
        lambda **options: quantum.estimate_cost(X, X[:1], **options),
    ],
    ids=["rejection", "amplification", "cost"],
)
def test_a_device_that_gives_only_void_shots_ends_in_an_error(call):
    with pytest.raises(ValueError, match="rejected shots in a row"):
        call(backend=Scripted("1 1 111"), **COARSE)


def test_a_circuit_that_accepts_nothing_is_not_sent():
    backend = Scripted("0 0 00")
    with pytest.raises(ValueError, match="rounds to 0"):
        quantum.sample([[0], [1], [19], [20]], [[0], [20]], 1, backend=backend, **COARSE)
    assert backend.shots == 0
