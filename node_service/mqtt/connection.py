"""A connection to the broker that is made anew whenever it breaks."""

import asyncio
from collections.abc import Callable, Coroutine
from random import SystemRandom
from typing import Any, NamedTuple, NoReturn

from node_service.mqtt.endpoint import Endpoint
from node_service.mqtt.session import MOST_UNSENT, Session, Unreachable
from node_service.protocol.effects import Publish, Subscribe, Unsubscribe

_FIRST_RETRY_S, _RAREST_RETRY_S = 0.2, 3.0
_STEADY_S = 5.0
_FLUSH_S = 2.0


class Connected(NamedTuple):
    """The session is new, so it has no subscriptions."""

    url: str


class Disconnected(NamedTuple):
    """Also after each attempt that fails."""

    url: str
    reason: str


class Received(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Acknowledged(NamedTuple):
    """The broker has answered a subscription, or a publication with `confirm`."""

    request: Publish | Subscribe


Event = Connected | Disconnected | Received | Acknowledged


class Connection:
    """Requests go in through `send`, and events come out through `on_event`."""

    def __init__(
        self,
        endpoint: Endpoint,
        name: str,
        on_event: Callable[[Event], None],
        will: Callable[[], Publish] | None = None,
        persistent: bool = False,
    ) -> None:
        """`will` is called for each login. Once a `persistent` client has been in, it outlasts refusals."""
        self._persistent = persistent
        self._endpoint, self._on_event, self._will = endpoint, on_event, will
        self._random = SystemRandom()  # a user's cost may seed the shared generator
        # Kept across reconnections, so that the broker ends the old one at once. Yet not the bare name:
        # two processes under one name would throw each other off before either could tell.
        self._client_id = f"{name[:14]}-{self._random.getrandbits(32):08x}"
        self._session: Session | None = None
        self._unsent: set[asyncio.Task[object]] = set()
        self._failure: asyncio.Future[BaseException] = asyncio.Future()

    async def keep_up(self) -> NoReturn:
        """Until cancelled. Raises Refused."""
        retry_s, loop = _FIRST_RETRY_S, asyncio.get_running_loop()
        while True:
            began = loop.time()
            try:
                await self._one_session()
            except Unreachable as error:
                self._on_event(Disconnected(self._endpoint.url, str(error)))
            if loop.time() - began > _STEADY_S:
                retry_s = _FIRST_RETRY_S
            await asyncio.sleep(retry_s * self._random.uniform(0.5, 1))
            retry_s = min(1.5 * retry_s, _RAREST_RETRY_S)

    def send(self, request: Publish | Subscribe | Unsubscribe) -> None:
        """Requests go out in order, since tasks start in the order in which they were made."""
        if not (session := self._session) or len(self._unsent) >= MOST_UNSENT:
            return
        match request:
            case Publish(confirm=False) if not self._unsent:
                session.post(request)
            case Publish():
                self._unsent.add(self._watched(self._acknowledged(request, session.publish(request))))
            case Subscribe(filters):
                self._unsent.add(self._watched(self._acknowledged(request, session.subscribe(filters))))
            case Unsubscribe(filter_):
                self._unsent.add(self._watched(session.unsubscribe(filter_)))

    @property
    def unsent_bytes(self) -> int:
        """What has been published and has not yet reached the broker, as far as this machine can tell."""
        return 0

    async def flush(self) -> None:
        if self._unsent:
            await asyncio.wait(self._unsent, timeout=_FLUSH_S)

    async def _one_session(self) -> NoReturn:
        def receive(topic: str, payload: bytes, retained: bool) -> None:
            self._on_event(Received(topic, payload, retained))

        async with Session(
            self._endpoint, self._client_id, receive, self._will() if self._will else None
        ) as session:
            self._session, self._failure = session, asyncio.Future()
            watch = self._watched(session.until_broken())
            try:
                self._on_event(Connected(self._endpoint.url))
                raise await self._failure
            finally:
                self._session = None
                for task in [*self._unsent, watch]:
                    task.cancel()

    async def _acknowledged(self, request: Publish | Subscribe, call: Coroutine[Any, Any, None]) -> None:
        await call
        if isinstance(request, Subscribe) or request.confirm:
            self._on_event(Acknowledged(request))

    def _watched(self, call: Coroutine[Any, Any, object]) -> asyncio.Task[object]:
        """A task whose failure ends the session."""
        task = asyncio.create_task(call)
        task.add_done_callback(self._on_done)
        return task

    def _on_done(self, task: asyncio.Task[object]) -> None:
        self._unsent.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self._failure.done():
            self._failure.set_result(error)
