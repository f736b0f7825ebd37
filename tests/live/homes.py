"""Homes of real processes, whose sensors and automations are mosquitto_pub and mosquitto_sub."""

import csv
import json
import tomllib

import numpy as np

from node_service import Fleet
from tests.outsider import first_message, publish
from tests.standing import Site
from tests.support import wait_until

# Zigbee2MQTT's thermometer, Tasmota's plug, and on c a Shelly in its place.
FLEET = """
name = "homes"
{top}
[network]
nodes = ["a", "b", "c"]
topology = "complete"
[problem]
target = "power"
{problem}
[service]
refit_every = 0.5
{service}
[live]
sample_every = 0.05
{live}
[live.columns]
outdoor = {{ topic = "zigbee2mqtt/{{node}} garden", field = "temperature" }}
power = {{ topic = "tele/{{node}}/SENSOR", field = "ENERGY.Power", scale = 0.001 }}
[live.nodes.c]
power = {{ topic = "shellyplus1pm/events/rpc", field = 'params."switch:0".apower', scale = 0.001 }}
"""


def fleet_text(top="", problem="", service="", live=""):
    return FLEET.format(top=top, problem=problem, service=service, live=live)


def fleet_of(text=None, **keys):
    fleet = Fleet.model_validate(tomllib.loads(text or fleet_text(**keys)))
    assert fleet.graph
    return fleet


class Homes(Site):
    def __init__(self, folder, url, **keys):
        super().__init__(folder, url)
        self.sensors_at, self.login = url, []
        self.file.write_text(fleet_text(**keys))

    def outdoor(self, name, degrees):
        reading = {"battery": 97, "humidity": 61.5, "linkquality": 112, "temperature": degrees}
        publish(self.sensors_at, f"zigbee2mqtt/{name} garden", reading, "-r", *self.login)

    def power(self, name, watts):
        if name == "c":
            changes = {"ts": 1700000000.5, "switch:0": {"id": 0, "apower": watts}}
            reading = {"src": "shellyplus1pm", "method": "NotifyStatus", "params": changes}
            publish(self.sensors_at, "shellyplus1pm/events/rpc", reading, "-r", *self.login)
        else:
            reading = {"Time": "2024-01-15T07:30:00", "ENERGY": {"Total": 81.2, "Power": watts}}
            publish(self.sensors_at, f"tele/{name}/SENSOR", reading, "-r", *self.login)

    def sense(self, **degrees):
        """On the line of 4 kW, less 0.2 for each degree."""
        for name, outdoor in degrees.items():
            self.outdoor(name, outdoor)
            self.power(name, 4000 - 200 * outdoor)

    def answer(self):
        return json.loads(first_message(self.url, "homes/answer"))

    def await_line(self, without=()):
        def is_right():
            answer = self.answer()
            return answer["excluded"] == [*without] and np.allclose([*answer["x"].values()], [-0.2, 4])

        wait_until(is_right, "the line")

    def rows_file(self, name):
        return self.folder / f"state-{name}" / "rows.csv"

    def stored_rows(self, name):
        with self.rows_file(name).open() as file:
            return [*csv.DictReader(file)]
