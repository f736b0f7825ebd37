"""Command-line options that `zoomq compose` and `zoomq bundle` share."""

import click

include_option = click.option(
    "--include",
    "includes",
    metavar="FILE",
    multiple=True,
    help="A file that a Python cost opens, relative to FLEET. With {node} in it, each node gets its own.",
)
require_option = click.option(
    "--require", "packages", metavar="PACKAGE", multiple=True, help="A package that a Python cost imports."
)
