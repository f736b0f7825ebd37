"""`zoomq run`: the whole fleet and its private broker, from one command."""

import json
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from node_service import load, simulate
from tests.paced import PacedFleet, Process
from tests.support import ROOT, mosquitto_program, wait_until, zoomq

DIABETES = ROOT / "examples/diabetes/fleet.toml"


@pytest.mark.parametrize(("broker", "workers"), [("Mosquitto", 3), ("the embedded broker", 1)])
def test_it_gives_the_simulators_bits(broker, workers):
    path = Path(mosquitto_program()).parent if broker == "Mosquitto" else ""
    done = zoomq(
        "run", DIABETES, "--workers", workers, "--json", "--history", env=os.environ | {"PATH": str(path)}
    )
    assert done.returncode == 0, done.stderr
    assert (
        f"started {broker}" in done.stderr and "step 1: Δ" in done.stderr and "Traceback" not in done.stderr
    )
    real, simulated = json.loads(done.stdout), simulate(load(DIABETES), history=True).to_dict()
    for key in ("status", "names", "x", "error_bound", "certified", "steps", "nodes", "history"):
        assert real[key] == simulated[key]
    assert real["traffic"]["messages"] >= simulated["traffic"]["messages"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_is_left_behind(tmp_path, number):
    with PacedFleet(tmp_path, SimpleNamespace()) as paced:
        paced.allow(4)
        run = Process(["run", str(paced.file), "--workers", "2"], tmp_path / "run.log")
        paced.callback(run.kill)
        run.says("step 1")
        children = psutil.Process(run.popen.pid).children(recursive=True)
        assert len(children) >= 3
        run.popen.send_signal(number)
        run.result(exit_code=-number if number == signal.SIGKILL else 128 + number)
        wait_until(lambda: not any(map(is_alive, children)), "the children to end")


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("command", ["run", "simulate"])
@pytest.mark.parametrize(
    ("keys", "exit_code", "complaint"),
    [
        ('model = "linear"\ndata = "{node}.csv"\ntarget = "y"', 2, ".csv: no such file"),
        ('model = "quadratic"\n[solver]\nmethod = "gradezoquc"\nstep_size = 9', 3, "diverge"),
    ],
)
def test_a_failure_gets_its_exit_status_and_no_answer(tmp_path, command, keys, exit_code, complaint):
    (tmp_path / "fleet.toml").write_text(f"[network]\nnodes = 3\n[problem]\n{keys}\n")
    done = zoomq(command, tmp_path / "fleet.toml")
    assert (done.returncode, done.stdout) == (exit_code, "")
    assert complaint in done.stderr and "Traceback" not in done.stderr
