"""The table on a report's first page, at which a reviewer can stop."""

import pandas as pd

from bgsd._base.checks import in_words, plural
from bgsd._calibration.verdict import held_errors
from bgsd._design.design import Design, plan_of, size_unit
from bgsd._design.endpoint import outcome_of
from bgsd._display import design_text
from bgsd._display.prior_text import prior_benefit_text
from bgsd._display.tables import Table
from bgsd._display.verdict_text import extent, headline, overruling_text
from bgsd._engines.cautions import prior_probability
from bgsd._engines.result import uncertainty
from bgsd._pack.prose.design import aim
from bgsd._pack.prose.results import wider_range
from bgsd._pack.results import Results
from bgsd._pack.sheets import PackTable

_MOST_LINES = 6  # of rules
_MOST_SCENARIOS = 4


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def _hypotheses(design: Design) -> str:
    said = []
    if design.efficacy.groups:
        worse, better = ("≥", "<") if design.endpoint.better == "lower" else ("≤", ">")
        null = f"{plan_of(design).null:g}"
        said.append(
            _sentence(
                f"{aim(design, null)}: effect {worse} {null} (H₀) against effect {better} {null} (H₁)"
            )
        )
    if design.equivalence:
        said.append("Equivalence: {:g} < effect < {:g}.".format(*design.equivalence.between))
    return " ".join(said)


def _rules(design: Design) -> list[str]:
    rows = design_text.rules_table(design).rows
    said = [
        _sentence(
            f"{stop} at look{'s' if '-' in looks else ''} {looks.replace('-', ' to ')}: {when}"
        )
        for stop, looks, when in rows
    ]
    if len(said) > _MOST_LINES:
        kinds = in_words(list(dict.fromkeys(row[0] for row in rows)))
        said = [f"The trial can stop for {kinds}. The table of rules has each look's thresholds."]
    if plan_of(design).has_futility:
        said[-1] += f" Futility is {design_text.convention(design)}."
    return said


def _type1_error(results: Results) -> list[str]:
    verdict = results.verdict
    said = [f"It {extent(own)}" for own in held_errors(verdict) if own.limit is None]
    said += [
        f"At the equivalence limit {own.limit:g}, it {extent(own)}"
        for own in verdict.errors
        if own.limit is not None
    ]
    nulls = sorted(verdict.null_scenarios, key=lambda own: -own.value)[:_MOST_SCENARIOS]
    form = ".3%" if results.evaluation.trials else ".4%"  # as in `extent`
    values = [
        f"{own.value:{form}}{uncertainty(own.value, own.trials)} in '{own.scenario}'"
        for own in nulls
    ]
    said += wider_range(results)
    said += [f"Among the study's scenarios, it is {in_words(values)}."] if values else []
    return [" ".join(said + overruling_text(verdict, form)) or "Not computed."]


def _power(results: Results) -> str:
    if (found := results.verdict.power) is None:
        return "No scenario has an effect for which a claim would be true."
    outcome = results.outcome
    own, label = results.evaluation[found.scenario], outcome.contrast.label
    base = f" and the {design_text.control_heading(results.design).lower()} is {own.control:.4g}"
    return (
        f"{found.value:.2%}{uncertainty(found.value, found.trials)} in '{found.scenario}', where the "
        f"{label} is {own.effect:.4g}{base if outcome.arms else ''}."
    )


def _expected_size(results: Results) -> str:
    shown = list(results.evaluation)[:_MOST_SCENARIOS]
    sizes = [f"{own.expected_n:,.1f} in '{own.name}'" for own in shown]
    obeyed = ", with futility obeyed" if results.has_futility else ""
    return (
        f"{size_unit(results.design).capitalize()} at the last analysis{obeyed}: {in_words(sizes)}."
    )


_RESPENT = (
    "The efficacy thresholds are those planned. Alpha is respent at the sizes that the looks reach."
)


def summary_table(results: Results) -> PackTable:
    """The CSV file has its numbers, and the report its words."""
    design, verdict, endpoint = results.design, results.verdict, results.design.endpoint
    count, wording = len(design.looks), outcome_of(endpoint).wording
    said = {
        "Endpoint": [
            f"{endpoint.type.capitalize()}. {design_text.effect_sentence(design)} {wording.model}"
        ],
        "Hypotheses": [_hypotheses(design)],
        "Size": [_sentence(design_text.size(design))],
        "Looks": [f"{count} {plural('look', count)}, at {design_text.schedule(design)}."],
        "Rules": [*_rules(design), *[_RESPENT] * (results.study.off_plan == "respend")],
        "Prior": [
            f"{_sentence(design_text.prior_in_words(design, design.prior))} {prior_benefit_text(design)}"
        ],
        "Type I error": _type1_error(results),
        "Power": [_power(results)],
        "Expected size": [_expected_size(results)],
        "Verdict": [headline(verdict)],
        "Cautions": [*results.cautions, *filter(None, [wording.fragility])],
    }
    rows = [["" if k else name, line] for name in said for k, line in enumerate(said[name])]
    errors = [own.maximum for own in held_errors(verdict)]
    numbers = {
        "looks": count,
        f"last look, in {design.looks.unit}": design.looks.at[-1],
        "prior probability of benefit": prior_probability(design, endpoint.no_effect),
        "largest type I error": max(
            [
                *errors,
                *(own.value for own in verdict.null_scenarios if own.claim in verdict.claims),
            ],
            default=None,
        ),
        "power": verdict.power and verdict.power.value,
        "expected patients": verdict.expected_n,
    }
    frame = pd.DataFrame({"quantity": list(numbers), "value": list(numbers.values())})
    table = Table("The design at a glance", ["Item", "Summary"], rows)
    counts = [results.evaluation.trials, *(own.trials for own in verdict.errors)]
    return PackTable(frame, table, 1e-4, min(filter(None, counts), default=None))
