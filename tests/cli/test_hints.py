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
    """The flags that leave rows or columns out."""
    message = message.replace("--fill-missing", "")
    return shlex.split(" ".join(re.findall(r"--[a-z-]+(?: '[^']*'| \d+)?", message)))


def shape(qikpp, name, *flags):
    result = qikpp("cluster", name, "-k", 1, "--json", *flags).json
    return result["n_samples"], result["n_features"]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("table", TABLES)
def test_a_hint_works_and_loses_no_more_than_it_must(qikpp, table, name):
    columns, left = TABLES[table]
    WRITERS[name](pd.DataFrame(columns), name)
    error = qikpp("cluster", name, "-k", 1).error
    assert shape(qikpp, name, *hinted(error)) == left
    assert "--fill-missing" in error
    assert shape(qikpp, name, "--fill-missing") == (5, len(columns))


def test_a_gap_beside_a_label_is_no_header(qikpp):
    Path("a.csv").write_text("kind,a,b\nx,1.5,2.5\nx,1.6,2.4\ny,,\ny,5.5,6.5\n")
    assert hinted(qikpp("cluster", "a.csv", "-k", 1).error) == ["--drop-missing"]


def test_an_unreadable_column_is_added_to_those_left_out(qikpp):
    Path("a.csv").write_text("a,b,share\n0.5,7,1.0D+00\n1.5,2,7.0D+00\n")
    error = qikpp("cluster", "a.csv", "-k", 1, "--exclude", "b").error
    assert hinted(error) == ["--exclude", "b,share"]
    assert shape(qikpp, "a.csv", *hinted(error)) == (2, 1)
    error = qikpp("cluster", "a.csv", "-k", 1, "--drop-missing").error
    assert hinted(error) == ["--exclude", "share"]


@pytest.mark.parametrize("text", ["a,b\n1.5,\n,2.5\n", "a\n1.5\n0.7D+00\n3.5\n"])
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


LONG = "1.5\t2.5\t3\n" * 900
# The files, the flags that were given, and the rows and columns that each hint must then leave.
MISREAD = {
    "a doubled tab": ("1.5\t2.5\t3\n1.6\t\t2.4\t3\n7.5\t8.5\t9\n7.6\t8.1\t9\n", [], (4, 3)),
    "a doubled tab far down": (LONG + "1.6\t\t2.4\t3\n" + LONG, [], (1801, 3)),
    "three header rows": ("a\tb\tk\nc\tc\td\n\t\tclass\n1.5\t2.5\tx\n7.4\t8.6\ty\n", [], (2, 2)),
    "a row of units": ("a,b\ncm,kg\n1.5,2.5\n7.5,8.5\n", [], (2, 2)),
    "a preamble": (
        "NAME : toy\nCOMMENT : four made-up towns\nNODE_COORD_SECTION\n"
        "1 0 0\n2 1 0\n3 9 9\n4 9 8\nEOF\n",
        [],
        (4, 3),
    ),
    "a name among numbers": ("x,2,3\n4,5,6\n7,8,9\n", ["--columns", "1-3"], (2, 3)),
    "a title like markup": ("<table 1>\na,b\n1.5,2\n3.5,7\n", [], (2, 2)),
    "two marks": ("x;y\n1,5;2,5\n3.5;4,5\n7,5;1\n", [], (2, 2)),
    "two doubts": ("x;y\n1,500;2\n3.500;4\n", [], (2, 2)),
    "a text column": ("a,t\n1.5,x\n2.5,y\n", ["--columns", "a,t", "--drop-missing"], None),
    "two units": ("a,b\n1.5,5 kg\n2.5,6 kg\n7.5,9 lb\n", [], (3, 1)),
    "pairs": ('a,p\n1.5,"(1,2)"\n2.5,"(3,4)"\n', [], (2, 1)),
    "two vectors": ('e,f\n"[1, 2]","[3, 4]"\n"[5, 6]","[7, 9]"\n', [], (2, 2)),
    "an uneven vector": ('a,e\n1.5,"[1, 2]"\n2.5,"[3, 4]"\n7.5,"[5, 6, 7]"\n', [], (3, 1)),
    **{
        f"a column named {name}": (f'a,"{name}"\n1.5,\n2.5,\n7.5,1\n', [], (3, 1))
        for name in ["-x", "it's $5", "a\\b", "x\ny", "a"]
    },
}


def hints(message):
    """Each run of flags in a message, split as a shell would."""
    flag = r"--[a-z-]+(?:[ =]'[^']*'(?:\\'\'[^']*')*| \d+)?"
    return [shlex.split(run) for run in re.findall(rf"{flag}(?: {flag})*", message)]


@pytest.mark.parametrize("stream", [[], ["--stream"]])
@pytest.mark.parametrize("case", MISREAD)
def test_every_hint_works_as_typed(qikpp, case, stream):
    text, flags, left = MISREAD[case]
    Path("a.txt").write_text(text)
    offered = hints(qikpp("cluster", "a.txt", "-k", 1, *flags, *stream).error)
    shapes = [shape(qikpp, "a.txt", *flags, *stream, *hint) for hint in offered]
    assert shapes
    assert left is None or left in shapes


def test_one_ragged_row_gets_no_hint_that_skips_the_good_ones(qikpp):
    Path("a.csv").write_text("x,y\n1,2\n5,6\n7,9\n3,4,5\n")
    assert hints(qikpp("cluster", "a.csv", "-k", 1).error) == []


def test_hints_about_parts_arrays_sheets_and_models_work(qikpp):
    Path("a.csv").write_text("x,y,z\n1.5,2,3\n")
    Path("b.csv").write_text("y,w,x\n1.5,2,3\n")
    np.savez("a.npz", first=np.eye(2), second=np.eye(3))
    with pd.ExcelWriter("a.xlsx") as book:
        for name in "it's", "other":
            pd.DataFrame({"a": ["cm", 1.5, 2.5, 4.5]}).to_excel(book, sheet_name=name, index=False)
    pd.DataFrame({"a": ["0.5", "1.5"], "b": ["0.5", "2.5"], "c": [7, 1]}).to_parquet("a.parquet")
    assert qikpp("cluster", "a.csv", "-k", 1, "--model", "m.json").status == 0
    np.save("a.npy", np.eye(2))
    np.save("wide.npy", np.eye(3))
    assert qikpp("cluster", "a.npy", "-k", 1, "--model", "unnamed.json").status == 0
    for command in [
        ["cluster", "a.csv", "b.csv", "-k", 1],
        ["cluster", "a.npz", "-k", 1],
        ["cluster", "a.parquet", "-k", 1, "--exclude", "c"],
        ["cluster", "a.parquet", "-k", 1],
        ["cluster", "a.xlsx", "-k", 1, "--drop-missing"],
        ["cluster", "a.xlsx", "-k", 1, "--sheet", "other"],
        ["predict", "b.csv", "--model", "m.json"],
        ["predict", "a.csv", "--model", "m.json", "--columns", "z,y,x"],
        ["predict", "wide.npy", "--model", "unnamed.json"],
    ]:
        offered = hints(qikpp(*command).error)
        assert offered
        assert [qikpp(*command, *hint).status for hint in offered] == [0] * len(offered)


@pytest.mark.parametrize("flag", ["--columns", "--weight-column"])
@pytest.mark.parametrize("stream", [[], ["--stream"]])
def test_a_text_column_that_is_asked_for_is_called_text(qikpp, flag, stream):
    Path("a.csv").write_text("a,t\n1.5,\n2.5,red\n")
    error = qikpp("cluster", "a.csv", "-k", 1, flag, "t", "--drop-missing", *stream).error
    assert "('t'): the column is text" in error
