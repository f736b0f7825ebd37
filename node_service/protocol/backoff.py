"""How long a node of a standing fleet waits before it tries the next fit."""

from node_service.protocol.spec import FleetSpec
from node_service.protocol.timing import Timing

_READ_AGAIN_S = 2.0
_AFTER_NO_ANSWER_S = 10.0
_LONGEST_WITHDRAWAL_S = 600.0
_STALE_S = 60.0


class Backoff:
    def __init__(self, fleet: FleetSpec, refit_every_s: float) -> None:
        self._fleet, self._refit_every_s, self._timing = fleet, refit_every_s, Timing(fleet)
        self._fits_without_answer = self._broken_fits = 0
        self._was_stale = False

    def after_answer(self, waited_s: float) -> float:
        """`waited_s` is how long the node held its data before the last epoch began."""
        self._fits_without_answer = self._broken_fits = 0
        # An answer on data from before a long stall is soon replaced. Only once: a node may be slow.
        is_stale = waited_s > max(self._refit_every_s, _STALE_S)
        hurries, self._was_stale = is_stale and not self._was_stale, is_stale
        return min(self._refit_every_s, self._timing.heartbeat_s) if hurries else self._refit_every_s

    def after_no_answer(self) -> float:
        """A corrected file should not have to wait for tomorrow's fit."""
        self._fits_without_answer += 1
        return min(self._refit_every_s, _doubled(_AFTER_NO_ANSWER_S, self._fits_without_answer))

    def after_too_few_rows(self) -> float:
        return min(self._refit_every_s, max(self._fleet.row_every_s or 0.0, _READ_AGAIN_S))

    def after_failed_read(self, read_s: float) -> float:
        """Reading disturbs no other node, but a long file must not keep this one busy."""
        return max(_READ_AGAIN_S, 4 * read_s)

    def after_broken_fit(self) -> float:
        """Each return interrupts the others. From the second on, they get the time to go on without it."""
        self._broken_fits += 1
        wait_s = min(_doubled(_READ_AGAIN_S, self._broken_fits), self._refit_every_s, _LONGEST_WITHDRAWAL_S)
        if self.gives_way and (evict_after_s := self._fleet.evict_after_s):
            wait_s = max(wait_s, 2 * evict_after_s + self._timing.election_s(len(self._fleet.graph.nodes)))
        return max(wait_s, _READ_AGAIN_S)

    @property
    def gives_way(self) -> bool:
        """Whether to stay out of a fit that is under way, as this node has broken several in a row."""
        return self._broken_fits > 1


def _doubled(first_s: float, attempt: int) -> float:
    return first_s * (1 << min(attempt - 1, 30))
