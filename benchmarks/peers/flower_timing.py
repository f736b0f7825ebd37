"""What all of Flower's servers here have in common: no evaluation rounds, and a clock."""

import json
import time
from typing import Any

import numpy as np
from flwr.common import ndarrays_to_parameters, parameters_to_ndarrays
from flwr.server import History, Server, ServerConfig, SimpleClientManager, start_server
from flwr.server.strategy import FedAvg


def strategy_options(clients: int, start: np.ndarray) -> dict[str, Any]:
    return {
        "fraction_evaluate": 0.0,
        "min_fit_clients": clients,
        "min_available_clients": clients,
        "initial_parameters": ndarrays_to_parameters([start]),
    }


class TimedServer(Server):
    """Starts its clock only when all clients have connected."""

    def __init__(self, strategy: FedAvg) -> None:
        super().__init__(client_manager=SimpleClientManager(), strategy=strategy)

    def serve(self, address: str, rounds: int) -> None:
        start_server(server_address=address, server=self, config=ServerConfig(num_rounds=rounds))

    def fit(self, num_rounds: int, timeout: float | None) -> tuple[History, float]:
        self.client_manager().wait_for(self.strategy.min_available_clients)
        gathered_at = time.monotonic()
        history, seconds = self.run_rounds(num_rounds)
        (x,) = parameters_to_ndarrays(self.parameters)
        print(json.dumps({"gathered_at": gathered_at, "seconds": seconds, "x": x.ravel().tolist()}))
        return history, seconds

    def run_rounds(self, rounds: int) -> tuple[History, float]:
        return super().fit(rounds, timeout=None)
