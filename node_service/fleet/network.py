"""From the `[network]` section to a strongly connected graph."""

import re

from node_service.errors import BadInput
from node_service.fleet import topologies
from node_service.fleet.config import Fleet
from node_service.graph import Graph


def build_graph(fleet: Fleet) -> Graph:
    network = fleet.network
    nodes = network.nodes
    if isinstance(nodes, int):
        nodes = [f"n{number:0{max(2, len(str(nodes)))}}" for number in range(1, nodes + 1)]
    if network.edges is not None:
        edges = network.edges
    elif network.file and network.file.endswith(".graphml"):
        import networkx

        edges = list(networkx.DiGraph(networkx.read_graphml(fleet.folder / network.file)).edges)
    elif network.file:
        lines = (fleet.folder / network.file).read_text().splitlines()
        edges = [(line.split()[0], line.split()[1]) for line in lines]
    else:
        assert nodes
        n = len(nodes)
        pairs = {
            "ring": lambda: topologies.ring(n),
            "complete": lambda: topologies.complete(n),
            "grid": lambda: topologies.grid(n),
            "geometric": lambda: topologies.geometric(n, fleet.seed),
            "random": lambda: topologies.random(n, network.edge_probability, fleet.seed),
        }[network.topology or "random"]()
        edges = [(nodes[sender], nodes[receiver]) for sender, receiver in pairs]
    graph = Graph(nodes or sorted({name for edge in edges for name in edge}, key=_natural_order), edges)
    if graph.disconnection:
        raise BadInput(f"{fleet.label}: network: the graph is not strongly connected: {graph.disconnection}")
    if network.diameter is not None and network.diameter < graph.diameter:
        raise BadInput(f"{fleet.label}: network.diameter is below the graph's, which is {graph.diameter}")
    return graph


def _natural_order(name: str) -> tuple[list[str], str]:
    return [part.zfill(64) if part.isdigit() else part for part in re.split(r"(\d+)", name.lower())], name
