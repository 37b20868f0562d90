"""The table on a report's first page, at which a reviewer can stop."""

import pandas as pd

from bgsd._base.checks import in_words, plural
from bgsd._calibration.nulls import every_claim
from bgsd._calibration.verdict import held_errors
from bgsd._design.design import Design, plan_of
from bgsd._design.endings import CLAIMS
from bgsd._design.names import capital
from bgsd._display import design_text, trial_text
from bgsd._display.size_text import duration, size_needed
from bgsd._display.tables import Table
from bgsd._display.verdict_text import headline, headline_table, not_held, power_name
from bgsd._engines.cautions import prior_probability
from bgsd._pack.prose import rates
from bgsd._pack.results import Results
from bgsd._pack.sheets import PackTable

_MOST_LINES = 6  # of rules
_HEADINGS = {  # by claim, of its chance when it is false and when it is true
    "efficacy": ("Type I error", "Power"),
    "equivalence": ("False equivalence", "True equivalence"),
    "harm": ("False harm", "True harm"),
}


def _hypotheses(design: Design) -> str:
    said, label = [], plan_of(design).outcome.contrast.label
    if design.efficacy.groups:
        worse, better = ("≥", "<") if design.endpoint.better == "lower" else ("≤", ">")
        null = f"{plan_of(design).null:g}"
        said.append(
            f"{capital(trial_text.with_margin(design, null))}: {label} {worse} {null} (H₀) against "
            f"{label} {better} {null} (H₁)."
        )
    if design.equivalence:
        lower, upper = design.equivalence.between
        said.append(f"Equivalence: {lower:g} < {label} < {upper:g}.")
    return " ".join(said)


def _rules(results: Results) -> list[str]:
    design, rows = results.design, design_text.rules_table(results.design).rows
    said = [
        f"{capital(stop)} at look{'s' if '-' in looks else ''} {looks.replace('-', ' to ')}: {when}."
        for stop, looks, when in rows
    ]
    if len(said) > _MOST_LINES:
        kinds = in_words(list(dict.fromkeys(row[0] for row in rows)))
        said = [f"The trial can stop for {kinds}. The table of rules has each look's thresholds."]
    respent = "These thresholds are as planned; alpha is respent at the sizes that the looks reach."
    last = [design_text.binding(design), respent * (results.study.off_plan == "respend")]
    return [*said, " ".join(filter(None, last))]


def _size(results: Results) -> str:
    own, said = results.evaluation[results.verdict.scenario.name], size_needed(results.verdict)
    if own.expected_events is None or "expected_events" in results.outcome.redundant:
        return said
    return (
        f"{said} With early stops, a trial in '{own.name}' ends with {own.expected_events:,.1f} events on "
        "average."
    )


def summary_table(results: Results) -> PackTable:
    """The CSV file has its numbers, and the report its words."""
    design, verdict, endpoint = results.design, results.verdict, results.design.endpoint
    count, wording, claims = len(design.looks), results.outcome.wording, every_claim(design)
    said = {
        "Endpoint": [
            f"{design_text.subject(design)} {design_text.effect_sentence(design)} "
            + (design_text.named_analysis(design) or wording.model)
        ],
        "Hypotheses": [_hypotheses(design)],
        "Size": [_size(results)],
        "Looks": [f"{count} {plural('look', count)}, at {design_text.schedule(design)}."],
        "Duration": [duration(verdict)],
        "Rules": _rules(results),
        "Prior": [trial_text.prior(design)],
        **{
            heading: [chance(results, claim)]
            for claim in claims
            for heading, chance in zip(
                _HEADINGS[claim], (rates.false_claim, rates.true_claim), strict=True
            )
        },
        "Assumed": [(own := wording.nuisance(verdict.scenario)) and f"These figures assume {own}."],
        "Expected size": [rates.expected_size(results)],
        "Verdict": [" ".join([headline(verdict), *not_held(verdict)])],
        "Cautions": [*results.cautions, wording.fragility],
    }
    if said.get("Power") == [""]:
        said["Power"] = ["No scenario has an effect for which efficacy would be true."]
    rows = [
        ["" if k else name, line]
        for name in said
        for k, line in enumerate(filter(None, said[name]))
    ]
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
        power_name(verdict): verdict.power and verdict.power.value,
        "expected patients": verdict.expected_n,
    }
    frame = pd.DataFrame({"quantity": list(numbers), "value": list(numbers.values())})
    table = Table("The design at a glance", ["Item", "Summary"], rows)
    counts = [results.evaluation.trials, *(own.trials for own in verdict.errors)]
    return PackTable(frame, table, 1e-4, min(filter(None, counts), default=None))


def protocol_results_table(results: Results) -> PackTable:
    """The verdict's table, with what each scenario takes as true."""
    table, evaluation = headline_table(results.verdict), results.evaluation
    truths = {own.name: rates.truth_in_words(results, own.name) for own in evaluation}
    rows = [[name, truths.get(name, ""), *rest] for name, *rest in table.rows]
    caption = table.caption.replace("Summary", "Error rates, power and size", 1)
    table = Table(caption, ["Scenario", "Truth", *table.header[1:]], rows)
    frame = evaluation.to_frame().filter(["scenario", *CLAIMS, "efficacy_nonbinding", "expected_n"])
    return PackTable(frame, table, trials=evaluation.trials)
