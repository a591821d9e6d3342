"""`kmeans` at every effort: what it returns, on every kind of input."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn import cluster

import processes
import qikpp_native as qk

EFFORTS = ["standard", "quick", "thorough"]
every_effort = pytest.mark.parametrize("effort", EFFORTS)


def blobs(rows, cols, clusters, spread=3.0, seed=0):
    random = np.random.default_rng(seed)
    means = spread * random.normal(size=(clusters, cols))
    return means[random.integers(clusters, size=rows)] + random.normal(size=(rows, cols))


def seen(X, metric="euclidean"):
    """The rows in float64, as the metric sees them."""
    X = np.asarray(X.toarray() if sp.issparse(X) else X, np.float64)
    return X / np.linalg.norm(X, axis=1, keepdims=True) if metric == "cosine" else X


def squared_distances(X, centers):
    return np.stack([((X - center) ** 2).sum(axis=1) for center in seen(centers)], axis=1)


def assert_exact(found, X, weights=None, metric="euclidean"):
    distances = squared_distances(seen(X, metric), found.centers)
    own = distances[np.arange(len(distances)), found.labels]
    # Unit rows are rounded to float32.
    np.testing.assert_allclose(own, distances.min(axis=1), 1e-10, 1e-6 * (metric == "cosine"))
    assert found.cost == pytest.approx(np.sum(own if weights is None else own * weights), 1e-5)
    np.testing.assert_array_equal(found.labels, qk.assign(X, found.centers, metric=metric))
    np.testing.assert_array_equal(
        found.sizes, np.bincount(found.labels, minlength=len(distances.T))
    )


X = blobs(1500, 20, 12)
INPUTS = {
    "float64": X,
    "float32": X.astype("f4"),
    "float16": X.astype("f2"),
    "uint8": (6 * X + 128).astype("u1"),
    "strided": X.astype("f4")[::2, :11],
    "two columns": X[:, :2].astype("f4"),
    "sparse": sp.csr_array(np.where(X > 0, X, 0)),
    "sparse float32": sp.csr_array(np.where(X > 0, X, 0).astype("f4")),
    "offset": X + 1e9,
    "tiny float32": (X * 1e-25).astype("f4"),
    "huge float32": (X * 1e25).astype("f4"),
    "two far groups": X + 1e8 * (np.arange(1500) % 2)[:, None],
    "fill value": np.where(np.arange(30000).reshape(X.shape) % 997, X, 9.97e36).astype("f4"),
}


@every_effort
@pytest.mark.parametrize("name", INPUTS)
@pytest.mark.parametrize("weighted", [False, True])
def test_labels_and_cost_are_exact_and_no_worse_than_the_seeds(effort, name, weighted):
    rows = INPUTS[name]
    weights = np.random.default_rng(1).integers(4, size=rows.shape[0]) * 0.7 if weighted else None
    seeds = qk.kmeans_plusplus(rows, 40, sample_weight=weights, random_state=2)[0]
    found = qk.kmeans(rows, 40, effort=effort, init=seeds, sample_weight=weights, random_state=2)
    assert found.centers.dtype == seeds.dtype
    assert_exact(found, rows, weights)
    assert found.cost < 0.9 * qk.cost(rows, seeds, sample_weight=weights)


@every_effort
@pytest.mark.parametrize("name", ["float64", "float32", "uint8", "sparse"])
def test_cosine_is_spherical_k_means(effort, name):
    rows = INPUTS[name]
    found = qk.kmeans(rows, 20, effort=effort, metric="cosine", tol=0, max_iter=99, random_state=0)
    assert_exact(found, rows, metric="cosine")
    sums = np.stack([seen(rows, "cosine")[found.labels == c].sum(axis=0) for c in range(20)])
    np.testing.assert_allclose(found.centers, seen(sums, "cosine"), atol=1e-6)


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize("cols", [2, 20])
@pytest.mark.parametrize(("max_iter", "tol"), [(1, 0), (3, 0), (300, 0), (300, 1e-2)])
def test_standard_is_scikit_learns_lloyd(make, cols, max_iter, tol):
    overlapping = blobs(1500, cols, 12, spread=0.5)
    rows, seeds = make(overlapping), overlapping[:30]
    ours = qk.kmeans(rows, 30, init=seeds, max_iter=max_iter, tol=tol)
    theirs = cluster.KMeans(30, init=seeds, max_iter=max_iter, tol=tol).fit(rows)
    np.testing.assert_allclose(ours.centers, theirs.cluster_centers_, atol=1e-10)
    np.testing.assert_array_equal(ours.labels, theirs.labels_)
    assert (ours.n_iter, ours.converged) == (theirs.n_iter_, max_iter == 300)


@every_effort
@pytest.mark.parametrize(("rows", "cols", "k"), [(6000, 24, 150), (9000, 3, 40), (60000, 9, 17)])
def test_threads_change_no_bit(effort, rows, cols, k):
    data = blobs(rows, cols, 30, spread=1).astype("f4")
    options = {"effort": effort, "random_state": 0, "max_iter": 2 + 8 * (effort == "standard")}
    one, *others = (qk.kmeans(data, k, n_threads=n, **options) for n in (1, 2, 5))
    for other in others:
        assert other.centers.tobytes() == one.centers.tobytes()
        assert np.array_equal(other.labels, one.labels)
        assert (other.cost, other.distance_evaluations) == (one.cost, one.distance_evaluations)


def test_weights_are_repeats():
    counts = np.random.default_rng(0).integers(4, size=len(X))
    weighted = qk.kmeans(X, 15, init=X[:15] + 0.1, sample_weight=counts)
    repeated = qk.kmeans(np.repeat(X, counts, axis=0), 15, init=X[:15] + 0.1)
    np.testing.assert_allclose(weighted.centers, repeated.centers, atol=1e-10)
    assert weighted.n_iter == repeated.n_iter


def test_bounds_skip_most_distances():
    for cols in (2, 30):
        rows = blobs(20_000, cols, 20, spread=1)
        found = qk.kmeans(rows, 200, init=rows[:200], tol=0)
        assert found.distance_evaluations < 0.3 * found.n_iter * 200 * len(rows)


@every_effort
def test_empty_clusters_are_refilled(effort):
    far = np.vstack([X[:2], np.full((18, 20), 1e3)])
    assert qk.kmeans(X, 20, init=far, effort=effort, random_state=0).sizes.min() > 0


@every_effort
@pytest.mark.parametrize("make", [np.array, sp.csr_array])
@pytest.mark.parametrize("k", [5, 20])
def test_too_few_distinct_rows_warn_once_and_cost_nothing(effort, make, k):
    with pytest.warns(UserWarning, match="only 3 distinct clusters") as caught:
        found = qk.kmeans(make(np.repeat(X[:3], 11, axis=0)), k, effort=effort, n_init=3)
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert (found.cost, found.converged) == (0, True)


@every_effort
@pytest.mark.parametrize(("rows", "k"), [(1, 1), (2, 1), (2, 2), (18, 17), (17, 17), (300, 1)])
def test_extreme_shapes(effort, rows, k):
    assert_exact(qk.kmeans(X[:rows], k, effort=effort, random_state=0), X[:rows])


@every_effort
def test_without_labels_the_centers_are_the_same(effort):
    full, bare = (
        qk.kmeans(X, 20, effort=effort, compute_labels=flag, random_state=0)
        for flag in (True, False)
    )
    np.testing.assert_array_equal(bare.centers, full.centers)
    assert (bare.labels, bare.sizes, bare.cost) == (None, None, None)


def test_restarts_keep_the_cheapest():
    costs = [qk.kmeans(X, 12, init="random", n_init=n, random_state=0).cost for n in (1, 3, 20)]
    assert costs[0] >= costs[1] >= costs[2] < costs[0]


@every_effort
def test_a_live_or_loaded_index_labels_its_ids(effort, tmp_path):
    index = qk.Index(X[:1000])
    index.add(X[1000:])
    index.remove(np.arange(0, 1500, 7))
    index.save(tmp_path / "index")
    for each in (index, qk.Index.load(tmp_path / "index")):
        assert_exact(each.kmeans(20, effort=effort, random_state=0), X[index.ids])


def test_a_memory_map_and_a_pickle(tmp_path):
    np.save(tmp_path / "x.npy", INPUTS["uint8"])
    found = qk.kmeans(np.load(tmp_path / "x.npy", mmap_mode="r"), 12, random_state=0)
    assert_exact(pickle.loads(pickle.dumps(found)), INPUTS["uint8"])
    assert b"_kmeans" not in pickle.dumps(found)


@every_effort
def test_progress_rises_to_its_total_and_can_stop_the_call(effort):
    calls = []
    qk.kmeans(X, 20, effort=effort, n_init=2, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert len(calls) > 2
    assert calls[-1][0] == calls[-1][1]
    with pytest.raises(ZeroDivisionError):
        qk.kmeans(X, 20, effort=effort, progress=lambda done, total: 1 / 0)


def test_ctrl_c_stops_a_fit():
    code = """
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        X = np.random.default_rng(0).random((100_000, 64), np.float32)
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        try:
            qk.kmeans(X, 5000, init="random", n_init=10**6)
        except KeyboardInterrupt:
            print("stopped")
    """
    assert processes.run(code) == "stopped"


@processes.linux_only
def test_memory_stays_far_below_a_table_of_rows_by_centers():
    code = """
        def kilobytes(field):
            return int(open("/proc/self/status").read().split(field)[1].split()[0])
        X = np.random.default_rng(0).integers(256, size=(200_000, 12), dtype=np.uint8)
        before = kilobytes("VmRSS:")
        qk.kmeans(X, 2000, init=X[:2000], max_iter=1)
        print(1024 * (kilobytes("VmHWM:") - before) // len(X))
    """
    # Sixteen bounds, 32 bytes and some scratch space. A table would take 8,000 bytes a row.
    assert int(processes.run(code)) < 200


@every_effort
@pytest.mark.parametrize("init", ["k-means++", "random", X[:20]], ids=["seeded", "random", "given"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_value_is_named_by_its_row(effort, init, value):
    rows = X.copy()
    rows[1234, 3] = value
    with pytest.raises(ValueError, match="in row 1234"):
        qk.kmeans(rows, 20, effort=effort, init=init, sample_weight=np.arange(1500) != 1234)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"effort": "best"}, ValueError, "effort must be one of"),
        ({"init": "kmeans"}, ValueError, "init must be one of"),
        ({"init": X[:2]}, ValueError, "init has 2 rows"),
        ({"init": X[:3, :2]}, ValueError, "init has 2 columns"),
        ({"init": np.full((3, 20), np.nan)}, ValueError, "init has a NaN"),
        ({"init": np.full((3, 20), 1e300)}, ValueError, "too large for the type of X"),
        ({"init": print}, TypeError, "KMeans takes a callable"),
        ({"n_init": 0}, ValueError, "n_init must be at least 1"),
        ({"max_iter": 0}, ValueError, "max_iter must be at least 1"),
        ({"tol": np.nan}, ValueError, "tol must be"),
        ({"sample_weight": 0}, ValueError, "every sample weight is zero"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        qk.kmeans(INPUTS["float32"], 3, **options)


@every_effort
@pytest.mark.parametrize(("scale", "message"), [(1e200, "overflow"), (1e-200, "vanish")])
def test_what_float64_cannot_hold_is_refused(effort, scale, message):
    with pytest.raises(ValueError, match=message):
        qk.kmeans(X * scale, 20, effort=effort, init=X[:20] * scale)


@pytest.mark.parametrize("dtype", ["f4", "f8", "u1"])
@pytest.mark.parametrize("cols", [2, 3, 5])
def test_labels_among_many_centers_in_few_columns_are_the_first_nearest(dtype, cols):
    # Whole numbers make ties and equal centers common, and every distance exact.
    random = np.random.default_rng(0)
    rows = random.integers(0, 60, size=(18_000, cols)).astype(dtype)
    centers = random.integers(0, 40, size=(550, cols))
    expected = cdist(rows, centers, "sqeuclidean").argmin(axis=1)
    np.testing.assert_array_equal(qk.assign(rows, centers), expected)


@pytest.mark.parametrize("value", [np.nan, -np.nan, np.inf])
def test_a_bad_value_is_named_among_many_centers_in_few_columns(value):
    rows = blobs(10_000, 2, 5).astype(np.float32)
    rows[9000, 1] = value
    for call in (
        lambda: qk.assign(rows, rows[:300]),
        lambda: qk.kmeans(rows, 300, init=rows[:300]),
    ):
        with pytest.raises(ValueError, match="in row 9000"):
            call()


@every_effort
@pytest.mark.parametrize("weight", [0.1, 1e-200])
def test_copies_of_one_row_cost_nothing_however_light_they_are(weight, effort):
    with pytest.warns(UserWarning, match="only 1 distinct"):
        found = qk.kmeans(np.ones((5, 2)), 2, sample_weight=np.full(5, weight), effort=effort)
    assert found.cost == 0


def test_centers_beyond_the_distinct_rows_add_no_work():
    random = np.random.default_rng(0)
    pixels = random.integers(256, size=(40, 3), dtype="u1")[random.integers(40, size=50_000)]
    enough = qk.kmeans(pixels, 40, random_state=0)
    with pytest.warns(UserWarning, match="only 40 distinct"):
        more = qk.kmeans(pixels, 256, random_state=0)
    assert (more.cost, len(more.centers)) == (0, 256)
    assert more.distance_evaluations < 2 * enough.distance_evaluations


def test_a_clustering_prints_in_a_few_lines():
    rows = np.repeat([[0.0, 0], [0, 2], [9, 9]], [700, 700, 100], axis=0)
    assert repr(qk.kmeans(rows, 2, init=rows[[0, -1]])).splitlines() == [
        "Clustering: 2 centers of 2 columns",
        "  1,500 rows, in clusters of 100 to 1,400",
        "  cost 1400",
        "  converged after 2 iterations",
    ]
    assert str(qk.kmeans(rows, 1, max_iter=1, compute_labels=False)).splitlines() == [
        "Clustering: 1 center of 2 columns",
        "  stopped by max_iter after 1 iteration",
    ]
    sized = qk.kmeans(rows, 1, row_sizes=np.full(1500, 0.5), size_max=800)
    assert "total size 750, in clusters of 750 to 750" in repr(sized)
    stream = qk.Stream(1)
    stream.add(rows)
    assert "1,500 rows" in repr(stream.kmeans())  # It has sizes, but no labels.
