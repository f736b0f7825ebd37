"""Plans against cvxpy and an audit of the tests' own. `make test-schedules` runs all 200 seeds."""

import json

import numpy as np
import pytest

from node_service import BadInput, Fleet, simulate
from node_service.runtime.inputs import Inputs
from tests.models.lockstep import in_step, solution_of
from tests.models.schedules import Schedule, audited_cost, drawn, hold_against_oracle, least_cost

CAR = {"name": "car", "kind": "ev", "power": 11, "energy": 10}
BATTERY = {"name": "store", "kind": "battery", "power": 5, "capacity": 4, "energy": 2, "efficiency": 0.8}


def plans_of(result):
    return {node: own["plan"] for node, own in result.nodes.items()}


def day(prices, limit, **columns):
    return {"price": prices, "limit": [limit] * len(prices), **columns}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_seeded_schedule_agrees_with_cvxpy(tmp_path, seed):
    hold_against_oracle(seed, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(("consensus", "private"), [("fitquac", False), ("tree", True)])
def test_both_schemes_and_private_fleets_find_the_least_cost(tmp_path, consensus, private):
    schedule = drawn(1, ["a", "b", "c"], periods=1 + private)
    result = simulate(schedule.fleet(tmp_path, private=private, solver={"consensus": consensus}))
    assert audited_cost(schedule, plans_of(result)) == pytest.approx(least_cost(schedule), rel=1e-6)


def test_a_shortage_is_spread_and_each_owner_is_told(tmp_path):
    schedule = Schedule(day([0.1, 0.1], 7.5), {"a": [CAR], "b": [CAR | {"energy": 20}]})
    nodes = simulate(schedule.fleet(tmp_path)).nodes
    assert [own["shortfall"]["car"] for own in nodes.values()] == pytest.approx([5, 10], rel=1e-3)


def test_x_is_what_one_more_kwh_would_cost(tmp_path):
    schedule = Schedule(day([0.1, 0.3], 8), {"a": [CAR]})
    result = simulate(schedule.fleet(tmp_path))
    assert result.x == pytest.approx([0.3, 0.3], rel=1e-4)
    assert result.draw == pytest.approx([8, 2], rel=1e-4)


def test_a_battery_that_could_waste_free_sunshine_is_mended(tmp_path):
    profile = {"load": [0, 0, 0, 4], "solar": [9, 9, 9, 0]}
    schedule = Schedule(day([0.2] * 4, 9), {"a": [BATTERY], "b": [CAR]}, {"a": profile})
    result = simulate(schedule.fleet(tmp_path))
    assert audited_cost(schedule, plans_of(result)) == pytest.approx(least_cost(schedule), rel=1e-5)


@pytest.mark.parametrize("seed", [5, 7, 14])  # their first plans need mending
def test_a_street_that_needs_no_import_costs_nothing(tmp_path, seed):
    random, sun = np.random.default_rng(seed), np.maximum(6 * np.sin(np.pi * (np.arange(24) - 6) / 12), 0)
    profiles = {
        node: {"load": random.uniform(0.2, 0.6, 24).round(2).tolist(), "solar": sun.round(2).tolist()}
        for node in "abc"
    }
    battery = BATTERY | {"capacity": 10, "efficiency": 0.9}
    stores = {node: [battery | {"energy": random.choice([4, 5, 10])}] for node in "abc"}
    series = {"price": random.uniform(0.15, 0.35, 24).tolist(), "limit": random.choice([0, 20], 24).tolist()}
    schedule = Schedule(series, stores, profiles)
    result = simulate(schedule.fleet(tmp_path))
    assert audited_cost(schedule, plans_of(result)) == pytest.approx(0, abs=1e-6)
    assert not result.warnings


def test_a_battery_that_is_paid_to_waste_power_is_not_given_as_the_optimum(tmp_path):
    schedule = Schedule(day([-1, -1, -1], 9), {"a": [BATTERY]})
    solution = solution_of(schedule.fleet(tmp_path))
    assert (solution.status, solution.x) == ("precision_limit", [])
    assert "charge and discharge at once" in solution.message
    advised = float(solution.message.split("solver.tolerance to ")[1].split()[0])
    result = simulate(schedule.fleet(tmp_path, solver={"tolerance": advised}))
    assert audited_cost(schedule, plans_of(result)) - result.gap <= least_cost(schedule) + 1e-6
    assert "The final plan avoids that" in result.warnings[0]


def test_power_with_nowhere_to_go_but_a_battery_s_losses_has_no_plan(tmp_path):
    generator = {"name": "diesel", "kind": "generator", "power": 2, "p_min": 1}
    solution = solution_of(Schedule(day([1] * 6, 0), {"a": [BATTERY], "b": [generator]}).fleet(tmp_path))
    assert solution.status == "precision_limit" and "charge and discharge at once" in solution.message


@pytest.mark.parametrize(
    ("loads", "circuits", "breach"),
    [
        ([1, 7, 9], {}, "the site's limit, 5 kW, by 2 kW in period 2 (01:00)"),
        ([1, 1, -3], {}, "the site's export_limit, 0 kW, by 3 kW in period 3"),
        ([1, 1, 4], {"shed": {"nodes": ["a"], "limit": 3}}, "circuit shed, 3 kW, by 1 kW in period 3"),
    ],
)
def test_an_impossible_problem_names_a_period_and_a_limit(tmp_path, loads, circuits, breach):
    devices = {"a": [CAR | {"depart": 1}], "b": [CAR | {"depart": 1}]}
    fleet = Schedule(day([1, 1, 1], 5), devices, {"a": {"load": loads}}, circuits).fleet(tmp_path)
    solution = solution_of(fleet)
    assert solution.status == "bad_input" and breach in solution.message


def test_a_plan_made_without_a_node_says_so(tmp_path):
    fleet = Schedule(day([1], 5), dict.fromkeys("abc", (CAR,))).fleet(tmp_path)
    answers, _ = in_step(fleet, nodes="ab")
    assert "made without c, which may still draw power" in answers["a"].solution.warnings[0]


def test_a_node_that_has_lost_its_plan_gets_the_same_again(tmp_path):
    fleet = drawn(1, ["a", "b", "c"], periods=3).fleet(tmp_path)
    first, _ = in_step(fleet)
    again, _ = in_step(fleet, memories={"a": first["a"], "b": first["b"]})
    assert json.dumps(again["c"].extra) == json.dumps(first["c"].extra)


@pytest.mark.parametrize(
    ("series", "device", "profile", "message"),
    [
        ({"sell_price": [1, 3], "export_limit": [1, 1]}, {}, {}, "series.csv: line 3: sell_price is above"),
        ({}, {"arrive": 2, "depart": 1}, {}, "data.csv: line 2: 'car' departs at 1, before it arrives"),
        ({}, {}, {"load": [1, 1, 1]}, "profiles.csv: line 4: the profile of a has 3 rows"),
        ({}, {}, {"load": [1]}, "profiles.csv: line 2: the profile of a has 1 row,"),
        ({}, {}, {"solar": [1, -1]}, "profiles.csv: line 3: solar is negative"),
        ({}, {"kind": "batery"}, {}, "line 2: kind is 'batery'"),
        ({}, BATTERY | {"efficiency": 95}, {}, "line 2: 'store' needs an efficiency"),
        ({}, {"power": "11000 W"}, {}, "column 'power' is in W; give it in kW"),
        (day([1] * 1001, 5), {}, {}, "over the limit of 1,000"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, series, device, profile, message):
    schedule = Schedule(day([2, 2], 5) | series, {"a": [CAR | device]}, {"a": profile} if profile else {})
    with pytest.raises(BadInput, match=message):
        Inputs(schedule.fleet(tmp_path)).read("a")


@pytest.mark.parametrize(
    ("times", "profile", "warning"),
    [
        (["23:00", "00:00", "1:00"], ["11:00 PM", "12:00 AM", "1:00 AM"], None),
        (["2025-10-26T01:00+02:00", "2025-10-26T02:00+02:00", "2025-10-26T02:00+01:00"], None, None),
        (["2025-01-01T00:00Z", "2025-01-01T01:00Z", "2025-01-01T02:00Z"], ["0:00", "1:00", "2:00"], None),
        (["night", "day", "2"], ["0:00", "1:00", "2:00"], None),
        (["00:00", "00:15", "00:30"], None, "line 3: the time goes from '00:00' to '00:15'"),
        (["01:00", "02:00", "04:00"], None, "line 4: the time goes from '02:00' to '04:00'"),
        (["01.02.2025 02:00", "01.02.2025 01:00", "01.02.2025 00:00"], None, "line 3: the time goes from"),
        (["0:00", "1:00", "2:00"], ["12:00", "13:00", "14:00"], "line 2: the row of '12:00' is taken for"),
    ],
)
def test_times_that_contradict_the_periods_get_a_warning(tmp_path, times, profile, warning):
    profiles = {"a": {"time": profile, "load": [1, 1, 1]}} if profile else {}
    schedule = Schedule(day([1, 2, 4], 9, time=times), {"a": [CAR]}, profiles)
    warnings = simulate(schedule.fleet(tmp_path)).warnings
    assert [warning in text for text in warnings] == [True] if warning else not warnings


def test_a_high_sell_price_is_harmless_where_nothing_may_be_sold(tmp_path):
    schedule = Schedule(day([1, 1], 9, sell_price=[3, 3]), {"a": [CAR]})
    result = simulate(schedule.fleet(tmp_path))
    assert result.cost == pytest.approx(10, rel=1e-6)
    assert np.ptp(result.nodes["a"]["plan"]["car"]) < 1e-6, "a tie is spread evenly"


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        ({"model": "schedule", "data": "d", "series": "s", "period_minutes": 5}, "lbfgs"),
        ({}, "interior_point"),
    ],
)
def test_the_model_and_its_method_suit_only_each_other(problem, method):
    with pytest.raises(BadInput, match="does not suit"):
        Fleet(network={"nodes": 2}, problem={"model": "quadratic"} | problem, solver={"method": method})
