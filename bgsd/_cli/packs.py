"""`bgsd report` and `bgsd verify`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bgsd._base.notes import defused
from bgsd._base.progress import say
from bgsd._cli.options import Seed, StudyFile, Trials, budget_of


def report(
    study: StudyFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or an earlier pack.")],
    notebook: Annotated[
        Path | None, typer.Option(help="By default notebooks/submission, if it is here.")
    ] = None,
    trials: Trials = None,
    seed: Seed = "1",
) -> None:
    """Build a submission pack."""
    # jsonschema loads this optional checker of IRIs, which takes two seconds; notebooks have none.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from bgsd._display.tables import as_text
    from bgsd._notebooks.runner import NotebookError
    from bgsd._pack.build import build

    try:
        findings = build(study, out, notebook, *budget_of(trials, seed))
    except NotebookError as error:
        say(f"Error: {out} is unchanged, because the notebook failed: {error}")
        raise typer.Exit(2 if error.is_bad_input else 1) from None
    print(f"Wrote the pack to {out}; its report is {out / 'report.pdf'}.")
    if findings:
        print(f"\n{as_text(findings)}")


def verify(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Check a pack's hashes, and recompute its tables."""
    from bgsd._pack import verify

    faults, notes = verify.verify(folder)
    print(*map(defused, (*faults, *notes)), sep="\n")
    if faults:
        raise typer.Exit(1)
