"""A list of brokers, of which any one may be lost."""

import json
import os

import pytest

from node_service import load, simulate
from tests.cluster import Cluster
from tests.paced import PacedFleet, answer_of, begin_and_hold
from tests.proxy import Proxy
from tests.support import free_port, wait_until, zoomq


@pytest.fixture
def paced(tmp_path):
    with Cluster(tmp_path) as cluster, PacedFleet(tmp_path, cluster) as fleet:
        yield fleet


@pytest.mark.parametrize("victim", [0, 1], ids=["the coordinator's", "another node's"])
def test_a_member_that_is_killed_in_mid_fit_changes_no_bit_and_evicts_nobody(paced, victim):
    paced.set_service(evict_after=30)
    member = paced.broker.members[victim]
    next_member = paced.enter_context(Proxy(paced.broker.members[victim + 1]))
    monitor = paced.start("monitor", "--json", url=f"{member.url},{next_member.url}")
    monitor.says("Waiting for the fleet")
    nodes = begin_and_hold(paced)
    member.kill()
    wait_until(lambda: next_member.bytes_down > 200, "statuses to reach the monitor again")
    paced.allow()
    for result in (answer_of(nodes), monitor.result()):
        assert (result["x"], result["excluded"]) == (simulate(load(paced.file)).x, [])
    assert f"no connection to {member.url}" in nodes["abc"[victim]].said


def test_the_list_may_be_in_the_fleet_file_or_the_environment_or_the_command(paced):
    urls = [member.url for member in paced.broker.members]
    paced.file.write_text(f"{paced.file.read_text()}[broker]\nurl = {urls}\n")
    whole = zoomq("check", paced.file, "--broker")
    assert whole.returncode == 0 and whole.stdout.count("the status and edge topics of a work") == 3

    down = f"mqtt://127.0.0.1:{free_port()}"
    partial = zoomq("check", paced.file, "--broker", env=os.environ | {"ZOOMQ_BROKER": f"{down}, {urls[1]}"})
    assert partial.returncode == 0 and f"{down}: DOWN" in partial.stdout
    ran = zoomq("run", paced.file, "--broker", f"{down},{urls[2]}", "--workers", 2, "--json")
    assert json.loads(ran.stdout)["x"] == simulate(load(paced.file)).x

    paced.file.write_text(paced.file.read_text().replace('"paced"', '"with.dot"'))
    dotted = zoomq("check", paced.file, "--broker")
    assert dotted.returncode == 0 or "take the dot out" in dotted.stderr  # later versions allow it
