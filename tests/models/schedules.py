"""Seeded schedules, their least cost by cvxpy, and an audit that shares no code with the product.

`python -m tests.models.schedules 0-199` holds the fleet against both; one number replays one seed.
"""

import csv
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from node_service import Fleet
from tests.models.lockstep import in_step

MOST_AGREEMENTS = 100
_AMOUNTS = {"power", "energy", "capacity", "p_min", "ramp", "limit", "export_limit", "load", "solar"}


@dataclass
class Schedule:
    series: dict
    """A list for each column."""
    devices: dict
    """A list of rows for each node."""
    profiles: dict = field(default_factory=dict)
    circuits: dict = field(default_factory=dict)
    minutes: float = 60
    shortfall_price: float = 2

    def __post_init__(self):
        self.periods, self.hours = len(self.series["price"]), self.minutes / 60

    def column(self, name, node=None):
        table = self.profiles.get(node, {}) if node else self.series
        return np.array(table.get(name, np.zeros(self.periods)), dtype=float)

    def plugged_in(self, car):
        starts = self.hours * np.arange(self.periods)
        until = np.clip(car.get("depart", np.inf) - starts, 0, self.hours)
        return (until - np.clip(car.get("arrive", 0) - starts, 0, self.hours)) / self.hours

    def scaled(self, size):
        """Every power and energy, and so the cost, is `size` times as great."""

        def scaled(cells):
            factors = dict.fromkeys(_AMOUNTS, size) | {"c2": 1 / size}
            return {k: np.multiply(v, factors[k]).tolist() if k in factors else v for k, v in cells.items()}

        devices = {node: [*map(scaled, rows)] for node, rows in self.devices.items()}
        profiles, circuits = ({k: scaled(v) for k, v in d.items()} for d in (self.profiles, self.circuits))
        return Schedule(scaled(self.series), devices, profiles, circuits, self.minutes, self.shortfall_price)

    def among(self, nodes):
        circuits = {
            name: {**circuit, "nodes": left}
            for name, circuit in self.circuits.items()
            if (left := [node for node in circuit["nodes"] if node in nodes])
        }
        devices = {node: self.devices[node] for node in nodes}
        return Schedule(self.series, devices, self.profiles, circuits, self.minutes, self.shortfall_price)

    def problem(self, folder):
        """Writes the tables, and gives the keys of `[problem]`."""
        keys = {"model": "schedule", "split_by": "node", "circuits": self.circuits}
        keys |= {"period_minutes": self.minutes, "shortfall_price": self.shortfall_price}
        tables = {
            "data": [{"node": node, **row} for node, rows in self.devices.items() for row in rows],
            "profiles": [{"node": node, **row} for node, own in self.profiles.items() for row in _rows(own)],
            "series": _rows(self.series),
        }
        for key, rows in tables.items():
            if rows:
                keys[key] = str(Path(folder) / f"{key}.csv")
                with open(keys[key], "w", newline="") as file:
                    writer = csv.DictWriter(file, dict.fromkeys(name for row in rows for name in row))
                    writer.writeheader()
                    writer.writerows(rows)
        return keys

    def fleet(self, folder, **sections):
        network = {"nodes": list(self.devices), "topology": "ring"}
        return Fleet(network=network, problem=self.problem(folder), **sections)


def _rows(columns):
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def drawn(seed, nodes=None, periods=None):
    """A car park, a street, an island or all at once. Round numbers make ties, and limits that just bind."""
    random = np.random.default_rng(seed)
    nodes = nodes or [f"n{index}" for index in range(random.integers(1, 11))]
    periods, minutes = periods or int(random.choice([1, 2, 6, 12, 24, 48])), int(random.choice([15, 30, 60]))
    kinds = [["ev"], ["ev", "battery"], ["generator"], ["ev", "battery", "generator"]][seed % 4]
    end, digits = periods * minutes / 60, int(random.choice([0, 3]))

    def number(low, high, count=None):
        return np.round(random.uniform(low, high, count), digits).tolist()

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def device(name):
        row = {"name": name, "kind": pick(*kinds), "power": number(2, 11)}
        if row["kind"] == "ev":
            arrive = number(-0.1 * end, 0.8 * end)
            return row | {"energy": number(1, 30), "arrive": arrive, "depart": arrive + number(0, end)}
        if row["kind"] == "battery":
            row |= {"capacity": (capacity := number(2, 15)), "energy": capacity * pick(0, 0.3, 0.5, 1)}
            return row | {"efficiency": pick(1, 0.95, 0.8), "c1": pick(0, 0.01)}
        row |= {"c1": number(1, 5) / 10, "c2": pick(0, 0, 0.01), "ramp": pick(0, number(1, 4))}
        return row | {"p_min": row["power"] * pick(0, 0, 0, 0.1)}

    devices = {node: [device(f"d{index}") for index in range(random.integers(1, 4))] for node in nodes}
    size, sun = len(nodes), np.maximum(np.sin(np.linspace(-2, 4.5, periods)), 0)
    price = np.array(pick([2] * periods, number(1, 4, periods))) / 10
    series = {
        "price": price.tolist(),
        "limit": pick([size * number(1, 6)] * periods, number(size, 5 * size, periods)),
    }
    profiles = {}
    if "battery" in kinds:
        profiles = {
            n: {"load": number(0, 1.4, periods), "solar": (sun * number(0, 8)).tolist()} for n in nodes
        }
        series |= {
            "sell_price": (price * pick(0, 0.4, 1)).tolist(),
            "export_limit": [pick(0, size)] * periods,
        }
    if "generator" in kinds:
        series["load"] = number(2 * size, 4 * size, periods)
        series["limit"] = pick(series["limit"], [0] * periods)
    circuits = {}
    for name, share in (("wing", 2), ("garage", 3))[: random.integers(3)]:
        inside = nodes[: max(size // share, 1)]
        circuits[name] = {"nodes": inside, "limit": len(inside) * number(2, 6)}
    return Schedule(series, devices, profiles, circuits, minutes)


def least_cost(schedule):
    """None if no plan keeps every limit. A battery may charge and discharge at once."""
    import cvxpy as cp  # it takes a second to load

    periods, hours, column = schedule.periods, schedule.hours, schedule.column
    rules, costs, draws = [], [], {}

    def between(least, most):
        rules.extend([(power := cp.Variable(periods)) >= least, power <= most])
        return power

    for node, devices in schedule.devices.items():
        draws[node] = column("load", node) - between(0, column("solar", node))
        for row in devices:
            if row["kind"] == "ev":
                kw = between(0, row["power"] * schedule.plugged_in(row))
                rules.append((short := row["energy"] - hours * cp.sum(kw)) >= 0)
                costs.append(schedule.shortfall_price * (short + cp.square(short) / row["energy"]))
            elif row["kind"] == "battery":
                taken, given, share = (
                    between(0, row["power"]),
                    between(0, row["power"]),
                    row.get("efficiency", 1),
                )
                stored, kw = row["energy"] + hours * cp.cumsum(share * taken - given / share), taken - given
                rules += [stored >= 0, stored <= row["capacity"], stored[-1] >= row["energy"]]
                costs.append(hours * row.get("c1", 0) * cp.sum(given))
            else:
                kw = -between(row.get("p_min", 0), row["power"])
                if row.get("ramp") and periods > 1:
                    rules.append(cp.abs(cp.diff(kw)) <= row["ramp"] * hours)
                costs.append(hours * (row.get("c2", 0) * cp.sum_squares(kw) - row.get("c1", 0) * cp.sum(kw)))
            draws[node] = draws[node] + kw
    for circuit in schedule.circuits.values():
        rules.append(cp.abs(sum(draws[node] for node in circuit["nodes"])) <= circuit["limit"])
    bought, sold = between(0, column("limit")), between(0, column("export_limit"))
    rules.append(sum(draws.values()) + column("load") == bought - sold)
    costs.append(hours * (column("price") @ bought - column("sell_price") @ sold))
    problem = cp.Problem(cp.Minimize(sum(costs)), rules)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return None if problem.status.startswith("infeasible") else problem.value


def audited_cost(schedule, plans, size=1.0):
    """Asserts that the plans keep every rule, to within two millionths of `size` kW or kWh."""
    hours, column, cost, draws = schedule.hours, schedule.column, 0.0, {}

    def require(what, least, values, most):
        assert np.all((least - 2e-6 * size <= values) & (values <= most + 2e-6 * size)), f"{what}: {values}"

    for node, devices in schedule.devices.items():
        plan = {name: np.array(kw) for name, kw in plans[node].items()}
        assert plan.keys() - {"solar"} == {row["name"] for row in devices}
        draws[node] = sum(plan.values(), column("load", node))
        require(f"{node}'s solar", -column("solar", node), plan.get("solar", 0), 0)
        for row in devices:
            kw, what = plan[row["name"]], f"{node}'s {row['name']}"
            if row["kind"] == "ev":
                require(what, 0, kw, row["power"] * schedule.plugged_in(row))
                require(f"{what}'s shortfall", 0, short := row["energy"] - hours * kw.sum(), row["energy"])
                cost += schedule.shortfall_price * short * (1 + short / row["energy"])
            elif row["kind"] == "battery":
                require(what, -row["power"], kw, row["power"])
                stored = row["energy"] + hours * np.cumsum(kw * row.get("efficiency", 1.0) ** np.sign(kw))
                require(f"{what}'s charge", 0, stored, row["capacity"])
                require(f"{what}'s last charge", row["energy"], stored[-1], row["capacity"])
                cost -= hours * row.get("c1", 0) * kw[kw < 0].sum()
            else:
                require(what, row.get("p_min", 0), -kw, row["power"])
                require(f"{what}'s ramp", 0, np.abs(np.diff(kw)) / hours, row.get("ramp") or np.inf)
                cost += hours * (row.get("c2", 0) * kw @ kw - row.get("c1", 0) * kw.sum())
    for name, circuit in schedule.circuits.items():
        require(name, 0, np.abs(sum(draws[node] for node in circuit["nodes"])), circuit["limit"])
    site = sum(draws.values(), column("load"))
    require("the site", -column("export_limit"), site, column("limit"))
    return cost + hours * (column("price") @ np.maximum(site, 0) + column("sell_price") @ np.minimum(site, 0))


def hold_against_oracle(seed, folder):
    """Gives the status, the count of agreements and the relative error of the cost."""
    schedule, size = drawn(seed), [1, 1e-3, 1, 1e3, 1e6][seed % 5]
    least, schedule = least_cost(schedule), schedule.scaled(size)
    answers, agreements = in_step(schedule.fleet(folder))
    solution, *others = (answer.solution for answer in answers.values())
    assert all(other == solution for other in others)
    if least is None:
        assert solution.status == "bad_input" and " in period " in solution.message, solution.message
        return solution.status, len(agreements), 0.0
    assert solution.status == "converged", solution.message
    assert len(agreements) <= MOST_AGREEMENTS, f"{len(agreements)} agreements"
    cost = audited_cost(schedule, {node: answer.extra["plan"] for node, answer in answers.items()}, size)
    unit = max(abs(least), 0.01)
    assert abs(cost - solution.figures["cost"]) / size <= 1e-7 * unit
    error = cost / size - least
    assert abs(error) <= 2e-6 * unit, f"{cost / size} is not {least}"
    assert error <= solution.figures["gap"] / size + 1e-7 * unit, "the gap hides the error"
    return solution.status, len(agreements), abs(error) / unit


def main(seeds):
    first, _, last = seeds.partition("-")
    outcomes, failures = {}, 0
    for seed in range(int(first), int(last or first) + 1):
        with tempfile.TemporaryDirectory() as folder:
            try:
                status, *figures = hold_against_oracle(seed, folder)
                outcomes.setdefault(status, []).append(figures)
            except AssertionError as error:
                print(f"seed {seed}: {error}", flush=True)
                failures += 1
    for status, figures in outcomes.items():
        agreements, errors = np.transpose(figures)
        print(
            f"{len(errors)} {status}: a median of {np.median(agreements):.0f} agreements, "
            f"at most {agreements.max():.0f}; errors up to {errors.max():.1e}"
        )
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
