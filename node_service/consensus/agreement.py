"""How models and solvers ask the fleet for agreement, knowing nothing of the network.

They are generators. `cells = yield from average(own_cells)` suspends until every member has brought
its own integers, and all get the same ones back.
"""

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
U = TypeVar("U")

HIGHEST_VERSION = 2


class Integers(NamedTuple):
    """A node's part in one agreement, or the outcome. All members give lists of the same lengths."""

    mean: Sequence[int] = ()
    total: Sequence[int] = ()
    peak: Sequence[int] = ()


Agreements = Generator[Integers, Integers, T]
"""A computation that takes part in agreements, and then gives a T."""


class Membership(NamedTuple):
    """A node's place among the members of an epoch."""

    members: tuple[str, ...]
    rank: int
    version: int = HIGHEST_VERSION
    """Of the protocol, the highest that all members speak. Under 1, hold exactly the released agreements."""

    @property
    def name(self) -> str:
        return self.members[self.rank]

    @property
    def size(self) -> int:
        return len(self.members)


def average(own: Sequence[int]) -> Agreements[Sequence[int]]:
    """The mean of each entry, rounded down."""
    return (yield Integers(mean=own)).mean


def add_up(own: Sequence[int]) -> Agreements[Sequence[int]]:
    return (yield Integers(total=own)).total


def greatest(own: Sequence[int]) -> Agreements[Sequence[int]]:
    return (yield Integers(peak=own)).peak


def both(first: Agreements[T], second: Agreements[U]) -> Agreements[tuple[T, U]]:
    """Run two computations in the same agreements: a message costs far more than a few integers in it."""
    results: list[Any] = [None, None]
    replies: list[Any] = [None, None]
    parts: dict[int, Agreements[Any]] = {0: first, 1: second}
    while True:
        requests = [Integers(), Integers()]
        for side, part in list(parts.items()):
            try:
                requests[side] = part.send(replies[side])
            except StopIteration as stop:
                results[side] = stop.value
                del parts[side]
        if not parts:
            return results[0], results[1]
        agreed = yield Integers(*([*a, *b] for a, b in zip(*requests, strict=True)))
        cuts = [(whole, len(own)) for whole, own in zip(agreed, requests[0], strict=True)]
        replies[0] = Integers(*(whole[:cut] for whole, cut in cuts))
        replies[1] = Integers(*(whole[cut:] for whole, cut in cuts))
