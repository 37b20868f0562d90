"""A monitored trial for its committee, in the trial's own words, with files and columns in an appendix."""

import re
from collections.abc import Callable, Iterator

from bgsd._base.notes import warnings_in
from bgsd._design.design import time_unit
from bgsd._design.endpoint import ARMS, outcome_of
from bgsd._design.names import capital
from bgsd._display import monitoring_text, trial_text
from bgsd._display.analysis_text import criteria_table
from bgsd._display.design_text import effect_name
from bgsd._display.prior_text import effect_prior_text
from bgsd._display.tables import Parts, Table, common_format
from bgsd._evidence.decision import Analysis, say_model, say_own_fit, workings_of
from bgsd._evidence.observed import Observed, observed_estimate, observed_in, survival_curves
from bgsd._monitoring.result import Monitoring, conduct_of, name_of


def _without_files(result: Monitoring, note: str) -> str:
    """Call each set of data by its number, which the appendix ties to its file."""
    entries = enumerate(conduct_of(result).entries, 1)
    sets = {own.facts.data.name: f"data set {k}" for k, own in entries if own.analysis.data["file"]}
    names = "|".join(map(re.escape, sorted(sets, key=len, reverse=True)))
    said = re.sub(rf"(?<!\w)({names})(?!\w)", lambda name: sets[name[0]], note) if sets else note
    return capital(said)


def _files(result: Monitoring) -> Parts:
    return [f"Data set {k}: {said}" for k, said in enumerate(monitoring_text.data(result), 1)]


def _decision(result: Monitoring) -> Parts:
    conduct = conduct_of(result)
    analysis = conduct.deciding.analysis
    cautions = [f"Caution. {_without_files(result, own)}" for own in warnings_in(result.notes)]
    errors = [_without_files(result, own) for own in conduct.error.notes if not own.is_warning]
    return [
        monitoring_text.headline(result),
        *cautions,
        *(_without_files(result, own) for own in conduct.events if not own.is_warning),
        criteria_table(analysis)._replace(caption="The rules at this look, and which are met"),
        *monitoring_text.estimates(result),
        *filter(None, [say_own_fit(result.design, workings_of(analysis).facts)]),
        *filter(None, [" ".join(errors)]),
        *monitoring_text.what_may_come(result),
    ]


def _with_interval(found: Observed | None, form: str) -> str:
    if found is None:
        return ""
    value, lower, upper = (format(own, common_format(found, form)) for own in found)
    return value if "nan" in lower else f"{value} ({lower} to {upper})"


def _of_an_arm(look: Analysis, arm: str) -> Iterator[tuple[str, str]]:
    own, outcome, unit = look.arms[arm], outcome_of(look.design.endpoint), time_unit(look.design)
    counts = {"n": "Patients analysed", "events": "Events", "pending": "Outcome pending"}
    counts |= {
        "missing": "Outcome missing",
        "imputed": "Missing, and counted by the protocol's rule",
    }
    is_by_patient = look.data["one_row_per"] == "patient"
    for key, label in counts.items():
        if key in own and (key != "missing" or is_by_patient):
            yield label, f"{own[key]:,.10g}"
    if "exposure" in own:
        size = capital(outcome.wording.size) + f" ({unit})" * (not outcome.takes_pending)
        yield size, f"{own['exposure']:,.1f}"
    is_share = not own.keys() & {"mean", "exposure"}
    name = "Share with the event" if is_share else capital(outcome.parameter)
    yield f"{name} (95% CI)", _with_interval(observed_in(look, arm), ".1%" if is_share else "z.4g")
    if own.get("sd"):
        yield "SD", f"{own['sd']:.4g}"
    if "exposure" in own and (scale := workings_of(look).facts.scale) and own["exposure"]:
        factor = 1 + scale.values[ARMS.index(arm)] * own["events"] / own["exposure"]
        yield "Variance over Poisson's, which widens the CI", f"{factor:.3g}"


def _arms(result: Monitoring) -> Parts:
    entry, design = conduct_of(result).deciding, result.design
    look, when = entry.analysis, name_of(entry.analysis.look, entry.kind).lower()
    estimate = _with_interval(observed_estimate(look), "z.4g")
    said = [f"The estimate of the {effect_name(design)} (95% CI) is {estimate}."] * bool(estimate)
    if not look.arms:
        return [
            " ".join([*said, "Only the estimate was supplied, so there are no results by arm."])
        ]
    columns = {arm: dict(_of_an_arm(look, arm)) for arm in look.arms}
    for arm, curve in survival_curves(look).items():
        median = "not reached" if curve.median is None else f"{curve.median:.3g}"
        columns[arm][f"Median time to the event ({time_unit(design)})"] = median
        del columns[arm]["Hazard (95% CI)"]  # which would take it as constant
    labels = dict.fromkeys(label for own in columns.values() for label in own)
    rows = [[label, *(own.get(label, "") for own in columns.values())] for label in labels]
    header = ["", *(capital(design.names.arm(arm)) for arm in columns)]
    subject = capital(design.names.outcome or "the data")
    caption = f"{subject} by arm, at {'the ' * (entry.kind == 'follow_up')}{when}"
    return [Table(caption, header, rows), *said]


def _prior(result: Monitoring) -> Parts:
    account = workings_of(conduct_of(result).deciding.analysis).prior_account
    return [trial_text.prior(result.design), *effect_prior_text(result.design, account)]


def _assumptions(result: Monitoring) -> Parts:
    conduct, design = conduct_of(result), result.design
    said: list[str] = [*conduct.error.notes, *conduct.events, *warnings_in(result.notes)]
    said.append(say_own_fit(design, conduct.deciding.facts))
    return [
        f"{trial_text.question(design)} {say_model(design.endpoint)}",
        " ".join([*trial_text.rules(design), trial_text.precedence(design)]),
        *(own for own in result.notes if own not in said),
    ]


SECTIONS: dict[str, Callable[[Monitoring], Parts]] = {
    "decision": _decision,
    "arms": _arms,
    "prior": _prior,
    "looks": monitoring_text.looks,
    "data": _files,
    "assumptions": _assumptions,
}
