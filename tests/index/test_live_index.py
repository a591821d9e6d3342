"""Adding, removing and updating rows."""

import pickle
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import distributions
import qikpp_native as qk

POINTS = np.array([[1, 0], [2, 1], [0, 3], [4, 5], [6, 6]], dtype=np.float64)


class AgainstADict(RuleBasedStateMachine):
    @initialize(
        n=st.integers(0, 30), dtype=st.sampled_from(["f4", "f8", "u1"]), seed=st.integers(0, 99)
    )
    def start(self, n, dtype, seed):
        self.random = np.random.default_rng(seed)
        self.array = self.new_rows(n).astype(dtype)
        self.original = self.array.copy()
        self.index = qk.Index(self.array)
        self.rows = dict(enumerate(self.original.astype(float)))
        self.weights = dict.fromkeys(self.rows, 1.0)
        self.next_id = n

    def new_rows(self, n):
        return self.random.integers(0, 50, size=(n, 6)) + float(self.random.integers(200))

    def pick(self, share):
        return self.random.permutation(list(self.rows))[: 1 + int(share * len(self.rows))].tolist()

    def new_weights(self, n, weighted):
        return self.random.integers(0, 4, size=n).astype(float) if weighted else None

    @rule(n=st.integers(0, 40), weighted=st.booleans())
    def add(self, n, weighted):
        rows, weights = self.new_rows(n), self.new_weights(n, weighted)
        ids = self.index.add(rows, sample_weight=weights).tolist()
        assert ids == list(range(self.next_id, self.next_id + n))
        self.next_id += n
        self.rows.update(zip(ids, rows, strict=True))
        self.weights.update(zip(ids, weights if weighted else np.ones(n), strict=True))

    @precondition(lambda self: self.rows)
    @rule(share=st.floats(0, 1))
    def remove(self, share):
        ids = self.pick(share)
        self.index.remove(ids)
        for gone in ids:
            del self.rows[gone], self.weights[gone]
        with pytest.raises(ValueError, match=f"no row with id {ids[0]}"):
            self.index.remove([*self.rows, ids[0]])

    @precondition(lambda self: self.rows)
    @rule(share=st.floats(0, 1), weighted=st.booleans())
    def update(self, share, weighted):
        ids = self.pick(share)
        rows, weights = self.new_rows(len(ids)), self.new_weights(len(ids), weighted)
        self.index.update(ids, rows, sample_weight=weights)
        self.rows.update(zip(ids, rows, strict=True))
        if weighted:
            self.weights.update(zip(ids, weights, strict=True))

    @rule()
    def store_and_reopen(self):
        self.index = pickle.loads(pickle.dumps(self.index))

    @invariant()
    def agrees(self):
        np.testing.assert_array_equal(self.array, self.original)
        assert len(self.index) == len(self.rows)
        assert self.index.ids.tolist() == sorted(self.rows)
        drawable = [i for i, weight in self.weights.items() if weight > 0]
        if not drawable:
            return
        first, every = self.index.sweep([1, len(drawable)], random_state=self.random)
        assert sorted(every.indices) == sorted(drawable)
        np.testing.assert_array_equal(every.centers, [self.rows[i] for i in every.indices])
        distances = distributions.nearest_squared(list(self.rows.values()), first.centers)
        assert first.cost == distances @ list(self.weights.values())


TestAgainstADict = AgainstADict.TestCase
TestAgainstADict.settings = settings(max_examples=60, stateful_step_count=25)


def assert_distribution(index, weights=None):
    distributions.assert_index_distribution(index, POINTS, 3, weights)
    # So few rows are seeded by passes. Draws for given centers always come from the tree.
    drawn = np.searchsorted(index.ids, index.sample(POINTS[:1], 4000, random_state=0))
    assert (
        distributions.p_value(drawn, distributions.draw_distribution(POINTS, POINTS[:1], weights))
        > distributions.LEVEL
    )
    assert (
        distributions.p_value(
            drawn, distributions.draw_distribution(POINTS, POINTS[:1], weights, power=1)
        )
        < distributions.LEVEL
    )


def test_the_distribution_after_heavy_churn_and_after_a_reload(tmp_path):
    random = np.random.default_rng(0)
    index = qk.Index(random.normal(size=(500, 2)))
    for step in range(300):
        index.add(random.normal(size=(50, 2)) + 10 * step, sample_weight=random.random(50))
        index.update(index.ids[::7], random.normal(size=(len(index.ids[::7]), 2)))
        index.remove(random.choice(index.ids, 50, replace=False))
    index.remove(index.ids[8:])
    index.remove(index.ids[1::3])
    weights = [1, 2, 0.5, 3, 1]
    index.update(index.ids, POINTS, sample_weight=weights)
    assert_distribution(index, weights)
    index.save(tmp_path / "index")
    assert_distribution(qk.Index.load(tmp_path / "index"), weights)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("giants", [1, 4, 100])
def test_the_distribution_after_removing_rows_a_billion_times_larger(dtype, giants):
    index = qk.Index(np.vstack([np.full((giants, 2), 5e9), POINTS]).astype(dtype))
    index.remove(range(giants))
    assert_distribution(index)


def test_the_origin_follows_drifting_data():
    random = np.random.default_rng(0)
    index = qk.Index(np.empty((0, 8)))
    for step in range(60):
        index.add(random.normal(size=(2000, 8)) + 100 * min(step, 30))
        index.remove(index.ids[:-20_000])
    seeding = index.seed(20, random_state=0)
    assert seeding.refreshes == 0
    assert seeding.tries < 300


def test_the_callers_array_is_shared_until_most_of_it_is_removed():
    array = np.arange(200.0).reshape(100, 2).copy()
    alive, index = weakref.ref(array), qk.Index(array)
    del array
    index.update(3, [0, 0])
    index.remove(range(40))
    assert index.add([7, 7]).tolist() == [100]
    assert alive() is not None
    index.remove(range(40, 70))
    assert alive() is None


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda index: index.add([[1, 2], [3, np.nan]]), ValueError, "rows has a NaN in row 1"),
        (lambda index: index.add([[1, 2], [0, 0]]), ValueError, "row 1 of rows is zero"),
        (lambda index: index.add([1, 2, 3]), ValueError, "3 columns, but the index has 2"),
        (lambda index: index.add([1e300, 2]), ValueError, "float32 cannot hold"),
        (lambda index: index.add([1e-300, 0]), ValueError, "float32 cannot hold"),
        (lambda index: index.add([1, 2], sample_weight=[-1]), ValueError, "got -1 in row 0"),
        (lambda index: index.update([0, 9], POINTS[:2]), ValueError, "no row with id 9"),
        (
            lambda index: index.update([0, 1], [[1, 2], [np.inf, 0]]),
            ValueError,
            "infinity in row 1",
        ),
        (lambda index: index.update([0, 1], [1, 2]), ValueError, "2 ids for 1 rows"),
        (lambda index: index.remove([2, -1]), ValueError, "no row with id -1"),
        (lambda index: index.remove([2, 0, 2]), ValueError, "id 2 is given twice"),
        (lambda index: index.remove([1.5]), TypeError, "integers, got 1.5"),
        (lambda index: index.remove([True, False]), TypeError, "integers, got True"),
    ],
)
def test_a_call_that_fails_changes_nothing(change, error, message):
    index = qk.Index(POINTS.astype("f4"), metric="cosine")
    before = pickle.dumps(index)
    with pytest.raises(error, match=message):
        change(index)
    assert pickle.dumps(index) == before


def test_an_integer_index_refuses_what_it_cannot_hold():
    index = qk.Index(POINTS.astype("u1"))
    for value in (0.5, 256, -1, np.nan):
        with pytest.raises(ValueError, match="uint8 cannot hold"):
            index.add([1, value])


def test_a_sparse_index_says_that_it_cannot_change():
    index = qk.Index(sp.csr_array(POINTS))
    for change in (
        lambda: index.add([1, 2]),
        lambda: index.remove(0),
        lambda: index.update(0, [1, 2]),
    ):
        with pytest.raises(ValueError, match="sparse index cannot change"):
            change()


def test_changes_and_seeding_from_different_threads():
    def rows_of(ids):
        return np.outer(ids, np.ones(8))

    index, stop = qk.Index(rows_of(np.arange(5000))), threading.Event()

    def seed_until_stopped():
        while not stop.is_set():
            seeding = index.seed(50)
            np.testing.assert_array_equal(seeding.centers, rows_of(seeding.indices))
            assert np.ptp(seeding.indices) < 5500

    with ThreadPoolExecutor(3) as pool:
        readers = [pool.submit(seed_until_stopped) for _ in range(3)]
        try:
            for first in range(0, 50_000, 500):
                index.add(rows_of(np.arange(first + 5000, first + 5500)))
                index.remove(range(first, first + 500))
                stop.wait(1e-3)
        finally:
            stop.set()
    for reader in readers:
        reader.result()
    assert index.ids.tolist() == list(range(50_000, 55_000))
