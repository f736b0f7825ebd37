"""GraDeZoQuC, the paper's Algorithm 1. The numbered comments are its steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from node_service.arithmetic import EPSILON, Vector, norm
from node_service.consensus.agreement import Talk, average, both, greatest
from node_service.costs.cost import Cost
from node_service.errors import Refusal
from node_service.solvers.gradient_sum import Reading
from node_service.solvers.judge import Bound, Judge
from node_service.solvers.line_search import FARTHEST
from node_service.solvers.orbit import Orbit
from node_service.solvers.quantizer import Grid
from node_service.solvers.solver import Ending, Iterate, Task

_NOISE = 1e-3
_MOST_CUTS = 40


def solve(task: Task) -> Talk[Ending]:
    cost, settings, resume = task.cost, task.settings, task.resume
    if cost.no_minimum:
        raise Refusal('"gradezoquc" needs strongly convex costs; set problem.l2 above 0, or use "lbfgs"')
    judge = Judge(task, _NOISE)
    grid = Grid(settings.delta, settings.refinement, resume.zooms if resume else 0)
    u = start = cost.from_x(resume.x) if resume else cost.start
    anchor_x = resume.anchor if resume else None
    anchor = cost.start if anchor_x is None else cost.from_x(anchor_x)  # x at the last convergence point
    alpha = settings.step_size or (yield from _safe_step(task, judge, start))
    cells: Sequence[int] | None = None  # until the first average, each node is at a start of its own
    basis: Sequence[int] = [0] * len(u)
    orbit, reading, cuts = Orbit(basis), None, 0

    step = resume.step if resume else 0
    while step < settings.max_steps:
        step += 1
        half_step = _descend(cost, grid, u, cells, alpha)  # 1
        mean = yield from average([cell - base for cell, base in zip(half_step, basis, strict=True)])  # 2
        previous, cells = cells, [cell + base for cell, base in zip(mean, basis, strict=True)]
        before, u = u, grid.point(cells)
        slope = norm(u - before) * task.seat.size / alpha if previous else 0.0
        task.record(Iterate(step, cost.to_x(u), grid.delta, None, slope or None, grid.zooms, anchor_x))
        if previous is None:
            orbit = Orbit(cells)
        motion = "unstable" if norm(u) > FARTHEST else orbit.visit(cells) if previous else "moving"

        if motion == "unstable":
            if settings.step_size or cuts == _MOST_CUTS:
                return Ending("diverged", steps=step, message=_too_long(alpha))
            u, cells, alpha, cuts = start, None, alpha / 4, cuts + 1
        elif motion == "settled":  # 3
            if not settings.zoom or (yield from _vote(cost, anchor, u, settings.cost_tolerance)):
                return (yield from _end_as_told(task, judge, u, step))  # 3e
            at_limit = grid.delta < EPSILON * max(float(np.abs(u).max()), EPSILON)
            if settings.cost_tolerance is None or at_limit:
                reading = yield from _measure(task, judge, u, reading)
                if bound := (yield from judge.passes(reading)):
                    return judge.ending("converged", u, step, bound)
                if at_limit or reading.is_rounding:
                    return judge.out_of_precision(u, step, (yield from judge.last_word(reading)))
            anchor, anchor_x, start = u, cost.to_x(u), u  # 3a, 3b
            cells = grid.zoom(cells)  # 3e
            orbit = Orbit(cells)
            if settings.shift_basis:  # Remark 3
                basis = cells
    message = f'no answer within solver.max_steps = {step}; raise that, change step_size, or use "lbfgs"'
    return judge.ending("step_limit", u, step, Bound(None, False, False), message)


def _descend(cost: Cost, grid: Grid, u: Vector, cells: Sequence[int] | None, alpha: float) -> list[int]:
    """The quantized x − α∇f(x). On the grid only the move is rounded, so x loses no precision."""
    gradient = cost.gradient(u)
    move = np.clip(-alpha * gradient, -FARTHEST * FARTHEST, FARTHEST * FARTHEST)
    doubt = alpha * cost.rounding(u, gradient)
    if cells is None:
        return grid.quantize(u + move, doubt)
    return [cell + moved for cell, moved in zip(cells, grid.quantize(move, doubt), strict=True)]


def _vote(cost: Cost, anchor: Vector, u: Vector, cost_tolerance: float | None) -> Talk[bool]:
    """Has every node's cost all but stopped changing between convergence points?"""
    if cost_tolerance is None:
        return False
    vote = 0 if abs(cost.value(anchor) - cost.value(u)) <= cost_tolerance else 1  # 3c
    (flag,) = yield from greatest([vote])  # 3d
    return flag == 0


def _end_as_told(task: Task, judge: Judge, u: Vector, step: int) -> Talk[Ending]:
    """The paper's ways to stop say nothing of the error, so measure it."""
    bound = yield from judge.last_word((yield from _measure(task, judge, u, None)))
    ending = judge.ending("converged", u, step, bound)
    if bound.within_tolerance:
        return ending
    rule = "the vote on solver.cost_tolerance" if task.settings.zoom else "solver.zoom = false"
    error = "an unknown distance" if bound.error is None else f"up to {bound.error:.2g}"
    return replace(ending, warnings=[*ending.warnings, f"{rule} ended the run {error} from the optimum"])


def _measure(task: Task, judge: Judge, u: Vector, last: Reading | None) -> Talk[Reading]:
    if last is None and task.settings.step_size:
        return (yield from both(judge.gradients.at(u), judge.curvature.pool_constants(None)))[0]
    reading = yield from judge.gradients.at(u)
    if last is not None:
        judge.curvature.observe(last, reading)
    return reading


def _safe_step(task: Task, judge: Judge, u: Vector) -> Talk[float]:
    """The step acts on the mean gradient, so 2 / (mean μ + mean L) is safe.

    Where μ is tiny, that lies at the edge of stability and rounding errors swell, so stay 10% inside.
    """
    own = task.cost.smoothness
    yield from judge.curvature.pool_constants(_probed_smoothness(task.cost, u) if own is None else own)
    convexity, smoothness = judge.curvature.convexity, judge.curvature.smoothness
    return 2 * task.seat.size / (smoothness + max(convexity, smoothness / 9)) if smoothness else 1.0


def _probed_smoothness(cost: Cost, u: Vector) -> float:
    """Power iteration on differences of gradients. If it falls short, the step is cut later."""
    gradient, reach = cost.gradient(u), 0.01 * max(norm(u), 1.0)
    direction, largest = np.cos(np.arange(len(u)), dtype=np.float64), 0.0
    for _ in range(8):
        direction = cost.gradient(u + reach * direction / norm(direction)) - gradient
        if not direction.any():
            return largest or norm(gradient) / (100 * reach)
        largest = max(largest, norm(direction) / reach)
    return largest


def _too_long(alpha: float) -> str:
    return (
        f"the iterates diverge: solver.step_size = {alpha:g} is too long for these costs. "
        "Lower it below 2 / (mean L), or leave it out and the fleet finds one"
    )
