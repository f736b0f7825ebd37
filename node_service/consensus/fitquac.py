"""FiTQuAC, the paper's Algorithm 2. The numbered comments are its steps.

A node needs only its neighbours and the bound D. Whatever the routing, the outcome is ⌊mean⌋.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from random import Random

from node_service.consensus.agreement import Integers
from node_service.consensus.scheme import Exchange, Rounds, Scheme
from node_service.graphs.graph import Graph


@dataclass(slots=True)
class Mass:
    """Tokens, added up: z of them, worth y together. A token carries a whole vector."""

    y: list[int]
    z: int

    def add(self, y: Sequence[int], z: int) -> None:
        self.y = [a + b for a, b in zip(self.y, y, strict=True)]
        self.z += z

    def take_token(self) -> list[int]:
        token = [value // self.z for value in self.y]  # 4.1
        self.y = [value - part for value, part in zip(self.y, token, strict=True)]  # 4.2
        self.z -= 1
        return token


@dataclass(slots=True)
class Extremes:
    """M and m as last broadcast. They mostly repeat, so a frame carries only their changes.

    A frame is empty, or else: 4z + 2[m changed] + [M changed], those changes, and y − z·m if z > 0.
    """

    upper: list[int]
    lower: list[int]

    def tell(self, upper: list[int], lower: list[int]) -> tuple[int, list[int]]:
        """Move to new values, and return the flags and changes that say so."""
        flags, changes = 0, []
        for flag, new, old in ((1, upper, self.upper), (2, lower, self.lower)):
            if new != old:
                flags += flag
                changes += [a - b for a, b in zip(new, old, strict=True)]
        self.upper, self.lower = upper, lower
        return flags, changes

    def hear(self, frame: list[int], mass: Mass) -> None:
        """Apply a frame's changes, and add its tokens to `mass`."""
        head, *rest = frame
        if head & 1:
            self.upper, rest = _shifted(self.upper, rest)
        if head & 2:
            self.lower, rest = _shifted(self.lower, rest)
        if z := head >> 2:
            mass.add([z * low + excess for low, excess in zip(self.lower, rest, strict=True)], z)


def _shifted(values: list[int], changes: list[int]) -> tuple[list[int], list[int]]:
    return [a + b for a, b in zip(values, changes[: len(values)], strict=True)], changes[len(values) :]


class FiTQuAC(Scheme):
    title = "FiTQuAC"
    limb_bits = 16  # its rounds grow with the logarithm of the values' spread

    def __init__(self, graph: Graph, name: str, seed: int = 0, diameter: int | None = None) -> None:
        self._name = name
        self._size = len(graph.nodes)
        self._parity = graph.index[name] % 2
        self._diameter = max(diameter or 1, graph.diameter)
        self._out, self._in = graph.successors[name], graph.predecessors[name]
        self._random = Random(f"{seed}/{name}")
        # Rounds are in lock step with the in-neighbours, so no node is more than D rounds behind.
        self.receivers = dict.fromkeys(self._out, self._diameter + 1)
        self.senders = dict.fromkeys(self._in, self._diameter + 1)
        self._token_bits, self._has_averaged = 0, False

    @property
    def token_bits(self) -> int:
        """⌈log₂⌉ of each value in the tokens sent to other nodes.

        The paper has only Algorithm 1's averages. So in a run that has those, the sums around them, which set
        the run up and measure its error, do not count.
        """
        return self._token_bits

    @staticmethod
    def messages(graph: Graph) -> None:
        return None

    def agree(self, own: Integers) -> Rounds:
        # A sum is the mean of n times each value. Adding about ½ keeps that mean off a whole number,
        # where every last token would have to be equal before the nodes could stop.
        values = [*own.mean, *(self._size * value + self._parity for value in own.total)]
        width, means, peaks = len(values), len(own.mean), list(own.peak)
        if means and not self._has_averaged:
            self._token_bits, self._has_averaged = 0, True
        counted = means if self._has_averaged else width
        mass = Mass([2 * value for value in values], 2)  # initialization 2
        told, *heard = (Extremes([0] * (width + len(peaks)), [0] * width) for _ in range(len(self._in) + 1))
        for round_ in count(1):
            if (round_ - 1) % self._diameter == 0:  # 1; as printed, it never holds for D = 1
                upper = [-(-value // mass.z) for value in mass.y] + peaks  # peaks ride along with M
                lower = [value // mass.z for value in mass.y]
            flags, changes = told.tell(upper, lower)  # 2
            frames: dict[str, Sequence[int]] = dict.fromkeys(self._out, [flags, *changes] if flags else [])
            for receiver, sent in self._split(mass, counted).items():  # 3, 4
                excess = [value - sent.z * low for value, low in zip(sent.y, lower, strict=True)]
                frames[receiver] = [4 * sent.z + flags, *changes, *excess]
            for neighbour, frame in zip(heard, (yield Exchange(frames, self._in)), strict=True):
                if frame:
                    neighbour.hear(frame, mass)  # 4.4
                upper = list(map(max, upper, neighbour.upper))  # 2
                lower = list(map(min, lower, neighbour.lower))
            peaks = upper[width:]
            if round_ % self._diameter == 0 and all(a - b <= 1 for a, b in zip(upper, lower, strict=False)):
                break  # 5
        return Integers(lower[:means], lower[means:], peaks)

    def _split(self, mass: Mass, counted: int) -> dict[str, Mass]:
        """Give away all tokens but one, each to a random out-neighbour or to oneself."""
        given: dict[str, Mass] = {}
        for _ in range(mass.z - 1 if mass.y else 0):
            token = mass.take_token()
            choice = int(self._random.random() * (len(self._out) + 1))  # initialization 1
            receiver = self._out[choice] if choice < len(self._out) else self._name  # 4.3
            if receiver in given:
                given[receiver].add(token, 1)
            else:
                given[receiver] = Mass(token, 1)
            if receiver != self._name:
                self._token_bits += sum((abs(value) - 1).bit_length() for value in token[:counted] if value)
        if kept := given.pop(self._name, None):
            mass.add(kept.y, kept.z)
        return given
