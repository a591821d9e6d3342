"""The arrays that pipelines hold."""

import gc
import tracemalloc
import weakref
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import processes
import qikpp_native as qk

X = np.random.default_rng(0).integers(0, 100, size=(300, 11)).astype(np.float64)


class HasArray:
    def __array__(self, dtype=None, copy=None):
        return X


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


LAYOUTS = {
    "fortran": np.asfortranarray(X),
    "column slice": np.hstack([X, X])[:, :11],
    "column step": np.repeat(X, 2, axis=1)[:, ::2],
    "row step": np.repeat(X, 3, axis=0)[::3],
    "reversed rows": X[::-1].copy()[::-1],
    "reversed columns": X[:, ::-1].copy()[:, ::-1],
    "read-only": read_only(X),
    "byte-swapped": X.astype(X.dtype.newbyteorder()),
    "unaligned": unaligned(X),
    "list": X.tolist(),
    "decimals": [[Decimal(v) for v in row] for row in X.tolist()],
    "data frame": pd.DataFrame(X),
    "nullable data frame": pd.DataFrame(X).astype("Int64"),
    "__array__": HasArray(),
    "masked, with nothing masked": np.ma.array(X),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_rows_of_a_contiguous_copy(layout):
    given = LAYOUTS[layout]
    centers, indices = qk.kmeans_plusplus(given, 20, random_state=0)
    np.testing.assert_array_equal(indices, qk.kmeans_plusplus(X, 20, random_state=0)[1])
    np.testing.assert_array_equal(centers, X[indices], strict=True)
    assert qk.cost(given, centers) == qk.cost(X, centers)
    np.testing.assert_array_equal(np.asarray(given, np.float64), X)


def test_a_memory_map(tmp_path):
    np.save(tmp_path / "x.npy", X)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    np.testing.assert_array_equal(
        qk.kmeans_plusplus(mapped, 9, random_state=0)[0],
        qk.kmeans_plusplus(X, 9, random_state=0)[0],
    )


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize(
    ("dtype", "expected"),
    [(t, "f4") for t in ("?", "u1", "i1", "u2", "i2", "f4")]
    + [(t, "f8") for t in ("u4", "i4", "u8", "i8", "f8", "g")],
)
def test_centers_have_the_narrowest_type_that_holds_the_input(make, dtype, expected):
    dense = (X % 7).astype(dtype)
    centers, indices = qk.kmeans_plusplus(make(dense), 4, random_state=0)
    np.testing.assert_array_equal(centers, dense[indices].astype(expected), strict=True)


def test_large_integers_keep_their_digits():
    rows = np.array([[2**53 - 1], [2**53 - 2], [2**53 - 4]])
    assert qk.cost(rows, rows[:1]) == 10


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "u1", "i1"])
def test_rows_are_read_in_place(dtype, metric):
    view = read_only(np.tile(X + 1, (100, 4)).astype(dtype))[::2, :40]
    tracemalloc.start()
    qk.cost(view, qk.kmeans_plusplus(view, 5, metric=metric)[0], metric=metric)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < view.size / 10


def test_an_index_keeps_its_array_alive_and_no_longer():
    array = X.copy()
    alive = weakref.ref(array)
    index = qk.Index(array)
    del array
    gc.collect()
    seeding = index.seed(5)
    np.testing.assert_array_equal(seeding.centers, X[seeding.indices])
    assert alive() is not None
    del index
    assert alive() is None


def scrambled(dense):
    """CSR with each entry split in two, and the columns of each row in descending order."""
    csr = sp.csr_array(dense[:, ::-1])
    columns = np.repeat(dense.shape[1] - 1 - csr.indices, 2)
    return sp.csr_array((np.repeat(csr.data / 2, 2), columns, 2 * csr.indptr), shape=dense.shape)


def with_wide_indices(dense):
    csr = sp.csr_array(dense)
    csr.indices, csr.indptr = csr.indices.astype(np.int64), csr.indptr.astype(np.int64)
    return csr


@pytest.mark.parametrize(
    "make", [sp.csr_matrix, sp.csc_array, sp.coo_array, sp.lil_matrix, scrambled, with_wide_indices]
)
def test_a_sparse_form_gives_the_rows_of_plain_csr(make):
    dense = X * (X > 85)
    assert not dense.any(axis=1).all()
    given = make(dense)
    stored = given.nnz
    centers, indices = qk.kmeans_plusplus(given, 20, random_state=0)
    np.testing.assert_array_equal(
        indices, qk.kmeans_plusplus(sp.csr_array(dense), 20, random_state=0)[1]
    )
    np.testing.assert_array_equal(centers, dense[indices])
    assert qk.cost(given, sp.csr_array(centers)) == qk.cost(dense, centers)
    assert given.nnz == stored


def test_a_sparse_matrix_too_large_to_be_dense():
    rows, cols = 200_000, 3_000_000
    huge = sp.csr_array((np.ones(rows), np.arange(rows) * 15, np.arange(rows + 1)), (rows, cols))
    centers, _ = qk.kmeans_plusplus(huge, 3, random_state=0)
    assert qk.cost(huge, centers) == 2 * (rows - 3)


@pytest.mark.parametrize(
    ("dtype", "scale"), [("f4", 1e30), ("f4", 1e-30), ("f8", 1e250), ("f8", 1e-250)]
)
def test_cosine_ignores_the_lengths_of_rows(dtype, scale):
    rows = (X * scale).astype(dtype)
    centers, indices = qk.kmeans_plusplus(rows, 6, metric="cosine", random_state=0)
    unit = X / np.linalg.norm(X, axis=1, keepdims=True)
    np.testing.assert_allclose(centers, unit[indices], rtol=1e-6)
    assert qk.cost(rows, rows[indices], metric="cosine") == pytest.approx(
        qk.cost(unit, centers), rel=1e-5
    )


def test_float64_centers_are_not_rounded_to_fit_float32_rows():
    rows = np.array([[1e7], [1e7 + 1]], dtype=np.float32)
    assert qk.cost(rows, [[1e7 + 0.5]]) == 0.5


def test_labels_are_right_where_float32_squares_vanish():
    rows = np.array([[1], [1e-30], [4e-30]], dtype=np.float32)
    assert qk.assign(rows, rows[::-1] * np.float32(1.1)).tolist() == [2, 1, 0]


def test_importing_the_package_needs_numpy_only():
    loaded = processes.run("import sys; qk.kmeans_plusplus([[0], [1]], 2); print(*sys.modules)")
    assert not {"sklearn", "scipy", "pandas", "tqdm", "dask", "qiskit"} & set(loaded.split())


def test_a_missing_extra_names_its_install_command():
    message = processes.run("""
        import sys
        sys.modules["sklearn"] = None
        try:
            qk.KMeans
        except ImportError as error:
            print(error)
    """)
    assert "pip install 'qikpp-native[sklearn]'" in message
