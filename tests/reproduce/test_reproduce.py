"""The paper's experiments, on a few fleets."""

import math
import sys
from itertools import islice
from multiprocessing import get_context

import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from matplotlib.image import imread

from node_service import BadInput, Fleet, Network, Problem, simulate
from node_service.cli.reproduce import command
from node_service.reproduce import bits, experiments, figures
from node_service.reproduce.experiments import Demands, costs_of, draw, history_of
from node_service.reproduce.lockstep import Count, count_traffic


@pytest.mark.parametrize(
    "solver",
    [
        experiments.EXPERIMENT_A,
        experiments.shifted_basis(experiments.EXPERIMENT_A),
        experiments.fixed_level(1e-4),
    ],
)
def test_lock_step_counts_what_the_simulator_sends(solver):
    fleet = Fleet(
        network=Network(nodes=4, topology="random"), problem=Problem(model="quadratic"), solver=solver
    )
    count, result = count_traffic(fleet), simulate(fleet, history=True)
    assert (count.x, count.steps, count.token_bits) == (result.x, result.steps, result.token_bits)
    assert (count.frames, count.frame_bytes) == (result.traffic.messages, result.traffic.payload_bytes)
    assert [step.x for step in history_of(fleet)] == [step.x for step in result.history]


def test_a_token_counts_as_its_logarithm_rounded_up():
    # Both nodes stay at the optimum, so every token is 3 / 0.001, and 2¹¹ < 3000 < 2¹².
    problem = Problem(model="quadratic", centers=[3, 3], starts=[3, 3])
    fleet = Fleet(
        network=Network(nodes=2, topology="ring"), problem=problem, solver=experiments.fixed_level(1e-3)
    )
    assert count_traffic(fleet).token_bits in (12, 24, 36, 48)  # two steps, of one round each


@pytest.mark.parametrize("demands", Demands)
def test_the_counted_fleets_zoom_twice(demands):
    for seed in islice(experiments.seeds_that_zoom_twice(demands), 2):
        fleet = draw(seed, demands, experiments.ZOOMING_TWICE[demands])
        assert {step.delta for step in history_of(fleet)} == set(experiments.FIXED_LEVELS)
        assert (len(set(costs_of(fleet).centers.flat)) == 1) == (demands is Demands.SHARED)


def test_experiment_b_shows_what_the_paper_says():
    axes = Figure().subplots()
    figures.experiment_b(axes, 0, Demands.OWN)
    curves = {line.get_label(): line.get_ydata().tolist() for line in axes.lines}
    zooming, exact = curves["GraDeZoQuC"], curves["unquantized, exact averages"]
    coarse, middle, fine = (errors for label, errors in curves.items() if label.startswith("fixed"))
    assert zooming[0] == math.sqrt(20)
    assert zooming[: len(coarse)] == coarse
    assert coarse[-1] > middle[-1] > fine[-1] > zooming[-1] > exact[-1]
    assert curves["shifted basis"] == zooming


def test_savings_are_taken_fleet_by_fleet():
    def fleet(*token_bits):
        return bits.Comparison(*(Count([], 1, count, 1, 1000) for count in token_bits))

    report = bits.report(Demands.OWN, [fleet(100, 90, 50), fleet(1000, 500, 100), fleet(200, 160, 60)])
    assert "160 (90 to 500)" in report
    assert "20% (10% to 50%)" in report
    assert "70% (50% to 90%)" in report


def test_the_command_writes_both_figures_and_the_counts(tmp_path, monkeypatch):
    # Small fleets keep this quick, and forked workers inherit the change.
    monkeypatch.setattr(experiments, "NODES", 5)
    monkeypatch.setattr(bits, "get_context", lambda _: get_context("fork"))
    folder = tmp_path / "new"
    done = CliRunner().invoke(command, ["-o", str(folder), "--seeds", "2"])
    assert done.exit_code == 0, done.exception
    for name in ("experiment-a.png", "experiment-b.png"):
        assert imread(folder / name).std() > 0
    assert (folder / "bits.md").read_text(encoding="utf-8").strip() == done.stdout.strip()
    assert "612,286" in done.stdout
    rows = [line.split("|") for line in done.stdout.splitlines() if "(" in line and line.startswith("|")]
    counts = [int(row[3].split()[0].replace(",", "")) for row in rows]
    for fixed, zooming, shifted in (counts[:3], counts[3:]):
        assert fixed > zooming > shifted


def test_a_folder_that_cannot_be_made_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    error = CliRunner().invoke(command, ["-o", str(tmp_path / "file" / "folder")]).exception
    assert isinstance(error, BadInput)
    assert "cannot write" in str(error)


def test_without_matplotlib_it_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    error = CliRunner().invoke(command, ["-o", str(tmp_path)]).exception
    assert isinstance(error, BadInput)
    assert "zoomq[plot]" in str(error)
