"""Zoomed L-BFGS. Exact sums give every node the same gradient, so each takes the same quasi-Newton step."""

import math

from node_service.arithmetic import Vector, norm
from node_service.consensus.agreement import Talk, both
from node_service.consensus.pooling import pooled
from node_service.errors import Refusal
from node_service.solvers.gradient_sum import Reading
from node_service.solvers.judge import Bound, Judge
from node_service.solvers.line_search import FARTHEST, search
from node_service.solvers.memory import Memory
from node_service.solvers.solver import Ending, Iterate, Task

_NOISE = 4e-3
_LEAST_NOISE = 1e-12


def solve(task: Task) -> Talk[Ending]:
    cost, dimension = task.cost, len(task.cost.start)
    judge = Judge(task, _NOISE)
    gradients, curvature = judge.gradients, judge.curvature
    start = yield from _common_start(task)
    here, _ = yield from both(gradients.at(start), curvature.pool_constants(cost.smoothness))
    memory, best = Memory(dimension), here
    step = best_step = pooled_step = task.resume.step if task.resume else 0
    second_wind = True

    while not (bound := (yield from judge.passes(here))):
        if step >= task.settings.max_steps:
            bound = Bound(judge.running_bound(here), certified=False, within_tolerance=False)
            message = f"no answer within solver.max_steps = {step}; raise that or solver.tolerance"
            return judge.ending("step_limit", here.u, step, bound, message)
        if cost.knows_curvature and step - pooled_step >= 40 + dimension:
            # Progress this slow is worth the d² integers of the pooled Hessian.
            yield from curvature.pool_hessian(here.u, 0.0)
            pooled_step = step
        if memory.first_guess is not curvature.inverse:
            memory = Memory(dimension, curvature.inverse)

        there = None
        if step - best_step < (4 if best.is_rounding else 100 + 10 * dimension):
            there = yield from search(gradients, here, _direction(memory, here, curvature.smoothness))
        if there is None:
            if not second_wind:
                return (yield from _stalled(task, judge, best, step))
            # Noise or stale pairs may be at fault: try once with finer integers and a clean memory.
            second_wind, best_step = False, step
            gradients.noise = max(gradients.noise / 32, _LEAST_NOISE)
            if cost.knows_curvature:
                yield from curvature.pool_hessian(best.u, 0.0)
            memory = Memory(dimension, curvature.inverse)
            here = yield from gradients.at(best.u)
            continue
        if norm(there.u) > FARTHEST:
            return Ending("diverged", steps=step, message="the sum of the costs falls without end")

        memory.add(there.u - here.u, there.gradient - here.gradient)
        curvature.observe(here, there)
        if curvature.most_seen:
            # Noise in the steep directions must not drown the gradient in the flat ones.
            flatness = math.sqrt(curvature.least_seen / curvature.most_seen)
            gradients.noise = max(min(gradients.noise, 0.03 * flatness), _LEAST_NOISE)
        here, step = there, step + 1
        if here.size < 0.9 * best.size:
            second_wind = second_wind or not best.is_rounding
            best, best_step = here, step
        task.record(Iterate(step, cost.to_x(here.u), here.delta, judge.running_bound(here), here.size))
    return judge.ending("converged", here.u, step, bound)


def _common_start(task: Task) -> Talk[Vector]:
    if task.resume:
        return task.cost.from_x(task.resume.x)
    if task.cost.starts_differ:
        return (yield from pooled(task.cost.start, bits=40)) / task.seat.size
    return task.cost.start


def _direction(memory: Memory, here: Reading, smoothness: float) -> Vector:
    direction, reach = memory.direction(here.gradient), max(norm(here.u), 1.0)
    if not len(memory) and memory.first_guess is None:
        return direction / (smoothness or here.size / reach or 1.0)
    # A nearly flat stretch would throw the next step far out, where costs may overflow.
    length = norm(direction)
    return direction * (10 * reach / length) if length > 10 * reach else direction


def _stalled(task: Task, judge: Judge, best: Reading, step: int) -> Talk[Ending]:
    bound = yield from judge.last_word(best)
    still_far = bound.error is None or bound.error > 1e-6 * norm(task.cost.to_x(best.u))
    if task.cost.no_minimum and not bound.certified and still_far:
        raise Refusal(task.cost.no_minimum)
    return judge.out_of_precision(best.u, step, bound)
