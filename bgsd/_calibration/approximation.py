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
from bgsd._design.design import Design
from bgsd._design.plan import conditions_of
from bgsd._design.reshaping import futile_looks, with_futility
from bgsd._design.rules import first_criterion
from bgsd._design.targets import Spending, Targets
from bgsd._models.registry import overall_effect

MOST_LOOKS = 100
_FEW_LOOKS = 20
CLOSE_FIT = 0.006  # up to this misfit, its optimum needs no more search
_NEVER = 9.0  # a level that no statistic passes
_POWER_PRICE = 20.0  # of power short of the target, in units of the objective


class Suggestion(NamedTuple):
    efficacy: Array  # levels by look
    futility: Array
    fractions: Array  # of the interim looks
    cost: float  # with a price on any power that is missing; NaN if no optimum was found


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
    return np.asarray(levels.clip(max=OFF + 0.5))


def _vector(design: Design) -> Array:
    """Levels of efficacy, levels of futility and interim fractions, end to end."""
    at, futility = np.array(design.looks.at), design.thresholds("futility")
    stops = _levels(futility[: len(at) - 1])
    return np.concatenate([_levels(design.thresholds()), stops, at[:-1] / at[-1]])


class NormalApproximation:
    def __init__(self, spec: Specification, seen: Candidate) -> None:
        design = spec.design
        self._spec, self._looks, self._seen = spec, len(design.looks), _vector(seen.design)
        self._at = np.array(seen.design.looks.at) / design.looks.at[-1]
        self._costs = costs_by_look(spec, seen.design, seen.results)
        self._gains, self._margins = self._relative_effects()
        # The drift that stops trials for efficacy as often and as early as the engine finds.
        drifts, found = np.linspace(0, 12, 121), np.cumsum(seen.results[0].efficacy_by_look)
        shares = self._results(np.tile(self._seen, (len(drifts), 1)), drifts).efficacy.mean(axis=1)
        self._drift = float(np.interp(found.mean(), shares, drifts))
        own = self._results(self._seen[None], self._drift)
        self._error_scale = (seen.error + 1e-12) / (own.errors[0, -1] + 1e-12)
        self._power_gap, self._cost_gap = seen.power - own.efficacy[0, -1], seen.cost - own.cost[0]
        gaps = [*(found - own.efficacy[0]), self._cost_gap, np.log(self._error_scale) / 25]
        self.misfit = float(np.max(np.abs(gaps)))
        """About the largest error in a probability, or in the objective. It may be NaN."""

    def _relative_effects(self) -> tuple[Array, Array]:
        """Of the scenarios and the futility margins: 0 at the null, and 1 where power is taken."""
        design, null = self._spec.design, self._spec.design._plan.null
        ruled = with_futility(design, dict.fromkeys(futile_looks(design), 0.5))
        first, count = first_criterion(ruled.futility), len(ruled.thresholds("futility"))
        conditions = conditions_of(design.endpoint, "futility", first, count)[: self._looks - 1]
        margins = [null if own is None else own.margins[0] for own in conditions]
        effects = [overall_effect(design, truth) for truth in self._spec.truths]
        forward = design.endpoint._contrast.link.forward
        with np.errstate(all="ignore"):
            gains, shifts = (forward(np.array(own)) - forward(null) for own in (effects, margins))
            return np.nan_to_num(gains / gains[0]).clip(-9, 9), np.nan_to_num(shifts / gains[0])

    def _split(self, vectors: Array) -> list[Array]:
        return np.split(vectors, [self._looks, 2 * self._looks - 1], axis=-1)

    def _cost_at(self, fractions: Array) -> Array:
        """By scenario, design and look; a straight line continues it before the first look."""
        at, costs = self._at, self._costs
        starts = costs[:, 0] - at[0] * (costs[:, 1] - costs[:, 0]) / (at[1] - at[0])
        return np.array([np.interp(fractions, np.r_[0, at], own) for own in np.c_[starts, costs]])

    def _results(self, vectors: Array, drift: float | Array) -> _Results:
        upper, stops, interim = self._split(vectors)
        drift = np.reshape(drift, (-1, 1))
        interim = np.maximum.accumulate(interim, axis=1).clip(max=0.999)
        fractions = np.c_[interim + 1e-9 * np.arange(self._looks - 1), np.ones(len(vectors))]
        lower = np.c_[drift * self._margins * np.sqrt(interim) - stops, upper[:, -1]]
        at_null = lower if self._spec.design.binding else np.full_like(lower, -_NEVER)
        lowers = np.array([at_null, *[lower] * len(self._gains)])
        above, below = crossings(
            upper, lowers, fractions, np.r_[0, self._gains][:, None, None] * drift
        )
        costs = np.sum((above + below)[1:] * self._cost_at(fractions), axis=-1)
        spent = (own.cumsum(axis=1) for own in (above[0], above[1], below[1]))
        return _Results(np.array(self._spec.weights) @ costs, *spent)

    def _spending_gaps(
        self, targets: Targets, vectors: Array, found: _Results
    ) -> list[list[Array]]:
        """For alpha and for beta, how much more than a spending function is spent, in probits."""
        *levels, fractions = self._split(vectors)
        alpha = (targets.boundary, targets.alpha, found.errors * self._error_scale, levels[0])
        beta = (targets.futility, 1 - (targets.power or 0), found.futility, levels[1])
        both: list[list[Array]] = [[], []]
        for gaps, (spending, total, spent, own) in zip(both, (alpha, beta), strict=True):
            if not isinstance(spending, Spending):
                continue
            times, places = np.unique(fractions, return_inverse=True)
            shares = np.array([spending.spent(total, at) for at in times])[places]
            wanted, got = (special.ndtri(each.clip(1e-30, 0.99)) for each in (shares, spent))
            for look in np.flatnonzero(own[0, : self._looks - 1] < _NEVER):
                # Of the looks that may spend next to nothing, only the last can be asked to spend it.
                if look + 2 < self._looks and wanted[0, look + 1] < -OFF:
                    gaps.append(OFF + 0.5 - own[:, look])
                else:
                    gaps.append(got[:, look] - wanted[:, look].clip(min=-OFF))
        return both

    def _freedom(
        self, targets: Targets, is_limit: bool
    ) -> tuple[Array, Array, list[tuple[float, float]]]:
        """A start, the directions in which this family may leave it, and how far."""
        design, count = self._spec.design, self._looks
        start = _vector(design)
        upper, stops, fractions = self._split(start)
        active = [look for look, own in enumerate(design.thresholds()) if own is not None]
        ties = {"constant": [active], "haybittle_peto": [active[:-1], active[-1:]]}
        groups = [g for g in ties.get(str(targets.boundary), [[look] for look in active]) if g]
        upper[active] = special.ndtri(1 - targets.alpha) + 0.5
        if isinstance(targets.boundary, Spending) and (is_limit or count > _FEW_LOOKS):
            upper[active] = _alone(targets.boundary, targets.alpha, np.r_[fractions, 1][active])
        ranges = [(0.0, OFF + 0.5)] * len(groups)
        for look in futile_looks(design) if targets.futility != "fixed" else ():
            share, errors = fractions[look], 2.2
            if is_limit and isinstance(targets.futility, Spending):
                errors = _alone(targets.futility, 1 - (targets.power or 0), [share])[0]
            stops[look] = self._drift * (self._margins[look] - 1) * math.sqrt(share) + errors
            groups, ranges = [*groups, [count + look]], [*ranges, (LOWEST_FUTILITY, 8.0)]
        for look in range(count - 1) if targets.timing == "free" else ():
            groups, ranges = [*groups, [2 * count - 1 + look]], [*ranges, (0.02, 0.98)]
        directions = np.array([np.isin(range(len(start)), group) for group in groups], float)
        here = (start[group[0]] for group in groups)
        return start, directions, [(a - z, b - z) for (a, b), z in zip(ranges, here, strict=True)]

    def best(self, targets: Targets, ease: float = 0.0) -> Suggestion:
        """The optimum in a family, with the power target eased by this much.

        Beta cannot all be spent once the boundaries meet. So if the search fails, a second one takes
        its spending function only as a limit.
        """
        found = self._optimum(targets, ease, False)
        if math.isnan(found.cost) and isinstance(targets.futility, Spending):
            return self._optimum(targets, ease, True)
        return found

    def _optimum(self, targets: Targets, ease: float, is_limit: bool) -> Suggestion:
        from scipy import optimize

        start, directions, bounds = self._freedom(targets, is_limit)

        @functools.lru_cache(4)
        def figures(key: bytes, with_slopes: bool) -> list[Array]:
            """The objective, what must be positive and what must be 0. Last in x is power lacked."""
            x = np.frombuffer(key)
            rows = x + 1e-6 * np.eye(len(x) + 1, len(x), -1) if with_slopes else x[None]
            vectors = start + rows[:, :-1] @ directions
            found = self._results(vectors, self._drift)
            power = found.efficacy[:, -1] + self._power_gap + ease + rows[:, -1] / _POWER_PRICE
            room = 1 - self._error_scale * found.errors[:, -1] / targets.alpha
            positive = [room, 10 * (power - (targets.power or 0))]
            if targets.timing == "free":
                positive += list(np.diff(self._split(vectors)[2]).T - 0.02)
            zero, beta = self._spending_gaps(targets, vectors, found)
            if is_limit:
                positive += [-gap for gap in beta]
            else:
                zero += beta
            values = [
                found.cost + rows[:, -1],
                np.array(positive),
                np.reshape(zero, (-1, len(rows))),
            ]
            return [(v[..., 1:] - v[..., :1]) / 1e-6 if with_slopes else v[..., 0] for v in values]

        def part(index: int, with_slopes: bool, scale: float = 1) -> Callable[[Array], Array]:
            return lambda x: scale * figures(x.tobytes(), with_slopes)[index]

        found = optimize.minimize(
            part(0, False, 10),
            np.zeros(len(bounds) + 1),
            jac=part(0, True, 10),
            method="SLSQP",
            bounds=[*bounds, (0, None)],
            constraints=[
                {"type": kind, "fun": part(index, False), "jac": part(index, True)}
                for index, kind in ((1, "ineq"), (2, "eq"))
            ],
            options={"ftol": 1e-5, "maxiter": 100},
        )
        efficacy, futility, fractions = self._split(
            start + np.nan_to_num(found.x[:-1]) @ directions
        )
        cost = found.fun / 10 + self._cost_gap if found.success else math.nan
        return Suggestion(efficacy, futility, fractions, cost)
