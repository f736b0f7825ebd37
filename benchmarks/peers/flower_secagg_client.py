"""The Newton client behind Flower's own `secaggplus_mod`. Arguments: ADDRESS COST_FILE PLAN."""

import json
import sys

import numpy as np
from flwr.app import Context, Message, MessageType
from flwr.client import Client, start_client
from flwr.client.mod import secaggplus_mod
from flwr.common import Code, FitIns, FitRes, Status
from flwr.compat.common.recorddict_compat import fitres_to_recorddict, recorddict_to_fitins

from benchmarks.peers.flower_newton_client import Derivatives
from benchmarks.peers.flower_records import new_context, packed, unpacked
from benchmarks.peers.newton import Plan
from benchmarks.regression import Regression


class Masking(Client):
    def __init__(self, inner: Client) -> None:
        self.inner, self.state = inner, new_context()
        self.messages = 0

    def fit(self, ins: FitIns) -> FitRes:
        request = Message(unpacked(ins.parameters), ins.config["to"], MessageType.TRAIN)
        reply = secaggplus_mod(request, self.state, self._train)
        self.messages += 2  # the request and this reply
        return FitRes(Status(Code.OK, ""), packed(reply.content), num_examples=0, metrics={})

    def _train(self, request: Message, _: Context) -> Message:
        result = self.inner.fit(recorddict_to_fitins(request.content, keep_input=True))
        return Message(fitres_to_recorddict(result, keep_input=False), reply_to=request)


if __name__ == "__main__":
    address, cost_file, plan = sys.argv[1:]
    client = Masking(Derivatives(Regression.load(cost_file), Plan.decode(plan), np.float64).to_client())
    start_client(server_address=address, client=client, insecure=True)
    print(json.dumps({"messages": client.messages}))
