"""The problems that are solved, each with its optimum from a central solver."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import datasets
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.preprocessing import scale

from benchmarks.regression import Array, Regression

TOLERANCE = 1e-6
SEED = 0
FLEET_NAME = "bench"
_L2 = 0.01

Edges = list[tuple[int, int]]


@dataclass(frozen=True)
class Workload:
    pooled: Regression
    nodes: int
    edges: Edges

    @cached_property
    def shares(self) -> list[Regression]:
        return self.pooled.split(self.nodes)

    @cached_property
    def optimum(self) -> Array:
        cost = self.pooled
        penalty = cost.l2 * cost.rows
        if cost.model == "linear":
            oracle = Ridge(alpha=penalty, fit_intercept=False)
        else:
            oracle = LogisticRegression(
                C=1 / penalty, fit_intercept=False, solver="newton-cholesky", tol=1e-14
            )
        return oracle.fit(cost.features, cost.target).coef_.ravel()

    def write_fleet(self, folder: Path, private: bool = False, **solver: Any) -> Path:
        """A fleet file, with a CSV file for each node."""
        header = ",".join([*(f"x{column}" for column in range(self.pooled.unknowns)), "y"])
        for name, share in zip(node_names(self.nodes), self.shares, strict=True):
            rows = np.column_stack([share.features, share.target])
            np.savetxt(folder / f"{name}.csv", rows, "%.17g", ",", header=header, comments="")
        problem = {"model": self.pooled.model, "data": "{node}.csv", "target": "y", "l2": self.pooled.l2}
        return write_fleet(folder, self.nodes, self.edges, {**problem, "intercept": False}, solver, private)


def ridge() -> Workload:
    return _twenty_nodes("linear", *datasets.load_diabetes(return_X_y=True))


def logistic() -> Workload:
    return _twenty_nodes("logistic", *datasets.load_breast_cancer(return_X_y=True))


def many_nodes(nodes: int) -> Workload:
    """10 correlated features, with 20 rows and about 4 out-edges for each node whatever their number."""
    features, target = datasets.make_regression(
        20 * nodes, 10, effective_rank=3, noise=0.1, random_state=SEED
    )
    pooled = Regression("linear", scale(features), scale(target), _L2)
    return Workload(pooled, nodes, ring_with_chords(nodes))


def correlated(model: str, unknowns: int) -> Workload:
    """2,000 rows on 20 nodes. Neighbouring columns have a correlation of 0.9, as in a table of sensors."""
    random = np.random.default_rng(SEED)
    columns = np.arange(unknowns - 1)
    mixing = np.linalg.cholesky(0.9 ** np.abs(columns[:, None] - columns))
    features = random.standard_normal((2000, len(columns))) @ mixing.T
    target = 2 * scale(features @ random.standard_normal(len(columns))) + random.logistic(size=len(features))
    return _twenty_nodes(model, features, target > 0 if model == "logistic" else target)


def ring_with_chords(nodes: int) -> Edges:
    """A one-way ring, plus each other ordered pair with probability 3 / `nodes`."""
    linked = np.random.default_rng(SEED).random((nodes, nodes)) < 3 / nodes
    linked |= np.roll(np.eye(nodes, dtype=bool), 1, axis=1)
    np.fill_diagonal(linked, False)
    return [(sender, receiver) for sender, receiver in np.argwhere(linked).tolist()]


def node_names(nodes: int) -> list[str]:
    return [f"n{number:02}" for number in range(1, nodes + 1)]


def write_fleet(
    folder: Path,
    nodes: int,
    edges: Edges,
    problem: dict[str, Any],
    solver: dict[str, Any],
    private: bool = False,
) -> Path:
    names = node_names(nodes)
    (folder / "links.txt").write_text("".join(f"{names[a]} {names[b]}\n" for a, b in edges))
    lines = [f'name = "{FLEET_NAME}"', f"private = {json.dumps(private)}", "[network]", 'file = "links.txt"']
    for section, keys in (("problem", problem), ("solver", solver)):
        lines += [f"[{section}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    path = folder / "fleet.toml"
    path.write_text("\n".join(lines) + "\n")
    return path


def checked_error(answers: ArrayLike, optimum: Array, tolerance: float = TOLERANCE) -> float:
    """The worst relative error among the nodes' answers. A wrong answer ends the benchmark."""
    distances = np.linalg.norm(np.atleast_2d(answers) - optimum, axis=1)
    error = float(distances.max() / max(np.linalg.norm(optimum), 1))
    if not error <= tolerance:
        raise RuntimeError(f"wrong answer: the relative error is {error:.3g}, above {tolerance:.3g}")
    return error


def _twenty_nodes(model: str, features: Array, target: Array) -> Workload:
    with_constant = np.column_stack([scale(features), np.ones(len(target))])
    return Workload(Regression(model, with_constant, target.astype(float), _L2), 20, ring_with_chords(20))
