"""Writes results into the manual, between `<!--figures:NAME-->` and `<!--/figures-->`."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import headlines
from results import Result, Setting

PLACE = re.compile(r"^<!--figures:(.+)-->\n(?s:.*?)^<!--/figures-->$", re.MULTILINE)
_NOT_MEASURED = "`make figures` has not measured this yet."


def paths(root: Path) -> list[Path]:
    return [root / "README.md", *sorted((root / "docs").glob("*.md"))]


def _phrases(setting: Setting) -> list[str]:
    return [f"at commit {setting.commit}", f"on {setting.processor}", f"with {setting.software}"]


def _differences(own: Setting, usual: Setting) -> list[str]:
    """The phrases that `usual` does not cover. Of the software, only what differs is named."""
    software = [name for name in own.software.split(", ") if name not in usual.software.split(", ")]
    commit, processor, versions = _phrases(replace(own, software=", ".join(software)))
    return (
        [commit] * (own.commit != usual.commit)
        + [processor] * (own.processor != usual.processor)
        + [versions] * bool(software)
    )


def _method(results: dict[str, Result], usual: Setting) -> str:
    stolen = max(result.stolen for result in results.values())
    host = f" The machine's host took up to {stolen}% of its time during a table." * (stolen > 0)
    return f"Unless a table says otherwise, it was measured {', '.join(_phrases(usual))}.{host}"


def _tables(result: Result, usual: Setting) -> str:
    blocks = [f"**{table.title}**\n\n" + "\n".join(table.lines) for table in result.tables]
    if differences := _differences(result.setting, usual):
        blocks.append(f"*Measured {', '.join(differences)}.*")
    return "\n\n".join(blocks)


def _contents(results: dict[str, Result]) -> dict[str, str]:
    """The text for each place that has one."""
    if not results:
        return {}
    usual = Counter(results[name].setting for name in sorted(results)).most_common(1)[0][0]
    return {name: _tables(result, usual) for name, result in results.items()} | {
        "method": _method(results, usual),
        "headlines": headlines.table(headlines.STRONG, results),
        "weakest": headlines.table(headlines.WEAK, results),
    }


def filled(text: str, results: dict[str, Result]) -> str:
    contents = _contents(results)

    def fill(place: re.Match[str]) -> str:
        content = contents.get(place[1], _NOT_MEASURED)
        return "\n\n".join(filter(None, [f"<!--figures:{place[1]}-->", content, "<!--/figures-->"]))

    return PLACE.sub(fill, text)


def write(root: Path, results: dict[str, Result]) -> None:
    for path in paths(root):
        text = path.read_text("utf-8")
        if (new := filled(text, results)) != text:
            path.write_text(new, "utf-8")
