"""What a node's process remembers from one fit to the next."""

from collections.abc import Callable
from dataclasses import dataclass, field

from node_service.protocol.messages import PreviousAnswer


@dataclass(frozen=True)
class Secrets:
    """What a node of a private fleet is given."""

    random_bytes: Callable[[int], bytes]
    data_key: bytes = field(repr=False)
    """For the checksum of its data. If it outlasts the process, a restart does not look like new data."""
    identity: bytes | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Gaps:
    """In the node's readings. See `Status` for the fields."""

    missing: dict[str, str] = field(default_factory=dict)
    skipped: int = 0


@dataclass
class Process:
    name: str
    id: int
    """That of its first fit."""
    secrets: Secrets | None = None
    had_twin: bool = False
    gaps: Gaps = field(default_factory=Gaps)
    absent: frozenset[str] = frozenset()
    """The nodes that the last fit went without. The fleet has waited for them once, and does not again."""
    closed_answer: int = 0
    """The checksum of the answer that ended the last fit, for a member that has missed that."""
    failed_call: int = 0
    """The `id` in the last "failed" call. That call is repeated, and must not end the next fit too."""
    previous: PreviousAnswer | None = None
    previous_at: float = 0.0
