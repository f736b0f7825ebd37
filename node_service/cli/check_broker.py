"""Trying a node's topics on a broker. Brokers deny in silence, so the only proof is an echo.

A running fleet is not disturbed: the client has an id of its own, retains nothing,
and sends only bytes that nodes cannot decode and therefore drop.
"""

import asyncio
import contextlib
import secrets
from collections.abc import Sequence

from node_service.errors import BadInput
from node_service.fleet.config import Fleet
from node_service.mqtt.endpoint import Endpoint
from node_service.mqtt.errors import Unreachable
from node_service.mqtt.session import Session
from node_service.protocol.effects import Publish
from node_service.protocol.frames import PROBE
from node_service.protocol.topics import Topics
from node_service.wording import listed

ECHO_TIMEOUT_S = 3.0


async def check_broker(fleet: Fleet, endpoint: Endpoint, node: str) -> str:
    """Say what works for `node` with this login, or raise BadInput."""
    topics, graph = Topics(fleet.name), fleet.graph
    own = [topics.status(node), topics.call(node)]
    edges = [topics.edge(node, receiver) for receiver in graph.successors[node]]
    edges += [topics.edge(sender, node) for sender in graph.predecessors[node]]
    foreign = [topics.call(other) for other in graph.successors[node][:1]]
    try:
        heard = await _echoes(endpoint, [*own, *edges, *foreign])
    except Unreachable as error:
        raise BadInput(
            f"cannot use the broker at {endpoint.url}: {error}; "
            "start it, or correct broker.url, ZOOMQ_BROKER or --broker"
        ) from None

    # A login that may not speak for other nodes is held to the graph, and no edge leads back to its sender.
    is_confined = bool(foreign) and heard.isdisjoint(foreign)
    if silent := [topic for topic in own + edges * (not is_confined) if topic not in heard]:
        raise BadInput(
            f"the broker at {endpoint.url} took the login but passes nothing on {listed(silent, most=3)}; "
            f"log in as {node}, choose the node with --name, or allow these topics in its access list"
        )
    if heard.issuperset(edges):
        return f"the status and edge topics of {node} work"
    return f"the status topics of {node} work; its edges are untested, as this login cannot use both ends"


async def _echoes(endpoint: Endpoint, topics: Sequence[str]) -> set[str]:
    """The topics on which a message came back."""
    token = secrets.token_hex(6)
    probe = PROBE + b"zoomq check " + token.encode() + b"\xff"  # ends inside an integer: never a frame
    heard: set[str] = set()
    all_heard = asyncio.Event()

    def receive(topic: str, payload: bytes, _retained: bool) -> None:
        if payload == probe:
            heard.add(topic)
        if len(heard) == len(topics):
            all_heard.set()

    async with Session(endpoint, f"zq-check-{token}", receive) as session:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(ECHO_TIMEOUT_S):
                await session.subscribe(topics)
                for topic in topics:
                    session.post(Publish(topic, probe))
                await all_heard.wait()
    return heard
