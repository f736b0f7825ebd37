"""The best plan for Flower's Newton. As for the other peers, the search knows the optimum."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from benchmarks.peers.newton import Directions, Plan
from benchmarks.regression import Array
from benchmarks.workloads import TOLERANCE, Workload

_MOST_ROUNDS = 12
_HEADROOM = 1.01  # the real run's points differ a little from the search's


def in_the_open(workload: Workload) -> Plan:
    return _shortest(workload, np.float32)[0]


def masked(workload: Workload, further_rounds: int = 0) -> Plan:
    """With the narrowest ranges that clip nothing. Further rounds take full steps with new Hessians."""
    plan, points = _shortest(workload, np.float64)
    points += [workload.optimum] * further_rounds
    sent = [plan.contribution(share, x, with_hessian=True) for share in workload.shares for x in points]
    gradients, hessians = np.split(np.abs(sent), [workload.pooled.unknowns], axis=1)
    return Plan(
        steps=plan.steps + [1.0] * further_rounds,
        sends_hessian=plan.sends_hessian + [True] * further_rounds,
        gradient_range=_HEADROOM * gradients.max(),
        hessian_range=_HEADROOM * hessians.max(),
    )


def _shortest(workload: Workload, precision: type[np.floating]) -> tuple[Plan, list[Array]]:
    """The fewest rounds, and in those the fewest Hessians; with the point at which each round begins."""
    for rounds in range(1, _MOST_ROUNDS + 1):
        for renewals in range(rounds):
            for later in combinations(range(1, rounds), renewals):
                sends_hessian = [number == 0 or number in later for number in range(rounds)]
                plan, (*points, last) = _follow(workload, sends_hessian, precision)
                if np.linalg.norm(last - workload.optimum) <= TOLERANCE * np.linalg.norm(workload.optimum):
                    return plan, points
    raise RuntimeError(f"no plan reaches the tolerance in {_MOST_ROUNDS} rounds")


def _follow(
    workload: Workload, sends_hessian: Sequence[bool], precision: type[np.floating]
) -> tuple[Plan, list[Array]]:
    """Each step ends at the point of its line that is nearest to the optimum."""
    plan, unknowns = Plan([], list(sends_hessian)), workload.pooled.unknowns
    directions, steps, points = Directions(plan, unknowns), [], [np.zeros(unknowns)]
    for with_hessian in sends_hessian:
        x = points[-1]
        sent = [plan.contribution(share, x, with_hessian).astype(precision) for share in workload.shares]
        direction = directions.of(np.mean(sent, axis=0, dtype=np.float64))
        steps.append(float(direction @ (workload.optimum - x) / (direction @ direction)))
        points.append(x + steps[-1] * direction)
    return replace(plan, steps=steps), points
