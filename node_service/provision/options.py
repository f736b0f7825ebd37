"""Command-line options that `zoomq compose` and `zoomq bundle` share."""

import click

include_option = click.option(
    "--include",
    "includes",
    metavar="FILE",
    multiple=True,
    help="Also copy this file, which your Python cost function opens. The path is relative to FLEET, and "
    "{node} in it stands for each node's name. Can be repeated.",
)
require_option = click.option(
    "--require",
    "packages",
    metavar="PACKAGE",
    multiple=True,
    help="Also install this package, which your Python cost function imports. Can be repeated.",
)
