"""Mistakes in a deployment that show in what other processes say."""

from typing import Literal

from node_service.errors import BadInput, BadMessage
from node_service.fleet.config import Fleet
from node_service.protocol.messages import VERSION, Call, Status


def check_same_fleet(fleet: Fleet, sender: str, message: Status | Call) -> None:
    if not message.id or not message.fleet:
        raise BadMessage("it names no process or no fleet")
    if message.v != VERSION:
        raise BadInput(
            f"{sender} speaks version {message.v} of the frames and this node version {VERSION}; "
            "install the same ZoomQ on all"
        )
    if message.fleet != fleet.digest:
        raise BadInput(f"its fleet file differs from that of {sender}; give every node the same one")


class Twins:
    """Of two processes under one name, the older stays."""

    def __init__(self, own_id: int, now: float) -> None:
        self.rival: tuple[int, float] | None = None
        """The other's id, and this one's age on first seeing it. Fixed ages give both the same verdict."""
        self._id, self._born_at = own_id, now

    def meet(self, other: Status, now: float) -> Literal["stay", "leave"] | None:
        """None until the other has seen this one too."""
        if not self.rival or self.rival[0] != other.id:
            self.rival = (other.id, now - self._born_at)
        if not other.rival or other.rival[0] != self._id:
            return None
        return "stay" if (self.rival[1], self._id) > (other.rival[1], other.id) else "leave"
