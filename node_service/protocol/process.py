"""What a node's process remembers from one fit to the next."""

from dataclasses import dataclass

from node_service.protocol.messages import PreviousAnswer


@dataclass
class Process:
    name: str
    id: int
    """That of its first fit."""
    had_twin: bool = False
    absent: frozenset[str] = frozenset()
    """The nodes that the last fit went without. The fleet has waited for them once, and does not again."""
    closed_answer: int = 0
    """The checksum of the answer that ended the last fit, for a member that has missed that."""
    failed_call: int = 0
    """The `id` in the last "failed" call. That call is repeated, and must not end the next fit too."""
    previous: PreviousAnswer | None = None
    previous_at: float = 0.0
