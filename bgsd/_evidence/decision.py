"""The decision at one look, on real data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.shown import Displayed
from bgsd._design.design import Design, futility_looks, plan_of
from bgsd._design.plan import conditions_of
from bgsd._design.rules import Condition, Criterion
from bgsd._design.scenario import Scenario
from bgsd._evidence.departures import model_of, notes_on, warn_of_units
from bgsd._evidence.posterior import EffectPosterior, posterior
from bgsd._models.effect_priors import lost_prior, prior_account
from bgsd._models.registry import truth_of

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
    arms: dict[str, dict[str, Any]]
    notes: tuple[str, ...]
    _criteria: dict[str, list[dict[str, Any]]]
    data: dict[str, Any] = field(default_factory=dict, kw_only=True)
    """The account of what was read."""
    _prior: dict[str, Any] | None

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd analyse --json`` prints."""
        return {
            "data": self.data,
            "model": model_of(self.design.endpoint),
            "look": self.look,
            "decision": self.decision,
            **self._criteria,
            "effect": {key: v if math.isfinite(v) else None for key, v in self.effect.items()},
            "arms": self.arms,
            "notes": list(self.notes),
            "prior_on_effect": self._prior,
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
        chance = None if shape is None else float(np.clip(shape.probability(effect.cdf), 0, 1))
        return {
            "posterior_probability": chance,
            "threshold": condition and condition.threshold,
            "met": bool(condition and chance is not None and chance > condition.cutoff),
        }

    rows: dict[str, list[dict[str, Any]]] = {"efficacy": [], "futility": [], "equivalence": []}
    for key, count in (("efficacy", len(design.looks)), ("futility", futility_looks(design))):
        for number, group in enumerate(getattr(design, key).groups if index < count else (), 1):
            for criterion in group:
                # A criterion that is switched off still has its probability reported.
                always_on = Criterion(0.5, criterion.margin)
                shape = conditions_of(design.endpoint, key, always_on, count)[index]
                found = row(shape, conditions_of(design.endpoint, key, criterion, count)[index])
                rows[key].append({"margin": shape and shape.margins[0], **found, "group": number})
    for (condition,) in plan_of(design).stages[index].equivalence:
        rows["equivalence"].append({"between": condition.margins, **row(condition, condition)})
    return rows


def analyse(
    design: Design,
    scenarios: Sequence[Scenario],
    control: Mapping[str, Any],
    treatment: Mapping[str, Any],
    look: int,
) -> Analysis:
    if check.whole("look", look, 1, check.MAX_LOOKS) > len(design.looks):
        raise check.InputError("look", look, f"must be from 1 to {len(design.looks)}, as planned")
    index, effect = int(look) - 1, posterior(design.endpoint, design.prior, control, treatment)
    verdict = (
        plan_of(design)
        .stages[index]
        .decide(
            lambda condition: np.bool_(condition.probability(effect.cdf) > condition.cutoff),
            np.False_,
        )
    )
    is_last = look == len(design.looks)
    undecided = "inconclusive" if design.futility_at_end else "no_efficacy"
    decision = next(
        (name for name in ("efficacy", "futility", "equivalence") if getattr(verdict, name)),
        undecided if is_last else "continue",
    )
    arms = {"control": dict(control), "treatment": dict(treatment)}
    if verdict.conflict:
        then = "lets neither decide" if is_last else "says to continue"
        check.warn(f"Efficacy and futility both hold, and on_conflict {then}.")
    warn_of_units(design, scenarios, arms)
    notes = notes_on(design, index, arms)
    notes += lost_prior(design.endpoint, design.prior)
    if not effect.is_proper:
        notes.append("With a flat prior these data give no posterior, so each probability is 0.5.")
    if decision == "futility" and not design.binding and not is_last:
        notes.append("The futility rule is non-binding, so the trial may go on.")
    quantiles = effect.quantile([0.5, 0.025, 0.975]).tolist()
    estimate = dict(zip(("median", "lower", "upper"), quantiles, strict=True))
    criteria = _criteria(design, index, effect)
    prior = prior_account(design, truth_of(design, scenarios[0]) if scenarios else None)
    return Analysis(
        design, index + 1, decision, effect, estimate, arms, tuple(notes), criteria, prior
    )
