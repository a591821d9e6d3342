"""The C++ headers and the Python packages keep to the layers that docs/architecture.md shows."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
INCLUDE = ROOT / "cpp/include/qikpp"
HEADERS = {str(path.relative_to(INCLUDE)): path.read_text() for path in INCLUDE.rglob("*.hpp")}
# The page lists them from the lowest to the highest.
LAYERS = re.findall(r"^\| `detail/(\w+)/`", (ROOT / "docs/architecture.md").read_text(), re.M)


def layer(header):
    """The place of a header's folder in LAYERS, or -1 for a public header."""
    return LAYERS.index(header.split("/")[1]) if header.startswith("detail/") else -1


def upward_includes(headers):
    """Pairs of a private header and a higher one that it includes, perhaps through others."""
    found = []
    for start in headers:
        reached, pending = set(), [start]
        while pending:
            included = set(re.findall(r'#include "qikpp/(.*)"', headers[pending.pop()]))
            pending += included - reached
            reached |= included
        found += [(start, other) for other in sorted(reached) if 0 <= layer(start) < layer(other)]
    return found


def test_the_page_lists_every_folder():
    assert sorted(LAYERS) == sorted(path.name for path in (INCLUDE / "detail").iterdir())


def test_includes_point_one_way():
    assert upward_includes(HEADERS) == []


def test_an_upward_include_is_found_behind_a_public_header():
    wrong = HEADERS | {"detail/rows/new.hpp": '#include "qikpp/cost.hpp"'}
    assert ("detail/rows/new.hpp", "detail/probing/centers.hpp") in upward_includes(wrong)


def test_no_folder_is_too_large_to_take_in():
    assert max(len(list(folder.iterdir())) for folder in (INCLUDE / "detail").iterdir()) <= 15


def test_no_header_leaves_a_macro_defined():
    for header, text in HEADERS.items():
        last_directive = {name: kind for kind, name in re.findall(r"#(define|undef) (\w+)", text)}
        assert "define" not in last_directive.values(), header


def test_raw_memory_comes_from_one_header():
    # On Windows, a Buffer and the C library cannot free each other's memory.
    raw = re.compile(r"\b(malloc|calloc|realloc|posix_memalign|std::free)\(")
    users = [path.name for path in (ROOT / "cpp").rglob("*.?pp") if raw.search(path.read_text())]
    assert users == ["memory.hpp"]


def test_the_command_line_enters_the_readers_by_their_one_door():
    package = ROOT / "python/qikpp_native"
    outside = (path for path in package.rglob("*.py") if path.parent != package / "io")
    private = re.compile(r"qikpp_native\.io(\._| import _)")
    assert [path.name for path in outside if private.search(path.read_text("utf-8"))] == []
