"""Run a peer for as many rounds as its tuning says, with a process per node."""

import time
from pathlib import Path

import numpy as np

from benchmarks.namespace import wire_bytes
from benchmarks.peers.newton import Plan
from benchmarks.peers.tuning import Tuning, mixing_weights
from benchmarks.processes import (
    ROOT,
    Command,
    Process,
    Report,
    merged,
    probed,
    reports,
    scratch_folder,
    started,
    wait_for_port,
)
from benchmarks.trial import Trial
from benchmarks.workloads import Workload, checked_error

_FLOWER_PYTHON = ROOT / "build/peers/flower/bin/python"
_DISROPT_PYTHON = ROOT / "build/peers/disropt/bin/python"
_FLOWER_PORT = 8080
_QUIET_FLOWER = {"FLWR_TELEMETRY_ENABLED": "0", "FLWR_DISABLE_UPDATE_CHECK": "1", "FLWR_LOG_LEVEL": "ERROR"}
_OPEN_MPI = {
    # TCP, as between devices: shared memory would pass the counters by.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "tcp,self",
    "OMPI_MCA_btl_tcp_if_include": "lo",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    # With more ranks than cores, one that waits must not spin.
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


def flower(workload: Workload, tuning: Tuning) -> Trial:
    return _flower(workload, "flower", tuning.rounds, (tuning.rounds, tuning.momentum), tuning.step)


def flower_newton(workload: Workload, plan: Plan) -> Trial:
    return _flower(workload, "flower_newton", plan.rounds, (plan.encode(),), plan.encode())


def flower_secagg(workload: Workload, plan: Plan) -> Trial:
    return _flower(workload, "flower_secagg", plan.rounds, (plan.encode(),), plan.encode())


def _flower(workload: Workload, kind: str, rounds: int, for_server: Command, for_clients: object) -> Trial:
    """Runs the modules `kind`_server and `kind`_client."""
    address, module = f"127.0.0.1:{_FLOWER_PORT}", f"benchmarks.peers.{kind}"
    settings = (address, workload.nodes, workload.pooled.unknowns, *for_server)
    serve = probed(f"{module}_server", *settings, python=_FLOWER_PYTHON)
    with scratch_folder() as folder, Process(serve, **_QUIET_FLOWER) as server:
        files = [share.save(folder / f"{rank}.npz") for rank, share in enumerate(workload.shares)]
        commands = [
            probed(f"{module}_client", address, file, for_clients, python=_FLOWER_PYTHON) for file in files
        ]
        wait_for_port(_FLOWER_PORT)
        bytes_before, launched_at = wire_bytes(), time.monotonic()
        with started(commands, **_QUIET_FLOWER) as clients:
            answer, *own = reports([server, *clients])
    nodes = [answer | report for report in own]  # the memory is the client's, not the server's
    return _trial(workload, rounds, nodes, wire_bytes() - bytes_before, launched_at)


def disropt(workload: Workload, tuning: Tuning) -> Trial:
    with scratch_folder() as folder:
        for rank, share in enumerate(workload.shares):
            share.save(folder / f"{rank}.npz")
        np.save(folder / "weights.npy", mixing_weights(workload))
        bytes_before, launched_at = wire_bytes(), time.monotonic()
        nodes = under_mpi(workload.nodes, folder, "disropt_agent", tuning.rounds, tuning.step)
    return _trial(workload, tuning.rounds, nodes, wire_bytes() - bytes_before, launched_at)


def under_mpi(ranks: int, folder: Path, module: str, *arguments: object) -> list[Report]:
    """Each rank's report, from a module of this package in DISROPT's environment."""
    agent = probed(f"benchmarks.peers.{module}", folder, *arguments, python=_DISROPT_PYTHON)
    mpirun = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", ranks]
    with Process([*mpirun, "--output-filename", f"{folder}/out:nocopy", *agent], **_OPEN_MPI) as job:
        job.report()
    return [merged(output.read_text()) for output in folder.glob("out/*/rank.*/stdout")]


def _trial(workload: Workload, rounds: int, nodes: list[Report], sent: int, launched_at: float) -> Trial:
    if len(nodes) != workload.nodes:
        raise RuntimeError(f"only {len(nodes)} of {workload.nodes} nodes reported")
    return Trial(
        rounds=rounds,
        messages=sum(report["messages"] for report in nodes),
        wire_bytes=sent,
        solve_s=max(report["seconds"] for report in nodes),
        start_s=min(report["gathered_at"] for report in nodes) - launched_at,
        peak_bytes=max(report["peak_bytes"] for report in nodes),
        error=checked_error([report["x"] for report in nodes], workload.optimum),
    )
