"""P(effect < margin) for two normal means.

With known SDs, a pair of components Normal(a, b) and Normal(c, d) gives
Phi((margin + a - c) / sqrt(b^2 + d^2)).

With unknown SDs that probability is averaged over both precisions, by the trapezoid rule in their
logarithms. A precision is a unit gamma variate over the posterior rate, and only the rate differs between
trials, so they share nodes.

Under a joint prior, each component of the control prior gives the difference a normal likelihood: the
posterior that it would have if the treatment mean's prior were flat. A normal mixture on the effect is
conjugate to that, and any other density needs one integral.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, kernel
from bgsd._design.endpoint import outcome_of
from bgsd._design.joint import JointPrior
from bgsd._models.common.marginals import pieces_of
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.predictive import NoPosterior, say_no_posterior_to_predict_from
from bgsd._models.joint import Likelihood, log_sides
from bgsd._models.normal.endpoint import Normal, NormalData
from bgsd._priors.arms import components, is_single, stated_priors
from bgsd._priors.conjugate import NORMAL
from bgsd._priors.densities import IDENTITY, Density
from bgsd._priors.mixture import Arm, Mixture

_Components = tuple[Array, ...]
"""Weights, then parameters; the last axis runs over components."""

_STEPS, _REACH = 64, 7.0  # of the table of the normal distribution function
_NEGLIGIBLE = 1e-11


def pairs(control: _Components, treatment: _Components) -> Iterator[tuple[Any, Any]]:
    def each(parts: _Components) -> list[list[Array]]:
        count = max(part.shape[-1] for part in parts)
        return [[part[..., k % part.shape[-1]] for part in parts] for k in range(count)]

    return itertools.product(each(control), each(treatment))


def _or_zero(values: Array) -> Array:
    """In place of NaN, which an improper posterior gives."""
    return np.where(np.isnan(values), 0.0, values)


def _known_sd_cdf(control: _Components, treatment: _Components, margin: float) -> Array:
    total = sum(
        v * w * special.ndtr((margin + a - c) / np.hypot(b, d))
        for (v, a, b), (w, c, d) in pairs(control, treatment)
    )
    return np.atleast_1d(np.where(np.isnan(total), 0.5, total))


def _known_sd_probit(control: _Components, treatment: _Components, margin: float) -> Array:
    """The probit of `_known_sd_cdf`, with its digits kept in both tails."""
    terms = [
        (v * w, (margin + a - c) / np.hypot(b, d))
        for (v, a, b), (w, c, d) in pairs(control, treatment)
    ]
    if len(terms) == 1:
        return _or_zero(terms[0][1])
    below, above = (sum(w * special.ndtr(sign * z) for w, z in terms) for sign in (1, -1))
    smaller = special.ndtri(np.maximum(np.minimum(below, above), 1e-300))
    return _or_zero(np.where(below < above, smaller, -smaller))


@functools.cache
def _table() -> Array:
    """Cubic Hermite coefficients for each cell; the error is below 1e-10."""
    z = np.arange(-_REACH * _STEPS, _REACH * _STEPS + 2) / _STEPS
    value, slope = special.ndtr(z), np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) / _STEPS
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


def _rule(shape: float, stiffness: float) -> tuple[Array, Array]:
    """Reciprocals of a unit gamma variate at the nodes, and the nodes' weights."""
    step = 1 / math.sqrt(shape / 0.8**2 + 1 / 0.4**2 + stiffness)
    low = math.log(max(special.gammaincinv(shape, _NEGLIGIBLE), 1e-30))
    u = np.arange(math.log(special.gammainccinv(shape, _NEGLIGIBLE)), low - step, -step)
    weight = step * np.exp(shape * u - np.exp(u) - special.gammaln(shape))
    if low < -69:  # a tiny shape has mass beyond any node, at a variance as good as infinite
        weight[-1] += 1 - weight.sum()
    return np.exp(-u), weight / weight.sum()


@kernel
def _average(trials: Array, nodes: Array, margin: float, standardised: bool, table: Array) -> Array:
    """``trials`` has rows of the difference and both rates; ``nodes`` both reciprocals, the same
    over each arm's size, and the weights."""
    tails, place = np.empty(trials.shape[1]), np.empty(nodes.shape[1])
    first, second, first_mean, second_mean = nodes[0], nodes[1], nodes[2], nodes[3]
    for trial in range(len(tails)):
        gap, b, d = trials[0, trial], trials[1, trial], trials[2, trial]
        if math.isnan(b + d):
            tails[trial] = 0.5
            continue
        for k in range(len(place)):
            unit = math.sqrt((b * first[k] + d * second[k]) / 2) if standardised else 1.0
            z = (margin * unit - gap) / math.sqrt(b * first_mean[k] + d * second_mean[k])
            z = z if z > -_REACH else -_REACH
            place[k] = ((z if z < _REACH else _REACH) + _REACH) * _STEPS
        total = 0.0
        for k in range(len(place)):
            cell = np.uint64(np.int64(place[k]))
            t = place[k] - np.int64(cell)
            cubic = table[cell, 1] + t * (table[cell, 2] + t * table[cell, 3])
            total += nodes[4, k] * (table[cell, 0] + t * cubic)
        tails[trial] = total
    return tails


def _unknown_sd_cdf(
    control: _Components, treatment: _Components, margin: float, standardised: bool
) -> Array:
    """For normal-inverse-gamma posteriors of arms whose sizes are the same in every trial."""
    total: Array = np.zeros(1)
    for first, second in pairs(control, treatment):
        trials = np.array(
            np.broadcast_arrays(*np.atleast_1d(second[1] - first[1], first[4], second[4]))
        )
        if np.isnan(trials).any(axis=0).all():
            return np.full(trials.shape[1], 0.5)
        sizes, shapes = ([float(np.max(arm[k])) for arm in (first, second)] for k in (2, 3))
        # A standardised margin moves z by up to this much, squared, for a unit of log precision.
        stiffness = min(standardised * margin**2 * max(sizes) / 8, 100 * max(shapes) + 100)
        (x, v), (y, w) = (_rule(shape, stiffness) for shape in shapes)
        i, j = np.nonzero(np.outer(v, w) > _NEGLIGIBLE)
        weights = v[i] * w[j]
        nodes = np.array([x[i], y[j], x[i] / sizes[0], y[j] / sizes[1], weights / weights.sum()])
        total = total + first[0] * second[0] * _average(
            trials, nodes, margin, standardised, _table()
        )
    return total.clip(0, 1)


class _Means(NamedTuple):
    """A bivariate normal component for the control and the treatment mean."""

    weight: Array
    control: Array
    treatment: Array
    control_variance: Array
    treatment_variance: Array
    covariance: Array


class NormalPosteriors(Posteriors):
    _endpoint: Normal

    @property
    def is_linear(self) -> bool:
        """Whether `probit` is linear in the means, as it is if the posterior is one normal."""
        return all(map(is_single, stated_priors(self._prior)))

    @functools.cached_property
    def _data(self) -> NormalData:
        return NormalData(self._endpoint)

    def parts(self, arm: Arm, side: int) -> _Components:
        evidence = self._data.for_update(arm, side)
        return components(stated_priors(self._prior)[side], self._outcome.family, evidence)

    def cdf(self, control: Arm, treatment: Arm, margin: float) -> Array:
        parts = (self.parts(control, 0), self.parts(treatment, 1))
        contrast = self._outcome.contrast
        if not self._outcome.sds:
            return _unknown_sd_cdf(*parts, margin, contrast.is_standardised)
        return _known_sd_cdf(*parts, margin * contrast.unit)

    def probit(self, control: Arm, treatment: Arm, margin: float) -> Array:
        """Of `cdf` with a known SD, with its digits kept in both tails."""
        parts = self.parts(control, 0), self.parts(treatment, 1)
        return _known_sd_probit(*parts, margin * self._outcome.contrast.unit)

    def normal_score(self, control: Arm, treatment: Arm, margin: float) -> Array:
        return np.atleast_1d(self.probit(control, treatment, margin))

    def means(self, control: Arm, treatment: Arm) -> Iterator[_Means]:
        """With known SDs, the components of the two means' posterior."""
        for (v, a, b), (w, c, d) in pairs(self.parts(control, 0), self.parts(treatment, 1)):
            yield _Means(v * w, a, c, b**2, d**2, np.zeros(1))

    def responses(self, side: int, size: int, means: Array) -> tuple[float, float]:
        """The least and the most that an arm's posterior moves with these means, generously."""
        if not size:
            return 0.0, 1.0
        error = self._outcome.sds[side] / math.sqrt(size)
        seen = np.linspace(means.min() - 5 * error, means.max() + 5 * error, 200)
        weight, mean, sd = self.parts(Arm(size, seen), side)
        centre = np.sum(weight * mean, axis=-1, keepdims=True)
        variance = np.sum(weight * (sd**2 + (mean - centre) ** 2), axis=-1)
        safety = 1.5 if len(sd) > 1 else 1.0  # a tail can move faster than the mean
        return np.min(sd**2) / error**2, safety * variance.max() / error**2


class NormalAgainstGoal(NormalPosteriors):
    """The control mean is known, as a posterior with no spread."""

    def parts(self, arm: Arm, side: int) -> _Components:
        return (
            super().parts(arm, side)
            if side
            else (np.ones(1), np.full(1, self._endpoint.goal), np.zeros(1))
        )

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        return not np.isnan(self.parts(treatment, 1)[-1]).any()

    def cdf(self, control: Arm, treatment: Arm, margin: float) -> Array:
        if self._outcome.sds:
            return super().cdf(control, treatment, margin)
        weight, mean, n, shape, rate = self.parts(treatment, 1)
        gap, scale = mean - self._endpoint.goal, np.sqrt(rate / (shape * n))
        if self._outcome.contrast.is_standardised:
            centre = np.clip(margin * np.sqrt(n), -1e4, 1e4)
            tails = 1 - special.nctdtr(2 * shape, centre, gap / scale)
            # Far out.
            tails = np.where(np.isnan(tails) & np.isfinite(scale), centre > gap / scale, tails)
        else:
            tails = special.stdtr(2 * shape, (margin - gap) / scale)
        total = np.sum(weight * tails, axis=-1)
        return np.atleast_1d(np.where(np.isnan(total), 0.5, total))


_ORIGIN = (np.ones(1), np.zeros(1), np.zeros(1))  # as a control arm, to make a difference an arm
_FARTHEST = 9.0  # the probit at which quadrature has nothing more to say


def _log_likelihood(u: Array, constant: Array, centre: Array, precision: Array) -> Array:
    return np.asarray(constant - precision * (u - centre) ** 2 / 2)


def _as_normals(prior: Mixture | Density) -> tuple[Array, ...] | None:
    """Weights, means and SDs, if the prior is a normal mixture."""
    if prior.family != "normal":
        return None
    return tuple(np.atleast_1d(getattr(prior, "weight", 1.0), *prior.parameters.values()))


class JointNormalPosteriors(NormalPosteriors):
    def __init__(self, endpoint: Normal, prior: JointPrior) -> None:
        super().__init__(endpoint, prior)
        self._effect = prior.on_effect
        self._unit = outcome_of(endpoint).effects[str(prior.measure)].unit
        self.is_monotone = is_single(prior.on_control)

    @property
    def is_linear(self) -> bool:
        return self.is_monotone and self._effect.family == "normal" and is_single(self._effect)

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        return True

    def _likelihoods(self, control: Arm, treatment: Arm) -> list[Array]:
        """Log constants, centres and precisions, in the prior's units; the last axis is components."""
        (weight, mean, sd), (_, seen, error) = self.parts(control, 0), self.parts(treatment, 1)
        precision = _or_zero(self._unit**2 / (sd**2 + error**2))  # none from an empty flat arm
        with np.errstate(divide="ignore"):
            constant = np.log(weight) + np.log(np.where(precision > 0, precision, 1)) / 2
        return list(np.broadcast_arrays(constant, (seen - mean) / self._unit, precision))

    def _differences(self, control: Arm, treatment: Arm, normals: Sequence[Array]) -> _Components:
        constant, centre, precision = (
            own[..., None] for own in self._likelihoods(control, treatment)
        )
        weight, mean, sd = normals
        after = NORMAL.update([mean, sd], Arm(precision, centre))
        logs = (
            constant
            + np.log(weight)
            + NORMAL.log_evidence([mean, sd], after, Arm(precision, centre))
        )
        logs, mean, sd = (own.reshape(*own.shape[:-2], -1) for own in (logs, *after))
        return special.softmax(logs, axis=-1), self._unit * mean, self._unit * sd

    def means(self, control: Arm, treatment: Arm) -> Iterator[_Means]:
        if not (normals := _as_normals(self._effect)):
            problem = (
                "needs a normal mixture as the prior on the effect; predictive.prior can give one"
            )
            raise InputError("predictive", None, problem)
        (_, mean, sd), (_, seen, error) = self.parts(control, 0), self.parts(treatment, 1)
        if np.isnan(sd).any():
            raise NoPosterior("predictive", None, say_no_posterior_to_predict_from())
        weight, effect, spread = self._differences(control, treatment, normals)
        # Given the effect, the treatment arm's data are more data on the control mean.
        pull, each = _or_zero(sd**2 / (sd**2 + error**2)), len(normals[0])
        pull, left, centre = (
            np.repeat(own, each, axis=-1)
            for own in np.broadcast_arrays(pull, (1 - pull) * sd**2, mean + pull * (seen - mean))
        )
        first = centre - pull * effect
        parts = np.broadcast_arrays(
            weight,
            first,
            first + effect,
            left + (pull * spread) ** 2,
            left + ((1 - pull) * spread) ** 2,
            left - pull * (1 - pull) * spread**2,
        )
        return map(_Means._make, np.moveaxis(np.array(parts), -1, 0))

    def _log_sides(self, control: Arm, treatment: Arm, difference: float) -> Array:
        columns = self._likelihoods(control, treatment)
        flat = np.reshape(columns, (3, -1, columns[0].shape[-1]))
        likelihoods = [
            Likelihood(_log_likelihood, list(own), own[1], np.where(own[2] > 0, own[2], 1) ** -0.5)
            for own in np.moveaxis(flat, -1, 0)
        ]
        sides = log_sides(pieces_of(self._effect, IDENTITY), likelihoods, difference / self._unit)
        return sides.reshape(2, *columns[0].shape[:-1])

    def cdf(self, control: Arm, treatment: Arm, margin: float) -> Array:
        difference = margin * self._outcome.contrast.unit
        if normals := _as_normals(self._effect):
            return _known_sd_cdf(
                _ORIGIN, self._differences(control, treatment, normals), difference
            )
        below, above = self._log_sides(control, treatment, difference)
        return np.atleast_1d(special.expit(below - above))

    def probit(self, control: Arm, treatment: Arm, margin: float) -> Array:
        difference = margin * self._outcome.contrast.unit
        if normals := _as_normals(self._effect):
            return _known_sd_probit(
                _ORIGIN, self._differences(control, treatment, normals), difference
            )
        below, above = self._log_sides(control, treatment, difference)
        smaller = special.ndtri(special.expit(-np.abs(below - above))).clip(-_FARTHEST)
        return np.where(below < above, smaller, -smaller)
