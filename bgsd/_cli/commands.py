"""The commands, and the options that they share."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from bgsd._base.checks import InputError
from bgsd._base.notes import defused, warnings_in
from bgsd._base.progress import Task, say
from bgsd._engines.cluster import connected
from bgsd._notebooks import shipped
from bgsd._study.reading import Document, word
from bgsd._study.study import Study, load, study_in
from bgsd._study.vocabulary import parse_whole
from bgsd._study.writing import check_output

T = TypeVar("T")
_TRIALS_HELP = (
    "For each scenario, if simulated. By default a million; 100,000 for survival or an unknown SD; "
    "200,000 to calibrate."
)
_StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, YAML or JSON.")]
_Method = Annotated[str, typer.Option(help="auto, exact or simulation.")]
_Trials = Annotated[str | None, typer.Option(metavar="N", help=_TRIALS_HELP)]
_Seed = Annotated[str, typer.Option(metavar="S")]
_Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster.")]
_AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON.")]


def _whole(option: str, text: str) -> int:
    try:
        return parse_whole(text)
    except InputError as error:
        raise InputError(option, text, error.problem) from None


def _budget_of(trials: str | None, seed: str) -> tuple[int | None, int]:
    return None if trials is None else _whole("--trials", trials), _whole("--seed", seed)


def _on_study(path: Path, work: Callable[[Study], T], out: Path | None = None) -> T:
    """``out`` is checked once the inputs are known, and before the work begins."""
    document = Document(path)
    with document.naming(), Task("Reading the study"):
        study = study_in(document)
    if out is not None:
        check_output(out, key="--out")
    with document.naming():
        return work(study)


def _print_result(result: Any, as_json: bool) -> None:
    if as_json:
        for note in result.notes:
            if note not in warnings_in(result.notes):  # which were printed as they arose
                say(note)
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)


def reproduce(
    notebooks: Annotated[
        list[str] | None, typer.Argument(help="By default, the paper's six.")
    ] = None,
    params: Annotated[Path | None, typer.Option(help="By default, params/paper.yaml.")] = None,
    out: Annotated[Path, typer.Option(help="Where tables and figures go.")] = Path("figures"),
    scheduler: _Scheduler = None,
) -> None:
    """Run the paper's notebooks, and score their results."""
    from bgsd._paper.reproduce import run_and_score

    with connected(scheduler):  # to fail at once if it does not answer
        pass
    if not run_and_score(notebooks or [], params, out, scheduler):
        raise typer.Exit(1)


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write editable notebooks, params and example studies, and the manual. Existing files are kept."""
    written, kept = shipped.copy_to(folder)
    print(f"Wrote {len(written)} files to {folder}, and kept {len(kept)} as they were.")


_CHECK = "Exit with status 1 unless the targets are met."


def evaluate(
    study: _StudyFile,
    method: _Method = "auto",
    trials: _Trials = None,
    seed: _Seed = "1",
    scheduler: _Scheduler = None,
    as_json: _AsJson = False,
    check: Annotated[bool, typer.Option("--check", help=_CHECK)] = False,
) -> None:
    """Operating characteristics in each of the study's scenarios."""
    budget = _budget_of(trials, seed)
    with connected(scheduler) as client:
        title, result = _on_study(
            study, lambda s: (s.title, s.evaluate(word(method), *budget, executor=client))
        )
    if title and not as_json:
        print(defused(" ".join(title.split())), end="\n\n")
    _print_result(result, as_json)
    if check and not result.verdict.targets_met:
        from bgsd._display.verdict_text import headline

        say(f"The check fails. {headline(result.verdict)}")
        raise typer.Exit(1)


def calibrate(
    study: _StudyFile,
    out: Annotated[Path | None, typer.Option(help="Write the calibrated study here.")] = None,
    method: _Method = "auto",
    trials: _Trials = None,
    seed: _Seed = "1",
    scheduler: _Scheduler = None,
    as_json: _AsJson = False,
) -> None:
    """Find thresholds that meet the study's targets."""
    budget = _budget_of(trials, seed)
    with connected(scheduler) as client:
        result = _on_study(
            study, lambda s: s.calibrate(word(method), *budget, executor=client), out
        )
    try:  # neither a closed pipe nor an unwritable file should lose the result
        if out is not None:
            result.study.save(out)
    finally:
        _print_result(result, as_json)


_FORMATS = "CSV, TSV, xlsx, SAS, Stata, SPSS, R or Dataset-JSON."
_FINAL = "The completed follow-up, after enrolment stopped."
_Name = str | None  # None leaves the choice to the study's `data` block
_Names = list[str] | None


def _option(help: str, default: str = "", metavar: str = "NAME") -> Any:
    return typer.Option(metavar=metavar, help=help + (f"  [default: {default}]" if default else ""))


def _given(**options: _Name) -> dict[str, str]:
    return {key: value for key, value in options.items() if value is not None}


def analyse(
    study: _StudyFile,
    data: Annotated[Path, typer.Argument(metavar="DATA", help=_FORMATS)],
    look: Annotated[int | None, typer.Option(metavar="K", help="The look, counted from 1.")] = None,
    final: Annotated[bool, typer.Option("--final", help=_FINAL)] = False,
    arm_column: Annotated[_Name, _option("Each row's arm.", "arm")] = None,
    outcome_column: Annotated[_Name, _option("A patient's outcome or count.", "outcome")] = None,
    n_column: Annotated[_Name, _option("An arm's patients.", "n")] = None,
    events_column: Annotated[_Name, _option("An arm's events.", "events")] = None,
    mean_column: Annotated[_Name, _option("An arm's mean.", "mean")] = None,
    sd_column: Annotated[_Name, _option("An arm's SD.", "sd")] = None,
    exposure_column: Annotated[_Name, _option("In the study's unit.", "exposure")] = None,
    time_column: Annotated[_Name, _option("Time at risk, in the study's unit.", "time")] = None,
    event_column: Annotated[_Name, _option("1 for an event, 0 if censored.", "event")] = None,
    censor_column: Annotated[_Name, _option("Or this: 0 for an event.")] = None,
    pending_column: Annotated[_Name, _option("Patients awaiting an outcome.", "pending")] = None,
    estimate_column: Annotated[_Name, _option("An estimated difference.", "estimate")] = None,
    ratio_column: Annotated[_Name, _option("An estimated ratio.", "ratio")] = None,
    log_ratio_column: Annotated[_Name, _option("Or its log.", "log_ratio")] = None,
    se_column: Annotated[_Name, _option("Of the difference, or of the log.", "se")] = None,
    lower_column: Annotated[_Name, _option("Of a 95% interval.", "lower")] = None,
    upper_column: Annotated[_Name, _option("Of a 95% interval.", "upper")] = None,
    id_column: Annotated[_Name, _option("The patient's identifier.", "USUBJID")] = None,
    control_label: Annotated[_Name, _option("As the data name it.", "control", "TEXT")] = None,
    treatment_label: Annotated[_Name, _option("As the data name it.", "treatment", "TEXT")] = None,
    where: Annotated[_Names, _option("Keep these rows. May be repeated.", "", "COLUMN=A,B")] = None,
    event_label: Annotated[_Names, _option("The values that mean an event.", "", "A,B")] = None,
    blank_is_no: Annotated[bool, typer.Option("--blank-is-no", help="Empty is no event.")] = False,
    sheet: Annotated[_Name, _option("A workbook's sheet, or a table in an R file.")] = None,
    hidden_rows: Annotated[_Name, _option("If the sheet has some.", "", "use|skip")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save the posterior to this stem.")] = None,
    as_json: _AsJson = False,
) -> None:
    """The decision on real data. Options override the study's `data` block."""
    from bgsd._study.data.block import conditions

    columns = _given(arm=arm_column, outcome=outcome_column, n=n_column, events=events_column)
    columns |= _given(mean=mean_column, sd=sd_column, exposure=exposure_column, time=time_column)
    columns |= _given(event=event_column, censor=censor_column, pending=pending_column)
    columns |= _given(estimate=estimate_column, ratio=ratio_column, log_ratio=log_ratio_column)
    columns |= _given(se=se_column, lower=lower_column, upper=upper_column)
    result = load(study).analyse(
        data,
        look,
        final=final,
        columns=columns,
        labels=_given(control=control_label, treatment=treatment_label),
        where=conditions(where or ()),
        event_label=event_label,
        blank_is_no=blank_is_no or None,
        id_column=id_column,
        sheet=sheet,
        hidden_rows=hidden_rows,
    )
    _print_result(result, as_json)
    if plot is not None:
        from bgsd._display import result_plots, style

        stem = plot.with_suffix("") if plot.suffix in (".pdf", ".svg", ".png") else plot
        style.save(result_plots.posterior(result), stem)


def report(
    study: _StudyFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or an earlier pack.")],
    notebook: Annotated[
        Path | None, typer.Option(help="By default notebooks/submission, if it is here.")
    ] = None,
    trials: _Trials = None,
    seed: _Seed = "1",
) -> None:
    """Build a submission pack."""
    # jsonschema loads this optional checker of IRIs, which takes two seconds; notebooks have none.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from bgsd._display.tables import as_text
    from bgsd._notebooks.runner import NotebookError
    from bgsd._pack.build import build

    try:
        findings = build(study, out, notebook, *_budget_of(trials, seed))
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
