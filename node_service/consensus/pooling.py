"""Agreement on real numbers and text, built from agreement on integers."""

import struct
from collections.abc import Sequence

import numpy as np

from node_service.arithmetic import Vector
from node_service.consensus.agreement import Agreements, add_up, greatest

ZERO_EXPONENT = -1075
"""Below that of any other float."""

_BYTES_PER_INTEGER = 6


def exponents(own: Vector) -> Agreements[Sequence[int]]:
    """For each entry, the least e such that every node's value is below 2^e in size."""
    return (yield from greatest(np.where(own == 0, ZERO_EXPONENT, np.frexp(own)[1]).tolist()))


def pooled(own: Vector, bits: int) -> Agreements[Vector]:
    """The sum over all nodes, each term rounded down to `bits` bits of the largest."""
    shifts = bits - np.array((yield from exponents(own)), dtype=np.intc)
    cells = yield from add_up(to_integers(np.floor(np.ldexp(own, shifts))))
    return np.ldexp(np.array(cells, dtype=np.float64), -shifts)


def to_integers(whole: Vector) -> list[int]:
    """Whole floats as Python's integers, which never overflow."""
    if np.abs(whole).max(initial=0.0) < 2.0**62:
        return list(whole.astype(np.int64).tolist())
    return [int(value) for value in whole.tolist()]


def announce(numbers: Sequence[int] | None) -> Agreements[Sequence[int]]:
    """Everyone learns the non-negative numbers of the one node that gives any."""
    (length,) = yield from greatest([len(numbers or ())])
    return (yield from greatest(numbers or [0] * length))


def pack_floats(values: Sequence[float]) -> list[int]:
    return list(struct.unpack(f"<{len(values)}Q", struct.pack(f"<{len(values)}d", *values)))


def unpack_floats(numbers: Sequence[int]) -> list[float]:
    return list(struct.unpack(f"<{len(numbers)}d", struct.pack(f"<{len(numbers)}Q", *numbers)))


def pack_texts(texts: Sequence[str]) -> list[int]:
    # 0xFF occurs in no UTF-8, so it can end each text.
    data = b"".join(text.encode(errors="replace") + b"\xff" for text in texts)
    starts = range(0, len(data), _BYTES_PER_INTEGER)
    return [int.from_bytes(data[start : start + _BYTES_PER_INTEGER], "little") for start in starts]


def unpack_texts(numbers: Sequence[int]) -> list[str]:
    data = b"".join(number.to_bytes(_BYTES_PER_INTEGER, "little") for number in numbers)
    return [text.decode() for text in data.split(b"\xff")[:-1]]
