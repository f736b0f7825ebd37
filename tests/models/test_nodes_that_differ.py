"""Nodes whose tables differ in their columns, units or labels."""

from dataclasses import replace

import numpy as np
import pytest

from node_service import BadInput, Fleet, simulate
from tests.models.lockstep import in_step, solution_of


def fleet_of(folder, tables, **problem):
    """Each table is a header and a pattern for its rows, in which {0} and {1} are numbers."""
    for number, (header, *patterns) in enumerate(tables, start=1):
        numbers = np.random.default_rng(number).integers(1, 99, size=(12, 2))
        rows = [pattern.format(*row) for row, pattern in zip(numbers, patterns * 12, strict=False)]
        (folder / f"n{number:02}.csv").write_text("\n".join([header, *rows, ""]))
    problem = {"data": str(folder / "{node}.csv"), "target": "y", **problem}
    return Fleet(network={"nodes": len(tables), "topology": "ring"}, problem=problem)


def labelled(folder, *labels, **problem):
    tables = [("a,y", *(f"{{0}},{label}" for label in own.split())) for own in labels]
    return fleet_of(folder, tables, model="logistic", l2=0.1, **problem)


@pytest.mark.parametrize("odd", [0, 2])
def test_the_node_with_the_rarer_columns_is_blamed(tmp_path, odd):
    tables = [("a,b,y", "{0},{1},1"), ("B,a,y", "{0},{1},1")]
    tables.insert(odd, ("a,c,y", "{0},{1},1"))
    with pytest.raises(BadInput, match=rf"^n0{odd + 1}: .*lacks 'b' and adds 'c'"):
        simulate(fleet_of(tmp_path, tables))


@pytest.mark.parametrize(
    ("odd", "complaint"),
    [("{0} mW,{1}%", "'a' in mW, but it is in MW on n02, n03"), ("{0} MW,{1} g", "'y' in g, but it is in %")],
)
def test_the_node_with_the_rarer_unit_is_blamed(tmp_path, odd, complaint):
    with pytest.raises(BadInput, match=f"^n01: .*{complaint}"):
        simulate(fleet_of(tmp_path, [("a,y", odd), ("a,y", "{0} MW,{1}%"), ("y,A", "{1}%,{0}MW")]))


def test_rows_of_units_are_compared_too(tmp_path):
    fleet = fleet_of(tmp_path, [(f"a,y\n{unit},V", "{0},{1}") for unit in ("W", "kW", "kW")])
    with pytest.raises(BadInput, match=r"^n01: .*'a' in W, but it is in kW"):
        simulate(fleet)


def test_one_unit_may_be_spelled_in_several_ways_and_a_node_may_have_no_rows(tmp_path):
    tables = [("a,y", f"{{0}}{unit},{{1}}") for unit in (" °C", "℃", " deg C")]
    solution = solution_of(fleet_of(tmp_path, [*tables, ("a,y",)]))
    assert solution.status == "converged" and not solution.warnings


def test_a_unit_that_cannot_be_compared_gets_a_warning(tmp_path):
    fleet = fleet_of(tmp_path, [("a,y", "{0} W,{1}"), ("a,y", "{0},{1}")])
    (warning,) = solution_of(fleet).warnings
    assert warning.startswith("column 'a' has no unit on n02, and was taken to be in W")
    assert "upgrade" in solution_of(fleet, version=1).warnings[0]


def test_nodes_that_share_no_label_are_named(tmp_path):
    labels = ("neg pos", "negative positive", "neg pos", "pos")
    (warning,) = simulate(labelled(tmp_path, *labels)).warnings
    assert "'neg', 'pos' on n01, n03, n04; 'negative', 'positive' on n02" in warning
    assert not simulate(labelled(tmp_path, *labels, classes=["neg", "pos", "negative", "positive"])).warnings


@pytest.mark.parametrize("labels", [("a b", "c d", "b c"), ("a", "b", "c", "d"), ("a b c d e", "a e")])
def test_labels_that_are_linked_or_one_to_a_node_raise_no_doubt(tmp_path, labels):
    assert not solution_of(labelled(tmp_path, *labels)).warnings


@pytest.mark.parametrize(
    ("labels", "classes", "positive", "is_a_guess"),
    [
        ("no yes", None, "yes", False),
        ("ill well", None, "well", True),
        ("ill well", ["well", "ill"], "ill", False),
    ],
)
def test_the_result_says_which_class_is_positive(tmp_path, labels, classes, positive, is_a_guess):
    result = simulate(labelled(tmp_path, labels, labels, classes=classes))
    assert f"the positive class is {positive!r}" in result.message
    assert [f"{positive!r} is taken for the positive" in text for text in result.warnings] == [
        True
    ] * is_a_guess


def test_these_checks_cost_an_ordinary_fit_no_agreement(tmp_path):
    def assert_as_released(fleet):
        (old, before), (new, after) = in_step(fleet, version=1), in_step(fleet)
        assert len(after) == len(before) + 1  # for the fit's figures
        assert replace(new["n01"].solution, figures={}) == old["n01"].solution

    assert_as_released(fleet_of(tmp_path, [("a,b,y", "{0},{1},{0}"), ("b,a,y", "{0},{1},7")]))
    assert_as_released(labelled(tmp_path, "0 1", "0 1"))
    assert_as_released(labelled(tmp_path, "a b c", "c d e"))
