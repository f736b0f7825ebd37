"""Ridge and logistic costs for the peers. Their environments share only numpy with ours."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Regression:
    """`weight` × (the mean loss over these rows + `l2`/2 ‖x‖²)."""

    model: str
    features: Array
    target: Array
    l2: float
    weight: float = 1.0

    @property
    def rows(self) -> int:
        return len(self.target)

    @property
    def unknowns(self) -> int:
        return self.features.shape[1]

    def gradient(self, x: Array) -> Array:
        """Each column of `x` is a point, so that tuning can try many steps at once."""
        prediction = self.features @ x
        if self.model == "logistic":
            prediction = (1 + np.tanh(prediction / 2)) / 2
        loss_gradient = self.features.T @ (prediction - self.target[:, None]) / self.rows
        return self.weight * (loss_gradient + self.l2 * x)

    def hessian(self, x: Array) -> Array:
        """At one point."""
        weighted = self.features
        if self.model == "logistic":
            weighted = weighted * (1 - np.tanh(self.features @ x / 2) ** 2)[:, None] / 4
        return self.weight * (self.features.T @ weighted / self.rows + self.l2 * np.eye(self.unknowns))

    def split(self, nodes: int) -> list[Self]:
        """Equal consecutive blocks of rows, weighted so that their costs add up to this one."""
        return [
            type(self)(self.model, self.features[rows], self.target[rows], self.l2, len(rows) / self.rows)
            for rows in np.array_split(np.arange(self.rows), nodes)
        ]

    def save(self, path: Path) -> Path:
        np.savez(path, **vars(self))
        return path

    @classmethod
    def load(cls, path: str | Path) -> Self:
        with np.load(path) as saved:
            return cls(**{key: value if value.ndim else value.item() for key, value in saved.items()})
