"""`silhouette_samples`, against scikit-learn on exact distances."""

import ml_dtypes
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.metrics import silhouette_samples

import processes
import qikpp_native as qk


def clustered(n, d, k):
    random = np.random.default_rng(0)
    labels = np.r_[np.arange(k), random.integers(k, size=n - k)]
    return 2 * random.normal(size=(k, d))[labels] + random.normal(size=(n, d)), labels


def expected(X, labels, metric="euclidean"):
    """scikit-learn's own distances cancel, so it is given those from differences."""
    distances = cdist(*[np.asarray(X, np.float64)] * 2, metric).clip(0)
    np.fill_diagonal(distances, 0)
    return silhouette_samples(distances, labels, metric="precomputed")


# Up to four chunks of rows, and clusters that span several of them or are single rows.
@pytest.mark.parametrize(("n", "k"), [(3, 2), (33, 5), (352, 2), (705, 3), (1100, 40), (800, 700)])
@pytest.mark.parametrize("d", [1, 2, 19, 70])
@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 1e-11), ("f4", 1e-5)])
def test_the_scores_are_scikit_learns(n, k, d, dtype, tolerance):
    X, labels = clustered(n, d, k)
    X = X.astype(dtype)
    assert_allclose(qk.silhouette_samples(X, labels), expected(X, labels), atol=tolerance)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize(
    "make",
    [
        *[lambda X, t=t: X.astype(t) for t in ("f2", "u1", "i1", "i8", ">f8", ml_dtypes.bfloat16)],
        *[np.asfortranarray, np.ndarray.tolist, pd.DataFrame, sp.csr_array, sp.coo_matrix],
    ],
)
def test_every_kind_of_input(make, metric):
    X, labels = clustered(400, 9, 4)
    X = (3 * X).round().clip(0, 100)
    X[:, 0] += 1  # No row is zero.
    found = qk.silhouette_samples(make(X), labels, metric=metric)
    assert_allclose(found, silhouette_samples(X, labels, metric=metric), atol=1e-5)


@pytest.mark.parametrize("make", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("d", [3, 70])
@pytest.mark.parametrize(
    ("dtype", "offset", "scale"),
    [("f8", 1.7e9, 1), ("f4", 1e5, 1), ("f4", 0, 1e-25), ("f4", 0, 1e25), ("f8", 0, 1e-130)],
)
def test_offsets_and_scales_lose_no_digits(make, d, dtype, offset, scale):
    X, labels = clustered(400, d, 4)
    X = (X * scale + offset).astype(dtype)
    X[labels > 1] *= -1  # No one origin is near all rows.
    assert_allclose(qk.silhouette_samples(make(X), labels), expected(X, labels), atol=1e-5)


def test_long_rows():
    X, labels = clustered(70, 40_000, 3)
    assert_allclose(qk.silhouette_samples(X, labels), expected(X, labels), atol=1e-11)


def test_lone_rows_and_rows_that_coincide_get_zero():
    assert qk.silhouette_samples([[0], [1], [5]], [0, 1, 2]).tolist() == [0, 0, 0]
    assert qk.silhouette_samples([[2], [2], [2], [2]], [0, 0, 1, 1]).tolist() == [0, 0, 0, 0]
    assert qk.silhouette_samples([[2], [2], [7]], [0, 0, 1]).tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    "names", [[-1, 2**62, 5], [0.5, -3.0, np.inf], ["b", "a", ""], pd.Categorical(["x", "z", "y"])]
)
def test_labels_may_be_any_values(names):
    X, labels = clustered(50, 2, 3)
    found = qk.silhouette_samples(X, pd.Series(names).iloc[labels])
    assert_allclose(found, expected(X, labels), atol=1e-12)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_whole_weights_count_as_copies(metric):
    X, labels = clustered(500, 3, 120)
    weights = np.random.default_rng(1).integers(4, size=len(X)) * (labels != 7)
    found = qk.silhouette_samples(X, labels, sample_weight=weights, metric=metric)
    repeated = expected(np.repeat(X, weights, axis=0), np.repeat(labels, weights), metric)
    assert_allclose(np.repeat(found, weights), repeated, atol=1e-9)


def test_a_light_row_is_left_out_whole():
    X, labels = clustered(60, 2, 3)
    found = qk.silhouette_samples(X, labels, sample_weight=np.full(60, 1e-3))
    assert_allclose(found, expected(X, labels), atol=1e-12)
    # The second row is too light to change the total of its cluster, and the third has no weight.
    found = qk.silhouette_samples(
        [[0], [1], [2], [10]], [0, 0, 0, 1], sample_weight=[1, 1e-30, 0, 1]
    )
    assert_allclose(found, [9 / 10, 8 / 9, 6 / 8, 0])


def test_threads_change_no_bit_and_progress_counts_pairs():
    X, labels = clustered(3000, 5, 9)
    calls = []
    one = qk.silhouette_samples(X, labels, n_threads=1, progress=lambda *call: calls.append(call))
    assert_array_equal(one, qk.silhouette_samples(X, labels, n_threads=3))
    assert calls == sorted(set(calls))
    assert calls[-1] == (3000 * 2999 // 2,) * 2


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"labels": [0, 1]}, ValueError, r"labels must have shape \(4,\)"),
        ({"labels": [3, 3, 3, 3]}, ValueError, "at least 2 clusters, but the labels name 1"),
        ({"labels": [0, 1, np.nan, 1]}, ValueError, "labels has a NaN in row 2"),
        ({"labels": ["a", None, "b", "b"]}, TypeError, "all numbers or all strings"),
        ({"sample_weight": [1, 1, 0, 0]}, ValueError, "2 clusters with weight"),
        ({"sample_weight": [1, -1, 1, 1]}, ValueError, "not negative"),
        ({"X": [[0], [1], [np.nan], [3]]}, ValueError, "NaN in row 2"),
        ({"X": [[0], [1], [1e200], [3]]}, ValueError, "overflow"),
        ({"X": [[0], [1e-200], [2e-200], [3e-200]]}, ValueError, "vanish"),
        ({"metric": "cosine"}, ValueError, "row 0 of X is zero"),
        ({"metric": "manhattan"}, ValueError, "metric"),
    ],
)
def test_bad_input_is_named(changes, error, message):
    with pytest.raises(error, match=message):
        qk.silhouette_samples(**{"X": [[0], [1], [2], [3]], "labels": [0, 0, 1, 1]} | changes)


@processes.linux_only
def test_memory_grows_with_neither_pairs_nor_clusters():
    code = """
        def peak():
            return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024

        X, labels = np.arange(20_000.0)[:, None], np.arange(20_000) // 10
        before = peak()
        qk.silhouette_samples(X, labels, n_threads=2)
        print(peak() - before)
    """
    assert int(processes.run(code)) < 20e6  # A sum for each row and cluster would take 320 MB.


@processes.posix_only
def test_a_signal_stops_a_call_that_would_take_hours():
    code = """
        import signal

        X, labels = np.zeros((3_000_000, 2)), np.arange(3_000_000) // 1_000_000
        signal.signal(signal.SIGVTALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_VIRTUAL, 1)
        try:
            qk.silhouette_samples(X, labels)
        except KeyboardInterrupt:
            print("stopped")
    """
    assert processes.run(code) == "stopped"
