"""Counting a FiTQuAC fleet's traffic, in a third of the simulator's time.

The nodes' own programs and consensus run here too. Only the links, timers and roll call are left out.
"""

from collections import Counter
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Any

from node_service.consensus.agreement import Integers, Seat
from node_service.consensus.fitquac import FiTQuAC
from node_service.fleet.config import Fleet
from node_service.protocol import frames, varint
from node_service.protocol.messages import Plan
from node_service.protocol.program import Journal, program
from node_service.runtime.inputs import Inputs


@dataclass(frozen=True)
class Count:
    x: list[float]
    steps: int
    token_bits: int
    """As the paper counts them."""
    frames: int
    frame_bytes: int
    """Headers, M and m, the votes and the final measurement of the error included."""


def count_traffic(fleet: Fleet) -> Count:
    graph, inputs, plan = fleet.graph, Inputs(fleet), Plan(epoch=1, members={})
    schemes = {name: FiTQuAC(graph, name, fleet.seed, fleet.network.diameter) for name in graph.nodes}
    programs = {
        name: program(fleet, inputs.read(name), plan, Seat(graph.nodes, rank), None, Journal())
        for name, rank in graph.index.items()
    }
    sent: Counter[tuple[int, ...]] = Counter()  # most frames repeat, so each is encoded once
    ended, outputs = _resume(programs, dict.fromkeys(programs))
    while not ended:
        ended, outputs = _resume(programs, _agree(schemes, outputs, sent))

    ending = outputs[graph.nodes[0]].ending
    return Count(
        x=ending.x,
        steps=ending.steps,
        token_bits=sum(scheme.token_bits for scheme in schemes.values()),
        frames=sent.total(),
        frame_bytes=sum(times * len(frames.seal(0, 0, varint.encode(body))) for body, times in sent.items()),
    )


def _agree(
    schemes: Mapping[str, FiTQuAC], requests: Mapping[str, Integers], sent: Counter[tuple[int, ...]]
) -> dict[str, Integers]:
    rounds = {name: scheme.agree(requests[name]) for name, scheme in schemes.items()}
    ended, outputs = _resume(rounds, dict.fromkeys(rounds))
    while not ended:
        mail = {name: [outputs[sender].send[name] for sender in own.expect] for name, own in outputs.items()}
        sent.update(tuple(frame) for inbox in mail.values() for frame in inbox)
        ended, outputs = _resume(rounds, mail)
    return outputs


def _resume(
    generators: Mapping[str, Generator[Any, Any, Any]], replies: Mapping[str, Any]
) -> tuple[bool, dict[str, Any]]:
    """Whether the generators have ended, and what each returned or else yielded."""
    yielded, returned = {}, {}
    for name, generator in generators.items():
        try:
            yielded[name] = generator.send(replies[name])
        except StopIteration as stop:
            returned[name] = stop.value
    assert not (yielded and returned), "all nodes stop in the same round"
    return bool(returned), yielded or returned
