"""aiomqtt's client, with a shorter way in and out. A node spends half of its time on messages."""

import asyncio
from collections.abc import Callable
from typing import Self

import aiomqtt

MOST_UNSENT = 20_000
"""Past this, messages are dropped as a bad network would drop them."""

Receiver = Callable[[str, bytes, bool], None]
"""Takes a topic, a payload, and whether that was retained."""


class Client(aiomqtt.Client):
    _backlog = 0

    def post(self, topic: str, payload: bytes, retain: bool) -> None:
        """Publish at QoS 0, without the task and the event that `publish` needs for each message."""
        self._backlog = self._backlog + 1 if self._client.want_write() else 0
        if self._backlog < MOST_UNSENT:
            self._client.publish(topic, payload, 0, retain)

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except asyncio.CancelledError:
            # aiomqtt 2.5 does this after a timeout alone, and its callbacks trip over a cancelled future.
            self._connected = asyncio.Future()
            raise


def handing_to(receive: Receiver) -> type[asyncio.Queue[aiomqtt.Message]]:
    """A queue for the client's messages that keeps none, and passes each on at once."""

    class Handover(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            receive(item.topic.value, item.payload, item.retain)

    return Handover
