"""Writes results into the manual, between `<!--figures:NAME-->` and `<!--/figures-->`."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path

import headlines
from results import Result, Setting

PLACE = re.compile(r"^<!--figures:(.+)-->\n(?s:.*?)^<!--/figures-->$", re.MULTILINE)
_NOT_MEASURED = "`make figures` has not measured this yet."


def paths(root: Path) -> list[Path]:
    return [root / "README.md", *sorted((root / "docs").glob("*.md"))]


def _run(result: Result) -> tuple[str, Setting]:
    """What the results of one run have in common."""
    return result.date, result.setting


def _when_and_where(result: Result) -> str:
    return f"on {result.date}, at commit {result.setting.commit}, on {result.setting.processor}"


def _kernels(setting: Setting) -> str:
    if not setting.kernels:
        return "The BLAS kernels were not recorded."
    return f"The OpenBLAS kernels were {setting.kernels}."


def _method(results: dict[str, Result], usual: Result) -> str:
    stolen = max(result.stolen for result in results.values())
    host = f" The machine's host took up to {stolen}% of its time during a table." * (stolen > 0)
    return (
        f"Unless a note below a table says otherwise, it was measured {_when_and_where(usual)}, "
        f"with {usual.setting.software}. {_kernels(usual.setting)}{host}"
    )


def _note(result: Result, usual: Result) -> str:
    """For a result of another run. Of the software and the kernels, it names only what differs."""
    own, others = result.setting, usual.setting
    software = [
        name for name in own.software.split(", ") if name not in others.software.split(", ")
    ]
    versions = f", with {', '.join(software)}" * bool(software)
    kernels = f" {_kernels(own)}" * (own.kernels != others.kernels)
    return f"*Measured {_when_and_where(result)}{versions}.{kernels}*"


def _tables(result: Result, usual: Result) -> str:
    blocks = [f"**{table.title}**\n\n" + "\n".join(table.lines) for table in result.tables]
    if _run(result) != _run(usual):
        blocks.append(_note(result, usual))
    return "\n\n".join(blocks)


def _bullets(sentences: list[str]) -> str:
    return "\n".join(f"- {sentence}" for sentence in sentences)


def _contents(results: dict[str, Result]) -> dict[str, str]:
    """The text for each place that has one."""
    if not results:
        return {}
    counts = Counter(map(_run, results.values()))
    usual = max((results[name] for name in sorted(results)), key=lambda r: counts[_run(r)])
    return {name: _tables(result, usual) for name, result in results.items()} | {
        "method": _method(results, usual),
        "headlines": _bullets(headlines.headlines(results)[0]),
        "weakest": _bullets(headlines.losses(results)),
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
