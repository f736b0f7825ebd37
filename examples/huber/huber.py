"""Huber regression: squared loss for small residuals, and linear for large ones, so outliers count little."""

import zlib

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Huber:
    def __init__(self, design: Array, target: Array, threshold: float = 0.3, l2: float = 1e-3) -> None:
        self.design, self.target, self.threshold, self.l2 = design, target, threshold, l2
        self.dimension = design.shape[1]
        # These two are optional. With `convexity`, the error bound is proven and not just estimated.
        self.convexity = l2
        self.smoothness = float(np.linalg.norm(design, 2)) ** 2 + l2

    def value(self, x: Array) -> float:
        sizes = np.abs(self.design @ x - self.target)
        inner = np.minimum(sizes, self.threshold)
        return float(inner @ (sizes - inner / 2) + self.l2 / 2 * x @ x)

    def gradient(self, x: Array) -> Array:
        residuals = np.clip(self.design @ x - self.target, -self.threshold, self.threshold)
        return residuals @ self.design + self.l2 * x


def make_cost(node: str) -> Huber:
    """A real node would read its own log here. This one makes up readings of y = 2t − 1."""
    random = np.random.default_rng(zlib.crc32(node.encode()))
    t = random.uniform(0, 5, 50)
    y = 2 * t - 1 + random.normal(0, 0.1, 50) + 30 * (random.random(50) < 0.1)
    return Huber(np.column_stack([t, np.ones(50)]), y)
