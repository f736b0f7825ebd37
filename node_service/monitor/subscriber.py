"""The monitor's one link to the fleet: a subscription to its status topics."""

import time
from collections.abc import Iterator
from typing import NoReturn

from node_service.monitor.aggregator import Aggregator
from node_service.mqtt.connection import Acknowledged, Connected, Connection, Disconnected, Event, Received
from node_service.mqtt.endpoint import Endpoint
from node_service.protocol.effects import Subscribe
from node_service.protocol.topics import Topics


async def subscribe(endpoint: Endpoint, aggregator: Aggregator) -> NoReturn:
    """Feed `aggregator` until cancelled, through any outage. Raises BadInput if the broker refuses."""
    await _Subscriber(endpoint, aggregator).connection.keep_up()


class _Subscriber:
    def __init__(self, endpoint: Endpoint, aggregator: Aggregator) -> None:
        self.connection = Connection(endpoint, "monitor", self._on_event, persistent=True)
        self._aggregator, self._topics = aggregator, Topics(aggregator.fleet.name)
        self._is_subscribed = False
        self._heard: set[str] = set()
        """The topics that have brought a message in this session."""

    def _on_event(self, event: Event) -> None:
        match event:
            case Connected():
                self._is_subscribed, self._heard = False, set()
                self.connection.send(Subscribe((self._topics.status("#"),)))
            case Acknowledged():
                self._note_subscribed()
                # Some brokers give retained messages only to a filter that has no wildcard.
                self.connection.fetch_retained(self._unheard_statuses())
            case Received(topic, payload, retained):
                self._note_subscribed()  # a message may overtake the acknowledgement
                if not (retained and topic in self._heard):  # else it is a repeat, or older
                    self._aggregator.receive(topic, payload, time.monotonic(), retained)
                if (parsed := self._topics.parse(topic)) and parsed[1] in self._aggregator.fleet.graph.index:
                    self._heard.add(topic)
            case Disconnected(url, reason):
                self._aggregator.disconnected(f"No connection to {url} ({reason}); trying again.")

    def _note_subscribed(self) -> None:
        """A login alone does not count as a connection, since the subscription may yet be refused."""
        if not self._is_subscribed:
            self._is_subscribed = True
            self._aggregator.connected(time.monotonic())

    def _unheard_statuses(self) -> Iterator[str]:
        topics = map(self._topics.status, self._aggregator.fleet.graph.nodes)
        return (topic for topic in topics if topic not in self._heard)
