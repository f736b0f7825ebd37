"""Generated graphs, all strongly connected, on the nodes 0 to n − 1.

Every device draws the graph for itself, so only `Random.random()` and exactly rounded arithmetic are used:
they alone give the same numbers on every Python version and processor.
"""

import itertools
import math
from collections.abc import Iterator
from random import Random

import numpy as np
from numpy.typing import NDArray

Edges = Iterator[tuple[int, int]]


def ring(n: int) -> Edges:
    """Each node sends to the next."""
    return ((node, (node + 1) % n) for node in range(n))


def complete(n: int) -> Edges:
    return ((sender, receiver) for sender in range(n) for receiver in range(n) if sender != receiver)


def grid(n: int) -> Edges:
    """Two-way links in rows of ⌈√n⌉ nodes; the last row may be short."""
    width = math.isqrt(n - 1) + 1
    across = ((node - 1, node) for node in range(n) if node % width)
    down = ((node - width, node) for node in range(width, n))
    return _both_ways(itertools.chain(across, down))


def random(n: int, edge_probability: float, seed: int) -> Edges:
    """A one-way ring in random order, and each other ordered pair with the given probability."""
    draw = Random(seed).random
    order = sorted(range(n), key=lambda _: draw())
    yield from ((order[sender], order[receiver]) for sender, receiver in ring(n))
    yield from (edge for edge in complete(n) if draw() < edge_probability)


def geometric(n: int, seed: int) -> Edges:
    """Radios scattered over a square, all with the shortest range that connects them."""
    draw = Random(seed).random
    x, y = np.array([(draw(), draw()) for _ in range(n)]).T

    def squared_distances(node: int) -> NDArray[np.float64]:
        across, down = x - x[node], y - y[node]
        return np.asarray(across * across + down * down)

    # That range is the longest link of a minimum spanning tree, which Prim's algorithm grows.
    joined = np.zeros(n, dtype=bool)
    to_tree = squared_distances(0)
    reach = 0.0
    for _ in range(n):
        nearest = int(np.where(joined, np.inf, to_tree).argmin())
        joined[nearest] = True
        reach = max(reach, to_tree[nearest])
        to_tree = np.minimum(to_tree, squared_distances(nearest))
    for node in range(n):
        yield from ((node, int(other)) for other in np.flatnonzero(squared_distances(node) <= reach))


def _both_ways(links: Edges) -> Edges:
    for one, other in links:
        yield one, other
        yield other, one
