"""Exact agreement on integers over a directed graph: a file per scheme. No I/O."""

from node_service.consensus.fitquac import FiTQuAC
from node_service.consensus.scheme import Scheme
from node_service.consensus.tree import Tree

SCHEMES: dict[str, type[Scheme]] = {"tree": Tree, "fitquac": FiTQuAC}
