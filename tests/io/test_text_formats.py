"""JSON, libsvm, word vectors and ARFF."""

import io
import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import dump_svmlight_file

from qikpp_native.io import _json, _libsvm, _limits, _table, _text_file

X = [[0.5, 2], [1.5, 0], [-3, 0.25]]
RECORDS = [{"day": "2020-01-02", "x": x, "y": y} for x, y in X]


def lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(_json, "_CHUNK_CHARACTERS", 100)
    monkeypatch.setattr(_libsvm, "_CHUNK_CHARACTERS", 100)


JSON = {
    "objects": (lines(RECORDS), "x"),
    "UTF-16, with empty lines": (lines(RECORDS).replace("\n", "\r\n\r\n").encode("utf-16"), "x"),
    "embeddings": (lines({"id": 7, "e": row} for row in X), "e_1"),
    "nested": (lines({"id": 7, "data": {"e": row}} for row in X), "data.e_1"),
    "arrays": (lines(X), "column_1"),
    "labelled arrays": (lines(["a", *row] for row in X), "column_2"),
    "one array of objects": (json.dumps(RECORDS), "x"),
    "one array of arrays": (json.dumps(X), "column_1"),
    "one array, indented": (json.dumps(X, indent=2), "column_1"),
    "one array, a row a line": (json.dumps(X).replace("], ", "],\n"), "column_1"),
}


@pytest.mark.parametrize("form", JSON)
def test_json(read_bytes, form):
    data = read_bytes(JSON[form][0], "data")
    assert_array_equal(data.X, X)
    assert (data.columns[0], data.warnings) == (JSON[form][1], [])


LONG = np.random.default_rng(0).normal(size=(3, 20_000)).tolist()
LONG_LINES = {
    "one line": json.dumps(LONG),
    "one array, a row a line": json.dumps(LONG).replace("], ", "],\n"),
    "arrays": lines(LONG),
    "objects": lines({"e": row} for row in LONG),
}


@pytest.mark.parametrize("name", ["a.json", "a.jsonl", "a"])
@pytest.mark.parametrize("form", LONG_LINES)
def test_only_memory_limits_a_line_of_json(read_bytes, monkeypatch, form, name):
    monkeypatch.setattr(_text_file, "LONGEST_LINE", 300_000)
    assert_array_equal(read_bytes(LONG_LINES[form], name).X, LONG)
    monkeypatch.setattr(_text_file, "available_memory", lambda: 10**6)
    with pytest.raises(ValueError, match="line 1 is longer than what fits in memory"):
        read_bytes(LONG_LINES[form], name)


@pytest.mark.parametrize("between", [", ", ",\n"])
def test_geojson_is_named_and_its_features_can_be_read(read_bytes, between):
    features = [{"type": "Feature", "geometry": {"type": "Point", "coordinates": p}} for p in X]
    array = f"[{between.join(map(json.dumps, features))}]"
    with pytest.raises(ValueError, match=r"GeoJSON.*'features' as an array, or one a line"):
        read_bytes(f'{{"type": "FeatureCollection", "features": {array}}}', "a.geojson")
    for text in (array, lines(features)):
        assert_array_equal(read_bytes(text, "a.geojson").X, X)


def test_json_keeps_its_values(read_bytes, original):
    assert original(read_bytes(lines(RECORDS))).to_pylist() == RECORDS
    rows = [{"t": "a", "x": 1}, {"x": 5, "t": "b"}, {"x": 2.5, "t": 7, "late": [{"a": 1}]}]
    assert original(read_bytes(lines(rows))).to_pydict() == {
        "t": ["a", "b", "7"],
        "x": [1, 5, 2.5],
        "late": [None, None, '[{"a": 1}]'],
    }


@pytest.mark.parametrize("row", [{"x": 1}, {"x": 1, "y": None}, {"x": 1, "y": "n/a"}, {}])
def test_json_with_a_missing_value(read_bytes, row):
    text = lines([RECORDS[0], row, *RECORDS[1:]])
    with pytest.raises(ValueError, match=r"row 1, column '[xy]'.*--drop-missing"):
        read_bytes(text)
    assert_array_equal(read_bytes(text, drop_missing=True).X, X)


def test_json_with_ever_new_keys_is_refused(read_bytes, monkeypatch):
    monkeypatch.setattr(_limits, "available_memory", lambda: 10**4)
    with pytest.raises(ValueError, match="different keys would not fit"):
        read_bytes(lines({str(i): 1} for i in range(100)))


@pytest.mark.parametrize("zero_based", [False, True])
@pytest.mark.parametrize("extras", [{}, {"query_id": [1, 1, 2], "comment": "a note"}])
def test_libsvm(read_bytes, original, zero_based, extras):
    text = io.BytesIO()
    dump_svmlight_file(np.array(X), [1, -1, 1], text, zero_based=zero_based, **extras)
    data = read_bytes(text.getvalue(), "a9a")
    assert_array_equal(data.X.toarray(), X)
    assert data.columns[0] == ("column_0" if zero_based else "column_1")
    assert original(data)["label"].to_pylist() == ["1", "-1", "1"]


def test_libsvm_with_empty_rows_and_any_labels(read_bytes):
    text = "1,4 1:0.5 3:2 # why\ncat\n 2:7\n"
    assert_array_equal(read_bytes(text).X.toarray(), [[0.5, 0, 2], [0, 0, 0], [0, 7, 0]])
    data = read_bytes(text, features=("column_9", "column_0", "column_3"))
    assert_array_equal(data.X.toarray()[0], [0, 0, 2])


@pytest.mark.parametrize(
    "text",
    [
        "5 12:30\n2 13:45\n",
        "n from to\n5 9:30 17:45\n2 9:15 16:45\n",
        "5 08:30 17:45\n2 9:15 17:05\n",
    ],
)
def test_times_of_day_are_not_libsvm(read_bytes, text):
    assert read_bytes(text).format.startswith("text")


@pytest.mark.parametrize("name", ["a.txt", "a.csv", "train"])
@pytest.mark.parametrize("width", [2, 9])
def test_libsvm_whose_pairs_could_be_times_of_day(read_bytes, name, width):
    values, text = np.random.default_rng(0).integers(10, 60, (30, width)), io.BytesIO()
    dump_svmlight_file(values, np.arange(30) % 3, text, zero_based=False)
    assert_array_equal(read_bytes(text.getvalue(), name).X.toarray(), values)


def test_one_pair_a_line_may_be_either(read_bytes):
    assert "--format libsvm" in read_bytes("1 2:42\n0 1:17\n").warnings[0]
    assert read_bytes("1 2:42\n0 1:07\n").warnings == []


@pytest.mark.parametrize("sizes", ["", "3 2\n"])
@pytest.mark.parametrize("end", ["\n", " \n", "\r\n"])
@pytest.mark.parametrize(
    "words", [('"', "the", ","), ("#", "1990", "total"), ("of", "nan", "\u00a0"), ("'", "a;b", "[")]
)
def test_word_vectors(read_bytes, original, either_size, sizes, end, words):
    text = sizes + "".join(f"{word} {x} {y}{end}" for word, (x, y) in zip(words, X, strict=True))
    data = read_bytes(text, "vectors.txt")
    assert_array_equal(data.X, X)
    assert (data.skipped, data.warnings) == ([("column_1", "the words")], [])
    assert original(data)["column_1"].to_pylist() == list(words)


def test_words_that_are_numbers_or_have_spaces(read_bytes, original):
    assert_array_equal(read_bytes("3 2\n7 .5 2\n3 1.5 0\n9 -3 .25\n").X, X)
    data = read_bytes("a 0.5 2\n" * 300 + ". . . 1.5 0\n")
    assert original(data)["column_1"][-1].as_py() == ". . ."
    assert "announces 5 words" in read_bytes("5 2\na 0.5 2\n").warnings[0]


def test_a_large_file_of_words_is_not_read_row_by_row(read_bytes, monkeypatch):
    monkeypatch.delattr(_table, "_read_rows")
    assert read_bytes("4000 99\n" + ('" ' + "0.5 " * 99 + "\n") * 4000).X.shape == (4000, 99)


ARFF = """% A comment
@RELATION r
@attribute 'the x' REAL
@attribute class{1, 2, 'a b'}
@ATTRIBUTE y\tinteger
@attribute note string
@data
"""


@pytest.mark.parametrize(
    "rows",
    [
        "0.5,1,2,?\n% between\n1.5,2,0,7\n\n-3,'a b',.25,'it\\'s, 5%'\n",
        '0.5, 1, 2, ? % why\n1.5\t2\t0\t7\n-3, "a b", .25, "it\'s, 5%"\n',
        "{0 0.5, 2 2}\n{0 1.5,1 2,3 7}\n{0 -3, 1 'a b', 2 .25, 3 \"it's, 5%\"}\n",
    ],
)
def test_arff(read_bytes, original, rows):
    data = read_bytes(ARFF + rows, "data")
    assert_array_equal(data.X, X)
    assert (data.columns, data.warnings) == (["the x", "y"], [])
    assert data.skipped == [("class", "nominal"), ("note", "string")]
    assert original(data)["class"].to_pylist() == ["1", "2", "a b"]
    assert original(data)["note"][2].as_py() == "it's, 5%"


REFUSED = {
    "cut.jsonl": (lines(RECORDS)[:-3], "line 3 is not valid JSON"),
    "columns.json": ('{"x": {"0": 1, "1": 2}}', "one JSON object"),
    "deep.json": ("[" * 100_000, "nested too deeply"),
    "uneven.jsonl": (lines([*X, [1, 2, 3]]), "row 3.*has 3 values"),
    "empty.json": ("[]", "no rows"),
    "unsorted.libsvm": ("1 1:1\n" * 5 + "1 3:1 2:1\n", "line 6 must be"),
    "huge.libsvm": ("1 1:1\n1 99999999999:1\n", "line 2 must be"),
    "wide.libsvm": ("1 2000000000:1\n", "not fit in memory"),
    "nan.libsvm": ("1 1:1\n1 2:nan\n", "row 1, column 'column_2'"),
    "short.txt": ("2 2\na 1 2\nb 1\n", "line 3 has 1 values"),
    "long.txt": ("a 0.5 2\n" * 300 + "b 1 2 3\n", "line 301 has 3 values"),
    "missing.arff": (ARFF + "?,1,2,a\n1,1,2,a\n", r"line 8, column 1 \('the x'\).*--drop-missing"),
    "short.arff": (ARFF + "1,1,2\n", "line 8 has 3 values"),
    "index.arff": (ARFF + "{9 1}\n", "indices below 4"),
    "weighted.arff": (ARFF + "1,1,2,a, {5}\n", "ends in a weight"),
    "headless.arff": ("1,2\n", "not a part of an ARFF header"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused(read_bytes, name):
    with pytest.raises(ValueError, match=f"{name}: .*{REFUSED[name][1]}"):
        read_bytes(REFUSED[name][0], name)
