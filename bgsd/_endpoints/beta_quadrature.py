"""P(effect < margin) for two probabilities, over a window of counts.

The event is {treatment rate < g(control rate)}, so the tail is the integral of the control
density times the treatment distribution function at g. With nodes shared by all counts, the table
of tails is a matrix product. The rule is the trapezoid on the logit of the position within the
interval where g lies in (0, 1): the integrand is smooth there and vanishes at both ends, so the
error falls exponentially with the step, which follows the sharpest posterior.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from bgsd._endpoints.regions import FactoredTails
from bgsd._priors.beta import BetaPrior
from bgsd._priors.mixture import Arm
from bgsd._runtime import Array, kernel

_REACH = 30.0  # a posterior is followed until its log density has fallen by this much
_STEP = 0.8  # in standard deviations of the integrand
_WIDEST_STEP = 0.2


class Rates(NamedTuple):
    """Rates as log p and log(1 - p), which keep their precision at both ends."""

    log_p: Array
    log_q: Array


class Posteriors(Protocol):
    """One arm's posteriors, a row for each count."""

    concentration: float  # about a + b, for the sharpest
    limits: tuple[float, float]  # logits beyond which no posterior has mass

    def densities(self, at: Rates, log_weight: Array) -> Array:
        """Densities on the logit scale, times the weights."""

    def cdfs(self, at: Rates) -> Array: ...


@kernel
def _stirling_remainder(x: float) -> float:
    if x < 20:
        return math.lgamma(x) - (x - 0.5) * math.log(x) + x - 0.5 * math.log(2 * math.pi)
    return (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * x * x)) / (x * x)) / (x * x)) / x


@kernel
def _terms(a: float, b: float, rows: int, log_p: Array, log_q: Array, log_weight: Array) -> Array:
    """Weighted p^(a + r) q^(b - r) / B(a + r, b - r), by a recurrence restarted every few rows."""
    terms = np.empty((rows, len(log_p)))
    odds = np.exp(np.minimum(log_p - log_q, 600.0))
    for row in range(rows):
        s, t = a + row, b - row
        if row % 32 == 0 or min(s, t) < 33:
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
    return terms


@kernel
def _add_cdfs(
    total: Array, weight: Array, a: float, b: float, last: Array, log_p: Array, log_q: Array
) -> None:
    """Add weighted Beta(a + r, b - r) distribution functions, summed back from the ``last``."""
    rows = len(total)
    steps = _terms(a + 1, b - 1, rows - 1, log_p, log_q, -log_p)
    cdf = last.copy()
    for row in range(rows - 1, -1, -1):
        if row < rows - 1:
            scale = 1 / (b - row - 1)
            for node in range(len(cdf)):
                cdf[node] += steps[row, node] * scale
        for node in range(len(cdf)):
            total[row, node] += weight[row] * cdf[node]


def _beta_cdf(a: float, b: float, at: Rates) -> Array:
    upper = at.log_p > at.log_q
    s, t, log_x = np.where(upper, b, a), np.where(upper, a, b), np.minimum(*at)
    near = special.betainc(s, t, np.exp(log_x))
    if (tiny := log_x < -600).any():  # x underflows, and with a small shape its power does not
        near[tiny] = np.exp(s[tiny] * log_x[tiny] - np.log(s[tiny]) - special.betaln(a, b))
    return np.where(upper, 1 - near, near)


class BetaPosteriors:
    def __init__(self, prior: BetaPrior, size: int, counts: range) -> None:
        weight, a, b = prior._posterior(Arm(size, np.arange(counts.start, counts.stop)))
        weight = np.broadcast_to(weight, a.shape)
        self._rows = len(counts)
        self._parts = [
            (weight[:, c].copy(), float(a[0, c]), float(b[0, c]), float(a[-1, c]), float(b[-1, c]))
            for c in range(a.shape[1])
            if weight[:, c].max() > 1e-16
        ]
        self.concentration = max(a + b for _, a, b, _, _ in self._parts)
        self.limits = (
            min(self._lowest(a, b) for _, a, b, _, _ in self._parts),
            -min(self._lowest(b, a) for _, _, _, a, b in self._parts),
        )

    @staticmethod
    def _lowest(a: float, b: float) -> float:
        return math.log(a / b) - math.sqrt(2 * _REACH * (1 / a + 1 / b)) - _REACH / a

    def densities(self, at: Rates, log_weight: Array) -> Array:
        total = np.zeros((self._rows, len(log_weight)))
        for weight, a, b, _, _ in self._parts:
            total += weight[:, None] * _terms(a, b, self._rows, *at, log_weight)
        return total

    def cdfs(self, at: Rates) -> Array:
        total = np.zeros((self._rows, len(at.log_p)))
        for weight, a, b, last_a, last_b in self._parts:
            _add_cdfs(total, weight, a, b, _beta_cdf(last_a, last_b, at), *at)
        return total


class _Span(NamedTuple):
    """The rates ``below + width * expit(u + shift)``, with ``above`` left over up to 1."""

    below: float = 0.0
    above: float = 0.0
    shift: float = 0.0

    def rates(self, u: Array) -> tuple[Rates, Array]:
        """The rates, and the log of d logit(rate) / du."""
        log_width = math.log1p(-self.below - self.above)
        left = log_width + special.log_expit(u + self.shift)
        right = log_width + special.log_expit(-u - self.shift)
        log_p = np.logaddexp(math.log(self.below), left) if self.below else left
        log_q = np.logaddexp(math.log(self.above), right) if self.above else right
        return Rates(log_p, log_q), (left - log_p) + (right - log_q) - log_width

    def position(self, logit: float) -> float:
        """Where a rate falls on the u axis; a rate outside the span goes to its far end."""
        logs = []
        for sign, gap in ((1, self.below), (-1, self.above)):
            log_rate = float(special.log_expit(sign * logit))
            room = math.exp(log_rate) - gap
            logs.append(log_rate if not gap else math.log(room if room > 0 else gap * 1e-18))
        return logs[0] - logs[1] - self.shift


def _spans(effect: str, margin: float) -> tuple[_Span, _Span]:
    """The control rates whose image under g is in (0, 1), and those images."""
    if effect == "odds_ratio":
        return _Span(), _Span(shift=math.log(margin))
    if effect == "risk_ratio":
        return _Span(above=max(0, 1 - 1 / margin)), _Span(above=max(0, 1 - margin))
    up, down = max(0, margin), max(0, -margin)
    return _Span(down, up), _Span(up, down)


def _nodes(arms: tuple[Posteriors, Posteriors], spans: tuple[_Span, _Span]) -> tuple[Array, Array]:
    """Nodes on the u axis that cover the first arm's posteriors, and their log weights."""
    low, high = (spans[0].position(limit) for limit in arms[0].limits)
    high = max(high, low)
    gaps = [-math.log(gap) for span in spans for gap in span[:2] if gap]
    bend = math.log(1 + max(arm.concentration for arm in arms)) + 8
    bend += max(gaps, default=0) + abs(spans[1].shift)
    probe = np.linspace(min(max(low, -bend), bend), max(min(high, bend), -bend), 48)
    information = np.zeros(len(probe))
    for arm, span in zip(arms, spans, strict=True):
        at, log_slope = span.rates(probe)
        information += arm.concentration * np.exp(at.log_p + at.log_q + 2 * log_slope)
    step = 1 / math.sqrt(information.max() / _STEP**2 + _WIDEST_STEP**-2)
    # Past the bend the integrand is a plain exponential, so the nodes may spread out.
    low, high = (
        math.copysign(min(abs(end), bend + math.log1p(max(abs(end) - bend, 0)) + 1), end)
        for end in (low, high)
    )
    t = np.arange(low, high + step, step)
    right, left = np.exp(t - bend), np.exp(-t - bend)
    return t + right - left, np.log(step * (1 + right + left))


def _factors(
    first: Posteriors, second: Posteriors, effect: str, margin: float
) -> tuple[Array, Array]:
    """Masses of the first arm, whose rows sum to 1, and the second's distribution functions."""
    spans = _spans(effect, margin)
    u, log_weight = _nodes((first, second), spans)
    at, log_slope = spans[0].rates(u)
    masses = first.densities(at, log_weight + log_slope)
    cdfs = second.cdfs(spans[1].rates(u)[0])
    for gap, is_top in ((spans[0].below, False), (spans[0].above, True)):
        if gap:
            ends = [np.log([gap]), np.log1p([-gap])]
            cdf = first.cdfs(Rates(*(ends[::-1] if is_top else ends)))
            masses = np.c_[masses, 1 - cdf if is_top else cdf]
            cdfs = np.c_[cdfs, np.full(len(cdfs), float(is_top))]
    return masses, cdfs


def adaptive_tails(
    control: Posteriors, treatment: Posteriors, effect: str, margin: float
) -> FactoredTails:
    if treatment.concentration <= 2 * control.concentration:
        return FactoredTails(*_factors(control, treatment, effect, margin))
    # Integrating over the sharper arm needs far fewer nodes.
    mirrored = -margin if effect == "risk_difference" else 1 / margin
    masses, cdfs = _factors(treatment, control, effect, mirrored)
    return FactoredTails(1 - cdfs, masses)


def fixed_tails(
    control: Posteriors, treatment: Posteriors, rates: Array, weights: Array, images: Array
) -> FactoredTails:
    """The same integral by a fixed rule on (0, 1), where ``images`` is g at its nodes."""
    at = Rates(np.log(rates), np.log1p(-rates))
    masses = control.densities(at, np.log(weights) - at.log_p - at.log_q)
    inside = (images > 0) & (images < 1)
    safe = np.where(inside, images, 0.5)
    cdfs = np.where(inside, treatment.cdfs(Rates(np.log(safe), np.log1p(-safe))), images >= 1)
    return FactoredTails(masses, cdfs, monotone=False)
