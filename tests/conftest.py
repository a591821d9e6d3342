"""Settings for all tests. QIKPP_TEST_SEED=1, 2, ... runs them on other random numbers."""

import gc
import os
import runpy
from pathlib import Path

# Tests share the cores with each other, where threads that spin while idle only get in the way.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

SEED_SHIFT = int(os.environ.get("QIKPP_TEST_SEED") or 0)
if SEED_SHIFT:
    folder = Path(__file__).parent / "seed_shift"
    runpy.run_path(str(folder / "sitecustomize.py"))
    paths = [str(folder), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))

settings.register_profile(
    "seeded",
    derandomize=not SEED_SHIFT,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    config.addinivalue_line(
        "markers", "exact_seeds: QIKPP_TEST_SEED does not shift the seeds that this test gives"
    )
    if SEED_SHIFT:
        config.option.hypothesis_seed = SEED_SHIFT


@pytest.fixture(autouse=True)
def _exact_seeds(request, monkeypatch):
    """Data that the test's module made when it was imported has been shifted all the same."""
    if request.node.get_closest_marker("exact_seeds"):
        monkeypatch.delenv("QIKPP_TEST_SEED", raising=False)


def pytest_collection_finish():
    # Otherwise each full collection walks through all of Qiskit, Dask and pandas.
    gc.freeze()
