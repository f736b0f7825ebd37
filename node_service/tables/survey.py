"""A first look at a table whose columns have no roles yet."""

import itertools
from pathlib import Path

from node_service.errors import BadInput
from node_service.names import label_key, name_key
from node_service.tables.header import is_blank, is_comment
from node_service.tables.numbers import MISSING_WORDS, read_number, tidy
from node_service.tables.parsing import open_sheet
from node_service.tables.row_labels import ID_NAME
from node_service.tables.table import ColumnProfile
from node_service.wording import about

_MOST_CELLS = 200_000


def survey(path: Path) -> list[ColumnProfile]:
    """The named columns of a file. Raises BadInput."""
    with about(path), open_sheet(path, request=None) as sheet:
        names = sheet.header.names
        rows = (cells for block in sheet.blocks for _, cells in block.rows)
        whole = (cells for cells in rows if len(cells) >= len(names) and not is_blank(cells))
        sample = list(itertools.islice(whole, max(20, _MOST_CELLS // len(names))))
        sample = [cells for cells in sample if not is_comment(cells)] or sample
        if not sample:
            raise BadInput("has no row with a cell for each column; a table needs a header line and rows")
    return [_profile(name, [cells[at] for cells in sample]) for at, name in enumerate(names) if name]


def _profile(name: str, cells: list[str]) -> ColumnProfile:
    texts = [text for text in map(tidy, cells) if name_key(text) not in MISSING_WORDS]
    numbers = [number.value for number in map(read_number, texts[:1000]) if number]
    steps = {later - earlier for earlier, later in itertools.pairwise(numbers)}
    # A few bad cells do not make a column text: reading it will point them out.
    is_numeric = 2 * len(numbers) > len(texts[:1000])
    numbers_the_rows = steps == {1} and bool(ID_NAME.fullmatch(name))
    return ColumnProfile(name, is_numeric, len(set(map(label_key, set(texts)))), numbers_the_rows)
