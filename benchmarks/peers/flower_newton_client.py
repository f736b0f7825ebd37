"""A Flower client that sends gradients and Hessians. Arguments: ADDRESS COST_FILE PLAN."""

import json
import sys

import numpy as np
from flwr.client import NumPyClient, start_client
from flwr.common import Config, Metrics, NDArrays

from benchmarks.peers.newton import Plan
from benchmarks.regression import Regression


class Derivatives(NumPyClient):
    def __init__(self, cost: Regression, plan: Plan, precision: type[np.floating]) -> None:
        self.cost, self.plan, self.precision = cost, plan, precision
        self.rounds = 0

    def fit(self, parameters: NDArrays, config: Config) -> tuple[NDArrays, int, Metrics]:
        (x,) = parameters
        contribution = self.plan.contribution(self.cost, x, self.plan.sends_hessian[self.rounds])
        self.rounds += 1
        # The cost carries its own weight, because SecAgg+ would round a weight that the server applies.
        return [contribution.astype(self.precision)], 1, {}


if __name__ == "__main__":
    address, cost_file, plan = sys.argv[1:]
    client = Derivatives(Regression.load(cost_file), Plan.decode(plan), np.float32)
    start_client(server_address=address, client=client.to_client(), insecure=True)
    print(json.dumps({"messages": 2 * client.rounds}))
