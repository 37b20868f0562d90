"""The commands, and the options that they share. Each imports what it needs, so that help comes at once."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from bgsd._base.checks import InputError
from bgsd._base.notes import defused, gathered
from bgsd._base.progress import during, say
from bgsd._cli.data_options import with_data_options
from bgsd._cli.output import print_result, save_comparison, save_plot, with_figure_options

if TYPE_CHECKING:
    from bgsd._study.figures import Figures
    from bgsd._study.study import Study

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
_Verbose = Annotated[
    bool, typer.Option("--verbose", help="Also print every table, and the remarks on method.")
]


def _whole(option: str, text: str) -> int:
    from bgsd._study.vocabulary import parse_whole

    try:
        return parse_whole(text)
    except InputError as error:
        raise InputError(option, text, error.problem) from None


def _budget_of(trials: str | None, seed: str) -> tuple[int | None, int]:
    return None if trials is None else _whole("--trials", trials), _whole("--seed", seed)


def _on_study(path: Path, work: Callable[["Study"], T], out: Path | None = None) -> T:
    """``out`` is checked once the inputs are known, and before the work begins."""
    from bgsd._study.reading import Document
    from bgsd._study.study import study_in
    from bgsd._study.writing import check_output

    document = Document(path)
    with document.naming(), during("Reading the study"):
        study = study_in(document)
    if out is not None:
        check_output(out, key="--out")
    with document.naming():
        return work(study)


@with_figure_options
def reproduce(
    figures: "Figures",
    notebooks: Annotated[
        list[str] | None, typer.Argument(help="By default, the paper's six.")
    ] = None,
    params: Annotated[Path | None, typer.Option(help="By default, params/paper.yaml.")] = None,
    out: Annotated[Path, typer.Option(help="Where tables and figures go.")] = Path("figures"),
    scheduler: _Scheduler = None,
) -> None:
    """Run the paper's notebooks, and score their results."""
    from bgsd._engines.cluster import connected
    from bgsd._paper.reproduce import run_and_score

    with connected(scheduler):  # to fail at once if it does not answer
        pass
    if not run_and_score(notebooks or [], params, out, scheduler, figures):
        raise typer.Exit(1)


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write editable notebooks, params and example studies, and the manual. Existing files are kept."""
    from bgsd._notebooks import shipped

    written, kept = shipped.copy_to(folder)
    print(f"Wrote {len(written)} files to {folder}, and kept {len(kept)} as they were.")


_CHECK = "Exit with status 1 unless the targets are met."


@gathered()
def evaluate(
    study: _StudyFile,
    method: _Method = "auto",
    trials: _Trials = None,
    seed: _Seed = "1",
    scheduler: _Scheduler = None,
    as_json: _AsJson = False,
    verbose: _Verbose = False,
    check: Annotated[bool, typer.Option("--check", help=_CHECK)] = False,
) -> None:
    """Operating characteristics in each of the study's scenarios."""
    from bgsd._engines.cluster import connected
    from bgsd._study.reading import word

    budget = _budget_of(trials, seed)
    with connected(scheduler) as client:
        title, result = _on_study(
            study, lambda s: (s.title, s.evaluate(word(method), *budget, executor=client))
        )
    print_result(result, as_json, verbose, title)
    if check and not result.verdict.targets_met:
        from bgsd._display.verdict_text import headline

        say(f"The check fails. {headline(result.verdict)}")
        raise typer.Exit(1)


@gathered()
def calibrate(
    study: _StudyFile,
    out: Annotated[Path | None, typer.Option(help="Write the calibrated study here.")] = None,
    method: _Method = "auto",
    trials: _Trials = None,
    seed: _Seed = "1",
    scheduler: _Scheduler = None,
    as_json: _AsJson = False,
    verbose: _Verbose = False,
) -> None:
    """Find thresholds that meet the study's targets."""
    from bgsd._engines.cluster import connected
    from bgsd._study.reading import word

    budget = _budget_of(trials, seed)
    with connected(scheduler) as client:
        result = _on_study(
            study, lambda s: s.calibrate(word(method), *budget, executor=client), out
        )
    try:  # neither a closed pipe nor an unwritable file should lose the result
        if out is not None:
            result.study.save(out)
    finally:
        print_result(result, as_json, verbose)


_FORMATS = "CSV, TSV, xlsx, SAS, Stata, SPSS, R or Dataset-JSON."
_FINAL = "The completed follow-up, after enrolment stopped."
_Plot = Annotated[
    Path | None, typer.Option(metavar="STEM", help="Save a figure: by default as PDF, SVG and PNG.")
]
_LOOKS = "Which look each file is. Repeat a number for data that arrived after a stop."


_Last = Annotated[
    bool, typer.Option("--last", help="The trial ends with this look, though short of the plan.")
]
_SIZE = "The patients or events behind an estimate, if its row does not say."
_Applied = Annotated[
    str | None,
    typer.Option(
        metavar="P,P", help="The efficacy thresholds applied at earlier looks; off for none."
    ),
]


def _wholes(option: str, text: str | None) -> list[int] | None:
    if text is not None and re.fullmatch(r"\d{1,3}(,\d{3})+", text) and re.search(r",0", text):
        raise InputError(
            option, text, "has commas between its values; write no thousands separator"
        )
    return None if text is None else [_whole(option, own) for own in text.split(",")]


def _thresholds(text: str | None) -> list[float | None] | None:
    from bgsd._study.vocabulary import is_null, parse_number

    def one(own: str) -> float | None:
        return None if is_null(own) or own.strip().lower() == "off" else parse_number(own)

    try:
        return None if text is None else list(map(one, text.split(",")))
    except InputError as error:
        raise InputError("--thresholds", text, f"{error.problem}, or off, for each look") from None


def _for_data(path: Path, options: dict[str, Any], **outputs: Path | None) -> "Study":
    """The study, once it is found fit to be analysed. Complaints about the data then name their own file."""
    from bgsd._study.data.options import DataOptions
    from bgsd._study.writing import check_unblinded

    for name, output in outputs.items():
        if output is not None:
            check_unblinded(output, f"--{name}")
    accept = DataOptions(accept=options["accept"]).accept

    def checked(study: "Study") -> "Study":
        from bgsd._study.study import check_study

        check_study(study, accept)
        return study

    return _on_study(path, checked)


@contextmanager
def _running_a_notebook(out: Path) -> Iterator[None]:
    # jsonschema loads this optional checker of IRIs, which takes two seconds; notebooks have none.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from bgsd._notebooks.runner import NotebookError

    try:
        yield
    except NotebookError as error:
        say(f"Error: {out} is unchanged, because the notebook failed: {error}")
        raise typer.Exit(2 if error.is_bad_input else 1) from None


@with_figure_options
@with_data_options
@gathered()
def analyse(
    options: dict[str, Any],
    figures: "Figures",
    study: _StudyFile,
    data: Annotated[Path, typer.Argument(metavar="DATA", help=_FORMATS)],
    look: Annotated[int | None, typer.Option(metavar="K", help="The look, counted from 1.")] = None,
    final: Annotated[bool, typer.Option("--final", help=_FINAL)] = False,
    last: _Last = False,
    size: Annotated[str | None, typer.Option(metavar="N", help=_SIZE)] = None,
    thresholds: _Applied = None,
    plot: _Plot = None,
    as_json: _AsJson = False,
    verbose: _Verbose = False,
) -> None:
    """The decision on real data. Options override the study's `data` block."""
    from bgsd._study.writing import as_private_as

    told: dict[str, Any] = {"final": final, "last": last, "thresholds": _thresholds(thresholds)}
    told["size"] = None if size is None else _whole("--size", size)
    own = _for_data(study, options, plot=plot)
    result = own.analyse(data, look, **told, **options)
    print_result(result, as_json, verbose)
    with as_private_as([data]):
        save_plot("posterior", result, plot, figures.over(own.figures))


@with_figure_options
@with_data_options
@gathered()
def monitor(
    options: dict[str, Any],
    figures: "Figures",
    study: _StudyFile,
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="Each look's, in order.")],
    looks: Annotated[str | None, typer.Option(metavar="1,3", help=_LOOKS)] = None,
    last: _Last = False,
    sizes: Annotated[str | None, typer.Option(metavar="N,N", help=_SIZE)] = None,
    thresholds: _Applied = None,
    plot: _Plot = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Typeset a report here.")] = None,
    as_json: _AsJson = False,
    verbose: _Verbose = False,
) -> None:
    """Every look so far, with the type I error of the trial as it was conducted."""
    from bgsd._study.writing import as_private_as

    told: dict[str, Any] = {"looks": _wholes("--looks", looks), "last": last}
    told |= {"sizes": _wholes("--sizes", sizes), "thresholds": _thresholds(thresholds)}
    told["favours"] = options.pop("favours")
    own = _for_data(study, options, plot=plot, out=out)
    figures, result = figures.over(own.figures), own.monitor(data, **told, **options)
    print_result(result, as_json, verbose)
    with as_private_as(data):
        save_plot("trial_path", result, plot, figures)
        if out is not None:
            with _running_a_notebook(out):
                from bgsd._pack.build import build_monitoring_report

                build_monitoring_report(study, data, out, told, options, result, figures)
            say(f"Wrote the report to {out / 'report.pdf'}.")


@with_figure_options
@with_data_options
@gathered()
def tipping(
    options: dict[str, Any],
    figures: "Figures",
    study: _StudyFile,
    data: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[DATA...]", help="One look's, or every look's in order."),
    ] = None,
    look: Annotated[
        int | None, typer.Option(metavar="K", help="The look of a single file.")
    ] = None,
    looks: Annotated[str | None, typer.Option(metavar="1,3", help=_LOOKS)] = None,
    final: Annotated[bool, typer.Option("--final", help=_FINAL)] = False,
    last: _Last = False,
    sizes: Annotated[str | None, typer.Option(metavar="N,N", help=_SIZE)] = None,
    thresholds: _Applied = None,
    trials: Annotated[
        str | None, typer.Option(metavar="N", help="If simulated; by default 50,000.")
    ] = None,
    seed: _Seed = "1",
    plot: _Plot = None,
    as_json: _AsJson = False,
) -> None:
    """How much a design, or a decision, rests on what was borrowed and on what is missing."""
    from bgsd._study.study import leaving_out_missing
    from bgsd._study.writing import as_private_as

    own = _for_data(study, options, **({"plot": plot} if data else {}))
    told: dict[str, Any] = {"last": last, "thresholds": _thresholds(thresholds)}
    counts, numbers = _wholes("--sizes", sizes), _wholes("--looks", looks)
    if not data:
        count, number = _budget_of(trials, seed)
        given = {"final": final, "looks": numbers, "sizes": counts, **told, **options}
        result = _on_study(
            study, lambda s: s.tipping(None, look, trials=count, seed=number, **given)
        )
    elif len(data) == 1 and not numbers:
        result = own.tipping(
            data[0], look, final=final, size=counts and counts[0], **told, **options
        )
    elif look is not None or final:
        raise InputError(
            "--look and --final", None, "are for a single file; number several with --looks"
        )
    else:
        result = own.tipping(
            own.monitor(data, numbers, sizes=counts, **told, **leaving_out_missing(own, options))
        )
    print_result(result, as_json)
    with as_private_as(data or []):
        save_plot("tipping", result, plot, figures.over(own.figures))


@with_figure_options
@gathered()
def compare(
    figures: "Figures",
    studies: Annotated[
        list[Path], typer.Argument(metavar="STUDY STUDY...", help="Study files or packs.")
    ],
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="First calibrate each to its own targets.")
    ] = False,
    method: _Method = "auto",
    trials: _Trials = None,
    seed: _Seed = "1",
    plot: _Plot = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the tables and the figure.")
    ] = None,
    as_json: _AsJson = False,
) -> None:
    """Designs side by side, and how their studies differ."""
    from bgsd._study.compare import compare, designs_of
    from bgsd._study.reading import word
    from bgsd._study.writing import check_output

    if out is not None:
        check_output(out / "comparison.csv", key="--out")
    count, number = _budget_of(trials, seed)
    result = compare(studies, calibrate=calibrate, method=word(method), trials=count, seed=number)
    print_result(result, as_json)
    figures = figures.over(next(iter(designs_of(result).values())).study.figures)
    if out is not None:
        save_comparison(result, out, figures)
    save_plot("comparison", result, plot, figures)


@with_figure_options
def report(
    figures: "Figures",
    study: _StudyFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or an earlier pack.")],
    notebook: Annotated[
        Path | None, typer.Option(help="By default notebooks/submission, if it is here.")
    ] = None,
    trials: _Trials = None,
    seed: _Seed = "1",
    beside: Annotated[
        list[Path] | None,
        typer.Option(metavar="STUDY", help="Compare with this one. May be repeated."),
    ] = None,
) -> None:
    """Build a submission pack."""
    with _running_a_notebook(out):
        from bgsd._display.tables import as_text
        from bgsd._pack.build import build

        findings = build(study, out, notebook, *_budget_of(trials, seed), beside or [], figures)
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
