"""The exhibits of `grid_sweep`: Figure 1, all the designs, Figures S1 to S5 and Table S2."""

from functools import partial

import pandas as pd

from bgsd._design.design import size_unit
from bgsd._design.endings import OUTRIGHT
from bgsd._display import table_plots
from bgsd._display.verdict_text import percent
from bgsd._paper.exhibits.parts import Exhibit, NamedFigure, NamedTable, Shown, truth, truths, words
from bgsd._paper.found import Found
from bgsd._paper.trends import PANELS, bolder_pairs, lines_of, rising_panels


def _table(found: Found) -> pd.DataFrame:
    h0, h1 = found.under_null.results, found.under_alternative.results
    choices: pd.DataFrame = h0[["looks", *PANELS, "rule", "binding"]]
    return choices.assign(
        type1_error=100 * h0.rejection,
        type2_error=100 * (1 - h1.efficacy),
        expected_n_h0=h0.expected_n,
        expected_n_h1=h1.expected_n,
    )


def _about(found: Found) -> str:
    important, design = found.important, found.study.design
    return (
        f"{truths(found, found.under_null.results, found.under_alternative.results)} The single rule has "
        "one efficacy criterion. The dual rule also requires a probability above "
        f"{important.probability} of an effect {design.endpoint.better} than "
        f"{words(found, important.margin)}. A futility threshold of 1 switches that rule off. "
        f"R = {found.params.trials:,} trials were simulated."
    )


def _limits(found: Found) -> dict[str, float | None]:
    """The targets for the two errors, in percent."""
    targets = found.study.targets
    beta = targets and targets.power and 100 * (1 - targets.power)
    return {"type1_error": targets and 100 * targets.alpha, "type2_error": beta}


def _times(found: Found) -> Shown:
    h0, h1 = found.under_null, found.under_alternative
    seconds = pd.DataFrame({own.results.scenario[0]: own.seconds for own in (h0, h1)})
    count = len(h0.results)
    yield NamedFigure(
        "figure_1_sweep_time",
        table_plots.sweep_time(seconds),
        f"Figure 1. The time that a sweep takes. {count} designs are evaluated, one at a time, on the "
        f"same R = {found.params.trials:,} simulated trials, under {truth(found, h0.results)} and "
        f"{truth(found, h1.results)}. Each dotted line is the cost of simulating those trials. Times are "
        "bgsd's, measured in this run.",
    )
    yield (
        f"Under {seconds.columns[0]} the pass took {h0.seconds[0]:.2f} s, and each design then added "
        f"{1000 * (h0.seconds[-1] - h0.seconds[0]) / count:.1f} ms on average."
    )


def _all_designs(found: Found) -> Shown:
    table, limits, targets = _table(found), _limits(found), found.study.targets
    held = table[table.type1_error <= (limits["type1_error"] or 100)]
    feasible = held[held.type2_error <= (limits["type2_error"] or 100)]
    if targets:
        yield f"Of {len(table)} designs, {len(held)} keep the type I error within {percent(targets.alpha)}."
    if targets and targets.power:
        yield f"Of those, {len(feasible)} also have a power of {percent(targets.power)}."
    else:
        yield "The study's `calibrate` sets no target for power, so no design is judged against one."
    yield NamedTable(
        "table_all_designs",
        table,
        f"All {len(table)} designs. Each has K equally spaced looks up to "
        f"{words(found, found.study.design.looks)}. {_about(found)} Where futility is not binding, the "
        "type I error ignores it.",
        formats={"type1_error": ".2f", "type2_error": ".2f"},
        headings={"type1_error": "Error (%): Type I", "type2_error": "Error (%): Type II"},
        rows=12,
    )
    yield {"table": table, "feasible": len(feasible)}


def _figure(number: int, name: str, label: str, found: Found) -> Shown:
    column, is_obeyed = name.removesuffix("_binding").removesuffix("_nonbinding"), "non" not in name
    lines, target = lines_of(_table(found)), _limits(found).get(column)
    label = label.format(size_unit(found.study.design))
    panels = {"rows": PANELS[0], "columns": PANELS[1], "lines": "rule", "label": label}
    yield NamedFigure(
        f"figure_s{number}_{name}",
        table_plots.grid(lines[lines.binding == is_obeyed], column, target=target, **panels),
        f"Figure S{number}. {label.removesuffix(' (%)')}. There are K equally spaced looks up to "
        f"{words(found, found.study.design.looks)}, and futility is "
        f"{'obeyed' if is_obeyed else 'ignored'}. {_about(found)}"
        + (" The dotted line is the target." if target else ""),
    )


def _type1_trend(found: Found) -> Shown:
    lines = lines_of(_table(found)).groupby([*PANELS, "rule", "binding"]).type1_error
    rises = lines.last() > lines.first()
    yield f"The type I error ends higher than it starts in {rises.sum()} of {len(rises)} lines."


def _type2_trend(found: Found) -> Shown:
    rises = rising_panels(_table(found), "type2_error", found.params.trials)
    yield (
        f"In {rises.sum()} of {len(rises)} panels the type II error rises as looks are added, by more "
        "than Monte Carlo error. Each further look is also a chance to give up on a treatment that works."
        if rises.any()
        else "In no panel does the type II error rise as looks are added, beyond Monte Carlo error."
    )


def _dual_rule(found: Found) -> Shown:
    is_bolder = bolder_pairs(_table(found))
    yield (
        f"In {(~is_bolder).sum()} of {len(is_bolder)} pairs the dual rule is at least as cautious as the "
        "single one: it has no more type I error, and expects no smaller a size under the alternative."
    )


def _by_look(found: Found) -> Shown:
    result, endings = found.own_design, list(OUTRIGHT)
    design, (null, alternative) = result.design, result.inputs
    unit = design.looks.unit
    stops = result.by_look().filter(["scenario", "look", unit, *endings])
    ends_here = stops.filter(endings).sum(axis=1)
    yield NamedTable(
        "table_s2_stopping_by_look",
        stops.assign(so_far=(stops[unit] * ends_here).groupby(stops.scenario).cumsum()),
        f"Table S2. Stopping by look. The design has K = {len(design.looks)} looks, with "
        f"{words(found, design)}. The null is {words(found, null)}, and the alternative "
        f"{words(found, alternative)}. R = {result.trials:,} trials were simulated. At the last look, "
        f"futility means ending without efficacy. The last column adds up to the expected {unit} at the "
        "look where the trial ends.",
        formats={"so_far": ",.1f"},
        headings={name: f"Stops for: {name.title()}" for name in endings}
        | {"so_far": "Running sum"},
    )
    early = ends_here.where(stops.look < len(design.looks), 0).groupby(stops.scenario).sum()
    yield (
        f"{early[null.name]:.0%} of trials stop early under {null.name}, and "
        f"{early[alternative.name]:.0%} under {alternative.name}."
    )


EXHIBITS: dict[str, Exhibit] = {
    "Figure 1": _times,
    "all designs": _all_designs,
    "Figure S1": partial(_figure, 1, "type1_error_binding", "Binding type I error (%)"),
    "Figure S2": partial(_figure, 2, "type1_error_nonbinding", "Non-binding type I error (%)"),
    "Figure S3": partial(_figure, 3, "type2_error", "Type II error (%)"),
    "Figure S4": partial(_figure, 4, "expected_n_h0", "Expected {} under the null"),
    "Figure S5": partial(_figure, 5, "expected_n_h1", "Expected {} under the alternative"),
    "trend in type I error": _type1_trend,
    "trend in type II error": _type2_trend,
    "the dual rule": _dual_rule,
    "Table S2": _by_look,
}
