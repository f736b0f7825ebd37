"""A node's connection to the broker, made anew whenever it breaks."""

import asyncio
import contextlib
import math
from collections.abc import Coroutine
from random import SystemRandom
from typing import Any, NoReturn, Protocol

import aiomqtt

from node_service.errors import BadInput
from node_service.protocol.effects import Publish, Subscribe, Unsubscribe
from node_service.runtime.client import MOST_UNSENT, Client
from node_service.runtime.endpoint import Endpoint

_FIRST_RETRY_S, _RAREST_RETRY_S = 0.2, 3.0
_STEADY_S = 5.0
_FAREWELL_S = 2.0


class Listener(Protocol):
    def connected(self) -> None: ...
    def disconnected(self, reason: str) -> None: ...
    def receive(self, topic: str, payload: bytes, retained: bool) -> None: ...


class Connection:
    def __init__(self, endpoint: Endpoint, name: str, will: aiomqtt.Will, listener: Listener) -> None:
        self._endpoint, self._will, self._listener = endpoint, will, listener
        self._random = SystemRandom()  # a user's cost may seed the shared generator
        # Kept across reconnections, so that the broker ends the old one at once. Yet not the bare name:
        # two processes under one name would throw each other off before either could tell.
        self._identifier = f"{name[:14]}-{self._random.getrandbits(32):08x}"
        self._client: Client | None = None
        self._unsent: set[asyncio.Task[object]] = set()
        self._broken: asyncio.Future[BadInput | aiomqtt.MqttError] = asyncio.Future()

    async def keep_up(self) -> NoReturn:
        """Until cancelled. Raises BadInput if the broker refuses this node."""
        retry_s, loop = _FIRST_RETRY_S, asyncio.get_running_loop()
        while True:
            began = loop.time()
            error = await self._one_connection()
            if isinstance(error, BadInput):
                raise error
            if refusal := self._endpoint.refusal(error):
                raise refusal
            _raise_if_cancelled()
            self._listener.disconnected(str(error))
            if loop.time() - began > _STEADY_S:
                retry_s = _FIRST_RETRY_S
            await asyncio.sleep(retry_s * self._random.uniform(0.5, 1))
            retry_s = min(1.5 * retry_s, _RAREST_RETRY_S)

    def send(self, request: Publish | Subscribe | Unsubscribe) -> None:
        """Requests go out in order, since tasks start in the order in which they were made."""
        if not (client := self._client) or len(self._unsent) >= MOST_UNSENT:
            return
        # Keepalive finds a dead connection, so no call needs a timer of its own.
        call: Coroutine[Any, Any, object]
        match request:
            case Publish(topic, payload, retain, confirm=False) if not self._unsent:
                client.post(topic, payload, retain)
                return
            case Publish(topic, payload, retain, confirm):
                call = client.publish(topic, payload, int(confirm), retain, timeout=math.inf)
            case Subscribe(filters):
                call = self._subscribe(client, filters)
            case Unsubscribe(filter_):
                call = client.unsubscribe(filter_, timeout=math.inf)
        task = asyncio.create_task(call)
        self._unsent.add(task)
        task.add_done_callback(self._on_done)

    async def flush(self) -> None:
        if self._unsent:
            await asyncio.wait(self._unsent, timeout=_FAREWELL_S)

    async def _one_connection(self) -> BadInput | aiomqtt.MqttError:
        """Returns what ended it."""
        client = self._endpoint.client(self._identifier, self._will, self._listener.receive)
        client.pending_calls_threshold = MOST_UNSENT
        self._broken = asyncio.Future()
        watch, farewell_s = None, 0.05
        try:
            await client.__aenter__()
            _raise_if_cancelled()
            self._client, farewell_s = client, _FAREWELL_S
            # Messages go straight to the listener, so all that this can do is fail.
            watch = asyncio.ensure_future(anext(client.messages))
            watch.add_done_callback(self._on_done)
            self._listener.connected()
            return await self._broken
        except aiomqtt.MqttError as error:
            return error
        finally:
            self._client = None
            for task in [*self._unsent, *filter(None, [watch])]:
                task.cancel()
            # After a timed-out login too: the broker might yet accept it, and one day fire its will.
            leaving = asyncio.create_task(_leave(client))
            await asyncio.wait([leaving], timeout=farewell_s)
            leaving.cancel()

    async def _subscribe(self, client: aiomqtt.Client, filters: tuple[str, ...]) -> None:
        codes = await client.subscribe([(filter_, 0) for filter_ in filters], timeout=math.inf)
        for filter_, code in zip(filters, codes, strict=False):
            if getattr(code, "is_failure", False):
                raise BadInput(f"the broker refused a subscription to {filter_}; allow it in its access list")

    def _on_done(self, task: "asyncio.Task[Any]") -> None:
        self._unsent.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self._broken.done():
            broke = aiomqtt.MqttError("the connection broke")
            self._broken.set_result(error if isinstance(error, BadInput) else broke)


async def _leave(client: aiomqtt.Client) -> None:
    with contextlib.suppress(aiomqtt.MqttError, OSError):
        await client.__aexit__(None, None, None)


def _raise_if_cancelled() -> None:
    """Python 3.11's `wait_for`, which aiomqtt logs in with, can swallow a cancellation."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
