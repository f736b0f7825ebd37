"""Carry SecAgg+'s records over the gRPC stream that Flower's other rows use.

Flower ships SecAgg+ for its SuperLink, whose nodes poll for messages and start a process for each one.
That would be timed in place of the protocol.
"""

from flwr.app import Context, RecordDict
from flwr.common import Parameters
from flwr.common.serde import recorddict_from_proto, recorddict_to_proto
from flwr.proto.recorddict_pb2 import RecordDict as ProtoRecordDict
from flwr.supercore.task_identity import TaskIdentity


def packed(records: RecordDict) -> Parameters:
    return Parameters([recorddict_to_proto(records).SerializeToString()], tensor_type="")


def unpacked(parameters: Parameters) -> RecordDict:
    return recorddict_from_proto(ProtoRecordDict.FromString(parameters.tensors[0]))


def new_context() -> Context:
    """Also gives this process the identity without which Flower makes no message."""
    TaskIdentity.run_id = TaskIdentity.node_id = TaskIdentity.task_id = 0
    return Context(run_id=0, node_id=0, node_config={}, state=RecordDict(), run_config={})
