"""The steps of one run, in bounded memory."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from node_service.monitor.snapshot import Sample
from node_service.monitor.yardstick import Yardstick
from node_service.protocol.messages import Point, Status

MAX_SAMPLES = 1_000
MAX_UNKNOWNS_KEPT = 64


class History:
    def __init__(self) -> None:
        self._samples: dict[int, Sample] = {}
        self._tag: int | None = None
        self._offset = 0
        self._stride = 1

    def extend(self, status: Status, yardstick: Yardstick | None) -> None:
        """Merge the trace of a caller's status."""
        if not status.trace:
            return
        # A new epoch may count from the start again. On the chart it follows the old one.
        last = max(self._samples, default=-1)
        if status.tag != self._tag and self._offset + status.trace[0].step <= last:
            self._offset = last
        self._tag = status.tag
        for point in status.trace:
            sample = self._sample(point, status, yardstick)
            known = self._samples.get(sample.step)
            if known is None or known.error is None or sample.error is not None:
                self._samples[sample.step] = sample
        while len(self._samples) > MAX_SAMPLES:
            self._thin()

    def remeasure(self, yardstick: Yardstick) -> None:
        """The optimum has moved, because other nodes take part."""
        for step, sample in self._samples.items():
            self._samples[step] = replace(sample, error=yardstick.error(sample.x))

    def samples(self) -> list[Sample]:
        ordered = [self._samples[step] for step in sorted(self._samples)]
        zooms = _zooms(ordered)
        return [replace(sample, zoom=True) if sample.step in zooms else sample for sample in ordered]

    def _sample(self, point: Point, status: Status, yardstick: Yardstick | None) -> Sample:
        # A long x travels once per status and not with each point.
        x = point.x or (status.x if point.step == status.step else None)
        return Sample(
            step=self._offset + point.step,
            epoch=status.epoch,
            delta=point.delta,
            error=yardstick.error(x) if yardstick else None,
            bound=point.bound,
            gradient=point.gradient,
            x=x if x and len(x) <= MAX_UNKNOWNS_KEPT else None,
        )

    def _thin(self) -> None:
        """Keep the ends, the zooms while they are few, and one sample for each stride of steps."""
        ordered = self.samples()
        zooms = [sample for sample in ordered if sample.zoom]
        while len(spaced := {s.step // self._stride: s for s in ordered}) > MAX_SAMPLES // 2:
            self._stride *= 2
        kept = [ordered[0], *spaced.values(), *(zooms if len(zooms) <= MAX_SAMPLES // 4 else [])]
        self._samples = {sample.step: self._samples[sample.step] for sample in kept}


def _zooms(ordered: Sequence[Sample]) -> set[int]:
    return {
        after.step
        for before, after in pairwise(ordered)
        if after.delta < before.delta and after.epoch == before.epoch
    }
