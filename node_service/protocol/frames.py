"""The frame on an edge topic: a version byte, a four-byte seal, then integers.

The seal is the frame's number plus a checksum of its epoch, edge and integers. So it numbers the frame,
and one that is damaged or from another epoch comes out with a number far from any that is due.
"""

import zlib

from node_service.errors import BadMessage
from node_service.limits import MAX_MESSAGE_BYTES
from node_service.protocol.messages import VERSION

PROBE = bytes([VERSION])
"""Carries nothing, and shows that the edge works."""

_HEADER_BYTES = 5
_MODULUS = 1 << 32


class OtherVersion(BadMessage):
    pass


def edge_key(tag: int, sender: str, receiver: str) -> int:
    return zlib.crc32(f"{tag}/{sender}/{receiver}".encode())


def seal(key: int, number: int, body: bytes) -> bytes:
    return PROBE + ((zlib.crc32(body, key) + number) % _MODULUS).to_bytes(4, "little") + body


def unseal(key: int, due: int, frame: bytes) -> tuple[int, bytes]:
    """How far the frame's number is past `due` (negative if before it), and its body."""
    if frame and frame[0] != VERSION:
        raise OtherVersion(f"its version is {frame[0]}, not {VERSION}")
    if not _HEADER_BYTES <= len(frame) <= MAX_MESSAGE_BYTES:
        raise BadMessage(f"no frame has {len(frame)} bytes")
    body = frame[_HEADER_BYTES:]
    lead = int.from_bytes(frame[1:_HEADER_BYTES], "little") - zlib.crc32(body, key) - due
    return (lead + _MODULUS // 2) % _MODULUS - _MODULUS // 2, body
