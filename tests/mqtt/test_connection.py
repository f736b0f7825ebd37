"""A connection through slow, silent and broken networks."""

import asyncio
import gc
import os
import socket
import subprocess
import sys
import threading

import psutil
import pytest

from node_service.mqtt import connection, dialing, session
from node_service.mqtt.connection import Acknowledged, Connected, Disconnected, Received
from node_service.protocol.effects import Publish
from node_service.runtime.event_loop import run_loop
from tests.mqtt.client import Client
from tests.proxy import Proxy, reset
from tests.support import PATIENCE_S, free_port, wait_until

SPEED_UP = 10
CONNACK = b"\x20\x02\0\0"


@pytest.fixture
def quick_keepalive(monkeypatch):
    monkeypatch.setattr(session, "TICK_S", session.TICK_S / SPEED_UP)


async def test_a_connection_that_dies_in_silence_is_made_anew(broker, quick_keepalive):
    with Proxy(broker) as proxy:
        async with Client(proxy.url) as idle, Client(proxy.url) as busy:
            await idle.is_in()
            await busy.is_in()
            proxy.silence()
            async with asyncio.timeout(PATIENCE_S):
                while Disconnected not in busy.seen:
                    busy.connection.send(Publish("heartbeat", b"x" * 100))
                    await asyncio.sleep(0.05)
            for client in (idle, busy):
                assert (await client.next(Disconnected)).reason == "the broker has stopped answering"
                await client.is_in()
                assert await client.echo(b"back") == b"back"


async def test_a_large_message_on_a_slow_link_is_waited_for_both_ways(broker, quick_keepalive):
    with Proxy(broker, 8000 * SPEED_UP) as proxy:
        async with Client(proxy.url) as client:
            await client.is_in()
            client.connection.send(Publish("echo", payload := os.urandom(120_000)))
            assert client.connection.unsent_bytes >= len(payload)
            await asyncio.to_thread(wait_until, lambda: proxy.bytes_up > 20_000, "the first bytes")
            assert client.connection.unsent_bytes or proxy.bytes_up > len(payload)
            assert (await client.next(Received)).payload == payload
            assert await client.echo(b"more") == b"more"
            assert Disconnected not in client.seen
            await asyncio.to_thread(wait_until, lambda: not client.connection.unsent_bytes, "an empty queue")


async def test_a_flush_waits_as_long_as_a_slow_link_needs(broker, monkeypatch):
    monkeypatch.setattr(connection, "_FLUSH_S", 0.01)
    with Proxy(broker, 100_000) as proxy:
        async with Client(proxy.url) as client:
            await client.is_in()
            client.connection.send(Publish("status", bytes(50_000), confirm=True))
            await client.connection.flush()
            assert client.seen.count(Acknowledged) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="asks the kernel")
async def test_unsent_bytes_include_the_kernels_queue(monkeypatch):
    monkeypatch.setattr("node_service.mqtt.keepalive._PING_EVERY_BYTES", 10**9)
    monkeypatch.setattr(session, "TICK_S", PATIENCE_S)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        async with Client(f"127.0.0.1:{server.getsockname()[1]}") as client:
            with (await asyncio.to_thread(server.accept))[0] as deaf:
                deaf.sendall(CONNACK)
                await client.next(Connected)
                client.connection.send(Publish("a", bytes(50_000)))
                await asyncio.sleep(0.1)
                assert 40_000 < client.connection.unsent_bytes < 50_100


@pytest.mark.parametrize("run", [run_loop, asyncio.run], ids=["the node's loop", "asyncio's"])
def test_a_reset_while_data_is_unread_is_noticed_without_the_keepalive(run, monkeypatch):
    monkeypatch.setattr(session, "TICK_S", 2 * PATIENCE_S)

    async def main():
        with socket.create_server(("127.0.0.1", 0)) as server:
            async with Client(f"127.0.0.1:{server.getsockname()[1]}") as client:
                accepted, _ = await asyncio.to_thread(server.accept)
                accepted.sendall(CONNACK)
                await client.next(Connected)
                await asyncio.sleep(0.05)  # so that it has nothing left to write
                accepted.sendall(b"\x30\x04\0\x01ab" * 1000)
                reset(accepted)
                return await client.next(Disconnected)

    assert run(main()).reason == "the connection broke"


async def test_a_name_that_does_not_resolve_is_tried_again(broker, monkeypatch):
    known, look_up = {}, socket.getaddrinfo

    def resolver(host, *arguments, **options):
        if host not in known:
            raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")
        return look_up(known[host], *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolver)
    async with Client(f"mqtt://broker.invalid:{broker.port}") as client:
        await client.next(Disconnected, "the name broker.invalid does not resolve")
        known["broker.invalid"] = "127.0.0.1"
        await client.is_in()


async def test_a_look_up_that_hangs_holds_one_thread(monkeypatch):
    calls, over = [], threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: calls.append(0) or (over.wait() and []))
    monkeypatch.setattr(dialing, "LOOK_UP_S", 0.02)
    async with Client("mqtt://hangs.invalid") as client:
        for _ in range(5):
            await client.next(Disconnected, "does not resolve")
    over.set()
    assert len(calls) <= 1


STOPPED_WHILE_DIALING = """
import asyncio, socket, sys, threading
from node_service.mqtt import dialing
from node_service.runtime.event_loop import run_loop
from tests.mqtt.client import Client

look_up, hang, dialing.HANDSHAKE_S = socket.getaddrinfo, threading.Event().wait, 1000
socket.getaddrinfo = lambda host, *a, **k: look_up(host, *a, **k) if host[0] == "1" else hang()

async def main():
    async with Client("hangs.invalid"), Client(f"mqtts://{sys.argv[1]}"), Client(f"ws://{sys.argv[1]}"):
        while threading.active_count() < 4:
            await asyncio.sleep(0.01)

run_loop(main())
"""


def test_a_process_ends_while_a_look_up_and_handshakes_hang():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        command = [sys.executable, "-c", STOPPED_WHILE_DIALING, f"127.0.0.1:{mute.getsockname()[1]}"]
        ended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert (ended.returncode, ended.stderr) == (0, "")


async def test_members_are_tried_in_order_past_one_that_is_down_and_one_that_hangs(broker, monkeypatch):
    monkeypatch.setattr(session, "LOGIN_S", 1)
    with socket.create_server(("127.0.0.1", 0)) as mute, Proxy(broker) as third, Proxy(broker) as fourth:
        urls = f"127.0.0.1:{free_port()}, 127.0.0.1:{mute.getsockname()[1]},{third.url},{fourth.url}"
        async with Client(urls) as client:
            assert await client.is_in() == third.url
            third.links[0].close()
            assert (await client.next(Disconnected)).url == third.url
            assert await client.is_in() == fourth.url


async def test_a_cluster_that_is_down_gives_one_steady_reason(broker):
    urls = f"{broker.url},mqtt://127.0.0.1:{free_port()}"
    async with Client(urls) as client:
        await client.is_in()
        broker.kill()
        await client.next(Disconnected, "broke")
        for _ in range(3):
            assert await client.next(Disconnected, "refused") == (urls, "Connection refused")


async def test_reconnecting_leaks_nothing(broker, monkeypatch):
    for name in ("FIRST_RETRY_S", "_RAREST_RETRY_S"):
        monkeypatch.setattr(connection, name, 0)
    monkeypatch.setenv("ZOOMQ_CLIENT_ID", "shared")  # so the broker throws off the one for the other
    urls = f"ws://localhost:{broker.port},127.0.0.1:{free_port()},localhost:{broker.port}"

    async def held_after(logins):
        async with Client(urls, persistent=True) as one, Client(urls, persistent=True):
            for _ in range(logins):
                await one.next(Connected)
            assert len(asyncio.all_tasks()) < 15 and threading.active_count() < threads + 5
            files = psutil.Process().num_fds()
        del one
        gc.collect()
        return files, len(gc.get_objects())

    threads = threading.active_count()
    gc.disable()  # a socket must not wait for the collector
    try:
        (files, objects), (later_files, later_objects) = await held_after(10), await held_after(300)
    finally:
        gc.enable()
    assert later_files < files + 5 and later_objects < objects + 300
