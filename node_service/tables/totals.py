"""Recognizing rows that sum up the others, by their labels or by their numbers."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from node_service.tables.numbers import is_time

TOTAL = re.compile(
    r"((.* |sub-?)?totals?|sum|summe|gesamt|totale|totaal|average|mean|mittelwert|moyenne):?", re.IGNORECASE
)
STATISTIC = re.compile(r"(avg|median|min|minimum|max|maximum|std|st\.? ?dev|count)[.:]?", re.IGNORECASE)
"""These could be names, so they count only beside a `TOTAL`, or in a column that holds no names."""

TELLING_CELLS = 5


def is_index(cells: Sequence[str], may_count: bool) -> bool:
    """Whether these cells of a column are times, or with `may_count` numbers that run upwards."""
    if cells and all(map(is_time, cells)):
        return True
    if not may_count or len(cells) < TELLING_CELLS or not all(cell.strip().isdecimal() for cell in cells):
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
