"""How soon one node is ready, beside the time that its libraries take to load."""

import statistics
import sys
import time
from functools import partial
from pathlib import Path

from benchmarks import workloads
from benchmarks.fleets import node_command
from benchmarks.mosquitto import mosquitto
from benchmarks.processes import Process, scratch_folder, wait_until
from benchmarks.report import table
from node_service import load
from node_service.protocol.messages import Status
from node_service.protocol.topics import Topics

_REPEATS = 7
_IMPORTS = "import numpy, pydantic, aiomqtt"
# `import pydantic` defers nearly all of its work until a model is defined.
_IMPORTS_IN_USE = f"{_IMPORTS}; pydantic.create_model('Empty')"


def measure() -> str:
    with scratch_folder() as folder:
        timers = {
            f"`{_IMPORTS}`": partial(_python_s, _IMPORTS),
            "the same, and one empty pydantic model": partial(_python_s, _IMPORTS_IN_USE),
            "`zoomq node`, data read and connected": partial(_ready_s, workloads.ridge().write_fleet(folder)),
        }
        # Taking turns spreads any drift of the machine evenly.
        turns = [[timer() for timer in timers.values()] for _ in range(_REPEATS)]
    medians = [statistics.median(times) for times in zip(*turns, strict=True)]
    imports_s = medians[0]
    rows = [
        (name, f"{1e3 * seconds:.0f}", f"{seconds / imports_s:.2f}")
        for name, seconds in zip(timers, medians, strict=True)
    ]
    return table(("from launch until", "ms", "ratio"), rows)


def _python_s(code: str) -> float:
    stamp = "import time; print('{\"at\": %f}' % time.monotonic())"
    launched_at = time.monotonic()
    with Process([sys.executable, "-c", f"{code}; {stamp}"]) as python:
        return float(python.report()["at"]) - launched_at


def _ready_s(fleet_file: Path) -> float:
    fleet = load(fleet_file)
    name = fleet.graph.nodes[0]
    with mosquitto() as broker, broker.watch(Topics(fleet.name).status(name)) as statuses:

        def ready_at() -> list[float]:
            return [status.at for status in statuses if Status.decode(status.payload).state == "waiting"]

        launched_at = time.monotonic()
        with Process(node_command(fleet_file, name)) as node:
            wait_until(lambda: node.has_ended() or ready_at(), f"{name} to be ready")
        return ready_at()[0] - launched_at
