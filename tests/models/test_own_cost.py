"""The user's own cost: sound ones, faulty ones, and ones with no minimum."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from node_service import BadInput, Fleet, load, simulate
from node_service.solvers.memory import Memory
from tests.fleets import assert_right, own_cost_fleet

CENTERS = {"n01": [1.0, -2.0], "n02": [2.0, -4.0], "n03": [6.0, 0.0]}
METHODS = ["lbfgs", "gradezoquc"]


def bowl(node, **changes):
    center = np.array(CENTERS[node])
    sound = {"value": lambda x: (x - center) @ (x - center) / 2, "gradient": lambda x: x - center}
    return SimpleNamespace(**{"dimension": 2, **sound} | changes)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("constants", [{}, {"convexity": 1, "smoothness": 1}], ids=["unknown", "known"])
def test_the_bound_is_proven_only_with_a_known_convexity(method, constants):
    result = simulate(own_cost_fleet(method=method), cost=lambda node: bowl(node, **constants))
    assert_right(result, [3, -2])
    assert result.certified == bool(constants)
    assert result.error_bound is not None


def test_newton_does_not_trust_a_hessian_that_is_huge_only_at_the_start():
    def cost(node):
        center = float(node[1:])
        return SimpleNamespace(
            dimension=1,
            start=[1.0],
            value=lambda x: abs(x - center) ** 1.5,
            gradient=lambda x: 1.5 * np.sign(x - center) * abs(x - center) ** 0.5,
            hessian=lambda x: 0.75 / np.maximum(abs(x - center), 1e-30) ** 0.5,
        )

    assert_right(simulate(own_cost_fleet(method="newton"), cost=cost), [2])


def test_newton_does_not_leap_from_a_flat_start_into_an_overflow():
    parts = {"value": lambda x: np.exp(x) - 2 * x, "gradient": lambda x: np.exp(x) - 2, "hessian": np.exp}
    cost = SimpleNamespace(dimension=1, start=[-8.0], **parts)
    assert_right(simulate(own_cost_fleet(method="newton"), cost=lambda _: cost), [math.log(2)])


def test_a_false_convexity_proves_nothing():
    result = simulate(own_cost_fleet(), cost=lambda node: bowl(node, convexity=1000))
    assert_right(result, [3, -2])
    assert not result.certified
    assert "curve less than" in result.warnings[0]


def test_a_cost_that_changes_x_in_place_does_no_harm():
    def cost(node):
        return bowl(node, gradient=lambda x: np.subtract(x, CENTERS[node], out=x))

    assert_right(simulate(own_cost_fleet(), cost=cost), [3, -2])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"gradient": lambda x: 1 / 0}, r"^n02: .*gradient\(\) raised ZeroDivisionError"),
        ({"gradient": lambda x: x * math.nan if x.any() else x}, "^n02: .*NaN, at x ="),
        ({"gradient": lambda x: [1.0]}, "^n02: .*has 1 entries"),
        ({"gradient": lambda x: None}, "^n02: .*not real numbers"),
        ({"dimension": 3, "gradient": lambda x: x}, "n02 has 3 unknowns and n0. has 2"),
        ({"dimension": 0}, "^n02: .*dimension is 0"),
        ({"convexity": 2, "smoothness": 1}, "^n02: .*exceeds its smoothness"),
    ],
)
def test_a_faulty_cost_ends_the_fleet_and_is_named(method, changes, complaint):
    with pytest.raises(BadInput, match=complaint):
        simulate(own_cost_fleet(method=method), cost=lambda n: bowl(n, **changes if n == "n02" else {}))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gradient", [lambda x: np.ones(2), lambda x: 1 - x], ids=["a slope", "a hill"])
def test_a_sum_with_no_minimum_is_no_answer(method, gradient):
    result = simulate(own_cost_fleet(method=method, max_steps=300), cost=lambda n: bowl(n, gradient=gradient))
    assert result.exit_code == 3
    assert result.message


def test_a_processor_that_rounds_otherwise_is_found_out(monkeypatch):
    real, calls = Memory.direction, iter(range(1000))
    monkeypatch.setattr(
        Memory, "direction", lambda *given: real(*given) * (1 + 1e-15 * (next(calls) % 3 == 1))
    )
    result = simulate(own_cost_fleet(), cost=bowl)
    assert result.status == "failed"
    assert "different" in result.message


def test_two_fleets_each_get_the_module_beside_their_file(tmp_path):
    for center in (1, 5):
        folder = tmp_path / str(center)
        folder.mkdir()
        (folder / "fleet.toml").write_text(
            '[network]\nnodes = 2\n[problem]\nmodel = "python"\ncost = "own:Own"'
        )
        (folder / "own.py").write_text(
            "class Own:\n"
            "    dimension = 1\n"
            "    def __init__(self, node): pass\n"
            f"    def value(self, x): return (x[0] - {center}) ** 2\n"
            f"    def gradient(self, x): return 2 * (x - {center})\n"
        )
        assert_right(simulate(load(folder / "fleet.toml")), [center])


@pytest.mark.parametrize(
    ("cost", "complaint"),
    [("nowhere:f", "no module 'nowhere'"), ("math:f", "no function 'f'"), ("math", "module:factory")],
)
def test_a_factory_that_is_not_there_is_named(cost, complaint):
    with pytest.raises(BadInput, match=complaint):
        simulate(Fleet(network={"nodes": 2}, problem={"model": "python", "cost": cost}))
