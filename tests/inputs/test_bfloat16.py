"""bfloat16 rows, from the package ml_dtypes, are read in place."""

import pickle
import struct
import tracemalloc
from pathlib import Path

import ml_dtypes
import numpy as np
import pytest
from ml_dtypes import bfloat16

import distributions
import processes
import qikpp_native as qk

FIXTURE = Path(__file__).parents[1] / "fixtures/bfloat16-v2.qikpp"
POINTS = np.array([[1, 0, 0], [2, 1, 0], [0, 3, 1], [4, 0, 5], [6, 6, -0.5]])
X = np.random.default_rng(0).normal(size=(2000, 77)).astype(bfloat16)


@pytest.mark.parametrize(("method", "copies"), [("auto", 1), ("auto", 200), ("paper", 1)])
def test_the_distribution_is_exact(method, copies):
    index = qk.Index(np.tile(POINTS, (copies, 1)).astype(bfloat16))
    distributions.assert_index_distribution(index, POINTS, 3, method=method)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_rows_are_read_in_place_and_equal_their_float32_copy(metric):
    wide = X.astype(np.float32)
    tracemalloc.start()
    centers, indices = qk.kmeans_plusplus(X[:, :70], 9, metric=metric, random_state=0)
    cost = qk.cost(X[:, :70], X[indices, :70], metric=metric)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 10
    assert centers.dtype == np.float32
    assert cost == pytest.approx(qk.cost(wide[:, :70], centers, metric=metric), rel=1e-6)


@pytest.mark.parametrize("effort", ["standard", "quick", "thorough"])
@pytest.mark.parametrize("cols", [3, 70])
def test_a_fit_equals_that_of_the_float32_copy(effort, cols):
    rows = X[:, :cols]
    options = {"effort": effort, "init": rows[:20], "random_state": 0}
    found, expected = (qk.kmeans(x, 20, **options) for x in (rows, rows.astype(np.float32)))
    np.testing.assert_array_equal(found.labels, expected.labels)
    np.testing.assert_allclose(found.centers, expected.centers, atol=1e-6)


@pytest.mark.parametrize("dtype", [bfloat16, ml_dtypes.float8_e4m3fn, ml_dtypes.float8_e5m2])
def test_other_layouts_and_narrower_floats_are_converted(dtype):
    rows = np.asfortranarray(X.astype(dtype))
    centers, indices = qk.kmeans_plusplus(rows, 5, sample_weight=abs(rows[:, 0]), random_state=0)
    np.testing.assert_array_equal(centers, rows[indices].astype(np.float32), strict=True)


def test_a_nan_is_named_by_row():
    rows = X.copy()
    rows[7, 3] = np.nan
    with pytest.raises(ValueError, match="NaN in row 7"):
        qk.Index(rows)


def test_an_index_changes_and_pickles():
    index = qk.Index(X[:2, :2])
    index.update([0, 1], [[1.001, 2], [3, 4]])
    index.add(np.array([5, 6], bfloat16))
    with pytest.raises(ValueError, match="bfloat16 cannot hold"):
        index.add([1e300, 0])
    centers = pickle.loads(pickle.dumps(index)).seed(3).centers
    assert sorted(centers.tolist()) == [[1, 2], [3, 4], [5, 6]]


def test_the_file_has_version_2_and_opens_without_ml_dtypes(tmp_path):
    qk.Index(POINTS.astype(bfloat16)).save(tmp_path / "index")
    assert struct.unpack_from("<IB", (tmp_path / "index").read_bytes(), 8) == (2, 5)
    printed = processes.run(
        """
        import sys
        index = qk.Index.load(sys.argv[1], verify=True)
        print(sorted(index.seed(5).centers.tolist()), "ml_dtypes" in sys.modules)
        print(index.add([1, 2, 3]))
        """,
        FIXTURE,
    )
    assert printed.splitlines() == [f"{sorted(POINTS.tolist())} False", "[5]"]
