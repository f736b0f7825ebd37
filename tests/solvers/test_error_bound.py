"""On random convex problems of any scale, no proven bound is below the true error."""

import numpy as np
import pytest

from node_service import simulate
from tests import oracle
from tests.fleets import own_cost_fleet, table_fleet


def assert_honest(result, optimum, tolerance):
    """Returns whether there was a proof to check."""
    error = np.linalg.norm(result.x - optimum)
    if result.status == "converged":
        assert error <= tolerance * max(np.linalg.norm(result.x), 1)
    else:
        assert result.status == "precision_limit", result.message
    if result.certified:
        assert error <= result.error_bound + 2e-16 * np.linalg.norm(optimum)
    return result.certified


def scale(draw, size=None):
    return 10 ** draw.uniform(-8, 8, size)


def quadratics(seed, _):
    draw = np.random.default_rng(seed)
    nodes, dimension, steepness, distance = draw.integers(1, 6), draw.integers(1, 6), scale(draw), scale(draw)
    method = "gradezoquc" if seed % 4 == 0 else "lbfgs"
    costs = {}
    for number in range(1, nodes + 1):
        axes = np.linalg.qr(draw.normal(size=(dimension, dimension)))[0]
        hessian = steepness * axes * 10 ** draw.uniform(0, 4 if method == "lbfgs" else 1, dimension) @ axes.T
        center = distance * draw.normal(size=dimension)
        costs[f"n{number:02}"] = oracle.QuadraticCost((hessian + hessian.T) / 2, center, seed % 5 > 0)
    hessians, centers = (
        [oracle.as_fractions(getattr(c, k)) for c in costs.values()] for k in ("hessian", "center")
    )
    optimum = oracle.solve_exactly(sum(hessians), sum(h @ c for h, c in zip(hessians, centers, strict=True)))
    tolerance = 10.0 ** -draw.integers(2, 11)
    result = simulate(own_cost_fleet(int(nodes), method=method, tolerance=tolerance), cost=costs.get)
    return assert_honest(result, optimum, tolerance)


def tables(seed, folder):
    draw = np.random.default_rng(seed)
    rows, columns = draw.integers(12, 40), draw.integers(1, 5)
    plain = draw.normal(size=(rows, columns)) @ draw.normal(size=(columns, columns))
    features = (plain + draw.choice([0, 1, 1e4], columns)) * scale(draw, columns)
    target = (plain @ draw.normal(size=columns) + draw.normal(size=rows) + draw.choice([0, 1e3])) * scale(
        draw
    )
    l2, tolerance = float(draw.choice([0, scale(draw)])), 10.0 ** -draw.integers(2, 9)
    fleet = table_fleet(folder, features, target, int(draw.integers(1, 7)), {"tolerance": tolerance}, l2=l2)
    return assert_honest(simulate(fleet), oracle.ridge(features, target, l2), tolerance)


@pytest.mark.parametrize("kind", [quadratics, tables])
def test_no_proven_bound_is_below_the_true_error(kind, tmp_path):
    proofs = [kind(seed, tmp_path) for seed in range(150)]
    assert sum(proofs) >= 100
