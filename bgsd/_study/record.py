"""How a study's design was calibrated, as its file keeps it under ``calibrated``."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError, in_words
from bgsd._base.notes import Note, as_warning
from bgsd._base.version import VERSION
from bgsd._calibration.calibrate import Found
from bgsd._calibration.specification import specification_of
from bgsd._design.design import Design
from bgsd._design.endpoint import outcome_of
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Targets
from bgsd._models.registry import truths_of
from bgsd._study.spelling import spelt_targets, study_dict


@dataclass(frozen=True, kw_only=True)
class Record:
    targets: Targets
    """With the scenario, the range, the nulls and the objective that were used, even if by default."""
    method: str
    trials: int | None
    """On which a simulated design was accepted, in each scenario."""
    seed: int | None
    version: str
    first_looks: Sequence[float]
    notes: Sequence[str]
    fingerprints: Mapping[str, str]
    """Of each part of the study on which the calibration rests."""

    def __post_init__(self) -> None:
        check.choice("calibrated.method", self.method, ("exact", "simulation"))
        looks = tuple(check.positive("calibrated.first_looks", at) for at in self.first_looks)
        if not looks:
            raise InputError("calibrated.first_looks", [], "needs at least one look")
        check.increasing("calibrated.first_looks", looks)
        needed: dict[str, object] = {"targets.scenario": self.targets.scenario}
        if self.method == "simulation":
            needed |= {"trials": self.trials, "seed": self.seed}
        for key, value in needed.items():
            if value is None:
                problem = "is missing; calibrate again, or delete the block to drop the record"
                raise InputError(f"calibrated.{key}", None, problem)

    def to_dict(self) -> dict[str, Any]:
        keys = {
            "targets": spelt_targets(self.targets),
            "method": self.method,
            "trials": self.trials,
            "seed": self.seed,
            "version": self.version,
            "first_looks": list(self.first_looks),
            "notes": list(self.notes) or None,
            "fingerprints": dict(self.fingerprints),
        }
        return {key: value for key, value in keys.items() if value is not None}


def without_record(keys: Any) -> tuple[Any, Record | None]:
    """A study file's other keys, and its record."""
    from bgsd._study.reading import word  # these load pydantic, which is slow to import
    from bgsd._study.study_file import RecordSection, read_targets
    from bgsd._study.vocabulary import is_null

    if not isinstance(keys, Mapping):
        return keys, None
    rest = {key: value for key, value in keys.items() if word(str(key)) != "calibrated"}
    given = next((value for key, value in keys.items() if key not in rest), None)
    if is_null(given):
        return rest, None
    section = RecordSection.parse(given, "calibrated")
    try:
        targets = read_targets(section.targets)
    except InputError as error:
        key = error.key.replace("calibrate", "calibrated.targets", 1)
        raise InputError(key, error.value, error.problem) from None
    return rest, Record(**dict(section) | {"targets": targets})


def _plain(value: Any) -> Any:
    """The same for two ways of writing one thing, such as 0.9 and [0.9, 0.9]."""
    if isinstance(value, dict):
        return {key: _plain(own) for key, own in value.items() if key != "fitted_from"}
    if isinstance(value, list | tuple):
        items = list(map(_plain, value))
        is_repeated = items and items.count(items[0]) == len(items)
        return items[0] if is_repeated and not isinstance(items[0], dict) else items
    return f"{value:z.10g}" if isinstance(value, int | float) else value


def _fingerprints_of(
    design: Design, scenarios: Sequence[Scenario], targets: Targets
) -> dict[str, str]:
    """By key of a study file. A design that no file can hold has none."""
    named = {targets.scenario, *(targets.hold_in or ()), *(targets.weights or ())}
    used = sorted((each for each in scenarios if each.name in named), key=lambda each: each.name)
    try:
        keys = study_dict("", design, used, None, None, None)
    except InputError:
        return {}
    keys.pop("names", None)
    if (
        keys["endpoint"].get("model") == outcome_of(design.endpoint).conjugate_model
    ):  # which format 1 left unsaid
        keys["endpoint"].pop("model", None)
    return {
        key: hashlib.sha256(json.dumps(_plain(value), sort_keys=True).encode()).hexdigest()[:8]
        for key, value in keys.items()
    }


def record_of(first: Design, found: Found, seed: int) -> Record:
    """``first`` is the design from which the search began."""
    verdict, fresh = found.evaluation.verdict, found.type1.trials
    fresh = found.evaluation.trials if found.evaluation.normal_theory else fresh
    ends = verdict.control_range if first.endpoint.goal is None else None
    spec = specification_of(first, truths_of(first, found.evaluation.inputs), verdict.targets)
    held = [own.scenario.name for own in spec.held]
    targets = replace(
        spec.targets, scenario=verdict.scenario.name, control_range=ends, hold_in=held
    )
    return Record(
        targets=targets,
        method="simulation" if fresh else "exact",
        trials=fresh,
        seed=seed if fresh else None,
        version=VERSION,
        first_looks=first.looks.at,
        notes=list(map(str, found.notes)),
        fingerprints=_fingerprints_of(verdict.design, found.evaluation.inputs, targets),
    )


def edits_since(record: Record | None, design: Design, scenarios: Sequence[Scenario]) -> list[Note]:
    """A warning of what has changed since calibration, if anything has."""
    if record is None:
        return []
    then, now = record.fingerprints, _fingerprints_of(design, scenarios, record.targets)
    changed = [key for key in {**then, **now} if then.get(key) != now.get(key)]
    if not changed:
        return []
    said = (
        f"The study was edited after it was calibrated, under {in_words(changed)}, so the record of "
        "calibration describes an earlier one, and vouches for nothing here. The results are those of the "
        "study as it stands."
    )
    return [as_warning(said)]
