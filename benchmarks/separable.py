"""A cost of any size whose gradient is cheap, so that a step's time is ZoomQ's own."""

import zlib

import numpy as np

from benchmarks.regression import Array


class Separable:
    """Σⱼ ½ curvatureⱼ (xⱼ − centerⱼ)², with curvatures from 1 to 30. The name of the node is the seed."""

    def __init__(self, dimension: int, node: str) -> None:
        draw = np.random.default_rng(zlib.crc32(node.encode()))
        self.dimension = dimension
        self.curvature = np.geomspace(1, 20, dimension) * draw.uniform(1, 1.5, dimension)
        self.center = draw.normal(size=dimension)
        self.convexity = float(self.curvature.min())
        self.smoothness = float(self.curvature.max())

    def value(self, x: Array) -> float:
        return float(self.curvature @ (x - self.center) ** 2 / 2)

    def gradient(self, x: Array) -> Array:
        return self.curvature * (x - self.center)
