"""The monitor's one link to the fleet: a subscription to its status topics."""

import asyncio
import secrets
import time
from typing import NoReturn

import aiomqtt

from node_service.monitor.aggregator import Aggregator
from node_service.protocol.topics import Topics
from node_service.runtime.endpoint import Endpoint

_RETRY_S = 0.5


async def subscribe(endpoint: Endpoint, aggregator: Aggregator) -> NoReturn:
    """Feed `aggregator` until cancelled, through any outage. Raises BadInput if the login is refused."""
    statuses = Topics(aggregator.fleet.name).status("#")
    # Brokers drop the older of two clients with one id, and there may be many monitors.
    identifier = f"zoomq-monitor-{secrets.token_hex(4)}"
    while True:
        try:
            async with endpoint.client(identifier) as client:
                await client.subscribe(statuses)
                aggregator.connected(time.monotonic())
                async for message in client.messages:
                    aggregator.receive(message.topic.value, message.payload, time.monotonic(), message.retain)
        except aiomqtt.MqttError as error:
            if refusal := endpoint.refusal(error):
                raise refusal from None
            aggregator.disconnected(f"No connection to {endpoint.url} ({error}); trying again.")
        await asyncio.sleep(_RETRY_S)
