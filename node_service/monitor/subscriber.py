"""The monitor's one link to the fleet: a subscription to its status topics."""

import time
from typing import NoReturn

from node_service.monitor.aggregator import Aggregator
from node_service.mqtt.connection import Connected, Connection, Disconnected, Event, Received
from node_service.mqtt.endpoint import Endpoint
from node_service.protocol.effects import Subscribe
from node_service.protocol.topics import Topics


async def subscribe(endpoint: Endpoint, aggregator: Aggregator) -> NoReturn:
    """Feed `aggregator` until cancelled, through any outage. Raises BadInput if the broker refuses."""

    def on_event(event: Event) -> None:
        match event:
            case Received(topic, payload, retained):
                aggregator.receive(topic, payload, time.monotonic(), retained)
            case Connected():
                connection.send(Subscribe((Topics(aggregator.fleet.name).status("#"),)))
                aggregator.connected(time.monotonic())
            case Disconnected(url, reason):
                aggregator.disconnected(f"No connection to {url} ({reason}); trying again.")

    connection = Connection(endpoint, "zoomq-monitor", on_event, persistent=True)
    await connection.keep_up()
