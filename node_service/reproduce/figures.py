"""The paper's two figures, each with a panel for either reading of the costs."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from node_service.fleet.config import Fleet
from node_service.monitor.reference_optimum import ReferenceOptimum
from node_service.reproduce import experiments
from node_service.reproduce.experiments import Demands, costs_of, draw, history_of

Style = dict[str, Any]

_ZOOMING: Style = {"color": "#2563eb", "marker": ".", "zorder": 3}
_SHIFTED: Style = {"color": "#2563eb", "marker": "o", "fillstyle": "none", "linestyle": "", "alpha": 0.45}
_ZOOM: Style = {"color": "#c026d3", "marker": "v", "linestyle": "", "zorder": 4}
_UNQUANTIZED: Style = {"color": "#334155", "linestyle": ":"}
_LEVEL_COLORS = ("#dc2626", "#d97706", "#0d9488")


def experiment_a(axes: Axes, seed: int, demands: Demands) -> None:
    _plot_run(axes, draw(seed, demands, experiments.EXPERIMENT_A), "GraDeZoQuC", _ZOOMING)


def experiment_b(axes: Axes, seed: int, demands: Demands) -> None:
    fleet = draw(seed, demands, experiments.EXPERIMENT_B)
    errors = _plot_run(axes, fleet, "GraDeZoQuC", _ZOOMING)
    shifted = draw(seed, demands, experiments.shifted_basis(fleet.solver))
    axes.plot(errors_of(shifted, [step.x for step in history_of(shifted)]), label="shifted basis", **_SHIFTED)
    for delta, color in zip(experiments.FIXED_LEVELS, _LEVEL_COLORS, strict=True):
        label = f"fixed Δ = $10^{{{math.log10(delta):.0f}}}$"
        floor = _plot_run(axes, draw(seed, demands, experiments.fixed_level(delta)), label, {"color": color})
        # The run has ended there; had it gone on, x would have stayed.
        axes.hlines(floor[-1], len(floor) - 1, len(errors) - 1, color=color, linestyle="--", linewidth=1)
    limits = axes.get_ylim()
    exact = errors_of(fleet, list(unquantized_descent(fleet, steps=len(errors) - 1)))
    axes.plot(exact, label="unquantized, exact averages", **_UNQUANTIZED)
    axes.set_ylim(limits)


def save(panel: Callable[[Axes, int, Demands], None], title: str, path: Path) -> None:
    figure = Figure(figsize=(10, 4.5), dpi=130, layout="constrained")
    figure.suptitle(title)
    for axes, demands in zip(figure.subplots(1, 2), Demands, strict=True):
        seed = next(experiments.seeds_that_zoom_twice(demands))
        axes.set(title=f"{demands.value} (seed {seed})", xlabel="step k", ylabel="error e[k]", yscale="log")
        panel(axes, seed, demands)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path)


def unquantized_descent(fleet: Fleet, steps: int) -> Iterator[list[float]]:
    """The iterates of the paper's real-valued peer, whose consensus gives the exact average."""
    costs = costs_of(fleet)
    x = costs.starts
    for _ in range(steps):
        x = (x - experiments.STEP_SIZE * costs.weights[:, None] * (x - costs.centers)).mean(axis=0)
        yield x.tolist()


def errors_of(fleet: Fleet, iterates: Sequence[list[float]]) -> list[float]:
    """e[0], e[1], … At the start each node's term is 1 by definition."""
    reference = ReferenceOptimum.of(fleet)
    assert reference
    return [math.sqrt(experiments.NODES), *(reference.error(x) or math.nan for x in iterates)]


def _plot_run(axes: Axes, fleet: Fleet, label: str, style: Style) -> list[float]:
    history = history_of(fleet)
    errors = errors_of(fleet, [step.x for step in history])
    axes.plot(errors, label=label, **style)
    if zooms := [before.step for before, after in pairwise(history) if after.delta < before.delta]:
        axes.plot(zooms, [errors[step] for step in zooms], label="zoom", **_ZOOM)
    return errors
