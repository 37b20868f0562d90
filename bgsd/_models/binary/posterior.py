"""P(effect < margin) for two event rates with independent priors (paper, section 2.2).

The event is {treatment rate < g(control rate)}, where g adds the margin on the effect's scale. So, with
i control events and j treatment events,

    P(effect < margin | i, j) = integral of f_i(p) F_j(g(p)) dp,

where f_i is the control arm's posterior density, and F_j is the treatment arm's distribution function.
All counts share the nodes, so the table over (i, j) is a matrix product: masses times cdfs.

The quadrature is the trapezoid rule in u, the logit of the position in the interval where 0 < g < 1. The
integrand is smooth there and vanishes at both ends, so the error falls exponentially with the step
(Trefethen and Weideman, 2014, SIAM Review 56). The step follows the sharpest posterior.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, gauss_legendre, inner, loops
from bgsd._design.endpoint import outcome_of
from bgsd._design.joint import JointPrior
from bgsd._design.looks import Sizes
from bgsd._models.binary.endpoint import Binary
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.regions import FactoredCdf
from bgsd._models.joint import PlanePosteriors
from bgsd._priors.arms import Prior
from bgsd._priors.conjugate import BetaPrior
from bgsd._priors.densities import Density, scipy_form
from bgsd._priors.mixture import Arm, posterior_parts

_REACH = 30.0  # a posterior is followed until its log density has fallen by this much
_STEP = 0.8  # in standard deviations of the integrand
_WIDEST_STEP = 0.2  # in logits, which still follows the curve of a flat posterior
_PROBE = np.linspace(0, 1, 48)  # the places at which the integrand's sharpness is measured


class _Rates(NamedTuple):
    """Rates are held as log p and log(1 - p), which keep their precision at both ends."""

    log_p: Array
    log_q: Array


class _ArmPosteriors(Protocol):
    """Holds one arm's posteriors, with a row for each count of events."""

    concentration: float  # about a + b, for the sharpest
    limits: tuple[float, float]  # logits beyond which no posterior has mass

    def densities(self, at: _Rates, log_weight: Array) -> Array:
        """Find the densities on the logit scale, times the weights."""

    def cdfs(self, at: _Rates) -> Array: ...


@inner
def _stirling_remainder(x: float) -> float:
    """Find log Gamma(x) less Stirling's formula. From 20 on, four terms of its series are exact."""
    if x < 20:
        return math.lgamma(x) - (x - 0.5) * math.log(x) + x - 0.5 * math.log(2 * math.pi)
    return (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * x * x)) / (x * x)) / (x * x)) / x


def _terms(a: float, b: float, at: _Rates, log_weight: Array, terms: Array) -> Array:
    """Fill row r of ``terms`` with the weighted p^(a + r) q^(b - r) / B(a + r, b - r)."""
    _recur(a, b, *at, log_weight, np.empty(len(log_weight)), terms)
    return terms


@loops
def _recur(
    a: float, b: float, log_p: Array, log_q: Array, log_weight: Array, odds: Array, terms: Array
) -> None:
    """Each row is the last times the odds. Every 32nd starts afresh, before rounding error can grow."""
    for node in range(len(odds)):
        odds[node] = math.exp(min(log_p[node] - log_q[node], 600.0))
    for row in range(len(terms)):
        s, t = a + row, b - row
        if row % 32 == 0 or s < 33 or t < 33:
            log_s, log_t = math.log(s / (s + t)), math.log(t / (s + t))
            peak = 0.5 * math.log(s * t / (2 * math.pi * (s + t))) + _stirling_remainder(s + t)
            peak -= _stirling_remainder(s) + _stirling_remainder(t)
            for node in range(len(log_p)):
                fall = s * (log_p[node] - log_s) + t * (log_q[node] - log_t)
                terms[row, node] = math.exp(peak + fall + log_weight[node])
        else:
            ratio = t / (s - 1)
            for node in range(len(log_p)):
                terms[row, node] = terms[row - 1, node] * odds[node] * ratio


@loops
def _add_weighted(total: Array, weight: Array, component: Array) -> None:
    for row in range(len(total)):
        for node in range(total.shape[1]):
            total[row, node] += weight[row] * component[row, node]


def _cdfs(part: "_Component", rows: int, at: _Rates) -> Array:
    """Find the Beta(a + r, b - r) distribution functions, by summing their differences back from the last."""
    cdfs = np.empty((rows, len(at.log_p)))
    _terms(part.a + 1, part.b - 1, at, -at.log_p, cdfs[:-1])
    cdfs[-1] = _beta_cdf(part.last_a, part.last_b, at)
    _sum_back(part.b, cdfs)
    return cdfs


@loops
def _sum_back(b: float, steps: Array) -> None:
    for row in range(len(steps) - 2, -1, -1):
        scale, here, below = 1 / (b - row - 1), steps[row], steps[row + 1]
        for node in range(len(here)):
            here[node] = below[node] + here[node] * scale


def _beta_cdf(a: float, b: float, at: _Rates) -> Array:
    if at.log_p.max(initial=-1) < -0.1 and at.log_p.min(initial=0) > -600:
        return np.asarray(special.betainc(a, b, np.exp(at.log_p)))
    upper = at.log_p > at.log_q
    s, t, log_x = np.where(upper, b, a), np.where(upper, a, b), np.minimum(*at)
    near = special.betainc(s, t, np.exp(log_x))
    if (tiny := log_x < -600).any():  # x underflows, and with a small shape its power does not
        near[tiny] = np.exp(s[tiny] * log_x[tiny] - np.log(s[tiny]) - special.betaln(a, b))
    return np.where(upper, 1 - near, near)


class _Component(NamedTuple):
    """One Beta component has a weight at each count, and these parameters at the first and the last."""

    weight: Array
    a: float
    b: float
    last_a: float
    last_b: float


def _lowest_logit(a: float, b: float) -> float:
    """Find a logit below which a Beta(a, b) density has fallen by more than `_REACH`."""
    return math.log(a / b) - math.sqrt(2 * _REACH * (1 / a + 1 / b)) - _REACH / a


class _BetaPosteriors:
    """Holds an arm's posteriors under a mixture of Beta priors."""

    def __init__(self, prior: BetaPrior, size: int, counts: range) -> None:
        self._rows, first, last = len(counts), counts[0], counts[-1]
        weights = np.ones((1, len(counts)))
        if len(prior.weight) > 1:
            weights = posterior_parts(prior, Arm(size, np.arange(first, last + 1)))[0].T.copy()
        self._parts = [
            _Component(weight, a + first, b + (size - first), a + last, b + (size - last))
            for weight, a, b in zip(weights, *prior.parameters.values(), strict=True)
            if len(weights) == 1 or weight.max() > 1e-16
        ]
        self.concentration = max(part.a + part.b for part in self._parts)
        self.limits = (
            min(_lowest_logit(part.a, part.b) for part in self._parts),
            -min(_lowest_logit(part.last_b, part.last_a) for part in self._parts),
        )

    def densities(self, at: _Rates, log_weight: Array) -> Array:
        shape = self._rows, len(log_weight)
        terms = (_terms(part.a, part.b, at, log_weight, np.empty(shape)) for part in self._parts)
        return self._mixed(terms, len(log_weight))

    def cdfs(self, at: _Rates) -> Array:
        return self._mixed((_cdfs(part, self._rows, at) for part in self._parts), len(at.log_p))

    def _mixed(self, components: Iterator[Array], nodes: int) -> Array:
        if len(self._parts) == 1:
            return next(components)
        total = np.zeros((self._rows, nodes))
        for part in self._parts:
            _add_weighted(total, part.weight, next(components))
        return total


class _Span(NamedTuple):
    """A span holds the rates ``below + width * expit(u + shift)``, with ``above`` left over up to 1."""

    below: float = 0.0
    above: float = 0.0
    shift: float = 0.0
    log_width: float = 0.0  # kept apart, since an extreme ratio leaves less than rounding error


@inner
def _log_expit(x: float) -> float:
    return min(x, 0.0) - math.log1p(math.exp(-abs(x)))


def _rates(span: _Span, u: Array) -> tuple[Array, Array, Array]:
    """Find log p, log(1 - p), and the log of d logit(p) / du."""
    found = np.empty(len(u)), np.empty(len(u)), np.empty(len(u))
    _fill_rates(*span, u, *found)
    return found


@loops
def _fill_rates(
    below: float, above: float, shift: float, log_width: float,
    u: Array, log_p: Array, log_q: Array, log_slope: Array,
) -> None:  # fmt: skip
    for k in range(len(u)):
        left = log_width + _log_expit(u[k] + shift)
        right = log_width + _log_expit(-u[k] - shift)
        log_p[k] = math.log(below + math.exp(left)) if below else left
        log_q[k] = math.log(above + math.exp(right)) if above else right
        log_slope[k] = (left - log_p[k]) + (right - log_q[k]) - log_width


def _log_room(logit: float, gap: float, log_width: float) -> float:
    """Find the log of how far a rate lies above ``gap``. One at or below it goes to the far end."""
    if not gap:
        return _log_expit(logit)
    if gap > 0.5:
        return log_width + math.log(max(-math.expm1(_log_expit(-logit) - log_width), 1e-18))
    return math.log(max(math.exp(_log_expit(logit)) - gap, gap * 1e-18))


def _spans(effect: str, margin: float) -> tuple[_Span, _Span]:
    """Find the control rates whose image under g is in (0, 1), and those images."""
    if effect == "odds_ratio":
        return _Span(), _Span(shift=math.log(margin))
    if effect == "risk_ratio":
        cut = _Span(above=1.0 - min(margin, 1 / margin), log_width=-abs(math.log(margin)))
        return (cut, _Span()) if margin > 1 else (_Span(), cut)
    up, down = max(0.0, float(margin)), max(0.0, -float(margin))
    log_width = math.log1p(-abs(margin))
    return _Span(down, up, 0.0, log_width), _Span(up, down, 0.0, log_width)


@loops
def _add_information(
    total: Array, concentration: float, log_p: Array, log_q: Array, log_slope: Array
) -> float:
    """Add an arm's information about u at each node, and return the greatest total."""
    most = 0.0
    for k in range(len(total)):
        total[k] += concentration * math.exp(log_p[k] + log_q[k] + 2 * log_slope[k])
        most = max(most, total[k])
    return most


def _nodes(
    limits: tuple[float, float], concentrations: tuple[float, float], spans: tuple[_Span, _Span]
) -> tuple[Array, Array]:
    """Choose nodes on the u axis that cover the first arm's ``limits``, and give their log weights."""
    below, above, _, log_width = spans[0]
    low = _log_room(limits[0], below, log_width) - _log_room(-limits[0], above, log_width)
    high = max(
        _log_room(limits[1], below, log_width) - _log_room(-limits[1], above, log_width), low
    )
    gap = max(below, above, spans[1].above)
    # Beyond the bend a rate is within e^-8 of an event from its end, where no likelihood changes any more.
    bend = math.log(1 + max(concentrations)) + 8 + abs(spans[1].shift)
    bend -= math.log(gap) + min(log_width, spans[1].log_width) if gap else 0.0
    start, end = min(max(low, -bend), bend), max(min(high, bend), -bend)
    probe = start + (end - start) * _PROBE
    information = np.zeros(len(probe))
    for arm in range(2):
        most = _add_information(information, float(concentrations[arm]), *_rates(spans[arm], probe))
    step = 1 / math.sqrt(most / _STEP**2 + _WIDEST_STEP**-2)
    # Past the bend the integrand is a plain exponential, so the nodes may spread out.
    low = max(low, -bend - math.log1p(max(-low - bend, 0)) - 1)
    high = min(high, bend + math.log1p(max(high - bend, 0)) + 1)
    t = np.arange(min(low, bend), max(high, -bend) + step, step)
    right, left = np.exp(t - bend), np.exp(-t - bend)
    return t + right - left, np.log(step * (1 + right + left))


def _factors(
    first: _ArmPosteriors, second: _ArmPosteriors, effect: str, margin: float
) -> tuple[Array, Array]:
    """Find the first arm's masses, whose rows sum to 1, and the second's distribution functions."""
    spans = _spans(effect, margin)
    u, log_weight = _nodes(first.limits, (first.concentration, second.concentration), spans)
    log_p, log_q, log_slope = _rates(spans[0], u)
    masses = first.densities(_Rates(log_p, log_q), log_weight + log_slope)
    cdfs = second.cdfs(_Rates(*_rates(spans[1], u)[:2]))
    for gap, is_top in ((spans[0].below, False), (spans[0].above, True)):
        if gap:
            ends = [np.log([gap]), np.array([spans[0].log_width])]
            cdf = first.cdfs(_Rates(*(ends[::-1] if is_top else ends)))
            masses = np.c_[masses, 1 - cdf if is_top else cdf]
            cdfs = np.c_[cdfs, np.full(len(cdfs), float(is_top))]
    return masses, cdfs


def _adaptive_table(
    control: _ArmPosteriors, treatment: _ArmPosteriors, effect: str, margin: float
) -> FactoredCdf:
    if treatment.concentration <= 2 * control.concentration:
        return FactoredCdf(*_factors(control, treatment, effect, margin))
    # Integrating over the sharper arm needs far fewer nodes.
    mirrored = -margin if effect == "risk_difference" else 1 / margin
    masses, cdfs = _factors(treatment, control, effect, mirrored)
    return FactoredCdf(1 - cdfs, masses)


def _fixed_table(
    control: _ArmPosteriors, treatment: _ArmPosteriors, rates: Array, weights: Array, images: Array
) -> FactoredCdf:
    """Find the same integral by the paper's fixed rule on (0, 1). ``images`` is g at its nodes."""
    at = _Rates(np.log(rates), np.log1p(-rates))
    masses = control.densities(at, np.log(weights) - at.log_p - at.log_q)
    inside = (images > 0) & (images < 1)
    safe = np.where(inside, images, 0.5)
    cdfs = np.where(inside, treatment.cdfs(_Rates(np.log(safe), np.log1p(-safe))), images >= 1)
    return FactoredCdf(masses, cdfs, monotone=False)


_NODES, _WEIGHTS = gauss_legendre(8)
_EDGE = 35.0  # the largest logit at which a rate still differs from 1


class _DensityPosteriors:
    """Holds an arm's posteriors under a prior that is not conjugate, but is smooth on the logit scale."""

    def __init__(self, prior: Density, size: int, counts: range) -> None:
        self._prior, self._size, self._counts = prior, size, np.array(counts)[:, None]
        self.concentration = size + 4 / prior.parameters["sd"] ** 2
        step = min(0.25, 1 / np.sqrt(self.concentration))
        scan = np.arange(-_EDGE, _EDGE, step)
        ends = self._log_heights(scan, self._counts[[0, -1]])
        alive = np.flatnonzero((ends > ends.max(axis=1, keepdims=True) - 32).any(axis=0))
        self._panels = scan[max(alive[0] - 1, 0) : alive[-1] + 2]
        self.limits = (float(self._panels[0]), float(self._panels[-1]))
        self._log_total = self._log_heights(self._panels, self._counts).max(axis=1, keepdims=True)
        self._log_total += np.log(self._masses(self._panels).sum(axis=1, keepdims=True))

    def _log_heights(self, logit: Array, counts: Array) -> Array:
        log_prior = scipy_form(self._prior)[0].logpdf(logit)
        return np.asarray(log_prior + counts * logit + self._size * special.log_expit(-logit))

    def _masses(self, edges: Array) -> Array:
        half = np.diff(edges)[:, None] / 2
        logit = (edges[:-1, None] + 2 * half * _NODES).ravel()
        heights = np.exp(self._log_heights(logit, self._counts) - self._log_total)
        return np.sum(heights.reshape(len(heights), -1, len(_NODES)) * 2 * half * _WEIGHTS, axis=2)

    def densities(self, at: _Rates, log_weight: Array) -> Array:
        heights = self._log_heights(at.log_p - at.log_q, self._counts)
        return np.asarray(np.exp(heights - self._log_total + log_weight))

    def cdfs(self, at: _Rates) -> Array:
        logit = np.clip(at.log_p - at.log_q, *self.limits)
        edges = np.union1d(self._panels, logit)
        running = np.cumsum(np.pad(self._masses(edges), ((0, 0), (1, 0))), axis=1)
        return np.ascontiguousarray(running[:, np.searchsorted(edges, logit)])


def _of_arm(prior: Prior, size: int, counts: range) -> _ArmPosteriors:
    if isinstance(prior, Density):
        return _DensityPosteriors(prior, size, counts)
    assert isinstance(prior, BetaPrior)
    return _BetaPosteriors(prior, size, counts)


class BinaryPosteriors(Posteriors):
    _endpoint: Binary

    def cdf_table(
        self, sizes: Sizes, rows: range, columns: range
    ) -> Callable[[float], FactoredCdf]:
        """Make a function that gives, for any margin, the two factors of the table over these counts."""
        endpoint = self._endpoint
        control = _of_arm(self._prior.control, sizes.control, rows)
        treatment = _of_arm(self._prior.treatment, sizes.treatment, columns)

        def cdf(margin: float) -> FactoredCdf:
            if endpoint.nodes is None:
                return _adaptive_table(control, treatment, endpoint.effect, margin)
            rates, weights = gauss_legendre(endpoint.nodes)
            images = outcome_of(endpoint).contrast.treatment(rates, margin)
            return _fixed_table(control, treatment, rates, weights, images)

        return cdf

    def cdf(self, control: Arm, treatment: Arm, margin: float) -> Array:
        """Look each trial's counts up in the table. The arms' sizes must be the same in every trial."""
        i, j = np.broadcast_arrays(*np.atleast_1d(control.value, treatment.value))
        low, high = (0, np.inf) if self._outcome.contrast.is_ratio else (-1, 1)
        if not (low < margin < high and len(i)):
            return np.full(len(i), float(margin >= high))
        i, j = i.astype(np.int64), j.astype(np.int64)
        rows, columns = range(i.min(), i.max() + 1), range(j.min(), j.max() + 1)
        sizes = Sizes(int(np.max(control.size)), int(np.max(treatment.size)))
        cdf = self.cdf_table(sizes, rows, columns)(margin).at(i - rows.start, j - columns.start)
        return cdf if self._endpoint.nodes else np.clip(cdf, 0, 1)


def joint_posteriors(endpoint: Binary, prior: JointPrior) -> PlanePosteriors:
    if endpoint.nodes is not None:
        problem = "is for independent arms; leave it out, or give prior.independent_arms"
        raise InputError("endpoint.nodes", endpoint.nodes, problem)
    return PlanePosteriors(endpoint, prior)
