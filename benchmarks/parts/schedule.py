"""A car park's plan beside DISROPT's dual subgradient method, and how its time grows with the cars."""

import itertools
import time
from pathlib import Path

import numpy as np

from benchmarks.car_park import SHORTFALL_PRICE, CarPark, write_fleet
from benchmarks.peers.launch import under_mpi
from benchmarks.processes import scratch_folder
from benchmarks.regression import Array
from benchmarks.report import table
from node_service import load, simulate
from node_service.consensus.tree import Tree

_PEER_ROUNDS = 1000  # as in DISROPT's own example of charging cars
_STEP_RULES = list(itertools.product((0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0), (0.0, 0.5, 0.6, 0.8, 1.0)))
_CARS = (50, 100, 200)


def measure() -> str:
    with scratch_folder() as folder:
        return f"{_beside_disropt(folder)}\n\n{_growth(folder)}"


def _beside_disropt(folder: Path) -> str:
    own, agreements, messages, _ = _plan(write_fleet(folder, 10, 48))
    park = CarPark.read(folder)
    least = park.least_cost()

    def miss(rule: tuple[float, float]) -> float:
        plan = _dual_subgradient(park, *rule)
        return abs(park.cost(plan) / least - 1) + park.overload(plan) / float(park.limit.max())

    step, decay = min(_STEP_RULES, key=miss)
    cars = under_mpi(len(park.energy), folder, "disropt_car", _PEER_ROUNDS, step, decay)
    peer = np.array([car["plan"] for car in sorted(cars, key=lambda car: car["rank"])])
    rows = [
        ("ZoomQ", agreements, messages, own),
        (
            f"DISROPT, step {step:g}" + f" ÷ k^{decay:g}" * bool(decay),
            _PEER_ROUNDS,
            sum(car["messages"] for car in cars),
            peer,
        ),
    ]
    return table(
        ["10 cars, 48 periods", "agreements or rounds", "messages", "error of the cost", "overload, kW"],
        [
            [
                name,
                f"{rounds:,}",
                f"{sent:,}",
                f"{park.cost(plan) / least - 1:+.1e}",
                f"{park.overload(plan):.2g}",
            ]
            for name, rounds, sent, plan in rows
        ],
    )


def _growth(folder: Path) -> str:
    rows = []
    for cars in _CARS:
        plan, agreements, _, seconds = _plan(write_fleet(folder, cars, 96))
        park = CarPark.read(folder)
        error = park.cost(plan) / park.least_cost() - 1
        if abs(error) > 1e-5 or park.overload(plan) > 1e-5:
            raise RuntimeError(f"the plan for {cars} cars is wrong")
        rows.append(
            [str(cars), str(agreements), f"{seconds:.1f}", f"{1000 * seconds / cars:.0f}", f"{error:+.1e}"]
        )
    header = [
        "cars, over 96 periods",
        "agreements",
        "processor seconds",
        "ms for each car",
        "error of the cost",
    ]
    return table(header, rows)


def _plan(fleet_file: Path) -> tuple[Array, int, int, float]:
    """And the agreements, the messages and the processor seconds that it took in the simulator."""
    began = time.process_time()
    result = simulate(fleet := load(fleet_file))
    seconds, messages = time.process_time() - began, result.traffic.messages
    plan = np.array([result.nodes[node]["plan"]["car"] for node in fleet.graph.nodes])
    return plan, messages // Tree.messages(fleet.graph), messages, seconds


def _dual_subgradient(park: CarPark, step: float, decay: float) -> Array:
    """The peer's averaged plan, with each car's problem in closed form, which is quick enough for tuning."""
    prices, weighted, weights = np.zeros(len(park.price)), np.zeros(park.most.shape), 0.0
    for k in range(1, _PEER_ROUNDS + 1):
        # A car fills the cheapest periods first, for as long as going short would cost more.
        tariff = park.price + prices / park.hours
        order = np.argsort(tariff)
        wanted = (
            park.energy[:, None] * np.minimum(1.5 - tariff[order] / (2 * SHORTFALL_PRICE), 1) / park.hours
        )
        most, plan = park.most[:, order], np.empty(park.most.shape)
        plan[:, order] = np.clip(wanted - (most.cumsum(axis=1) - most), 0, most)
        size = step / k**decay
        prices = np.maximum(prices + size * (plan - park.share), 0).mean(axis=0)
        weighted, weights = weighted + size * plan, weights + size
    return weighted / weights
