"""The messages by which Home Assistant discovers a node's outputs. No I/O."""

import json
import math
import zlib
from typing import Any

from node_service.fleet.config import Fleet
from node_service.fleet.problem import model_of, request_of
from node_service.protocol.effects import Publish
from node_service.protocol.topics import Topics


def availability(fleet: Fleet, node: str, is_online: bool) -> Publish:
    topic = Topics(fleet.name).out(node, "availability")
    return Publish(topic, b"online" if is_online else b"offline", retain=True, confirm=True)


def announcements(fleet: Fleet, node: str) -> list[Publish]:
    """A sensor for each output, and one device for them all."""
    messages, device = [], f"zoomq/{fleet.name}/{node}"
    for output in fleet.outputs:
        topic = Topics(fleet.name).out(node, output)
        config = {
            "unique_id": f"{device}/{output}",
            "state_topic": topic,
            "availability_topic": availability(fleet, node, True).topic,
            "device": {
                "identifiers": [device],
                "name": f"{fleet.name} {node}",
                "manufacturer": "ZoomQ",
                "model": model_of(fleet.problem).name,
            },
            **_particulars(fleet, output, topic),
        }
        where = f"homeassistant/sensor/{_identifier(node)}/{_identifier(fleet.name)}_{output}/config"
        messages.append(Publish(where, json.dumps(config).encode(), retain=True, confirm=True))
    return messages


def _particulars(fleet: Fleet, output: str, topic: str) -> dict[str, Any]:
    if output == "plan":  # a state is one short value, so the plan itself goes into the attributes
        return {
            "name": "Planned draw",
            "value_template": "{{ value_json.values() | map('first') | sum | round(3) }}",
            "json_attributes_topic": topic,
            "device_class": "power",
            "unit_of_measurement": "kW",
        }
    if output != "prediction":
        return {"name": output.capitalize(), "state_class": "measurement"}
    assert fleet.live
    request = request_of(fleet.problem)
    is_number = not request.columns.labels or len(request.classes) == 2
    return {
        "name": f"Predicted {request.columns.target}",
        "expire_after": math.ceil(fleet.live.max_age),
        **({"state_class": "measurement"} if is_number else {}),
    }


def _identifier(name: str) -> str:
    """Home Assistant ignores a discovery topic with a dot. The checksum keeps a.b apart from a_b."""
    return f"{name.replace('.', '_')}-{zlib.crc32(name.encode()):08x}" if "." in name else name
