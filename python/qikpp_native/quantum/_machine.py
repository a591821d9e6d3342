"""One interface to the caller's own Qiskit backend or sampler."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from qikpp_native._checks import INTEGERS
from qikpp_native._extras import require

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def is_machine(value: object) -> bool:
    """Whether `value` is a `BackendV2` or a V2 sampler. Only a user of Qiskit can have one."""
    return sys.modules.get("qiskit") is not None and (
        _is_backend(value)
        or isinstance(value, require("qiskit.primitives", "quantum").BaseSamplerV2)
    )


class Machine:
    """A `BackendV2`, or a V2 sampler together with the backend behind it if that can be found."""

    def __init__(self, given: Any) -> None:
        ibm = sys.modules.get("qiskit_ibm_runtime")
        if ibm is not None and isinstance(given, ibm.IBMBackend):
            raise ValueError(
                "IBM's devices take jobs only through a sampler; "
                "pass backend=qiskit_ibm_runtime.SamplerV2(device)"
            )
        self._sampler = None if _is_backend(given) else given
        self._backend = given if self._sampler is None else _backend_of(given)
        primitives = require("qiskit.primitives", "quantum")
        #: It holds one state vector for all shots, in this process.
        self.is_state_vector = isinstance(given, primitives.StatevectorSampler)

    @property
    def most_qubits(self) -> int | None:
        return None if self._backend is None else self._backend.num_qubits

    @property
    def can_reset(self) -> bool:
        if self._backend is None:
            return not self.is_state_vector
        return "reset" in self._backend.operation_names

    @property
    def is_noisy(self) -> bool:
        """Whether it has a noise model or a device's wiring, so that every shot runs on its own."""
        return self._backend is not None and (
            self._backend.options.get("noise_model") is not None
            or self._backend.coupling_map is not None
        )

    def job_size(self, wanted: int) -> int:
        """The fewest shots from `wanted` up that one job may have, or else the most."""
        if self._backend is None:
            return wanted
        # IBM's backends state a limit. Others have a validator: a pair of bounds, or a list.
        wanted = min(wanted, getattr(self._backend, "max_shots", None) or wanted)
        allowed = self._backend.options.validator.get("shots")
        if isinstance(allowed, tuple):
            return int(min(max(wanted, allowed[0]), allowed[1]))
        if isinstance(allowed, list):
            return int(min((size for size in allowed if size >= wanted), default=max(allowed)))
        return wanted

    def transpile(self, circuit: QuantumCircuit, seed: int) -> QuantumCircuit:
        basis = ["u", "cx", "reset"] if self._backend is None else None
        return require("qiskit", "quantum").transpile(
            circuit, self._backend, basis_gates=basis, optimization_level=1, seed_transpiler=seed
        )

    def counts(self, circuit: QuantumCircuit, shots: int, seed: int) -> dict[str, int]:
        """Run one job. A simulator gets `seed`, since under its own every job would be alike."""
        if self._sampler is None:
            seeded = {"seed_simulator": seed} if "seed_simulator" in self._backend.options else {}
            return dict(self._backend.run(circuit, shots=shots, **seeded).result().get_counts())
        with _seeded(self._sampler, seed):
            result = self._sampler.run([circuit], shots=shots).result()[0]
        return dict(result.join_data([bits.name for bits in circuit.cregs]).get_counts())


def _is_backend(value: object) -> bool:
    return isinstance(value, require("qiskit.providers", "quantum").BackendV2)


def _backend_of(sampler: Any) -> Any:
    """Samplers agree on no way to tell: Qiskit's has a property, IBM's a method, Aer's a field."""
    found = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    found = found() if callable(found) else found
    return found if _is_backend(found) else None


@contextmanager
def _seeded(sampler: Any, seed: int) -> Iterator[None]:
    """Lend a simulating sampler a seed. `run` takes none, so it goes where the sampler keeps it."""
    options = getattr(sampler, "options", None)
    places = [
        (sampler, "_seed"),
        (options, "seed_simulator"),
        (getattr(options, "simulator", None), "seed_simulator"),
    ]
    # Its own seed may be a generator of any kind. An option that IBM marks as unset is left so.
    saved = [
        (holder, name, getattr(holder, name))
        for holder, name in places
        if hasattr(holder, name)
        and (holder is sampler or isinstance(getattr(holder, name), (*INTEGERS, type(None))))
    ]
    try:
        for holder, name, _ in saved:
            setattr(holder, name, seed)
        yield
    finally:
        for holder, name, value in saved:
            setattr(holder, name, value)
