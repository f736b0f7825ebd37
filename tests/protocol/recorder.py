"""A fleet on the simulator, behind a broker that records every message and may change any."""

import json
from collections import defaultdict
from random import Random

from node_service import Faults
from node_service.protocol.frames import HEADER_BYTES
from node_service.runtime.inputs import Inputs
from node_service.runtime.simulator import Simulation


class Recorder:
    def __init__(self, fleet, cost=None, seed=0, identities=None, tamper=lambda topic, payload: payload):
        self.fleet, self.payloads = fleet, defaultdict(list)
        self.simulation = simulation = Simulation(fleet, Inputs(fleet, cost).read, Faults())
        simulation.random_bytes, simulation.identities = Random(seed).randbytes, identities or {}
        publish = simulation.network.publish

        def record(sender, topic, payload, retain):
            self.payloads[topic].append(payload)
            publish(sender, topic, tamper(topic, payload), retain)

        simulation.network.publish = record

    def run(self, until_s=60, absent=()):
        for name in self.fleet.graph.nodes:
            if name not in absent:
                self.simulation.start(name)
        self.simulation.network.run(until_s)
        return self

    @property
    def results(self):
        return self.simulation.results

    @property
    def edges(self):
        """The frames' bodies, by sender and receiver."""
        return {
            tuple(topic.split("/")[2:]): [
                frame[HEADER_BYTES:] for frame in frames if len(frame) > HEADER_BYTES
            ]
            for topic, frames in self.payloads.items()
            if "/e/" in topic
        }

    @property
    def documents(self):
        """Everything that is not a frame."""
        return [
            json.loads(payload)
            for topic, payloads in self.payloads.items()
            if "/e/" not in topic
            for payload in payloads
        ]


def leaves_of(document):
    """Every key, text and number in it."""
    if isinstance(document, dict):
        document = [*document, *document.values()]
    return (
        [leaf for part in document for leaf in leaves_of(part)] if isinstance(document, list) else [document]
    )
