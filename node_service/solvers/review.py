"""Solving a task by any method, with a second look at an answer of which the method has proven nothing."""

from dataclasses import replace
from typing import Any

import numpy as np

from node_service.arithmetic import norm
from node_service.consensus.agreement import Agreements
from node_service.errors import Refusal
from node_service.models.cost import UPGRADE
from node_service.solvers.curvature import refuse_collinear, summed_hessian
from node_service.solvers.solver import Method, Solution, Task


def minimize(method: Method, task: Task[Any]) -> Agreements[Solution]:
    solution = yield from method.solve(task)
    if task.cost.may_be_singular and solution.x and not solution.certified:
        return (yield from _require_one_minimum(task, solution))
    return solution


def _require_one_minimum(task: Task[Any], solution: Solution) -> Agreements[Solution]:
    cost, x, may_ask = task.cost, np.array(solution.x), task.membership.version > 1
    if cost.knows_curvature and may_ask:
        refuse_collinear((yield from summed_hessian(cost, np.zeros(len(x)), 0.0)), cost.names)
    if cost.no_minimum and solution.status != "step_limit":
        if solution.error_bound is None or solution.error_bound > 1e-6 * norm(x):
            raise Refusal(cost.no_minimum)
        falls = (yield from cost.falls_without_end(cost.from_x(x))) if may_ask else False
        if falls:
            raise Refusal(cost.no_minimum)
        if falls is None:
            message = f"floats cannot tell whether {cost.no_minimum}"
            return replace(solution, status="precision_limit", error_bound=None, message=message)
    if not may_ask and (cost.knows_curvature or cost.no_minimum):
        doubt = (
            f"collinear columns or separable classes, which make x arbitrary, are not ruled out; {UPGRADE}"
        )
        return replace(solution, warnings=[*solution.warnings, doubt])
    return solution
