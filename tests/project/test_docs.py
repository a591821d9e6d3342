"""The examples in the README and docs/ run, and their links lead somewhere."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import processes

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
#: Its commands are shown with their output.
FORMATS = ROOT / "docs/file-formats.md"
#: The commands of these read files that their Python examples make.
TUTORIAL, ZONES = ROOT / "docs/tutorial.md", ROOT / "docs/recipes/delivery-zones.md"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run_python(page, folder):
    script = folder / "example.py"
    script.write_text("\n".join(blocks(page, "python")))
    code = """
        import os, runpy, sys
        os.chdir(sys.argv[1])
        runpy.run_path("example.py", run_name="__main__")
        print("done")
    """
    assert processes.run(code, folder).endswith("done")


def run_shell(commands, folder):
    script = f'set -e\nqikpp() {{ "{sys.executable}" -m qikpp_native "$@"; }}\n{commands}'
    done = subprocess.run(["bash", "-c", script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if blocks(p, "python") and p not in (TUTORIAL, ZONES)],
    ids=lambda p: p.name,
)
def test_python_examples_run(page, tmp_path):
    run_python(page, tmp_path)


def test_the_tutorial_runs_in_an_empty_folder(tmp_path):
    run_python(TUTORIAL, tmp_path)
    run_shell("".join(blocks(TUTORIAL, "sh")), tmp_path)
    assert (tmp_path / "labelled.csv").read_text().startswith("x,y,cluster,distance\n")


def test_the_recipe_for_zones_runs_in_an_empty_folder(tmp_path):
    run_python(ZONES, tmp_path)
    run_shell("".join(blocks(ZONES, "sh")), tmp_path)
    table = np.genfromtxt(tmp_path / "zones.csv", delimiter=",", names=True)
    loads = np.bincount(table["cluster"].astype(int), table["parcels"])
    assert len(loads) == 8
    assert np.abs(loads / loads.mean() - 1).max() <= 0.01


def test_the_sample_files_are_read_as_shown(tmp_path):
    samples = list(zip(blocks(FORMATS, "sh"), blocks(FORMATS, "text"), strict=True))
    assert samples
    for commands, shown in samples:
        assert shown in run_shell(commands, tmp_path)


def test_the_cpp_example_is_the_one_that_is_built():
    built = (ROOT / "tests/cpp/downstream/example.cpp").read_text()
    assert blocks(ROOT / "docs/cpp.md", "cpp") == [built]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings
            ]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_no_bar_is_escaped(page):
    # In code within a table, GitHub drops the backslash and the site shows it.
    assert "\\|" not in page.read_text()


def test_the_page_on_the_command_line_has_every_command(tmp_path):
    commands = re.findall(r"^    (\w+)", run_shell("qikpp --help", tmp_path), re.MULTILINE)
    page = (ROOT / "docs/command-line.md").read_text()
    section = page.partition("\n## Commands\n")[2].partition("\n## ")[0]
    headings = re.findall(r"^### (.*)", section, re.MULTILINE)
    assert sorted(commands) == sorted(headings)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []


@pytest.mark.parametrize("module", ["", ".baselines", ".bgjk", ".distributed", ".quantum"])
def test_the_reference_lists_every_public_name(module):
    names = importlib.import_module(f"qikpp_native{module}").__all__
    page = (ROOT / "docs/reference.md").read_text()
    assert [name for name in names if f"`{name}`" not in page] == []


def writes_its_input(block):
    return block.startswith("cat > ")


def test_the_commands_that_write_their_own_input_run_in_order(tmp_path):
    examples = list(filter(writes_its_input, blocks(ROOT / "docs/command-line.md", "sh")))
    assert "job=student" in run_shell("".join(examples), tmp_path)
    assert (tmp_path / "february.json").exists()


COMMANDS = [
    line
    for page in PAGES
    if page not in (TUTORIAL, ZONES, FORMATS)
    for block in blocks(page, "sh")
    if not writes_its_input(block)
    for line in re.sub(r"&&\n +", "&& ", block).splitlines()
    if re.match(r"(zcat .*\| )?qikpp ", line)
]


@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line.split("#")[0].strip())
def test_command_examples_run(line, tmp_path):
    rows = np.random.default_rng(0).normal(size=(150, 4))
    for name in ("data.csv", "points.csv", "part-0.csv.gz"):
        np.savetxt(tmp_path / name, rows, delimiter=",")
    assert run_shell(line, tmp_path) or " -o " in line


def test_the_local_cluster_example_runs(tmp_path):
    # Its workers import the script again, so it cannot share one with the rest of its page.
    page = ROOT / "docs/dask.md"
    start = blocks(page, "python")[0].partition("\ncenters, ")[0]
    script = tmp_path / "example.py"
    script.write_text(f"{start}\n{blocks(page, 'py')[0]}    print(len(indices))\n")
    assert subprocess.check_output([sys.executable, script], cwd=tmp_path).split() == [b"20"]
