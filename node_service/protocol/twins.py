"""Two processes under one name."""

from typing import Literal

from node_service.protocol.messages import Status


class Twins:
    """The older one stays. Each tells the other its age, and both come to the same verdict."""

    def __init__(self, process: int, now: float) -> None:
        self.rival: tuple[int, float] | None = None
        """The other process, and this one's age on first seeing it."""
        self._process, self._born_at = process, now

    def meet(self, other: Status, fit_id: int, now: float) -> Literal["stay", "leave"] | None:
        """None until the other has seen this one too. Version 1 knows it only by `fit_id`."""
        if not self.rival or self.rival[0] != other.author:
            self.rival = (other.author, now - self._born_at)
        if not other.rival or other.rival[0] not in (self._process, fit_id):
            return None
        return "stay" if (self.rival[1], other.rival[0]) > (other.rival[1], other.author) else "leave"
