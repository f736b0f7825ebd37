"""One rank of DISROPT's directed gradient tracking. Arguments: FOLDER ROUNDS STEP."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from disropt.agents import Agent
from disropt.algorithms.gradient_tracking import DirectedGradientTracking
from disropt.functions import AbstractFunction
from disropt.problems import Problem
from mpi4py import MPI

from benchmarks.regression import Array, Regression


class ClosedForm(AbstractFunction):
    """Spares DISROPT its automatic differentiation, which would take most of its time."""

    def __init__(self, cost: Regression) -> None:
        self.cost = cost
        self.input_shape = (cost.unknowns, 1)
        self.output_shape = (1, 1)

    def subgradient(self, x: Array) -> Array:
        return self.cost.gradient(x)


def main(folder: Path, rounds: int, step: float) -> None:
    rank = MPI.COMM_WORLD.Get_rank()
    cost = Regression.load(folder / f"{rank}.npz")
    pull, push = np.load(folder / "weights.npy")
    agent = Agent(
        in_neighbors=[other for other in np.flatnonzero(pull[rank]).tolist() if other != rank],
        out_neighbors=[other for other in np.flatnonzero(push[:, rank]).tolist() if other != rank],
        in_weights=pull[rank].tolist(),
        out_weights=push[:, rank].tolist(),
    )
    agent.set_problem(Problem(ClosedForm(cost)))
    algorithm = DirectedGradientTracking(agent, np.zeros((cost.unknowns, 1)))

    MPI.COMM_WORLD.Barrier()
    gathered_at = time.monotonic()
    algorithm.run(iterations=rounds, stepsize=step)
    report = {
        "gathered_at": gathered_at,
        "seconds": time.monotonic() - gathered_at,
        "x": algorithm.get_result().ravel().tolist(),
        "messages": 2 * rounds * len(agent.out_neighbors),  # x and the tracker go separately
    }
    print(json.dumps(report))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))
