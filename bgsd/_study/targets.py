"""A study file's ``calibrate`` block."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.targets import Spending, Targets
from bgsd._study.reading import word
from bgsd._study.vocabulary import (
    Number,
    Probability,
    Section,
    Text,
    Whole,
    Word,
    is_null,
    section_of,
)


class _Spending(Section):
    spending: Word
    parameter: Number | None = None


TargetsSection: Any = section_of(
    Targets,
    alpha=Probability,
    power=Probability | None,
    scenario=(Text, ""),  # which may be named "null"
    weights=dict[Text, Number] | None,
    hold_in=Annotated[
        list[Text], BeforeValidator(lambda names: () if is_null(names) else check.listed(names))
    ],
)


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
