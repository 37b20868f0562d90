"""The random-effects model of several trials, by quadrature (Neuenschwander et al., 2010, Clin Trials 7).

On the family's link scale, trial i has the value theta_i ~ Normal(mu, tau^2), and its own exact
likelihood of that value. Given tau, every integrand over a theta or over mu is log-concave. So Newton's
method finds the span that holds its mass, and it gets a Gauss-Legendre rule there. Over tau the rule is an
even grid on the log scale, which closes in on the posterior. A new trial is one with no data.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, gauss_legendre
from bgsd._priors.densities import Density, Tabulated, between, log_pdf, tabulated
from bgsd._priors.mixture import Arm, Family

_Shape = tuple[Array, Array, Array]
"""A log density's value, slope and curvature."""

_DROP = 20.0
"""A function is negligible where its log is this far below its top."""
_MOST_STEPS = 200


def _root(rising: Callable[[Array], tuple[Array, Array]], x: Array, tolerance: float) -> Array:
    """Newton's method, bisecting where it leaps. ``rising`` gives a residual and Newton's step."""
    low, high = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    for _ in range(_MOST_STEPS):
        residual, step = rising(x)
        if not (is_far := np.abs(residual) > tolerance).any():
            break
        low, high = np.where(residual < 0, x, low), np.where(residual < 0, high, x)
        moved = np.where(np.abs(step) > (high - low) / 2, (low + high) / 2, x - step)
        x = np.where(is_far, moved, x)
    return x


def _span(shape: Callable[[Array], _Shape], start: Array) -> tuple[Array, Array]:
    """Where each function has fallen by `_DROP`, below its mode and above it."""

    def past_mode(x: Array) -> tuple[Array, Array]:
        _, slope, curvature = shape(x)
        return -slope / np.sqrt(-curvature), slope / curvature

    mode = _root(past_mode, start, 0.02)
    top, _, curvature = shape(mode)

    def end(side: int) -> Array:
        # The fall is nearly a power of the distance, so the search is on the logs of both.
        def past_end(log_distance: Array) -> tuple[Array, Array]:
            distance = side * np.exp(log_distance)
            value, slope, _ = shape(mode + distance)
            fall = np.maximum(top - value, 1e-2)
            excess = np.log(fall / _DROP)
            return excess, excess / np.maximum(-distance * slope / fall, 1)

        guess = np.log(2 * _DROP / -curvature) / 2
        return np.asarray(mode + side * np.exp(_root(past_end, guess, 0.1)))

    return end(-1), end(1)


_THETA_NODES, _MU_NODES, _TAU_NODES = 28, 40, 49
_BLOCK = 4096  # integrals over theta that are worked on at once


class _Given(NamedTuple):
    """What is known given each tau. The first axis runs over tau, the second over mu."""

    tau: Array
    low: Array  # of mu's span
    high: Array
    log_joint: Array  # of mu and the data
    by_trial: Array  # a trial's log likelihood, and the mean and variance of its theta

    @property
    def mu(self) -> Array:
        return np.asarray(
            self.low[:, None] + np.outer(self.high - self.low, gauss_legendre(_MU_NODES)[0])
        )

    @property
    def log_mass(self) -> Array:
        return self.log_joint + np.log(np.outer(self.high - self.low, gauss_legendre(_MU_NODES)[1]))

    @property
    def log_evidence(self) -> Array:
        return np.asarray(special.logsumexp(self.log_mass, axis=1))


class Hierarchy:
    """The posterior of the model, for these trials and these priors on mu and tau."""

    def __init__(
        self, family: Family, arms: Sequence[Arm], mean: Density, heterogeneity: Density
    ) -> None:
        self._family, self._arms = family, Arm(*np.array(arms, dtype=float).T)
        self._mean, self._sd = mean.parameters["mean"], mean.parameters["sd"]
        # Each trial's likelihood as a normal curve, from which the searches start.
        low, high = family.link.forward(self._own_quantiles(0.16, 0.84))
        self.estimates, self.variances = (low + high) / 2, ((high - low) / 2) ** 2
        with np.errstate(all="ignore"):
            self._given, self._log_weight, self.heterogeneity = self._over_tau(heterogeneity)

    def _own_quantiles(self, *levels: float) -> Array:
        """Of each trial's value, from its data alone under the reference prior."""
        return np.asarray(
            self._family.distribution(*self._family.from_flat(self._arms)).quantile(
                np.c_[list(levels)]
            )
        )

    def alone(self) -> list[list[float]]:
        """Each trial's own estimate, and a 95% interval that is stretched to include it."""
        arms, (low, high) = self._arms, self._own_quantiles(0.025, 0.975)
        is_mean = "mean" in self._family.names
        seen = self._family.link.back(arms.value) if is_mean else arms.value / arms.size
        return list(np.c_[seen, np.minimum(low, seen), np.maximum(high, seen)].tolist())

    def _over_theta(self, trial: Array, mu: Array, tau: Array) -> Array:
        """The log of a trial's likelihood of mu, and the mean and variance of theta - mu."""
        arm, variance = self._arms.pick(trial), tau**2

        def shape(offset: Array) -> _Shape:
            value, slope, curvature = self._family.link_likelihood(mu + offset, arm)
            pull = offset / variance
            return value - pull * offset / 2, slope - pull, curvature - 1 / variance

        start = (self.estimates[trial] - mu) * variance / (variance + self.variances[trial])
        (low, high), (nodes, weights) = _span(shape, start), gauss_legendre(_THETA_NODES)
        offset = low + np.outer(nodes, high - low)
        value = shape(offset)[0]
        mass = weights[:, None] * np.exp(value - (top := value.max(axis=0)))
        total = mass.sum(axis=0)
        mean = np.sum(mass * offset, axis=0) / total
        spread = np.sum(mass * (offset - mean) ** 2, axis=0) / total
        return np.array([top + np.log(total * (high - low) / tau), mean, spread])

    def _by_trial(self, mu: Array, tau: Array) -> Array:
        """`_over_theta` for every trial, which run along a new last axis."""
        points = np.broadcast_arrays(np.arange(len(self.estimates)), mu[..., None], tau[..., None])
        flat = [part.ravel() for part in points]
        blocks = [
            self._over_theta(*(part[first : first + _BLOCK] for part in flat))
            for first in range(0, len(flat[0]), _BLOCK)
        ]
        return np.concatenate(blocks, axis=1).reshape(3, *points[0].shape)

    def _log_prior(self, mu: Array) -> Array:
        return -(((mu - self._mean) / self._sd) ** 2) / 2

    def _over_mu(self, tau: Array) -> _Given:
        weights = 1 / (self.variances + tau[:, None] ** 2)
        precision = weights.sum(axis=1) + self._sd**-2
        start = (weights @ self.estimates + self._mean / self._sd**2) / precision
        # Under a far smaller tau the span is the same, and the slopes below would be all rounding.
        wide = np.maximum(tau, 0.01 / np.sqrt(precision))

        def shape(mu: Array) -> _Shape:
            value, offset, spread = self._by_trial(mu, wide)
            slope = offset.sum(axis=1) / wide**2 - (mu - self._mean) / self._sd**2
            lost = np.maximum(1 - spread / wide[:, None] ** 2, 0).sum(axis=1)
            return value.sum(axis=1) + self._log_prior(mu), slope, -lost / wide**2 - self._sd**-2

        low, high = _span(shape, start)
        mu = low[:, None] + np.outer(high - low, gauss_legendre(_MU_NODES)[0])
        by_trial = np.moveaxis(self._by_trial(mu, tau[:, None]), 0, -1)
        return _Given(tau, low, high, by_trial[..., 0].sum(axis=2) + self._log_prior(mu), by_trial)

    def _over_tau(self, prior: Density) -> tuple[_Given, Array, Tabulated]:
        """The nodes, the log of each one's prior weight, and tau's posterior."""
        link = between(*prior.quantile([0, 1]))

        def placed(s: Array) -> tuple[Array, Array]:
            """Tau, and the log prior density of s."""
            tau = link.back(s)
            is_inside = (tau > link.lower) & (tau < link.upper)
            return tau, np.where(is_inside, log_pdf(prior, tau) - link.log_slope(tau), -np.inf)

        # A scan with normal likelihoods shows roughly where to look.
        scan = link.forward(prior.quantile(0.5)) + np.linspace(-25, 25, 1001)
        tau, log_prior = placed(scan)
        height = log_prior + self._rough_evidence(tau)
        kept = scan[height > height.max() - _DROP]
        centre, low, high = scan[np.argmax(height)], kept[0] - 0.5, kept[-1] + 0.5
        width, count = np.ptp(scan[height > height.max() - 0.5]) / 2 + 0.05, _TAU_NODES
        for _ in range(12):
            s, step = _stretched(centre, 2 * width, low, high, count)
            tau, log_prior = placed(s)
            given = self._over_mu(tau)
            height = log_prior + given.log_evidence
            mass = special.softmax(height + np.log(step))
            is_open = height[[0, -1]] > height.max() - _DROP + 4
            if is_open.any():
                low, high = low - 3 * is_open[0], high + 3 * is_open[1]
            elif abs(mass[::2].sum() - 0.5) < 2e-5 and mass.max() < 0.2:
                distribution = tabulated("the SD between trials", link, s, height)
                return given, log_prior + np.log(step), distribution
            else:
                kept = np.flatnonzero(height > height.max() - _DROP)
                low, high = s[max(kept[0] - 1, 0)], s[min(kept[-1] + 1, count - 1)]
                count = min(count + 32, 161)
            centre = mass @ s
            width = np.sqrt(mass @ (s - centre) ** 2) + step[np.argmax(mass)] / 4
        problem = "gives a posterior that the quadrature cannot resolve; is it on the link's scale?"
        raise InputError("heterogeneity", str(prior), problem)

    def _rough_evidence(self, tau: Array) -> Array:
        weights = np.c_[1 / (self.variances + tau[:, None] ** 2), np.full(len(tau), self._sd**-2)]
        values, total = np.r_[self.estimates, self._mean], weights.sum(axis=1)
        misfit = weights * (values - (weights @ values / total)[:, None]) ** 2
        return np.asarray((np.sum(np.log(weights) - misfit, axis=1) - np.log(total)) / 2)

    def value_in(self, name: str, trial: int | None = None) -> Tabulated:
        """The posterior of one trial's true value, or that of a new trial."""
        given, link = self._given, self._family.link
        mass = special.softmax(given.log_mass + self._log_weight[:, None])
        if trial is None:
            arm, count = Arm(0.0, 0.0), 301
            own, offset, spread = 0.0, 0.0, given.tau[:, None] ** 2
        else:
            arm, count = self._arms.pick(trial), 81
            own, offset, spread = np.moveaxis(given.by_trial[:, :, trial], -1, 0)
        means = given.mu + offset
        reach = np.sqrt(2 * spread * np.maximum(_DROP + 3 + np.log(mass + 1e-300), 0))
        centre, matters = np.sum(mass * means), reach > 0
        rows = mass.sum(axis=1) > 1e-3
        variance = np.average((spread + (means - centre) ** 2)[rows], axis=1, weights=mass[rows])
        low, high = (means - reach)[matters].min(), (means + reach)[matters].max()
        theta, _ = _stretched(centre, np.sqrt(variance.min()), low, high, count)
        value, slope, _ = self._family.link_likelihood(theta, arm)
        others = given.log_joint + self._log_weight[:, None] - own
        return tabulated(name, link, theta, value + self._spread_to(theta, slope, others))

    def _spread_to(self, theta: Array, slope: Array, log_density: Array) -> Array:
        """The log density of theta, from that of mu and tau.

        Under a small tau, only values of mu near theta count, or near the mu from which a
        likelihood with this ``slope`` would pull to theta. They get a rule of their own.
        """
        tau, first, last = (part[:, None] for part in self._given[:3])
        pulled = theta - tau**2 * slope
        low = np.clip(np.minimum(theta, pulled) - 7 * tau, first, last)
        high = np.clip(np.maximum(theta, pulled) + 7 * tau, first, last)
        nodes, weights = gauss_legendre(_THETA_NODES)
        mu = low[..., None] + (high - low)[..., None] * nodes
        knots = gauss_legendre(_MU_NODES)[0]
        place = (mu - first[..., None]) / (last - first)[..., None]
        height = np.array(
            [CubicSpline(knots, row)(at) for row, at in zip(log_density, place, strict=True)]
        )
        height -= ((theta[:, None] - mu) / tau[..., None]) ** 2 / 2
        width = ((high - low) / tau)[..., None] * weights
        with np.errstate(divide="ignore"):
            return np.asarray(special.logsumexp(height + np.log(width), axis=(0, 2)))


def _stretched(
    centre: float, width: float, low: float, high: float, count: int
) -> tuple[Array, Array]:
    """Points that are dense within ``width`` of the centre, and the step at each."""
    first, last = np.arcsinh((np.array([low, high]) - centre) / width)
    t, step = np.linspace(first, last, count, retstep=True)
    return centre + width * np.sinh(t), width * np.cosh(t) * step
