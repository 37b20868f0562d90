"""From a design and its scenarios back to a study file's keys."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgsd import _checks as check
from bgsd._calibration.targets import Spending, Targets
from bgsd._checks import InputError
from bgsd._design.design import Design
from bgsd._design.rules import AnyOf
from bgsd._design.timeline import Timeline
from bgsd._priors.arms import ArmPriors
from bgsd._priors.density import Density

if TYPE_CHECKING:
    from bgsd._files.study import Study


def _given(source: object, *keys: str) -> dict[str, Any]:
    values = ((key, getattr(source, key, None)) for key in keys)
    return {key: list(v) if check.is_list(v) else v for key, v in values if v is not None}


def _with_sd(keys: dict[str, Any]) -> dict[str, Any]:
    if "sd" in keys:
        control, treatment = keys["sd"]
        keys["sd"] = (
            control if control == treatment else {"control": control, "treatment": treatment}
        )
    return keys


def _typed(keys: Any) -> Any:
    """Keys that were read as text, with their numbers as numbers."""
    if isinstance(keys, dict):
        return {k: v if k in ("samples", "file", "column") else _typed(v) for k, v in keys.items()}
    if isinstance(keys, list):
        return list(map(_typed, keys))
    with suppress(TypeError, ValueError):
        return int(value) if (value := float(keys)).is_integer() else value
    return keys


def _prior(priors: ArmPriors, folder: Path | None) -> dict[str, Any]:
    """Fitted priors are spelt out as mixtures, so the result needs no other file."""
    for prior in priors._pair:
        if isinstance(prior, Density):
            raise InputError(
                "prior", str(prior), "a study file holds mixtures; use fit_prior first"
            )
    keys = {"control": priors.control.to_dict(), "treatment": priors.treatment.to_dict()}
    if priors._source is not None:
        from bgsd._files.paths import located, with_files

        source, home = priors._source

        def moved(name: str) -> str:
            return (
                name
                if folder is None
                else Path(os.path.relpath(located(home, name), folder)).as_posix()
            )

        keys["fitted_from"] = _typed(with_files(source, moved))
    return keys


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
    keys = _given(timeline, "unit", "recruitment_rate", "follow_up", "dropout", "patients")
    if timeline.dropout_hazard:
        keys["dropout_hazard"] = timeline.dropout_hazard
    if check.is_list(pieces := keys["recruitment_rate"]):
        keys["recruitment_rate"] = [{"from": start, "rate": rate} for start, rate in pieces]
    return keys


def _targets(targets: Targets) -> dict[str, Any]:
    keys = _given(targets, *targets.__dataclass_fields__)
    if isinstance(spending := targets.boundary, Spending):
        keys["boundary"] = {"spending": spending.name} | _given(spending, "parameter")
    return keys


def study_dict(study: Study, folder: Path | None = None) -> dict[str, Any]:
    """With a ``folder``, the names of files are relative to it."""
    design, targets = study.design, study.targets
    looks: Any = list(design.looks.at)
    if design.looks.control is not None:
        sizes = map(list, zip(*design.arm_sizes, strict=True))
        looks = dict(zip(("control", "treatment"), sizes, strict=True))
    elif design.looks.unit != "patients":
        looks = {design.looks.unit: looks}
    own = ("type", "effect", "better", "nodes", "sd", "exposure")
    same = design.equivalence
    keys = {
        "title": study.title or None,
        "endpoint": _with_sd(_given(design.endpoint, *own)),
        "prior": _prior(design.prior, folder),
        "looks": looks,
        "allocation": design.allocation,
        "efficacy": _rule(design.efficacy, design),
        "futility": _rule(design.futility, design),
        "equivalence": same and {"probability": None} | _given(same, "between", "probability"),
        "on_conflict": design.on_conflict,
        "binding": design.binding,
        "scenarios": [_with_sd(_given(s, *check.stated(s))) for s in study.scenarios],
        "timeline": design.timeline and _timeline(design.timeline),
        "calibrate": targets and _targets(targets),
        "design_prior": study.design_prior and study.design_prior.to_dict(),
    }
    return {key: value for key, value in keys.items() if value is not None}
