"""What the nodes and the monitor print when they share one log, as under Compose."""

import os
from contextlib import ExitStack
from itertools import takewhile

import pytest

from node_service.monitor.lines import PlainLines
from tests.monitor.stage import Stage
from tests.paced import Process
from tests.provision.fleets import write_fleet
from tests.support import Mosquitto

# The vote passes at once on so flat a cost, and the answer comes with a warning.
FLAT = """model = "quadratic"
weights = [1e-4, 1e-4, 1e-4]
centers = [3, 4, 5]
starts = [1, 1, 1]
[solver]
method = "gradezoquc"
step_size = 0.12
cost_tolerance = 0.003"""


@pytest.mark.parametrize("private", [False, True])
def test_a_warning_is_told_once_and_the_monitor_ends_with_the_answer_and_its_address(tmp_path, private):
    path, address = write_fleet(tmp_path, problem=FLAT, private=private), "http://127.0.0.1:8123/"
    with Mosquitto(tmp_path) as broker, ExitStack() as stack:
        variables = {"ZOOMQ_BROKER": broker.url, "ZOOMQ_QUIET": "1", "ZOOMQ_WEB_URL": address}

        def start(name, *arguments):
            process = Process([*arguments, path], tmp_path / f"{name}.log", env=os.environ | variables)
            stack.callback(process.kill)
            return process

        monitor = start("monitor", "monitor", "--web", "0", "--pause", "0.1")
        nodes = [start(name, "node", "--name", name) for name in "abc"]
        assert [node.finish() for node in nodes] == [(0, "")] * 3
        printed = list(
            takewhile(lambda line: line != f"The dashboard is at {address}\n", monitor.popen.stdout)
        )
    assert printed[-1].startswith("The paper's vote ended the run")
    assert [len(node.said.splitlines()) for node in nodes] == [private, 0, 0]
    assert "".join(each.said for each in (monitor, *nodes)).count("the vote on solver.cost_tolerance") == 1


def test_a_quiet_monitor_tells_only_what_lasts():
    stage, lines = Stage().settle(), []
    show = PlainLines(lines.append, is_quiet=True)
    for now, node in enumerate("ab"):
        stage.status(node, "waiting")
        show(stage.snapshot, now)
    assert lines == []
    show(stage.snapshot, now=60)
    assert lines == ["Gathering: 2 of 3 nodes are ready. Waiting for c (not started)."]
