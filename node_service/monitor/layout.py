"""Where the page draws each node."""

import math

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from node_service.graphs.graph import Graph

Points = NDArray[np.float64]

_MOST_ON_A_CIRCLE = 32
_MOST_TO_UNFOLD = 500
_LEAST_DIAMETER_WITH_A_SHAPE = 6
_UNFOLDING_ROUNDS = 100
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def positions(graph: Graph) -> list[list[float]]:
    """A point within [-1, 1]² for each node, in order."""
    count = len(graph.nodes)
    if count <= _MOST_ON_A_CIRCLE:
        points = _polar(np.full(count, float(count > 1)), 2 * math.pi / count)
    else:
        points = _polar(np.sqrt((np.arange(count) + 0.5) / count), _GOLDEN_ANGLE)  # a sunflower's seeds
    # Rings, grids and radio meshes have a shape to show. A small world is a tangle however it is drawn.
    if 1 < count <= _MOST_TO_UNFOLD:
        hops = nx.floyd_warshall_numpy(nx.Graph(graph.edges), graph.nodes)
        if hops.max() >= _LEAST_DIAMETER_WITH_A_SHAPE:
            points = _unfold(hops)
    rounded: list[list[float]] = points.round(4).tolist()
    return rounded


def _polar(radii: Points, turn: float) -> Points:
    """Points at these radii, each `turn` clockwise from the last, starting at the top."""
    angles = turn * np.arange(len(radii))
    return np.column_stack([radii * np.sin(angles), -radii * np.cos(angles)])


def _unfold(hops: Points) -> Points:
    """Points whose distances match the hops between them. The networkx equivalent would need SciPy."""
    # Classical scaling finds the overall shape.
    centering = np.eye(len(hops)) - 1 / len(hops)
    spreads, axes = np.linalg.eigh(-centering @ hops**2 @ centering / 2)
    points = axes[:, :-3:-1] * np.sqrt(np.abs(spreads[:-3:-1]))
    points += _polar(np.full(len(hops), 0.01), _GOLDEN_ANGLE)  # nodes with the same neighbours coincide
    # Stress majorization, with most weight on neighbours, keeps them from piling up.
    weights = np.where(hops > 0, 1 / np.maximum(hops, 1) ** 3, 0)
    for _ in range(_UNFOLDING_ROUNDS):
        distances = np.hypot(*(axis[:, None] - axis for axis in points.T))
        push = weights * hops / np.maximum(distances, 1e-9)
        wanted = (weights - push) @ points + push.sum(axis=1)[:, None] * points
        points = (points + wanted / weights.sum(axis=1)[:, None]) / 2
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    scaled: Points = points / np.abs(points).max()
    return scaled
