"""Two processes under one name."""

from typing import Literal

from node_service.protocol.messages import Status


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
