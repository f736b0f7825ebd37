"""A regression's keys and columns, and a node's rows until the fleet has agreed on the features."""

from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from node_service.arithmetic import Matrix
from node_service.consensus.agreement import Agreements, Membership, both
from node_service.errors import BadInput, Refusal
from node_service.keys import Keys, Number, Text, distinct
from node_service.limits import MAX_UNKNOWNS
from node_service.models.cost import checksum
from node_service.models.model import TableModel
from node_service.models.regression.columns import agree_on_columns
from node_service.models.regression.moments import Features, agree_on_moments
from node_service.models.units import compare_units, units_are_alike, units_of
from node_service.names import name_key
from node_service.tables.request import Columns
from node_service.tables.table import Table
from node_service.wording import counted

_LARGEST_VALUE = 1e120  # squares and their sums must stay within floats


class RegressionKeys(Keys):
    target: Text | None = None
    features: Annotated[list[Text], Field(max_length=MAX_UNKNOWNS), distinct(name_key)] | None = None
    l2: Number = Field(default=0.0, ge=0)
    intercept: bool = True
    standardize: bool = False


class RegressionModel(TableModel):
    keys_type = RegressionKeys
    shared_keys: ClassVar[tuple[str, ...]] = ("l2", "intercept", "standardize")
    keys: RegressionKeys

    @property
    def columns(self) -> Columns:
        return Columns(self.keys.features, self.keys.target, needs_a_feature=not self.keys.intercept)

    def check_keys(self) -> None:
        if self.keys.target is None:
            raise BadInput(f'problem.target is missing; the {self.name} model needs target = "COLUMN"')
        if self.keys.features == [] and not self.keys.intercept:
            raise BadInput("problem.features: there is nothing to fit; list a column, or keep the intercept")


class Rows:
    """The part of a `LocalProblem` that all regressions share."""

    def __init__(self, keys: RegressionKeys, table: Table) -> None:
        for name, values in (("a feature", table.values), ("the target", table.target[:, None])):
            sizes = np.maximum(values.max(axis=0, initial=0.0), -values.min(axis=0, initial=0.0))
            if ((sizes > _LARGEST_VALUE) | ((sizes > 0) & (sizes < 1 / _LARGEST_VALUE))).any():
                raise BadInput(f"{table.source} has {name} with sizes outside 1e-120 to 1e120; rescale it")
        self.keys, self.table = keys, table
        self.digest = checksum(table.values, table.target, np.array([*"\0".join(table.labels).encode()]))
        self.is_light = table.values.size <= 50_000 and len(table.columns) <= 100
        self.notes: Sequence[str] = table.warnings

    def agree_on_features(self, membership: Membership, target: Matrix) -> Agreements[Features]:
        table, target_name = self.table, self.keys.target or ""
        (names, values, rows), has_same_units = yield from both(
            agree_on_columns(table, membership),
            units_are_alike(units_of(table, [*table.columns, target_name]), membership),
        )
        if not names and not self.keys.intercept:
            raise Refusal("there is nothing to fit: no features, and problem.intercept is false")
        warnings = []
        if not has_same_units:
            warnings = yield from compare_units(
                units_of(table, [*names, target_name]), table.source, membership
            )
        moments, of_target = yield from both(
            agree_on_moments(values, rows, membership, self.keys.standardize, is_centred=self.keys.intercept),
            agree_on_moments(target, rows, membership, exact=False),
        )
        features = Features(names, values, rows, moments, of_target, warnings)
        if membership.version > 1 and not self.keys.l2:
            self._require_enough_rows(features)
        return features

    def _require_enough_rows(self, features: Features) -> None:
        rows, unknowns = features.rows, len(features.names) + self.keys.intercept
        # A constant column needs no row, since its coefficient is 0. But in one row every column is constant.
        constant = int((features.moments.size_squared(self.keys.intercept) == 0).sum()) if rows > 1 else 0
        if rows < unknowns - constant:
            raise Refusal(
                f"the nodes have {counted(rows, 'row')} in all, fewer than the {unknowns:,} unknowns; "
                "add rows, list fewer problem.features, or set problem.l2 above 0"
            )
