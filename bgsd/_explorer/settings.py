"""From the explorer's settings to a study, and back."""

import dataclasses
import re
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import warn
from bgsd._design.design import Design, looks_testing, plan_of
from bgsd._design.endings import ADVERSE
from bgsd._design.endpoint import outcome_of
from bgsd._design.joint import with_control
from bgsd._design.looks import CONTINUOUS, Looks
from bgsd._design.own_trials import shared_looks
from bgsd._design.reshaping import resized, resized_among, respaced, with_thresholds
from bgsd._design.rules import RULES, ByLook, Predictive, with_first_probability
from bgsd._design.scenario import Scenario, has_changing_effect, with_own_trials
from bgsd._design.targets import Spending, Targets, mirrors_harm
from bgsd._models.effect_priors import typed_effect
from bgsd._models.registry import contrast_in, data_of, truth_of, varied
from bgsd._priors.arms import ArmPriors, Prior, stated_priors
from bgsd._study.study import Study, of_interest
from bgsd._study.vocabulary import is_null, parse_number

PRIORS = ("as in the study", "vague", "custom, control arm", "custom, both arms")
ONE_PRIOR = (*PRIORS[:2], "custom")
TARGETS = ("alpha", "power", "boundary", "smallest", "digits", "mirror")
BOUNDARIES = ("free", "constant", "haybittle_peto", "obrien_fleming", "pocock")


def _written(values: tuple[Any, ...]) -> str:
    texts = ["off" if value in (None, 1) else f"{value:.12g}" for value in values] or ["off"]
    return texts[0] if len(set(texts)) == 1 else " ".join(texts)


def _read(key: str, text: str, count: int) -> list[float | None]:
    """One threshold, or one for each look; ``off`` or nothing switches the rule off."""
    # A comma separates values if they have decimal points, and is otherwise one itself.
    words = re.findall(r"[^\s;,\[\]]+" if "." in text else r"[^\s;\[\]]+", text)
    try:
        values = [
            None if is_null(w) or w.lower() == "off" else parse_number(w)
            for w in (w.strip(",") for w in words)
        ]
    except InputError as error:
        raise InputError(key, text, error.problem) from None
    for value in values:
        check.probability(key, value or 0)
    if len(values) > 1 and len(values) != count:
        raise InputError(key, text, f"needs one value, or one for each of {count} looks")
    return values if len(values) > 1 else (values or [None]) * count


def _in_force(thresholds: ByLook) -> tuple[float | None, ...]:
    """A predictive threshold of 0 is off."""
    return tuple(own or None for own in check.listed(thresholds))


def is_custom(prior: str) -> bool:
    return prior not in PRIORS[:2]


def threshold_settings(design: Design) -> dict[str, str]:
    efficacy, ahead = design.thresholds(), design.predictive or Predictive()
    return {rule: _written(_in_force(getattr(ahead, rule))) for rule in RULES} | {
        "interim": _written(efficacy[:-1] or efficacy),
        "final": _written(efficacy[-1:]),
        **{rule: _written(design.thresholds(rule)) for rule in ADVERSE},
    }


def settings_of(study: Study) -> dict[str, Any]:
    design, targets = study.design, study.targets or Targets(alpha=0.025, boundary="constant")
    truth, boundary = truth_of(design, of_interest(study)), targets.boundary
    return threshold_settings(design) | {
        "size": design.looks.at[-1],
        "looks": len(design.looks),
        "binding": design.binding,
        "prior": PRIORS[0],
        "control": truth.control,
        "treatment": truth.treatment,
        "alpha": targets.alpha,
        "power": targets.power or 0.0,
        "boundary": boundary if isinstance(boundary, str) else boundary.name,
        "smallest": targets.objective == "max_n",
        "digits": targets.digits or 0,
        "mirror": mirrors_harm(targets),
    }


def with_schedule(study: Study, count: int, size: float) -> Design:
    """The study's own spacing while the number of looks is its own, and equal spacing otherwise.

    If its scenarios have their own trials, each look moves to the nearest of theirs.
    """
    design = study.design
    check.whole("looks", count, 1, check.MAX_LOOKS)
    check.number(
        "size", size, 1e-9 if design.looks.unit in CONTINUOUS else count, check.MAX_PATIENTS
    )
    if count == len(design.looks):
        moved = resized(design, size)
    else:
        moved = respaced(design, Looks.equal(count, size, design.looks.unit))
    places = shared_looks(own.simulated for own in with_own_trials(study.scenarios))
    if not places or moved.looks == design.looks:
        return moved
    nearest = min(places[count - 1 :] or places, key=lambda at: abs(at - size))
    return resized_among(moved, nearest, places)


def _predictive(design: Design, settings: dict[str, Any]) -> Predictive | None:
    """A rule whose text is unchanged stays as the study gives it."""
    start, count = threshold_settings(design), len(design.looks) - 1
    changes = {
        rule: _read(f"predictive.{rule}", settings[rule], count)
        for rule in RULES
        if settings[rule] != start[rule]
    }
    if not changes:
        return design.predictive
    return dataclasses.replace(design.predictive or Predictive(), **changes)


def _prior(base: Study, settings: dict[str, Any]) -> Prior | ArmPriors | None:
    design, choice = base.design, settings["prior"]
    if not is_custom(choice):
        return design.prior if choice == PRIORS[0] else None
    mean = check.number("prior mean", settings["prior_mean"], *outcome_of(design.endpoint).range)
    worth = check.positive("prior worth", settings["prior_worth"])
    own = data_of(design.endpoint).prior_of_size(mean, worth, of_interest(base))
    return with_control(design.prior, own) if choice == PRIORS[2] else own


def _design(base: Study, settings: dict[str, Any]) -> Design:
    count = settings["looks"]
    design = with_schedule(base, count, settings["size"])
    predictive = _predictive(design, settings)
    design = design.replace(predictive=None)  # so that it and the final rule can go off together
    if design.efficacy.groups:
        interim = _read("interim efficacy", settings["interim"], count - 1)
        design = with_thresholds(design, interim + _read("final efficacy", settings["final"], 1))
    for rule in ADVERSE:
        stops, criteria = (
            _read(rule, settings[rule], looks_testing(design, rule)),
            getattr(design, rule),
        )
        if criteria.groups or any(stop is not None for stop in stops):
            design = design.replace(**{rule: with_first_probability(criteria, stops)})
    return design.replace(
        binding=settings["binding"], prior=_prior(base, settings), predictive=predictive
    )


def _scenarios(base: Study, control: float, treatment: float) -> list[Scenario]:
    """The scenario of interest at these values; a null at its control value moves with it."""
    design, null = base.design, plan_of(base.design).null
    chosen = truth_of(design, of_interest(base))
    if np.allclose([control, treatment], chosen.values, rtol=1e-12, atol=0):  # as a slider rounds
        return list(base.scenarios)
    if has_changing_effect(chosen.scenario):
        warn(f"With these controls moved, the effect in '{chosen.scenario.name}' is constant.")
    effect = float(contrast_in(design, chosen.scenario).between(control, treatment))

    def moved(scenario: Scenario) -> Scenario:
        truth = truth_of(design, scenario)
        is_null = truth.control == chosen.control and abs(truth.effect - null) < 1e-9
        if scenario != chosen.scenario and not is_null:
            return scenario
        own = effect if scenario == chosen.scenario else null
        if scenario.simulated and own == truth.effect:
            return scenario
        return varied(design, scenario, scenario.name, control, own)

    return list(map(moved, base.scenarios))


def study_from(base: Study, settings: dict[str, Any]) -> Study:
    """Whatever the settings leave alone stays as it is in ``base``."""
    design, scenario, start = _design(base, settings), of_interest(base), settings_of(base)
    scenarios = _scenarios(base, settings["control"], settings["treatment"])
    boundary = settings["boundary"]
    if base.targets and boundary == start["boundary"]:
        boundary = base.targets.boundary
    elif boundary in BOUNDARIES[3:]:
        boundary = Spending(boundary)
    aims = {"alpha": settings["alpha"], "power": settings["power"] or None, "boundary": boundary}
    aims["harm"] = "mirror" if settings["mirror"] else "fixed"
    aims["digits"] = settings["digits"] or None
    if settings["smallest"] != start["smallest"]:
        aims["objective"] = "max_n" if settings["smallest"] else None
    targets = dataclasses.replace(
        base.targets or Targets(alpha=0.025), scenario=scenario.name, **aims
    )
    return dataclasses.replace(base, design=design, scenarios=scenarios, targets=targets)


def _of_pending(start: Design, design: Design) -> list[str]:
    if len(design.looks) == 1 < len(start.looks):
        parts = {
            "predictive rules": plan_of(start).predictions,
            "pending outcomes": start.looks.enrolled,
        }
        gone = check.in_words([name for name, own in parts.items() if own] or [""])
        return [f"With one look, the study's {gone} play no part."] if gone else []
    if design.looks.by_enrolment:
        return ["The timeline is the study's, and sets how many outcomes are pending."]
    if design.looks.enrolled is None:
        return []
    pending = [f"{n:,}" for n in np.subtract(design.looks.enrolled, design.looks.at)[:-1]]
    return (
        [
            f"The interim looks have {check.in_words(pending)} outcomes pending. Other looks or another "
            "size keep the study's numbers pending, as far as the size allows."
        ]
        if pending
        else []
    )


def _of_own_trials(base: Study, study: Study) -> list[str]:
    tables = {own.name: own.simulated for own in with_own_trials(base.scenarios)}
    places = [f"{at:,.10g}" for at in shared_looks(tables.values())]
    if not places:
        return []
    said = [
        f"Looks can fall only where the simulated trials have them: at {check.in_words(places)}. The power "
        "curve is normal theory's."
    ]
    for own in study.scenarios:
        if own.name in tables and not own.simulated:
            said.append(f"With its effect moved, '{own.name}' leaves its trials for normal theory.")
    return said


def held_and_dropped(base: Study, study: Study) -> list[str]:
    """What the controls have left as it is in ``base``, or have taken out of it, as sentences."""
    start, design = base.design, study.design
    said = _of_pending(start, design)
    said += _of_own_trials(base, study)
    if design.endpoint.goal is not None and outcome_of(design.endpoint).arms:
        said.append(f"The goal stays at {design.endpoint.goal:g}.")
    if (typed := typed_effect(start.prior)) and design.prior != start.prior:
        is_kept = typed_effect(design.prior) == typed
        fate = "is kept" if is_kept else "is dropped"
        if not is_kept and len(set(stated_priors(design.prior))) > 1:
            fate = "is left only in the treatment arm's prior, which was fitted with the old control prior"
        said.append(f"The study's prior on the effect, {typed[0]}, {fate}.")
    if any(each.prior for each in plan_of(design).predictions):
        said.append("The Prior control leaves the study's prior for predicting as it is.")
    return said
