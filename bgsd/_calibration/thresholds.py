"""The thresholds that follow from the free ones: spent look by look, and the last by alpha.

A level is the probit of a threshold. Every error is that of a design as it would be written, so
nothing here depends on how a threshold becomes a stopping region.
"""

import math
from decimal import ROUND_CEILING, Decimal
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache
from scipy import special

from bgsd._base.checks import MAX_DIGITS
from bgsd._base.runtime import Array
from bgsd._calibration.assessors import Assessor
from bgsd._calibration.intervals import Attainable, calibrated_looks, sharing
from bgsd._calibration.roots import LOWEST, OFF, lowest
from bgsd._calibration.task import Task
from bgsd._design.design import Design
from bgsd._design.reshaping import with_futility, with_thresholds
from bgsd._design.rules import CONFLICT, FUTILITY
from bgsd._design.targets import Spending

HAYBITTLE = float(special.ndtri(0.999))
LOWEST_FUTILITY = -5.0
_NEGLIGIBLE = 5.5  # a free futility level above this is written as off
_ROUNDS = 6


class Levels(NamedTuple):
    """By look, for the looks that are calibrated."""

    efficacy: dict[int, float]
    futility: dict[int, float]


def _rounded(z: float, digits: int) -> float:
    """As it will be written, to some digits of its distance from 1, or from 0 if very near that."""
    tail = float(special.ndtr(-z))
    decimals = digits - 1 - math.floor(math.log10(tail if z >= LOWEST else 1 - tail))
    return round(1 - tail, min(decimals, MAX_DIGITS))


def _rounded_up(threshold: float, decimals: int) -> float:
    return float(Decimal(repr(threshold)).quantize(Decimal(1).scaleb(-decimals), ROUND_CEILING))


class Thresholds:
    """For one family of boundaries, with a type I error of at most ``allowed``."""

    def __init__(self, task: Task, assessor: Assessor, allowed: float) -> None:
        self._aims = task.aims
        self._task, self._assessor, self._allowed = task, assessor, allowed
        self._attainable = Attainable(task.truths[0])
        self._digits, self._precision = (7, 2e-7) if assessor.is_smooth else (5, 2e-4)
        self._is_smooth = assessor.is_smooth and not self._aims.digits
        if self._aims.digits:  # no finer a search than tells two such thresholds apart
            self._precision = min(10.0**-self._aims.digits, 2e-4)
            self._digits = MAX_DIGITS
        self.active, self.futile = (calibrated_looks(task, rule) for rule in Levels._fields)
        self._last = float(special.ndtri(1 - self._aims.alpha))
        self._spent: LRUCache[object, Array] = LRUCache(64)
        self._written: LRUCache[object, float | None] = LRUCache(4096)

    def _threshold(self, design: Design, rule: str, look: int, z: float) -> float | None:
        """Clear of the splits at all the looks that share it. Haybittle's own stays."""
        key = (rule, look, z, design.looks.at[: len(design.looks) * (self._aims.timing == "free")])
        if key not in self._written:
            if z < OFF and z != HAYBITTLE and design.looks.unit == "events":
                z = self._attainable.midway(design, rule, sharing(self._task, rule, look), z)
            off = _NEGLIGIBLE if (rule, self._aims.futility) == ("futility", "free") else OFF
            threshold, decimals = _rounded(z, self._digits), self._aims.digits or MAX_DIGITS
            threshold = _rounded_up(threshold, decimals)
            if (rule, look) == ("efficacy", self.active[-1]):  # which is never switched off
                self._written[key] = min(threshold, round(1 - 10.0**-decimals, decimals))
            else:
                self._written[key] = threshold if z < off and threshold < 1 else None
        return self._written[key]

    def written(self, design: Design, levels: Levels) -> Design:
        efficacy, futility = (
            {look: self._threshold(design, rule, look, z) for look, z in own.items()}
            for rule, own in levels._asdict().items()
        )
        design = with_futility(design, futility) if futility else design
        return with_thresholds(design, [efficacy.get(look) for look in range(len(design.looks))])

    def alpha_spent(self, design: Design, levels: Levels, looks: int | None = None) -> Array:
        """The greatest type I error among the nulls, up to each look."""
        if not design.binding:
            levels = levels._replace(futility={})
        key = (design.looks, looks, *(tuple(own.values()) for own in levels))
        if key not in self._spent:
            errors = self._assessor.errors(self.written(design, levels), looks)
            self._spent[key] = errors.cumsum(axis=1).max(axis=0)
        return self._spent[key]

    def beta_spent(self, design: Design, levels: Levels, looks: int) -> Array:
        """The chance of a stop for futility in the power scenario, up to each look.

        A futility rule that overlaps the efficacy rule counts as spending everything.
        """
        tally = self._assessor.tallies(self.written(design, levels), looks)[0]
        outcomes = tally.obeyed[:looks] / (tally.trials or 1)
        return np.where(outcomes[:, CONFLICT] > 0, 1, outcomes[:, FUTILITY].cumsum())

    def _spend_alpha(self, design: Design, levels: Levels, look: int, spending: Spending) -> None:
        def error(z: float) -> float:
            levels.efficacy[look] = z
            return float(self.alpha_spent(design, levels, look + 1)[-1])

        share = spending.spent(self._aims.alpha, design.looks.at[look] / design.looks.at[-1])
        allowed, guess = min(share, self._allowed), float(-special.ndtri(share))
        earlier = [levels.efficacy.get(look - back, OFF) for back in (1, 2, 3)]
        trend = 3 * (earlier[0] - earlier[1]) + earlier[2] if max(earlier) < OFF else math.nan
        level = lowest(
            error, allowed, guess, self._precision, is_smooth=self._is_smooth, near=trend
        )
        levels.efficacy[look] = level if share > self._assessor.resolution else max(level, guess)

    def _spend_beta(self, design: Design, levels: Levels, look: int, share: float) -> None:
        def error(z: float) -> float:
            levels.futility[look] = z
            return float(self.beta_spent(design, levels, look + 1)[-1])

        guess = levels.futility[look] if levels.futility[look] < OFF else 0.0
        levels.futility[look] = lowest(
            error, share, guess, self._precision, is_smooth=self._is_smooth, floor=LOWEST_FUTILITY
        )

    def _hold_alpha(self, design: Design, levels: Levels) -> None:
        tied = self.active if self._aims.boundary == "constant" else self.active[-1:]

        def error(z: float) -> float:
            levels.efficacy.update(dict.fromkeys(tied, z))
            return float(self.alpha_spent(design, levels)[-1])

        last = lowest(error, self._allowed, self._last, self._precision, is_smooth=self._is_smooth)
        levels.efficacy.update(dict.fromkeys(tied, last))
        self._last = last if last < OFF else self._last

    def _spending(self, design: Design, levels: Levels) -> Array:
        """What the interim looks spend of the errors that have a spending function."""
        interim, spent = len(design.looks) - 1, [np.zeros(0)]
        if isinstance(self._aims.boundary, Spending):
            spent.append(self.alpha_spent(design, levels, interim))
        if isinstance(self._aims.futility, Spending):
            spent.append(self.beta_spent(design, levels, interim))
        return np.concatenate(spent)

    def completed(
        self, design: Design, interim: list[float], stops: list[float], beta: float
    ) -> Levels:
        """From the interim levels of efficacy and futility, where the family leaves them free.

        ``beta`` is the total of any spending function for futility.
        The last threshold may alter what earlier looks spend, so both are set until they agree.
        """
        boundary, futility = self._aims.boundary, self._aims.futility
        efficacy = [self._last] * len(self.active) if boundary == "constant" else interim
        levels = Levels(dict.fromkeys(self.active, OFF), dict.fromkeys(self.futile, OFF))
        levels.efficacy.update(zip(self.active, efficacy, strict=False))
        levels.efficacy[self.active[-1]] = self._last
        levels.futility.update(zip(self.futile, stops, strict=False))
        if len(design.looks) == 1 or Spending not in (type(boundary), type(futility)):
            self._hold_alpha(design, levels)
            return levels
        for _ in range(_ROUNDS):
            for look in range(len(design.looks) - 1):
                if isinstance(boundary, Spending) and look in self.active[:-1]:
                    self._spend_alpha(design, levels, look, boundary)
                if isinstance(futility, Spending) and look in self.futile:
                    share = futility.spent(beta, design.looks.at[look] / design.looks.at[-1])
                    self._spend_beta(design, levels, look, share)
            before = self._spending(design, levels)
            self._hold_alpha(design, levels)
            if np.allclose(self._spending(design, levels), before, 1e-3, 1e-9):
                break
        return levels
