"""A notebook's study in words: for its captions, and for the paragraph that introduces it."""

from collections.abc import Mapping, Sequence
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import THRESHOLD, in_words, plural
from bgsd._design.design import Design, looks_unit
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import Looks
from bgsd._design.rules import first_criterion
from bgsd._design.scenario import Scenario
from bgsd._display.design_text import prior_in_words
from bgsd._engines.cautions import on_the_model
from bgsd._models.registry import truth_of
from bgsd._notebooks.params import Params
from bgsd._priors.arms import ArmPriors
from bgsd._priors.densities import Density
from bgsd._study.study import null_of, of_interest


def _signed(text: str) -> str:
    return text.replace("-", "−") if text.startswith("-") else text


def truth_in_words(design: Design, name: str, control: float, effect: float) -> str:
    outcome = outcome_of(design.endpoint)
    base = f"control {outcome.parameter}" if design.endpoint.goal is None else "goal"
    level, size = (_signed(f"{round(x, 12):z.4g}") for x in (control, effect))
    start = f"{base} {level}, " if outcome.arms else ""
    return f"{name} ({start}{outcome.contrast.label} {size})"


def _scenario(design: Design, scenario: Scenario) -> str:
    truth = truth_of(design, scenario)
    return truth_in_words(design, scenario.name, truth.control, truth.effect)


def _thresholds(design: Design, rule: str) -> str:
    levels = ["none" if own is None else f"{own:{THRESHOLD}}" for own in design.thresholds(rule)]
    if set(levels) <= {"none"}:
        return f"no {rule} threshold"
    if len(set(levels)) == 1:
        return f"{'an' if rule == 'efficacy' else 'a'} {rule} threshold of {levels[0]}"
    return f"{rule} thresholds of {in_words(levels)} by look"


def _rules(design: Design) -> str:
    said = f"{_thresholds(design, 'efficacy')} and {_thresholds(design, 'futility')}"
    has_more = any(sum(map(len, rule.groups)) > 1 for rule in (design.efficacy, design.futility))
    if has_more or design.predictive or design.equivalence or design.harm.groups:
        said += ", beside the study's other rules"
    return said


def in_a_caption(design: Design, subject: object) -> str:
    """A scenario, a prior, a design's thresholds, the size at the last of some looks, or a list of values."""
    if isinstance(subject, Scenario):
        return _scenario(design, subject)
    if isinstance(subject, ArmPriors):
        return prior_in_words(design, subject)
    if isinstance(subject, Design):
        return _rules(subject)
    if isinstance(subject, Looks):
        return f"{subject.at[-1]:,.12g} {looks_unit(design)}"
    values = check.listed(subject)
    return in_words([own if isinstance(own, str) else _signed(f"{own:,.7g}") for own in values])


def _setting(design: Design, value: Any) -> str:
    if not isinstance(value, Mapping):
        return in_a_caption(design, value)
    if "family" in value:
        return str(Density(**value))
    if "step" in value:
        return f"{value['min']:g} to {value['max']:g}, in steps of {value['step']:g}"
    return in_words([f"{key} {in_a_caption(design, own)}" for key, own in value.items()])


def _scenarios(params: Params) -> list[str]:
    study, design = params.study, params.study.design
    null, hoped = null_of(study), of_interest(study)
    said = [f"The null scenario is {_scenario(design, null)}."]
    if null not in study.scenarios:
        said.append("It was added, since the study has none at the null effect.")
    if hoped != null:
        said.append(f"Power is taken in {_scenario(design, hoped)}.")
    others = [own.name for own in study.scenarios if own not in (null, hoped)]
    if others and params.sections:
        said.append(
            f"This notebook leaves out the {plural('scenario', len(others))} {in_words(others)}."
        )
    return said


def _varies_by_look(design: Design) -> bool:
    criteria = map(first_criterion, (design.efficacy, design.futility))
    return any(check.is_list(own.probability) or check.is_list(own.margin) for own in criteria)


def _against_the_paper(departures: Sequence[str]) -> str:
    if not departures:
        return "These are the paper's assumptions."
    if departures == ["trials"]:
        return (
            "These are the paper's assumptions, with another number of trials. Its published rows are "
            "shown, and nothing is scored."
        )
    return (
        f"These assumptions differ from the paper's in {in_words(departures)}, so nothing is compared "
        "with it."
    )


def introduction(params: Params, departures: Sequence[str]) -> Sequence[str]:
    """Paragraphs on the study, and on each setting that follows from it."""
    study, own = params.study, params.settings
    trials = f"{own.trials:,} simulated trials and " if "trials" in params.keys else ""
    said = [f"{study.title or 'The trial'}, with {trials}seed {own.seed}.", *_scenarios(params)]
    said += on_the_model(study.design)
    if params.sections and _varies_by_look(study.design):
        said.append(
            "The rules vary by look, so in a design with other looks each interim look takes the "
            "rules of the study's nearest one."
        )
    if params.sections:
        said.append(_against_the_paper(departures))
    derived = [f"{key}: {_setting(study.design, own)}" for key, own in params.derived.items()]
    following = [f"These settings follow from the study. {'; '.join(derived)}."] if derived else []
    return [" ".join(said), *following]
