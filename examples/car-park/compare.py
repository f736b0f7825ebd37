"""The fleet's plan beside charging each car at full power from its arrival, on generated data."""

import csv
from pathlib import Path

import numpy as np

from node_service import load, simulate

HERE = Path(__file__).parent


def read(name: str, *columns: str) -> np.ndarray:
    with (HERE / name).open() as file:
        return np.array([[float(row[column]) for column in columns] for row in csv.DictReader(file)])


def main() -> None:
    fleet = load(HERE / "fleet.toml")
    hours = fleet.problem.period_minutes / 60
    price, limit, building = read("day.csv", "price", "limit", "load").T
    edges, on_arrival = hours * np.arange(len(price) + 1), building.copy()
    for power, energy, arrive, depart in read("cars.csv", "power", "energy", "arrive", "depart"):
        charged = np.minimum(power * (np.clip(edges, arrive, depart) - arrive), energy)
        on_arrival += np.diff(charged) / hours

    print("On generated data:   cost   peak, kW   hours over the limit   kWh charged")
    for name, draw in (("on arrival", on_arrival), ("planned", np.array(simulate(fleet).draw))):
        over, charged = hours * np.sum(draw > limit + 1e-6), hours * np.sum(draw - building)
        print(f"{name:<17}{hours * price @ draw:8.2f}{draw.max():11.1f}{over:23.1f}{charged:14.1f}")


if __name__ == "__main__":
    main()
