"""The fast way through a block with nothing unusual in it: numpy splits it and reads its numbers.

It gives up at the first doubt, and the block is then read cell by cell. Both ways give the same numbers.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from node_service.tables.columns import Column, NumberColumn
from node_service.tables.header import Header
from node_service.tables.totals import is_indexed

_MOST_COLUMNS = 1000  # beyond this, describing the columns to numpy takes longer than it saves
_SWAPPED_MARKS = str.maketrans(".,", ",.")
_ROUND_THOUSAND = re.compile(r"\.000(?!\d)")


class Bulk(NamedTuple):
    """The columns of a block, by their positions."""

    numbers: dict[int, NDArray[np.float64]]
    cells: dict[int, Sequence[str]]
    """Those that are still to be converted."""


def read_in_bulk(
    lines: Sequence[str], header: Header, columns: Mapping[int, Column], index: int | None
) -> Bulk | None:
    """`columns` are by their positions under `header`. Each row must have a time or number at `index`."""
    text, width = "".join(lines), len(header.names)
    # numpy would warn of a block with no rows, and it keeps a quote that follows a space.
    if width > _MOST_COLUMNS or not lines[0].strip() or (header.delimiter != " " and ' "' in text):
        return None
    numeric = {
        at: column for at, column in columns.items() if isinstance(column, NumberColumn) and column.is_plain
    }
    mark = "," if header.delimiter != "," and any(column.mark == "," for column in numeric.values()) else "."
    if mark == ",":
        text = text.translate(_SWAPPED_MARKS)
        lines = text.split("\n")[:-1]
    decimal = [at for at, column in numeric.items() if column.mark == mark]
    # A column that has shown no mark is expected to stay whole. 2.000 would seem so, but is ambiguous.
    whole = [at for at, column in numeric.items() if not column.mark and not column.guesses]
    if whole and _ROUND_THOUSAND.search(text):
        whole = []
    floats = {at: numeric[at] for at in decimal + whole}
    units = [
        (at, column) for at, column in columns.items() if isinstance(column, NumberColumn) and column.unit
    ]
    if not floats and not units:
        return None  # nothing would stumble on a row that is not data
    kinds = np.dtype([(str(at), float if at in floats else object) for at in range(width)])
    try:
        table = np.loadtxt(
            lines, kinds, comments=None, delimiter=header.delimiter.strip(" ") or None, quotechar='"', ndmin=1
        )
    except ValueError:
        return None
    if len(table) != len(lines) or not all(np.isfinite(table[str(at)]).all() for at in floats):
        return None
    if any(np.modf(table[str(at)])[0].any() for at in whole):
        return None

    def cells(position: int) -> list[str]:
        texts: list[str] = table[str(position)].tolist()
        return [text.translate(_SWAPPED_MARKS) for text in texts] if mark == "," else texts

    if index is not None and not all(map(is_indexed, cells(index))):
        return None
    if not floats and not any(column.all_end_in_unit(cells(at)) for at, column in units):
        return None
    return Bulk(
        {at: column.without_sentinels(table[str(at)]) for at, column in floats.items()},
        {at: cells(at) for at in columns if at not in floats},
    )
