"""Sparse rows with very many columns take memory by their nonzeros."""

import dataclasses
import pickle
import sys

import numpy as np
import pytest
import scipy.sparse as sp

import processes
import qikpp_native as qk

# Rows of very different lengths, and an empty one.
random = np.random.default_rng(0)
DENSE = random.normal(size=(400, 60)) * (random.random((400, 60)) < random.random((400, 1)) ** 3)
NARROW = sp.csr_array(DENSE)


def spread(cols):
    """The same points, with their 60 columns spread over `cols`."""
    columns = NARROW.indices.astype(np.int64) * ((cols - 1) // 59)
    return sp.csr_array((NARROW.data, columns, NARROW.indptr), shape=(400, cols))


@pytest.mark.parametrize("cols", [2**20, 2**31, 2**40])
def test_unused_columns_change_no_result(cols):
    wide = spread(cols)
    index, narrow = qk.Index(wide), qk.Index(NARROW)
    for options in {}, {"n_local_trials": None}, {"method": "paper"}:
        ids = index.seed(50, random_state=0, **options).indices
        assert ids.tolist() == narrow.seed(50, random_state=0, **options).indices.tolist()
    assert qk.cost(wide, wide[ids]) == pytest.approx(qk.cost(DENSE, DENSE[ids]))
    assert qk.assign(wide, wide[ids]).tolist() == qk.assign(NARROW, DENSE[ids]).tolist()
    for call in (
        lambda index, centers: index.sample(centers, 20, random_state=0).tolist(),
        lambda index, centers: index.estimate_cost(centers, eps=0.5, random_state=0),
        lambda index, centers: index.seed(5, initial_centers=centers, random_state=0).tries,
    ):
        assert call(index, wide[ids]) == call(narrow, DENSE[ids])
    assert float(qk.aspect_ratio(wide, exact=False)) >= float(qk.aspect_ratio(wide))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("cols", [2**20, 2**31])
def test_five_hundred_centers_fit_in_a_hundred_megabytes(cols):
    printed = processes.run(
        """
        import resource, sys, scipy.sparse as sp
        cols, random = int(sys.argv[1]), np.random.default_rng(0)
        columns = np.sort(random.integers(cols // 30, size=(2000, 30)) * 30 + np.arange(30))
        X = sp.csr_array((np.ones(60_000), columns.ravel(), np.arange(2001) * 30), (2000, cols))
        limit = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 10**8
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))

        seeding = qk.Index(X, n_threads=1).seed(500, random_state=0)
        labels = qk.assign(X, X[seeding.indices], n_threads=1)
        print(len(set(labels)), "centers=<not yet made dense>" in repr(seeding))
        try:
            qk.kmeans_plusplus(X, 500, n_threads=1)
        except MemoryError as error:
            print(error)
        """,
        cols,
    )
    assert printed.startswith(f"500 True\nthere is no room for 500 dense centers of {cols} columns")


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_dense_centers_are_made_when_they_are_asked_for(dtype):
    def seedings():
        return qk.Index(NARROW.astype(dtype)).sweep([3, 7], random_state=0)

    copies = pickle.loads(pickle.dumps(seedings()))
    for seeding in *seedings(), *copies, *map(dataclasses.replace, seedings()):
        expected = DENSE[seeding.indices].astype(dtype)
        np.testing.assert_array_equal(seeding.centers, expected, strict=True)
        assert seeding.centers is seeding.centers


def test_sparse_centers_are_scaled_under_cosine():
    rows = NARROW[np.flatnonzero(DENSE.any(axis=1))]
    expected = qk.cost(rows.toarray(), rows[:9].toarray(), metric="cosine")
    assert qk.cost(rows, sp.coo_array(3 * rows[:9]), metric="cosine") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("centers", "message"),
    [
        (NARROW[:2, :9], "centers has 9 columns, but the data has 60"),
        (NARROW[:0], "centers has no rows"),
        (sp.csr_array(np.full((1, 60), np.nan)), "centers has a NaN in row 0"),
    ],
)
def test_bad_sparse_centers(centers, message):
    with pytest.raises(ValueError, match=message):
        qk.cost(NARROW, centers)
