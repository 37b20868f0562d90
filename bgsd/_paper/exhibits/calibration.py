"""The exhibits of `calibration`: Figure 2, Table S3, and the checks of the selected designs."""

from bgsd._base.notes import as_warning
from bgsd._calibration.threshold_grid import FeasibleFamily
from bgsd._display import table_plots
from bgsd._display.design_text import convention
from bgsd._display.verdict_text import percent
from bgsd._models.registry import truth_of
from bgsd._paper.exhibits.parts import (
    Exhibit,
    NamedFigure,
    NamedTable,
    Shown,
    by_scenario,
    truths,
    words,
)
from bgsd._paper.found import Found

_ERRORS = {"binding": "Futility obeyed", "nonbinding": "Futility ignored"}
_AS_PERCENT = dict.fromkeys(_ERRORS, ".3%")


def _family(found: Found) -> FeasibleFamily:
    """Any one, since they share their targets and scenarios."""
    return next(iter(found.frontier.families.values()))


def _selected(found: Found) -> list[int]:
    return [looks for looks in found.frontier.families if looks in found.frontier.designs]


def _where(found: Found) -> str:
    family = _family(found)
    if family.design.endpoint.goal is not None:
        return "at the null effect"
    rates = [truth_of(family.design, null).control for null in family.scenarios[:-1]]
    return f"where the control value is {words(found, rates)}"


def _search(found: Found) -> str:
    if _family(found).method == "exact":
        has_range = len(_family(found).scenarios) > 2
        return (
            f"The search is exact{', and holds alpha between the control values too' * has_range}."
        )
    return f"The search simulated R = {found.params.trials:,} trials."


def _pairs(found: Found) -> Shown:
    family, families = _family(found), found.frontier.families
    caption = (
        "Figure 2. Feasible pairs of thresholds. There are K equally spaced looks up to "
        f"{words(found, family.design.looks)}. A pair is feasible if its {convention(family.design)} "
        f"type I error is at most {percent(family.alpha)} {_where(found)}, and its power under "
        f"{words(found, family.scenarios[-1])} is at least {percent(family.power)}. {_search(found)} "
    )
    caption += (
        "Feasible pairs are coloured by their power, and none lies outside the figure. The selected one "
        "has the strictest interim threshold."
        if _selected(found)
        else "No pair is feasible."
    )
    figure = table_plots.feasible_family(list(families.values()))
    yield NamedFigure("figure_2_feasible_family", figure, caption)
    yield from (f"K = {looks}: {own}" for looks, own in families.items())
    most = {looks: families[looks].select("power").thresholds()[0] for looks in _selected(found)}
    yield {"most_power": most}


def _frontier(found: Found) -> Shown:
    family, (summary, _, errors) = _family(found), found.check
    if summary.empty:
        yield "No number of looks has a feasible pair, so there is nothing to check."
        return
    design, alternative = family.design, family.scenarios[-1]
    unit = f" Durations are in {design.timeline.unit}." if design.timeline else ""
    yield NamedTable(
        "table_s3_frontier",
        summary,
        f"Table S3. The selected design for each number of looks. The targets are an alpha of "
        f"{percent(family.alpha)} and a power of {percent(family.power)}. {_search(found)} Simulated "
        f"results are from R = {found.params.trials:,} fresh trials. The type I error is "
        f"{convention(design)}, and the largest of those {_where(found)}. The null is "
        f"{words(found, found.null)}, and the alternative {words(found, alternative)}.{unit}",
    )
    yield {"frontier": summary, "errors": errors}
    if len(summary) > 1:
        first, last = summary.iloc[0], summary.iloc[-1]
        yield (
            f"From K = {first.looks:.0f} to K = {last.looks:.0f}, the expected size under "
            f"{alternative.name} goes from {first.expected_n_h1:,.0f} to {last.expected_n_h1:,.0f}, and "
            f"power from {first.power:.1%} to {last.power:.1%}."
        )
    how = "Computed exactly" if "type1_max_exact" in summary else "On fresh trials"
    over = summary.looks[summary.get("type1_max_exact", summary.type1_max) > family.alpha]
    if over.empty:
        yield f"{how}, every selected design holds alpha {_where(found)}."
    else:
        noise = (family.alpha * (1 - family.alpha) / found.params.trials) ** 0.5
        yield as_warning(
            f"{how}, the type I error in Table S3 is above {percent(family.alpha)} with K = "
            f"{words(found, over)}. The search had passed those designs, but a simulated error has a "
            f"standard error of about {noise:.2%}. Use more trials before you adopt one."
        )


def _by_control(found: Found) -> Shown:
    if not _selected(found):
        counts = words(found, list(found.frontier.families))
        yield f"With K = {counts} no pair is feasible, so the rest is skipped."
        return
    band = found.check.by_control
    band = band[band.looks.isin(_selected(found))]
    caption = (
        "Type I error by control value. These are the selected designs with K looks, on R = "
        f"{found.params.trials:,} fresh trials. The error is binding with futility obeyed, and non-binding "
        "with futility ignored."
    )
    yield NamedTable("table_calibrated_control_band", band, caption, _AS_PERCENT, _ERRORS)
    yield {"band": band}


def _by_effect(found: Found) -> Shown:
    if _selected(found):
        powers = found.by_effect.rename(
            columns={"efficacy": "power", "efficacy_exact": "power_exact"}
        )
        powers = powers.filter(["looks", "effect", "power", "power_exact"])
        caption = (
            f"Power by effect. These are the selected designs with K looks, on R = {found.params.trials:,} "
            f"trials. All but the effect is as in {words(found, _family(found).scenarios[-1])}."
        )
        yield NamedTable("table_calibrated_power_by_effect", powers, caption)
        yield {"powers": powers}


def _by_seed(found: Found) -> Shown:
    if not _selected(found):
        return
    family, (h0, h1) = _family(found), by_scenario(found.repeats)
    rates = {"binding": h0.efficacy, "nonbinding": h0.efficacy_nonbinding, "power": h1.efficacy}
    missed = int(((h0.rejection > family.alpha) | (h1.efficacy < family.power)).sum())
    yield NamedTable(
        "table_calibrated_seeds",
        h0[["looks", "replicate"]].assign(**rates),
        "Error rates with other seeds. These are the selected designs with K looks, in independent runs "
        f"of R = {h0.trials[0]:,} simulated trials. {truths(found, h0, h1)} {missed} of these {len(h0)} "
        f"runs miss an alpha of {percent(family.alpha)} or a power of {percent(family.power)}.",
        formats=_AS_PERCENT,
        headings={name: f"Type I error: {how}" for name, how in _ERRORS.items()},
    )
    yield {"missed": missed, "runs": len(h0)}


EXHIBITS: dict[str, Exhibit] = {
    "Figure 2": _pairs,
    "Table S3": _frontier,
    "other control values": _by_control,
    "other effects": _by_effect,
    "other seeds": _by_seed,
}
