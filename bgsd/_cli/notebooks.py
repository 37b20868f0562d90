"""`bgsd init` and `bgsd reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from bgsd._cli.options import Scheduler
from bgsd._engines.cluster import connected
from bgsd._notebooks import shipped


def reproduce(
    notebooks: Annotated[
        list[str] | None, typer.Argument(help="By default, the paper's six.")
    ] = None,
    params: Annotated[Path | None, typer.Option(help="By default, params/paper.yaml.")] = None,
    out: Annotated[Path, typer.Option(help="Where tables and figures go.")] = Path("figures"),
    scheduler: Scheduler = None,
) -> None:
    """Run the paper's notebooks, and score their results."""
    from bgsd._paper.reproduce import run_and_score

    with connected(scheduler):  # to fail at once if it does not answer
        pass
    if not run_and_score(notebooks or [], params, out, scheduler):
        raise typer.Exit(1)


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write editable notebooks, params and example studies. Existing files are kept."""
    written, kept = shipped.copy_to(folder)
    print(f"Wrote {len(written)} files to {folder}, and kept {len(kept)} as they were.")
