"""Watching GraDeZoQuC's iterates at one quantization level, in bounded memory."""

import hashlib
import math
from collections.abc import Sequence
from typing import Literal

_RECENT = 256
_WILD = 1000


class CycleDetector:
    """The paper zooms when x repeats its predecessor, but rounding can also make x cycle for ever."""

    def __init__(self, start: Sequence[int]) -> None:
        self._last = start
        self._recent = {_digest(start): None}
        self._landmark = b""
        self._steps = 0
        self._first_move: int | None = None

    def visit(self, cells: Sequence[int]) -> Literal["moving", "settled", "unstable"]:
        move = max(abs(a - b) for a, b in zip(cells, self._last, strict=True))
        self._last, self._steps = cells, self._steps + 1
        if self._first_move is None:
            self._first_move = move
        # With a stable step the moves never grow, and a cycle is only as wide as the rounding.
        width = _WILD * math.isqrt(len(cells))
        if move > width * (self._first_move + 1):
            return "unstable"
        digest = _digest(cells)
        if digest in self._recent or digest == self._landmark:
            return "settled" if move <= width else "unstable"
        self._recent[digest] = None
        if len(self._recent) > _RECENT:
            del self._recent[next(iter(self._recent))]
        if self._steps.bit_count() == 1:  # Brent's method finds the longer cycles.
            self._landmark = digest
        return "moving"


def _digest(cells: Sequence[int]) -> bytes:
    return hashlib.blake2b(repr(list(cells)).encode(), digest_size=16).digest()
