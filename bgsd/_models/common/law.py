"""How the arms' statistics accumulate, given the truth."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design import recruitment
from bgsd._design.looks import Point
from bgsd._design.plan import Setting
from bgsd._design.timeline import Timeline
from bgsd._models.common.forecasts import Chances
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


@functools.lru_cache(maxsize=256)
def _calendar(timeline: Timeline, looks: tuple[float, ...]) -> dict[str, Array]:
    patients = np.array(looks, dtype=float)
    return {
        "time": recruitment.look_time(timeline, patients),
        "enrolled": recruitment.enrolled(timeline, patients, looks[-1]),
    }


class Law:
    default_trials = 1_000_000
    block_size = 65_536
    """Trials to a random stream. Changing it changes simulated results."""

    def __init__(self, setting: Setting, truths: Truths) -> None:
        self._setting, self._truths = setting, truths
        self._endpoint: Any = setting.endpoint

    def sampler(self, points: Sequence[Point], truth: Truth) -> Sampler:
        raise NotImplementedError

    def judge(self, chances: Chances, point: Point, truth: Truth) -> Judge:
        """The quickest way to apply conditions to this law's trials."""
        return chances.judge_at_events if self._setting.unit == "events" else chances.judge

    def totals(self, random: np.random.Generator, steps: Array, truth: Truth, side: int) -> Arm:
        """An arm's statistics after each step, where each trial (a row) has steps of its own."""
        raise NotImplementedError

    def expected(self, points: Sequence[Point], truth: Truth) -> dict[str, Array]:
        """Whichever of patients, events, time and enrolled do not depend on the decisions, by look."""
        looks = tuple(point.at for point in points)
        timeline = self._setting.timeline
        return {"patients": np.array(looks, dtype=float)} | (
            _calendar(timeline, looks) if timeline else {}
        )

    def typical(self, point: Point) -> Point:
        """A look with the patients who have an outcome there in a typical trial."""
        return point

    def slice(self, point: Point, truth: Truth, margins: Sequence[float]) -> Slice:
        """A look's data, if the control arm shows its true value, out to beyond the margins."""
        raise NotImplementedError

    def attainable(
        self, point: Point, truth: Truth, margins: Sequence[float]
    ) -> tuple[Arm, Arm] | None:
        """Where a look's posterior probabilities can take only so many values, data that give each."""
        return None

    @property
    def is_discrete(self) -> bool:
        """Whether those are all the values, and not only those at a typical exposure."""
        return True

    def overall_effect(self, point: Point, truth: Truth, null: float) -> float:
        """One effect for the whole course up to a look; ``null`` if it cannot be told from that."""
        return truth.effect

    def effect_error(self, point: Point, truth: Truth) -> float:
        """Roughly the standard error of the effect at a look, on its link's scale."""
        raise NotImplementedError

    def effects_near(self, point: Point, truth: Truth, steps: Array) -> Array:
        """The possible effects that lie these many standard errors above the true one."""
        contrast = self._truths.contrast_in(truth.scenario)
        low, high = self._endpoint._outcome.range
        error = self.effect_error(point, truth)
        effects = contrast.link.back(contrast.link.forward(truth.effect) + steps * error)
        treatments = contrast.treatment(truth.control, effects)
        return np.sort(effects[(treatments > low) & (treatments < high)])
