"""FiTQuAC's pattern with nothing else: each round, send on every out-edge and wait for every in-edge.

The event loop and the socket options are those of a node. Arguments: FLEET NAME BROKER ROUNDS PAYLOAD_BYTES.
"""

import json
import socket
import sys
import time
from collections import Counter

import aiomqtt

from node_service import load
from node_service.mqtt.endpoint import Endpoint
from node_service.protocol.topics import Topics
from node_service.runtime.event_loop import run_loop


async def main(fleet_file: str, name: str, url: str, rounds: int, payload: bytes) -> None:
    fleet = load(fleet_file)
    topics = Topics(fleet.name)
    out_edges = [topics.edge(name, receiver) for receiver in fleet.graph.successors[name]]
    in_edges = [topics.edge(sender, name) for sender in fleet.graph.predecessors[name]]
    heard: Counter[str] = Counter()

    broker, no_delay = Endpoint.parse(url), (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    async with aiomqtt.Client(broker.host, broker.port, identifier=name, socket_options=[no_delay]) as client:

        async def hear(awaited: list[str], times: int) -> None:
            while any(heard[topic] < times for topic in awaited):
                heard[(await anext(client.messages)).topic.value] += 1

        await client.subscribe([(topics.edge("+", name), 0), (topics.status("+"), 0)])
        await client.publish(topics.status(name), b"ready", retain=True)
        await hear([topics.status(node) for node in fleet.graph.nodes], times=1)
        began = time.monotonic()
        for number in range(1, rounds + 1):
            for topic in out_edges:
                await client.publish(topic, payload)
            await hear(in_edges, times=number)
        print(json.dumps({"seconds": time.monotonic() - began, "messages": rounds * len(out_edges)}))


if __name__ == "__main__":
    fleet_file, name, url, rounds, payload_bytes = sys.argv[1:]
    run_loop(main(fleet_file, name, url, int(rounds), bytes(int(payload_bytes))))
