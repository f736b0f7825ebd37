"""The frame on an edge topic: four bits of version, a seal of 28 bits, then integers.

The seal is a checksum of the frame's epoch, edge and integers, plus a multiple of its number. So it numbers
the frame, and one that is damaged or from another epoch comes out with a number far from any that is due.
"""

import zlib

from node_service.errors import BadMessage
from node_service.limits import MAX_MESSAGE_BYTES
from node_service.protocol.messages import VERSION

PROBE = bytes([VERSION << 4])
"""Carries nothing, and shows that the edge works."""

_HEADER_BYTES = 4
_MODULUS = 1 << 28
_STRIDE = 0x9E3779B  # with a stride of 1, a flipped bit in the seal would give a neighbouring number
_INVERSE_STRIDE = pow(_STRIDE, -1, _MODULUS)


class OtherVersion(BadMessage):
    pass


def edge_key(tag: int, sender: str, receiver: str) -> int:
    return zlib.crc32(f"{tag}/{sender}/{receiver}".encode())


def seal(key: int, number: int, body: bytes) -> bytes:
    header = VERSION * _MODULUS + (zlib.crc32(body, key) + number * _STRIDE) % _MODULUS
    return header.to_bytes(_HEADER_BYTES) + body


def unseal(key: int, due: int, frame: bytes) -> tuple[int, bytes]:
    """How far the frame's number is past `due` (negative if before it), and its body."""
    if frame and frame[0] >> 4 != VERSION:
        raise OtherVersion(f"its version is {frame[0] >> 4}, not {VERSION}")
    if not _HEADER_BYTES <= len(frame) <= MAX_MESSAGE_BYTES:
        raise BadMessage(f"no frame has {len(frame)} bytes")
    body = frame[_HEADER_BYTES:]
    number = (int.from_bytes(frame[:_HEADER_BYTES]) - zlib.crc32(body, key)) * _INVERSE_STRIDE
    return (number - due + _MODULUS // 2) % _MODULUS - _MODULUS // 2, body
