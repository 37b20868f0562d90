"""The thresholds that follow from the free ones: spent look by look, and the last by alpha.

A level z is the probit of a threshold. An error never rises with z, so the least z that holds it is found
by bisection. A spending function sets each look's level in turn, to spend what it allows by then (Lan and
DeMets, 1983). Every error is that of a design as it would be written, found exactly or on cached trials,
so nothing here depends on how a threshold becomes a stopping region.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from decimal import ROUND_CEILING, Decimal
from typing import Any, NamedTuple, Protocol

import numpy as np
from cachetools import LRUCache
from scipy import special

from bgsd._base.checks import MAX_DIGITS
from bgsd._base.progress import step
from bgsd._base.runtime import Array
from bgsd._calibration.intervals import Attainable, calibrated_looks, sharing
from bgsd._calibration.nulls import is_true
from bgsd._calibration.specification import Specification
from bgsd._calibration.type1 import null_truths
from bgsd._design.design import Design, as_tested, overruled, plan_of
from bgsd._design.endings import COLUMN, CONFLICT, FUTILITY, HARM
from bgsd._design.reshaping import with_thresholds
from bgsd._design.targets import Spending, mirrors_harm
from bgsd._engines.cache import Trials
from bgsd._engines.evaluate import Budget, exact_obstacle
from bgsd._engines.exact import ExactEngine
from bgsd._engines.result import Tally
from bgsd._engines.simulation import trials_in
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import in_normal_theory

LOWEST, OFF = -2.0, 6.0  # at the highest, a look is switched off


class _Known:
    """Answers without the engine wherever a z tried before settles it."""

    def __init__(self, error: Callable[[float], float], allowed: float) -> None:
        self._error, self._allowed = error, allowed
        self._fails, self._holds = -math.inf, math.inf
        self._tried: list[tuple[float, float]] = []

    def holds(self, z: float) -> bool:
        if self._fails < z < self._holds:
            self._tried.append((z, error := self._error(z)))
            self._fails, self._holds = (
                (self._fails, z) if error <= self._allowed else (z, self._holds)
            )
        return z >= self._holds

    def bracket(self, near: float, floor: float, step: float) -> None:
        """Take growing steps from ``near``, until one passes the root."""
        holds = self.holds(near)
        step = -step if holds else step
        while floor < near + step < OFF and self.holds(near + step) == holds:
            step *= 16 if abs(step) < 1e-3 else 4

    def narrow(self, low: float, high: float, precision: float) -> None:
        """Follow secants to the root of a smooth error, while they stay between these ends.

        They are taken through its probit, which is nearly a straight line in z.
        """
        for _ in range(8):
            if len(self._tried) < 2 or self._holds - self._fails < precision:
                return
            (before, old), (last, new) = self._tried[-2:]
            aim, old, new = special.ndtri([self._allowed, old, new]).tolist()
            z = last + (aim - new) * (last - before) / ((new - old) or math.nan)
            if not max(low, self._fails) < z < min(high, self._holds):
                return
            holds = self.holds(z)
            if abs((z - last) * (z - before)) < precision:  # more than the error that is left
                step = precision / 3 * (-1 if holds else 1)
                for _ in range(
                    4
                ):  # a written threshold moves in steps, so the first may change nothing
                    if self.holds(z := z + step) != holds:
                        break
                    step *= 2


def lowest(
    error: Callable[[float], float],
    allowed: float,
    guess: float,
    precision: float,
    *,
    is_smooth: bool = False,
    floor: float = LOWEST,
    near: float = math.nan,
) -> float:
    """The least z whose error, which never rises with z, is allowed.

    Bisection from ``guess`` fixes the answer, and a quicker search first settles most of its steps.
    That starts from ``near``, if there is such a better guess. For a smooth error it follows secants.
    """
    known = _Known(error, allowed)
    near = guess if math.isnan(near) and is_smooth else near
    if is_smooth and floor < near < OFF:
        known.holds(near + (-1e-3 if known.holds(near) else 1e-3))
        known.narrow(floor, OFF, precision)
    elif floor < near < OFF:
        known.bracket(near, floor, precision)
    low = high = min(max(guess, floor), OFF)
    step = 0.02
    while low > floor and known.holds(low):
        high, low, step = low, max(low - step, floor), 3 * step
    while high < OFF and not known.holds(high):
        low, high, step = high, min(high + step, OFF), 3 * step
    if is_smooth:
        known.narrow(low, high, precision)
    while high - low > precision:
        middle = (low + high) / 2
        low, high = (low, middle) if known.holds(middle) else (middle, high)
    return high


LEAST_ERRORS = 25  # simulated false successes, below which their rate is mostly noise


class Assessor(Protocol):
    """With ``looks``, only that many from the first are wanted."""

    resolution: float
    """The smallest error that it can measure."""
    is_smooth: bool
    """Whether its answers vary smoothly with a threshold."""

    def errors(self, design: Design, looks: int | None = None) -> Array:
        """The chance of a false claim, by null and look. Each further claim adds its own rows."""

    def tallies(self, design: Design, looks: int | None = None) -> list[Tally]:
        """With futility obeyed, in each scenario that is not among the nulls."""


def _where_false(design: Design, claims: Sequence[str], nulls: Sequence[TrueParameters]) -> Array:
    """By claim and null. The nulls are those of the first claim, and in some of them harm is real."""
    return np.array(
        [
            [claim == claims[0] or not is_true(design, claim, own) for own in nulls]
            for claim in claims
        ]
    )[..., None]


class Exactly:
    resolution = 0.0

    def __init__(
        self,
        design: Design,
        nulls: Sequence[TrueParameters],
        truths: Sequence[TrueParameters],
        is_smooth: bool,
        claims: Sequence[str] = ("efficacy",),
    ) -> None:
        self.is_smooth, self._claims = is_smooth, claims
        self._is_false = _where_false(design, claims, nulls)
        plan = plan_of(design)
        self._null = ExactEngine(plan.setting, nulls, stops_alone=not plan.branches)
        self._others = ExactEngine(plan.setting, truths)

    def errors(self, design: Design, looks: int | None = None) -> Array:
        step("Calibrating")

        def chances(claim: str) -> Array:
            if claim == "harm":
                found = self._null.outcomes(plan_of(as_tested(design, claim)), True, looks)
            else:
                found = self._null.outcomes(plan_of(design), design.binding, looks)
            return found[:, :, COLUMN[claim]]

        return np.vstack([*self._is_false * list(map(chances, self._claims))])

    def tallies(self, design: Design, looks: int | None = None) -> list[Tally]:
        return [Tally(own, own) for own in self._others.outcomes(plan_of(design), True, looks)]


class InTheory:
    """A running Cox trial takes its error from normal theory, so its plan holds alpha there too."""

    def __init__(self, nulls: Sequence[TrueParameters], claims: Sequence[str]) -> None:
        self._nulls, self._claims = nulls, claims
        self._kept: LRUCache[object, Exactly | None] = LRUCache(8)  # by the looks

    def errors(self, design: Design, looks: int | None) -> list[Array]:
        if (theory := in_normal_theory(design, self._nulls[0])) is design:
            return []
        if design.looks not in self._kept:
            null = null_truths(theory, np.array([theory.endpoint.goal]))
            is_exact = not exact_obstacle(theory, null)
            self._kept[design.looks] = (
                Exactly(theory, null, [], True, self._claims) if is_exact else None
            )
        return [own.errors(theory, looks) for own in [self._kept[design.looks]] if own]


class FromCache:
    """Serves any design whose looks are among those of ``design``. Its nulls have equally many trials."""

    is_smooth = False

    def __init__(
        self,
        design: Design,
        nulls: Sequence[TrueParameters],
        truths: Sequence[TrueParameters],
        budget: Budget,
        executor: Executor | None,
        claims: Sequence[str] = ("efficacy",),
    ) -> None:
        self._claims, self._theory = claims, InTheory(nulls, claims)
        self._is_false = _where_false(design, claims, nulls)
        self._null, self._others = (
            Trials.simulate([design], own, budget, executor) for own in (nulls, truths)
        )
        self._null.forget_progress()
        fewest = min(trials_in(own, budget.trials) for own in nulls or truths)
        self._trials, self.resolution = fewest, LEAST_ERRORS / fewest

    @property
    def nbytes(self) -> int:
        return self._null.nbytes + self._others.nbytes

    def errors(self, design: Design, looks: int | None = None) -> Array:
        step("Calibrating")
        by_null = self._null.tallies([as_tested(design, claim) for claim in self._claims])
        counts = [
            [tallies[place].obeyed[:looks, COLUMN[claim]] for tallies in by_null]
            for place, claim in enumerate(self._claims)
        ]
        in_theory = self._theory.errors(design, looks)
        return np.vstack([*self._is_false * counts / self._trials, *in_theory])

    def tallies(self, design: Design, looks: int | None = None) -> list[Tally]:
        return [own[0] for own in self._others.tallies([design])]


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


def as_written(z: float, is_smooth: bool, decimals: int | None) -> float:
    """The threshold of a level, rounded up to the study's ``decimals`` if it sets any."""
    digits = MAX_DIGITS if decimals else 7 if is_smooth else 5
    return _rounded_up(_rounded(z, digits), decimals or MAX_DIGITS)


def precision_for(assessor: Assessor, decimals: int | None) -> float:
    """Say how finely to search for a level: no more so than tells two written thresholds apart."""
    if decimals:
        return min(10.0**-decimals, 2e-4)
    return 2e-7 if assessor.is_smooth else 2e-4


def level_that_spends(
    error: Callable[[float], float],
    allowed: float,
    assessor: Assessor,
    decimals: int | None,
    near: float = math.nan,
) -> float:
    """Find the lowest efficacy level for one look at which the error so far is within ``allowed``.

    Where that is less than simulation can measure, the level is at least what one normal test would need.
    """
    alone, precision = float(-special.ndtri(allowed)), precision_for(assessor, decimals)
    is_smooth = assessor.is_smooth and not decimals
    level = lowest(error, allowed, alone, precision, is_smooth=is_smooth, near=near)
    return level if allowed > assessor.resolution else max(level, alone)


class Thresholds:
    """For one family of boundaries, with a type I error of at most ``allowed``."""

    def __init__(self, spec: Specification, assessor: Assessor, allowed: float) -> None:
        self._targets = spec.targets
        self._spec, self._assessor, self._allowed = spec, assessor, allowed
        self._attainable = Attainable(spec.truths[0])
        self._precision = precision_for(assessor, self._targets.digits)
        self._is_smooth = assessor.is_smooth and not self._targets.digits
        self.active, self.futile = (calibrated_looks(spec, rule) for rule in Levels._fields)
        self._tied = self.active if self._targets.boundary == "constant" else self.active[-1:]
        self._last = float(special.ndtri(1 - self._targets.alpha))
        self._latest = spec.latest
        self._spent: LRUCache[object, Array] = LRUCache(64)
        self._written: dict[object, float | None] = {}

    def _threshold(self, design: Design, rule: str, look: int, z: float) -> float | None:
        """Turn a level into the threshold that is written, or ``None`` if that switches the look off.

        At looks by events it moves midway between the probabilities that two neighbouring splits of the
        events give, so that rounding cannot change a decision. Haybittle's 0.999 is never moved.
        """
        key = (
            rule,
            look,
            z,
            design.looks.at if self._targets.timing == "free" else (),
        )
        if key not in self._written:
            if z < OFF and z != HAYBITTLE and design.looks.unit == "events":
                z = self._attainable.midway(design, rule, sharing(self._spec, rule, look), z)
            off = _NEGLIGIBLE if (rule, self._targets.futility) == ("futility", "free") else OFF
            threshold = as_written(z, self._assessor.is_smooth, self._targets.digits)
            decimals = self._targets.digits or MAX_DIGITS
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
        by_look = list(map(efficacy.get, range(len(design.looks))))
        return with_thresholds(design, by_look, futility, mirrors_harm(self._targets))

    def alpha_spent(self, design: Design, levels: Levels, looks: int | None = None) -> Array:
        """The greatest type I error among the nulls, up to each look."""
        if not design.binding:
            levels = levels._replace(futility={})
        key = (design.looks, looks, *(tuple(own.values()) for own in levels))
        if key not in self._spent:
            errors = self._assessor.errors(self.written(design, levels), looks)
            self._spent[key] = errors.cumsum(axis=1).max(axis=0)
        return self._spent[key]

    def overlap(self, written: Design, tally: Tally, looks: int | None = None) -> Array:
        """By look, the chance that efficacy and futility conflict, from the power scenario's tally."""
        if written.harm.groups and tally.obeyed[:looks, CONFLICT].any():  # which harm may explain
            tally = self._assessor.tallies(overruled(written, "harm"), looks)[0]
        return tally.obeyed[:looks, CONFLICT] / (tally.trials or 1)

    def beta_spent(self, design: Design, levels: Levels, looks: int) -> Array:
        """The chance of a stop for futility or harm in the power scenario, up to each look.

        A futility rule that overlaps the efficacy rule counts as spending everything.
        """
        tally = self._assessor.tallies(written := self.written(design, levels), looks)[0]
        stops = tally.obeyed[:looks, [FUTILITY, HARM]].sum(axis=1) / (tally.trials or 1)
        return np.where(self.overlap(written, tally, looks) > 0, 1, stops.cumsum())

    def _spend_alpha(self, design: Design, levels: Levels, look: int, spending: Spending) -> None:
        def error(z: float) -> float:
            levels.efficacy[look] = z
            return float(self.alpha_spent(design, levels, look + 1)[-1])

        share = spending.spent(self._targets.alpha, design.looks.at[look] / design.looks.at[-1])
        earlier = [levels.efficacy.get(look - back, OFF) for back in (1, 2, 3)]
        trend = 3 * (earlier[0] - earlier[1]) + earlier[2] if max(earlier) < OFF else math.nan
        near = self._latest.get(("efficacy", look), trend if self._is_smooth else math.nan)
        allowed, digits = min(share, self._allowed), self._targets.digits
        level = level_that_spends(error, allowed, self._assessor, digits, near)
        levels.efficacy[look] = self._latest["efficacy", look] = level

    def _spend_beta(self, design: Design, levels: Levels, look: int, share: float) -> None:
        def error(z: float) -> float:
            levels.futility[look] = z
            return float(self.beta_spent(design, levels, look + 1)[-1])

        guess = levels.futility[look] if levels.futility[look] < OFF else 0.0
        # Where a normal statistic with the power wanted would spend that much, were this the only look.
        drift = special.ndtri([1 - self._targets.alpha, self._targets.power or 0.5]).sum()
        near = -special.ndtri(share) - drift * math.sqrt(
            design.looks.at[look] / design.looks.at[-1]
        )
        near = self._latest.get(("futility", look), float(near))
        how: dict[str, Any] = {"is_smooth": self._is_smooth, "floor": LOWEST_FUTILITY, "near": near}
        level = lowest(error, share, guess, self._precision, **how)
        levels.futility[look] = self._latest["futility", look] = level

    def _hold_alpha(self, design: Design, levels: Levels) -> None:
        def error(z: float) -> float:
            levels.efficacy.update(dict.fromkeys(self._tied, z))
            return float(self.alpha_spent(design, levels)[-1])

        near = (
            self._latest.get(("efficacy", self._tied[-1]), math.nan)
            if self._is_smooth
            else math.nan
        )
        last = lowest(
            error, self._allowed, self._last, self._precision, is_smooth=self._is_smooth, near=near
        )
        self._latest["efficacy", self._tied[-1]] = last
        levels.efficacy.update(dict.fromkeys(self._tied, last))
        self._last = last if last < OFF else self._last

    def next_lower(self, levels: Levels) -> Levels:
        """With the last threshold, and any tied to it, just too low to hold alpha."""
        lowered = {look: levels.efficacy[look] - self._precision for look in self._tied}
        return levels._replace(efficacy=levels.efficacy | lowered)

    def _spending(self, design: Design, levels: Levels) -> Array:
        """What the interim looks spend of the errors that have a spending function."""
        interim, spent = len(design.looks) - 1, [np.zeros(0)]
        if isinstance(self._targets.boundary, Spending):
            spent.append(self.alpha_spent(design, levels, interim))
        if isinstance(self._targets.futility, Spending):
            spent.append(self.beta_spent(design, levels, interim))
        return np.concatenate(spent)

    def completed(
        self, design: Design, interim: list[float], stops: list[float], beta: float
    ) -> Levels:
        """From the interim levels of efficacy and futility, where the family leaves them free.

        ``beta`` is the total of any spending function for futility.
        The last threshold may alter what earlier looks spend, so both are set until they agree.
        """
        boundary, futility = self._targets.boundary, self._targets.futility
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
