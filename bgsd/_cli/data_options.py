"""The options that say how to read a trial's data, which `analyse` and `monitor` share."""

from typing import Annotated, Any

import typer

from bgsd._cli.sharing import with_options_of

_Name = str | None  # None leaves the choice to the study's `data` block
_Names = list[str] | None


def _option(help: str, default: str = "", metavar: str = "NAME") -> Any:
    return typer.Option(metavar=metavar, help=help + (f"  [default: {default}]" if default else ""))


def _given(**options: _Name) -> dict[str, str]:
    return {key: value for key, value in options.items() if value is not None}


def _arguments(
    arm_column: Annotated[_Name, _option("Each row's arm.", "arm")] = None,
    outcome_column: Annotated[_Name, _option("A patient's outcome or count.", "outcome")] = None,
    n_column: Annotated[_Name, _option("An arm's patients.", "n")] = None,
    events_column: Annotated[_Name, _option("An arm's events.", "events")] = None,
    mean_column: Annotated[_Name, _option("An arm's mean.", "mean")] = None,
    sd_column: Annotated[_Name, _option("An arm's SD.", "sd")] = None,
    dispersion_column: Annotated[_Name, _option("An arm's dispersion.", "dispersion")] = None,
    exposure_column: Annotated[_Name, _option("Time under observation.", "exposure")] = None,
    time_column: Annotated[_Name, _option("Time at risk.", "time")] = None,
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
    no_event_label: Annotated[_Names, _option("The values that mean none.", "", "A,B")] = None,
    missing: Annotated[_Names, _option("Further values that mean missing.", "", "A,B")] = None,
    missing_outcomes: Annotated[_Name, _option("Their rule.", "", "exclude|event|no_event")] = None,
    unit: Annotated[
        _Name, _option("Of times and exposures.", "", "days|weeks|months|years")
    ] = None,
    encoding: Annotated[_Name, _option("Of text that is not Unicode, as cp1251.")] = None,
    favours: Annotated[_Name, _option("The arm that an estimate favours.", "", "ARM")] = None,
    blank_is_no: Annotated[bool, typer.Option("--blank-is-no", help="Empty is no event.")] = False,
    sheet: Annotated[_Name, _option("A workbook's sheet, or a table in an R file.")] = None,
    hidden_rows: Annotated[_Name, _option("If the sheet has some.", "", "use|skip")] = None,
    accept: Annotated[_Names, _option("Let these checks pass.", "", "NAME,NAME")] = None,
) -> dict[str, Any]:
    """The options, as `Study.analyse` takes them."""
    from bgsd._study.data.block import conditions

    columns = _given(arm=arm_column, outcome=outcome_column, n=n_column, events=events_column)
    columns |= _given(mean=mean_column, sd=sd_column, exposure=exposure_column, time=time_column)
    columns |= _given(event=event_column, censor=censor_column, pending=pending_column)
    columns |= _given(estimate=estimate_column, ratio=ratio_column, log_ratio=log_ratio_column)
    columns |= _given(se=se_column, lower=lower_column, upper=upper_column)
    columns |= _given(dispersion=dispersion_column)
    return {
        "columns": columns,
        "labels": _given(control=control_label, treatment=treatment_label),
        "where": conditions(where or ()),
        "event_label": event_label,
        "no_event_label": no_event_label,
        "missing": missing,
        "missing_outcomes": missing_outcomes,
        "unit": unit,
        "encoding": encoding,
        "favours": favours,
        "blank_is_no": blank_is_no or None,
        "id_column": id_column,
        "sheet": sheet,
        "hidden_rows": hidden_rows,
        "accept": accept,
    }


with_data_options = with_options_of(_arguments, "options")
