"""The examples give what a central solver does."""

import runpy

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.datasets import load_diabetes

from node_service import load, simulate
from tests import oracle
from tests.fleets import assert_right
from tests.support import ROOT


def result_of(example):
    return simulate(load(ROOT / "examples" / example / "fleet.toml"))


def test_diabetes():
    result = result_of("diabetes")
    assert_right(result, oracle.ridge(*load_diabetes(return_X_y=True, scaled=False), l2=0))
    assert result.names == [*load_diabetes().feature_names, "intercept"]


def test_dispatch():
    demands = np.genfromtxt(ROOT / "examples/dispatch/sites.csv", delimiter=",", names=True)["demand"]
    outputs = [own["output"] for own in result_of("dispatch").nodes.values()]
    assert sum(outputs) == pytest.approx(demands.sum(), rel=1e-5)


def test_car_park(capsys, tmp_path):
    folder = ROOT / "examples/car-park"
    runpy.run_path(folder / "generate.py")["write_day"](tmp_path)
    assert all(path.read_text() == (folder / path.name).read_text() for path in tmp_path.iterdir())
    runpy.run_path(folder / "compare.py", run_name="__main__")
    assert capsys.readouterr().out in (ROOT / "docs/schedules.md").read_text("utf-8")


def test_huber():
    result = result_of("huber")
    costs = list(map(runpy.run_path(ROOT / "examples/huber/huber.py")["make_cost"], result.nodes))
    # On values alone, so that this checks the example's gradient too.
    central = minimize(
        lambda x: sum(cost.value(x) for cost in costs), [0, 0], method="Nelder-Mead", tol=1e-10
    )
    assert result.x == pytest.approx(central.x, abs=1e-5)
    assert result.x == pytest.approx([2, -1], abs=0.1)
