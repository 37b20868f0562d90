"""From the explorer's settings to a study, and back."""

import dataclasses
import re
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.design import Design, futility_looks, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import Looks
from bgsd._design.reshaping import resized, respaced, with_thresholds
from bgsd._design.rules import with_first_probability
from bgsd._design.scenario import Scenario, has_changing_effect
from bgsd._design.targets import Spending, Targets
from bgsd._models.registry import contrast_in, truth_of, varied, worth_of
from bgsd._priors.arms import ArmPriors
from bgsd._study.study import Study, of_interest
from bgsd._study.vocabulary import is_null, parse_number

PRIORS = ("as in the study", "vague", "custom, control arm", "custom, both arms")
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


def threshold_settings(design: Design) -> dict[str, str]:
    efficacy = design.thresholds()
    return {
        "interim": _written(efficacy[:-1] or efficacy),
        "final": _written(efficacy[-1:]),
        "futility": _written(design.thresholds("futility")),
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
    }


def with_schedule(design: Design, count: int, size: float) -> Design:
    """The study's own spacing while the number of looks is its own, and equal spacing otherwise."""
    check.whole("looks", count, 1, check.MAX_LOOKS)
    check.number("size", size, 1e-9 if design.looks.unit == "time" else count, check.MAX_PATIENTS)
    if count == len(design.looks):
        return resized(design, size)
    return respaced(design, Looks.equal(count, size, design.looks.unit))


def _design(base: Study, settings: dict[str, Any]) -> Design:
    design, count = (
        with_schedule(base.design, settings["looks"], settings["size"]),
        settings["looks"],
    )
    if design.efficacy.groups:
        interim = _read("interim efficacy", settings["interim"], count - 1)
        design = with_thresholds(design, interim + _read("final efficacy", settings["final"], 1))
    stops = _read("futility", settings["futility"], futility_looks(design))
    if design.futility.groups or any(stop is not None for stop in stops):
        design = design.replace(futility=with_first_probability(design.futility, stops))
    prior: Any = design.prior if settings["prior"] == PRIORS[0] else None
    if settings["prior"] in PRIORS[2:]:
        mean = check.number(
            "prior mean", settings["prior_mean"], *outcome_of(design.endpoint).range
        )
        worth = check.positive("prior worth", settings["prior_worth"])
        own = worth_of(design.endpoint).prior(mean, worth, of_interest(base))
        prior = ArmPriors(own, own if settings["prior"] == PRIORS[3] else design.prior.treatment)
    return design.replace(binding=settings["binding"], prior=prior)


def _scenarios(base: Study, control: float, treatment: float) -> list[Scenario]:
    """The scenario of interest at these values; a null at its control value moves with it."""
    design, null = base.design, plan_of(base.design).null
    chosen = truth_of(design, of_interest(base))
    if (control, treatment) == chosen.values:
        return list(base.scenarios)
    if has_changing_effect(chosen.scenario):
        check.warn(
            f"With these controls moved, the effect in '{chosen.scenario.name}' is constant."
        )
    effect = float(contrast_in(design, chosen.scenario).between(control, treatment))

    def moved(scenario: Scenario) -> Scenario:
        truth = truth_of(design, scenario)
        is_null = truth.control == chosen.control and abs(truth.effect - null) < 1e-9
        if scenario != chosen.scenario and not is_null:
            return scenario
        own = effect if scenario == chosen.scenario else null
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
    targets = dataclasses.replace(
        base.targets or Targets(alpha=0.025), scenario=scenario.name, **aims
    )
    return dataclasses.replace(base, design=design, scenarios=scenarios, targets=targets)
