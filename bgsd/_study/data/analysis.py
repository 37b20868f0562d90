"""The decision on a table: read it, decide, and hold the data against the model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bgsd._base import checks as check
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._evidence.decision import Analysis, analyse
from bgsd._evidence.departures import doubts_of_model
from bgsd._study.data.arms import read_arms
from bgsd._study.data.block import overlaid
from bgsd._study.data.options import DataOptions


def analyse_table(
    design: Design,
    scenarios: Sequence[Scenario],
    block: DataOptions | None,
    source: Any,
    look: int | None,
    final: bool,
    given: Mapping[str, Any],
) -> Analysis:
    """``given`` holds the arguments of `DataOptions` that override the study's ``block``."""
    options, changed = overlaid(block, given)
    arms, patients, account = read_arms(design.endpoint, source, options)
    if changed:
        account.notes.append(f"Options override the study's {check.in_words(changed)}.")
    result = analyse(design, scenarios, arms.get("control"), arms["treatment"], look, final)
    for doubt in doubts_of_model(design, patients):
        account.warn(doubt)
    return replace(result, data=account.to_dict(), notes=(*result.notes, *account.notes))
