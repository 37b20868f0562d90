"""A study file's ``calibrate`` block."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.targets import Spending, Targets
from bgsd._study.reading import word
from bgsd._study.vocabulary import Number, Probability, Section, Text, Whole, Word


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
    futility: Any = "fixed"
    weights: dict[Text, Number] | None = None
    hold_in: Annotated[list[Text], BeforeValidator(check.listed)] | None = None
    digits: Whole | None = None


def _word_or_spending(key: str, given: Any) -> str | Spending:
    if not isinstance(given, Mapping):
        return word(str(given))
    spending = _Spending.parse(given, key)
    try:
        return Spending(spending.spending, spending.parameter)
    except InputError as error:
        raise InputError(f"{key}.{error.key.split('.')[-1]}", error.value, error.problem) from None


def read_targets(section: TargetsSection) -> Targets:
    keys = dict(section) | {"scenario": section.scenario or None}
    for key in ("boundary", "futility"):
        keys[key] = _word_or_spending(f"calibrate.{key}", keys[key])
    return Targets(**keys)


class RecordSection(Section):
    """What ``bgsd calibrate`` writes under ``calibrated``."""

    targets: TargetsSection
    method: Word
    trials: Whole | None = None
    seed: Whole | None = None
    version: Text
    first_looks: list[Number]
    notes: list[Text] = []
    fingerprints: dict[Text, Text]
