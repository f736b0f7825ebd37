"""A list of brokers, of which any one may be lost."""

import json
import os

import pytest

from node_service import load, simulate
from tests.cluster import Cluster
from tests.live import LiveFleet, answer_of, begin_and_hold
from tests.proxy import Proxy
from tests.support import free_port, wait_until, zoomq


@pytest.fixture
def live(tmp_path):
    with Cluster(tmp_path) as cluster, LiveFleet(tmp_path, cluster) as fleet:
        yield fleet


@pytest.mark.parametrize("victim", [0, 1], ids=["the coordinator's", "another node's"])
def test_a_member_that_is_killed_in_mid_fit_changes_no_bit_and_evicts_nobody(live, victim):
    live.set_service(evict_after=30)
    member = live.broker.members[victim]
    next_member = live.enter_context(Proxy(live.broker.members[victim + 1]))
    monitor = live.start("monitor", "--json", url=f"{member.url},{next_member.url}")
    monitor.says("Waiting for the fleet")
    nodes = begin_and_hold(live)
    member.kill()
    wait_until(lambda: next_member.bytes_down > 200, "statuses to reach the monitor again")
    live.allow()
    for result in (answer_of(nodes), monitor.result()):
        assert (result["x"], result["excluded"]) == (simulate(load(live.file)).x, [])
    assert f"no connection to {member.url}" in nodes["abc"[victim]].said


def test_the_list_may_be_in_the_fleet_file_or_the_environment_or_the_command(live):
    urls = [member.url for member in live.broker.members]
    live.file.write_text(f"{live.file.read_text()}[broker]\nurl = {urls}\n")
    whole = zoomq("check", live.file, "--broker")
    assert whole.returncode == 0 and whole.stdout.count("the status and edge topics of a work") == 3

    down = f"mqtt://127.0.0.1:{free_port()}"
    partial = zoomq("check", live.file, "--broker", env=os.environ | {"ZOOMQ_BROKER": f"{down}, {urls[1]}"})
    assert partial.returncode == 0 and f"{down}: DOWN" in partial.stdout
    ran = zoomq("run", live.file, "--broker", f"{down},{urls[2]}", "--workers", 2, "--json")
    assert json.loads(ran.stdout)["x"] == simulate(load(live.file)).x

    live.file.write_text(live.file.read_text().replace('"paced"', '"with.dot"'))
    dotted = zoomq("check", live.file, "--broker")
    assert dotted.returncode == 0 or "take the dot out" in dotted.stderr  # later versions allow it
