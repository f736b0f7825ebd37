"""What `zoomq check` says of the graph, and of the traffic that it will carry."""

from collections.abc import Iterator
from random import Random
from typing import Any

from node_service.consensus.agreement import Integers
from node_service.consensus.fitquac import FiTQuAC
from node_service.fleet.complaints import counted
from node_service.fleet.config import Fleet
from node_service.graph import listed

_TRIAL_MESSAGES = 50_000
_TRIAL_INTEGERS, _TRIAL_SIZE = 5, 1000  # like a gradient after its first few steps


def describe_graph(fleet: Fleet) -> Iterator[str]:
    graph = fleet.graph
    edges = set(graph.edges)
    one_way = sum((receiver, sender) not in edges for sender, receiver in edges)
    degrees = [len(receivers) for receivers in graph.successors.values()]
    reach = f"{min(degrees)} to {max(degrees)}" if min(degrees) < max(degrees) else str(degrees[0])
    yield f"Nodes      {len(graph.nodes):,}: {listed(graph.nodes)}"
    yield (
        f"Graph      strongly connected, diameter {graph.diameter}; {counted(len(edges), 'edge')}, "
        f"{one_way:,} of them one-way; out-degree {reach}"
    )
    messages = f"{2 * (len(graph.nodes) - 1):,}" if fleet.solver.consensus == "tree" else _fitquac_cost(fleet)
    yield f"Messages   {messages} per agreement, by {fleet.solver.consensus} consensus"


def _fitquac_cost(fleet: Fleet) -> str:
    """Each round has a message on every edge. How many rounds the tokens need to mix, only a trial shows."""
    graph, random = fleet.graph, Random(fleet.seed)
    edges = len(graph.edges)
    talks = {
        node: FiTQuAC(graph, node, fleet.seed, fleet.network.diameter).agree(
            Integers(total=[random.randrange(_TRIAL_SIZE) for _ in range(_TRIAL_INTEGERS)])
        )
        for node in graph.nodes
    }
    mail: dict[str, Any] = dict.fromkeys(talks)
    most_rounds = _TRIAL_MESSAGES // max(edges, 1)
    for rounds in range(most_rounds + 1):
        try:
            sent = {node: talk.send(mail[node]) for node, talk in talks.items()}
        except StopIteration:
            return f"about {rounds * edges:,}"
        mail = {node: [sent[sender].send[node] for sender in own.expect] for node, own in sent.items()}
    return f"at least {max(most_rounds + 1, fleet.network.diameter or graph.diameter) * edges:,}"
