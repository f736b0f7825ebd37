"""Counting a FiTQuAC fleet's traffic, in a third of the simulator's time.

The nodes' own programs and consensus run here too. Only the links, timers and roll call are left out.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from node_service.consensus.agreement import Integers, Membership
from node_service.consensus.fitquac import FiTQuAC
from node_service.consensus.lockstep import SynchronousRounds, resume_all
from node_service.fleet.config import Fleet
from node_service.fleet.spec import spec_of
from node_service.protocol import frames, varint
from node_service.protocol.messages import Plan
from node_service.protocol.program import Progress, program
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
        name: program(
            spec_of(fleet), inputs.read(name), plan, Membership(graph.nodes, rank), None, Progress()
        )
        for name, rank in graph.index.items()
    }
    sent: Counter[tuple[int, ...]] = Counter()  # most frames repeat, so each is encoded once
    ended, outputs = resume_all(programs, dict.fromkeys(programs))
    while not ended:
        ended, outputs = resume_all(programs, _agree(schemes, outputs, sent))

    solution = outputs[graph.nodes[0]].solution
    return Count(
        x=solution.x,
        steps=solution.steps,
        token_bits=sum(scheme.token_bits for scheme in schemes.values()),
        frames=sent.total(),
        frame_bytes=sum(times * len(frames.seal(0, 0, varint.encode(body))) for body, times in sent.items()),
    )


def _agree(
    schemes: Mapping[str, FiTQuAC], requests: Mapping[str, Integers], sent: Counter[tuple[int, ...]]
) -> dict[str, Integers]:
    rounds = SynchronousRounds({name: scheme.agree(requests[name]) for name, scheme in schemes.items()})
    sent.update(tuple(frame) for frames_of_round in rounds for frame in frames_of_round)
    return rounds.outcomes
