"""The ``bgsd`` command."""

import atexit
import gc
import sys
import warnings
from typing import Annotated, Any

import typer

from bgsd._base.checks import InputError
from bgsd._base.version import VERSION
from bgsd._cli import designs, looks, notebooks, packs
from bgsd._design.targets import Infeasible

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
    notebooks.reproduce,
    notebooks.init,
    designs.evaluate,
    designs.calibrate,
    looks.analyse,
    packs.report,
    packs.verify,
):
    app.command()(command)


def _print_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main() -> None:
    # Libraries load many objects and little garbage. Scanning them takes a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    warnings.showwarning = _print_warning
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="bgsd")
    except (InputError, Infeasible) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
