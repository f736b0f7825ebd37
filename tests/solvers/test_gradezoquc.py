"""Algorithm 1 against exact arithmetic, and then each trap of the printed listing."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node_service import Fleet, load, simulate
from node_service.models.quadratic import Quadratics
from node_service.solvers.cycle_detector import CycleDetector
from tests import oracle
from tests.fleets import assert_right, digraphs, network_of
from tests.support import ROOT


def fleet_of(weights, centers, starts, network=None, consensus="fitquac", **solver):
    return Fleet(
        network=network or {"nodes": len(weights), "topology": "ring"},
        problem={"model": "quadratic", "weights": weights, "centers": centers, "starts": starts},
        solver={"method": "gradezoquc", "consensus": consensus, **solver},
    )


def assert_exact_iterates(fleet):
    result = simulate(fleet, history=True)
    assert result.status == "converged", result.message
    assert [(step.x, step.delta) for step in result.history] == oracle.gradezoquc_of(fleet)
    assert [own["x"] for own in result.nodes.values()] == [result.history[-1].x] * len(fleet.graph.nodes)
    return result


def decimals(least, most, places=3):
    return st.integers(round(least * 10**places), round(most * 10**places)).map(lambda n: n / 10**places)


@st.composite
def fleets(draw, consensus, most_nodes):
    graph, dimension = draw(digraphs(most_nodes)), draw(st.integers(1, 3))

    def each_node(values):
        return draw(st.lists(values, min_size=len(graph.nodes), max_size=len(graph.nodes)))

    points = st.lists(decimals(-9, 9), min_size=dimension, max_size=dimension)
    return fleet_of(
        each_node(decimals(1, 5, places=1)),
        each_node(points),
        each_node(points),
        network_of(graph),
        consensus,
        step_size=draw(decimals(0.1, 0.35, places=2)),
        delta=draw(st.sampled_from([0.125, 0.01, 0.001])),
        refinement=draw(st.sampled_from([2, 3, 10])),
        cost_tolerance=draw(st.sampled_from([0.3, 0.003])),
        zoom=draw(st.booleans()),
        shift_basis=draw(st.booleans()),
    )


@settings(max_examples=60)
@given(fleets("tree", most_nodes=7))
def test_iterates_over_trees_are_those_of_exact_arithmetic(fleet):
    assert_exact_iterates(fleet)


@settings(max_examples=25)
@given(fleets("fitquac", most_nodes=4))
def test_iterates_over_fitquac_are_those_of_exact_arithmetic(fleet):
    assert_exact_iterates(fleet)


@pytest.mark.slow
def test_experiment_a_zooms_and_its_frames_average_at_most_8_bytes():
    result = assert_exact_iterates(load(ROOT / "examples/paper.toml"))
    assert result.history[-1].delta < result.history[0].delta
    assert result.traffic.payload_bytes <= 8 * result.traffic.messages


def test_a_diameter_of_one_still_resets_the_extremes():
    network = {"nodes": 4, "topology": "complete"}
    assert_exact_iterates(
        fleet_of([1, 4, 4, 3], [2.5, 2, 4, 4.3], [3, 4, 3, 3], network, step_size=0.12, cost_tolerance=1e-4)
    )


def test_a_cycle_counts_as_a_convergence_point():
    fleet = fleet_of([2, 5, 1], [2.3, 1.6, 3.507], [1, 2, 3], step_size=0.35, cost_tolerance=1e-6)
    first_level = [step.x for step in assert_exact_iterates(fleet).history if step.delta == 0.001]
    assert first_level[-1] == first_level[-3] != first_level[-2]


@pytest.mark.parametrize("period", [1, 2, 255, 700])
def test_cycles_of_any_length_are_found(period):
    cycles = CycleDetector([0])
    motions = [cycles.visit([step % period]) for step in range(1, 4 * period + 1)]
    assert period - 1 <= motions.index("settled")
    assert "unstable" not in motions


def test_a_node_that_starts_at_the_first_average_does_not_vote_alone():
    fleet = fleet_of([1, 1, 1], [1, 2, 3], [1, 2, 3], delta=0.125, step_size=0.5, cost_tolerance=1e-6)
    assert assert_exact_iterates(fleet).x == [2.0]


def test_a_vote_that_passes_on_a_flat_cost_does_not_hide_the_error():
    result = simulate(fleet_of([1e-4] * 3, [3, 4, 5], [1, 1, 1], step_size=0.12, cost_tolerance=0.003))
    assert result.x == [1.0]
    assert result.certified and result.error_bound >= 3
    assert "from the optimum" in result.warnings[0]


def test_by_default_the_fleet_finds_its_step_and_stops_on_the_bound():
    result = simulate(fleet_of([1e-4] * 3, [3, 4, 5], [1, 1, 1]))
    assert_right(result, [4])
    assert result.certified


def test_a_step_from_the_printed_interval_diverges_and_is_named():
    weights = [1, 2, 3, 4, 5] * 4
    result = simulate(fleet_of(weights, weights, [1] * 20, consensus="tree", step_size=6.3))
    assert (result.status, result.exit_code) == ("diverged", 3)
    assert "solver.step_size" in result.message


def test_zooming_ends_at_the_limit_of_precision():
    result = simulate(fleet_of([1, 2, 4], [0.1, 0.7, 3], [0, 0, 0], consensus="tree", tolerance=1e-30))
    assert (result.status, result.exit_code) == ("precision_limit", 3)
    assert "solver.tolerance" in result.message
    assert result.x == pytest.approx([13.5 / 7], rel=1e-14)


def test_running_out_of_steps_is_no_answer():
    result = simulate(fleet_of([1, 2, 4], [0.1, 0.7, 3], [0, 0, 0], step_size=1e-3, max_steps=3))
    assert (result.status, result.steps, result.exit_code) == ("step_limit", 3, 3)
    assert "solver.max_steps" in result.message


def test_costs_that_are_left_out_are_drawn_as_in_the_paper():
    fleet = load(ROOT / "examples/paper.toml")
    costs = Quadratics(fleet.problem, [str(node) for node in range(500)], fleet.seed)
    assert set(costs.weights) == set(costs.centers.ravel()) == {1, 2, 3, 4, 5}
    assert np.histogram(costs.starts, bins=4, range=(1, 5))[0] == pytest.approx([125] * 4, abs=35)
