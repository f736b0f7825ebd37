"""One connection to the broker, from the login to its end."""

import asyncio
import contextlib
import math
import socket
from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn, Self

import aiomqtt

from node_service.errors import BadInput
from node_service.mqtt.endpoint import Endpoint
from node_service.protocol.effects import Publish

KEEPALIVE_S = 10
MOST_UNSENT = 20_000
"""Past this, messages are dropped as a bad network would drop them."""

_FAREWELL_S = 2.0
_REFUSED_LOGIN_CODES = (4, 5, 134, 135)  # MQTT 3.1.1's, and the numbers that paho turns them into

Receiver = Callable[[str, bytes, bool], None]
"""Takes a topic, a payload, and whether that was retained."""


class Unreachable(Exception):
    """The connection could not be made, or has broken."""


class Refused(BadInput):
    """The broker will not have this client, or this client will not trust the broker."""


class Session:
    """An async context manager. Entering it and its coroutines raise Unreachable or Refused.

    Make one for each attempt: a reused client hides a refused password.
    """

    def __init__(
        self, endpoint: Endpoint, client_id: str, receive: Receiver, will: Publish | None = None
    ) -> None:
        self._endpoint = endpoint
        self._client = _Client(
            endpoint.host,
            endpoint.port,
            identifier=client_id,
            username=endpoint.username,
            password=endpoint.password,
            will=aiomqtt.Will(will.topic, will.payload, retain=will.retain) if will else None,
            keepalive=KEEPALIVE_S,
            tls_context=endpoint.tls_context(),
            queue_type=_handing_to(receive),
            # Frames are tiny and each waits on the last, so Nagle's algorithm would cost a factor of four.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._client.pending_calls_threshold = MOST_UNSENT
        self._backlog = 0

    async def __aenter__(self) -> Self:
        try:
            await self._client.__aenter__()
            _raise_if_cancelled()
        except BaseException as error:
            # After a timed-out login too: the broker might yet accept it, and one day fire its will.
            await self._leave(patience_s=0.05)
            if not isinstance(error, aiomqtt.MqttError):
                raise
            _raise_if_cancelled()
            raise self._refusal(error) or Unreachable(str(error)) from None
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._leave(_FAREWELL_S)

    def post(self, message: Publish) -> None:
        """Publish at QoS 0, without the task and the event that `publish` needs for each message."""
        self._backlog = self._backlog + 1 if self._client.has_unsent else 0
        if self._backlog < MOST_UNSENT:
            self._client.post(message)

    # Keepalive finds a dead connection, so no call needs a timer of its own.

    async def publish(self, message: Publish) -> None:
        with _as_unreachable():
            topic, payload, retain, confirm = message
            await self._client.publish(topic, payload, int(confirm), retain, timeout=math.inf)

    async def subscribe(self, filters: Sequence[str]) -> None:
        with _as_unreachable():
            codes = await self._client.subscribe([(filter_, 0) for filter_ in filters], timeout=math.inf)
        for filter_, code in zip(filters, codes, strict=False):
            if getattr(code, "is_failure", False):
                raise Refused(f"the broker refused a subscription to {filter_}; allow it in its access list")

    async def unsubscribe(self, filter_: str) -> None:
        with _as_unreachable():
            await self._client.unsubscribe(filter_, timeout=math.inf)

    async def until_broken(self) -> NoReturn:
        with _as_unreachable():
            while True:
                await anext(self._client.messages)  # messages go to the receiver, so this can only fail

    async def _leave(self, patience_s: float) -> None:
        async def leave() -> None:
            with contextlib.suppress(aiomqtt.MqttError, OSError):
                await self._client.__aexit__(None, None, None)

        leaving = asyncio.create_task(leave())
        await asyncio.wait([leaving], timeout=patience_s)
        leaving.cancel()

    def _refusal(self, error: aiomqtt.MqttError) -> Refused | None:
        """Explain a failed login that trying again would not mend."""
        url, username = self._endpoint.url, self._endpoint.username
        if isinstance(error, aiomqtt.MqttCodeError) and error.rc in _REFUSED_LOGIN_CODES:
            who = f"user {username!r} or its password" if username else "an anonymous login"
            return Refused(
                f"the broker at {url} refused {who}; "
                "check ZOOMQ_USERNAME and ZOOMQ_PASSWORD or ZOOMQ_PASSWORD_FILE"
            )
        # A device with no clock yet finds every certificate "not yet valid", and that passes.
        if "CERTIFICATE_VERIFY_FAILED" in str(error) and "not yet valid" not in str(error):
            return Refused(
                f"the certificate of the broker at {url} is not trusted ({error}); "
                "set ZOOMQ_CA_FILE to its CA, and connect by a name or address that it lists"
            )
        return None


class _Client(aiomqtt.Client):
    """All use of aiomqtt's private parts. tests/mqtt/test_session.py fails if a new version changes them."""

    @property
    def has_unsent(self) -> bool:
        return self._client.want_write()

    def post(self, message: Publish) -> None:
        self._client.publish(message.topic, message.payload, 0, message.retain)

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except asyncio.CancelledError:
            # aiomqtt 2.5 does this after a timeout alone, and its callbacks trip over a cancelled future.
            self._connected = asyncio.Future()
            raise


def _handing_to(receive: Receiver) -> type[asyncio.Queue[aiomqtt.Message]]:
    """A queue that keeps no message and passes each on at once. Iterating would cost a task for each."""

    class Direct(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            receive(item.topic.value, item.payload, item.retain)

    return Direct


@contextlib.contextmanager
def _as_unreachable() -> Iterator[None]:
    try:
        yield
    except aiomqtt.MqttError:
        raise Unreachable("the connection broke") from None


def _raise_if_cancelled() -> None:
    """Python 3.11's `wait_for`, which aiomqtt logs in with, can swallow a cancellation."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
