"""What the session needs of aiomqtt beyond its documented interface. Run these before raising its version."""

import asyncio

import pytest

from node_service import Fleet, serve
from node_service.mqtt.endpoint import Endpoint
from node_service.mqtt.errors import Unreachable
from node_service.mqtt.session import MOST_UNSENT, Session
from node_service.protocol.effects import Publish
from tests.support import PATIENCE_S


def session_on(url, inbox):
    return Session(Endpoint.parse(url), "test", lambda *message: inbox.put_nowait(message))


async def test_a_posted_message_reaches_the_receiver_with_nobody_iterating(broker):
    inbox = asyncio.Queue()
    async with session_on(broker.url, inbox) as session, asyncio.timeout(PATIENCE_S):
        session.post(Publish("a", b"old", retain=True))
        await session.subscribe(["a"])
        session.post(Publish("a", b"new"))
        assert [await inbox.get(), await inbox.get()] == [("a", b"old", True), ("a", b"new", False)]


async def test_the_queue_of_unsent_messages_is_bounded(broker):
    inbox = asyncio.Queue()
    async with session_on(broker.url, inbox) as session, asyncio.timeout(PATIENCE_S):
        await session.subscribe(["a/kept", "a/surplus", "a/end"])
        session.post(Publish("a/kept", b""))
        for _ in range(MOST_UNSENT):
            session.post(Publish("filler", b""))
        session.post(Publish("a/surplus", b""))
        await session.publish(Publish("a/end", b"", confirm=True))
        assert [(await inbox.get())[0] for _ in range(2)] == ["a/kept", "a/end"]


async def test_a_lost_connection_is_not_taken_for_a_refusal(broker):
    async with session_on(broker.url, asyncio.Queue()) as session, asyncio.timeout(PATIENCE_S):
        broker.kill()
        with pytest.raises(Unreachable):
            await session.until_broken()
        with pytest.raises(Unreachable):
            await session.subscribe(["a"])


async def test_cancelling_a_node_that_is_logging_in_is_quiet():
    loop, faults, callers = asyncio.get_running_loop(), [], asyncio.Queue()
    fleet = Fleet(network={"nodes": 1}, problem={"model": "quadratic"})
    loop.set_exception_handler(lambda _, context: faults.append(context))
    async with await asyncio.start_server(lambda *ends: callers.put_nowait(ends), "127.0.0.1", 0) as mute:
        url = f"mqtt://127.0.0.1:{mute.sockets[0].getsockname()[1]}"
        node = asyncio.create_task(serve(fleet, "n01", broker=url))
        reader, writer = await callers.get()
        await reader.read(1)
        node.cancel()
        await asyncio.wait([node])
        await reader.read()
        writer.close()
    assert node.cancelled() and faults == []
