"""`bgsd evaluate` and `bgsd calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from bgsd._base.notes import defused
from bgsd._base.progress import say
from bgsd._cli.options import (
    AsJson,
    Method,
    Scheduler,
    Seed,
    StudyFile,
    Trials,
    budget_of,
    on_study,
    print_result,
)
from bgsd._engines.cluster import connected
from bgsd._study.reading import word

_CHECK = "Exit with status 1 unless the targets are met."


def evaluate(
    study: StudyFile,
    method: Method = "auto",
    trials: Trials = None,
    seed: Seed = "1",
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    check: Annotated[bool, typer.Option("--check", help=_CHECK)] = False,
) -> None:
    """Operating characteristics in each of the study's scenarios."""
    budget = budget_of(trials, seed)
    with connected(scheduler) as client:
        title, result = on_study(
            study, lambda s: (s.title, s.evaluate(word(method), *budget, executor=client))
        )
    if title and not as_json:
        print(defused(" ".join(title.split())), end="\n\n")
    print_result(result, as_json)
    if check and not result.verdict.targets_met:
        from bgsd._display.verdict_text import headline

        say(f"The check fails. {headline(result.verdict)}")
        raise typer.Exit(1)


def calibrate(
    study: StudyFile,
    out: Annotated[Path | None, typer.Option(help="Write the calibrated study here.")] = None,
    method: Method = "auto",
    trials: Trials = None,
    seed: Seed = "1",
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Find thresholds that meet the study's targets."""
    budget = budget_of(trials, seed)
    with connected(scheduler) as client:
        result = on_study(study, lambda s: s.calibrate(word(method), *budget, executor=client), out)
    try:  # neither a closed pipe nor an unwritable file should lose the result
        if out is not None:
            result.study.save(out)
    finally:
        print_result(result, as_json)
