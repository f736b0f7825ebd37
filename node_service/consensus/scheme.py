"""What a consensus scheme is: a way to turn one agreement into frames on edges."""

from collections.abc import Generator, Mapping, Sequence
from typing import NamedTuple, Protocol

from node_service.consensus.agreement import Integers


class Exchange(NamedTuple):
    """Send these frames, then wait for the next frame of each of these in-neighbours."""

    send: Mapping[str, Sequence[int]]
    expect: Sequence[str]


Rounds = Generator[Exchange, list[list[int]], Integers]


class Scheme(Protocol):
    @property
    def receivers(self) -> Mapping[str, int]:
        """The out-neighbours in use, and how many of the latest frames each may still be lacking."""

    @property
    def senders(self) -> Mapping[str, int]:
        """The in-neighbours in use, and how many frames each may be ahead."""

    def agree(self, own: Integers) -> Rounds: ...
