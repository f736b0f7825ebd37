"""ZoomQ, the paper's method, Flower and DISROPT on the same workload."""

from collections.abc import Callable, Iterator
from functools import partial

from benchmarks import fleets
from benchmarks.mosquitto import mosquitto
from benchmarks.peers import launch, tuning
from benchmarks.processes import scratch_folder
from benchmarks.report import Section, Target, roughly, table
from benchmarks.trial import Trial, median
from benchmarks.workloads import Workload, checked_error
from node_service import Result, load, simulate

_REPEATS = 3
_FITQUAC_STEPS = 5
_PEERS = {
    "Flower FedAvg": (tuning.fedavg, launch.flower),
    "Flower FedAvgM": (tuning.fedavgm, launch.flower),
    "DISROPT gradient tracking": (tuning.gradient_tracking, launch.disropt),
}
_HEADER = ("", "settings", "steps", "messages", "wire kB", "solve s", "start-up s", "MB per node", "error")


def measure(make_workload: Callable[[], Workload]) -> Section:
    workload = make_workload()
    settings = {name: tune(workload) for name, (tune, _) in _PEERS.items()}
    runs = {name: partial(run, workload, settings[name]) for name, (_, run) in _PEERS.items()}
    peers = {name: run() for name, run in runs.items()}

    # The two that the target compares are repeated, taking turns.
    fastest = min(peers, key=lambda name: peers[name].solve_s)
    our_trials, their_trials = [_zoomq(workload)[0]], [peers[fastest]]
    for _ in range(_REPEATS - 1):
        their_trials.append(runs[fastest]())
        our_trials.append(_zoomq(workload)[0])
    ours, peers[fastest] = median(our_trials), median(their_trials)

    rows = [
        _row("**ZoomQ**", "defaults", ours),
        *(_row(name, str(settings[name]), trial) for name, trial in peers.items()),
        *_paper_rows(workload),
    ]
    return Section(table(_HEADER, rows, text_columns=2), _targets(ours, fastest, peers[fastest]))


def _zoomq(workload: Workload, **solver: object) -> tuple[Trial, list[Result]]:
    with scratch_folder() as folder, mosquitto() as broker:
        check = partial(checked_error, optimum=workload.optimum)
        return fleets.process_per_node(workload.write_fleet(folder, **solver), broker, check)


def _paper_rows(workload: Workload) -> Iterator[list[str]]:
    """Algorithm 1 to the end over trees. Over FiTQuAC that takes too long, so it is cut short."""
    whole, results = _zoomq(workload, method="gradezoquc")
    yield _row("GraDeZoQuC over trees", "defaults", whole)

    solver = {"method": "gradezoquc", "max_steps": _FITQUAC_STEPS}
    with scratch_folder() as folder, mosquitto() as broker:
        same_steps = simulate(load(workload.write_fleet(folder, **solver)))
        fleet_file = workload.write_fleet(folder, **solver, consensus="fitquac")
        check = partial(checked_error, optimum=same_steps.x, tolerance=0)
        start, _ = fleets.process_per_node(fleet_file, broker, check, exit_code=3)
    yield [*_row("GraDeZoQuC over FiTQuAC", "cut short", start)[:-1], ""]

    # Over trees every agreement takes as many messages, so their ratio is that of the agreements.
    factor = sum(result.traffic.messages for result in results) / same_steps.traffic.messages
    scaled = [start.messages, start.wire_bytes / 1e3, start.solve_s]
    figures = [roughly(figure * factor) for figure in scaled]
    yield ["the same to the end", "an estimate", f"{whole.rounds:,.0f}", *figures, "", "", ""]


def _row(name: str, settings: str, trial: Trial) -> list[str]:
    return [
        name,
        settings,
        f"{trial.rounds:,.0f}",
        f"{trial.messages:,.0f}",
        f"{trial.wire_bytes / 1e3:,.0f}",
        f"{trial.solve_s:.2f}",
        f"{trial.start_s:.1f}",
        f"{trial.peak_bytes / 1e6:.0f}",
        f"{trial.error:.1e}",
    ]


def _targets(ours: Trial, peer_name: str, peer: Trial) -> list[Target]:
    speedup = peer.solve_s / ours.solve_s
    kilobytes, megabytes = ours.wire_bytes / 1e3, ours.peak_bytes / 1e6
    return [
        Target("bytes on the wire", "at most 500 kB", f"{kilobytes:.0f} kB", kilobytes <= 500),
        Target("speed", "10 times the best peer's", f"{speedup:.1f} times {peer_name}'s", speedup >= 10),
        Target("a node's memory", "at most 60 MB", f"{megabytes:.0f} MB", megabytes <= 60),
    ]
