"""Ids, indexes, totals and repeated headers must not pass for points or coordinates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from qikpp_native.cli._main import main

X = [[5.5, 3.5], [4.25, 3], [4.75, 1.5]]


@pytest.mark.parametrize(
    "text",
    [
        '"x" "y"\n"68" 5.5 3.5\n"129" 4.25 3\n"43" 4.75 1.5\n',
        "x\ty\n68\t5.5\t3.5\n68.1\t4.25\t3\n43\t4.75\t1.5\n",
        '"","x","y"\n"68",5.5,3.5\n"129",4.25,3\n"43",4.75,1.5\n',
        ",,x,y\n1,7,5.5,3.5\n1,2,4.25,3\n4,7,4.75,1.5\n",
        ",Unnamed: 0,x,y\n8,7,5.5,3.5\n1,2,4.25,3\n4,9,4.75,1.5\n",
    ],
)
def test_an_unnamed_index_is_skipped(read_bytes, original, either_size, text):
    data = read_bytes(text)
    assert_array_equal(data.X, X)
    assert (data.columns, data.warnings) == (["x", "y"], [])
    assert {reason for _, reason in data.skipped} == {"an unnamed index"}
    assert original(data).column_names[0] == ""
    assert read_bytes(text, columns="1,x").X.shape == (3, 2)


@pytest.mark.parametrize("writer", ["to_parquet", "to_feather"])
def test_an_index_that_pandas_names_is_skipped(read_file, tmp_path, writer):
    frame = pd.DataFrame(X, pd.Index([68, 129, 43], name="customer"), ["x", "y"])
    getattr(frame, writer)(tmp_path / "a")
    data = read_file(tmp_path / "a")
    assert_array_equal(data.X, X)
    assert data.skipped == [("customer", "a pandas index")]


def test_a_huge_constant_is_no_row_number(read_bytes):
    assert read_bytes("a,x\n1e20,0.5\n1e20,0.25\n1e20,0.75\n").warnings == []


IDS = ["customer_id", "CustomerID", "userId", "ID", "id_client", "key", "ID#", "ID #", "Order #"]


@pytest.mark.parametrize("name", [*IDS, "(ID)", "ID:", "id2", "OrderNo", "Case Number", "№"])
def test_an_id_gives_a_warning(read_bytes, name):
    text = f"{name},x\n70418,0.5\n70977,0.25\n70102,0.75\n"
    (warning,) = read_bytes(text).warnings
    assert f"--exclude {name!r}" in warning
    assert read_bytes(text, columns="1-2").warnings == []


@pytest.mark.parametrize(
    "column",
    ["paid 7 3 9", "humid 7 3 9", "n#visits 7 3 9", "NO2 7 3 9", "id 7 7 9", "index 7 3.5 9"],
)
def test_what_is_no_id_gives_none(read_bytes, column):
    assert read_bytes("\n".join(column.split())).warnings == []


@pytest.mark.parametrize(
    ("scale", "flags", "warns"), [(100, [], True), (100, ["--standardize"], False), (3, [], False)]
)
def test_a_column_with_nearly_all_the_variance(tmp_path, capsys, scale, flags, warns):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(size=(30_000, 3)) * [1, scale, 1])
    assert main(["seed", str(tmp_path / "a.npy"), "-k", "2", *flags]) == 0
    warning = "'column_2' holds nearly all of the variance, so the other columns hardly count; pass"
    assert (f"{warning} --standardize" in capsys.readouterr().err) == warns


@pytest.mark.parametrize("exclude", [None, "n"])
@pytest.mark.parametrize(
    "total", ["Total,14.5,8", "Grand Total:,14.5,8", "All,14.5,8", "TOTAL (3 rows),,8"]
)
def test_a_total_in_a_column_of_ids(read_bytes, original, either_size, total, exclude):
    data = read_bytes(f"n,x,y\n7,5.5,3.5\n3,4.25,3\n9,4.75,1.5\n{total}\n", exclude=exclude)
    assert_array_equal(data.X[:, -2:], X)
    assert "sum of the others" in data.notes[0]
    assert len(original(data)) == 3


def test_a_total_that_is_not_the_sum_or_not_last(read_bytes, either_size):
    with pytest.raises(ValueError, match="line 5, column 1"):
        read_bytes("n,x\n7,1\n3,2\n9,4\nTotal,99\n")
    with pytest.raises(ValueError, match="line 4, column 1"):
        read_bytes("n,x\n7,1\n3,2\nTotal,3\n9,4\n")
    assert "above the last" in read_bytes("t,x\nTotal,3\na,1\nb,2\n").warnings[0]


@pytest.mark.parametrize(
    ("header", "options"), [("x,y", {}), ('\ufeff"x","y"', {}), ("2019,2020", {"header": True})]
)
def test_repeated_headers(read_bytes, original, either_size, header, options):
    data = read_bytes("".join(f"{header}\n{x},{y}\n" for x, y in X) + header, **options)
    assert_array_equal(data.X, X)
    assert data.notes == ["skipped 3 repeated headers"]
    assert len(original(data)) == 3
