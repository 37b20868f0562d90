"""The commands, gathered under one name."""

from typing import Annotated

import typer

from bgsd._base.version import VERSION
from bgsd._cli import commands

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bgsd {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Evaluate and calibrate Bayesian group sequential designs."""


for command in (
    commands.reproduce,
    commands.init,
    commands.evaluate,
    commands.calibrate,
    commands.analyse,
    commands.monitor,
    commands.compare,
    commands.tipping,
    commands.report,
    commands.verify,
):
    app.command()(command)
