"""Least squares with a ridge penalty."""

from collections.abc import Sequence

import numpy as np

from node_service.arithmetic import Matrix, Vector
from node_service.consensus.agreement import Agreements, Membership
from node_service.models.cost import Cost
from node_service.models.model import DraftedKeys, LocalProblem
from node_service.models.regression.cost import Regression
from node_service.models.regression.drafting import likely_target, regression_keys
from node_service.models.regression.model import RegressionKeys, RegressionModel, Rows
from node_service.models.regression.moments import Features
from node_service.tables.table import ColumnProfile, Table


class LinearModel(RegressionModel):
    name = "linear"

    def local_problem(self, table: Table) -> LocalProblem:
        return Linear(self.keys, table)

    @classmethod
    def draft(cls, columns: Sequence[ColumnProfile], target: ColumnProfile | None) -> DraftedKeys:
        keys = regression_keys(columns, target or likely_target(columns), 0.0, "the ridge penalty")
        return {"model": (cls.name, 'predicts a number; "logistic" predicts a class'), **keys}


class Linear(Rows):
    def prepare(self, membership: Membership, scaled: bool) -> Agreements[Cost]:
        features = yield from self.agree_on_features(membership, self.table.target[:, None])
        return SquaredLoss(self.keys, features, self.table.target, scaled)


class SquaredLoss(Regression):
    is_quadratic = True

    def __init__(self, keys: RegressionKeys, features: Features, target: Vector, scaled: bool) -> None:
        super().__init__(keys, features, scaled, steepest=1.0)
        self._target = target - self.offset
        self._target_size = float(np.linalg.norm(self._target))
        self.convexity = self.least_curvature(np.ones(len(target)))

    def value(self, u: Vector) -> float:
        residuals = self.design @ u - self._target
        return 0.5 * float(self.weight * (residuals @ residuals) + self.penalty @ (u * u))

    def gradient(self, u: Vector) -> Vector:
        residuals = self.design @ u - self._target
        gradient: Vector = self.weight * (residuals @ self.design) + self.penalty * u
        return gradient

    def rounding(self, u: Vector, gradient: Vector) -> float:
        return self.rounding_given(u, self._target_size)

    def curvature(self, u: Vector, radius: float) -> Matrix:
        return self.block_hessian(np.ones(len(self._target)))
