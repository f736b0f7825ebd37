"""The day of examples/car-park at any size and without its circuit, as files and as arrays."""

import runpy
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from benchmarks.regression import Array

SHORTFALL_PRICE = 2.0
_GENERATOR = Path(__file__).parent.parent / "examples/car-park/generate.py"


def write_fleet(folder: Path, cars: int, periods: int) -> Path:
    runpy.run_path(str(_GENERATOR))["write_day"](folder, cars, periods)
    (path := folder / "fleet.toml").write_text(
        f'[network]\nnodes = {cars}\n[problem]\nmodel = "schedule"\ndata = "cars.csv"\nsplit_by = "post"\n'
        f'series = "day.csv"\nperiod_minutes = {1440 / periods}\nshortfall_price = {SHORTFALL_PRICE}\n'
    )
    return path


class CarPark(NamedTuple):
    """A plan has a row for each car, with its kW in each period."""

    hours: float
    price: Array
    limit: Array
    load: Array
    energy: Array
    most: Array
    """The plan in which every car draws all that it can."""

    @classmethod
    def read(cls, folder: Path) -> Self:
        price, limit, load = np.loadtxt(folder / "day.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)).T
        cars = np.loadtxt(folder / "cars.csv", delimiter=",", skiprows=1, usecols=(3, 4, 5, 6))
        (power, energy, arrive, depart), hours = cars.T[:, :, None], 24 / len(price)
        plugged_in = np.diff(np.clip(hours * np.arange(len(price) + 1), arrive, depart))
        return cls(hours, price, limit, load, energy.ravel(), power * plugged_in / hours)

    @property
    def share(self) -> Array:
        """Each car's equal part of the room under the limit."""
        return (self.limit - self.load) / len(self.energy)

    def cost(self, plan: Array) -> float:
        short = self.energy - self.hours * plan.sum(axis=1)
        bought = self.hours * self.price @ (plan.sum(axis=0) + self.load)
        return float(bought + SHORTFALL_PRICE * np.sum(short + short**2 / self.energy))

    def overload(self, plan: Array) -> float:
        """In kW, in the worst period."""
        return float(np.max(plan.sum(axis=0) + self.load - self.limit, initial=0.0))

    def least_cost(self) -> float:
        import cvxpy as cp

        plan = cp.Variable(self.most.shape, nonneg=True)
        short, draw = (
            self.energy - self.hours * plan @ np.ones(len(self.price)),
            np.ones(len(self.energy)) @ plan,
        )
        cost = self.hours * self.price @ draw + SHORTFALL_PRICE * (short + short**2 / self.energy).sum()
        rules = [plan <= self.most, short >= 0, draw + self.load <= self.limit]
        cp.Problem(cp.Minimize(cost), rules).solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
        return self.cost(np.array(plan.value))
