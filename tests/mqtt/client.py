"""A connection whose events a test can wait for."""

import asyncio

from node_service.mqtt.connection import Acknowledged, Connected, Connection, Received
from node_service.mqtt.endpoint import Endpoint
from node_service.protocol.effects import Publish, Subscribe
from tests.support import PATIENCE_S


class Client:
    """An async context manager. It subscribes to `echo` after each login."""

    def __init__(self, url, **options):
        self._events, self.seen = asyncio.Queue(), []
        self.connection = Connection(Endpoint.of(url, ""), "test", self._on_event, **options)

    async def __aenter__(self):
        self.task = asyncio.create_task(self.connection.keep_up())
        self.task.add_done_callback(self._events.put_nowait)
        return self

    async def __aexit__(self, *_):
        self.task.cancel()
        await asyncio.wait([self.task])

    def _on_event(self, event):
        if isinstance(event, Connected):
            self.connection.send(Subscribe(("echo",)))
        self.seen.append(type(event))
        self._events.put_nowait(event)

    async def next(self, kind, saying=""):
        """Raises whatever ends the connection first."""
        async with asyncio.timeout(PATIENCE_S):
            while not (isinstance(event := await self._events.get(), kind) and saying in str(event)):
                if event is self.task:
                    event.result()
        return event

    async def is_in(self):
        url = (await self.next(Connected)).url
        await self.next(Acknowledged)
        return url

    async def echo(self, payload):
        self.connection.send(Publish("echo", payload))
        return (await self.next(Received)).payload
