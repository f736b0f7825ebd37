"""ZoomQ and its peers on the same workload. The rows that take minutes are a part of their own."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from benchmarks import fleets, workloads
from benchmarks.mosquitto import mosquitto
from benchmarks.peers import launch, newton_tuning, tuning
from benchmarks.processes import scratch_folder
from benchmarks.report import roughly, table
from benchmarks.trial import Trial, median
from benchmarks.workloads import Workload, checked_error
from node_service import Result, load, simulate

_REPEATS = 3
_FITQUAC_STEPS = 5
_SECAGG_STAGES = 4
_FIGURES = ("messages", "wire kB", "solve s", "start-up s", "MB per node", "error")


class _Contender(NamedTuple):
    name: str
    method: str
    privacy: str
    agreements: int
    run: Callable[[], Trial]


def measure(make_workload: Callable[[], Workload]) -> str:
    workload = make_workload()
    ours = _our_contender(workload, "Newton", private=True, method="newton")._replace(name="**ZoomQ**")
    our_others = [
        _our_contender(workload, "L-BFGS", private=private, method="lbfgs") for private in (True, False)
    ]
    fedavgm, newton, secagg, finest = _flower_contenders(workload)

    # Taking turns spreads any drift of the machine evenly.
    turns = [{each: each.run() for each in (ours, fedavgm, newton)} for _ in range(_REPEATS)]
    trials = {each: median([turn[each] for turn in turns]) for each in turns[0]}
    trials |= {each: each.run() for each in (*our_others, secagg, finest)}

    rows = [
        [each.name, each.method, each.privacy, f"{each.agreements}", *_figures(trials[each])]
        for each in (ours, *our_others, fedavgm, newton, secagg, finest)
    ]
    ratios = [
        (
            name,
            f"{trials[peer].solve_s / trials[ours].solve_s:.2f}",
            f"{trials[peer].wire_bytes / trials[ours].wire_bytes:.2f}",
        )
        for name, peer in (("FedAvgM", fedavgm), ("Newton", newton), ("Newton with SecAgg+", secagg))
    ]
    return (
        f"{table(('', 'method', 'privacy', 'agreements', *_FIGURES), rows, text_columns=3)}\n\n"
        "Flower's figures divided by those of the first row, so that ZoomQ is ahead above 1:\n\n"
        f"{table(('Flower', 'solve time', 'wire bytes'), ratios)}"
    )


def measure_slow() -> str:
    header = ("", "method", "steps", *_FIGURES)
    return "\n\n".join(
        f"{title}:\n\n{table(header, _slow_rows(make_workload()), text_columns=2)}"
        for title, make_workload in (("Ridge", workloads.ridge), ("Logistic", workloads.logistic))
    )


def _our_contender(workload: Workload, title: str, private: bool, method: str) -> _Contender:
    with scratch_folder() as folder:
        agreements = fleets.agreements(workload.write_fleet(folder, private, method=method))
    privacy = "`private = true`" if private else "none"
    return _Contender(
        "ZoomQ", title, privacy, agreements, lambda: _zoomq(workload, private, method=method)[0]
    )


def _flower_contenders(workload: Workload) -> Iterator[_Contender]:
    tuned = tuning.fedavgm(workload)
    run = partial(launch.flower, workload, tuned)
    yield _Contender("Flower", f"FedAvgM, {tuned}", "none", tuned.rounds, run)

    plan = newton_tuning.in_the_open(workload)
    run = partial(launch.flower_newton, workload, plan)
    yield _Contender("Flower", f"Newton, {plan}", "none", plan.rounds, run)

    # One more Newton step squares an error of 1e-6, which leaves only that of SecAgg+'s rounding.
    for further_rounds in (0, 1):
        plan = newton_tuning.masked(workload, further_rounds)
        method = "Newton, to its least error" if further_rounds else f"Newton, {plan}"
        run = partial(launch.flower_secagg, workload, plan)
        yield _Contender("Flower", method, "SecAgg+", _SECAGG_STAGES * plan.rounds, run)


def _zoomq(workload: Workload, private: bool = False, **solver: object) -> tuple[Trial, list[Result]]:
    with scratch_folder() as folder, mosquitto() as broker:
        check = partial(checked_error, optimum=workload.optimum)
        return fleets.process_per_node(workload.write_fleet(folder, private, **solver), broker, check)


def _slow_rows(workload: Workload) -> Iterator[list[str]]:
    tuned = tuning.fedavg(workload)
    yield _slow_row("Flower", f"FedAvg, {tuned}", launch.flower(workload, tuned))
    tuned = tuning.gradient_tracking(workload)
    yield _slow_row("DISROPT", f"gradient tracking, {tuned}", launch.disropt(workload, tuned))
    yield from _paper_rows(workload)


def _paper_rows(workload: Workload) -> Iterator[list[str]]:
    """Algorithm 1 to the end over trees. Over FiTQuAC that takes too long, so it is cut short."""
    whole, results = _zoomq(workload, method="gradezoquc")
    yield _slow_row("ZoomQ", "GraDeZoQuC over trees", whole)

    solver = {"method": "gradezoquc", "max_steps": _FITQUAC_STEPS}
    with scratch_folder() as folder, mosquitto() as broker:
        same_steps = simulate(load(workload.write_fleet(folder, **solver)))
        fleet_file = workload.write_fleet(folder, **solver, consensus="fitquac")
        check = partial(checked_error, optimum=same_steps.x, tolerance=0)
        start, _ = fleets.process_per_node(fleet_file, broker, check, exit_code=3)
    yield [*_slow_row("ZoomQ", "GraDeZoQuC over FiTQuAC, cut short", start)[:-1], ""]

    # Over trees every agreement takes as many messages, so their ratio is that of the agreements.
    factor = sum(result.traffic.messages for result in results) / same_steps.traffic.messages
    scaled = [start.messages, start.wire_bytes / 1e3, start.solve_s]
    figures = [roughly(figure * factor) for figure in scaled]
    yield ["ZoomQ", "the same to the end, an estimate", f"{whole.rounds:,.0f}", *figures, "", "", ""]


def _slow_row(name: str, method: str, trial: Trial) -> list[str]:
    return [name, method, f"{trial.rounds:,.0f}", *_figures(trial)]


def _figures(trial: Trial) -> list[str]:
    return [
        f"{trial.messages:,.0f}",
        f"{trial.wire_bytes / 1e3:,.0f}",
        f"{trial.solve_s:.2f}",
        f"{trial.start_s:.1f}",
        f"{trial.peak_bytes / 1e6:.0f}",
        f"{trial.error:.1e}",
    ]
