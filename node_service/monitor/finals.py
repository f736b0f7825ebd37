"""The "done" statuses that have come in, until they add up to an answer."""

import math
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from node_service.monitor.last_answer import Moment
from node_service.protocol.messages import Status

PATIENCE_S = 2.0
"""How long after the last "done" status the missing ones are waited for, in a standing fleet."""
_MOST_REMEMBERED = 32


@dataclass(frozen=True)
class Ending:
    statuses: dict[str, Status]
    """Those that share one answer, by node."""
    moment: Moment


class Finals:
    """Kept apart from the roster: a node may begin its refit before the last one has reported."""

    def __init__(self, nodes: Sequence[str], is_standing: bool) -> None:
        self.give_up_at = math.inf
        """When the statuses at hand may have to do, although no other has come."""
        self._nodes, self._is_standing = nodes, is_standing
        self._statuses: dict[str, Status] = {}
        self._moments: dict[str, Moment] = {}
        self._taken: deque[int] = deque(maxlen=_MOST_REMEMBERED)

    def is_known(self, answer: int) -> bool:
        return answer in self._taken

    def add(self, node: str, status: Status, moment: Moment) -> None:
        known = self._statuses.get(node)
        if not known or known.answer != status.answer:
            self._moments[node] = moment
        self._statuses[node] = status
        if self._is_standing:
            self.give_up_at = moment.at + PATIENCE_S

    def forget(self, node: str) -> None:
        self._statuses.pop(node, None)

    def take(self, lost: Collection[str], now: float) -> Ending | None:
        """The statuses that share one answer, once no more of them can be expected.

        A node says "done" only when every member has held the answer, so a `lost` one need not confirm it.
        In a standing fleet a node may have gone on without saying so. There half of the nodes will do
        in the end, since a later answer would have taken a majority, and so one of these.
        """
        half_will_do = now >= self.give_up_at
        if half_will_do:
            self.give_up_at = math.inf
        groups: dict[int, dict[str, Status]] = {}
        for node in self._nodes:
            if status := self._statuses.get(node):
                groups.setdefault(status.answer, {})[node] = status
        for answer, group in groups.items():
            if not (outcome := next((status.outcome for status in group.values() if status.outcome), None)):
                continue
            is_complete = group.keys() >= set(self._nodes).difference(outcome.excluded, lost)
            if is_complete or (half_will_do and 2 * len(group) >= len(self._nodes)):
                self._taken.append(answer)
                self._statuses.clear()
                return Ending(group, Moment.best_of(self._moments[node] for node in group))
        return None
