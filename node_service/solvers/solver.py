"""What a solver is given, and what it gives back. All of it is the same on every node, but the cost."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from node_service.arithmetic import Vector
from node_service.consensus.agreement import Seat, Talk
from node_service.costs.cost import Cost
from node_service.fleet.config import Solver
from node_service.result import Verdict


class Iterate(NamedTuple):
    """One step, with enough to go on from it."""

    step: int
    x: Vector
    delta: float = 0.0
    error_bound: float | None = None
    gradient_norm: float | None = None
    zooms: int = 0
    """GraDeZoQuC's count of refinements so far."""
    anchor: Vector | None = None
    """Its last convergence point."""


@dataclass(frozen=True)
class Ending:
    status: Verdict
    x: list[float] = field(default_factory=list)
    steps: int = 0
    error_bound: float | None = None
    certified: bool = False
    message: str = ""
    warnings: list[str] = field(default_factory=list)


class Task(NamedTuple):
    cost: Cost
    settings: Solver
    seat: Seat
    resume: Iterate | None
    record: Callable[[Iterate], None]


Method = Callable[[Task], Talk[Ending]]
