"""From 100 nodes to 1,000, simulated and through one Mosquitto."""

from dataclasses import dataclass

from benchmarks import workloads
from benchmarks.fleets import answers, timed_zoomq
from benchmarks.mosquitto import URL, mosquitto
from benchmarks.namespace import wire_bytes
from benchmarks.processes import scratch_folder
from benchmarks.report import Section, Target, table
from benchmarks.workloads import checked_error

_SIZES = (100, 300, 1000)
_WORKERS = 2
_LINEAR_WITHIN = 1.25


@dataclass(frozen=True)
class Scaled:
    nodes: int
    steps: int
    simulate_s: float
    run_s: float
    solve_s: float
    published: int
    delivered: int
    wire_bytes: int
    error: float


def measure() -> Section:
    runs = [_run(nodes) for nodes in _SIZES]
    small, *_, large = runs
    growth = max(large.published / small.published, large.delivered / small.delivered)
    linear = large.nodes / small.nodes
    name = f"{large.nodes:,} nodes"
    targets = [
        Target(
            f"{name}, `simulate`", "right within 30 s", f"{large.simulate_s:.1f} s", large.simulate_s <= 30
        ),
        Target(
            f"{name}, `run --workers {_WORKERS}`",
            "right",
            f"error {large.error:.0e} after {large.run_s:.1f} s",
            large.error <= workloads.TOLERANCE,
        ),
        Target(
            f"messages, {small.nodes} to {name}",
            f"linear: at most {_LINEAR_WITHIN * linear:g} times",
            f"{growth:.1f} times",
            growth <= _LINEAR_WITHIN * linear,
        ),
    ]
    return Section(_table(runs), targets)


def _run(nodes: int) -> Scaled:
    workload = workloads.many_nodes(nodes)
    with scratch_folder() as folder, mosquitto() as broker:
        fleet_file = workload.write_fleet(folder)
        simulated, simulate_s = timed_zoomq("simulate", fleet_file)
        bytes_before = wire_bytes()
        real, run_s = timed_zoomq("run", fleet_file, "--broker", URL, "--workers", _WORKERS)
        published, delivered = broker.published_and_delivered()
        return Scaled(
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
    times = ("`simulate` s", "`run` s", "of it solving")
    header = ("nodes", "steps", *times, "published a node", "delivered a node", "wire MB", "error")
    rows = [
        (
            f"{run.nodes:,}",
            f"{run.steps}",
            *(f"{seconds:.1f}" for seconds in (run.simulate_s, run.run_s, run.solve_s)),
            *(f"{count / run.nodes:.1f}" for count in (run.published, run.delivered)),
            f"{run.wire_bytes / 1e6:.1f}",
            f"{run.error:.1e}",
        )
        for run in runs
    ]
    return table(header, rows, text_columns=0)
