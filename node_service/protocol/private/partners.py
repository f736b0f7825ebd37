"""Which members mask with each other, and whose keys each one needs."""

import functools
import hashlib

from node_service.graphs.graph import Graph
from node_service.protocol.spec import FleetSpec

ALL_PAIRS_UP_TO = 64
"""Nodes. In such a fleet the roll call carries everyone's key."""


def hands_out_lists(fleet: FleetSpec) -> bool:
    """Whether each member gets a list of just the keys that it needs."""
    return fleet.is_private and len(fleet.graph.nodes) > ALL_PAIRS_UP_TO


def partner_count(members: int) -> int:
    """In a larger fleet the members stand in a random ring, and each masks with its k nearest (Bell et al.,
    2020). Colluders cut that ring only with two runs of k/2, which for half of all is rarer than 2⁻⁴⁰."""
    return members - 1 if members <= ALL_PAIRS_UP_TO else 40 + 2 * (members - 1).bit_length()


def partners(fleet: FleetSpec, members: Graph, name: str) -> set[str]:
    if len(members.nodes) <= ALL_PAIRS_UP_TO:
        return set(members.nodes) - {name}
    ring, places = _ring(fleet.name, members.nodes)
    reach = partner_count(len(ring)) // 2
    return {ring[(places[name] + step) % len(ring)] for step in range(-reach, reach + 1) if step}


def contacts(fleet: FleetSpec, members: Graph, name: str) -> list[str]:
    """Its partners and its neighbours in the consensus scheme, in the fleet's order."""
    scheme = fleet.scheme(members, name, fleet.seed, fleet.diameter)
    return sorted(
        partners(fleet, members, name).union(scheme.senders, scheme.receivers), key=members.index.__getitem__
    )


@functools.lru_cache(maxsize=2)
def _ring(fleet: str, members: tuple[str, ...]) -> tuple[list[str], dict[str, int]]:
    """It follows from the names alone, so that a coordinator cannot choose anyone's partners."""
    ring = sorted(members, key=lambda node: hashlib.sha256(f"{fleet}/{node}".encode()).digest())
    return ring, {node: place for place, node in enumerate(ring)}
