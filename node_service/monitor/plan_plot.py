"""A schedule as a figure: the site's draw against its limits, above the price."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from node_service.monitor.plan_view import PlanView

_MOST_TICKS = 8
_LONGEST_LABEL = 25


def plan_figure(title: str, plan: PlanView) -> Figure:
    figure = Figure(figsize=(9, 5), dpi=150, layout="constrained")
    power, price = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    power.set_title(title, loc="left")
    _stack(power, plan)
    power.stairs(plan.draw, baseline=None, color="#17202e", linewidth=1.5, label="site's draw")
    limit = {"baseline": None, "color": "#dc2626", "linestyle": "--"}
    # A limit that is nowhere near would flatten all else.
    low, high = power.get_ylim()
    reach = 3 * max(-low, high)
    power.stairs(plan.limit, label="limit", **limit)
    if any(plan.export_limit):
        power.stairs(np.negative(plan.export_limit), **limit)
    low, high = power.get_ylim()
    power.set(ylabel="kW", ylim=(max(low, -reach), min(high, reach)), xlim=(0, len(plan.draw)))
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")

    price.stairs(plan.price, baseline=None, color="#2563eb", linewidth=1.5)
    price.set_ylabel("price of a kWh")
    price.update_datalim([(0, 0)])
    ticks = range(0, len(plan.periods), math.ceil(len(plan.periods) / _MOST_TICKS))
    labels = [plan.periods[at][:_LONGEST_LABEL] for at in ticks]
    slant = {"rotation": 20, "ha": "right"} if max(map(len, labels)) > 8 else {}
    price.set_xticks(ticks, labels, parse_math=False, **slant)
    for axes in (power, price):
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _stack(axes: Axes, plan: PlanView) -> None:
    """What is drawn piles up from 0, and what is supplied down."""
    above = below = np.zeros(len(plan.draw))
    for index, (name, draw, is_one_node) in enumerate(plan.layers):
        color = f"C{index}" if is_one_node else "#cbd5e1"
        fill = partial(axes.stairs, fill=True, alpha=0.75, linewidth=0, color=color)
        top, bottom = above + np.maximum(draw, 0), below + np.minimum(draw, 0)
        fill(top, baseline=above, label=f" {name}")  # a leading _ would hide the label
        fill(bottom, baseline=below)
        above, below = top, bottom
