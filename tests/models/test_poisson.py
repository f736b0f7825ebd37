"""Counts and exposures of any size, starts that are far out, and fits that have no minimum."""

import numpy as np
import pytest
from pytest import approx
from sklearn.linear_model import PoissonRegressor

from node_service import BadInput, simulate
from node_service.solvers.solver import Iterate
from tests.fleets import assert_right
from tests.models.glm import design_of, fleet_of, glm, made_up
from tests.models.lockstep import in_step, solution_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
COLUMNS = made_up("poisson")
OPTIMUM = glm("poisson", COLUMNS).params
METHODS = ["newton", "lbfgs"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("counts", "hours"), [(1e12, 1), (1, 1e-9), (1e-9, 1e15), (1e100, 1e-100)])
def test_sizes_only_move_the_intercept(tmp_path, method, counts, hours):
    columns = COLUMNS | {"y": counts * COLUMNS["y"], "hours": hours * COLUMNS["hours"]}
    result = simulate(fleet_of(tmp_path, "poisson", columns, method == "newton", {"method": method}))
    assert_right(result, OPTIMUM + np.eye(5)[4] * np.log(counts / hours))
    assert result.certified and result.steps < 30
    assert result.fit["deviance"] == approx(counts * glm("poisson", COLUMNS).deviance, rel=1e-8, abs=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("counts", "hours"), [(1e9, 1), (1, 1e9), (1, 1e-30)])
def test_with_no_intercept_the_start_is_far_from_the_counts(tmp_path, method, counts, hours):
    columns = COLUMNS | {"y": counts * COLUMNS["y"], "hours": hours * COLUMNS["hours"], "one": [1] * 150}
    solution = solution_of(fleet_of(tmp_path, "poisson", columns, solver={"method": method}, intercept=False))
    assert solution.status == "converged"
    assert solution.x == approx(OPTIMUM + np.eye(5)[4] * np.log(counts / hours), abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "start",
    [[0, 0, 0, 0, -800], [0, 0, 0, 0, -27], [0, 0, 0, 0, 1e4], [900, -900, 50, 3000, 0], [-30] * 5],
    ids=str,
)
def test_any_start(tmp_path, method, start):
    fleet = fleet_of(tmp_path, "poisson", COLUMNS, solver={"method": method})
    answers, _ = in_step(fleet, memories={"n01": Iterate(1, np.array(start, dtype=float))})
    assert answers["n02"].solution.status == "converged"
    assert answers["n02"].solution.x == approx(OPTIMUM, abs=1e-5)


@pytest.mark.parametrize("method", [*METHODS, "gradezoquc"])
@pytest.mark.parametrize("size", [1, 1e6])
def test_a_penalty(tmp_path, method, size):
    columns = COLUMNS | {"y": size * COLUMNS["y"]}
    solution = solution_of(fleet_of(tmp_path, "poisson", columns, solver={"method": method}, l2=0.3 * size))
    hours = columns["hours"]
    oracle = PoissonRegressor(alpha=0.3 / hours.mean(), solver="newton-cholesky", tol=1e-13)
    oracle.fit(design_of(columns, intercept=False), COLUMNS["y"] / hours, sample_weight=hours)
    assert solution.certified
    assert solution.x == approx([*oracle.coef_, oracle.intercept_ + np.log(size)], abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_no_proven_bound_is_below_the_true_error(tmp_path, method):
    """Loose tolerances stop far from the minimum, where the curvature is least like that at x."""
    for seed in range(24):
        draw = np.random.default_rng(seed)
        columns = made_up("poisson", seed, rows=int(draw.integers(60, 200)))
        columns["y"] = draw.poisson(columns["hours"] * np.exp(draw.uniform(0, 6) + seed % 3 * columns["a"]))
        columns["a"] = (columns["a"] + draw.choice([0, 30])) * 10 ** draw.uniform(-2, 2)
        solver = {"method": method, "tolerance": 10.0 ** -draw.integers(1, 8)}
        solution = solution_of(fleet_of(tmp_path, "poisson", columns, solver=solver))
        optimum = glm("poisson", columns).params
        assert solution.status == "converged" and solution.certified
        assert np.linalg.norm(solution.x - optimum) <= solution.error_bound + 1e-11 * np.linalg.norm(optimum)
        assert solution.error_bound <= solver["tolerance"] * max(np.linalg.norm(solution.x), 1)


def test_large_counts_have_statsmodels_figures(tmp_path):
    columns = COLUMNS | {"y": np.random.default_rng(0).poisson(2e3 * COLUMNS["hours"] * np.exp(COLUMNS["a"]))}
    fit, oracle = solution_of(fleet_of(tmp_path, "poisson", columns)).figures["fit"], glm("poisson", columns)
    assert [fit["aic"], fit["null_deviance"]] == approx([oracle.aic, oracle.null_deviance], rel=1e-8)


@pytest.mark.parametrize("private", [False, True])
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"y": [0] * 150}, "every count in 'y' is 0"),
        ({"y": COLUMNS["y"] * (COLUMNS["kind"] != "pump")}, "every count is 0 where 'kind=pump'"),
        ({"idle": 1 * (COLUMNS["y"] == 0) * (COLUMNS["a"] < 0)}, "rows whose counts are all 0"),
        ({"idle": (COLUMNS["y"] == 0) * COLUMNS["b"]}, "rows whose counts are all 0"),
    ],
)
def test_no_minimum(tmp_path, change, reason, private):
    with pytest.raises(BadInput, match=reason):
        simulate(fleet_of(tmp_path, "poisson", COLUMNS | change, private))


@pytest.mark.parametrize("missing", ["error", "drop"])
@pytest.mark.parametrize(
    ("column", "cell", "fault"), [("y", -1, "must not be negative"), ("hours", 0, "is not above 0")]
)
def test_a_bad_cell_gives_its_line_even_far_down(tmp_path, column, cell, fault, missing):
    columns = made_up("poisson", rows=9000)
    columns[column][8500] = cell
    with pytest.raises(BadInput, match=f"line 8502, column '{column}': '{cell}(.0)?' {fault}"):
        simulate(fleet_of(tmp_path, "poisson", columns, missing=missing))


def test_the_exposure_has_no_other_role(tmp_path):
    with pytest.raises(BadInput, match=r"'hours' is also problem\.exposure"):
        fleet_of(tmp_path, "poisson", COLUMNS, features=["kind", "hours"])
    with pytest.raises(BadInput, match="the linear model has no such key"):
        fleet_of(tmp_path, "linear", COLUMNS)
