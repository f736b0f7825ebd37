"""Telling an ACL that drops a node's status from a link that is slow or dead."""

import math

from node_service.protocol.effects import Subscribe

_PATIENCE_S = 5.0


class EchoCheck:
    """A broker denies in silence, but a node subscribes to its own status, and so can tell.

    With no echo yet, it subscribes again. The broker answers in order, so that answer follows any echo.
    """

    def __init__(self, topic: str) -> None:
        self._probe = Subscribe((topic,))
        self._probe_at = self._denied_at = math.inf

    def connected(self, now: float) -> None:
        self._probe_at, self._denied_at = now + _PATIENCE_S, math.inf

    def disconnected(self) -> None:
        self._probe_at = self._denied_at = math.inf

    def due_probe(self, now: float) -> Subscribe | None:
        if now < self._probe_at:
            return None
        self._probe_at = math.inf
        return self._probe

    def acknowledged(self, request: object, now: float) -> None:
        if request is self._probe:
            self._denied_at = now + _PATIENCE_S  # the members of a cluster keep no common order

    def is_denied(self, now: float) -> bool:
        return now >= self._denied_at
