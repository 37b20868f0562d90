"""A scenario's own simulated trials beside normal theory, in tables."""

from bgsd._base.checks import in_words
from bgsd._calibration.nulls import every_claim, is_true
from bgsd._design.design import size_unit
from bgsd._design.endpoint import outcome_of
from bgsd._design.scenario import with_own_trials
from bgsd._display.design_text import adverse, look_label
from bgsd._display.tables import Parts, Table, common_format
from bgsd._engines.diagnosis import diagnosis
from bgsd._engines.result import Evaluation, interval_text, rejection
from bgsd._models.registry import truth_of

_COLUMNS = {
    "failed": ("Failed fits", ".2%"),
    "bias": ("Bias", "+z.3g"),
    "mean_z": ("Mean z", "+z.3f"),
    "sd_z": ("SD of z", ".3f"),
    "correlation": ("Correlation", ".3f"),
    "correlation_in_theory": ("in theory", ".3f"),
    "implied_sd": ("Implied sd", ".4g"),
}
_MOST_LOOKS = 10


def against_theory(result: Evaluation) -> list[tuple[str, str, float, float, int]]:
    """Rows of a scenario, a quantity, its value on the trials and in theory, and the trials of a chance."""
    design, rows = result.design, []
    for scenario in with_own_trials(result.inputs):
        assert result.normal_theory is not None
        both, truth = (
            (result[scenario.name], result.normal_theory[scenario.name]),
            truth_of(design, scenario),
        )
        for claim in every_claim(design):
            name, (own, theory) = f"Chance of {claim}", (getattr(each, claim) for each in both)
            if claim == "efficacy" and is_true(design, claim, truth):
                name = "Power"
            elif claim == "efficacy":
                name, (own, theory) = "Type I error", (rejection(design, each) for each in both)
            rows.append((scenario.name, name, own, theory, scenario.simulated.count))
        rows.append(
            (
                scenario.name,
                f"Expected {size_unit(design)}",
                both[0].expected_n,
                both[1].expected_n,
                0,
            )
        )
    return rows


def theory_table(result: Evaluation) -> Table:
    rows = [
        [scenario, name, f"{own:.3%}", interval_text(own, trials), f"{theory:.3%}"]
        if trials
        else [scenario, name, f"{own:,.1f}", "", f"{theory:,.1f}"]
        for scenario, name, own, theory, trials in against_theory(result)
    ]
    caption = "The scenarios' own trials beside normal theory"
    if (
        (stops := adverse(result.design))
        and not result.design.binding
        and len(every_claim(result.design)) > 1
    ):
        caption += f". All but the type I error have {stops} obeyed"
    return Table(
        caption, ["Scenario", "Quantity", "Own trials", "95% interval", "Normal theory"], rows
    )


def diagnosis_table(result: Evaluation) -> Table:
    design, found = result.design, diagnosis(result.design, result.inputs)
    sizes = sorted({row[design.looks.unit] for row in found})
    shown = sizes[:: -max(1, -(-len(sizes) // _MOST_LOOKS))]
    columns = {
        key: own for key, own in _COLUMNS.items() if any(row[key] is not None for row in found)
    }
    if "bias" in columns:
        columns["bias"] = "Bias", common_format([row["bias"] or 0 for row in found], "z.2g")
    rows = [
        [row["scenario"], f"{row[design.looks.unit]:,.10g}"]
        + ["" if row[key] is None else format(row[key], form) for key, (_, form) in columns.items()]
        for row in found
        if row[design.looks.unit] in shown
    ]
    contrast, fewest = outcome_of(design.endpoint).contrast, min(row["trials"] for row in found)
    caption = (
        f"How far the estimate is from normal theory. The bias is that of the {'log ' * contrast.is_ratio}"
        f"{contrast.label}, and z is an estimate's error over its standard error. In theory z has mean 0 and "
        f"SD 1, and chance alone moves these by up to {2 / fewest**0.5:.2g} and {(2 / fewest) ** 0.5:.2g}"
    )
    if "correlation" in columns:
        caption += ". The correlation is with the look before"
    return Table(
        caption, ["Scenario", look_label(design), *(name for name, _ in columns.values())], rows
    )


def implied_sd(result: Evaluation) -> str:
    last = {row["scenario"]: row["implied_sd"] for row in diagnosis(result.design, result.inputs)}
    values = [f"{sd:.4g} in '{name}'" for name, sd in last.items() if sd]
    if not values:
        return ""
    planned = getattr(result.design.endpoint, "sd", None)
    return f"The last look's standard errors imply an sd of {in_words(values)}; the study has {planned:g}."


def own_trials_view(result: Evaluation) -> Parts:
    if result.normal_theory is None:
        return []
    return [theory_table(result), diagnosis_table(result), *filter(None, [implied_sd(result)])]
