"""The fleet's last answer, kept on FLEET/answer for the users' own programs. No node reads it."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

from node_service.protocol.effects import Note, Publish
from node_service.protocol.messages import Outcome
from node_service.protocol.size_limit import SizeLimit

_TOO_LARGE = "x is too large for one message; each node's result has it"


class RetainedAnswer:
    """Every member holds the answer, so that any of them can put it on the broker."""

    def __init__(self, topic: str, max_message_bytes: int | None) -> None:
        self.unconfirmed: Publish | None = None
        self.is_awaited = False
        """The node should not leave yet, as the broker may lack the answer."""
        self._topic, self._limit = topic, SizeLimit(max_message_bytes)
        self._answer: tuple[Outcome, Sequence[str], Sequence[float]] | None = None
        self._is_publisher = self._is_missing = False

    def hold(self, outcome: Outcome, names: Sequence[str], x: Sequence[float], is_publisher: bool) -> None:
        self._answer, self.unconfirmed = (outcome, names, x), None
        self._is_publisher = self._is_missing = self.is_awaited = is_publisher

    def forget(self) -> None:
        self._answer, self.is_awaited = None, False

    def note_missing(self) -> None:
        self._is_missing = True

    def due(self, is_coordinator: bool, now: float) -> Publish | None:
        if not (self._answer and self._is_missing and (self._is_publisher or is_coordinator)):
            return None
        room = min(self._limit.for_frame(self._topic), self._limit.for_json(self._topic, now))
        payload = answer_payload(*self._answer, room)
        self.unconfirmed = Publish(self._topic, payload, retain=True, confirm=True) if payload else None
        self._is_missing, self.is_awaited = False, self.is_awaited and bool(payload)
        return self.unconfirmed

    def note_taken(self) -> None:
        self.unconfirmed, self.is_awaited = None, False
        self._limit.note_taken()

    def note_lost(self, now: float) -> Note | None:
        """The connection has ended first. If that goes on, the message shrinks until there is none."""
        assert self.unconfirmed
        size, self.unconfirmed, self._is_missing = len(self.unconfirmed.payload), None, True
        if not self._limit.note_lost(size, now):
            return None
        text = (
            f"the broker does not take {size:,} bytes on {self._topic}; allow that topic in its access "
            "list, or set broker.max_message_bytes to its limit. The fleet goes on without publishing its "
            "answer there"
        )
        return Note(text, is_warning=True)


def answer_payload(outcome: Outcome, names: Sequence[str], x: Sequence[float], room: int) -> bytes | None:
    """The fullest JSON that fits in `room`, if any does."""
    figures: dict[str, Any] = {"fit": None, **outcome.figures}
    keys, std_errors = _distinct(names), figures.pop("std_errors", None)
    short = outcome.model_dump(include={"error_bound", "certified", "excluded", "warnings"}) | figures
    whole = {"x": dict(zip(keys, x, strict=True))} | short
    forms = [
        *([whole | {"std_errors": dict(zip(keys, std_errors, strict=True))}] if std_errors else []),
        whole,
        short | {"omitted": _TOO_LARGE},
        short | {"omitted": _TOO_LARGE, "warnings": ["see any node's log"] * bool(outcome.warnings)},
    ]
    payloads = (json.dumps(form, separators=(",", ":"), ensure_ascii=False).encode() for form in forms)
    return next((payload for payload in payloads if len(payload) <= room), None)


def _distinct(names: Sequence[str]) -> list[str]:
    """A label may come twice, as an hour does when the clocks go back."""
    seen: Counter[str] = Counter()
    keys = []
    for name in names:
        seen[name] += 1
        keys.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return keys
