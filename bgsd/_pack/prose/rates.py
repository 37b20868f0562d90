"""The error rates and the power in sentences. The first page and the section for the protocol share them."""

from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import in_words
from bgsd._calibration.type1 import curve_of
from bgsd._calibration.verdict import Chance, is_within, powers_of
from bgsd._design.design import control_value, size_unit, time_unit
from bgsd._design.scenario import has_changing_effect
from bgsd._display.design_text import control_quantity, obeyed
from bgsd._display.verdict_text import extent, overruling_text
from bgsd._engines.result import uncertainty
from bgsd._models.registry import model_of
from bgsd._pack.results import Results

_MOST_SCENARIOS = 4


def wider_range(results: Results) -> list[str]:
    """Where the study has no targets, or holds alpha at one control value, the pack looks further."""
    design, targets = results.design, results.study.targets
    if not design.efficacy.groups:
        return []
    if targets is None:
        start = "By normal theory, the" if results.has_own_trials else "The"
        return [f"{start} type I error {extent(results.type1_error)}"]
    if results.control_range == results.verdict.control_range:
        return []
    if model_of(design).exact.ignores_control and not results.type1_error.trials:
        return []
    start = f"The targets give one {control_value(design)}. Over a range, which is no part of them,"
    error = results.type1_error
    # The largest of several simulated errors strays further than one, as if from fewer trials.
    one, largest = special.ndtri([0.025, 0.025 / len(curve_of(error))])
    trials = error.trials and max(round(error.trials * (one / largest) ** 2), 1)
    is_above = is_within(error.maximum, trials, targets.alpha) is False
    return [
        f"{start} the type I error {extent(error)}{' That is above alpha.' if is_above else ''}"
    ]


def _chance(results: Results, found: Chance, form: str = ".3%") -> str:
    """A scenario may be exact though the tables simulate it with the others."""
    is_only_exact = results.evaluation.trials and not found.trials
    error = " (exact)" if is_only_exact else uncertainty(found.value, found.trials)
    if results.has_own_trials and not any(
        own.simulated for own in results.study.scenarios if own.name == found.scenario
    ):
        error = f"{uncertainty(found.value, found.trials)} by normal theory"
    elif results.has_own_trials:
        return f"{found.value:{form}}{error} in the {found.trials:,} simulated trials of '{found.scenario}'"
    return f"{found.value:{form}}{error} in '{found.scenario}'"


def truth_in_words(results: Results, name: str) -> str:
    """Such as "hazard ratio 0.72, control median 12 months"."""
    design, outcome, own = results.design, results.outcome, results.evaluation[name]
    scenario = next(each for each in results.study.scenarios if each.name == name)
    said = f"{outcome.contrast.label} {own.effect:z.4g}"
    if check.is_list(scenario.effect):
        first, *later = check.listed(scenario.effect)
        steps = zip(later, scenario.change_times, strict=True)
        said = f"{outcome.contrast.label} {first:g}"
        said += "".join(
            f" then {effect:g} after {time:g} {time_unit(design)}" for effect, time in steps
        )
    elif has_changing_effect(scenario):
        said = f"a {outcome.contrast.label} that changes, as far as {own.effect:z.4g}"
    if scenario.control_median:
        median = design.names.of_arm("control", "median")
        return f"{said}, {median} {scenario.control_median:g} {time_unit(design)}"
    return f"{said}, {control_quantity(design)} {own.control:.4g}" if outcome.arms else said


def false_claim(results: Results, claim: str, by_scenario: bool = True) -> str:
    """Its chance where it is only just false and, ``by_scenario``, where the study makes it likeliest."""
    design, verdict = results.design, results.verdict
    others = [rule for rule in results.plan.adverse if rule != claim]
    how = f" with {in_words(others)} {'obeyed' if design.binding else 'ignored'}" if others else ""
    label, said = results.outcome.contrast.label, []
    for error in (own for own in verdict.errors if own.claim == claim):
        effect = results.plan.null if error.limit is None else error.limit
        start = "By normal theory, when" if results.has_own_trials else "When"
        said.append(
            f"{start} the {label} is {effect:g}, the chance of {claim}{how} {extent(error)}"
        )
    nulls = [own for own in verdict.null_scenarios if own.claim == claim]
    most = max((own.value for own in nulls), default=0)
    nulls = sorted((own for own in nulls if own.value >= most / 10), key=lambda own: -own.value)
    if (
        nulls := nulls[:_MOST_SCENARIOS]
        if by_scenario or results.has_own_trials or not said
        else []
    ):
        values = in_words([_chance(results, own) for own in nulls])
        place = 0 if results.has_own_trials else len(said)
        subject = f"The chance of {claim}{'' if place else how}"
        said.insert(place, f"{subject} is {values}, where that claim is false.")
    if claim == "efficacy":
        said += [*wider_range(results), *overruling_text(verdict)]
    return (
        " ".join(said) or f"No scenario makes a claim of {claim} false, so its chance is not given."
    )


def true_claim(results: Results, claim: str, most: int = _MOST_SCENARIOS) -> str:
    """Its chance in the scenarios where it is true, that of the targets first. For efficacy it is power."""
    hoped = results.verdict.scenario.name
    found = sorted(powers_of(results.verdict, claim), key=lambda own: own.scenario != hoped)
    values = [
        f"{_chance(results, own, '.2%')} ({truth_in_words(results, own.scenario)})"
        for own in found[:most]
    ]
    name = "The power, or chance of efficacy" if claim == "efficacy" else f"The chance of {claim}"
    how = obeyed(results.design).removeprefix(",")
    return f"{name}{how}{',' * (claim == 'efficacy')} is {in_words(values)}." if values else ""


def expected_size(results: Results) -> str:
    shown = list(results.evaluation)[:_MOST_SCENARIOS]
    sizes = in_words([f"{own.expected_n:,.1f} in '{own.name}'" for own in shown])
    counted = (
        "information"
        if (unit := size_unit(results.design)) == "information"
        else f"number of {unit}"
    )
    return f"The expected {counted} when the trial ends{obeyed(results.design, ',')} is {sizes}."
