"""Streams and partly fitted estimators that a release pickled remember their rows, and go on."""

import pickle

import numpy as np
import pytest

import qikpp_native as qk
from released.record import GROUPS, REPEATS, ROWS, SMALLEST_STREAM, WEIGHTS
from released.test_files import any_sklearn, since_d201d1b, unpickled


def group_means(rows, weights):
    """The mean of each group, where `rows` are one or more copies of ROWS, perhaps moved."""
    groups = np.resize(GROUPS, len(rows))
    return np.array([np.average(rows[groups == g], 0, weights[groups == g]) for g in range(3)])


def unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


@pytest.mark.parametrize("name", ["Stream", "Stream-sparse"])
@since_d201d1b
def test_a_pickled_stream_holds_its_rows_and_takes_more(release, name):
    stream = unpickled(release, name)
    assert (stream.n_clusters, stream.size, stream.n_rows) == (3, SMALLEST_STREAM, 7 * REPEATS)
    means = group_means(ROWS, WEIGHTS)
    found = stream.kmeans(init=means + 1)
    np.testing.assert_allclose(found.centers, means, atol=1e-4)
    cost = REPEATS * WEIGHTS @ ((ROWS - means[GROUPS]) ** 2).sum(axis=1)
    assert found.cost == pytest.approx(cost, rel=1e-4)

    # The old rows, twice over by the merge, weigh as much as the new ones.
    stream.merge(unpickled(release, name))
    for _ in range(2 * REPEATS):
        stream.add(ROWS + 1, WEIGHTS)
    stream = pickle.loads(pickle.dumps(stream))
    assert stream.n_rows == 4 * 7 * REPEATS
    np.testing.assert_allclose(stream.kmeans(init=means).centers, means + 0.5, atol=1e-4)


@since_d201d1b
def test_a_pickled_stream_keeps_its_metric(release):
    stream = unpickled(release, "Stream-cosine")
    stream.add(5 * ROWS, WEIGHTS)
    direction = unit(np.average(unit(ROWS), 0, WEIGHTS)[None])
    np.testing.assert_allclose(stream.kmeans(1).centers, direction, atol=1e-4)


@since_d201d1b
def test_a_pickled_stream_without_rows_takes_any_columns(release):
    stream = unpickled(release, "Stream-empty")
    assert stream.n_rows == 0
    stream.add(ROWS[:, :2])
    np.testing.assert_allclose(stream.kmeans(1).centers, [ROWS[:, :2].mean(axis=0)])


@pytest.mark.parametrize(
    ("name", "batches", "steps"),
    [("partial-once", 1, 1), ("partial-thrice", 3, 3), ("fit-then-partial", 2, 1)],
)
@any_sklearn
@since_d201d1b
def test_partial_fit_goes_on_after_unpickling(release, name, batches, steps):
    model = unpickled(release, f"KMeans-{name}")
    assert model.get_params() == qk.KMeans(3, n_init=5, random_state=0).get_params()
    assert model.n_steps_ == steps
    numbers, seen = model.labels_.tolist(), [ROWS] * batches
    assert model.predict(ROWS).tolist() == numbers

    # Enough batches that all that the stream holds is fitted again on the way.
    for step in range(1, 9):
        seen.append(ROWS + step / 4)
        model.partial_fit(seen[-1])
        rows = np.vstack(seen)
        means = group_means(rows, np.ones(len(rows)))
        np.testing.assert_allclose(model.cluster_centers_[numbers], means[GROUPS], atol=1e-4)
        assert model.labels_.tolist() == numbers
        assert model.n_steps_ == steps + step
