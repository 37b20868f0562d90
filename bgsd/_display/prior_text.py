"""A prior on the effect, in words."""

from typing import Any

from bgsd._design.design import Design
from bgsd._design.endpoint import outcome_of
from bgsd._models.effect_priors import typed_effect
from bgsd._priors.arms import both, origin_of
from bgsd._priors.density import Density


def effect_prior_text(design: Design, account: dict[str, Any] | None) -> list[str]:
    """A paragraph from a `prior_account`, if there is one."""
    if account is None or (typed := typed_effect(design.prior)) is None:
        return []
    (effect, measure), outcome = typed, outcome_of(design.endpoint)
    (low, high), worth = account["interval"], account["worth"]
    said = [
        f"The prior on the {outcome.effects[measure].label}, {effect}, has a 95% interval of "
        f"{low:z.3g} to {high:z.3g}."
    ]
    if fit := getattr(effect, "fit", None):
        said.append(f"It was fitted to {len(fit.draws):,} draws.")
    if worth:
        said.append(
            f"By its variance it is worth {worth:,.{int(worth < 10)}f} {outcome.ess_unit}, both arms "
            f"together, at a control {outcome.parameter} of {account['worth_at_control']:.4g}."
        )
    if fitted := origin_of(design.prior).approximation:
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
    if (fit := getattr(both(design.prior)[0], "fit", None)) and isinstance(fit.target, Density):
        said.append(f"The control's prior rests on a mixture fitted to {fit.target}.")
    return [" ".join(said)]
