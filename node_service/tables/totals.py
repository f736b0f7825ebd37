"""Recognizing rows that sum up the others, by their labels or by their numbers."""

import itertools
import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from node_service.tables.numbers import is_time

TOTAL = re.compile(
    r"((.* |sub-?)?totals?|sum|summe|gesamt|totale|totaal|average|mean|mittelwert|moyenne):?", re.IGNORECASE
)
STATISTIC = re.compile(r"(avg|median|min|minimum|max|maximum|std|st\.? ?dev|count)[.:]?", re.IGNORECASE)
"""These could be names, so they count only beside a `TOTAL`, or in a row that lacks its time or number."""

ROWS_TO_FIND_INDEX = 5


def find_index(rows: Sequence[Sequence[str]], timed: Iterable[int], counted: Collection[int]) -> int | None:
    """The first `timed` position that holds times or, if it is `counted` too, rising whole numbers."""
    sample = rows[:ROWS_TO_FIND_INDEX]
    for at in timed:
        cells = [row[at].strip() for row in sample if at < len(row) and not _is_label(row[at])]
        if (2 * len(cells) > len(sample) and all(map(is_time, cells))) or (
            at in counted and _counts_up(cells)
        ):
            return at
    return None


def is_indexed(cell: str) -> bool:
    return cell[:1].isdigit() or is_time(cell)


def is_summary(cells: Sequence[str], index: int, used: Collection[int]) -> bool:
    """Whether the row has no time or number of its own, and a label. A class may be called "average"."""
    if index >= len(cells) or is_indexed(cells[index]):
        return False
    return any(_is_label(cell) for at, cell in enumerate(cells) if at == index or at not in used)


def _is_label(cell: str) -> bool:
    return bool(TOTAL.fullmatch(cell.strip()) or STATISTIC.fullmatch(cell.strip()))


def _counts_up(cells: Sequence[str]) -> bool:
    if len(cells) < ROWS_TO_FIND_INDEX or not all(map(str.isdecimal, cells)):
        return False
    return all(earlier < later for earlier, later in itertools.pairwise(map(float, cells)))


def ends_in_sums(columns: Sequence[NDArray[np.float64]]) -> bool:
    """Whether the last row is totals with no label. Among very few rows, one may look so by chance."""
    telling = [column for column in columns if np.isfinite(column[-1]) and np.count_nonzero(column[:-1]) > 4]
    return len(telling) > 1 and all(map(_ends_in_its_sum, telling))


def ends_in_one_sum(columns: Sequence[NDArray[np.float64]]) -> bool:
    """Whether the last row is empty but for the sum of one column. That could be data too."""
    filled = [column for column in columns if not np.isnan(column[-1])]
    if len(filled) != 1 or len(columns) == 1:
        return False
    return int(np.count_nonzero(np.nan_to_num(filled[0][:-1]))) > 1 and _ends_in_its_sum(filled[0])


def _ends_in_its_sum(column: NDArray[np.float64]) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(column[-1] and abs(np.nansum(column[:-1]) - column[-1]) <= 1e-5 * abs(column[-1]))
