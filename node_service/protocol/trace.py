"""The course of a run for the monitor, thinned to a bounded size."""

import math

from node_service.protocol.messages import Point
from node_service.solvers.solver import Iterate

_MOST_POINTS = 128
_MOST_FRESH_POINTS = 16
_MOST_COORDINATES = 64
_COORDINATES_A_STEP = 12  # on average: a longer x comes only with every few steps


class Trace:
    def __init__(self) -> None:
        self._kept: list[Iterate] = []
        self._last: Iterate | None = None
        self._stride = 1
        self._reported = 0

    def add(self, iterate: Iterate) -> None:
        if self._last and iterate.step <= self._last.step:  # a new epoch has gone back
            self._kept = [kept for kept in self._kept if kept.step < iterate.step]
            self._reported = min(self._reported, iterate.step - 1)
        size = len(iterate.x)
        if size > _MOST_COORDINATES or iterate.step % math.ceil(size / _COORDINATES_A_STEP):
            iterate = iterate._replace(x=iterate.x[:0].copy(), anchor=None)
        if iterate.step % self._stride == 0 or (self._last and iterate.zooms != self._last.zooms):
            self._kept.append(iterate)
        self._last = iterate
        if len(self._kept) > _MOST_POINTS:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def whole(self) -> list[Point]:
        return [_point(iterate) for iterate in self._with_last(self._kept)]

    def fresh(self) -> list[Point]:
        """Those since the last time."""
        if not self._last or self._last.step <= self._reported:
            return []
        fresh = [iterate for iterate in self._kept if iterate.step > self._reported]
        self._reported = self._last.step
        return [
            _point(iterate) for iterate in self._with_last(fresh[:: len(fresh) // _MOST_FRESH_POINTS + 1])
        ]

    def _with_last(self, iterates: list[Iterate]) -> list[Iterate]:
        return (
            [*iterates, self._last]
            if self._last and not (iterates and iterates[-1] is self._last)
            else iterates
        )


def rough(value: float | None) -> float | None:
    """Three digits will do for a chart."""
    return None if value is None or not math.isfinite(value) else float(f"{value:.3g}")


def _point(iterate: Iterate) -> Point:
    return Point(
        step=iterate.step,
        delta=float(f"{iterate.delta:.4g}"),
        bound=rough(iterate.error_bound),
        gradient=rough(iterate.gradient_norm),
        x=[float(f"{value:.12g}") for value in iterate.x.tolist()] or None,
    )
