"""The ``bgsd`` command."""

import atexit
import gc
import json
import signal
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

import bgsd
from bgsd._checks import InputError
from bgsd._engines.dispatch import connected
from bgsd._files import shipped
from bgsd._files.reading import Document, word
from bgsd._files.study import study_in
from bgsd._files.vocabulary import parse_whole

T = TypeVar("T")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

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


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bgsd {bgsd.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Evaluate and calibrate Bayesian group sequential designs."""


def _whole(option: str, text: str) -> int:
    try:
        return parse_whole(text)
    except InputError as error:
        raise InputError(option, text, error.problem) from None


def _budget(trials: str | None, seed: str) -> tuple[int | None, int]:
    return None if trials is None else _whole("--trials", trials), _whole("--seed", seed)


def _on_study(path: Path, work: Callable[[bgsd.Study], T]) -> T:
    document = Document(path)
    with document.naming():
        return work(study_in(document))


def _ask_patience(doing: str) -> None:
    if sys.stderr.isatty():
        print(f"{doing}. Where it has to simulate, this can take minutes.", file=sys.stderr)


def _show(result: Any, as_json: bool) -> None:
    if as_json:
        sys.stderr.writelines(f"{note}\n" for note in result.notes)
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)


@app.command()
def reproduce(
    notebooks: Annotated[
        list[str] | None, typer.Argument(help="By default, the paper's six.")
    ] = None,
    params: Annotated[Path | None, typer.Option(help="By default, params/paper.yaml.")] = None,
    out: Annotated[Path, typer.Option(help="Where tables and figures go.")] = Path("figures"),
    scheduler: Scheduler = None,
) -> None:
    """Run the paper's notebooks, and score their results."""
    from bgsd._presentation.reproduce import run_and_score

    with connected(scheduler):  # to fail at once if it does not answer
        pass
    if not run_and_score(notebooks or [], params, out, scheduler):
        raise typer.Exit(1)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write editable notebooks, params and example studies. Existing files are kept."""
    written, kept = shipped.copy_to(folder)
    print(f"Wrote {len(written)} files to {folder}, and kept {len(kept)} as they were.")


@app.command()
def evaluate(
    study: StudyFile,
    method: Method = "auto",
    trials: Trials = None,
    seed: Seed = "1",
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Operating characteristics in each of the study's scenarios."""
    budget = _budget(trials, seed)
    with connected(scheduler) as client:
        title, result = _on_study(
            study, lambda s: (s.title, s.evaluate(word(method), *budget, executor=client))
        )
    if title and not as_json:
        print(" ".join(title.split()), end="\n\n")
    _show(result, as_json)


@app.command()
def calibrate(
    study: StudyFile,
    out: Annotated[Path | None, typer.Option(help="Write the calibrated study here.")] = None,
    method: Method = "auto",
    trials: Trials = None,
    seed: Seed = "1",
    as_json: AsJson = False,
) -> None:
    """Find thresholds that meet the study's targets."""
    if out is not None and out.exists() and study.exists() and out.samefile(study):
        raise InputError("--out", str(out), "is the study itself; choose another name")
    budget = _budget(trials, seed)
    _ask_patience("Calibrating")
    result = _on_study(study, lambda s: s.calibrate(word(method), *budget))
    try:  # neither a closed pipe nor an unwritable file should lose the result
        if out is not None:
            result.study.save(out)
    finally:
        _show(result, as_json)


@app.command()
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
    result = bgsd.load(study).analyse(data, look, columns=columns, labels=labels)
    _show(result, as_json)
    if plot is not None:
        from bgsd import plots

        stem = plot.with_suffix("") if plot.suffix in (".pdf", ".svg", ".png") else plot
        plots.save(plots.posterior(result), stem)


@app.command()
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
    from bgsd._presentation.report.build import build
    from bgsd._presentation.runner import NotebookError
    from bgsd._presentation.tables import as_text

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it tidies up
    _ask_patience("Building the pack")
    try:
        findings = build(study, out, notebook, *_budget(trials, seed))
    except NotebookError as error:
        print(f"Error: {out} is unchanged, because the notebook failed: {error}", file=sys.stderr)
        raise typer.Exit(2 if str(error).startswith("InputError") else 1) from None
    print(f"Wrote the pack to {out}; its report is {out / 'report.pdf'}.")
    if findings:
        print(f"\n{as_text(findings)}")


@app.command()
def verify(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Check a pack's hashes, and recompute its tables."""
    from bgsd._presentation.report import verify

    _ask_patience("Recomputing the tables")
    faults, notes = verify.verify(folder)
    print(*faults, *notes, sep="\n")
    if faults:
        raise typer.Exit(1)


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
    except (InputError, bgsd.Infeasible) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
