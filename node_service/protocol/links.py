"""Ordered, exactly-once delivery along one-way edges.

Nothing can be acknowledged along such an edge. But a node's own progress proves that its older frames
have arrived, so it keeps only the last few, and sends them again when it is stalled.
"""

from collections import deque

from node_service.errors import BadMessage
from node_service.protocol import frames, varint

_LATE = 1 << 12  # a frame this far behind is taken for a duplicate, not for damage


class Outgoing:
    def __init__(self, key: int, window: int) -> None:
        self.unproven: deque[bytes] = deque(maxlen=window)
        self._key, self._count = key, 0

    def frame(self, body: bytes) -> bytes:
        frame = frames.seal(self._key, self._count, body)
        self._count += 1
        self.unproven.append(frame)
        return frame


class Incoming:
    def __init__(self, key: int, window: int) -> None:
        self._key, self._window, self._due = key, window, 0
        self._early: dict[int, list[int]] = {}

    @property
    def is_ready(self) -> bool:
        return self._due in self._early

    def accept(self, frame: bytes) -> None:
        lead, body = frames.unseal(self._key, self._due, frame)
        if not -min(self._due, _LATE) <= lead <= self._window:
            raise BadMessage("it is damaged, or from another epoch")
        if lead >= 0:
            self._early[self._due + lead] = varint.decode(body)

    def take(self) -> list[int]:
        self._due += 1
        return self._early.pop(self._due - 1)
