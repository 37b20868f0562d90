"""Predictive probabilities, and the one place where they meet the posterior ones.

The predictive probability is P(the target look ends in efficacy | the data now), averaged over the
posterior (Spiegelhalter, Freedman and Blackburn, 1986). It is a function of the present data, as a
posterior probability is. So a `PredictionTarget` serves as a margin, and the engines need not know which
kind of probability they have.

For continuous statistics, each arm's final data are written as a function of a standard normal score.
Along the direction in which the scores move the effect, success begins at one root, whose normal tail is
the chance. What is left depends little on the other scores, so a few nodes average over them.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.joint import JointPrior
from bgsd._design.looks import Sizes
from bgsd._design.plan import Setting
from bgsd._design.rules import Condition, Margin, PredictionTarget, Side
from bgsd._models.common.numerics import falling_roots
from bgsd._models.common.posterior import Posteriors, SimulatedData
from bgsd._models.common.regions import CdfTable
from bgsd._priors.arms import ArmPriors
from bgsd._priors.mixture import Arm

_SHORT_CUTS = 30  # cost about as much as each trial's own tail, which then serves any threshold


class NoPosterior(InputError):
    """Under an improper prior, the data are too few to predict from."""


class Predictions:
    """The chance of ending on the lower side of a later look's boundary of success."""

    uses_timeline = False

    def __init__(
        self, setting: Setting, analysis: Posteriors, predicting: Posteriors, prior: ArmPriors
    ) -> None:
        """The ``analysis`` decides success, and ``predicting``, under ``prior``, says what is to come."""
        self._setting = setting
        self._analysis = analysis
        self._predicting = predicting
        self._prior = prior
        self._endpoint, self._outcome = setting.endpoint, setting.outcome
        self.is_monotone = analysis.is_monotone and not isinstance(prior, JointPrior)

    def cdf(self, control: Arm, treatment: Arm, prediction: PredictionTarget) -> Array:
        raise NotImplementedError

    def cdf_table(
        self, sizes: Sizes, rows: range, columns: range, prediction: PredictionTarget
    ) -> CdfTable:
        """Over a window of control and treatment counts."""
        raise NotImplementedError

    def at_events(self, control: Arm, treatment: Arm, side: Side) -> Array | None:
        """Whether `cdf` exceeds the level in trials with one total of events, if there is a short cut."""
        return None

    def pace(
        self, control: Arm, treatment: Arm, patients: int | None, prediction: PredictionTarget
    ) -> float | None:
        """If one trial's data contradict the recruitment assumed, the multiple of it that fits them."""
        return None

    def _require_proper(self, control: Arm, treatment: Arm) -> None:
        if not self._predicting.is_proper(control, treatment):
            raise NoPosterior("predictive", None, say_no_posterior_to_predict_from())


class Probabilities:
    """P(below a margin): posterior for a value of the effect, and predictive for a `PredictionTarget`."""

    def __init__(
        self, posteriors: Posteriors, predictions: Callable[[ArmPriors | None], Predictions]
    ) -> None:
        self._posteriors, self.predictions = posteriors, functools.cache(predictions)

    def cdf(self, control: Arm, treatment: Arm, margin: Margin) -> Array:
        if isinstance(margin, PredictionTarget):
            return self.predictions(margin.prior).cdf(control, treatment, margin)
        return np.asarray(self._posteriors.cdf(control, treatment, margin))

    def is_monotone(self, margin: Margin) -> bool:
        source = (
            self.predictions(margin.prior)
            if isinstance(margin, PredictionTarget)
            else self._posteriors
        )
        return bool(source.is_monotone)

    def cdf_table(self, sizes: Sizes, rows: range, columns: range) -> Callable[[Margin], CdfTable]:
        now = functools.lru_cache(100)(self._posteriors.cdf_table(sizes, rows, columns))

        @functools.lru_cache(1)  # they are large, and a search asks for ever new ones
        def ahead(prediction: PredictionTarget) -> CdfTable:
            return self.predictions(prediction.prior).cdf_table(sizes, rows, columns, prediction)

        return lambda margin: ahead(margin) if isinstance(margin, PredictionTarget) else now(margin)

    def judge(self, trials: SimulatedData, conditions: Sequence[Condition]) -> list[Array]:
        """A `Judge` that finds each trial's own probabilities."""

        def tail(margin: Margin) -> Array:
            if margin not in trials.cdfs:
                # A search asks for ever new predictions, so only a look's latest two are kept.
                ahead = [own for own in trials.cdfs if isinstance(own, PredictionTarget)]
                if isinstance(margin, PredictionTarget) and len(ahead) > 1:
                    del trials.cdfs[ahead[0]]
                trials.cdfs[margin] = self.cdf(trials.control, trials.treatment, margin)
            return trials.cdfs[margin]

        return [each.probability(tail) > each.cutoff for each in conditions]

    def judge_at_events(
        self, trials: SimulatedData, conditions: Sequence[Condition]
    ) -> list[Array]:
        """A `Judge` for trials that all have the same number of events."""

        def met(condition: Condition) -> Array:
            trials.judged += 1
            is_searched = trials.judged > _SHORT_CUTS and not condition.prediction
            if (side := condition.one_sided) and not is_searched:
                source = (
                    self.predictions(side.margin.prior)
                    if condition.prediction
                    else self._posteriors
                )
                exceeds = source.at_events(trials.control, trials.treatment, side)
                if exceeds is not None:
                    return np.equal(exceeds, side.is_below)
            return self.judge(trials, [condition])[0]

        return list(map(met, conditions))


def lower_side(prediction: PredictionTarget, cdf: Callable[[float], Array]) -> Array:
    """Whether final data with these tails lie on the lower side of the boundary."""
    tail = functools.cache(cdf)
    decisions = prediction.success.decide(
        lambda each: each.probability(tail) > each.cutoff, np.False_
    )
    return np.asarray(decisions.efficacy == prediction.is_lower)


@dataclass(frozen=True)
class _Excess:
    """By how much a condition is met, or missed if negative. It combines as a truth value does."""

    size: Array | float

    def __and__(self, other: "_Excess") -> "_Excess":
        return _Excess(np.minimum(self.size, other.size))

    def __or__(self, other: "_Excess") -> "_Excess":
        return _Excess(np.maximum(self.size, other.size))

    def __invert__(self) -> "_Excess":
        return _Excess(-self.size)


def lower_by(prediction: PredictionTarget, probit: Callable[[float], Array]) -> Array:
    """How far they lie on that side, from the tails' probits: a continuous measure, for finding roots."""
    tail = functools.cache(probit)

    def excess(each: Condition) -> _Excess:
        own = tail(each.upper) if each.lower is None else -tail(each.lower)
        return _Excess(own - max(special.ndtri(each.threshold), -50))

    success = prediction.success.decide(excess, _Excess(-np.inf)).efficacy
    return np.asarray(success.size if prediction.is_lower else -success.size)


_Final = Callable[[Array, Array, Array], tuple[Arm, Arm]]
"""The final data of some trials, given their indices and each arm's score."""

_REACH = 6.0


def probit_excess(
    posteriors: Posteriors, prediction: PredictionTarget, control: Arm, treatment: Arm
) -> Array:
    """Positive where these final data lie on the lower side of the boundary of success."""
    return lower_by(
        prediction,
        lambda margin: special.ndtri(
            posteriors.cdf(control, treatment, margin).clip(1e-15, 1 - 1e-15)
        ),
    )


def arm_scores(spreads: Array, along: Array, across: Array | float) -> tuple[Array, Array]:
    """Each arm's score, from those along the effect's direction and at right angles to it."""
    control, treatment = spreads / np.maximum(np.hypot(*spreads), 1e-300)
    return treatment * across - control * along, control * across + treatment * along


def score_of_success(
    posteriors: Posteriors,
    prediction: PredictionTarget,
    final: _Final,
    spreads: Array,
    across: Array | float,
    centre: Array | float = 0.0,
    tolerance: float = 2e-3,
) -> Array:
    """For each trial, the score along the effect's direction below which it ends on the lower side.

    ``spreads`` (arms x trials) is how far a unit of each arm's score moves its estimate, and ``across``
    the score at right angles to that direction.
    """
    across, centre = (own + np.zeros(spreads.shape[1]) for own in (across, centre))

    def excess(trials: Array, along: Array) -> Array:
        arms = final(trials, *arm_scores(spreads[:, trials], along, across[trials]))
        return probit_excess(posteriors, prediction, *arms)

    return falling_roots(excess, centre - _REACH, centre + _REACH, tolerance)


def say_no_posterior_to_predict_from() -> str:
    return (
        "cannot be worked out: under an improper prior, an arm has too few data for a posterior to "
        "predict from. Give a proper prior or predictive.prior, or switch the rule off at so early a look"
    )
