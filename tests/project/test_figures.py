"""`make figures`, on scripts that measure nothing and a manual of two pages."""

import argparse
import dataclasses
import importlib
import re
import sys
from pathlib import Path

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
            "search": {"draws": True},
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
    assert "for many rows | faiss: **1×** |" in manual.read("README.md")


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
    manual.renew(only=["search"], commit="def5678", processor="a fast chip", software="Python, x 2")
    assert manual.shown() == [2, 1, 1]
    assert "| 2× |\n\n*Measured at commit def5678, on a fast chip, with x 2.*" in manual.read()
    assert "it was measured at commit abc1234, on a slow chip" in manual.read()
    assert "**2×**" in manual.read("README.md")


def test_a_script_that_fails_keeps_its_figures_and_stops_no_other(manual):
    manual.renew()
    (manual.root / "search.fails").touch()
    assert manual.renew(commit="def5678") == ["search"]
    assert manual.shown() == [1, 2, 2]
    assert manual.read("docs/images/chart.png") == "."
    assert "| 1× |\n\n*Measured at commit abc1234.*" in manual.read()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["12×", "0.9×", "1,200×", "–"], "0.9× to 1,200×"),
        (["+0.20%", "−0.10%"], "−0.10% to +0.20%"),
        (["3×", "not reached"], "3× or not reached"),
        ([""], "not measured"),
    ],
)
def test_a_headline_hides_no_loss(figures, cells, expected):
    printed = "\n".join(["### T", "| A | B |", "|---|---|", *(f"| a | {c} |" for c in cells)])
    result = figures.results.parse(printed, figures.Setting("", "", ""), slow=False)
    headlines = figures.pages.headlines
    assert headlines.figure(headlines.Cells("name", "B"), {"name": result}) == expected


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
