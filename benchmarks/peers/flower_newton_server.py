"""A Flower server that takes Newton steps. Arguments: ADDRESS CLIENTS UNKNOWNS PLAN."""

import sys

import numpy as np
from flwr.common import FitRes, Metrics, Parameters, ndarrays_to_parameters, parameters_to_ndarrays
from flwr.server.client_proxy import ClientProxy
from flwr.server.strategy import FedAvg

from benchmarks.peers.flower_timing import TimedServer, strategy_options
from benchmarks.peers.newton import Directions, Plan


class Newton(FedAvg):
    def __init__(self, clients: int, unknowns: int, plan: Plan) -> None:
        self.x, self.plan, self.directions = np.zeros(unknowns), plan, Directions(plan, unknowns)
        super().__init__(**strategy_options(clients, self.x))

    def aggregate_fit(
        self, server_round: int, results: list[tuple[ClientProxy, FitRes]], failures: list[object]
    ) -> tuple[Parameters, Metrics]:
        if failures:
            raise RuntimeError(f"a client failed: {failures[0]}")
        sent = [parameters_to_ndarrays(reply.parameters)[0] for _, reply in results]
        direction = self.directions.of(np.mean(sent, axis=0, dtype=np.float64))
        self.x = self.x + self.plan.steps[server_round - 1] * direction
        return ndarrays_to_parameters([self.x]), {}


if __name__ == "__main__":
    address, clients, unknowns, plan = sys.argv[1:]
    strategy = Newton(int(clients), int(unknowns), Plan.decode(plan))
    TimedServer(strategy).serve(address, strategy.plan.rounds)
