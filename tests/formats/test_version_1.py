"""What version 1 stored and sent. Every later release must still read these files, so never change them."""

import json
import shutil
import zlib
from collections import defaultdict
from pathlib import Path

import pytest

from node_service import Faults, Result, Solver, load, simulate
from node_service.protocol import frames, varint
from node_service.protocol.messages import Call, Status
from node_service.runtime.inputs import Inputs
from node_service.runtime.simulator import Simulation
from node_service.runtime.state_folder import StateFolder

HERE = Path(__file__).parent
FLEET = load(HERE / "fleet.toml")
RUNS = [f"{method} {scheme}" for method in ("gradezoquc", "lbfgs") for scheme in ("tree", "fitquac")]


def stored(name):
    return json.loads((HERE / name).read_text())


def messages_of(fleet, checkpoint=None):
    """The results, and the payloads on each topic."""
    simulation, payloads = Simulation(fleet, Inputs(fleet).read, Faults()), defaultdict(list)
    simulation.checkpoints["b"], publish = checkpoint, simulation.network.publish
    simulation.network.publish = lambda *given: payloads[given[1]].append(given[2]) or publish(*given)
    for name in fleet.graph.nodes:
        simulation.start(name)
    simulation.network.run(until_s=1000)
    return simulation, payloads


def frames_of(run):
    method, consensus = run.split()
    solver = (FLEET.solver if method == "gradezoquc" else Solver()).model_copy(
        update={"consensus": consensus}
    )
    simulation, payloads = messages_of(FLEET.model_copy(update={"solver": solver}))
    tag = Status.decode(simulation.network.retained["golden/status/a"]).tag
    edges = {topic: " ".join(map(bytes.hex, sent)) for topic, sent in payloads.items() if "/e/" in topic}
    return {"tag": tag, **edges}


def test_fleet_files_keep_their_checksums():
    assert [FLEET.digest, load(HERE / "tables.toml").digest] == [1235691718, 2826329501]


def test_the_result_opens_whole_and_is_still_the_answer():
    result = Result.from_dict(stored("result.json"))
    assert {"version": 1, **result.to_dict()}.items() >= stored("result.json").items()
    assert result.x == simulate(FLEET).x


def test_a_run_resumes_from_the_checkpoint(tmp_path):
    shutil.copy(HERE / "checkpoint.json", tmp_path)
    checkpoint = StateFolder(tmp_path, "b").checkpoint()
    _, payloads = messages_of(FLEET, checkpoint)
    last = Status.decode(payloads["golden/status/a"][-1])
    assert last.trace[0].step == stored("checkpoint.json")["step"] + 1
    assert last.x == stored("result.json")["x"]


def test_a_checkpoint_with_a_changed_digit_is_set_aside(tmp_path):
    (tmp_path / "checkpoint.json").write_text(json.dumps(stored("checkpoint.json") | {"x": [1.0, 2.0]}))
    assert StateFolder(tmp_path, "b").checkpoint() is None
    assert [path.name for path in tmp_path.iterdir()] == ["checkpoint.damaged"]


@pytest.mark.parametrize("run", RUNS)
def test_a_run_sends_the_same_frames(run):
    assert frames_of(run) == stored("frames.json")[run]


def test_statuses_and_calls_open_whole():
    for topic, message in stored("statuses.json"):
        kind = Call if topic.endswith("/call") else Status
        assert json.loads(kind.decode(json.dumps(message).encode()).encode()) == message


def test_frames_are_as_the_manual_says():
    example = frames.seal(frames.edge_key(7, "a", "b"), 2, varint.encode([1, -1, 300]))
    assert f"`{example.hex(' ')}`" in (HERE.parents[1] / "docs/protocol.md").read_text("utf-8")
    run = stored("frames.json")["gradezoquc fitquac"]
    for number, frame in enumerate(map(bytes.fromhex, run["golden/e/b/c"].split())):
        checksum = zlib.crc32(f"{run['tag']}/b/c".encode() + frame[4:])
        assert int.from_bytes(frame[:4], "big") == 2**28 + (checksum + number * 0x9E3779B) % 2**28
