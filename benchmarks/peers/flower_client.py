"""A Flower client that takes one gradient step a round. Arguments: ADDRESS COST_FILE STEP."""

import json
import sys

from flwr.client import NumPyClient, start_client
from flwr.common import Config, Metrics, NDArrays

from benchmarks.regression import Regression


class GradientStep(NumPyClient):
    def __init__(self, cost: Regression, step: float) -> None:
        self.cost = cost
        self.step = step / cost.weight  # the server applies the weight, by row counts
        self.messages = 0

    def fit(self, parameters: NDArrays, config: Config) -> tuple[NDArrays, int, Metrics]:
        (x,) = parameters
        self.messages += 2  # the request and this reply
        return [x - self.step * self.cost.gradient(x)], self.cost.rows, {}


if __name__ == "__main__":
    address, cost_file, step = sys.argv[1:]
    client = GradientStep(Regression.load(cost_file), float(step))
    start_client(server_address=address, client=client.to_client(), insecure=True)
    print(json.dumps({"messages": client.messages}))
