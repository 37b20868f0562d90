"""The decision at one look, on real data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd import _checks as check
from bgsd._analysis.posterior import EffectPosterior, posterior
from bgsd._design.design import Design
from bgsd._design.rules import Condition
from bgsd._presentation.display import Displayed

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Analysis(Displayed):
    """Each criterion's posterior probability, the decision, and the effect's estimate."""

    design: Design
    look: int
    decision: str
    posterior: EffectPosterior
    effect: dict[str, float]
    """The posterior ``median``, and the ``lower`` and ``upper`` ends of the central 95% interval."""
    arms: dict[str, dict[str, int]]
    notes: tuple[str, ...]
    _criteria: dict[str, list[dict[str, Any]]]

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd analyse --json`` prints."""
        return {
            "look": self.look,
            "decision": self.decision,
            **self._criteria,
            "effect": {key: v if math.isfinite(v) else None for key, v in self.effect.items()},
            "arms": self.arms,
            "notes": list(self.notes),
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each criterion."""
        import pandas as pd

        return pd.DataFrame(
            {"rule": key} | row for key, own in self._criteria.items() for row in own
        )


def _criteria(
    design: Design, index: int, effect: EffectPosterior
) -> dict[str, list[dict[str, Any]]]:
    def row(shape: Condition | None, condition: Condition | None) -> dict[str, Any]:
        chance = None if shape is None else float(np.clip(shape.probability(effect._below), 0, 1))
        return {
            "posterior_probability": chance,
            "threshold": condition and condition.threshold,
            "met": bool(condition and chance is not None and chance > condition.cutoff),
        }

    rows: dict[str, list[dict[str, Any]]] = {"efficacy": [], "futility": [], "equivalence": []}
    for key, count in (("efficacy", len(design.looks)), ("futility", len(design.looks) - 1)):
        for number, group in enumerate(getattr(design, key).groups if index < count else (), 1):
            for criterion in group:
                shape = design._conditions(key, type(criterion)(0.5, criterion.margin), count)[
                    index
                ]
                found = row(shape, design._conditions(key, criterion, count)[index])
                rows[key].append({"margin": shape and shape.margin, **found, "group": number})
    for (condition,) in design._stages[index].equivalence:
        rows["equivalence"].append({"between": list(condition[:2]), **row(condition, condition)})
    return rows


def _notes(design: Design, index: int, arms: dict[str, dict[str, int]]) -> list[str]:
    notes = [
        f"Outcomes are missing for {own['missing']:,} in the {arm} arm, who are left out."
        for arm, own in arms.items()
        if own["missing"]
    ]
    reached, planned = tuple(own["n"] for own in arms.values()), design._points[index]
    if reached != planned:
        shown = [f"{sum(p):,} ({p[0]:,} control, {p[1]:,} treatment)" for p in (reached, planned)]
        notes.append(
            f"Patients with an outcome number {shown[0]}, where the plan had {shown[1]}. "
            "They are analysed as they are."
        )
    return notes


def analyse(
    design: Design, control: Mapping[str, int], treatment: Mapping[str, int], look: int
) -> Analysis:
    if check.whole("look", look, 1, check.MAX_LOOKS) > len(design.looks):
        raise check.InputError("look", look, f"must be from 1 to {len(design.looks)}, as planned")
    index, effect = int(look) - 1, posterior(design.endpoint, design.prior, control, treatment)
    verdict = design._stages[index].decide(
        lambda condition: np.bool_(condition.probability(effect._below) > condition.cutoff),
        np.False_,
    )
    decision = next(
        (name for name in ("efficacy", "futility", "equivalence") if getattr(verdict, name)),
        "continue" if look < len(design.looks) else "no_efficacy",
    )
    arms = {"control": dict(control), "treatment": dict(treatment)}
    if verdict.conflict:
        check.warn("Efficacy and futility both hold, and on_conflict says to continue.")
    notes = _notes(design, index, arms)
    if decision == "futility" and not design.binding:
        notes.append("The futility rule is non-binding, so the trial may go on.")
    quantiles = effect.quantile([0.5, 0.025, 0.975]).tolist()
    estimate = dict(zip(("median", "lower", "upper"), quantiles, strict=True))
    criteria = _criteria(design, index, effect)
    return Analysis(design, index + 1, decision, effect, estimate, arms, tuple(notes), criteria)
