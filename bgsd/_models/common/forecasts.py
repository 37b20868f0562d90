"""Predictive probabilities, and the one place where they meet the posterior ones."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.notes import note
from bgsd._base.runtime import Array
from bgsd._design.joint import JointPrior
from bgsd._design.looks import Sizes
from bgsd._design.plan import Setting
from bgsd._design.rules import Condition, Margin, Prospect, Side
from bgsd._models.common.posteriors import Snapshot
from bgsd._models.common.regions import Tails
from bgsd._priors.arms import ArmPriors
from bgsd._priors.mixture import Arm


class NoPosterior(InputError):
    """Under an improper prior, the data are too few to predict from."""


class Forecasts:
    """The chance of ending on the lower side of a later look's boundary of success."""

    uses_timeline = False

    def __init__(self, setting: Setting, analysis: Any, predicting: Any, prior: ArmPriors) -> None:
        """The ``analysis`` decides success, and ``predicting``, under ``prior``, says what is to come."""
        self._setting, self._analysis, self._predicting, self._prior = (
            setting,
            analysis,
            predicting,
            prior,
        )
        self._endpoint: Any = setting.endpoint
        self.is_monotone = analysis.is_monotone and not isinstance(prior, JointPrior)

    def below(self, control: Arm, treatment: Arm, prospect: Prospect) -> Array:
        raise NotImplementedError

    def tails(self, sizes: Sizes, rows: range, columns: range, prospect: Prospect) -> Tails:
        """Over a window of control and treatment counts."""
        raise NotImplementedError

    def at_events(self, control: Arm, treatment: Arm, side: Side) -> Array | None:
        """Whether `below` exceeds the level in trials with one total of events, if there is a short cut."""
        return None

    def pace(
        self, control: Arm, treatment: Arm, patients: int | None, prospect: Prospect
    ) -> float | None:
        """If one trial's data contradict the recruitment assumed, the multiple of it that fits them."""
        return None

    def _require_proper(self, control: Arm, treatment: Arm) -> None:
        if not self._predicting.is_proper(control, treatment):
            raise NoPosterior("predictive", None, note("no_posterior_to_predict_from"))


class Chances:
    """P(below a margin): from the posterior for a value of the effect, from a forecast for a `Prospect`."""

    def __init__(self, posteriors: Any, forecasts: Callable[[ArmPriors | None], Forecasts]) -> None:
        self._posteriors, self.forecasts = posteriors, functools.cache(forecasts)

    def below(self, control: Arm, treatment: Arm, margin: Margin) -> Array:
        if isinstance(margin, Prospect):
            return self.forecasts(margin.prior).below(control, treatment, margin)
        return np.asarray(self._posteriors.below(control, treatment, margin))

    def is_monotone(self, margin: Margin) -> bool:
        source = self.forecasts(margin.prior) if isinstance(margin, Prospect) else self._posteriors
        return bool(source.is_monotone)

    def tails(self, sizes: Sizes, rows: range, columns: range) -> Callable[[Margin], Tails]:
        now = functools.lru_cache(100)(self._posteriors.tails(sizes, rows, columns))

        @functools.lru_cache(1)  # they are large, and a search asks for ever new ones
        def ahead(prospect: Prospect) -> Tails:
            return self.forecasts(prospect.prior).tails(sizes, rows, columns, prospect)

        return lambda margin: ahead(margin) if isinstance(margin, Prospect) else now(margin)

    def judge(self, trials: Snapshot, conditions: Sequence[Condition]) -> list[Array]:
        """A `Judge` that finds each trial's own probabilities."""

        def tail(margin: Margin) -> Array:
            if margin not in trials.tails:
                # A search asks for ever new forecasts, so only a look's latest two are kept.
                ahead = [own for own in trials.tails if isinstance(own, Prospect)]
                if isinstance(margin, Prospect) and len(ahead) > 1:
                    del trials.tails[ahead[0]]
                trials.tails[margin] = self.below(trials.control, trials.treatment, margin)
            return trials.tails[margin]

        return [each.probability(tail) > each.cutoff for each in conditions]

    def judge_at_events(self, trials: Snapshot, conditions: Sequence[Condition]) -> list[Array]:
        """A `Judge` for trials that all have the same number of events."""

        def met(condition: Condition) -> Array:
            # A cached trial's tails will serve many thresholds.
            if (side := condition.one_sided) and (condition.prospect or not trials.is_cached):
                source = (
                    self.forecasts(side.margin.prior) if condition.prospect else self._posteriors
                )
                exceeds = source.at_events(trials.control, trials.treatment, side)
                if exceeds is not None:
                    return np.equal(exceeds, side.is_below)
            return self.judge(trials, [condition])[0]

        return list(map(met, conditions))


def lower_side(prospect: Prospect, below: Callable[[float], Array]) -> Array:
    """Whether final data with these tails lie on the lower side of the boundary."""
    tail = functools.cache(below)
    ruling = prospect.success.decide(lambda each: each.probability(tail) > each.cutoff, np.False_)
    return np.asarray(ruling.efficacy == prospect.is_lower)


@dataclass(frozen=True)
class _Excess:
    """By how much a condition is met, or missed if negative. It combines as a truth value does."""

    size: Any

    def __and__(self, other: "_Excess") -> "_Excess":
        return _Excess(np.minimum(self.size, other.size))

    def __or__(self, other: "_Excess") -> "_Excess":
        return _Excess(np.maximum(self.size, other.size))

    def __invert__(self) -> "_Excess":
        return _Excess(-self.size)


def lower_by(prospect: Prospect, probit: Callable[[float], Array]) -> Array:
    """How far they lie on that side, from the tails' probits: a continuous measure, for finding roots."""
    tail = functools.cache(probit)

    def excess(each: Condition) -> _Excess:
        own = tail(each.upper) if each.lower is None else -tail(each.lower)
        return _Excess(own - max(special.ndtri(each.threshold), -50))

    success = prospect.success.decide(excess, _Excess(-np.inf)).efficacy
    return np.asarray(success.size if prospect.is_lower else -success.size)
