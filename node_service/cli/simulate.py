"""`zoomq simulate`"""

from pathlib import Path

import click

from node_service.cli.common import fleet_argument, history_option, json_option, plot_option
from node_service.cli.progress import check_plot, finish, progress
from node_service.fleet.loading import load
from node_service.runtime.simulator import simulate
from node_service.runtime.virtual_network import Faults


@click.command("simulate")
@fleet_argument
@click.option("--loss", default=0.0, metavar="P", help="Lose each message with this probability.")
@click.option("--duplicate", default=0.0, metavar="P", help="Deliver each twice with this probability.")
@click.option(
    "--delay", default=0.0, metavar="SECONDS", help="Delay each by up to this, which reorders them."
)
@click.option("--fault-seed", default=0, metavar="N", help="The same seed gives the same faults.")
@json_option
@history_option
@plot_option
def command(
    fleet_file: Path,
    loss: float,
    duplicate: float,
    delay: float,
    fault_seed: int,
    as_json: bool,
    history: bool,
    plot: Path | None,
) -> None:
    """Run the same nodes with no network, on a virtual clock."""
    fleet, faults = load(fleet_file), Faults(loss, duplicate, delay, fault_seed)
    check_plot(plot)
    with progress(fleet) as show:
        result = simulate(fleet, history=history or bool(plot), faults=faults, on_step=show)
    finish(fleet, result, as_json, history, plot)
