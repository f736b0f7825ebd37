"""A first look at a table that no fleet file describes yet."""

import itertools
from dataclasses import dataclass
from pathlib import Path

from node_service.costs.table import label_key, name_key
from node_service.errors import BadInput
from node_service.fleet.complaints import about
from node_service.fleet.tables.header import is_blank, is_comment
from node_service.fleet.tables.numbers import MISSING_WORDS, read_number, tidy
from node_service.fleet.tables.parsing import open_sheet

_MOST_CELLS = 200_000


@dataclass(frozen=True)
class Glimpse:
    """A column, judged by its first rows."""

    name: str
    is_numeric: bool
    distinct: int
    counts_rows: bool
    """Whether it goes up by one from row to row."""


def survey(path: Path) -> list[Glimpse]:
    """The named columns of a file. Raises BadInput."""
    with about(path), open_sheet(path, problem=None) as sheet:
        names = sheet.header.names
        rows = (cells for block in sheet.blocks for _, cells in block.rows)
        whole = (cells for cells in rows if len(cells) >= len(names) and not is_blank(cells))
        sample = list(itertools.islice(whole, max(20, _MOST_CELLS // len(names))))
        sample = [cells for cells in sample if not is_comment(cells)] or sample
        if not sample:
            raise BadInput("has no row with a cell for each column; a table needs a header line and rows")
    return [_glimpse(name, [cells[at] for cells in sample]) for at, name in enumerate(names) if name]


def _glimpse(name: str, cells: list[str]) -> Glimpse:
    texts = [text for text in map(tidy, cells) if name_key(text) not in MISSING_WORDS]
    numbers = [number.value for number in map(read_number, texts[:1000]) if number]
    steps = {later - earlier for earlier, later in itertools.pairwise(numbers)}
    # A few bad cells do not make a column text: reading it will point them out.
    is_numeric = 2 * len(numbers) > len(texts[:1000])
    return Glimpse(name, is_numeric, len(set(map(label_key, set(texts)))), steps == {1})
