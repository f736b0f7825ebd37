"""Least squares with a ridge penalty."""

import numpy as np

from node_service.arithmetic import Matrix, Vector
from node_service.consensus.agreement import Seat, Talk
from node_service.costs.cost import Cost
from node_service.costs.regression import Columns, Regression, TableModel
from node_service.fleet.config import Problem


class Linear(TableModel):
    def prepare(self, seat: Seat, scaled: bool) -> Talk[Cost]:
        columns = yield from self.agree_on_features(seat, self.table.target[:, None])
        return SquaredLoss(self.problem, columns, self.table.target, scaled)


class SquaredLoss(Regression):
    def __init__(self, problem: Problem, columns: Columns, target: Vector, scaled: bool) -> None:
        super().__init__(problem, columns, scaled, steepest=1.0)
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
        return self.hessian(np.ones(len(self._target)))
