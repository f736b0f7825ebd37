"""From 100 nodes to 1,000, simulated and through one Mosquitto."""

from dataclasses import dataclass

from benchmarks import workloads
from benchmarks.fleets import answers, timed_zoomq
from benchmarks.mosquitto import URL, mosquitto
from benchmarks.namespace import wire_bytes
from benchmarks.processes import scratch_folder
from benchmarks.report import table
from benchmarks.workloads import checked_error

_SIZES = {False: (100, 300, 1000), True: (100, 1000)}
"""By whether the fleet is private."""
_WORKERS = 2


@dataclass(frozen=True)
class Scaled:
    private: bool
    nodes: int
    steps: int
    simulate_s: float
    run_s: float
    solve_s: float
    published: int
    delivered: int
    wire_bytes: int
    error: float


def measure() -> str:
    return _table([_run(nodes, private) for private, sizes in _SIZES.items() for nodes in sizes])


def _run(nodes: int, private: bool) -> Scaled:
    workload = workloads.many_nodes(nodes)
    with scratch_folder() as folder, mosquitto() as broker:
        fleet_file = workload.write_fleet(folder, private)
        simulated, simulate_s = timed_zoomq("simulate", fleet_file)
        bytes_before = wire_bytes()
        real, run_s = timed_zoomq("run", fleet_file, "--broker", URL, "--workers", _WORKERS)
        published, delivered = broker.published_and_delivered()
        return Scaled(
            private=private,
            nodes=nodes,
            steps=real.steps,
            simulate_s=simulate_s,
            run_s=run_s,
            solve_s=real.seconds,
            published=published,
            delivered=delivered,
            wire_bytes=wire_bytes() - bytes_before,
            error=checked_error(answers(simulated, real), workload.optimum),
        )


def _table(runs: list[Scaled]) -> str:
    times = ("`simulate` s", "`run` s", "solve s")
    traffic = ("sent per node", "received per node", "wire kB per node")
    header = ("fleet", "nodes", "steps", *times, *traffic, "error")
    rows = [
        (
            "private, Newton" if run.private else "ordinary, L-BFGS",
            f"{run.nodes:,}",
            f"{run.steps}",
            *(f"{seconds:.1f}" for seconds in (run.simulate_s, run.run_s, run.solve_s)),
            *(f"{count / run.nodes:.1f}" for count in (run.published, run.delivered)),
            f"{run.wire_bytes / run.nodes / 1e3:.0f}",
            f"{run.error:.1e}",
        )
        for run in runs
    ]
    return table(header, rows)
