"""A Flower server with no evaluation rounds. Arguments: ADDRESS CLIENTS UNKNOWNS ROUNDS MOMENTUM."""

import json
import sys
import time

import numpy as np
from flwr.common import ndarrays_to_parameters, parameters_to_ndarrays
from flwr.server import History, Server, ServerConfig, SimpleClientManager, start_server
from flwr.server.strategy import FedAvg, FedAvgM


class TimedServer(Server):
    """Starts its clock only when all clients have connected."""

    def __init__(self, clients: int, unknowns: int, momentum: float) -> None:
        options = {
            "fraction_evaluate": 0.0,
            "min_fit_clients": clients,
            "min_available_clients": clients,
            "initial_parameters": ndarrays_to_parameters([np.zeros((unknowns, 1))]),
        }
        strategy = FedAvgM(server_momentum=momentum, **options) if momentum else FedAvg(**options)
        super().__init__(client_manager=SimpleClientManager(), strategy=strategy)
        self.clients = clients

    def fit(self, num_rounds: int, timeout: float | None) -> tuple[History, float]:
        self.client_manager().wait_for(self.clients)
        gathered_at = time.monotonic()
        history, seconds = super().fit(num_rounds, timeout)
        (x,) = parameters_to_ndarrays(self.parameters)
        print(json.dumps({"gathered_at": gathered_at, "seconds": seconds, "x": x.ravel().tolist()}))
        return history, seconds


if __name__ == "__main__":
    address, clients, unknowns, rounds, momentum = sys.argv[1:]
    server = TimedServer(int(clients), int(unknowns), float(momentum))
    start_server(server_address=address, server=server, config=ServerConfig(num_rounds=int(rounds)))
