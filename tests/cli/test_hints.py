"""What a user is told about missing values must work when it is done."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

NAN = np.nan
FULL = [1.5, 2.5, 0.5, 4.5, 3.5]
# The table, and the rows and columns that following the hint must leave.
TABLES = {
    "an early gap": ({"a": [1.5, 2.5, NAN, 4.5, 3.5], "b": FULL}, (4, 2)),
    "a scarce column": ({"a": FULL, "b": [1.5, NAN, NAN, NAN, 2.5]}, (5, 1)),
    "two scarce columns": ({"a": FULL, "b, c": [1.5, *[NAN] * 4], "d": [*[NAN] * 4, 1.5]}, (5, 1)),
    "both": ({"a": [NAN, *FULL[1:]], "b": [1.5, NAN, NAN, NAN, NAN]}, (4, 1)),
    "no other column": ({"a": [1.5, NAN, NAN, NAN, 2.5]}, (2, 1)),
}
WRITERS = {
    "a.csv": lambda frame, name: frame.to_csv(name, index=False),
    "a.parquet": pd.DataFrame.to_parquet,
    "a.jsonl": lambda frame, name: frame.to_json(name, orient="records", lines=True),
    "a.npy": lambda frame, name: np.save(name, frame.to_numpy()),
}


def hinted(message):
    return shlex.split(" ".join(re.findall(r"--[a-z-]+(?: '[^']*'| \d+)?", message)))


def shape(qikpp, name, *flags):
    result = qikpp("cluster", name, "-k", 1, "--json", *flags).json
    return result["n_samples"], result["n_features"]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("table", TABLES)
def test_a_hint_works_and_loses_no_more_than_it_must(qikpp, table, name):
    columns, left = TABLES[table]
    WRITERS[name](pd.DataFrame(columns), name)
    assert shape(qikpp, name, *hinted(qikpp("cluster", name, "-k", 1).error)) == left


def test_a_gap_beside_a_label_is_no_header(qikpp):
    Path("a.csv").write_text("kind,a,b\nx,1.5,2.5\nx,1.6,2.4\ny,,\ny,5.5,6.5\n")
    assert hinted(qikpp("cluster", "a.csv", "-k", 1).error) == ["--drop-missing"]


def test_a_column_with_units_is_added_to_those_left_out(qikpp):
    Path("a.csv").write_text("a,b,share\n0.5,7,0%\n1.5,2,7%\n")
    error = qikpp("cluster", "a.csv", "-k", 1, "--exclude", "b").error
    assert hinted(error) == ["--exclude", "b,share"]
    assert shape(qikpp, "a.csv", *hinted(error)) == (2, 1)
    error = qikpp("cluster", "a.csv", "-k", 1, "--drop-missing").error
    assert hinted(error) == ["--exclude", "share"]


@pytest.mark.parametrize("text", ["a,b\n1.5,\n,2.5\n", "a,b\n1.5,2\n(0.7),5\n3.5,1\n"])
def test_no_hint_where_none_would_work_or_keep_the_good_rows(qikpp, text):
    Path("a.csv").write_text(text)
    assert hinted(qikpp("cluster", "a.csv", "-k", 1).error) == []


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_dropping_most_rows_names_the_column_at_fault(qikpp, name):
    WRITERS[name](pd.DataFrame(TABLES["a scarce column"][0]), name)
    run = qikpp("cluster", name, "-k", 3, "--drop-missing")
    dropped, advice = (line for line in run.err.splitlines() if line.startswith("warning: "))
    assert dropped.endswith("most often in 'b'")
    assert hinted(advice) == ["--exclude", "b"]
    assert "only 2 rows" in run.error


def test_a_warning_that_may_explain_a_bad_cell_comes_before_the_error(qikpp):
    Path("a.csv").write_text("2019,2020,2021\n5,3,\n7,2,\n")
    run = qikpp("cluster", "a.csv", "-k", 1)
    assert "the cell is empty" in run.error
    assert re.match("warning: .*--header", run.err)
