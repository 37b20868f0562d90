"""`bgsd analyse`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bgsd._cli.options import AsJson, StudyFile, print_result
from bgsd._study.study import load

_FORMATS = "CSV, TSV, xlsx, SAS, Stata, SPSS, R or Dataset-JSON."
_FINAL = "The completed follow-up, after enrolment stopped."
Name = str | None  # None leaves the choice to the study's `data` block
Names = list[str] | None


def _option(help: str, default: str = "", metavar: str = "NAME") -> Any:
    return typer.Option(metavar=metavar, help=help + f"  [default: {default}]" * bool(default))


def _given(**options: Name) -> dict[str, str]:
    return {key: value for key, value in options.items() if value is not None}


def analyse(
    study: StudyFile,
    data: Annotated[Path, typer.Argument(metavar="DATA", help=_FORMATS)],
    look: Annotated[int | None, typer.Option(metavar="K", help="The look, counted from 1.")] = None,
    final: Annotated[bool, typer.Option("--final", help=_FINAL)] = False,
    arm_column: Annotated[Name, _option("Each row's arm.", "arm")] = None,
    outcome_column: Annotated[Name, _option("A patient's outcome or count.", "outcome")] = None,
    n_column: Annotated[Name, _option("An arm's patients.", "n")] = None,
    events_column: Annotated[Name, _option("An arm's events.", "events")] = None,
    mean_column: Annotated[Name, _option("An arm's mean.", "mean")] = None,
    sd_column: Annotated[Name, _option("An arm's SD.", "sd")] = None,
    exposure_column: Annotated[Name, _option("In the study's unit.", "exposure")] = None,
    time_column: Annotated[Name, _option("Time at risk, in the study's unit.", "time")] = None,
    event_column: Annotated[Name, _option("1 for an event, 0 if censored.", "event")] = None,
    censor_column: Annotated[Name, _option("Or this: 0 for an event.")] = None,
    pending_column: Annotated[Name, _option("Patients awaiting an outcome.", "pending")] = None,
    id_column: Annotated[Name, _option("The patient's identifier.", "USUBJID")] = None,
    control_label: Annotated[Name, _option("As the data name it.", "control", "TEXT")] = None,
    treatment_label: Annotated[Name, _option("As the data name it.", "treatment", "TEXT")] = None,
    where: Annotated[Names, _option("Keep these rows. May be repeated.", "", "COLUMN=A,B")] = None,
    event_label: Annotated[Names, _option("The values that mean an event.", "", "A,B")] = None,
    blank_is_no: Annotated[bool, typer.Option("--blank-is-no", help="Empty is no event.")] = False,
    sheet: Annotated[Name, _option("A workbook's sheet, or a table in an R file.")] = None,
    hidden_rows: Annotated[Name, _option("If the sheet has some.", "", "use|skip")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save the posterior to this stem.")] = None,
    as_json: AsJson = False,
) -> None:
    """The decision on real data. Options override the study's `data` block."""
    from bgsd._study.data.block import conditions

    columns = _given(arm=arm_column, outcome=outcome_column, n=n_column, events=events_column)
    columns |= _given(mean=mean_column, sd=sd_column, exposure=exposure_column, time=time_column)
    columns |= _given(event=event_column, censor=censor_column, pending=pending_column)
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
    print_result(result, as_json)
    if plot is not None:
        from bgsd._display import result_plots, style

        stem = plot.with_suffix("") if plot.suffix in (".pdf", ".svg", ".png") else plot
        style.save(result_plots.posterior(result), stem)
