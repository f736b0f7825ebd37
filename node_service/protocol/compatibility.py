"""Whether another node belongs with this one."""

from node_service.errors import BadInput, BadMessage
from node_service.protocol.messages import VERSION, Call, Status
from node_service.protocol.spec import FleetSpec


def check_same_fleet(fleet: FleetSpec, sender: str, message: Status | Call) -> None:
    if not message.id or not message.fleet:
        raise BadMessage("it names no process or no fleet")
    if message.v != VERSION:
        raise BadInput(
            f"{sender} speaks version {message.v} of the frames and this node version {VERSION}; "
            "install the same ZoomQ on all"
        )
    if message.fleet != fleet.digest:
        raise BadInput(f"its fleet file differs from that of {sender}; give every node the same one")
