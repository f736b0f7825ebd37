"""Each part's latest result: kept in build/bench, and copied from there into the manual."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Self

from benchmarks import machine
from benchmarks.processes import ROOT

_FOLDER = ROOT / "build/bench"
_BUSY = "*The machine was busy with other work, so these times are too long and their ratios unreliable.*"


@dataclass(frozen=True)
class Record:
    part: str
    markdown: str
    software: str

    @classmethod
    def of(cls, part: str, tables: str, was_busy: bool) -> Self:
        # Parts are renewed one at a time, so each names its own hardware.
        paragraphs = [_BUSY] * was_busy + [tables, f"Measured on: {machine.hardware()}."]
        return cls(part, "\n\n".join(paragraphs), machine.software())

    @classmethod
    def latest(cls, part: str) -> Self | None:
        path = _FOLDER / f"{part}.json"
        return cls(**json.loads(path.read_text())) if path.exists() else None

    def save(self) -> None:
        _FOLDER.mkdir(parents=True, exist_ok=True)
        (_FOLDER / f"{self.part}.json").write_text(json.dumps(asdict(self)))


def forget(part: str) -> None:
    (_FOLDER / f"{part}.json").unlink(missing_ok=True)


def published(page: str, parts: Sequence[str]) -> str:
    """`page` with the latest figures. A part that has no result keeps those that it has there."""
    for part in parts:
        if record := Record.latest(part):
            page = _with_block(_with_block(page, part, record.markdown), "software", record.software)
    return page


def _block(page: str, name: str) -> re.Match[str]:
    if found := re.search(f"<!-- {name} -->\n(.*?)<!-- end -->", page, re.DOTALL):
        return found
    raise LookupError(f"the page has no block from <!-- {name} --> to <!-- end -->")


def _with_block(page: str, name: str, markdown: str) -> str:
    start, end = _block(page, name).span(1)
    return f"{page[:start]}\n{markdown}\n\n{page[end:]}"
