"""What a consensus scheme is: a way to turn one agreement into frames on edges."""

from collections.abc import Generator, Mapping, Sequence
from typing import ClassVar, NamedTuple, Protocol

from node_service.consensus.agreement import Integers
from node_service.graphs.graph import Graph


class Exchange(NamedTuple):
    """Send these frames, then wait for the next frame of each of these in-neighbours."""

    send: Mapping[str, Sequence[int]]
    expect: Sequence[str]


Rounds = Generator[Exchange, list[list[int]], Integers]


class Scheme(Protocol):
    title: ClassVar[str]
    limb_bits: ClassVar[int | None]
    """If long integers slow it down: the size of the pieces in which it should get masked ones."""
    receivers: Mapping[str, int]
    """The out-neighbours in use, and how many of the latest frames each may still be lacking."""
    senders: Mapping[str, int]
    """The in-neighbours in use, and how many frames each may be ahead."""

    @property
    def token_bits(self) -> int | None:
        """What this node has sent, as the paper counts it. None if the scheme has no tokens."""
        return None

    def __init__(self, graph: Graph, name: str, seed: int = 0, diameter: int | None = None) -> None:
        """From the members' graph, the node's name, the fleet's seed and the user's bound on the diameter."""

    @staticmethod
    def messages(graph: Graph) -> int | None:
        """For one agreement. None if every edge carries one in each of an unknown number of rounds."""

    def agree(self, own: Integers) -> Rounds: ...
