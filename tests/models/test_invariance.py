"""A fit depends neither on which node holds a row, nor on the unit of a column."""

import numpy as np
import pytest

from tests.fleets import table_fleet
from tests.models.lockstep import solution_of

SEEDS = range(12)
PROBLEMS = [
    {"model": model, **keys}
    for model in ("linear", "logistic")
    for keys in ({}, {"intercept": False}, {"l2": 0.1, "standardize": True})
]


def table(draw, model):
    features = draw.normal(size=(90, 3)) + draw.normal(size=3)
    target = features @ [1, -0.7, 0.5] + 2 * draw.normal(size=90)
    classes = np.digitize(target, np.quantile(target, [0.4, 0.7][: draw.integers(1, 3)]))
    return features, target if model == "linear" else classes


def fit(folder, features, target, nodes, problem):
    solution = solution_of(table_fleet(folder, features, target, nodes, **problem))
    assert solution.status == "converged", solution.message
    return np.reshape(solution.x, (-1, features.shape[1] + problem.get("intercept", True)))


@pytest.mark.slow
@pytest.mark.parametrize("problem", [*PROBLEMS, {"model": "linear", "l2": 0.1}], ids=str)
def test_dealing_the_rows_out_differently_changes_nothing(tmp_path, problem):
    for draw in map(np.random.default_rng, SEEDS):
        features, target = table(draw, problem["model"])
        order = np.argsort(target) if draw.random() < 0.5 else draw.permutation(90)
        shares = draw.multinomial(90, draw.dirichlet([0.4] * 5)).tolist()
        dealt = fit(tmp_path, features[order], target[order], shares, problem)
        assert dealt == pytest.approx(fit(tmp_path, features, target, 1, problem), abs=5e-6)


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_a_change_of_units_changes_only_the_units_of_the_fit(tmp_path, problem):
    for draw in map(np.random.default_rng, SEEDS):
        features, target = table(draw, problem["model"])
        factors = 10 ** draw.uniform(-12, 12, 3)
        offsets = draw.choice([0, 273.15], 3) * problem.get("intercept", True)
        unit = 10 ** draw.uniform(-12, 12) if problem["model"] == "linear" else 1
        converted = fit(tmp_path, (features + offsets) * factors, target * unit, 3, problem) / unit
        converted[:, :3] *= factors
        converted[:, 3:] += converted[:, :3] @ offsets[:, None]
        assert converted == pytest.approx(fit(tmp_path, features, target, 3, problem), abs=1e-5)
