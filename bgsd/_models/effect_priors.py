"""What a result must say of a prior on the effect: as typed, its worth, and what became of it."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.notes import Note, as_warning
from bgsd._base.runtime import Array
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._design.joint import JointPrior, interval_after_cut, measure_of
from bgsd._models.common.marginals import Piece, pieces_of
from bgsd._models.common.numerics import refined
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import MODELS, data_of
from bgsd._priors.arms import ArmPriors, FittedEffect, origin_of, stated_priors
from bgsd._priors.densities import IDENTITY, LOG, Density
from bgsd._priors.mixture import Mixture

_MATERIAL = 1.15  # a factor on the width of an interval
_SOME_CUT, _MUCH_CUT = 0.01, 0.25


def typed_effect(priors: ArmPriors) -> tuple[Mixture | Density, str] | None:
    """The prior on the effect and the name of its measure, if one was given."""
    if isinstance(priors, JointPrior):
        return priors.on_effect, str(priors.measure)
    fitted = origin_of(priors).approximation
    return fitted and (fitted.effect, fitted.measure)


def _weighed(piece: Piece, reach: float) -> tuple[Array, Array]:
    """Quadrature nodes, and the log of the prior's mass at each."""
    edges = np.r_[piece.marks, piece.marks.min() - reach].clip(*piece.ends)
    x, log_width = refined(lambda _, x: piece.log_density(x)[:, None], edges[None]).nodes()
    return x.ravel(), (piece.log_density(x) + log_width).ravel()


@functools.lru_cache(64)
def _variance(effect: Mixture | Density, is_ratio: bool) -> float:
    """Of a difference or of a ratio's log, over the possible values."""
    if np.min(effect.parameters.get("df", np.inf)) <= 2:
        return math.inf
    pieces = pieces_of(effect, LOG if is_ratio else IDENTITY)
    with np.errstate(all="ignore"):
        places, logs = np.hstack([_weighed(piece, 50 if is_ratio else 0) for piece in pieces])
    return float(np.cov(places, aweights=special.softmax(np.fmax(logs, -np.inf)), ddof=0))


def _worth(
    design: Design, effect: Mixture | Density, name: str, truth: TrueParameters
) -> float | None:
    """The size of a trial that would estimate the effect with its prior's variance."""
    endpoint = dataclasses.replace(design.endpoint, effect=name)
    sizes = plan_of(design).looks[-1].sizes
    measure = MODELS[endpoint.type].parametrisation(endpoint).contrast_in(truth.scenario)
    shares = np.array(sizes if all(sizes) else [1, design.allocation])
    with np.errstate(all="ignore"):
        slope = np.exp(measure.scale.log_slope(np.array(truth.control))) / measure.unit
        per_unit = np.sum(data_of(endpoint).variances(truth) * shares.sum() / shares) * slope**2
        size = float(per_unit / _variance(effect, measure.is_ratio))
    return size if 0 < size < math.inf else None


def _interval_in_use(priors: ArmPriors) -> list[float | None] | None:
    if fitted := origin_of(priors).approximation:
        return [end if math.isfinite(end) else None for end in fitted.in_use]
    if isinstance(priors, JointPrior) and _SOME_CUT < priors.share_outside < 1:
        return [*interval_after_cut(priors)]
    return None


def prior_account(design: Design, truth: TrueParameters | None) -> dict[str, Any] | None:
    """Plain values, or ``None`` without a prior on the effect. Its worth depends on the truth."""
    if (typed := typed_effect(design.prior)) is None:
        return None
    (effect, measure), fitted = typed, origin_of(design.prior).approximation
    return {
        "control": stated_priors(design.prior)[0].to_dict(),
        "effect": effect.to_dict() | {"measure": measure},
        "independent_arms": fitted is not None,
        "interval": effect.quantile([0.025, 0.975]).tolist(),
        "interval_in_use": _interval_in_use(design.prior),
        "share_outside": design.prior.share_outside,
        "worth": truth and _worth(design, effect, measure, truth),
        "worth_unit": outcome_of(design.endpoint).ess_unit,
        "worth_at_control": truth and truth.control,
    }


def fitted_control(priors: ArmPriors) -> list[Note]:
    """A note, if a mixture stands in for a density typed for the control."""
    fit = getattr(stated_priors(priors)[0], "fit", None)
    if not (fit and isinstance(fit.target, Density)):
        return []
    said = (
        f"The control's prior rests on a mixture fitted to {fit.target}. Their tails differ, which matters "
        "if the data fall there."
    )
    return [Note(said)]


def lost_prior(endpoint: Endpoint, priors: ArmPriors) -> list[Note]:
    """A warning, if the prior in use is materially other than the one typed."""
    if isinstance(priors, JointPrior) and priors.share_outside > _MUCH_CUT:
        return [
            as_warning(
                f"{priors.share_outside:.0%} of the prior as typed gives an impossible "
                f"{outcome_of(endpoint).parameter}, and is cut off. Is {priors.on_effect} meant for "
                f"the {measure_of(priors).label} itself, in these units?"
            )
        ]
    fitted = origin_of(priors).approximation
    if fitted is None or fitted.widening <= _MATERIAL:
        return []
    return [as_warning(_say_prior_widened(endpoint, fitted))]


def _say_prior_widened(endpoint: Endpoint, fitted: FittedEffect) -> str:
    outcome = outcome_of(endpoint)
    remedy = "prior.control and prior.effect alone, or a JointPrior"
    remedy += "" if outcome.takes_joint else ", with the planned SD as endpoint.sd"
    in_use, typed = (f"{low:.3g} to {high:.3g}" for low, high in (fitted.in_use, fitted.typed))
    return (
        f"The prior in use on the {outcome.effects[fitted.measure].label} is wider than the one typed, "
        f"because each arm was fitted by itself: its 95% interval is {in_use}, where {fitted.effect} "
        f"has {typed}. To use it as typed, give {remedy}."
    )
