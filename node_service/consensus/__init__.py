"""Exact agreement on integers over a directed graph: a file per scheme. No I/O."""

from collections.abc import Callable

from node_service.consensus.fitquac import FiTQuAC
from node_service.consensus.scheme import Scheme
from node_service.consensus.tree import Tree
from node_service.graph import Graph

SCHEMES: dict[str, Callable[[Graph, str, int, int | None], Scheme]] = {"tree": Tree, "fitquac": FiTQuAC}
"""Each is built from the members' graph, the node's name, the seed and the bound on the diameter."""
