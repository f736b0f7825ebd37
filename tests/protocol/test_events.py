"""Single events on the simulator, with what the nodes say of them."""

import json
import logging

import pytest

from node_service import Faults, Fleet, simulate
from node_service.protocol.messages import Status
from node_service.protocol.topics import Topics
from node_service.runtime.inputs import Inputs
from node_service.runtime.simulator import Simulation
from node_service.runtime.virtual_network import VirtualNetwork
from tests.support import ROOT, zoomq

NAMES = "abcde"
CENTERS = dict(zip(NAMES, [1, 2, 3, 4, 15], strict=True))


def fleet_of(topology="complete", tolerance=1e-6, **service):
    return Fleet(
        network={"nodes": list(NAMES), "topology": topology},
        problem={"model": "quadratic", "weights": [1] * 5, "centers": list(CENTERS.values())},
        solver={"method": "gradezoquc", "step_size": 0.1, "tolerance": tolerance},
        service=service,
    )


class Slow(Simulation):
    """A run of some minutes, so that there is time to meddle."""

    def __init__(self, fleet, present=NAMES):
        super().__init__(fleet, Inputs(fleet).read, Faults())
        self.job_s = 1.0
        for name in present:
            self.start(name)

    def wait(self, seconds):
        self.network.run(self.network.now + seconds)

    def answer(self, names=NAMES):
        self.wait(5000)
        (x,) = {tuple(self.results[name].x) for name in names}
        assert x == pytest.approx([sum(CENTERS[name] for name in names) / len(names)], rel=1e-6)
        return self.results[names[0]]


def test_without_eviction_the_others_name_a_missing_node_and_wait():
    run = Slow(fleet_of(), present="abce")
    run.wait(1000)
    assert not run.results
    assert {run.notes[name].text for name in "abce"} == {"waiting for d, which cannot be heard"}
    run.start("d")
    assert run.answer().excluded == []


@pytest.mark.parametrize(("read_s", "expected"), [(0.1, ["waiting"]), (0.8, ["loading", "waiting"])])
def test_only_a_slow_read_is_reported_as_loading(read_s, expected):
    run, states = Slow(fleet_of(), present=""), []
    run.network.connect("monitor", lambda _topic, payload, _: states.append(Status.decode(payload).state))
    run.network.subscribe("monitor", Topics(run.fleet.name).status("c"))
    run.job_s = read_s
    run.start("c")
    run.wait(0.9)
    assert states == expected


def test_giving_up_names_the_node_that_was_missed():
    run = Slow(fleet_of(give_up_after=30), present="abce")
    run.wait(40)
    assert {result.exit_code for result in run.results.values()} == {3}
    assert "after 30 s without progress: waiting for d" in run.results["b"].message


@pytest.mark.parametrize("lost", NAMES)
def test_any_node_can_be_evicted(lost):
    run = Slow(fleet_of(evict_after=8))
    run.wait(20)
    run.kill(lost)
    assert run.answer(NAMES.replace(lost, "")).excluded == [lost]


@pytest.mark.parametrize("began", [True, False], ids=["returns", "starts late"])
def test_an_evicted_node_counts_again(began):
    run = Slow(fleet_of(evict_after=8), present=NAMES if began else "abcd")
    run.wait(20)
    run.kill("e")
    run.wait(20)
    assert "e" not in run.nodes["a"].computation.epoch.plan.members
    run.start("e")
    assert run.answer().excluded == []


@pytest.mark.parametrize(
    ("topology", "present", "reason"),
    [("ring", "abcd", "not strongly connected"), ("complete", "ab", "only a majority may go on")],
)
def test_survivors_that_cannot_go_on_say_why(topology, present, reason):
    run = Slow(fleet_of(topology, evict_after=8), present)
    run.wait(1000)
    assert not run.results
    assert all(reason in run.notes[name].text for name in present)


def test_after_a_blackout_the_fleet_resumes_from_its_checkpoints(caplog):
    caplog.set_level(logging.DEBUG, "zoomq")
    run = Slow(fleet_of())
    run.wait(100)
    saved_step = max(checkpoint.step for checkpoint in run.checkpoints.values())
    for name in NAMES:
        run.kill(name, with_will=False)
    for name in NAMES:
        run.start(name)
    run.wait(15)
    assert run.nodes["a"].computation.iterate.step > saved_step > 30
    assert f"resuming from the checkpoint at step {saved_step}" in caplog.text
    run.answer()
    assert set(run.checkpoints.values()) == {None}


def test_checkpoints_come_ever_more_seldom():
    run, steps = Slow(fleet_of()), set()
    run.job_s = 10.0
    for _ in range(600):
        run.wait(1)
        steps.add(run.checkpoints["a"].step if run.checkpoints else None)
    assert 8 <= len(steps) <= 16


def test_another_fleet_file_ends_the_run_and_is_named():
    run = Slow(fleet_of(), present="abcd")
    run.fleet = fleet_of(tolerance=1e-3)
    run.start("e")
    run.wait(60)
    assert run.results.keys() == set(NAMES)
    for result in run.results.values():
        assert result.exit_code == 2
        assert "fleet file differs" in result.message and " e" in f" {result.message}"


def test_another_version_ends_the_run_and_is_named():
    run = Slow(fleet_of(), present="abcd")
    run.wait(1)
    status = Status(v=2, state="waiting", id=1, fleet=run.fleet.digest)
    run.network.publish("e", Topics("fleet").status("e"), status.encode(), retain=True)
    run.wait(60)
    assert all("e uses protocol version 2" in run.results[name].message for name in "abcd")


def test_an_edge_that_the_broker_drops_is_named(monkeypatch):
    real = VirtualNetwork.publish
    monkeypatch.setattr(
        VirtualNetwork, "publish", lambda *given, **more: given[2] == "fleet/e/b/c" or real(*given, **more)
    )
    run = Slow(fleet_of("ring"))
    run.wait(60)
    assert "the broker drops its messages on fleet/e/b/c" in run.notes["c"].text


def test_a_malformed_frame_is_counted_and_dropped():
    run = Slow(fleet_of("ring"))
    run.wait(20)
    for frame in (b"", b"\x10\x00", b"\x10noise", b"\x70another version"):
        run.network.publish("a", "fleet/e/a/b", frame, retain=False)
    run.answer()
    assert Status.decode(run.network.retained["fleet/status/b"]).dropped == 4


@pytest.mark.slow
def test_on_a_hopeless_network_a_simulation_still_ends():
    assert simulate(fleet_of(), faults=Faults(loss=0.999)).status == "gave_up"


def test_the_flags_of_simulate_cost_messages_and_change_no_bit():
    flags = ["--loss", "0.2", "--duplicate", "0.1", "--delay", "0.05", "--fault-seed", "3"]
    calm, rough = (
        json.loads(zoomq("simulate", "examples/huber/fleet.toml", "--json", *more, cwd=ROOT).stdout)
        for more in ([], flags)
    )
    assert rough["x"] == calm["x"] != []
    assert rough["traffic"]["messages"] > calm["traffic"]["messages"]
