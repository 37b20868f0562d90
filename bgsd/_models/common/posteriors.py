"""What the data say about the effect, for many trials at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.endpoint import outcome_of
from bgsd._design.rules import Condition
from bgsd._priors.arms import ArmPriors, FlatPrior, both, components
from bgsd._priors.mixture import Arm


@dataclass
class Snapshot:
    """A block of simulated trials at one look."""

    control: Arm
    treatment: Arm
    progress: dict[str, Array] = field(default_factory=dict)
    """Whichever of patients, events, time, enrolled and unreached vary between trials."""
    tails: dict[float, Array] = field(default_factory=dict)
    """P(effect < margin) by margin, kept once computed."""
    is_cached: bool = False
    """Whether it is kept, to be judged again."""


Judge = Callable[[Snapshot, Sequence[Condition]], list[Array]]
"""For each condition, which trials meet it."""


class Posteriors:
    """The effect's posterior under one prior."""

    is_monotone = True
    """Whether a tail is sure to fall as the treatment arm's statistic rises or the control's falls."""

    def __init__(self, endpoint: Any, prior: ArmPriors) -> None:
        self._endpoint, self._prior = endpoint, prior

    def below(self, control: Arm, treatment: Arm, margin: float) -> Array:
        """P(effect < margin | data) for each trial, as a one-dimensional array.

        While a posterior is improper, this is one half at every margin.
        """
        raise NotImplementedError

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        family = outcome_of(self._endpoint).family
        return not any(
            np.isnan(components(prior, family, arm)[-1]).any()
            for prior, arm in zip(both(self._prior), (control, treatment), strict=True)
            if isinstance(prior, FlatPrior)
        )

    def judge(self, trials: Snapshot, conditions: Sequence[Condition]) -> list[Array]:
        """A `Judge` that finds each trial's own tail probabilities."""

        def tail(margin: float) -> Array:
            if margin not in trials.tails:
                trials.tails[margin] = self.below(trials.control, trials.treatment, margin)
            return trials.tails[margin]

        return [each.probability(tail) > each.cutoff for each in conditions]

    def judge_at_events(self, trials: Snapshot, conditions: Sequence[Condition]) -> list[Array]:
        """A `Judge` for trials that all have the same number of events."""
        return self.judge(trials, conditions)
