"""What counts and survival times share: an arm is summed up by its events and its exposure.

With posteriors Gamma(a, b) for the control rate and Gamma(c, d) for the treatment rate,

    P(ratio < margin) = I(margin d / (b + margin d); c, a),

where I is the incomplete beta function. Mixtures sum this over pairs of components.

For a difference with margin m >= 0, the probability is the integral of the control density at x times the
treatment distribution function at x + m; a negative margin swaps the arms. That needs quadrature only
where the density is alive and the distribution function is still rising, by Gauss-Legendre panels in
log x, and it serves a whole lattice of counts at once. Single trials invert the characteristic function
instead (Gil-Pelaez, 1951).

Under a joint prior, a gamma prior on the control rate integrates out. With events i and j in exposures E
and F, a ratio r then has the likelihood r^j (rate + E + r F)^-(shape + i + j).
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.runtime import Array, gauss_legendre, kernel, loops
from bgsd._design.endpoint import Effect, Endpoint, outcome_of
from bgsd._design.joint import JointPrior
from bgsd._design.rules import Side
from bgsd._models.common.data import ENOUGH, Data, UnitCheck
from bgsd._models.common.marginals import pieces_of, softplus
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.regions import FactoredCdf
from bgsd._models.common.sampling import Slice, TrueParameters
from bgsd._models.joint import Likelihood, log_sides
from bgsd._priors.arms import Prior, components, stated_priors
from bgsd._priors.conjugate import GAMMA, rate_arm
from bgsd._priors.densities import LOG
from bgsd._priors.mixture import Arm, Mixture

_Gammas = tuple[Array, ...]
"""Weights, shapes and rates; the last axis runs over components."""

_NODES, _WEIGHTS = gauss_legendre(10)
_OUTSIDE = 1e-14
_TOO_NEAR = 1e-9
_TERMS, _LAST_TERM = 300, 1e-11  # the most in a series, and the size at which it ends


def _each(mixture: _Gammas) -> Iterator[tuple[Array, Array, Array]]:
    weight, shape, rate = np.broadcast_arrays(*np.atleast_2d(*mixture))
    return zip(weight.T, shape.T, rate.T, strict=True)


def _ratio_cdf(control: _Gammas, treatment: _Gammas, margin: float) -> Array:
    total: Array = np.zeros(1)
    for (v, a, b), (w, c, d) in itertools.product(_each(control), _each(treatment)):
        scaled = margin * d
        flip = scaled > 1e3 * b  # so that a share next to 1 keeps its digits
        if not flip.any():
            total = total + v * w * special.betainc(c, a, scaled / (b + scaled))
            continue
        share = np.where(flip, b, scaled) / (b + scaled)
        tail = special.betainc(np.where(flip, a, c), np.where(flip, c, a), share)
        total = total + v * w * np.where(flip, 1 - tail, tail)
    return np.where(np.isnan(total), 0.5, total)


@functools.lru_cache(2**15)
def _critical_share(shape: float, other: float, level: float) -> float:
    """Where the beta distribution function passes the level, or NaN if that is not sharp."""
    critical = special.betaincinv(shape, other, level)
    near = [max(critical - _TOO_NEAR, 0), min(critical + _TOO_NEAR, 1)]
    under, over = special.betainc(shape, other, near)
    return float(critical) if under < level < over else math.nan


@loops
def _shares_exceed(
    gammas: _Gammas, margin: float, least: float, critical: Array, exceeds: Array
) -> bool:
    a, b, c, d = gammas
    total, is_clear = a[0] + c[0], True
    for n in range(len(a)):
        gap = margin * d[n] / (b[n] + margin * d[n]) - critical[np.uint64(c[n] - least + 0.5)]
        is_clear &= (abs(gap) > _TOO_NEAR) & (abs(a[n] + c[n] - total) < 1e-6)
        exceeds[n] = gap > 0
    return is_clear


def ratio_cdf_exceeds(
    control: _Gammas, treatment: _Gammas, margin: float, level: float
) -> Array | None:
    """Whether `_ratio_cdf` is above ``level``, for one component an arm and a fixed total of events.

    The tail then rises with one share of the exposure, so each split of the events has a critical
    share. The answer is ``None`` if the total varies, or if any trial is too near to call.
    """
    columns = np.broadcast_arrays(*control[1:], *treatment[1:])
    a, _, c, _ = gammas = tuple(np.ravel(column) for column in columns)
    least, total = float(c.min()), float(a[0] + c[0])
    shapes = (least + split for split in range(round(c.max() - least) + 1))
    critical = np.array([_critical_share(own, total - own, level) for own in shapes])
    exceeds = np.empty(len(a), bool)
    return exceeds if _shares_exceed(gammas, margin, least, critical, exceeds) else None


def _support(shape: Array, rate: Array) -> tuple[float, float]:
    lowest = special.gammaincinv(shape.min(), _OUTSIDE) / rate.max()
    return lowest, special.gammainccinv(shape.max(), _OUTSIDE) / rate.min()


def _edges(first: tuple[Array, Array], second: tuple[Array, Array], gap: float) -> Array:
    (low, high), (other_low, other_high) = _support(*first), _support(*second)
    low = max(low, other_low - gap, 1e-15 * gap, 1e-300)
    high = max(min(high, other_high - gap), low)
    edges = [np.geomspace(low, high, int((np.log(high) - np.log(low)) / 2) + 2)]
    for rate, shift in ((first[1].max(), 0.0), (second[1].max(), gap)):
        # The square root of a gamma variate has an SD of one half, whatever its shape.
        start, stop = np.sqrt(rate * (np.array([low, high]) + shift))
        edges.append(np.arange(start + 1.25, stop, 1.25) ** 2 / rate - shift)
    return np.unique(np.concatenate(edges).clip(low, high))


def _log_density(shape: Array, x: Array) -> Array:
    """Of log x for a unit rate, in a form that keeps its digits at large shapes."""
    safe = np.maximum(shape, 30.0)
    series = (1 / 12 - (1 / 360 - 1 / (1260 * safe**2)) / safe**2) / safe
    peak = np.where(
        shape < 30,
        shape * np.log(shape) - shape - special.gammaln(shape),
        np.log(shape / (2 * np.pi)) / 2 - series,
    )
    return np.asarray(peak + shape * (np.log(x / shape) - (x / shape - 1)))


def _factors(first: _Gammas, second: _Gammas, gap: float) -> tuple[Array, Array]:
    """Masses of the first arm, whose rows sum to 1, and the second's distribution functions."""
    masses, cdfs = [], []
    for (v, a, b), (w, c, d) in itertools.product(_each(first), _each(second)):
        edges = _edges((a, b), (c, d), gap)
        half = np.diff(np.log(edges))[:, None] / 2
        x = (edges[:-1, None] * np.exp(2 * half * _NODES)).ravel()
        inner = np.exp(_log_density(a[:, None], b[:, None] * x)) * (2 * half * _WEIGHTS).ravel()
        ends = special.gammainc(a, b * edges[0]), special.gammaincc(a, b * edges[-1])
        masses.append(v[:, None] * np.column_stack([inner, *ends]))
        at = np.r_[x, edges[0], edges[-1]] + gap
        cdfs.append(w[:, None] * special.gammainc(c[:, None], d[:, None] * at))
    return np.hstack(masses), np.hstack(cdfs)


def difference_table(control: _Gammas, treatment: _Gammas, margin: float) -> FactoredCdf:
    """For a margin other than 0, and proper posteriors."""
    if margin > 0:
        return FactoredCdf(*_factors(control, treatment, margin))
    masses, cdfs = _factors(treatment, control, -margin)
    return FactoredCdf(np.c_[-cdfs, np.ones(len(cdfs))], np.c_[masses, np.ones(len(masses))])


@kernel
def _inverted(a: Array, b: Array, c: Array, d: Array, margin: float) -> Array:
    """P(Gamma(c, d) - Gamma(a, b) < margin), or NaN where the series would be long.

    The midpoint rule on Gil-Pelaez's formula errs by the mass beyond one period from the margin.
    """
    tails = np.full(len(a), np.nan)
    for n in range(len(a)):
        gap = margin - (c[n] / d[n] - a[n] / b[n])
        reach = np.sqrt(56 * (a[n] / b[n] ** 2 + c[n] / d[n] ** 2))
        below, above = reach + 28 / b[n] + gap, reach + 28 / d[n] - gap  # beyond each is e^-28
        if min(below, above) <= 0:
            tails[n] = below > 0
            continue
        step, total = 2 * np.pi / max(below, above), 0.5
        x, y = (_TERMS - 0.5) * step / b[n], (_TERMS - 0.5) * step / d[n]
        if a[n] * np.log1p(x * x) + c[n] * np.log1p(y * y) < -2 * np.log(_LAST_TERM):
            continue
        for k in range(_TERMS):
            t = (k + 0.5) * step
            x, y = t / b[n], t / d[n]
            size = np.exp(-(a[n] * np.log1p(x * x) + c[n] * np.log1p(y * y)) / 2)
            total -= (
                size
                * np.sin(c[n] * np.arctan(y) - a[n] * np.arctan(x) - t * margin)
                / (np.pi * (k + 0.5))
            )
            if size < _LAST_TERM:
                tails[n] = total
                break
    return tails


def _difference_cdf(control: _Gammas, treatment: _Gammas, margin: float) -> Array:
    """Each trial has rates of its own, so quadrature is kept for those with very few events."""
    total: Array = np.zeros(1)
    for (v, a, b), (w, c, d) in itertools.product(_each(control), _each(treatment)):
        columns = np.array(np.broadcast_arrays(a, b, c, d))
        proper = ~np.isnan(columns).any(axis=0)
        tails = np.full(len(proper), 0.5)
        a, b, c, d = np.ascontiguousarray(columns[:, proper])
        tails[proper] = _inverted(a, b, c, d, margin)
        slow = np.flatnonzero(np.isnan(tails))
        slow = slow[np.argsort(columns[1, slow], kind="stable")]  # alike rows share nodes
        for start in range(0, len(slow), 256):
            a, b, c, d = columns[:, slow[start : start + 256], None]
            factors = difference_table((np.ones(1), a, b), (np.ones(1), c, d), margin)
            tails[slow[start : start + 256]] = np.einsum(
                "ij,ij->i", factors.control, factors.treatment
            )
        total = total + v * w * tails
    return total.clip(0, 1)


def as_ratio(endpoint: Endpoint, margin: float) -> float | None:
    """The margin on the ratio of the rates, if there is one that means the same."""
    if outcome_of(endpoint).contrast.is_ratio:
        return min(max(margin, 0.0), 1e280)
    return None if margin else 1.0


class RatePosteriors(Posteriors):
    def _gammas(self, control: Arm, treatment: Arm) -> tuple[_Gammas, _Gammas]:
        return (
            components(self._prior.control, GAMMA, control),
            components(self._prior.treatment, GAMMA, treatment),
        )

    def cdf(self, control: Arm, treatment: Arm, margin: float) -> Array:
        gammas, ratio = self._gammas(control, treatment), as_ratio(self._endpoint, margin)
        if ratio is None:
            return _difference_cdf(*gammas, margin)
        return _ratio_cdf(*gammas, ratio)

    def at_events(self, control: Arm, treatment: Arm, side: Side) -> Array | None:
        """Critical values mostly spare each trial its own tail."""
        mixtures = (prior for prior in stated_priors(self._prior) if isinstance(prior, Mixture))
        ratio = as_ratio(self._endpoint, side.margin)
        if not ratio or any(len(prior.weight) > 1 for prior in mixtures):
            return None
        return ratio_cdf_exceeds(*self._gammas(control, treatment), ratio, side.level)


def _log_likelihood(
    u: Array, constant: Array, treated: Array, power: Array, log_odds: Array
) -> Array:
    return np.asarray(constant + treated * u - power * softplus(u + log_odds))


def _likelihoods(prior: Prior, control: Arm, treatment: Arm) -> Iterator[Likelihood]:
    parts = np.broadcast_arrays(
        *np.atleast_1d(control.value, control.size, treatment.value, treatment.size)
    )
    i, before, j, exposure = np.array(parts, dtype=float)
    gammas = [(1.0, getattr(prior, "shape", 0.5), 0.0)]  # improper
    if isinstance(prior, Mixture):
        gammas = list(zip(prior.weight, *prior.parameters.values(), strict=True))
    for weight, shape, rate in gammas:
        held, power = np.maximum(rate + before, 1e-250), shape + i + j
        constant = math.log(weight) + shape * math.log(rate or 1) - math.lgamma(shape)
        with np.errstate(divide="ignore"):
            log_odds = np.log(exposure / held)
        peak = np.log((j + 0.5) / (shape + i)) - log_odds
        columns = constant + special.gammaln(power) - power * np.log(held), j, power, log_odds
        width = np.sqrt(1 / (j + 0.5) + 1 / (shape + i + 0.5))
        yield Likelihood(_log_likelihood, columns, np.where(np.abs(peak) < 300, peak, 0), width)


class RatioPosteriors(Posteriors):
    def __init__(self, endpoint: Endpoint, prior: JointPrior) -> None:
        super().__init__(endpoint, prior)
        self._control, self._pieces = prior.on_control, pieces_of(prior.on_effect, LOG)
        self.is_monotone = len(getattr(self._control, "weight", ())) <= 1

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        return True

    def _sides(self, control: Arm, treatment: Arm, ratio: float) -> Array:
        likelihoods = list(_likelihoods(self._control, control, treatment))
        return log_sides(self._pieces, likelihoods, math.log(ratio) if ratio else -math.inf)

    def log_marginal(self, control: Arm, treatment: Arm) -> Array:
        return np.asarray(np.logaddexp(*self._sides(control, treatment, 1.0)))

    def cdf(self, control: Arm, treatment: Arm, margin: float) -> Array:
        ratio = as_ratio(self._endpoint, margin)
        assert ratio is not None
        below, above = self._sides(control, treatment, ratio)
        return np.asarray(special.expit(below - above))


def against_goal(events: float, goal: float, contrast: Effect) -> Slice:
    """The exposure varies, so that the observed effect does."""

    def arms(position: Array) -> tuple[Arm, Arm]:
        effect = contrast.link.back(position.clip(-30, 30) if contrast.is_ratio else position)
        rate = np.maximum(contrast.treatment(goal, effect), 1e-14 * goal)
        return Arm(0.0, 0.0), Arm(events / rate, events)

    return Slice(arms, {"total_events": int(events)})


class RateData(Data):
    by_arm = {"events": "count", "exposure": "amount"}

    def arm(self, summary: Mapping[str, Any]) -> Arm:
        return rate_arm(summary.get("events"), summary.get("exposure"))

    def log_likelihood(self, summary: Mapping[str, Any], values: Array, side: int) -> Array:
        return np.asarray(special.xlogy(summary["events"], values) - summary["exposure"] * values)

    def unit_check(
        self, summary: Mapping[str, Any], truths: Sequence[TrueParameters], prior: Prior
    ) -> UnitCheck | None:
        """The rate, against the scenarios' or else the prior's median."""
        if summary["events"] < ENOUGH:
            return None
        expected = [truth.control for truth in truths]
        expected += [truth.treatment for truth in truths if self._endpoint.goal is not None]
        if not expected and isinstance(prior, Mixture):
            expected = [float(prior.quantile(0.5))]
        seen = summary["events"] / summary["exposure"]
        return UnitCheck(self._outcome.parameter, seen, expected)


RATIO_POSTERIOR = (
    "A posterior probability of the ratio is in closed form, from the incomplete beta function."
)


def gamma_update(i: str) -> str:
    return rf"\mathrm{{Gamma}}(a, b) \to \mathrm{{Gamma}}(a + x{i}, b + t{i})"


def gamma_from_flat(i: str) -> str:
    return rf"p(\theta{i}) \propto \theta{i}^{{-1/2}} \to \mathrm{{Gamma}}(x{i} + 1/2, t{i})"


def events_in(summary: Mapping[str, float], before: str, after: str) -> str:
    """An arm's events in its exposure, with words on either side of that."""
    size = f"{float(format(summary['exposure'], '.6g')):,.15g}"
    patients = f" ({summary['n']:,} patients)" if "n" in summary else ""
    return f"{summary['events']:,} in {before}{size}{after}{patients}"
