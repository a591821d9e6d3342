"""Makes the peers' matrix products run on the best kernels for this processor, and names them.

NumPy, SciPy, faiss and SuperKMeans each bundle an OpenBLAS. One that is older than the processor
does not recognise it, and falls back to kernels that are several times slower. A comparison with
such a peer would flatter us.
"""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

import harness
import qikpp_native as qk

_AVX512 = ["SkylakeX", "Cooperlake", "SapphireRapids"]
#: For each of our instruction sets, OpenBLAS's kernels that use it. Old versions have the first.
_SUITABLE = {"avx512": _AVX512, "avx2": ["Haswell", "Zen", *_AVX512]}


class UnfairKernelsError(RuntimeError):
    """A peer would run on kernels that are slow, or that compute wrong products."""


def _check_products() -> None:
    """Kernels that are forced on a library must still be right. `einsum` does not use BLAS."""
    import faiss
    from scipy.linalg.blas import sgemm

    A, B = np.random.default_rng(0).standard_normal((2, 700, 400), np.float32)
    exact = np.einsum("ij,kj->ik", A, B, dtype=float)
    similarities, nearest = faiss.knn(A, B, 1, metric=faiss.METRIC_INNER_PRODUCT)
    errors = {
        "NumPy": A @ B.T - exact,
        "SciPy": sgemm(1, A, B.T) - exact,
        "faiss": similarities - np.take_along_axis(exact, nearest, axis=1),
    }
    if wrong := [name for name, error in errors.items() if not np.abs(error).max() < 0.01]:
        raise UnfairKernelsError(f"the matrix products of {' and '.join(wrong)} are wrong")


def _loaded_kernels() -> dict[str, str]:
    """The kernels that each package's BLAS selects in this process."""
    import superkmeans  # noqa: F401
    from threadpoolctl import threadpool_info

    _check_products()
    kernels = {}
    for library in threadpool_info():
        if library["internal_api"] == "openblas":
            package = Path(library["filepath"]).parent.name.removesuffix(".libs")
            kernels[package] = library["architecture"]
    return kernels


def fallbacks(kernels: dict[str, str], instruction_set: str) -> dict[str, str]:
    """Those of `kernels` that leave the processor's widest vector instructions unused."""
    suitable = _SUITABLE.get(instruction_set)
    return {name: used for name, used in kernels.items() if suitable and used not in suitable}


def describe(kernels: dict[str, str]) -> str:
    return ", ".join(f"{used} for {package}" for package, used in sorted(kernels.items()))


def select_kernels() -> str:
    """Set the environment that later processes inherit, and describe the kernels that they get."""
    instruction_set = qk._core.instruction_set()
    # A machine may set these for all programs, to keep old libraries on safe but slow kernels.
    for variable in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(variable, None)
    kernels = harness.isolated(_loaded_kernels)
    if fallbacks(kernels, instruction_set):
        os.environ["OPENBLAS_CORETYPE"] = _SUITABLE[instruction_set][0]
        kernels = harness.isolated(_loaded_kernels)
    if slow := fallbacks(kernels, instruction_set):
        raise UnfairKernelsError(
            f"this processor has {instruction_set}, but OpenBLAS selects {describe(slow)}"
        )
    return describe(kernels)
