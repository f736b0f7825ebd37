"""Which broker a fleet's clients use."""

from node_service.fleet.config import Fleet
from node_service.mqtt.endpoint import Endpoint


def endpoint_of(fleet: Fleet, url: str | None) -> Endpoint:
    """The broker at `url`, else at ZOOMQ_BROKER, else the fleet file's."""
    own = fleet.broker.url
    return Endpoint.of(url, own if isinstance(own, str) else ",".join(own), fleet.broker.client_id)
