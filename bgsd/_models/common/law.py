"""How the arms' statistics accumulate, given the truth."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.endpoint import outcome_of
from bgsd._design.plan import Point, Setting
from bgsd._models.common.posteriors import Judge, Snapshot
from bgsd._models.common.truths import Truth, Truths
from bgsd._priors.mixture import Arm

Sampler = Callable[[np.random.Generator, int], Iterator[Snapshot]]
"""Simulates a block of trials and yields them look by look."""


class Slice(NamedTuple):
    """The data that one look might show, along one line, for drawing its boundaries.

    The line runs over treatment events from 0 to ``top`` or, without one, over the observed effect
    on its link's scale.
    """

    arms: Callable[[Array], tuple[Arm, Arm]]
    keys: dict[str, Any]  # what is held fixed
    top: int | None = None


class Law:
    default_trials = 1_000_000
    block_size = 65_536
    """Trials to a random stream. Changing it changes simulated results."""

    def __init__(self, setting: Setting, truths: Truths) -> None:
        self._setting, self._truths = setting, truths
        self._endpoint: Any = setting.endpoint

    def sampler(self, points: Sequence[Point], truth: Truth) -> Sampler:
        raise NotImplementedError

    def judge(self, posteriors: Any, point: Point, truth: Truth) -> Judge:
        """The quickest way to apply conditions to this law's trials."""
        judge: Judge = posteriors.judge
        return judge

    def fixed_events(self, sizes: Array, truth: Truth) -> Array | None:
        """Expected events at each row of (control, treatment) patients."""
        return None

    def slice(self, point: Point, truth: Truth, margins: Sequence[float]) -> Slice:
        """A look's data, if the control arm shows its true value, out to beyond the margins."""
        raise NotImplementedError

    def attainable(self, point: Point, truth: Truth, margin: float) -> tuple[Arm, Arm] | None:
        """Where a look's P(effect < margin) can take only a few values, data that give each."""
        return None

    def overall_effect(self, point: Point, truth: Truth, null: float) -> float:
        """One effect for the whole course up to a look; ``null`` if it cannot be told from that."""
        return truth.effect

    def effect_error(self, point: Point, truth: Truth) -> float:
        """Roughly the standard error of the effect at a look, on its link's scale."""
        raise NotImplementedError

    def effects_near(self, point: Point, truth: Truth, steps: Array) -> Array:
        """The possible effects that lie these many standard errors above the true one."""
        contrast = self._truths.contrast_in(truth.scenario)
        low, high = outcome_of(self._endpoint).range
        error = self.effect_error(point, truth)
        effects = contrast.link.back(contrast.link.forward(truth.effect) + steps * error)
        treatments = contrast.treatment(truth.control, effects)
        return np.sort(effects[(treatments > low) & (treatments < high)])
