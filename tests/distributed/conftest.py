import dask
import numpy as np
import pytest

from qikpp_native.distributed import _plan


@pytest.fixture(autouse=True)
def _synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def short_streams(monkeypatch):
    """Call it with a size, and each round's stream is that short, with two rows a block."""

    def shorten(size):
        monkeypatch.setattr(_plan, "stream_size", lambda *_: size)
        monkeypatch.setattr(_plan, "quotas", lambda _, census: np.full(len(census), 2))

    return shorten
