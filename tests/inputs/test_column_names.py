"""Two frames, or a series of them, are matched by the names of their columns."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import qikpp_native as qk
from qikpp_native import distributed, quantum

# The columns lie far apart, so that any mix-up shows. The order is not its own inverse.
X = np.random.default_rng(0).normal(size=(90, 3)) + np.array([0, 100, 10_000])
FRAME = pd.DataFrame(X, columns=["a", "b", "c"])
ROTATED = FRAME[["b", "c", "a"]]


class Foreign:
    """A frame of a library that we do not know, which offers only an Arrow stream."""

    def __init__(self, frame):
        self.__arrow_c_stream__ = pa.table(frame).__arrow_c_stream__


def sparse_frame(frame):
    return frame.astype(pd.SparseDtype(float, 0))


KINDS = {
    "pandas": lambda frame: frame,
    "pandas by columns": lambda frame: frame.astype("Float64"),
    "sparse pandas": sparse_frame,
    "polars": pl.from_pandas,
    "arrow": pa.table,
    "reader": lambda frame: pa.table(frame).to_reader(),
    "structs": lambda frame: pa.table(frame).to_struct_array(),
    "foreign": Foreign,
}
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def mean_of(stream):
    return stream.kmeans(1).centers[0]


def stream_of(*batches):
    stream = qk.Stream(3, size=48, random_state=0)
    for batch in batches:
        stream.add(batch)
    return stream


CALLS = {
    "assign": qk.assign,
    "cost": qk.cost,
    "init": lambda rows, centers: qk.kmeans(rows, 3, init=centers, max_iter=1).centers,
    "fixed": lambda rows, centers: qk.kmeans(rows, 4, fixed_centers=centers).centers[:3],
    "Index, fixed": lambda rows, centers: (
        qk.Index(rows).kmeans(4, fixed_centers=centers).centers[:3]
    ),
    "estimator, fixed": lambda rows, centers: (
        qk.KMeans(4, fixed_centers=centers).fit(rows).cluster_centers_[:3]
    ),
    "many": lambda rows, centers: qk.kmeans_many([rows], 3, init=[centers], max_iter=1)[0].centers,
    "estimator": lambda rows, centers: qk.KMeans(3, init=centers, max_iter=1).fit(rows).labels_,
    "stream": lambda rows, centers: stream_of(rows).kmeans(init=centers, max_iter=1).centers,
    "seeding": lambda rows, centers: qk.kmeans_plusplus(
        rows, 5, initial_centers=centers, random_state=0
    )[1],
    "Index.seed": lambda rows, centers: (
        qk.Index(rows).seed(5, initial_centers=centers, random_state=0).indices
    ),
    "Index.kmeans": lambda rows, centers: qk.Index(rows).kmeans(3, init=centers, max_iter=1).labels,
    "Index.sample": lambda rows, centers: qk.Index(rows).sample(centers, 9, random_state=0),
    "Index.estimate_cost": lambda rows, centers: qk.Index(rows).estimate_cost(
        centers, random_state=0
    ),
    "quantum.sample": lambda rows, centers: quantum.sample(rows, centers, 5, random_state=0),
}


@each_kind
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_centers_are_matched_to_the_rows(call, kind):
    expected = call(kind(FRAME), X[:3])
    np.testing.assert_array_equal(call(kind(FRAME), kind(ROTATED[:3])), expected)


def test_centers_are_matched_to_a_dask_frame():
    rows, centers = pytest.importorskip("dask.dataframe").from_pandas(FRAME, 2), ROTATED[:3]
    assert distributed.cost(rows, centers) == pytest.approx(qk.cost(X, X[:3]))
    np.testing.assert_array_equal(distributed.assign(rows, centers), qk.assign(X, X[:3]))


def test_other_names_and_arrays_go_by_position():
    expected = qk.cost(X, ROTATED.to_numpy()[:3])
    assert qk.cost(FRAME, ROTATED[:3].rename(columns={"a": "z"})) == expected
    assert qk.cost(X, ROTATED[:3]) == expected
    assert qk.cost(FRAME, ROTATED.to_numpy()[:3]) == expected


@each_kind
def test_a_stream_matches_batches_and_other_streams(kind):
    stream = pickle.loads(pickle.dumps(stream_of(X, kind(FRAME))))
    stream.add(kind(ROTATED))
    other = stream_of(kind(ROTATED))
    stream.merge(pickle.loads(pickle.dumps(other)))
    np.testing.assert_allclose(mean_of(stream), X.mean(axis=0))
    np.testing.assert_allclose(mean_of(other), ROTATED.mean())


def test_a_stream_takes_its_names_from_the_first_rows_that_it_accepts():
    stream = stream_of()
    with pytest.raises(ValueError, match="sample_weight"):
        stream.add(ROTATED, np.full(len(X), -1))
    stream.merge(stream_of(FRAME))
    stream.add(ROTATED)
    np.testing.assert_allclose(mean_of(stream), X.mean(axis=0))


def test_columns_of_vectors_and_of_structs_move_as_a_whole():
    point = pa.table(FRAME[["a", "b"]]).to_struct_array()
    turned = pa.table(FRAME[["b", "a"]]).to_struct_array()
    first = pa.table({"v": list(X), "c": X[:, 2], "p": point})
    second = pa.table({"p": turned, "v": list(X), "c": X[:, 2]})
    stream = stream_of(first, second)
    stream.merge(stream_of(second))
    np.testing.assert_allclose(mean_of(stream), np.tile(X.mean(axis=0), 2)[[0, 1, 2, 2, 0, 1]])


@pytest.mark.parametrize("kind", [KINDS[name] for name in KINDS if name != "sparse pandas"])
def test_an_index_matches_new_rows(kind):
    index = pickle.loads(pickle.dumps(qk.Index(kind(FRAME))))
    index.add(kind(ROTATED))
    index.add(ROTATED.iloc[0])
    index.update([0, 1], kind(ROTATED[:2]))
    assert index.estimate_cost(X) == 0


@pytest.mark.parametrize("kind", [lambda frame: frame, KINDS["reader"], Foreign])
def test_the_estimator_matches_the_names_that_scikit_learn_does_not_check(kind):
    frame = pd.DataFrame(X)
    model = qk.KMeans(3, random_state=0).partial_fit(kind(frame))
    try:
        labels = model.partial_fit(kind(frame[[1, 2, 0]])).labels_
    except ValueError as error:  # Whether it knows Arrow's tables depends on its version.
        assert "must be in the same order" in str(error)  # noqa: PT017
    else:
        np.testing.assert_array_equal(labels, model.predict(kind(frame)))
        assert model.inertia_ < 3 * len(X)


@pytest.mark.parametrize(
    "kind", [pa.table, pa.RecordBatch.from_pandas, KINDS["reader"], Foreign, lambda frame: frame]
)
@pytest.mark.parametrize("index", [[None], ["id"], ["id", None]])
def test_a_pandas_index_is_no_column(kind, index):
    frame = FRAME.sample(frac=1, random_state=0)
    frame.index = pd.MultiIndex.from_arrays([frame.index] * len(index), names=index)
    np.testing.assert_allclose(qk.kmeans(kind(frame), 1).centers, [X.mean(axis=0)])


def test_the_index_behind_a_narwhals_frame_is_no_column():
    frame = FRAME[FRAME.a > 0]
    wrapped = pytest.importorskip("narwhals").from_native(frame)
    np.testing.assert_allclose(qk.kmeans(wrapped, 1).centers, [frame.mean()])


def test_the_estimator_reads_a_reader_once():
    reader = KINDS["reader"]
    model = qk.KMeans(3, random_state=0)
    assert model.fit_transform(reader(FRAME)).shape == (len(X), 3)
    model = qk.KMeans(1).partial_fit(reader(FRAME[:30])).partial_fit(reader(FRAME[30:]))
    np.testing.assert_allclose(model.cluster_centers_, [X.mean(axis=0)])


@each_kind
@pytest.mark.parametrize(("value", "word"), [(np.nan, "a NaN"), (-np.inf, "an infinity")])
def test_a_bad_value_is_named_by_its_row_and_column(kind, value, word):
    frame = FRAME.copy()
    frame.loc[7, "b"] = frame.loc[9, "a"] = value
    with pytest.raises(ValueError, match=f"column 'b' of X has {word} in row 7$"):
        qk.kmeans(kind(frame), 2)


def test_values_whose_sum_overflows_are_no_bad_values():
    frame = pd.DataFrame(np.full((9, 2), 3e38, np.float32))
    assert qk.kmeans(frame, 1).cost == 0


@pytest.mark.parametrize("flat", [FRAME.a, pl.Series(X[:, 0]), list(X[:, 0]), X[:, 0]])
def test_the_hint_for_a_single_column_works_as_typed(flat):
    with pytest.raises(ValueError, match=r"with x = np.asarray\(X\), x\[:, None\] is one column"):
        qk.kmeans(flat, 1)
    x = np.asarray(flat)
    assert qk.kmeans(x[:, None], 1).centers.item() == pytest.approx(X[:, 0].mean())
