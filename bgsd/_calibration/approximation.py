"""A normal approximation to a calibration, which is smooth and quick to optimise.

The statistic at information fraction t is taken to be N(drift * sqrt(t), 1), and to stop the trial
where it passes a threshold's probit. The model is fitted to a design that the engine has
evaluated, and says how badly it fits. It only suggests what the search should try.
"""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from bgsd._base.runtime import Array, gauss_legendre
from bgsd._calibration.specification import Candidate, Specification, costs_by_look
from bgsd._calibration.thresholds import LOWEST_FUTILITY, OFF
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.plan import conditions_of
from bgsd._design.reshaping import futile_looks, with_futility
from bgsd._design.rules import first_criterion
from bgsd._design.targets import Spending, Targets
from bgsd._models.registry import overall_effect

MOST_LOOKS = 100
_FEW_LOOKS = 20
CLOSE_FIT = 0.006  # up to this misfit, its optimum needs no more search
_NEVER = 9.0  # a level that no statistic passes
_HIGHEST = OFF + 0.5  # an efficacy level that is sure to be written as off
_POWER_PRICE = 20.0  # of power short of the target, in units of the objective
_FIRST_RISE = 0.5  # efficacy starts this far above a single look's level, which is about Pocock's
_FIRST_FUTILITY = (
    2.2  # SDs; futility starts where one look would stop 1.4% of the trials with an effect
)
_LEAST_GAP = 0.02  # of the trial, between two looks
_STEP = 1e-6  # for a slope
_SCALE = 10.0  # on the cost and the power, since SLSQP's first steps are best for slopes near 1


class _Boundaries(NamedTuple):
    """A design as the approximation sees it. The last axis runs over looks, and any other over designs."""

    efficacy: Array  # levels
    futility: Array  # levels, at the interim looks
    fractions: Array  # of the interim looks


class Suggestion(NamedTuple):
    efficacy: Array
    futility: Array
    fractions: Array
    cost: float  # with a price on any power that is missing; NaN if no optimum was found


class _Choice(NamedTuple):
    """One number that the optimiser may move. It sets a part of `_Boundaries` at these looks."""

    part: str
    looks: list[int]
    start: float
    lowest: float
    highest: float


class _Problem(NamedTuple):
    """What the optimiser needs to know of some designs. The last axis runs over those."""

    cost: Array
    must_be_positive: Array
    must_be_zero: Array


class _Results(NamedTuple):
    """Each has a row for each design."""

    cost: Array
    errors: Array  # type I, up to each look
    efficacy: Array  # up to each look, in the power scenario
    futility: Array


def _carried(
    mass: Array, before: Array, to: Array, weight: Callable[[Array], Array], own: Array
) -> Array:
    """For each place ``to``, the sum of the mass ``before``, weighted by a function of the gap.

    The axes are scenario, design and place. Only the designs in ``own`` have weights of their own,
    and the others share the first's.
    """
    weights = weight(to[:, own, None, :] - before[:, own, :, None])
    sums = mass @ weights[:, 0]
    sums[:, own[1:]] = (mass[:, own[1:], None, :] @ weights[:, 1:])[:, :, 0]
    return np.asarray(sums)


def _bell(gaps: Array) -> Array:
    np.negative(np.square(gaps, out=gaps), out=gaps)
    return np.asarray(np.exp(gaps, out=gaps))


def crossings(upper: Array, lower: Array, fractions: Array, drift: Array) -> tuple[Array, Array]:
    """The chances of first passing each bound, by scenario, design and look.

    It is quickest where each design differs from the first at only one look, as for a slope.
    """
    upper, lower, fractions, drift = np.broadcast_arrays(upper, lower, fractions, drift)
    spreads, steps = np.sqrt(fractions), np.sqrt(np.diff(fractions, prepend=0))
    tops, bottoms = (own * spreads - drift * fractions for own in (upper, np.minimum(lower, upper)))
    lows, highs = (own.clip(-5.5 * spreads, 5.5 * spreads) for own in (bottoms, tops))
    differs = np.any([own != own[:, :1] for own in (tops, bottoms, fractions)], axis=(0, 1))
    differs[:, 1:] |= differs[:, :-1]
    differs[0] = True
    places, mass = np.zeros((*upper.shape[:-1], 1)), np.ones((*upper.shape[:-1], 1))
    (above, below), count = np.empty((2, *upper.shape)), upper.shape[-1]
    for look in range(count):
        top, bottom, low, high, step = (
            own[..., look, None] for own in (tops, bottoms, lows, highs, steps)
        )
        own, before = np.flatnonzero(differs[:, look]), places / step
        above[..., look] = _carried(mass, -before, -top / step, special.ndtr, own)[..., 0]
        below[..., look] = _carried(mass, before, bottom / step, special.ndtr, own)[..., 0]
        if look + 1 < count:
            nodes, weights = gauss_legendre(
                round(13 * math.sqrt(min(count, max(look, _FEW_LOOKS))))
            )
            places, scale = low + (high - low) * nodes, math.sqrt(2)
            density = _carried(mass, before / scale, places / (step * scale), _bell, own)
            mass = density * (weights * (high - low) / (step * math.sqrt(2 * math.pi)))
    return above, below


def _levels(thresholds: tuple[float | None, ...]) -> Array:
    return np.asarray(special.ndtri([1 if own is None else own for own in thresholds])).clip(
        -_NEVER, _NEVER
    )


def _alone(spending: Spending, total: float, fractions: Iterable[float]) -> Array:
    """The levels that would spend all that is due by these fractions, were there no other look."""
    levels = -special.ndtri([spending.spent(total, at) for at in fractions])
    return np.asarray(levels.clip(max=_HIGHEST))


def _boundaries_of(design: Design) -> _Boundaries:
    at = np.array(design.looks.at)
    futility = design.thresholds("futility")[: len(at) - 1]
    return _Boundaries(_levels(design.thresholds()), _levels(futility), at[:-1] / at[-1])


def _copies(boundaries: _Boundaries, count: int) -> _Boundaries:
    return _Boundaries(*(np.tile(part, (count, 1)) for part in boundaries))


class NormalApproximation:
    def __init__(self, spec: Specification, seen: Candidate) -> None:
        """Fit the approximation to a design that the engine has ``seen``."""
        self._spec = spec
        self._looks = len(spec.design.looks)
        boundaries = _boundaries_of(seen.design)
        self._at = np.array(seen.design.looks.at) / spec.design.looks.at[-1]
        self._costs = costs_by_look(spec, seen.design, seen.results)
        self._gains, self._margins = self._relative_effects()
        # The drift that stops trials for efficacy as often and as early as the engine finds.
        drifts, efficacy = np.linspace(0, 12, 121), np.cumsum(seen.results[0].efficacy_by_look)
        by_drift = self._results(_copies(boundaries, len(drifts)), drifts).efficacy.mean(axis=1)
        self._drift = float(np.interp(efficacy.mean(), by_drift, drifts))
        fit = self._results(_copies(boundaries, 1), self._drift)
        self._error_scale = (seen.error + 1e-12) / (fit.errors[0, -1] + 1e-12)
        self._power_gap, self._cost_gap = seen.power - fit.efficacy[0, -1], seen.cost - fit.cost[0]
        # A type I error that is out by a quarter counts as much as a point of power.
        gaps = [*(efficacy - fit.efficacy[0]), self._cost_gap, np.log(self._error_scale) / 25]
        self.misfit = float(np.max(np.abs(gaps)))
        """About the largest error in a probability, or in the objective. It may be NaN."""

    def _relative_effects(self) -> tuple[Array, Array]:
        """Of the scenarios and the futility margins: 0 at the null, and 1 where power is taken."""
        design, null = self._spec.design, plan_of(self._spec.design).null
        ruled = with_futility(design, dict.fromkeys(futile_looks(design), 0.5))
        first, count = first_criterion(ruled.futility), len(ruled.thresholds("futility"))
        conditions = conditions_of(design.endpoint, "futility", first, count)[: self._looks - 1]
        margins = [null if own is None else own.margins[0] for own in conditions]
        effects = [overall_effect(design, truth) for truth in self._spec.truths]
        forward = outcome_of(design.endpoint).contrast.link.forward
        with np.errstate(all="ignore"):
            gains, shifts = (forward(np.array(own)) - forward(null) for own in (effects, margins))
            return np.nan_to_num(gains / gains[0]).clip(-9, 9), np.nan_to_num(shifts / gains[0])

    def _cost_at(self, fractions: Array) -> Array:
        """By scenario, design and look; a straight line continues it before the first look."""
        at, costs = self._at, self._costs
        starts = costs[:, 0] - at[0] * (costs[:, 1] - costs[:, 0]) / (at[1] - at[0])
        return np.array([np.interp(fractions, np.r_[0, at], own) for own in np.c_[starts, costs]])

    def _results(self, designs: _Boundaries, drift: float | Array) -> _Results:
        upper, drift = designs.efficacy, np.reshape(drift, (-1, 1))
        interim = np.maximum.accumulate(designs.fractions, axis=1).clip(max=0.999)
        fractions = np.c_[interim + 1e-9 * np.arange(self._looks - 1), np.ones(len(upper))]
        lower = np.c_[drift * self._margins * np.sqrt(interim) - designs.futility, upper[:, -1]]
        at_null = lower if self._spec.design.binding else np.full_like(lower, -_NEVER)
        # The null comes first, then the scenario for power, then any others that the objective weighs.
        lowers = np.array([at_null, *[lower] * len(self._gains)])
        drifts = np.r_[0, self._gains][:, None, None] * drift
        above, below = crossings(upper, lowers, fractions, drifts)
        costs = np.sum((above + below)[1:] * self._cost_at(fractions), axis=-1)
        return _Results(
            cost=np.array(self._spec.weights) @ costs,
            errors=above[0].cumsum(axis=1),
            efficacy=above[1].cumsum(axis=1),
            futility=below[1].cumsum(axis=1),
        )

    def _overspending(
        self, spending: Spending | str, total: float, spent: Array, levels: Array, fractions: Array
    ) -> list[Array]:
        """For each interim look, find how much more is spent than a spending function allows, in probits."""
        if not isinstance(spending, Spending):
            return []
        times, places = np.unique(fractions, return_inverse=True)
        due = np.array([spending.spent(total, at) for at in times])[places]
        due, spent = (special.ndtri(chances.clip(1e-30, 0.99)) for chances in (due, spent))
        gaps = []
        for look in np.flatnonzero(levels[0, : self._looks - 1] < _NEVER):
            # Of the looks that may spend next to nothing, only the last can be asked to spend it.
            if look + 2 < self._looks and due[0, look + 1] < -OFF:
                gaps.append(_HIGHEST - levels[:, look])
            else:
                gaps.append(spent[:, look] - due[:, look].clip(min=-OFF))
        return gaps

    def _choices(self, targets: Targets, beta_is_limit: bool) -> list[_Choice]:
        """List what this family of boundaries leaves free, and where the search starts."""
        design, boundary, futility = self._spec.design, targets.boundary, targets.futility
        fractions = np.array(design.looks.at) / design.looks.at[-1]
        active = [
            look for look, threshold in enumerate(design.thresholds()) if threshold is not None
        ]
        tied = {"constant": [active], "haybittle_peto": [active[:-1], active[-1:]]}
        choices = []
        for looks in filter(None, tied.get(str(boundary), [[look] for look in active])):
            level = special.ndtri(1 - targets.alpha) + _FIRST_RISE
            if isinstance(boundary, Spending) and (beta_is_limit or self._looks > _FEW_LOOKS):
                (level,) = _alone(boundary, targets.alpha, fractions[looks])
            choices.append(_Choice("efficacy", looks, level, 0.0, _HIGHEST))
        for look in futile_looks(design) if futility != "fixed" else ():
            shortfall = _FIRST_FUTILITY
            if beta_is_limit and isinstance(futility, Spending):
                (shortfall,) = _alone(futility, 1 - (targets.power or 0), [fractions[look]])
            expected = self._drift * (self._margins[look] - 1) * math.sqrt(fractions[look])
            choices.append(
                _Choice("futility", [look], expected + shortfall, LOWEST_FUTILITY, _NEVER - 1)
            )
        for look in range(self._looks - 1) if targets.timing == "free" else ():
            choices.append(
                _Choice("fractions", [look], fractions[look], _LEAST_GAP, 1 - _LEAST_GAP)
            )
        return choices

    def _problem(
        self,
        designs: _Boundaries,
        lacking: Array,
        targets: Targets,
        ease: float,
        beta_is_limit: bool,
    ) -> _Problem:
        """Set designs against the targets. Each may be ``lacking`` some power, for which it pays."""
        found, wanted = self._results(designs, self._drift), targets.power or 0
        errors = self._error_scale * found.errors
        power = found.efficacy[:, -1] + self._power_gap + ease + lacking / _POWER_PRICE
        positive = [1 - errors[:, -1] / targets.alpha, _SCALE * (power - wanted)]
        if targets.timing == "free":
            positive += list(np.diff(designs.fractions).T - _LEAST_GAP)
        efficacy, futility, fractions = designs
        zero = self._overspending(targets.boundary, targets.alpha, errors, efficacy, fractions)
        of_beta = self._overspending(
            targets.futility, 1 - wanted, found.futility, futility, fractions
        )
        if beta_is_limit:
            positive += [-gap for gap in of_beta]
        else:
            zero += of_beta
        cost = _SCALE * (found.cost + lacking)
        return _Problem(cost, np.array(positive), np.reshape(zero, (-1, len(cost))))

    def best(self, targets: Targets, ease: float = 0.0) -> Suggestion:
        """Find the optimum in a family, with the power target eased by this much.

        Beta cannot all be spent once the boundaries meet. So if the search fails, a second one takes
        its spending function only as a limit.
        """
        found = self._optimum(targets, ease, beta_is_limit=False)
        if math.isnan(found.cost) and isinstance(targets.futility, Spending):
            return self._optimum(targets, ease, beta_is_limit=True)
        return found

    def _optimum(self, targets: Targets, ease: float, beta_is_limit: bool) -> Suggestion:
        """The optimiser's x holds how far each choice has moved, and then the price paid for power."""
        from scipy import optimize

        choices, given = self._choices(targets, beta_is_limit), _boundaries_of(self._spec.design)

        def designs_at(points: Array) -> _Boundaries:
            designs = _copies(given, len(points))
            for choice, moves in zip(choices, points.T, strict=False):
                getattr(designs, choice.part)[:, choice.looks] = choice.start + moves[:, None]
            return designs

        def problem_at(points: Array) -> _Problem:
            return self._problem(designs_at(points), points[:, -1], targets, ease, beta_is_limit)

        # SciPy asks for each part of the problem by itself, so the latest are kept.
        @functools.lru_cache(2)
        def values(*x: float) -> _Problem:
            return _Problem(*(part[..., 0] for part in problem_at(np.array([x]))))

        @functools.lru_cache(2)
        def slopes(*x: float) -> _Problem:
            near = problem_at(np.vstack([x, x + _STEP * np.eye(len(x))]))
            return _Problem(*((part[..., 1:] - part[..., :1]) / _STEP for part in near))

        def constraint(kind: str, part: str) -> dict[str, object]:
            return {
                "type": kind,
                "fun": lambda x: getattr(values(*x), part),
                "jac": lambda x: getattr(slopes(*x), part),
            }

        moves = [
            (choice.lowest - choice.start, choice.highest - choice.start) for choice in choices
        ]
        found = optimize.minimize(
            lambda x: values(*x).cost,
            np.zeros(len(choices) + 1),
            jac=lambda x: slopes(*x).cost,
            method="SLSQP",
            bounds=[*moves, (0, None)],
            constraints=[constraint("ineq", "must_be_positive"), constraint("eq", "must_be_zero")],
            options={"ftol": 1e-5, "maxiter": 100},
        )
        efficacy, futility, fractions = (part[0] for part in designs_at(np.nan_to_num([found.x])))
        cost = found.fun / _SCALE + self._cost_gap if found.success else math.nan
        return Suggestion(efficacy, futility, fractions, cost)
