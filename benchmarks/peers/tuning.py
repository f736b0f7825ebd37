"""Each peer's best settings, found on a numpy model of its rounds.

The search knows the optimum, which no user does. The real run must then succeed in as many rounds.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice, product

import numpy as np

from benchmarks.regression import Array
from benchmarks.workloads import TOLERANCE, Workload

_STEPS = (0.01, 1000.0)
_FORGETTING = (0.01, 1.0)  # 1 − momentum
_GRID_POINTS = 25
_REFINEMENTS = 4
_MOST_ROUNDS = 20_000

Rounds = Callable[..., Iterator[Array]]
"""Takes an array of candidates per setting; yields each round's x, as nodes × unknowns × candidates."""


@dataclass(frozen=True)
class Tuning:
    rounds: int
    step: float
    momentum: float = 0.0

    def __str__(self) -> str:
        return f"step {self.step:.3g}" + (f", momentum {self.momentum:.3g}" if self.momentum else "")


def fedavg(workload: Workload) -> Tuning:
    rounds, (step,) = _search(partial(_server_rounds, workload), workload.optimum, [_STEPS])
    return Tuning(rounds, step)


def fedavgm(workload: Workload) -> Tuning:
    ranges = [_STEPS, _FORGETTING]
    rounds, (step, forgetting) = _search(partial(_server_rounds, workload), workload.optimum, ranges)
    return Tuning(rounds, step, 1 - forgetting)


def gradient_tracking(workload: Workload) -> Tuning:
    rounds, (step,) = _search(partial(_tracking_rounds, workload), workload.optimum, [_STEPS])
    return Tuning(rounds, step)


def mixing_weights(workload: Workload) -> tuple[Array, Array]:
    """Uniform weights by receiver and sender: a row-stochastic and a column-stochastic matrix."""
    hears = np.eye(workload.nodes)
    for sender, receiver in workload.edges:
        hears[receiver, sender] = 1
    return hears / hears.sum(axis=1, keepdims=True), hears / hears.sum(axis=0, keepdims=True)


def _server_rounds(workload: Workload, step: Array, forgetting: Array | float = 1.0) -> Iterator[Array]:
    """One local step, averaged by row counts, is a step on the pooled cost."""
    x = velocity = np.zeros((workload.pooled.unknowns, len(step)))
    while True:
        velocity = (1 - forgetting) * velocity + step * workload.pooled.gradient(x)
        x = x - velocity
        yield x[None]


def _tracking_rounds(workload: Workload, step: Array) -> Iterator[Array]:
    def gradients(x: Array) -> Array:
        return np.array([share.gradient(own) for share, own in zip(workload.shares, x, strict=True)])

    pull, push = mixing_weights(workload)
    x = np.zeros((workload.nodes, workload.pooled.unknowns, len(step)))
    tracker = gradient = gradients(x)
    while True:
        x = np.tensordot(pull, x, 1) - step * tracker
        previous, gradient = gradient, gradients(x)
        tracker = np.tensordot(push, tracker + gradient - previous, 1)
        yield x


def _search(rounds: Rounds, optimum: Array, ranges: list[tuple[float, float]]) -> tuple[int, list[float]]:
    """Race a logarithmic grid of settings, then finer and finer grids around the winner."""
    axes = [np.geomspace(low, high, _GRID_POINTS) for low, high in ranges]
    for _ in range(_REFINEMENTS):
        candidates = np.array(list(product(*axes)))
        needed, winner = _race(rounds(*candidates.T), optimum)
        best = candidates[winner].tolist()
        # Two cells to either side, with the winner itself in the middle.
        reaches = [(axis[1] / axis[0]) ** 2 for axis in axes]
        axes = [np.geomspace(at / by, at * by, _GRID_POINTS) for at, by in zip(best, reaches, strict=True)]
    return needed, best


def _race(rounds: Iterator[Array], optimum: Array) -> tuple[int, int]:
    """The first round in which some candidate has every node within the tolerance, and that candidate."""
    with np.errstate(all="ignore"):  # most candidates diverge
        for number, x in enumerate(islice(rounds, _MOST_ROUNDS), start=1):
            errors = np.linalg.norm(x - optimum[:, None], axis=1).max(axis=0) / np.linalg.norm(optimum)
            if (errors <= TOLERANCE).any():
                return number, int(np.nanargmin(errors))
    raise RuntimeError(f"no setting reaches the tolerance in {_MOST_ROUNDS} rounds")
