"""A prior on the effect, in words."""

from typing import Any

import numpy as np

from bgsd._design.design import Design
from bgsd._design.joint import is_proper
from bgsd._models.effect_priors import fitted_control, typed_effect
from bgsd._priors.fitting import PriorFit


def _fit_to_draws(fit: PriorFit) -> str:
    count = len(draws := np.sort(np.asarray(fit.draws)))
    gap = np.abs(fit.prior.cdf(draws) - (np.arange(count) + 0.5) / count).max() + 0.5 / count
    return (
        f"It was fitted to {count:,} draws, and its distribution function is at most {gap:.2g} from "
        "theirs. Beyond the draws, its tails are those of the mixture."
    )


def effect_prior_text(design: Design, account: dict[str, Any] | None) -> list[str]:
    """A paragraph from a `prior_account`, if there is one."""
    if account is None or (typed := typed_effect(design.prior)) is None:
        return []
    (effect, measure), outcome = typed, design.endpoint._outcome
    (low, high), worth = account["interval"], account["worth"]
    said = [
        f"The prior on the {outcome.effects[measure].label}, {effect}, has a 95% interval of "
        f"{low:z.3g} to {high:z.3g}."
    ]
    if fit := getattr(effect, "fit", None):
        said.append(_fit_to_draws(fit))
    if worth:
        size = "under 0.1" if worth < 0.1 else f"{worth:,.{int(worth < 10)}f}"
        said.append(
            f"By its variance it is worth {size} {outcome.ess_unit}, both arms together, at a "
            f"control {outcome.parameter} of {account['worth_at_control']:.4g}."
        )
    elif account["worth_at_control"] is not None:
        said.append(f"Its worth in {outcome.ess_unit} is undefined, for want of a finite variance.")
    if fitted := design.prior._origin.approximation:
        low, high = fitted.in_use
        said.append(
            "It is not used as typed: each arm was fitted by itself, which gives an interval of "
            f"{low:z.3g} to {high:z.3g}."
        )
        return [" ".join(said)]
    if account["share_outside"] >= 5e-5:
        said.append(
            f"Of the joint prior, {account['share_outside']:.2%} gives an impossible "
            f"{outcome.parameter} and is cut off."
        )
    if account["interval_in_use"]:
        low, high = account["interval_in_use"]
        said.append(f"That leaves an interval of {low:z.3g} to {high:z.3g}.")
    control = design.prior._stated[0]
    if not (is_proper(control) or outcome.effects[measure].is_ratio) and outcome.range[0] == 0:
        said.append(
            f"Pairs that give a {outcome.parameter} below 0 are cut off, which matters at a low "
            f"control {outcome.parameter}; with an improper control prior they have no stated share."
        )
    said += fitted_control(design.prior)
    return [" ".join(said)]
