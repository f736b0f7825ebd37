"""Zoomed Newton: few agreements, from any start, and as accurate as L-BFGS on hard data."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import zscore
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.linear_model import LogisticRegression
from statsmodels.datasets import longley

from node_service import BadInput, Faults, simulate
from node_service.protocol.epoch import Epoch
from node_service.runtime.inputs import Inputs
from node_service.runtime.simulator import Simulation
from node_service.solvers.newton import PAYS_UP_TO
from tests import oracle
from tests.fleets import assert_right, own_cost_fleet, private, table_fleet, write_table

CANCER = {"model": "logistic", "l2": 0.01, "classes": [0, 1]}


def fits_of(fleet, count=1, between=lambda: None):
    """Each fit's result and number of agreements, on the first node."""
    fits = []

    def note(node, result):
        if node.name == "n01":
            fits.append((result, node.computation.epoch.agreements))
            between()

    fleet = fleet.with_service(refit_every=10)
    simulation = Simulation(fleet, lambda name: Inputs(fleet).read(name), Faults())
    simulation.on_result = note
    for name in fleet.graph.nodes:
        simulation.start(name)
    simulation.network.run(until_s=10 * count - 1)
    return fits


def logistic_optimum(features, labels, l2):
    fit = LogisticRegression(C=1 / (l2 * len(labels)), solver="newton-cholesky", tol=1e-14).fit(
        features, labels
    )
    return np.append(fit.coef_, fit.intercept_)


def test_a_private_ridge_fit_takes_at_most_five_agreements(tmp_path):
    features, target = load_diabetes(return_X_y=True, scaled=False)
    ((result, agreements),) = fits_of(private(table_fleet(tmp_path, features, target, 20, l2=0.1)))
    assert_right(result, oracle.ridge(features, target, 0.1))
    assert result.certified and agreements <= 5


def test_a_private_logistic_fit_takes_at_most_fifteen_and_a_refit_fewer(tmp_path):
    features, labels = load_breast_cancer(return_X_y=True)
    features = zscore(features)
    fleet = private(table_fleet(tmp_path, features[:-2], labels[:-2], [27] * 19 + [54], **CANCER))
    first, second = fits_of(fleet, 2, lambda: write_table(tmp_path / "n20.csv", features[513:], labels[513:]))
    assert_right(first[0], logistic_optimum(features[:-2], labels[:-2], 0.01), doubt=1e-9)
    assert_right(second[0], logistic_optimum(features, labels, 0.01), doubt=1e-9)
    assert first[0].certified and second[1] < first[1] <= 15


class Hyperbola:
    """√(1 + (x − center)²), on which undamped Newton runs away from any start over 1 from the center."""

    dimension = 1

    def __init__(self, center, start):
        self.center, self.start = center, [start]

    def value(self, x):
        return float(np.hypot(1, x[0] - self.center))

    def gradient(self, x):
        return (x - self.center) / self.value(x)

    def hessian(self, x):
        return [[self.value(x) ** -3]]


@pytest.mark.slow
@pytest.mark.parametrize("consensus", ["tree", "fitquac"])
@pytest.mark.parametrize("is_private", [False, True])
@pytest.mark.parametrize("start", [0.0, 5.0, -1e3, 1e7])
def test_it_converges_from_any_start(start, is_private, consensus):
    costs = {f"n0{n}": Hyperbola(center, start) for n, center in enumerate([0.3, 0.5, 2.0], start=1)}
    fleet = own_cost_fleet(method="newton", consensus=consensus).model_copy(update={"private": is_private})
    optimum = brentq(
        lambda x: sum(cost.gradient(np.array([x]))[0] for cost in costs.values()), 0, 2, xtol=1e-15
    )
    result = simulate(fleet, cost=costs.get)
    assert result.status == "converged" and result.x == pytest.approx([optimum], abs=1e-6)


def longleys_table():
    data = longley.load_pandas()
    return data.exog.to_numpy(), data.endog.to_numpy()


def load_cell():
    """Like NIST's Pontius: a calibration that is nearly a line, on loads up to 3e6 and their squares."""
    loads = np.tile(np.arange(1, 21) * 150_000.0, 2)
    noise = np.random.default_rng(0).normal(0, 2e-4, 40)
    return np.column_stack([loads, loads**2]), np.round(
        6.7e-4 + 7.3e-7 * loads - 3.2e-15 * loads**2 + noise, 5
    )


@pytest.mark.parametrize("table", [longleys_table, load_cell])
def test_on_badly_conditioned_data_each_coefficient_is_as_accurate_as_with_lbfgs(tmp_path, table):
    features, target = table()
    optimum, errors = oracle.ridge(features, target, 0), {}
    for method in ("newton", "lbfgs"):
        result = simulate(private(table_fleet(tmp_path, features, target, 4, {"method": method})))
        assert_right(result, optimum)
        errors[method] = np.abs(result.x / optimum - 1).max()
    assert errors["newton"] <= errors["lbfgs"]


@pytest.mark.parametrize(("dimension", "sends_hessian"), [(PAYS_UP_TO, True), (PAYS_UP_TO + 1, False)])
def test_a_private_fleet_chooses_it_while_the_unknowns_are_few(dimension, sends_hessian):
    sizes, begin = [], Epoch.begin
    fleet = private(own_cost_fleet())
    with patch.object(
        Epoch, "begin", lambda self, own: sizes.append(own.total[0].bit_length()) or begin(self, own)
    ):
        result = simulate(fleet, cost=lambda _: oracle.CostWithHessian(np.eye(dimension), np.ones(dimension)))
    assert_right(result, np.ones(dimension))
    assert (max(sizes) > 4 * dimension**2) == sends_hessian


def test_a_cost_with_no_hessian_is_refused_by_name_and_else_falls_to_lbfgs():
    def cost(_):
        return oracle.QuadraticCost(np.eye(2), np.ones(2))

    with pytest.raises(BadInput, match='"newton" needs costs that offer their Hessian'):
        simulate(own_cost_fleet(method="newton"), cost=cost)
    assert_right(simulate(private(own_cost_fleet()), cost=cost), np.ones(2))


def test_a_released_cost_whose_hessian_is_a_matrix_and_no_function_still_fits():
    def cost(_):
        own = oracle.QuadraticCost(np.eye(2), np.ones(2))
        own.hessian = own.matrix
        return own

    assert_right(simulate(own_cost_fleet(), cost=cost), np.ones(2))
