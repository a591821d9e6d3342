"""What `make figures` has measured, and the file that keeps it."""

from __future__ import annotations

import json
import re
from dataclasses import asdict, dataclass
from datetime import datetime, timezone
from pathlib import Path

FILE = "docs/figures.json"


@dataclass
class Table:
    title: str
    lines: list[str]  #: In Markdown, from the header on.

    def records(self) -> list[dict[str, str]]:
        """Each row's cells, by the names of their columns."""
        header, _, *rows = ([c.strip() for c in line[1:-1].split("|")] for line in self.lines)
        return [dict(zip(header, row, strict=False)) for row in rows]


@dataclass(frozen=True)
class Setting:
    """What a figure was measured on."""

    commit: str
    processor: str
    software: str
    kernels: str = ""  #: Those of each package's BLAS. Empty if they were not recorded.


@dataclass
class Result:
    """The outcome of one script."""

    setting: Setting
    date: str  #: As YYYY-MM-DD, in UTC.
    slow: bool  #: Whether the peers that take minutes were asked for.
    stolen: int  #: The highest percentage of the processors' time that the host took in a table.
    tables: list[Table]


def parse(output: str, setting: Setting, slow: bool) -> Result:
    """Read what `harness.table` printed. Peers print too, even between two rows."""
    tables: list[Table] = []
    for line in output.splitlines():
        if line.startswith("### "):
            tables.append(Table(line.removeprefix("### "), []))
        elif tables and line.startswith("|") and line.endswith("|"):
            tables[-1].lines.append(line)
    stolen = map(int, re.findall(r"^The host took (\d+)%", output, re.MULTILINE))
    today = datetime.now(timezone.utc).date().isoformat()
    return Result(setting, today, slow, max(stolen, default=0), tables)


def load(root: Path) -> dict[str, Result]:
    saved = json.loads((root / FILE).read_text("utf-8")) if (root / FILE).exists() else {}
    return {
        name: Result(
            **r | {"setting": Setting(**r["setting"]), "tables": [Table(**t) for t in r["tables"]]}
        )
        for name, r in saved.items()
    }


def save(root: Path, results: dict[str, Result]) -> None:
    """Replace the file in one step, so that an interrupted run leaves it whole."""
    saved = {name: asdict(results[name]) for name in sorted(results)}
    draft = (root / FILE).with_suffix(".tmp")
    draft.write_text(json.dumps(saved, indent=1, ensure_ascii=False) + "\n", "utf-8")
    draft.replace(root / FILE)
