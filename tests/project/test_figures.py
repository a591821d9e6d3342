"""`make figures`, on scripts that measure nothing and a manual of two pages."""

import argparse
import dataclasses
import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
#: It counts its runs in a file, and prints the count in a table that a peer interrupts.
SCRIPT = """
import pathlib, sys
log = pathlib.Path(__file__).with_suffix(".runs")
log.write_text(runs := (log.read_text() if log.exists() else "") + ".")
if "--images" in sys.argv:
    pathlib.Path(sys.argv[-1], "chart.png").write_text(runs)
print("### Title\\n\\n| Data | Faster than faiss |\\n|---|---|\\nWARNING: a peer")
print(f"| rows{' and more' * ('--slow' in sys.argv)} | {len(runs)}× |")
sys.exit(log.with_suffix(".fails").exists())
"""


def place(name):
    return f"<!--figures:{name}-->\n<!--/figures-->\n"


@pytest.fixture(scope="module")
def figures():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "bench")
        yield importlib.import_module("figures")
    for script in (ROOT / "bench").glob("*.py"):
        sys.modules.pop(script.stem, None)


class Manual:
    def __init__(self, figures, root):
        self.figures, self.root = figures, root
        self.setting = figures.Setting("abc1234", "a slow chip", "Python")
        options = {
            "seeding": {"draws": True},
            "second": {"slow_flags": ("--slow",)},
            "third": {},
            "long": {"slow_only": True},
        }
        self.parts = {n: figures.Part(str(root / f"{n}.py"), **o) for n, o in options.items()}
        for name in self.parts:
            (root / f"{name}.py").write_text(SCRIPT, "utf-8")
        (root / "docs/images").mkdir(parents=True)
        (root / "README.md").write_text(place("headlines"))
        (root / "docs/page.md").write_text("Prose.\n".join(map(place, [*self.parts, "method"])))

    def renew(self, only=(), skip=(), slow=False, **changes):
        flags = {"root": self.root, "data": None, "quick": False}
        arguments = argparse.Namespace(only=only, skip=skip, slow=slow, **flags)
        return self.figures.renew(
            self.parts, dataclasses.replace(self.setting, **changes), arguments
        )

    def read(self, name="docs/page.md"):
        return (self.root / name).read_text("utf-8")

    def read_undated(self):
        return re.sub(r"\d{4}-\d\d-\d\d", "DATE", self.read())

    def shown(self):
        """The run that each table on the page comes from."""
        return [int(count) for count in re.findall(r"(\d+)×", self.read())]


@pytest.fixture
def manual(figures, tmp_path):
    return Manual(figures, tmp_path)


def test_a_run_writes_tables_charts_and_headlines(manual):
    assert manual.renew() == []
    page = manual.read()
    assert page.count("| Data | Faster than faiss |\n|---|---|\n| rows | 1× |\n") == 3
    assert (page.count("Prose."), page.count("abc1234"), page.count("a slow chip")) == (4, 1, 1)
    assert "has not measured this yet" in page
    assert manual.read("docs/images/chart.png") == "."
    assert "- Exact k-means++ seeding runs **1.0×** as fast as faiss's." in manual.read("README.md")


def test_a_run_resumes_until_the_commit_changes(manual):
    manual.renew(skip=["second"])
    assert manual.shown() == [1, 1]
    manual.renew()
    assert manual.shown() == [1, 1, 1]
    manual.renew(commit="def5678")
    assert manual.shown() == [2, 2, 2]
    assert "abc1234" not in manual.read()


def test_slow_peers_are_added_once_and_kept(manual):
    manual.renew()
    for slow in (True, True, False):
        manual.renew(slow=slow)
        assert manual.shown() == [1, 2, 1, 1]
        assert "| rows and more | 2× |" in manual.read()


def test_a_table_that_is_renewed_elsewhere_says_so(manual):
    manual.renew()
    manual.renew(
        only=["seeding"], commit="def5678", processor="a fast chip", software="Python, x 2"
    )
    assert manual.shown() == [2, 1, 1]
    page = manual.read_undated()
    assert "| 2× |\n\n*Measured on DATE, at commit def5678, on a fast chip, with x 2.*" in page
    assert "it was measured on DATE, at commit abc1234, on a slow chip" in page
    assert "**2.0×**" in manual.read("README.md")


def test_the_kernels_are_recorded_and_other_ones_are_measured_again(manual):
    manual.renew()
    manual.renew(skip=["third"], kernels="SkylakeX for faiss_cpu")
    assert manual.shown() == [2, 2, 1]
    assert "on a slow chip. The BLAS kernels were not recorded.*" in manual.read()
    assert "with Python. The OpenBLAS kernels were SkylakeX for faiss_cpu." in manual.read()


def test_a_script_that_fails_keeps_its_figures_and_stops_no_other(manual):
    manual.renew()
    (manual.root / "seeding.fails").touch()
    assert manual.renew(commit="def5678") == ["seeding"]
    assert manual.shown() == [1, 2, 2]
    assert manual.read("docs/images/chart.png") == "."
    assert (
        "| 1× |\n\n*Measured on DATE, at commit abc1234, on a slow chip.*" in manual.read_undated()
    )


def measured(figures, title, *lines):
    """A result with one table, whose cells are parted by semicolons."""
    header, *rows = (f"| {line.replace(';', ' |')} |" for line in lines)
    printed = "\n".join([f"### {title}", header, "|---|", *rows])
    return figures.results.parse(printed, figures.Setting("", "", ""), slow=False)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["12×", "0.936×", "1,249×", "–"], "0.94× to 1,200×"),
        (["9.97×", "10.2× in 7 iterations"], "10×"),
    ],
)
def test_a_headline_has_two_digits_and_hides_no_loss(figures, cells, expected):
    lloyd = measured(figures, "T", "Data; Faster than scikit-learn", *(f"a; {c}" for c in cells))
    sentences, missing = figures.headlines.headlines({"lloyd": lloyd})
    assert sentences == [f"Exact Lloyd iterations run **{expected}** as fast as scikit-learn's."]
    assert len(missing) == 7


@pytest.mark.parametrize(
    ("percents", "expected"),
    [
        ([-0.64, -0.99], "0.64% to 0.99% less"),
        ([2, 0], "0% to 2.0% more"),
        ([-7.46, 0.2], "between 7.5% less and 0.20% more"),
    ],
)
def test_differences_are_put_in_words(figures, percents, expected):
    assert figures.headlines.difference(percents, "less", "more") == expected


COSTS = "Run; Seconds; Cost against qikpp quick; Our speed to its cost"
INDEX = "Run; Seconds; Rows at 90%; Against balanced, at 90%\nqikpp quick, balanced; 2; 100; "


@pytest.mark.parametrize(
    ("part", "table", "won", "lost", "expected"),
    [
        ("lloyd", "Data; Faster than faiss\na; 3×\nb; {}", "1×", "0.61×", "as faiss (b)"),
        ("search", "Row; Peer; Faster than the peer\na; x; {}", "1×", "0.5×", "as fast as x (a)"),
        ("new", "Columns; x, s; Sooner\n2; 1; {}", "2×", "0.5×", "as x (columns = 2)"),
        ("streams", "Data; Speed, Stream\na; {}", "2×", "0.25×", "`Stream` is only **0.25×**"),
        ("mnist", COSTS + "\nx; 1; {}; 2×", "+0.22%", "−0.22%", "x ends at a cost **0.22%** below"),
        ("mnist", COSTS + "\nx; 1; +5.00%; {}", "2×", "0.929×", "cost of x only **0.93×**"),
        ("mnist", COSTS + "\nx; 1; +0.00%; {}", "2×", "not reached", "none of our efforts"),
        ("index-a", INDEX + "\nx; 3; 97; {}", "+3.0%", "−3.0%", "**3.0%** fewer on MNIST (x)"),
        ("index-a", INDEX + "\nx; {}; 110; +10.0%", "failed", "1", "only **0.50×** as fast"),
        ("thorough", "Data; Our cost against x\na; {}", "−0.10%", "+0.26%", "**0.26%** above"),
        ("thorough", "Data; Our cost, `n_init=100`\na; {}", "+0.000%", "+0.031%", "**0.031%**"),
    ],
)  # fmt: skip
def test_a_loss_is_listed_until_we_win(figures, part, table, won, lost, expected):
    def losses(cell):
        result = measured(figures, "MNIST: 9 × 9", *table.format(cell).split("\n"))
        return figures.headlines.losses({part: result})

    (sentence,) = losses(lost)
    assert expected in sentence
    assert losses(won) == []


def test_the_index_headline_compares_each_data_set_with_faiss(figures):
    found = {
        part: measured(figures, "T", *INDEX.split("\n"), faiss)
        for part, faiss in [("index-a", "faiss; 20; 200; "), ("index-b", "faiss; 5; 125; ")]
    }
    sentence = figures.headlines.vector_index(found)
    assert "**20% to 50% fewer** rows" in sentence
    assert "trains 2.5× to 10× as fast" in sentence


def test_rows_scanned_are_those_of_a_search_by_hand(figures):
    index = importlib.import_module("vector_index")
    X, queries = index.hold_out(np.random.default_rng(0).normal(size=(700, 6)), 150)
    assert len(np.unique(np.vstack([X, queries]), axis=0)) == 700
    centers, neighbours = X[:12], index.nearest_rows(X, queries, 10)

    def by_distance(point, rows):
        return np.linalg.norm(rows - point, axis=1).argsort()

    labels = np.array([by_distance(row, centers)[0] for row in X])
    recalls, sizes = [], []
    for probes in (2, 3):
        scanned = [np.isin(labels, by_distance(query, centers)[:probes]) for query in queries]
        found = [rows[by_distance(q, X)[:10]] for q, rows in zip(queries, scanned, strict=True)]
        recalls.append(np.mean(found))
        sizes.append(np.sum(scanned) / len(queries))
    between = (np.mean(recalls), recalls[1])
    expected = [np.mean(sizes), sizes[1]]
    assert index.rows_scanned(X, centers, queries, neighbours, between) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("own", "forced", "expected"),
    [
        ("Cooperlake", None, "Cooperlake for faiss_cpu"),
        ("Barcelona", "SkylakeX", "SkylakeX for faiss_cpu"),
        ("Haswell", "SkylakeX", "SkylakeX for faiss_cpu"),
        ("Barcelona", "Barcelona", None),
    ],
)
def test_fallback_kernels_are_replaced_or_refused(figures, monkeypatch, own, forced, expected):
    """The library and the environment are mocks: `own` is what it selects if left alone."""
    blas, environment = figures.blas, {"OPENBLAS_CORETYPE": "Haswell"}

    def loaded_kernels(_):
        return {"faiss_cpu": forced if environment.get("OPENBLAS_CORETYPE") else own}

    monkeypatch.setattr(blas, "os", argparse.Namespace(environ=environment))
    monkeypatch.setattr(blas.harness, "isolated", loaded_kernels)
    monkeypatch.setattr(blas.qk._core, "instruction_set", lambda: "avx512")
    if expected:
        assert blas.select_kernels() == expected
        assert environment.get("OPENBLAS_CORETYPE") == forced
        return
    monkeypatch.setattr(figures, "parse_arguments", lambda: argparse.Namespace(quick=False))
    with pytest.raises(SystemExit, match=r"Nothing was measured.*Barcelona for faiss_cpu"):
        figures.main()


@pytest.mark.parametrize(
    ("flags", "message"), [(["--quick"], "toy figures"), ([], "lacks mnist.npz")]
)
def test_no_toy_or_stand_in_reaches_the_manual(figures, monkeypatch, capsys, flags, message):
    monkeypatch.setattr(sys, "argv", ["figures.py", *flags])
    with pytest.raises(SystemExit):
        figures.parse_arguments()
    assert message in capsys.readouterr().err


def test_the_manual_shows_what_was_measured(figures):
    measured, places = figures.results.load(ROOT), []
    for path in figures.pages.paths(ROOT):
        text = path.read_text("utf-8")
        assert figures.pages.filled(text, measured) == text, path.name
        places += figures.pages.PLACE.findall(text)
    assert sorted(places) == sorted([*figures.PARTS, "headlines", "method", "weakest"])
    assert set(measured) <= set(figures.PARTS)
