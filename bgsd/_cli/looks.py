"""`bgsd analyse`."""

from pathlib import Path
from typing import Annotated

import typer

from bgsd._cli.options import AsJson, StudyFile, print_result
from bgsd._study.study import load


def analyse(
    study: StudyFile,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="CSV, TSV or xlsx.")],
    look: Annotated[int, typer.Option(metavar="K", help="The look, counted from 1.")],
    arm_column: str = "arm",
    outcome_column: Annotated[str, typer.Option(help="A patient's outcome or count.")] = "outcome",
    n_column: Annotated[str, typer.Option(help="An arm's patients.")] = "n",
    events_column: Annotated[str, typer.Option(help="An arm's events.")] = "events",
    mean_column: Annotated[str, typer.Option(help="An arm's mean.")] = "mean",
    sd_column: Annotated[str, typer.Option(help="An arm's SD.")] = "sd",
    exposure_column: Annotated[str, typer.Option(help="In the study's unit.")] = "exposure",
    time_column: Annotated[str, typer.Option(help="Time at risk, in the study's unit.")] = "time",
    event_column: Annotated[str, typer.Option(help="1 for an event, 0 if censored.")] = "event",
    censor_column: Annotated[str | None, typer.Option(help="Or this: 0 for an event.")] = None,
    control_label: str = "control",
    treatment_label: str = "treatment",
    plot: Annotated[Path | None, typer.Option(help="Save the posterior to this stem.")] = None,
    as_json: AsJson = False,
) -> None:
    """The decision on real data."""
    columns = {"arm": arm_column, "outcome": outcome_column, "n": n_column, "events": events_column}
    columns |= {"mean": mean_column, "sd": sd_column, "exposure": exposure_column}
    columns |= {"time": time_column, "event": event_column}
    columns |= {} if censor_column is None else {"censor": censor_column}
    labels = {"control": control_label, "treatment": treatment_label}
    result = load(study).analyse(data, look, columns=columns, labels=labels)
    print_result(result, as_json)
    if plot is not None:
        from bgsd._display import result_plots, style

        stem = plot.with_suffix("") if plot.suffix in (".pdf", ".svg", ".png") else plot
        style.save(result_plots.posterior(result), stem)
