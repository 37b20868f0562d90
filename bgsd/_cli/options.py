"""What the commands share."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from bgsd._base.checks import InputError
from bgsd._base.notes import warnings_in
from bgsd._base.progress import Task, say
from bgsd._study.reading import Document
from bgsd._study.study import Study, study_in
from bgsd._study.vocabulary import parse_whole
from bgsd._study.writing import check_output

T = TypeVar("T")
_TRIALS_HELP = (
    "For each scenario, if simulated. By default a million; 100,000 for survival or an unknown SD; "
    "200,000 to calibrate."
)
StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, YAML or JSON.")]
Method = Annotated[str, typer.Option(help="auto, exact or simulation.")]
Trials = Annotated[str | None, typer.Option(metavar="N", help=_TRIALS_HELP)]
Seed = Annotated[str, typer.Option(metavar="S")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON.")]


def _whole(option: str, text: str) -> int:
    try:
        return parse_whole(text)
    except InputError as error:
        raise InputError(option, text, error.problem) from None


def budget_of(trials: str | None, seed: str) -> tuple[int | None, int]:
    return None if trials is None else _whole("--trials", trials), _whole("--seed", seed)


def on_study(path: Path, work: Callable[[Study], T], out: Path | None = None) -> T:
    """``out`` is checked once the inputs are known, and before the work begins."""
    document = Document(path)
    with document.naming(), Task("Reading the study"):
        study = study_in(document)
    if out is not None:
        check_output(out, key="--out")
    with document.naming():
        return work(study)


def print_result(result: Any, as_json: bool) -> None:
    if as_json:
        for note in result.notes:
            if note not in warnings_in(result.notes):  # which were printed as they arose
                say(note)
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)
