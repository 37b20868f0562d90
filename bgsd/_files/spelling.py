"""From a design and its scenarios back to a study file's keys."""

from collections.abc import Sequence
from typing import Any

from bgsd import _checks as check
from bgsd._calibration.targets import Spending, Targets
from bgsd._checks import InputError
from bgsd._design.design import Design
from bgsd._design.rules import AnyOf
from bgsd._design.scenario import Scenario
from bgsd._design.timeline import Timeline
from bgsd._priors.density import Density


def _given(source: object, *keys: str) -> dict[str, Any]:
    values = ((key, getattr(source, key, None)) for key in keys)
    return {key: list(v) if check.is_list(v) else v for key, v in values if v is not None}


def _rule(rule: AnyOf, design: Design) -> Any:
    groups = [
        [
            {"margin": design.endpoint.no_effect, "probability": None}
            | _given(criterion, "margin", "probability")
            for criterion in group
        ]
        for group in rule.groups
    ]
    return {"any": groups} if len(groups) > 1 else next(iter(groups), None)


def _timeline(timeline: Timeline) -> dict[str, Any]:
    keys = _given(timeline, "unit", "recruitment_rate", "follow_up", "dropout")
    if check.is_list(pieces := keys["recruitment_rate"]):
        keys["recruitment_rate"] = [{"from": start, "rate": rate} for start, rate in pieces]
    return keys


def _targets(targets: Targets) -> dict[str, Any]:
    keys = _given(targets, *targets.__dataclass_fields__)
    if isinstance(spending := targets.boundary, Spending):
        keys["boundary"] = {"spending": spending.name} | _given(spending, "parameter")
    return keys


def study_dict(
    design: Design, scenarios: Sequence[Scenario], title: str, targets: Targets | None
) -> dict[str, Any]:
    """Fitted priors are spelt out as mixtures, so the result needs no other file."""
    priors = {"control": design.prior.control, "treatment": design.prior.treatment}
    for prior in priors.values():
        if isinstance(prior, Density):
            raise InputError(
                "prior", str(prior), "a study file holds mixtures; use fit_prior first"
            )
    looks: Any = list(design.looks.at)
    if design.looks.control is not None:
        looks = dict(zip(priors, map(list, zip(*design.arm_sizes, strict=True)), strict=True))
    same = design.equivalence
    keys = {
        "title": title or None,
        "endpoint": _given(design.endpoint, "type", "effect", "better", "nodes"),
        "prior": {arm: prior.to_dict() for arm, prior in priors.items()},
        "looks": looks,
        "allocation": design.allocation,
        "efficacy": _rule(design.efficacy, design),
        "futility": _rule(design.futility, design),
        "equivalence": same and {"probability": None} | _given(same, "between", "probability"),
        "on_conflict": design.on_conflict,
        "binding": design.binding,
        "scenarios": [_given(s, "name", "control", "treatment", "effect") for s in scenarios],
        "timeline": design.timeline and _timeline(design.timeline),
        "calibrate": targets and _targets(targets),
    }
    return {key: value for key, value in keys.items() if value is not None}
