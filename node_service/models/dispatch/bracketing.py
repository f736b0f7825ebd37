"""A search for the price at which the excess supply reaches a level, down to two neighbouring floats.

Floats are numbered in their order, and the search splits that range. So it takes as long, and ends as
accurately, for a price of any size or sign.
"""

import math
import struct
from collections.abc import Callable, Iterable

from node_service.consensus.agreement import Agreements
from node_service.models.dispatch.excess import Excess, ExcessSupply

FARTHEST_PRICE = 1e300
_PARTS = 8

Level = Callable[[Excess], float]
"""How far an excess lies above the level that is sought. The level is reached where this is not negative."""


class Brackets:
    """Keeps every trial, so that a search starts from what the earlier ones have found."""

    def __init__(self, excess: ExcessSupply) -> None:
        self.known: dict[float, Excess] = {}
        self._excess = excess

    def try_prices(self, prices: Iterable[float]) -> Agreements[None]:
        if new := sorted({price for price in prices if abs(price) <= FARTHEST_PRICE} - self.known.keys()):
            self.known.update(zip(new, (yield from self._excess.at(new)), strict=True))

    def first_reaching(self, *levels: Level) -> Agreements[list[float]]:
        """The least price that reaches each level: −inf if all do, and inf if none does."""
        yield from self.try_prices([-FARTHEST_PRICE, 0.0, FARTHEST_PRICE])
        while trials := [price for level in levels for price in self._trials(level)]:
            yield from self.try_prices(trials)
        brackets = map(self._bracket, levels)
        return [high if low > -math.inf else low for low, high in brackets]

    def _bracket(self, level: Level) -> tuple[float, float]:
        high = min((price for price, excess in self.known.items() if level(excess) >= 0), default=math.inf)
        return max((price for price in self.known if price < high), default=-math.inf), high

    def _trials(self, level: Level) -> list[float]:
        low, high = self._bracket(level)
        if math.isinf(high - low):
            return []
        first, last = _number(low), _number(high)
        trials = [_price(first + (last - first) * part // _PARTS) for part in range(1, _PARTS)]
        # The excess is piecewise linear, so once one piece is left the secant is right but for rounding.
        below, above = level(self.known[low]), level(self.known[high])
        if math.isfinite(above - below):
            trials += _around(low + (high - low) * (below / (below - above)))
        return [price for price in trials if low < price < high]


def _around(price: float) -> list[float]:
    return [_price(_number(price) + floats) for floats in (-256, -4, -1, 0, 1, 4, 256)]


def _number(price: float) -> int:
    size = int.from_bytes(struct.pack(">d", abs(price)))
    return -size if price < 0 else size


def _price(number: int) -> float:
    size: float = struct.unpack(">d", abs(number).to_bytes(8))[0]
    return -size if number < 0 else size
