"""Fleets for the tests, and the check that their answer is right."""

import numpy as np
from hypothesis import strategies as st

from node_service import Fleet
from node_service.graphs.graph import Graph


@st.composite
def digraphs(draw, most_nodes=7):
    """Strongly connected: each new node hangs on one earlier node's out-edge and another's in-edge."""
    nodes = [f"n{index}" for index in range(draw(st.integers(1, most_nodes)))]
    edges = []
    if draw(st.booleans()):
        edges += zip(nodes, [*nodes[1:], nodes[0]], strict=True)
    else:
        for index, node in enumerate(nodes[1:], start=1):
            earlier = st.sampled_from(nodes[:index])
            edges += [(draw(earlier), node), (node, draw(earlier))]
    edges += draw(st.lists(st.tuples(*[st.sampled_from(nodes)] * 2), max_size=12))
    return Graph(draw(st.permutations(nodes)), edges)


def network_of(graph):
    return {"nodes": list(graph.nodes), "edges": graph.edges}


def write_table(path, features, target, names=None):
    names = names or [f"f{column}" for column in range(np.shape(features)[1])]
    rows = [[*map(repr, row), str(y)] for row, y in zip(np.asarray(features).tolist(), target, strict=True)]
    path.write_text("".join(",".join(cells) + "\n" for cells in [[*names, "y"], *rows]))
    return path


def table_fleet(folder, features, target, nodes=5, solver=None, **problem):
    """`nodes` is a count for equal shares, or else each node's number of rows."""
    shares = np.array_split(
        np.arange(len(target)), nodes if isinstance(nodes, int) else np.cumsum(nodes)[:-1]
    )
    for number, rows in enumerate(shares, start=1):
        write_table(folder / f"n{number:02}.csv", features[rows], np.asarray(target)[rows])
    return Fleet(
        network={"nodes": len(shares), "topology": "random"},
        problem={"data": str(folder / "{node}.csv"), "target": "y", **problem},
        solver=solver or {},
    )


def own_cost_fleet(nodes=3, **solver):
    """For a cost that is given in code."""
    return Fleet(network={"nodes": nodes, "topology": "ring"}, problem={"model": "python"}, solver=solver)


def private(fleet):
    """With the default method of a private fleet, unless one was given."""
    return Fleet(**fleet.model_dump(exclude_unset=True, by_alias=True), private=True)


def assert_right(result, optimum, tolerance=1e-6, doubt=1e-12):
    """`doubt` is the relative error of `optimum` itself."""
    assert result.status == "converged", result.message
    assert result.nodes and all(own["x"] == result.x for own in result.nodes.values())
    error, size = np.linalg.norm(np.subtract(result.x, optimum)), max(np.linalg.norm(optimum), 1)
    assert error <= tolerance * size
    assert not result.certified or error <= result.error_bound + doubt * size
