"""Economic dispatch against exact arithmetic, in any units."""

from collections import Counter
from math import inf
from random import Random

import pytest

from node_service import BadInput, Fleet, simulate
from tests.fleets import assert_right
from tests.models.dispatch_oracle import dispatch
from tests.models.lockstep import in_step, solution_of

SITES = {  # demand, p_min, p_max, c2, c1
    "hydro": (5, 0, 40, 0.01, 2),
    "gas": (20, 10, 80, 0.05, 9),
    "diesel": (15, 0, 30, 0.2, 40),
    "town": (55, 0, 0, 0, 0),
}


def fleet_of(folder, rows, solver=None, more="", **problem):
    """Each row begins with its site. `more` names further columns."""
    lines = [",".join(map(str, row)) for row in rows]
    (folder / "sites.csv").write_text("\n".join([f"site,demand,p_min,p_max,c2,c1{more}", *lines, ""]))
    return Fleet(
        network={"nodes": list(dict.fromkeys(row[0] for row in rows)), "topology": "ring"},
        problem={"model": "dispatch", "data": str(folder / "sites.csv"), "split_by": "site", **problem},
        solver=solver or {},
    )


def sites(**changed):
    return [(name, *values) for name, values in (SITES | changed).items()]


def outputs_of(result):
    return [own["output"] for own in result.nodes.values()]


@pytest.mark.parametrize("method", ["lbfgs", "gradezoquc"])
@pytest.mark.parametrize("gas", [SITES["gas"], (20, 10, 80, 1e-15, 9), (20, -inf, inf, 0, 9)])
def test_each_node_reports_its_output_at_the_clearing_price(tmp_path, method, gas):
    price, outputs, _ = dispatch((SITES | {"gas": gas}).values())
    result = simulate(fleet_of(tmp_path, sites(gas=gas), {"method": method, "max_steps": 300}))
    assert_right(result, [float(price)])
    assert result.names == ["price"] and result.certified and not result.warnings
    assert outputs_of(result) == pytest.approx(outputs, abs=1e-9)


def market(random):
    """Few distinct numbers, so that ties, plateaus and a demand at a corner are common."""
    linear, unlimited = random.choice([0, 0.5, 1]), random.choice([0, 0, 0.3])
    return [
        (
            random.choice([0, 0, 10, 20, 7, -10]),
            -inf if random.random() < unlimited else random.choice([0, 0, 0, 10, -20]),
            inf if random.random() < unlimited else random.choice([10, 20, 50]),
            0 if random.random() < linear else random.choice([1, 3, 20]) / 16,
            random.choice([-10, 0, 20, 20, 30, 90]),
        )
        for _ in range(random.randint(1, 6))
    ]


@pytest.mark.slow
def test_random_markets_in_any_units_and_dealt_out_in_any_way(tmp_path):
    kinds = Counter()
    for random in map(Random, range(300)):
        rows = market(random)
        power, money = (10 ** random.uniform(-12, 12) if random.random() < 0.7 else 1 for _ in range(2))
        units = (power, power, power, money / power, money)
        dealt = [(random.choice("abc"), *(a * b for a, b in zip(row, units, strict=True))) for row in rows]
        answers, _ = in_step(fleet_of(tmp_path, dealt))
        solution, expected = answers[dealt[0][0]].solution, dispatch(rows)
        if isinstance(expected, str):
            assert solution.status == "bad_input" and expected in solution.message, dealt
            kinds[expected] += 1
            continue
        price, outputs, is_flat = expected
        assert solution.status == "converged" and solution.certified, dealt
        assert solution.x[0] / money == pytest.approx(price, rel=1e-6, abs=0), dealt
        assert abs(solution.x[0] / money - price) <= solution.error_bound / money + 1e-13, dealt
        assert ["every price" in text for text in solution.warnings] == [True] * is_flat, dealt
        for node, answer in answers.items():
            own = sum(output for row, output in zip(dealt, outputs, strict=True) if row[0] == node)
            assert answer.extra["output"] / power == pytest.approx(own, abs=1e-9), dealt
        kinds[
            "flat" if is_flat else "tie" if sum(row[3:] == (0, price) for row in rows) > 1 else "plain"
        ] += 1
    assert len(kinds) == 5 and min(kinds.values()) >= 3, kinds


@pytest.mark.parametrize(
    ("limits", "outputs"),
    [([(0, 30), (10, 100)], [15, 55]), ([(0, inf), (0, 50), (0, inf)], [35, 0, 35])],
    ids=["by range", "equally"],
)
def test_ties_at_the_margin_share(tmp_path, limits, outputs):
    rows = [(f"g{at}", 0, *own, 0, 25) for at, own in enumerate(limits)]
    result = simulate(fleet_of(tmp_path, [*rows, ("town", 70, 0, 0, 0, 0)]))
    assert (result.x, outputs_of(result)) == ([25], [*outputs, 0])


@pytest.mark.parametrize(
    ("demand", "price", "which"), [(150, 52, "least"), (120, 17, "least"), (10, 2, "greatest")]
)
def test_of_many_prices_the_least_is_given_if_there_is_one(tmp_path, demand, price, which):
    result = simulate(fleet_of(tmp_path, sites(town=(demand - 40, 0, 0, 0, 0))))
    assert result.x == [price] and result.warnings[0].endswith(f"the {which} is given")


@pytest.mark.parametrize("missing", ["error", "drop"])
def test_a_load_needs_no_generator_cells(tmp_path, missing):
    result = simulate(fleet_of(tmp_path, sites(town=(55, "", "", "NA", "")), missing=missing))
    assert_right(result, [float(dispatch(SITES.values())[0])])
    assert not result.warnings


@pytest.mark.parametrize(
    ("column", "cell", "is_off", "warning"),
    [
        ("status", "0", True, None),
        ("In_Service", "False", True, None),
        ("status", "OFF", True, None),
        ("status", "standby", False, "line 2: status is 'standby', which is neither on nor off"),
        ("available", "no", False, "line 2: column 'available' says off, but is not used"),
        ("STAT", "0", False, "line 2: column 'stat' says off, but is not used"),
        ("outage", "yes", False, "column 'outage' says off, but is not used"),
    ],
)
def test_a_generator_that_is_off_leaves_only_its_demand(tmp_path, column, cell, is_off, warning):
    rows = [(*row, cell if row[0] == "hydro" else int(column != "outage")) for row in sites()]
    result = simulate(fleet_of(tmp_path, rows, more=f",{column}"))
    price, outputs, _ = dispatch((SITES | ({"hydro": (5, 0, 0, 0, 0)} if is_off else {})).values())
    assert_right(result, [float(price)])
    assert outputs_of(result) == pytest.approx(outputs)
    assert [warning in text for text in result.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        ({"town": (500, 0, 0, 0, 0)}, "demand of 540 is beyond the capacity .* of 150"),
        ({"town": (-39, 0, 0, 0, 0)}, "below the least output"),
        ({"gas": (20, 90, 80, 0.05, 9)}, "^gas: .*line 3.*p_min above p_max"),
        ({"gas": (20, 10, 80, -1, 9)}, "^gas: .*c2 below 0"),
        ({"gas": (20, 10, "", 0.05, 9)}, "^gas: .*no p_max"),
        ({"gas": (20, 10, 80, 0.05, "")}, "^gas: .*no c1"),
        ({"gas": (20, inf, inf, 0.05, 9)}, "^gas: .*an infinite output"),
        ({"town": ("", 0, 0, 0, 0)}, "^town: .*neither a demand nor a generator"),
        ({"gas": (20, 0, inf, 0, 9), "town": (55, -inf, 0, 0, 10)}, "unbounded"),
    ],
)
def test_what_cannot_be_dispatched_is_refused_and_never_dropped(tmp_path, changed, complaint):
    with pytest.raises(BadInput, match=complaint):
        simulate(fleet_of(tmp_path, sites(**changed), missing="drop"))


def test_powers_must_be_in_one_unit(tmp_path):
    def result_with(**rows):
        for node, row in rows.items():
            (tmp_path / f"{node}.csv").write_text(f"demand,p_min,p_max,c2,c1\n{row}\n")
        problem = {"model": "dispatch", "data": str(tmp_path / "{node}.csv")}
        return simulate(Fleet(network={"nodes": list(rows), "topology": "ring"}, problem=problem))

    result = result_with(a="0,0,9 MW,0,30 €", b="5 MW,,,,")
    assert (result.x, result.warnings) == ([30], [])
    with pytest.raises(BadInput, match="demand in kW, p_max in MW"):
        result_with(a="1 kW,0,9 MW,0,30", b="5 MW,,,,")
    with pytest.raises(BadInput, match=r"^b: .* in kW, but it is in MW on a"):
        result_with(a="0,0,9 MW,0,30", b="5000 kW,,,,")


@pytest.mark.parametrize(
    "solver", [{}, {"method": "gradezoquc"}, {"method": "gradezoquc", "zoom": False}], ids=str
)
def test_a_price_that_version_1_gets_right_keeps_its_bits(tmp_path, solver):
    old, new = (solution_of(fleet_of(tmp_path, sites(), solver), version) for version in (1, 2))
    assert (new.x, new.steps, new.warnings) == (old.x, old.steps, old.warnings)


def test_a_mixed_fleet_asks_for_an_upgrade_where_it_could_be_wrong(tmp_path):
    flat = solution_of(fleet_of(tmp_path, sites(town=(80, 0, 0, 0, 0))), version=1)
    assert "upgrade" in flat.warnings[0]
    with pytest.raises(BadInput, match=r"c2 = 0.*upgrade"):
        solution_of(fleet_of(tmp_path, sites(gas=(20, 10, 80, 0, 9))), version=1)


def test_a_restarted_node_learns_its_share_or_else_reports_none(tmp_path):
    fleet = fleet_of(
        tmp_path, [(node, demand, 0, 50, 0, 25) for node, demand in zip("abc", (0, 30, 60), strict=True)]
    )
    first, _ = in_step(fleet)
    again, _ = in_step(fleet, memories={"a": first["a"]})
    assert [answer.extra for answer in again.values()] == [{"output": 30}] * 3
    without_c, _ = in_step(fleet, nodes="ab", memories={"a": first["a"]})
    assert [answer.extra for answer in without_c.values()] == [{"output": 30}, {}]


def test_a_tolerance_beyond_floats_is_not_met(tmp_path):
    assert solution_of(fleet_of(tmp_path, sites(), {"tolerance": 1e-18})).status == "precision_limit"
