"""Decimal marks and units belong to the whole table, and a model remembers them."""

import json
from pathlib import Path

import pandas as pd
import pytest

from qikpp_native.io import _text

JANUARY = 'shop,sales\na,"1.200,5"\nb,"9.100,5"\n'
FEBRUARY = "shop,sales\nc,1.250\nd,9.200\n"


@pytest.fixture(params=["whole", "whole, by pyarrow", "streamed", "streamed, by pyarrow"])
def cluster(qikpp, request, monkeypatch):
    """Save each text as a file, and cluster them as one table."""
    if "pyarrow" in request.param:
        monkeypatch.setattr(_text, "ARROW_FROM_BYTES", 0)

    def run(*texts, k=1, flags=()):
        names = [f"part{i}.csv" for i in range(len(texts))]
        for name, text in zip(names, texts, strict=True):
            Path(name).write_text(text, "utf-8")
        stream = ["--stream"] if "streamed" in request.param else []
        return qikpp("cluster", *names, "-k", k, "--json", *flags, *stream)

    return run


def centers(run):
    return sorted(run.json["centers"])


@pytest.mark.parametrize("parts", [(JANUARY, FEBRUARY), (FEBRUARY, JANUARY)])
def test_parts_share_the_mark_that_one_of_them_shows(cluster, parts):
    run = cluster(*parts, k=2)
    assert centers(run) == [[1225.25], [9150.25]]
    assert "'1.250' is read as a thousands mark" in run.err


def test_a_later_part_settles_a_comma_that_alone_would_be_refused(cluster):
    assert centers(cluster('a,b\n"1,500",1\n', "a,b\n0.5,1\n")) == [[750.25, 1]]


def test_a_part_that_waits_for_the_mark_still_lends_its_header(cluster):
    run = cluster("a;b\n1.500;1\n", "0,5;3\n")
    assert (run.json["columns"], centers(run)) == (["a", "b"], [[750.25, 2]])


def test_a_doubt_far_down_one_part_is_settled_by_another(cluster):
    assert centers(cluster("a;b\n" + "0;1\n" * 298 + "2.999;1\n", "a;b\n1,0;1\n")) == [[10, 1]]


@pytest.mark.parametrize("flags", [[], ["--drop-missing"]])
@pytest.mark.parametrize("other", ["c,1.5\n", "c,1.250\n" * 300 + "d,1.5\n"])
def test_parts_that_contradict_each_other_are_both_named(cluster, other, flags):
    error = cluster(JANUARY, "shop,sales\n" + other, flags=flags).error
    assert all(word in error for word in ["part0.csv", "part1.csv", "'1.200,5'", "'1.5'"])


def test_parts_do_not_each_guess_another_mark(cluster):
    error = cluster("a;b\n1,500;1\n", "a;b\n1.500;1\n").error
    assert "part0.csv has the decimal mark ','" in error


def test_the_numbers_of_a_workbook_contradict_no_part(qikpp):
    Path("a.csv").write_text(JANUARY)
    pd.DataFrame({"sales": [1.125, 2.875]}).to_excel("b.xlsx", index=False)
    assert centers(qikpp("cluster", "a.csv", "b.xlsx", "-k", 1, "--json")) == [[10305 / 4]]


@pytest.mark.parametrize("flags", [[], ["--drop-missing"]])
@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("a;b\n" + "1;1\n" * 999 + "2,5;1\n", 1001.5),
        ("a,b\n" + "1,1\n" * 999 + '"2,5",1\n', 1001.5),
        ("a;b\n" + "1.000;1\n" * 999 + "2,5;1\n", 999_002.5),
        ("a;b\n" + "1,000;1\n" * 999 + "2.5;1\n", 999_002.5),
        ("a\tb\n" + "1,000\t1\n" * 999 + "2,5\t1\n", 1001.5),
    ],
    ids=range(5),
)
def test_a_mark_that_shows_late_holds_for_all_rows(cluster, text, total, flags):
    assert centers(cluster(text, flags=flags))[0] == pytest.approx([total / 1000, 1])


def test_a_column_that_is_not_used_can_show_the_mark(cluster):
    assert centers(cluster("a;b\n1.250;0,5\n", flags=["--columns", "a"])) == [[1250]]


@pytest.mark.parametrize(
    ("first", "later", "version"),
    [
        (JANUARY, FEBRUARY, 2),
        (JANUARY, "shop,sales\nc,1250.5\nd,9200\n", 2),  # A file's own mark comes first.
        ("shop,sales\na,1200.5\nb,9100.5\n", 'shop,sales\nc,"1,250"\nd,"9,200"\n', 1),
    ],
)
def test_a_model_remembers_the_mark(qikpp, cluster, first, later, version):
    assert cluster(first, k=2, flags=["--model", "m.json", "--table", "t.csv"]).status == 0
    assert json.loads(Path("m.json").read_text())["version"] == version
    Path("later.csv").write_text(later)
    result = qikpp("predict", "later.csv", "--model", "m.json", "--json").json
    assert result["labels"] == pd.read_csv("t.csv")["cluster"].tolist()
    assert result["cost"] < 2 * 100**2


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (
            ["$1,200", "$0.50", "-$3", "$-4", "($5.00)", "$ (6)", "0"],
            [1200, 0.5, -3, -4, -5, -6, 0],
        ),
        (["12%", "-1.5 %", "(2%)"], [12, -1.5, -2]),
        (["(2.1)", "4.5", "(1,200.5)", "7-"], [-2.1, 4.5, -1200.5, -7]),
        (["1.200,50 €", "3\u00a0€", "-1 000,5 €"], [1200.5, 3, -1000.5]),
        (["R$ 5,5", "R$ 7"], [5.5, 7]),
        (["5 kg", "6.5 kg"], [5, 6.5]),
        (["-3°C", "21.5 °C"], [-3, 21.5]),
    ],
)
def test_a_sign_that_a_columns_numbers_share_is_its_unit(cluster, cells, values):
    text = "land,x\n" + "".join(f'a,"{cell}"\n' for cell in cells)
    assert centers(cluster(text, k=len(cells))) == [[value] for value in sorted(values)]


def test_each_column_has_a_unit_of_its_own_even_if_it_starts_late(cluster):
    text = "income,tax,balance\n" + '"$1,200",,(2.1)\n' * 300 + '"$1,350",14%,(1.9)\n'
    flags = ["--drop-missing", "--columns", "1-3"]
    assert centers(cluster(text, flags=flags)) == [[1350, 14, -1.9]]


@pytest.mark.parametrize("cells", [("12%", "0.12"), ("$5", "€5"), ("5", "5 k")])
def test_units_are_never_mixed(qikpp, cluster, cells):
    usual, odd = (f"a,{cell}\n" for cell in cells)
    assert "line 302, column 2" in cluster("t,x\n" + usual * 300 + odd).error
    error = cluster("t,x\n" + usual, "t,x\n" + odd).error
    assert all(word in error for word in ["unit of column 'x'", "part0.csv", "part1.csv"])
    assert cluster("t,x\n" + usual, flags=["--model", "m.json"]).status == 0
    assert "warning" not in qikpp("predict", "part0.csv", "--model", "m.json").err
    assert "warning: the unit of" in qikpp("predict", "part1.csv", "--model", "m.json").err


@pytest.mark.parametrize("name", ["+/-", "=x", "@home", "-x"])
def test_a_name_that_table_escapes_is_matched_again(qikpp, name):
    Path("a.csv").write_text(f"x,{name}\n1.5,2\n7.5,9\n")
    flags = ["-k", 2, "--model", "m.json", "--table", "t.csv", "--json"]
    labels = qikpp("cluster", "a.csv", *flags).json["labels"]
    assert Path("t.csv").read_text().startswith(f"x,'{name},")
    assert qikpp("predict", "t.csv", "--model", "m.json", "--json").json["labels"] == labels
    both = qikpp("cluster", "a.csv", "t.csv", "-k", 1, f"--columns={name}", "--json")
    assert both.json["columns"] == [name]
    # An earlier release kept the apostrophe in a model of such a table.
    Path("m.json").write_text(Path("m.json").read_text().replace(f'"{name}"', f'"\'{name}"'))
    assert qikpp("predict", "t.csv", "--model", "m.json", "--json").json["labels"] == labels


def test_a_month_is_no_unit(cluster):
    assert cluster("day,time,x\n3 May,5 pm,1.5\n4 May,6 pm,2.5\n").json["columns"] == ["x"]
