"""`Stream`: one pass, in bounded memory."""

import copy
import pickle
import signal
import threading
import weakref
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import processes
import qikpp_native as qk

FIXTURES = Path(__file__).parents[1] / "fixtures"
K, SIZE = 8, 512


def blobs(n, d=5, spread=6.0, seed=0):
    random = np.random.default_rng(seed)
    return spread * random.normal(size=(K, d))[random.integers(K, size=n)] + random.normal(
        size=(n, d)
    )


X = blobs(20_000)
WEIGHTS = np.random.default_rng(1).integers(4, size=len(X)) * 0.5


def filled(rows, weights=None, batch=700, k=K, **options):
    stream = qk.Stream(k, **{"size": SIZE, "random_state": 0} | options)
    for start in range(0, rows.shape[0], batch):
        part = slice(start, start + batch)
        stream.add(rows[part], None if weights is None else weights[part])
    return stream


def parts(stream):
    return stream.__getstate__()["parts"]


def held(stream):
    return sum(len(part["weights"]) for part in parts(stream))


def assert_same(first, second):
    np.testing.assert_array_equal(first.centers, second.centers, strict=True)
    np.testing.assert_array_equal(first.sizes, second.sizes)
    assert first.cost == second.cost


@pytest.mark.parametrize("effort", ["standard", "quick", "thorough"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("make", [np.float32, np.float64, sp.csr_array])
def test_rows_that_fit_give_the_fit_on_them(make, metric, effort):
    rows = make(X[:SIZE])
    for weights in None, WEIGHTS[:SIZE]:
        found = filled(rows, weights, batch=37, metric=metric).kmeans(5, effort=effort)
        options = {"sample_weight": weights, "metric": metric, "effort": effort}
        assert_same(found, qk.kmeans(rows, 5, random_state=0, **options))
        assert found.labels is None


def test_the_first_row_beyond_the_size_starts_the_summaries():
    assert held(filled(X[:SIZE])) == SIZE
    assert held(filled(X[: SIZE + 1])) <= SIZE / 2 + 1


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("make", [np.float32, np.float64, sp.csr_array])
def test_one_center_and_its_cost_are_exact_after_any_reductions(make, metric):
    rows = make(X)
    found = filled(rows, WEIGHTS, metric=metric).kmeans(1)
    exact = qk.kmeans(rows, 1, sample_weight=WEIGHTS, metric=metric)
    np.testing.assert_allclose(found.centers, exact.centers, atol=1e-5)
    assert found.cost == pytest.approx(exact.cost, rel=1e-5)
    assert found.sizes.tolist() == [len(X)]


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("order", ["shuffled", "sorted"])
def test_the_cost_is_near_that_of_a_fit_on_all_rows(order, metric):
    rows = blobs(20_000, spread=1.5)
    rows = rows[rows[:, 0].argsort()] if order == "sorted" else rows
    # With mere restarts, the luck of the starts would outweigh the 0.1% that the summaries lose.
    best = qk.kmeans(rows, K, effort="thorough", metric=metric, random_state=0).cost
    found = filled(rows, size=2048, metric=metric).kmeans(effort="thorough")
    cost = qk.cost(rows, found.centers, metric=metric)
    assert cost < 1.02 * best
    assert cost <= found.cost < 1.25 * cost
    latest = qk.kmeans(rows[-2048:], K, metric=metric, random_state=0).centers
    assert order == "shuffled" or qk.cost(rows, latest, metric=metric) > 1.2 * best


@pytest.mark.parametrize("k", [K, 300])  # With few clusters, a reduction may stop early.
def test_rare_far_rows_keep_their_own_centers(k):
    rows = X.copy()
    outliers = 1e4 * np.eye(3, 5)
    rows[[5, 9000, 15_000]] = outliers
    centers = filled(rows, k=k, size=16 * k).kmeans(K).centers
    assert qk.cost(outliers, centers) < 1e-6


def test_a_reduction_stops_once_its_cells_are_fine_beside_the_cost():
    random = np.random.default_rng(0)
    on_a_line, in_space = random.random((2, 65_537, 1)), random.random((8193, 30))
    assert held(filled(on_a_line[0], size=65_536)) < 65_536 / 4
    assert held(filled(in_space, size=8192)) > 8192 * 0.4


def test_neither_threads_nor_batches_change_a_bit():
    rows = blobs(30_000, d=40).astype("f4")
    first, *others = (
        filled(rows, batch=batch, size=4096, n_threads=threads).kmeans()
        for batch, threads in [(30_000, 1), (999, 2), (61, 3)]
    )
    for other in others:
        assert_same(first, other)
    assert filled(rows, size=4096, random_state=1).kmeans(random_state=0).cost != first.cost


def test_what_is_held_grows_with_the_logarithm():
    stream, most = qk.Stream(K, size=128, random_state=0), {}
    for step in range(1, 1001):
        stream.add(X[step % 100 * 128 :][:128])
        most[step] = max(held(stream), most.get(step - 1, 0)) if step % 10 < 2 else most[step - 1]
    assert most[1000] <= 1.5 * most[10]
    assert max(part["level"] for part in parts(stream)) <= 5
    assert stream.kmeans().sizes.sum() == stream.n_rows == 128_000


def test_merged_streams_end_where_one_does():
    rows = X[X[:, 0].argsort()]
    shards = [filled(part, random_state=i) for i, part in enumerate(np.array_split(rows, 8))]
    before, merged = pickle.dumps(shards[3]), qk.Stream(K, size=SIZE, random_state=0)
    for shard in [*shards, qk.Stream(K)]:
        merged.merge(shard)
    one, eight = (qk.cost(X, s.kmeans(n_init=5).centers) for s in (filled(rows), merged))
    assert eight == pytest.approx(one, rel=0.01)
    assert merged.kmeans(1).cost == pytest.approx(qk.kmeans(X, 1).cost)
    assert (merged.n_rows, pickle.dumps(shards[3])) == (len(X), before)
    assert held(merged) < 4 * SIZE


def test_small_streams_merge_exactly_and_a_stream_merges_with_itself():
    stream = filled(X[:100])
    stream.merge(filled(X[100:200], k=2 * K, size=2 * SIZE))
    stream.merge(stream)
    assert_same(stream.kmeans(), qk.kmeans(np.tile(X[:200], (2, 1)), K, random_state=0))


def test_batches_may_differ_in_type_and_layout():
    rows = np.random.default_rng(0).integers(100, size=(1800, 4))
    kinds = [np.uint8, np.float16, np.ndarray.tolist, np.asfortranarray, sp.coo_array, np.int8]
    stream = qk.Stream(K, size=SIZE)
    for make, part in zip(kinds, np.split(rows, 6), strict=True):
        stream.add(make(part))
        stream.add(np.empty((0, 4)))
        assert stream.kmeans().centers.dtype == ("f4" if stream.n_rows <= 600 else "f8")
    np.testing.assert_allclose(stream.kmeans(1).centers[0], rows.mean(axis=0))


def test_sparse_means_stay_short():
    random, (n, d) = np.random.default_rng(0), (12_000, 50_000)
    topics = random.integers(2, size=n)
    rare = sp.csr_array((np.ones(5 * n), (np.arange(5 * n) // 5, random.integers(2, d, 5 * n))))
    rows = rare + sp.csr_array((np.full(n, 3.0), (np.arange(n), topics)), shape=rare.shape)
    stream = filled(rows, k=2, size=256)
    assert max(np.diff(part["offsets"]).max() for part in parts(stream)) == 512
    found = stream.kmeans(n_init=5)
    assert sorted(found.sizes) == sorted(np.bincount(topics))
    assert qk.cost(rows, found.centers) < 1.01 * qk.kmeans(rows, 2, n_init=5, random_state=0).cost


@pytest.mark.parametrize("values", ["equal", "unequal"])
def test_sparse_rows_that_share_no_columns_are_spread_over_the_means(values):
    # Taking a few rows at a time from one large cell, as seeds alone do, takes quadratic time.
    random, n = np.random.default_rng(0), 4097
    entries = np.ones(3 * n) if values == "equal" else 1 + random.random(3 * n)
    rows = sp.csr_array((entries, (np.arange(3 * n) // 3, random.integers(50_000, size=3 * n))))
    means = parts(filled(rows, size=n - 1))[0]
    assert means["counts"].sum() == n - 1
    assert means["counts"].max() < 100


def test_no_reference_to_a_batch_is_kept():
    batch, weights, stream = X[:100].copy(), WEIGHTS[:100].copy(), qk.Stream(K, random_state=0)
    stream.add(batch, weights)
    before, references = stream.kmeans(), [weakref.ref(batch), weakref.ref(weights)]
    batch[:] = weights[:] = np.nan
    del batch, weights
    assert [reference() for reference in references] == [None, None]
    assert_same(stream.kmeans(), before)


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
def test_fewer_distinct_rows_than_clusters(make):
    stream = filled(make(np.tile(X[:3], (1000, 1))[: 2 * SIZE + 1]))
    with pytest.warns(UserWarning, match="only 3 distinct clusters"):
        found = stream.kmeans()
    assert (found.cost, found.sizes.sum(), len(found.centers)) == (0, stream.n_rows, K)


def test_rows_without_weight_move_no_center():
    stream = filled(X + 1000, np.zeros(len(X)))
    with pytest.raises(ValueError, match="every sample weight is zero"):
        stream.kmeans()
    stream.add(X[:2000])
    assert abs(stream.kmeans().centers).max() < 100


def test_directions_that_cancel():
    stream = filled(np.tile([[1.0], [-1.0]], (500, 1)), k=1, size=16, metric="cosine")
    assert stream.kmeans().cost == pytest.approx(2000)


@pytest.mark.parametrize(("scale", "offset"), [(1e-100, 0), (1e100, 0), (1, 1e9)])
def test_any_scale_and_offset(scale, offset):
    found = filled(X * scale + offset).kmeans(n_init=3)
    assert found.cost / scale**2 == pytest.approx(filled(X).kmeans(n_init=3).cost, rel=1e-3)


def test_tiny_differences_and_weights_never_block_a_stream():
    rows = np.tile([[0.0], [1e-200], [1.0], [2.0]], (1000, 1))
    found = filled(np.vstack([rows, [[2.5]]]), np.resize([1, 1, 1, 1, 1e-300], 4001)).kmeans(3)
    np.testing.assert_allclose(np.sort(found.centers.ravel()), [0, 1, 2], atol=0.01)
    with pytest.raises(ValueError, match="vanish"):
        filled(X * 1e-200).kmeans()


def spoiled(value):
    rows = X[:3000].copy()
    rows[2900] = value
    return rows


@pytest.mark.parametrize(
    ("batch", "weights", "message"),
    [
        (spoiled(np.nan), None, "NaN in row 2900"),
        (sp.csr_array(spoiled(np.inf)), None, "infinity in row 2900"),
        (spoiled(1e200), None, "overflow"),
        (X[:9] * 1e100, np.full(9, 1e150), "overflow"),
        (X[:, :4], None, "X has 4 columns, but the stream has 5"),
        (X[:0, :4], None, "X has 4 columns, but the stream has 5"),
        (X[0], None, "must be 2-D"),
        (X[:3], [1, -1, 1], "sample_weight must be finite and not negative"),
        (X[:3], [1, 1], "sample_weight must have shape"),
    ],
)
def test_a_bad_batch_changes_nothing(batch, weights, message):
    stream = filled(X[:1000])
    before = pickle.dumps(stream)
    with pytest.raises(ValueError, match=message):
        stream.add(batch, weights)
    assert pickle.dumps(stream) == before


def test_other_refusals():
    stream = filled(X[:5])
    for message, call in {
        "row 2900 of X is zero": lambda: qk.Stream(2, metric="cosine").add(spoiled(0)),
        "at least 16 rows for each cluster, which is 128": lambda: qk.Stream(K, size=127),
        "n_clusters must be at least 1": lambda: qk.Stream(0),
        "has no rows": qk.Stream(2).kmeans,
        "only 5 rows": stream.kmeans,
        "made for at most 8": lambda: stream.kmeans(9),
        "different metrics": lambda: stream.merge(qk.Stream(K, metric="cosine")),
        "made for 2 clusters": lambda: stream.merge(qk.Stream(2)),
        "other stream has 4 columns": lambda: stream.merge(filled(X[:5, :4])),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="must be a Stream"):
        stream.merge(X)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer that signals")
def test_an_interrupt_changes_nothing():
    stream = filled(X[:1000])
    before, long = pickle.dumps(stream), np.tile(X.astype("f4"), (100, 1))
    handler = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
        with pytest.raises(KeyboardInterrupt):
            stream.add(long)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
    assert pickle.dumps(stream) == before


def test_threads_lose_no_rows():
    stream = qk.Stream(K, size=SIZE)
    adders = [
        threading.Thread(target=lambda: [stream.add(part) for part in np.split(X[:6000], 20)])
        for _ in range(3)
    ]
    for step in threading.Thread.start, threading.Thread.join:
        for adder in adders:
            step(adder)
    assert stream.kmeans().sizes.sum() == 18_000


@processes.posix_only
@pytest.mark.parametrize("call", ["qk.Stream(2).add", "qk.KMeans(2).partial_fit"])
def test_a_child_that_is_forked_during_a_call_can_make_its_own(call):
    code = f"""
        import os, signal, threading
        add, X = {call}, np.random.default_rng(0).random((50, 2))
        add(X)
        inside, forked = threading.Event(), threading.Event()
        with_batch = qk._core.Stream.with_batch

        def held_up(*arguments):
            qk._core.Stream.with_batch = with_batch
            inside.set()
            forked.wait()
            return with_batch(*arguments)

        qk._core.Stream.with_batch = held_up
        threading.Thread(target=add, args=[X]).start()
        inside.wait()
        if os.fork() == 0:
            signal.alarm(20)
            add(X)
            os._exit(0)
        forked.set()
        print(os.wait()[1])
    """
    assert processes.run(code) == "0"


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("make", [np.float32, np.float64, sp.csr_array])
def test_a_pickle_or_a_copy_resumes_to_the_same_bits(make, metric):
    stream = filled(make(X[:9000]), WEIGHTS[:9000], metric=metric)
    twins = [pickle.loads(pickle.dumps(stream)), copy.copy(stream), copy.deepcopy(stream)]
    for each in stream, *twins:
        each.add(make(X[9000:12_000]))
    for twin in twins:
        assert twin.n_rows == 12_000
        assert_same(twin.kmeans(), stream.kmeans())


def test_an_empty_stream_and_empty_sparse_rows_pickle():
    stream = pickle.loads(pickle.dumps(qk.Stream(2, size=40)))
    assert (stream.n_clusters, stream.size, stream.n_rows) == (2, 40, 0)
    stream.add(sp.csr_array((100, 3)))
    assert pickle.loads(pickle.dumps(stream)).kmeans(1).cost == 0


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_stored_pickles_keep_working():
    rows = np.arange(600.0).reshape(300, 2) % 7 + 100 * (np.arange(300) % 2)[:, None]
    dense, sparse, model = pickle.loads((FIXTURES / "streams-v1.pickle").read_bytes())
    for stream in dense, sparse:
        stream.add(rows)
        found = stream.kmeans()
        assert found.sizes.tolist() == [300, 300]
        assert found.cost == pytest.approx(2 * qk.kmeans(rows, 2, random_state=0).cost, rel=1e-5)
    centers = model.partial_fit(rows + 2).cluster_centers_
    np.testing.assert_allclose(np.sort(centers[:, 0]), [4, 104], atol=0.1)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda state: state.update(version=2), "version is 2, but this qikpp reads version 1"),
        (lambda state: state.pop("seed"), "damaged"),
        (lambda state: state.update(cols=3), "damaged"),
        (lambda state: state.update(scatter=-1.0), "damaged: one of its totals is -1"),
        (lambda state: state.update(scatter=1e308), "damaged: its scatter"),
        (lambda state: state.update(weight=1e308), "damaged: its totals are too large"),
        (lambda state: state.update(cols=2**63 - 1), "damaged"),
        (lambda state: state.update(coordinate_names=("a",)), "damaged: it has 1 names"),
        (lambda state: state["parts"][0]["weights"].fill(1e300), "damaged: .* outweighs"),
        (lambda state: state.update(size=128), "damaged: its buffer has more rows"),
        (lambda state: state["parts"][0].update(counts=[1]), "damaged: .* differ in number"),
        (lambda state: state["parts"][0].update(level=-1), "damaged: .* level -1"),
        (lambda state: state["parts"][0]["values"].fill(np.nan), "damaged: .* NaN"),
    ],
)
@pytest.mark.parametrize("make", [np.array, sp.csr_array])
def test_a_newer_or_damaged_pickle_is_refused(damage, message, make):
    state = copy.deepcopy(filled(make(X[:1000])).__getstate__())
    damage(state)
    with pytest.raises(ValueError, match=message):
        qk.Stream.__new__(qk.Stream).__setstate__(state)
