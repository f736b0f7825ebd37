"""The Newton server behind Flower's own `SecAggPlusWorkflow`. Arguments: ADDRESS CLIENTS UNKNOWNS PLAN."""

import sys
import time
from collections.abc import Iterable

from flwr.app import ConfigRecord, Message
from flwr.common import FitIns
from flwr.compat.common.recorddict_compat import arrayrecord_to_parameters, parameters_to_arrayrecord
from flwr.server import History, LegacyContext
from flwr.server.client_proxy import ClientProxy
from flwr.server.server import fit_clients
from flwr.server.workflow import SecAggPlusWorkflow
from flwr.server.workflow.constant import MAIN_CONFIGS_RECORD, MAIN_PARAMS_RECORD, Key

from benchmarks.peers.flower_newton_server import Newton
from benchmarks.peers.flower_records import new_context, packed, unpacked
from benchmarks.peers.flower_timing import TimedServer
from benchmarks.peers.newton import Plan

_WORKFLOW = SecAggPlusWorkflow(
    # The fewest that Flower allows, and so the quickest.
    num_shares=3,
    reconstruction_threshold=2,
    # The clients weight and scale their own numbers.
    max_weight=1.0,
    clipping_range=1.0,
    # The finest: Flower rounds to int32. The modulus leaves room for the sum of 512 clients.
    quantization_range=2**31 - 1,
    modulus_range=2**40,
)


class StreamGrid:
    """As much of Flower's `Grid` as the workflow calls."""

    def __init__(self, clients: Iterable[ClientProxy]) -> None:
        self._clients = dict(enumerate(clients, start=1))
        for node_id, client in self._clients.items():
            client.node_id = node_id

    def send_and_receive(self, messages: Iterable[Message], timeout: float | None) -> list[Message]:
        requests = {message.metadata.dst_node_id: message for message in messages}
        instructions = [
            (self._clients[node_id], FitIns(packed(request.content), {"to": node_id}))
            for node_id, request in requests.items()
        ]
        results, failures = fit_clients(instructions, max_workers=None, timeout=timeout, group_id=0)
        if failures:
            raise RuntimeError(f"a client failed: {failures[0]}")
        return [
            Message(unpacked(result.parameters), reply_to=requests[client.node_id])
            for client, result in results
        ]


class SecAggServer(TimedServer):
    def run_rounds(self, rounds: int) -> tuple[History, float]:
        grid = StreamGrid(self.client_manager().all().values())
        context = LegacyContext(new_context(), strategy=self.strategy, client_manager=self.client_manager())
        state, start = context.state, self.strategy.initial_parameters
        state[MAIN_PARAMS_RECORD] = parameters_to_arrayrecord(start, keep_input=True)
        began = time.monotonic()
        for number in range(1, rounds + 1):
            state[MAIN_CONFIGS_RECORD] = ConfigRecord({Key.CURRENT_ROUND: number})
            _WORKFLOW(grid, context)
        self.parameters = arrayrecord_to_parameters(state[MAIN_PARAMS_RECORD], keep_input=True)
        return context.history, time.monotonic() - began


if __name__ == "__main__":
    address, clients, unknowns, plan = sys.argv[1:]
    strategy = Newton(int(clients), int(unknowns), Plan.decode(plan))
    SecAggServer(strategy).serve(address, strategy.plan.rounds)
