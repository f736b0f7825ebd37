"""The steps of one run, in bounded memory."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter

from node_service.monitor.reference_optimum import ReferenceOptimum
from node_service.monitor.snapshot import Sample
from node_service.protocol.messages import Point, Status

MAX_SAMPLES = 1_000
MAX_UNKNOWNS_KEPT = 64
_MOST_REGROUPINGS = 200


class History:
    def __init__(self) -> None:
        self._samples: dict[int, Sample] = {}
        self._regroupings: list[int] = []
        self._stride = 1

    def regroup(self, after_step: int) -> None:
        """A new epoch has begun. It counts on from the last one's steps."""
        if after_step > max(self._regroupings, default=0):
            self._regroupings = [*self._regroupings[-_MOST_REGROUPINGS:], after_step]

    def extend(self, status: Status, reference: ReferenceOptimum | None) -> None:
        """Merge the trace of a coordinator's status. A new one repeats steps, and so does the last status."""
        for point in status.trace:
            sample = _sample(point, status, reference)
            known = self._samples.get(sample.step)
            if known is None or known.error is None or sample.error is not None:
                self._samples[sample.step] = sample
        while len(self._samples) > MAX_SAMPLES:
            self._thin()

    def remeasure(self, reference: ReferenceOptimum) -> None:
        """The optimum has moved, because other nodes take part."""
        for step, sample in self._samples.items():
            self._samples[step] = replace(sample, error=reference.error(sample.x))

    def samples(self) -> list[Sample]:
        ordered = [self._samples[step] for step in sorted(self._samples)]
        regrouped = _firsts_after(self._regroupings, ordered)
        # L-BFGS picks its level afresh in each epoch, which is no zoom.
        zooms = {after.step for before, after in pairwise(ordered) if after.delta < before.delta} - regrouped
        return [replace(s, zoom=s.step in zooms, regrouped=s.step in regrouped) for s in ordered]

    def _thin(self) -> None:
        """Keep the ends, the zooms while they are few, and one sample for each stride of steps."""
        ordered = self.samples()
        zooms = [sample for sample in ordered if sample.zoom]
        while len(spaced := {s.step // self._stride: s for s in ordered}) > MAX_SAMPLES // 2:
            self._stride *= 2
        kept = [ordered[0], *spaced.values(), *(zooms if len(zooms) <= MAX_SAMPLES // 4 else [])]
        self._samples = {sample.step: self._samples[sample.step] for sample in kept}


def _sample(point: Point, status: Status, reference: ReferenceOptimum | None) -> Sample:
    # A long x travels once per status and not with each point.
    x = point.x or (status.x if point.step == status.step else None)
    return Sample(
        step=point.step,
        delta=point.delta,
        error=reference.error(x) if reference else None,
        bound=point.bound,
        gradient=point.gradient,
        x=x if x and len(x) <= MAX_UNKNOWNS_KEPT else None,
    )


def _firsts_after(steps: Sequence[int], ordered: Sequence[Sample]) -> set[int]:
    """For each of `steps`, the next one that has a sample."""
    positions = (bisect_right(ordered, step, key=attrgetter("step")) for step in steps)
    return {ordered[position].step for position in positions if position < len(ordered)}
