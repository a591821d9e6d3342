import json
import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse

import qikpp_native as qk

FIXTURE = Path(__file__).parent.parent / "fixtures/model-v1.json"


def train(qikpp, file, *flags):
    return qikpp("cluster", file, "-k", 3, "--seed", 0, "--model", "m.json", "--json", *flags).json


def predict(qikpp, file, *flags, model="m.json"):
    return qikpp("predict", file, "--model", model, "--json", *flags)


def test_a_model_of_version_1_still_labels(qikpp):
    # Unscaled, the first row would be nearest to center 1.
    Path("a.csv").write_text("income,name,age\n50000,a,20\n60000,b,80\n,c,1\n20000,d,50\n")
    run = qikpp("predict", "a.csv", "--model", FIXTURE, "--drop-missing", "--table", "t.csv")
    assert (run.status, run.out) == (0, "")
    assert Path("t.csv").read_text().splitlines() == [
        "income,name,age,cluster,distance",
        "50000,a,20,0,1.5",
        "60000,b,80,1,1",
        ",c,1,-1,",
        "20000,d,50,0,1.5",
    ]


def test_the_file_that_is_written_is_that_of_version_1(qikpp):
    Path("a.csv").write_text("age,income\n20,20000\n60,60000\n20,20000\n60,60000\n")
    flags = ["-k", 2, "--standardize", "--model", "m.json"]
    assert qikpp("cluster", "a.csv", *flags).status == 0
    written = json.loads(Path("m.json").read_text())
    written["centers"].sort()
    assert written == json.loads(FIXTURE.read_text())


@pytest.mark.parametrize(
    "flags",
    [[], ["--standardize"], ["--metric", "cosine"], ["--standardize", "--metric", "cosine"]],
)
@pytest.mark.parametrize("file", ["blobs.csv", "single.npy", "sparse.npz"])
def test_the_clustered_file_gets_its_own_table_again(qikpp, blobs, file, flags):
    np.save("single.npy", blobs.astype(np.float32))
    scipy.sparse.save_npz("sparse.npz", scipy.sparse.csr_array(blobs))
    fitted = train(qikpp, file, "--table", "first.csv", *flags)
    again = predict(qikpp, file, "--table", "second.csv").json
    assert (again["labels"], again["sizes"]) == (fitted["labels"], fitted["sizes"])
    assert again["cost"] == pytest.approx(fitted["cost"], rel=1e-4)
    assert Path("second.csv").read_text() == Path("first.csv").read_text()


def test_columns_are_matched_by_name_and_scaled_as_the_models_were(qikpp, blobs):
    labels = train(qikpp, "blobs.csv", "--standardize")["labels"]
    x, y, z = blobs[20:25].T  # One group alone has another mean and variance.
    pq.write_table(pa.table({"z": z, "other": 1e6 * y, "x": x, "y": y}), "b.parquet")
    run = qikpp("predict", "b.parquet", "--model", "m.json")
    assert run.rows == [["row", "cluster"], *([str(i), str(labels[20])] for i in range(5))]
    assert "warning" not in run.err


def test_columns_of_other_names_must_be_given(qikpp, blobs):
    labels = train(qikpp, "blobs.csv")["labels"]
    error = predict(qikpp, "blobs.npy").error
    assert "no column 'x', 'y', 'z'" in error
    assert "--columns" in error
    np.save("b.npy", blobs[:, ::-1])
    run = predict(qikpp, "b.npy", "--columns", "3,2,1")
    assert run.json["labels"] == labels
    assert "for the model's 'x', 'y', 'z'" in run.err
    assert "the file gives 2" in predict(qikpp, "b.npy", "--columns", "1,2").error
    assert "the model's order" in predict(qikpp, "blobs.csv", "--columns", "y,x,z").error


def test_unnamed_columns_must_be_as_many_unless_they_were_chosen(qikpp, blobs):
    np.save("wide.npy", np.column_stack([blobs, blobs]))
    labels = train(qikpp, "blobs.npy")["labels"]
    assert "the file gives 6" in predict(qikpp, "wide.npy").error
    assert predict(qikpp, "wide.npy", "--columns", "4-").json["labels"] == labels
    assert predict(qikpp, "blobs.csv").json["labels"] == labels
    train(qikpp, "wide.npy", "--exclude", "4-")
    assert predict(qikpp, "wide.npy").json["labels"] == labels


def test_vectors_of_another_length_are_refused(qikpp, blobs):
    pq.write_table(pa.table({"e": blobs.tolist()}), "a.parquet")
    labels = train(qikpp, "a.parquet")["labels"]
    assert predict(qikpp, "a.parquet").json["labels"] == labels
    for vectors in (blobs[:, :2], np.column_stack([blobs, blobs])):
        pq.write_table(pa.table({"e": vectors.tolist()}), "b.parquet")
        assert predict(qikpp, "b.parquet").status == 1


def test_sparse_rows_under_a_model_that_shifts(qikpp, blobs):
    labels = train(qikpp, "blobs.npy", "--standardize")["labels"]
    scipy.sparse.save_npz("b.npz", scipy.sparse.csr_array(blobs))
    assert predict(qikpp, "b.npz").json["labels"] == labels


@pytest.mark.parametrize("flags", [[], ["--standardize"]])
def test_a_libsvm_file_may_end_at_another_column(qikpp, flags):
    Path("a.libsvm").write_text("0 1:9\n0 2:9\n0 3:9\n")
    labels = train(qikpp, "a.libsvm", *flags)["labels"]
    Path("narrow.libsvm").write_text("0 2:9\n0 1:9\n")
    assert predict(qikpp, "narrow.libsvm").json["labels"] == [labels[1], labels[0]]
    Path("wide.libsvm").write_text("0 3:9 7:2\n")
    run = predict(qikpp, "wide.libsvm")
    assert run.json["labels"] == [labels[2]]
    assert "leaves out 'column_4'" in run.err


def test_a_bad_row_is_named_by_its_number_in_the_file(qikpp, blobs):
    train(qikpp, "blobs.npy", "--metric", "cosine")
    np.save("b.npy", [[1, 2, 3], [np.nan, 0, 0], [0, 0, 0]])
    assert "row 1 has NaN" in predict(qikpp, "b.npy").error
    assert "row 2 is all zeros" in predict(qikpp, "b.npy", "--drop-missing").error


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a model file"),
        ({"version": 3}, "version is 3, but this qikpp reads versions 1 and 2"),
        ({"version": 2, "decimal": ";"}, '"decimal" must be'),
        ({"columns": ["age", 1]}, "list of names"),
        ({"match": "order"}, "'order'"),
        ({"metric": "manhattan"}, "'manhattan'"),
        ({"centers": []}, "at least one center"),
        ({"centers": [[0, 0], [1]]}, "center 1 must be a list of 2"),
        ({"centers": [[0, "1"]]}, "center 0"),
        ({"centers": [[0, float("nan")]]}, "finite"),
        ({"centers": [[0, 10**400]]}, "finite"),
        ({"scaling": [1, 2]}, '"scaling" must be'),
        ({"scaling": {"shift": [0, 0]}}, '"scale" must be a list'),
        ({"scaling": {"shift": [0, 0], "scale": [1, 0]}}, "positive"),
        ("", "not a model file"),
        ("age,income\n1,2\n", "not a model file"),
        ('{"format": "qikpp-model", "version": 1}', '"columns" is missing'),
        ('{"format": "qikpp-model", "vers', "damaged"),
        pytest.param('{"a":' + "[" * 100_000, "damaged", id="nested"),
    ],
)
def test_a_bad_model_is_refused_before_the_input_is_read(qikpp, change, message):
    fields = json.loads(FIXTURE.read_text())
    Path("m.json").write_text(change if isinstance(change, str) else json.dumps(fields | change))
    error = predict(qikpp, "absent.csv").error
    assert error.startswith("qikpp: error: m.json: ")
    assert message in error


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_that_an_editor_saved_again(qikpp, encoding):
    fields = json.loads(FIXTURE.read_text()) | {"note": "for the März report"}
    Path("m.json").write_text(json.dumps(fields, ensure_ascii=False), encoding)
    Path("a.csv").write_text("age,income\n65,50000\n")
    assert predict(qikpp, "a.csv").json["labels"] == [1]


def test_the_model_is_never_overwritten(qikpp, blobs):
    train(qikpp, "blobs.csv")
    os.symlink("m.json", "t.csv")
    assert "is the model" in predict(qikpp, "blobs.csv", "--table", "t.csv").error


def test_approximate_labels_are_those_of_the_library(qikpp):
    random = np.random.default_rng(0)  # On pure noise, many rows miss their nearest center.
    centers, X = random.integers(-9, 10, size=(5000, 256)), random.normal(0, 5, size=(100, 256))
    np.save("a.npy", X)
    train(qikpp, "a.npy")
    model = json.loads(Path("m.json").read_text()) | {"centers": centers.tolist()}
    Path("m.json").write_text(json.dumps(model))
    found = predict(qikpp, "a.npy", "--approximate-labels").json
    distances, labels = qk.NearestCenters(centers).query(X, approximate=True)
    assert found["labels"] == labels[:, 0].tolist() != predict(qikpp, "a.npy").json["labels"]
    assert found["cost"] == pytest.approx(distances.sum())
