"""Mehrotra's predictor-corrector method (Nocedal and Wright, Algorithm 14.3), at three agreements a step."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from node_service.arithmetic import Vector, dot
from node_service.consensus.agreement import Agreements, Membership, both
from node_service.models.coupled import CoupledQP
from node_service.solvers.interior_point.newton_system import NewtonSystem, Survey
import os
_TO_BOUNDARY = float(os.environ.get("TAU", 0.999))
TRUST=int(os.environ.get("TRUST",0))
_LEAST_GAP = 1e-12  # of amount · price, for a cost that is next to nothing
_PATIENCE = 6  # steps in which neither the gap nor the excess has fallen by a tenth


class Ending(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    """The multipliers prove it."""
    STALLED = auto()
    STEP_LIMIT = auto()


class Outcome(NamedTuple):
    ending: Ending
    own: Vector
    shared: Vector
    prices: Vector
    bound: float
    """No solution costs less."""


def follow_central_path(
    problem: CoupledQP,
    membership: Membership,
    tolerance: float,
    most_steps: int,
    record: Callable[[Vector, float], None],
) -> Agreements[Outcome]:
    """Until the gap is within `tolerance` of the cost. `record` gets the prices and the gap of each step."""
    system, progress, steps = NewtonSystem(problem, membership), _Progress(problem, tolerance), 0
    while True:
        here, predictor = yield from both(system.survey(), system.predictor())
        if steps:
            record(system.prices, _gap(here))
        if ending := progress.ending(here, system.prices, is_last=steps >= most_steps):
            return Outcome(ending, system.own.x, system.shared.x, system.prices, progress.bound)

        system.mu = here.totals.complementarity / here.totals.weight
        prediction = yield from system.predict(predictor)
        ratio = min(prediction.complementarity / here.totals.complementarity, 1.0)
        p, d = prediction.lengths
        trust = [1.0, min(p,d), max(p,d), min(1, 3*min(p,d)), math.sqrt(p*d)][TRUST]
        corrector = system.corrector(predictor, prediction, ratio * ratio * ratio, trust)

        lengths = yield from system.longest(corrector, _TO_BOUNDARY)
        if os.environ.get("TRACE") and not membership.rank: print(steps, f"{here.totals.cost:.9g} {here.totals.cost-here.totals.bound:.2e} comp {here.totals.complementarity:.1e} ex {(np.abs(here.excess)/problem.tolerances).max():.1e}", here.is_feasible, prediction.lengths, lengths)
        system.move(corrector, lengths)
        steps += 1


def _gap(here: Survey) -> float:
    return max(abs(here.totals.cost - here.totals.bound), here.totals.complementarity)


class _Progress:
    def __init__(self, problem: CoupledQP, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self.bound = -math.inf
        self._least, self._idle_steps = np.full(2, math.inf), 0

    def ending(self, here: Survey, prices: Vector, is_last: bool) -> Ending | None:
        problem = self._problem
        self.bound = max(self.bound, here.totals.bound)
        wanted = max(self._tolerance * abs(here.totals.cost), _LEAST_GAP * problem.amount * problem.price)
        if here.is_feasible and _gap(here) <= wanted:
            return Ending.SOLVED
        if here.totals.bound_without_cost > dot(np.abs(prices), problem.tolerances) > 0:
            return Ending.INFEASIBLE
        # What is met already cannot improve, so each measure runs out, and the method always ends.
        misses = np.maximum([_gap(here) / wanted, (np.abs(here.excess) / problem.tolerances).max()], 1e-3)
        self._idle_steps = 0 if (misses < 0.9 * self._least).any() else self._idle_steps + 1
        self._least = np.minimum(self._least, misses)
        if self._idle_steps >= _PATIENCE or not here.totals.complementarity > 0:
            return Ending.STALLED
        return Ending.STEP_LIMIT if is_last else None
