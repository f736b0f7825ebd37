"""Guessing a regression's target and features from a first look at a table."""

from collections.abc import Sequence

from node_service.limits import MAX_CLASSES
from node_service.models.model import DraftedKeys
from node_service.names import name_key
from node_service.tables.table import ColumnProfile
from node_service.wording import listed

_TARGET_NAMES = ("target", "label", "class", "outcome")


def likely_target(columns: Sequence[ColumnProfile]) -> ColumnProfile:
    named = [column for column in columns if name_key(column.name) in _TARGET_NAMES]
    fit = [column for column in columns if column.is_numeric or 2 <= column.distinct <= MAX_CLASSES]
    return (named or fit or columns)[-1]


def regression_keys(
    columns: Sequence[ColumnProfile], target: ColumnProfile, l2: float, l2_remark: str
) -> DraftedKeys:
    others = [column for column in columns if column is not target]
    features = [column.name for column in others if column.is_numeric and not column.numbers_the_rows]
    left_out = [repr(column.name) for column in others if column.name not in features]
    return {
        "target": (target.name, "the column to predict"),
        "features": (
            features,
            f"left out as text, empty or row numbers: {listed(left_out)}" if left_out else "",
        ),
        "l2": (l2, l2_remark),
        "standardize": (True, "the penalty treats all columns alike, whatever their units"),
    }
