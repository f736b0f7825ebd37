"""A Flower server with FedAvg or FedAvgM. Arguments: ADDRESS CLIENTS UNKNOWNS ROUNDS MOMENTUM."""

import sys

import numpy as np
from flwr.server.strategy import FedAvg, FedAvgM

from benchmarks.peers.flower_timing import TimedServer, strategy_options

if __name__ == "__main__":
    address, clients, unknowns, rounds, momentum = sys.argv[1:]
    options = strategy_options(int(clients), np.zeros((int(unknowns), 1)))
    strategy = FedAvgM(server_momentum=float(momentum), **options) if float(momentum) else FedAvg(**options)
    TimedServer(strategy).serve(address, int(rounds))
