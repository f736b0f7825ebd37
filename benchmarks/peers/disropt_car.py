"""One car under DISROPT's dual subgradient method. Arguments: FOLDER ROUNDS STEP DECAY."""

import json
import sys
from pathlib import Path

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import DualSubgradientMethod
from disropt.functions import QuadraticForm, Variable
from disropt.problems import ConstraintCoupledProblem
from mpi4py import MPI

from benchmarks.car_park import SHORTFALL_PRICE, CarPark


def main(folder: Path, rounds: int, step: float, decay: float) -> None:
    rank, park = MPI.COMM_WORLD.Get_rank(), CarPark.read(folder)
    energy, most, cars = park.energy[rank], park.most[rank], len(park.energy)
    # Its variables are the kW in the periods in which it is plugged in, and then its shortfall.
    spread = np.eye(len(most))[most > 0]
    spread = np.vstack([spread, np.zeros(len(most))])
    x, last = Variable(len(spread)), np.eye(len(spread))[:, -1:]
    slopes = park.hours * spread @ park.price[:, None] + SHORTFALL_PRICE * last
    cost = QuadraticForm(x, SHORTFALL_PRICE / energy * last @ last.T, slopes)
    charged = (park.hours * spread.sum(axis=1, keepdims=True) + last) @ x
    rules = [x >= 0, x <= spread @ most[:, None] + energy * last, charged == float(energy)]

    others = [other for other in range(cars) if other != rank]
    agent = Agent(in_neighbors=others, out_neighbors=others, in_weights=[1 / cars] * cars)
    agent.set_problem(ConstraintCoupledProblem(cost, rules, spread @ x - park.share[:, None]))
    algorithm = DualSubgradientMethod(agent, np.zeros((len(most), 1)))
    algorithm.run(iterations=rounds, stepsize=lambda k: step / (k + 1) ** decay)
    plan = spread.T @ algorithm.get_result()[1]
    print(json.dumps({"rank": rank, "plan": plan.ravel().tolist(), "messages": rounds * len(others)}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]), float(sys.argv[4]))
