"""A study file's ``calibrate`` block, read and written."""

from collections.abc import Mapping
from typing import Any

from bgsd._design.targets import Spending, Targets
from bgsd._study.reading import word
from bgsd._study.vocabulary import Number, Probability, Section, Text, Word
from bgsd._study.writing import keys_of


class _Spending(Section):
    spending: Word
    parameter: Number | None = None


class TargetsSection(Section):
    alpha: Probability
    power: Probability | None = None
    scenario: Text = ""
    control_range: list[Number] | None = None
    boundary: Any = "free"
    objective: Word | None = None
    timing: Word = "fixed"


def read_targets(section: TargetsSection) -> Targets:
    boundary: Any = section.boundary
    if isinstance(boundary, Mapping):
        spending = _Spending.parse(boundary, "calibrate.boundary")
        boundary = Spending(spending.spending, spending.parameter)
    else:
        boundary = word(str(boundary))
    return Targets(**dict(section) | {"boundary": boundary, "scenario": section.scenario or None})


def spelt_targets(targets: Targets) -> dict[str, Any]:
    keys = keys_of(targets, *targets.__dataclass_fields__)
    if isinstance(spending := targets.boundary, Spending):
        keys["boundary"] = {"spending": spending.name} | keys_of(spending, "parameter")
    return keys
