"""What is measured of one solve, whoever solves."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Trial:
    rounds: float
    messages: float
    wire_bytes: float
    solve_s: float
    start_s: float
    """From launching the nodes until all are connected."""
    peak_bytes: float
    """The resident memory of the largest node."""
    error: float


def median(trials: Sequence[Trial]) -> Trial:
    names = [field.name for field in fields(Trial)]
    return Trial(*(statistics.median(getattr(trial, name) for trial in trials) for name in names))
