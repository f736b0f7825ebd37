"""Answers worked out centrally, with none of the product's algorithms."""

from fractions import Fraction
from math import floor

import numpy as np

from node_service.models.quadratic import Quadratics


def gradezoquc(weights, centers, starts, step_size, delta, refinement, cost_tolerance, zoom=True):
    """Algorithm 1 on quadratics in exact arithmetic: each step's x, and the level that produced it.

    Numbers are taken as the decimals that they print as. FiTQuAC's outcome is the mean, rounded down.
    """

    def exact(number):
        return Fraction(str(number))

    def cost(weight, center, x):
        return weight * sum((a - b) ** 2 for a, b in zip(x, center, strict=True)) / 2

    alpha, delta, weights = exact(step_size), exact(delta), list(map(exact, weights))
    centers, points = ([tuple(map(exact, point)) for point in given] for given in (centers, starts))
    anchors, seen, history = points, set(), []
    while True:
        cells = [
            [floor((a - alpha * weight * (a - b)) / delta) for a, b in zip(x, center, strict=True)]
            for weight, center, x in zip(weights, centers, points, strict=True)
        ]
        x = tuple(sum(column) // len(cells) * delta for column in zip(*cells, strict=True))
        points = [x] * len(weights)
        history.append(([float(value) for value in x], float(delta)))
        if x in seen:
            changes = [
                abs(cost(weight, center, anchor) - cost(weight, center, x))
                for weight, center, anchor in zip(weights, centers, anchors, strict=True)
            ]
            if not zoom or max(changes) <= exact(cost_tolerance):
                return history
            anchors, seen, delta = points, set(), delta / refinement
        seen.add(x)


def gradezoquc_of(fleet):
    """The same for a fleet. Only its costs, which may be drawn from its seed, come from the product."""
    costs, solver = Quadratics(fleet.problem, fleet.graph.nodes, fleet.seed), fleet.solver
    return gradezoquc(
        *(values.tolist() for values in (costs.weights, costs.centers, costs.starts)),
        *(solver.step_size, solver.delta, solver.refinement, solver.cost_tolerance, solver.zoom),
    )


class QuadraticCost:
    """½ (x − center)ᵀ H (x − center), as a user would write it."""

    def __init__(self, hessian, center, with_constants=True):
        self.matrix, self.center, self.dimension = hessian, center, len(center)
        if with_constants:
            eigenvalues = np.linalg.eigvalsh(hessian)
            self.convexity, self.smoothness = max(eigenvalues[0] * (1 - 1e-9), 0.0), eigenvalues[-1]

    def value(self, x):
        return (x - self.center) @ self.gradient(x) / 2

    def gradient(self, x):
        return self.matrix @ (x - self.center)


class CostWithHessian(QuadraticCost):
    def hessian(self, x):
        return self.matrix


def solve_exactly(matrix, vector):
    """Gauss-Jordan elimination on Fractions, for a positive definite matrix."""
    rows = [[*row, value] for row, value in zip(matrix, vector, strict=True)]
    for k in range(len(rows)):
        pivot = [value / rows[k][k] for value in rows[k]]
        rows = [[a - row[k] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[k] = pivot
    return np.array([float(row[-1]) for row in rows])


def as_fractions(array):
    return np.vectorize(Fraction, otypes=[object])(array)


def ridge(features, target, l2):
    """The weights, then the intercept, to the last bit however ill-conditioned the columns are."""
    design = as_fractions(np.column_stack([features, np.ones(len(target))]))
    penalty = np.diag([Fraction(l2) * len(target)] * features.shape[1] + [0])
    return solve_exactly(design.T @ design + penalty, design.T @ as_fractions(target))
