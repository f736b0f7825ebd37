"""Where one broker ends, and what a cluster would carry: an estimate from the measured cost of a message."""

import math

from benchmarks.report import roughly, table

_CLUSTERS = (1, 4, 16)
_LINK_BYTES_A_SECOND = 1e9 / 8
_MINUTE_S = 60


def estimate(message_s: float, messages_a_node: float, plan_bytes_a_node: float) -> str:
    rows = []
    for brokers in _CLUSTERS:
        # In a cluster, a message costs both the sender's broker and the receiver's as much as it costs now.
        rate = max(1, brokers / 2) / message_s
        by_messages = _MINUTE_S * rate / messages_a_node
        # The plan lists n nodes and goes to n nodes.
        by_plan = math.sqrt(_MINUTE_S * brokers * _LINK_BYTES_A_SECOND / plan_bytes_a_node)
        rows.append((f"{brokers}", *map(roughly, (rate, by_messages, by_plan))))
    header = ("brokers", "messages a second", "nodes, by messages", "nodes, by the plan")
    return (
        "### Where one broker ends: an estimate\n\n"
        f"In the largest run, Mosquitto spent {1e6 * message_s:.0f} µs of processor time on a message, "
        f"and the plan took {plan_bytes_a_node:.0f} bytes a node.\n"
        "The table extrapolates from that, to the fleet whose fit would keep the brokers busy for a minute.\n"
        f"**None of it is measured.**\n\n{table(header, rows, text_columns=0)}"
    )
