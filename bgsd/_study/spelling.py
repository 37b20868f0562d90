"""From a design and its scenarios back to a study file's keys."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.design import Design
from bgsd._design.endings import ADVERSE, BY_CRITERIA
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._design.joint import JointPrior
from bgsd._design.recruitment import Timeline
from bgsd._design.rules import RULES, AnyOf
from bgsd._design.scenario import DesignPrior, Scenario
from bgsd._design.targets import Spending, Targets
from bgsd._priors.arms import ArmPriors, origin_of, stated_priors
from bgsd._priors.densities import Density
from bgsd._study.writing import keys_of

FORMAT_VERSION = 2


def _with_sd(keys: dict[str, Any]) -> dict[str, Any]:
    if check.is_list(keys.get("sd")):
        control, treatment = keys["sd"]
        keys["sd"] = (
            control if control == treatment else {"control": control, "treatment": treatment}
        )
    return keys


def _typed(keys: Any) -> Any:
    """Keys that were read as text, with their numbers as numbers."""
    if isinstance(keys, dict):
        texts = ("samples", "file", "column", "trials", "as_read")
        return {k: v if k in texts else _typed(v) for k, v in keys.items()}
    if isinstance(keys, list):
        return list(map(_typed, keys))
    with suppress(TypeError, ValueError):
        return int(value) if (value := float(keys)).is_integer() else value
    return keys


def _prior(priors: ArmPriors, endpoint: Endpoint, folder: Path | None) -> dict[str, Any]:
    """Fitted priors are spelt out as mixtures, so the result needs no other file."""
    from bgsd._study.paths import located, way_to, with_files
    from bgsd._study.saved_trials import with_meta_analyses

    is_joint = isinstance(priors, JointPrior)
    for prior in stated_priors(priors):
        if isinstance(prior, Density) and not is_joint:
            raise InputError(
                "prior", str(prior), "a study file holds mixtures; use fit_prior first"
            )
    control, treatment = stated_priors(priors)
    keys: dict[str, Any] = {"control": control.to_dict(), "treatment": treatment.to_dict()}
    if isinstance(priors, JointPrior):
        keys = priors.to_dict()
    elif fitted := origin_of(priors).approximation:  # so that the saved study is known for one
        keys["fitted_from"] = {"effect": fitted.effect.to_dict() | {"measure": fitted.measure}}
    origin = origin_of(priors)
    source = with_meta_analyses(origin.keys, keys, priors)
    outcome = outcome_of(endpoint)
    for own in (keys, source or {}) if not outcome.has_arm_priors else ():
        own.pop("control", None)
        if outcome.is_estimate and "treatment" in own:
            own["effect"] = own.pop("treatment")
    if source is not None:

        def moved(name: str) -> str:
            return name if folder is None else way_to(located(origin.folder, name), folder)

        keys["fitted_from"] = _typed(with_files(source, moved))
    return keys


def _rule(rule: AnyOf, design: Design) -> Any:
    groups = [
        [
            {"margin": design.endpoint.no_effect, "probability": None}
            | keys_of(criterion, "margin", "probability")
            for criterion in group
        ]
        for group in rule.groups
    ]
    return {"any": groups} if len(groups) > 1 else next(iter(groups), None)


def _timeline(timeline: Timeline) -> dict[str, Any]:
    keys = keys_of(timeline, "unit", *timeline.__dataclass_fields__)
    if not timeline.dropout_hazard:
        del keys["dropout_hazard"]
    if check.is_list(pieces := keys["recruitment_rate"]):
        keys["recruitment_rate"] = [{"from": start, "rate": rate} for start, rate in pieces]
    return keys


def _scenario(scenario: Scenario) -> dict[str, Any]:
    keys = _with_sd(keys_of(scenario, *check.stated(scenario)))
    return keys | ({"simulated": scenario.simulated.digest} if scenario.simulated else {})


def spelt_targets(targets: Targets) -> dict[str, Any]:
    keys = keys_of(targets)
    for key, value in keys.items():
        if isinstance(value, Spending):
            keys[key] = {"spending": value.name} | keys_of(value, "parameter")
    return {key: value for key, value in keys.items() if key not in ADVERSE or value != "fixed"}


def study_dict(
    title: str,
    design: Design,
    scenarios: Sequence[Scenario],
    targets: Targets | None,
    beliefs: DesignPrior | None,
    folder: Path | None,
) -> dict[str, Any]:
    """With a ``folder``, the names of files are relative to it. A scenario's trials go by their digest."""
    looks: Any = list(design.looks.at)
    if design.looks.control is not None:
        sizes = map(list, zip(*design.arm_sizes, strict=True))
        looks = dict(zip(("control", "treatment"), sizes, strict=True))
    elif design.looks.enrolled:
        looks = {"enrolled": list(design.looks.enrolled), "with_outcome": looks}
        if design.looks.by_enrolment:
            del looks["with_outcome"]
    elif design.looks.unit != "patients":
        looks = {design.looks.unit: looks}
    fields = [field.name for field in dataclasses.fields(design.endpoint) if field.init]
    fields = [
        own for own in fields if own != "exposure" or outcome_of(design.endpoint).states_exposure
    ]
    own = dict.fromkeys(["type", "effect", *fields])
    same, ahead, endpoint = design.equivalence, design.predictive, design.endpoint
    predictive = keys_of(ahead, *RULES) if ahead else None
    if predictive is not None and ahead and ahead.prior:
        predictive["prior"] = _prior(ahead.prior, endpoint, folder)
    keys = {
        "title": title or None,
        "names": keys_of(design.names) or None,
        "endpoint": _with_sd(keys_of(design.endpoint, *own)),
        "prior": _prior(design.prior, endpoint, folder),
        "looks": looks,
        "allocation": design.allocation if endpoint.goal is None else None,
        **{rule: _rule(getattr(design, rule), design) for rule in BY_CRITERIA},
        "futility_at_end": design.futility_at_end or None,
        "equivalence": same and {"probability": None} | keys_of(same),
        "predictive": predictive,
        "on_conflict": design.on_conflict,
        "binding": design.binding,
        "scenarios": list(map(_scenario, scenarios)),
        "timeline": design.timeline and _timeline(design.timeline),
        "calibrate": targets and spelt_targets(targets),
        "design_prior": beliefs and beliefs.to_dict(),
    }
    return {key: value for key, value in keys.items() if value is not None}
