import tracemalloc

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from ml_dtypes import bfloat16
from scipy import sparse

import processes
import qikpp_native as qk
from qikpp_native.distributed import assign, cost, kmeans_plusplus

X = np.random.default_rng(0).normal(size=(90, 5))
WEIGHTS = np.random.default_rng(1).uniform(size=90)
RAGGED = (0, 7, 0, 50, 1, 32, 0)


def ragged(values, columns=-1):
    return da.from_array(values, (RAGGED, columns))


def unknown(values):
    rows = da.from_array(values, (RAGGED, *values.shape[1:]))
    return rows[da.ones(len(values), dtype=bool, chunks=(RAGGED,))]


def frame(values):
    parts = np.split(values, np.cumsum(RAGGED)[:-1])
    return dd.from_map(pd.DataFrame, parts, meta=pd.DataFrame(values[:0]))


def split_columns(values):
    return ragged(values, 2)


def sparse_blocks(values):
    return ragged(values, 3).map_blocks(sparse.csc_array, dtype=values.dtype)


LAYOUTS = [ragged, unknown, frame, split_columns, sparse_blocks]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("metric", "weights"),
    [
        ("euclidean", None),
        ("cosine", None),
        ("euclidean", 2),
        ("cosine", WEIGHTS),
        ("euclidean", da.from_array(WEIGHTS, 11)),
        ("euclidean", unknown(WEIGHTS)),
        ("cosine", dd.from_pandas(pd.Series(WEIGHTS, dtype="Float64"), 4)),
    ],
)
def test_layouts_agree_with_one_machine(layout, metric, weights):
    rows, options = layout(X), {"sample_weight": weights, "metric": metric}
    local = {**options, "sample_weight": weights if weights is None else np.asarray(weights)}
    centers, indices = kmeans_plusplus(rows, 9, random_state=3, **options)
    assert indices.dtype == np.int64
    assert indices.tolist() == kmeans_plusplus(ragged(X), 9, random_state=3, **local)[1].tolist()
    lengths = np.linalg.norm(X, axis=1, keepdims=True) if metric == "cosine" else 1
    np.testing.assert_allclose(centers, (X / lengths)[indices], rtol=1e-14)
    assert cost(rows, centers, **options) == pytest.approx(qk.cost(X, centers, **local), rel=1e-12)
    labels = assign(rows, centers, **options).compute()
    np.testing.assert_array_equal(labels, qk.assign(X, centers, **local), strict=True)


@pytest.mark.parametrize("dtype", ["?", "u1", "i2", "i8", "f2", bfloat16, "f4", ">f8", "O"])
def test_types(dtype):
    values = (X * 9).clip(0).astype(dtype)
    centers, indices = kmeans_plusplus(ragged(values), 4, random_state=0)
    expected = values[indices].astype(qk.kmeans_plusplus(values, 4)[0].dtype)
    np.testing.assert_array_equal(centers, expected, strict=True)


def test_parquet_folder_with_a_weight_column(tmp_path):
    table = pd.DataFrame(X, columns=list("abcde")).assign(w=np.arange(90) % 2, note="text")
    for i in range(9):
        table[10 * i : 10 * i + 10].to_parquet(tmp_path / f"part.{i}.parquet")
    folder = dd.read_parquet(tmp_path)
    rows = folder[list("abcde")]
    centers, indices = kmeans_plusplus(rows, 45, sample_weight=folder["w"], random_state=0)
    assert sorted(indices) == list(range(1, 90, 2))
    np.testing.assert_array_equal(centers, X[indices])
    np.testing.assert_array_equal(assign(rows, centers).compute(), qk.assign(X, centers))
    with pytest.raises(TypeError, match="column 'note'"):
        kmeans_plusplus(folder, 2)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("value", "metric", "message"),
    [
        (np.nan, "euclidean", "X has a NaN in row 61$"),
        (-np.inf, "euclidean", "X has an infinity in row 61$"),
        (0, "cosine", "^row 61 of X is zero"),
    ],
)
def test_a_bad_row_is_named_globally(layout, value, metric, message):
    values, weights = X.copy(), np.arange(90) != 61
    values[[61, 80]] = value
    rows = layout(values)
    labels = assign(rows, X[:2], metric=metric)  # Lazy, so no error yet.
    for call in (
        lambda: kmeans_plusplus(rows, 1, metric=metric),
        lambda: kmeans_plusplus(rows, 1, metric=metric, initial_centers=X, sample_weight=weights),
        lambda: cost(rows, X[:2], metric=metric),
        lambda: labels.blocks[5].compute(),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_missing_and_masked_entries():
    table = pd.DataFrame({"a": pd.array([1, 2, 3, None], "Int64"), "b": True})
    with pytest.raises(ValueError, match="NaN in row 3"):
        kmeans_plusplus(dd.from_pandas(table, 2), 2)
    masked = np.ma.masked_equal(X, X[70, 4])
    with pytest.raises(ValueError, match="masked entry in row 70;"):
        kmeans_plusplus(da.from_array(masked, (20, 2), asarray=False), 2)


@pytest.mark.parametrize("trials", [1, None])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("size", [None, 2])
def test_too_few_distinct_rows(short_samples, trials, metric, size):
    if size and trials == 1:
        short_samples(size)
    values, seen = np.repeat(X[:3], 30, axis=0).astype("f4"), []
    options = {"metric": metric, "n_local_trials": trials, "sample_weight": np.arange(90) % 2}
    with pytest.warns(UserWarning, match="only 3 distinct rows") as caught:
        _, indices = kmeans_plusplus(
            ragged(values), 8, progress=lambda *counts: seen.append(counts), **options
        )
    assert caught[0].filename == __file__
    assert len(set(indices)) == 8
    assert set(indices[:3] // 30) == {0, 1, 2}
    assert (indices % 2 == 1).all()
    assert seen == sorted(seen)
    assert seen[-1] == (8, 8)
    with pytest.warns(UserWarning, match="only 0 distinct rows"):
        kmeans_plusplus(ragged(values), 2, initial_centers=values, **options)


@pytest.mark.parametrize(("dtype", "offset"), [("f4", 1e6), ("f8", 1e9)])
def test_offset_rows(dtype, offset):
    values = (offset + np.repeat(np.arange(8), 50)).astype(dtype)[:, None]
    assert len(np.unique(kmeans_plusplus(da.from_array(values, 70), 8)[0])) == 8


@pytest.mark.parametrize("trials", [1, None])
@pytest.mark.parametrize("scale", [1e-30, 1e19, 1e37])
def test_float32_rows_on_any_scale_are_drawn_as_in_float64(scale, trials):
    values, options = (X * scale).astype("f4"), {"random_state": 0, "n_local_trials": trials}
    centers, indices = kmeans_plusplus(ragged(values), 5, **options)
    assert (
        indices.tolist() == kmeans_plusplus(ragged(values.astype("f8")), 5, **options)[1].tolist()
    )
    np.testing.assert_array_equal(centers, values[indices], strict=True)


@pytest.mark.parametrize("values", [X * 1e200, X * 1e-160, X * 1e-200])
def test_extreme_scales_are_refused(values):
    with pytest.raises(ValueError, match="rescale"):
        kmeans_plusplus(ragged(values), 3, random_state=0)


@pytest.mark.parametrize(
    ("rows", "options", "error", "message"),
    [
        (X, {}, TypeError, "Dask array or DataFrame, got ndarray"),
        (da.ones(5), {}, ValueError, r"2-D.*\(5,\)"),
        (da.ones((5, 0)), {}, ValueError, "no columns"),
        (da.ones((0, 5)), {}, ValueError, "no rows"),
        (ragged(X)[ragged(X)[:, 0] > 99], {}, ValueError, "no rows"),
        (unknown(X).T, {}, ValueError, "unknown number of columns"),
        (ragged(X + 1j), {}, TypeError, "complex128"),
        (ragged(X).map_blocks(np.abs, dtype="f4"), {}, ValueError, "block 1 has 5 of float64"),
        (ragged(X), {"n_clusters": 0}, ValueError, "got 0"),
        (ragged(X), {"n_clusters": 2.5}, TypeError, "got 2.5"),
        (ragged(X), {"n_clusters": 91}, ValueError, "only 90 rows$"),
        (unknown(X), {"n_clusters": 2**62}, ValueError, "only 90 rows$"),
        (unknown(X), {"n_clusters": 2**62, "initial_centers": X}, ValueError, "only 90 rows$"),
        (ragged(X), {"sample_weight": np.arange(90) == 8}, ValueError, "1 rows with a positive"),
        (ragged(X), {"sample_weight": 59 - np.arange(90)}, ValueError, "got -1 in row 60"),
        (ragged(X), {"sample_weight": [1, 2]}, ValueError, r"shape \(90,\), got \(2,\)"),
        (ragged(X), {"metric": "l1"}, ValueError, "'l1'"),
        (ragged(X), {"n_local_trials": 0}, ValueError, "n_local_trials"),
        (ragged(X), {"initial_centers": X[:, :2]}, ValueError, "has 2 columns"),
        (ragged(X), {"initial_centers": X * np.nan}, ValueError, "initial_centers.*NaN in row 0"),
    ],
)
def test_bad_arguments(rows, options, error, message):
    with pytest.raises(error, match=message):
        kmeans_plusplus(rows, **{"n_clusters": 2, **options})


def test_weights_of_unknown_length_must_line_up():
    weights = da.from_array(WEIGHTS, (RAGGED,))
    with pytest.raises(ValueError, match="block 1 has 7 rows of X but"):
        cost(unknown(X), X[:2], sample_weight=weights[weights > 0.5])


@pytest.mark.parametrize("function", [cost, assign])
def test_bad_centers_are_refused_at_once(function):
    with pytest.raises(ValueError, match="centers has no rows"):
        function(ragged(X), X[:0])
    with pytest.raises(ValueError, match="centers has a NaN in row 0"):
        function(ragged(X), X * np.nan)


def test_lazy_labels_are_for_the_arrays_as_they_were():
    centers, weights = X[:4].copy(), WEIGHTS.copy()
    labels = assign(ragged(X), centers, sample_weight=weights)
    centers[:], weights[:] = centers[::-1], -1
    np.testing.assert_array_equal(labels.compute(), qk.assign(X, X[:4]))


def test_initial_centers_count_as_they_were(short_samples):
    def seeded(initial, progress):
        options = {"initial_centers": initial, "progress": progress, "random_state": 0}
        return kmeans_plusplus(ragged(X), 5, **options)[1].tolist()

    short_samples(1)
    initial = X[:4].copy()
    assert seeded(initial, lambda *_: initial.fill(np.nan)) == seeded(X[:4], False)


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.coo_array, "COO", "mixed"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_sparse_blocks_with_too_few_distinct_rows(short_samples, kind, metric):
    short_samples(2)
    if kind == "COO":
        kind = pytest.importorskip("sparse").COO
    elif kind == "mixed":
        kind = lambda block: sparse.csr_array(block) if len(block) % 2 else block  # noqa: E731
    values = np.repeat(X[:3].clip(0), 30, axis=0).astype("f4")
    rows = ragged(values).map_blocks(kind, meta=values[:0])
    with pytest.warns(UserWarning, match="distinct rows"):
        centers, indices = kmeans_plusplus(rows, 8, metric=metric, random_state=0)
    assert centers.dtype == np.float32
    assert len(set(indices)) == 8
    assert set(indices[:3] // 30) == {0, 1, 2}
    assert cost(rows, centers, metric=metric) < 1e-11


def test_wide_sparse_blocks_are_never_made_dense():
    random = np.random.default_rng(0)
    values = sparse.csr_array(sparse.random(4000, 50_000, density=1e-4, random_state=random))
    rows, passes = da.from_array(values, (1000, -1), asarray=False), []
    tracemalloc.start()
    try:
        centers, indices = kmeans_plusplus(rows, 4, progress=lambda *_: passes.append(1))
        total, labels = cost(rows, centers), assign(rows, centers).compute()
        assert tracemalloc.get_traced_memory()[1] < 20e6  # One dense block takes 400 MB.
    finally:
        tracemalloc.stop()
    assert len(passes) == 2
    np.testing.assert_array_equal(centers, values[indices].toarray())
    assert total == pytest.approx(qk.cost(values, centers), rel=1e-12)
    np.testing.assert_array_equal(labels, qk.assign(values, centers))


def test_sparse_centers_are_kept_sparse():
    columns = np.arange(6) * 2**28
    values = sparse.csr_array((np.arange(1.0, 7), columns, np.arange(7)), shape=(6, 2**31))
    parts = [values[:4], values[:0], values[4:]]
    blocks = [da.from_delayed(dask.delayed(part), part.shape, float) for part in parts]
    rows, centers = da.concatenate(blocks), values[[0, 5]]
    labels = assign(rows, centers)
    assert cost(rows, centers) == 4 + 9 + 16 + 25 + 4
    centers.data[:] = 0
    assert labels.compute().tolist() == [0, 0, 0, 0, 0, 1]
    with pytest.raises(ValueError, match="centers has 5 columns"):
        assign(rows, sparse.csr_array(X))


def test_no_row_is_drawn_twice_beside_initial_centers_that_float32_would_round(short_samples):
    short_samples(2)
    values = np.repeat(X[:3], 30, axis=0).astype("f4")
    with pytest.warns(UserWarning, match="only 3 distinct rows"):
        kmeans_plusplus(ragged(values), 8, metric="cosine", initial_centers=X[9:10])


def test_query_planning_is_refused_clearly():
    code = """
        import dask
        dask.config.set({"array.query-planning": True})
        import dask.array as da
        from qikpp_native import distributed
        try:
            distributed.cost(da.ones((4, 2)), [[0, 0]])
        except TypeError as error:
            print(error)
    """
    assert "array.query-planning is switched on" in processes.run(code)
