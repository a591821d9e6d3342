import dask
import numpy as np
import pytest

from qikpp_native.distributed import _blocks, _outcome, _plan


@pytest.fixture(autouse=True)
def _synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def short_samples(monkeypatch):
    """Call it with a size, and each round's sample is that short, with two rows a block."""

    def shorten(size):
        monkeypatch.setattr(_plan, "sample_size", lambda *_: size)
        monkeypatch.setattr(_plan, "quotas", lambda _, census: np.full(len(census), 2))

    return shorten


@pytest.fixture
def skip_scheduler(monkeypatch):
    """Call it with a Dask array and weights, and passes run their tasks on them without a graph."""

    def skip(rows, weights):
        cuts = np.cumsum(rows.chunks[0])[:-1]
        parts = np.split(rows.compute(), cuts)
        shares = [None] * len(parts) if weights is None else np.split(weights, cuts)

        def reduce(blocks, work, shared, combine):
            job = _blocks._Job(work, shared, blocks.empty, blocks.metric)
            outcomes = [_blocks._run([p], shares[i], [i], job) for i, p in enumerate(parts)]
            return _outcome.merged(combine, *outcomes).unwrap()

        monkeypatch.setattr(_blocks, "as_arrays", lambda *_: (rows, None))
        monkeypatch.setattr(_blocks.Blocks, "reduce", reduce)

    return skip
