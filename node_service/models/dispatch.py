"""Economic dispatch, through its dual: find the price at which supply meets demand."""

from collections.abc import Sequence

import numpy as np

from node_service.arithmetic import EPSILON, Vector
from node_service.consensus.agreement import Agreements, Membership
from node_service.consensus.pooling import pooled
from node_service.errors import BadInput, Refusal
from node_service.models.cost import Cost, checksum
from node_service.models.model import DraftedKeys, LocalProblem, TableModel
from node_service.names import name_key
from node_service.tables.request import Columns
from node_service.tables.table import ColumnProfile, Table

_COLUMNS = ("demand", "p_min", "p_max", "c2", "c1")


class DispatchModel(TableModel):
    name = "dispatch"

    @property
    def columns(self) -> Columns:
        return Columns(_COLUMNS, fixed_by="the dispatch model")

    def local_problem(self, table: Table) -> LocalProblem:
        return Dispatch(table)

    @classmethod
    def draft(cls, columns: Sequence[ColumnProfile], target: ColumnProfile | None) -> DraftedKeys | None:
        if target or not {name_key(column.name) for column in columns}.issuperset(_COLUMNS):
            return None
        return {"model": (cls.name, "from the columns " + ", ".join(_COLUMNS))}


class Dispatch(Cost):
    knows_convexity_near = True

    def __init__(self, table: Table) -> None:
        demand, p_min, p_max, c2, self._c1 = (table.values[:, i] for i in range(len(_COLUMNS)))
        if (p_min > p_max).any():
            raise BadInput(f"{table.source} has a row with p_min above p_max")
        self._adjustable = p_min < p_max
        if (c2[self._adjustable] <= 0).any():
            raise BadInput(
                f"{table.source} has a generator with c2 ≤ 0, so no price would settle its output; "
                "give it a small positive c2"
            )
        self._demand, self._p_min, self._p_max = float(demand.sum()), p_min, p_max
        self._c2 = c2
        self._slope = np.divide(0.5, c2, out=np.zeros_like(c2), where=self._adjustable)
        self.names = ["price"]
        self.start = np.zeros(1)
        self.smoothness = float(self._slope.sum())
        self.digest = checksum(table.values)
        self.is_light = len(demand) <= 10_000
        self.notes = table.warnings

    def prepare(self, membership: Membership, scaled: bool) -> Agreements[Cost]:
        own = np.array([self._demand, self._p_min.sum(), self._p_max.sum()])
        demand, least, most = yield from pooled(own, bits=60)
        rounding = 4 * EPSILON * abs(demand)
        if demand > most + rounding:
            raise Refusal(
                f"the total demand of {demand:.12g} is beyond the capacity (Σ p_max) of {most:.12g}"
            )
        if demand < least - rounding:
            raise Refusal(
                f"the total demand of {demand:.12g} is below the least output (Σ p_min) of {least:.12g}"
            )
        return self

    def value(self, u: Vector) -> float:
        output = self._outputs(u[0])
        return float((u[0] - self._c1 - self._c2 * output) @ output - u[0] * self._demand)

    def gradient(self, u: Vector) -> Vector:
        return np.array([self._outputs(u[0]).sum() - self._demand])

    def rounding(self, u: Vector, gradient: Vector) -> float:
        outputs = np.abs(self._outputs(u[0]))
        return float((4 + len(outputs)) * EPSILON * (outputs.sum() + abs(self._demand)))

    def convexity_near(self, u: Vector, radius: float) -> float:
        """Only a generator that stays off its limits answers to the price."""
        free = (self._outputs(u[0] - radius) > self._p_min) & (self._outputs(u[0] + radius) < self._p_max)
        return float(self._slope[free].sum()) * (1 - 1e-9)

    def report(self, x: Vector) -> dict[str, float]:
        return {"output": float(self._outputs(x[0]).sum())}

    def _outputs(self, price: float) -> Vector:
        outputs: Vector = np.clip((price - self._c1) * self._slope, self._p_min, self._p_max)
        return outputs
