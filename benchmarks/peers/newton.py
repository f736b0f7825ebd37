"""Newton's method with a server: what a client sends, and what the server makes of the mean.

Flower's processes and the search for their settings share it.
"""

import json
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from benchmarks.regression import Array, Regression


@dataclass(frozen=True)
class Plan:
    steps: list[float]
    """For each round, as a share of Newton's step."""
    sends_hessian: list[bool]
    """For each round. Otherwise the server uses the last one again."""
    gradient_range: float = 1.0
    hessian_range: float = 1.0
    """Clients divide by the ranges, since SecAgg+ clips all numbers at the same size."""

    @property
    def rounds(self) -> int:
        return len(self.steps)

    def __str__(self) -> str:
        hessians = sum(self.sends_hessian)
        return f"{hessians} Hessian{'s' * (hessians > 1)}"

    def encode(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def decode(cls, text: str) -> Self:
        return cls(**json.loads(text))

    def contribution(self, cost: Regression, x: Array, with_hessian: bool) -> Array:
        """The gradient and the Hessian's upper triangle, in one array."""
        gradient = cost.gradient(x[:, None]).ravel() / self.gradient_range
        if not with_hessian:
            return gradient
        return np.concatenate([gradient, cost.hessian(x)[np.triu_indices(len(x))] / self.hessian_range])


class Directions:
    """The server's side. It keeps the last Hessian."""

    def __init__(self, plan: Plan, unknowns: int) -> None:
        self._scale = plan.gradient_range / plan.hessian_range
        self._hessian = np.zeros((unknowns, unknowns))

    def of(self, mean_contribution: Array) -> Array:
        gradient, triangle = np.split(mean_contribution, [len(self._hessian)])
        if len(triangle):
            upper = np.triu_indices(len(gradient))
            self._hessian[upper] = self._hessian.T[upper] = triangle
        return -self._scale * np.linalg.solve(self._hessian, gradient)
