"""How the commands print a result, and draw it."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bgsd._base.notes import warn_of, warnings_in
from bgsd._base.progress import say
from bgsd._cli.sharing import with_options_of

if TYPE_CHECKING:
    from bgsd._study.figures import Figures


def print_result(result: Any, as_json: bool, verbose: bool | None = None, title: str = "") -> None:
    """A result with only one view has no ``verbose``. The caller's `gathered` prints the warnings, last."""
    from bgsd._display.briefs import brief_view
    from bgsd._display.tables import Table, as_text
    from bgsd._display.views import full_view

    warn_of(result.notes)
    if as_json:
        for note in result.notes:
            if note not in warnings_in(result.notes):
                say(note)
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False), flush=True)
        return
    every = full_view(result)
    warn_of(doubts := warnings_in([*result.notes, *(own for own in every if isinstance(own, str))]))
    repeats = [*doubts, *(f"Caution. {own}" for own in doubts)]
    parts = [
        part for part in (brief_view(result) if verbose is False else every) if part not in repeats
    ]
    if title.strip() and isinstance(table := parts[1], Table):
        parts[1] = table._replace(caption=f"{' '.join(title.split())}. {table.caption}")
    more = ["Add --verbose for the details, and the remarks on method."] if verbose is False else []
    print(as_text([*parts, *more]), flush=True)


def _figures(
    style: Annotated[
        str | None,
        typer.Option(
            metavar="NAME_OR_FILE", help="Of figures: grey, or a style sheet of matplotlib."
        ),
    ] = None,
    width: Annotated[str | None, typer.Option(metavar="MM", help="Of figures.")] = None,
    formats: Annotated[
        str | None, typer.Option(metavar="A,B", help="Of figures: pdf, svg, png, eps, tiff or jpg.")
    ] = None,
) -> "Figures":
    from bgsd._study.figure_keys import read_figures

    given = {"style": style, "width": width, "formats": formats}
    return read_figures({key: own for key, own in given.items() if own is not None}, Path())


with_figure_options = with_options_of(_figures, "figures")


def save_plot(draw: str, result: Any, plot: Path | None, figures: "Figures") -> None:
    if plot is not None:
        from bgsd._display import figure_files, result_plots, review_plots, style

        with style.using(figures):
            figure_files.save((vars(result_plots) | vars(review_plots))[draw](result), plot)


def save_comparison(result: Any, out: Path, figures: "Figures") -> None:
    """Its tables, its JSON and its figure replace any earlier ones together."""
    import tempfile

    from bgsd._display import comparison_text, review_plots
    from bgsd._display.tables import as_csv, as_latex
    from bgsd._pack.sheets import as_printed
    from bgsd._study.figures import FORMATS
    from bgsd._study.writing import move_in, write_keys, write_text

    changes = as_printed(comparison_text.changes_table(list(result.evaluations), result.changes))
    tables = {
        "comparison": (result.to_frame(), comparison_text.results_table(result)),
        "differences": (changes.frame, changes.table),
    }
    with tempfile.TemporaryDirectory() as staging:
        for name, (frame, table) in tables.items():
            write_text(Path(staging, f"{name}.csv"), as_csv(frame, 12))
            write_text(Path(staging, f"{name}.tex"), as_latex(table))
        write_keys(Path(staging, "comparison.json"), result.to_dict())
        if why := review_plots.why_not_drawn(result):
            say(f"There is no figure, since the designs {why}.")
        else:
            save_plot("comparison", result, Path(staging, "comparison"), figures)
        earlier: dict[str, Path | None] = {f"comparison.{kind}": None for kind in FORMATS}
        move_in(out, earlier | {path.name: path for path in Path(staging).iterdir()})
    say(f"Wrote the comparison to {out}.")
