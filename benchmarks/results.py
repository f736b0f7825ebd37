"""Each part's latest result: kept in build/bench, and copied from there into the manual."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Self

from benchmarks import machine
from benchmarks.processes import ROOT
from benchmarks.report import Section, row, table

_FOLDER = ROOT / "build/bench"
_BUSY = "*The machine was busy with other work, so these times are too long and their ratios unreliable.*"


@dataclass(frozen=True)
class Record:
    part: str
    markdown: str
    target_rows: list[str]
    machine: str

    @classmethod
    def of(cls, part: str, section: Section, was_busy: bool) -> Self:
        caveat = " (busy machine)" if was_busy else ""
        rows = [
            row(
                (
                    f"`{part}`",
                    target.what,
                    target.goal,
                    target.measured + caveat,
                    "yes" if target.met else "**no**",
                )
            )
            for target in section.targets
        ]
        markdown = f"{_BUSY}\n\n{section.markdown}" if was_busy else section.markdown
        return cls(part, markdown, rows, machine.description())

    @classmethod
    def latest(cls, part: str) -> Self | None:
        path = _FOLDER / f"{part}.json"
        return cls(**json.loads(path.read_text())) if path.exists() else None

    def save(self) -> None:
        _FOLDER.mkdir(parents=True, exist_ok=True)
        (_FOLDER / f"{self.part}.json").write_text(json.dumps(asdict(self)))


def forget(part: str) -> None:
    (_FOLDER / f"{part}.json").unlink(missing_ok=True)


def targets_table(rows: Sequence[str]) -> str:
    return "\n".join([table(("part", "what", "target", "measured", "met"), [], text_columns=5), *rows])


def published(page: str, parts: Sequence[str]) -> str:
    """`page` with the latest figures. A part that has no result keeps those that it has there."""
    target_rows = []
    for part in parts:
        if record := Record.latest(part):
            page = _with_block(_with_block(page, part, record.markdown), "machine", record.machine)
            target_rows += record.target_rows
        else:
            lines = _block(page, "targets")[1].splitlines()
            target_rows += [line for line in lines if line.startswith(f"| `{part}` |")]
    return _with_block(page, "targets", targets_table(target_rows))


def _block(page: str, name: str) -> re.Match[str]:
    if found := re.search(f"<!-- {name} -->\n(.*?)<!-- end -->", page, re.DOTALL):
        return found
    raise LookupError(f"the page has no block from <!-- {name} --> to <!-- end -->")


def _with_block(page: str, name: str, markdown: str) -> str:
    start, end = _block(page, name).span(1)
    return f"{page[:start]}\n{markdown}\n\n{page[end:]}"
