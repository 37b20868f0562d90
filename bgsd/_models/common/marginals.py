"""The marginal likelihood of one arm's count: the integral of likelihood times prior.

For a conjugate mixture it is a weighted sum of closed forms. Any other prior is written as a sum of
single-peaked pieces on the link's scale, each with marks around its peak at which quadrature starts.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._models.common.numerics import refined
from bgsd._priors.arms import FlatPrior, Prior, components
from bgsd._priors.conjugate import gamma_log_constant
from bgsd._priors.densities import FAMILIES, Density, Link
from bgsd._priors.mixture import Arm, Family, Mixture, arrays, family_of

_SPREAD = np.array([3.75, 7.5, 30, 120, 1e3, 1e5])
STEPS = np.r_[-_SPREAD[::-1], 0, _SPREAD]
"""Standard deviations from a peak at which quadrature starts its panels."""
_FEW = 6  # pieces, which are quick enough one at a time


class Piece(NamedTuple):
    log_density: Callable[[Array], Array]  # with its weight, up to a constant that all pieces share
    marks: Array  # around its peak, near and far
    ends: tuple[float, float] = (-np.inf, np.inf)


def softplus(x: Array) -> Array:
    """log(1 + exp(x)), several times quicker than `numpy.logaddexp`."""
    result = np.minimum(x, 36.0)  # beyond which it is x itself
    np.log1p(np.exp(result, out=result), out=result)
    return np.asarray(np.maximum(result, x, out=result))


def _beta(weight: float, a: float, b: float) -> Piece:
    constant = math.log(weight) - special.betaln(a, b)
    marks = math.log(a / b) + STEPS * math.sqrt(special.zeta(2, a) + special.zeta(2, b))
    return Piece(lambda x: constant + a * x - (a + b) * softplus(x), marks)


def _gamma(weight: float, shape: float, rate: float) -> Piece:
    if not rate:  # improper
        return Piece(lambda x: shape * x, np.empty(0))
    constant = math.log(weight) - gamma_log_constant(np.array(shape), np.array(rate))
    marks = math.log(shape / rate) + STEPS * math.sqrt(special.zeta(2, shape))
    return Piece(lambda x: constant + shape * x - rate * np.exp(x), marks)


def _bell(own: Link, link: Link, weight: float, keys: Mapping[str, float]) -> Piece:
    """A normal, Student or uniform density on the scale ``own``, between two ends."""
    is_half = "mean" not in keys and "sd" in keys
    lower, upper = keys.get("lower", 0.0 if is_half else -np.inf), keys.get("upper", np.inf)
    mean, scale, df = keys.get("mean", 0.0), keys.get("sd", keys.get("scale")), keys.get("df")
    constant = math.log(weight / (scale or 1))

    def bell(x: Array) -> Array:
        squares = ((x - mean) / scale) ** 2 if scale else np.zeros_like(x)
        return np.asarray(
            constant - (squares if df is None else (df + 1) * np.log1p(squares / df)) / 2
        )

    def moved(x: Array) -> Array:
        value = link.back(x)
        return np.asarray(bell(own.forward(value)) + own.log_slope(value) - link.log_slope(value))

    places = np.r_[lower, upper, mean + STEPS * scale if scale else (lower + upper) / 2]
    if own is not link:
        with np.errstate(all="ignore"):
            places = link.forward(np.clip(own.back(places), link.lower, link.upper))
    marks = places[np.isfinite(places)]
    return Piece(bell if own is link else moved, marks, (places[0], places[1]))


def _peak(piece: Piece) -> tuple[float, float]:
    """Its place and its standard deviation."""
    before, centre, after = piece.marks[len(_SPREAD) - 1 : len(_SPREAD) + 2]
    return centre, (after - before) / (2 * _SPREAD[0])


def _merged(pieces: list[Piece]) -> Piece:
    def log_density(x: Array) -> Array:
        logs = np.array([piece.log_density(x) for piece in pieces])
        top = np.fmax(logs.max(axis=0), -1e300)
        with np.errstate(divide="ignore"):
            return np.asarray(top + np.log(np.exp(logs - top).sum(axis=0)))

    centres, widths = np.transpose(list(map(_peak, pieces)))
    middle, width = (centres.min() + centres.max()) / 2, widths.max() + np.ptp(centres) / 8
    return pieces[0]._replace(log_density=log_density, marks=middle + STEPS * width)


def _fewer(pieces: list[Piece]) -> list[Piece]:
    """Of many pieces, those that overlap and are of a like width are integrated as one."""
    if len(pieces) <= _FEW or any(len(piece.marks) != len(STEPS) for piece in pieces):
        return pieces
    groups: list[list[Piece]] = []
    for piece in sorted(pieces, key=_peak):
        for group in groups:
            centres, widths = np.transpose(list(map(_peak, [*group, piece])))
            if np.ptp(centres) <= 4 * widths.min() and widths.max() <= 2 * widths.min():
                group.append(piece)
                break
        else:
            groups.append([piece])
    return [_merged(group) if len(group) > 1 else group[0] for group in groups]


def pieces_of(prior: Prior, link: Link) -> list[Piece]:
    """Beta, gamma and flat priors go on their own links; a flat one is that for a rate."""
    if isinstance(prior, FlatPrior):
        return [_gamma(1.0, getattr(prior, "shape", 0.5), 0.0)]
    if isinstance(prior, Density):
        return [_bell(FAMILIES[prior.family].link, link, 1.0, prior.parameters)]
    components = zip(prior.weight, *prior.parameters.values(), strict=True)
    if prior.family in ("beta", "gamma"):
        build = _beta if prior.family == "beta" else _gamma
        return _fewer(list(itertools.starmap(build, components)))
    own = family_of(prior).link
    return _fewer([_bell(own, link, w, {"mean": mean, "sd": sd}) for w, mean, sd in components])


def log_marginal(prior: Prior, family: Family, arm: Arm) -> Array:
    """Up to a constant that depends on the prior alone, and without the likelihood's own."""
    if not np.any(arm.size):
        return np.zeros(np.shape(arm.value))
    if isinstance(prior, Density):  # of a probability
        (piece,), events = pieces_of(prior, family.link), np.atleast_1d(arm.value)[:, None]
        own, others = events + 0.5, arm.size - events + 0.5
        edges = np.hstack(
            [np.log(own / others) + STEPS * np.sqrt(1 / own + 1 / others), piece.marks + 0 * own]
        )

        def log_f(row: Array, x: Array) -> Array:
            return np.asarray(piece.log_density(x) + events[row] * x - arm.size * softplus(x))[
                :, None
            ]

        return refined(log_f, edges).totals(len(events))[:, 0]
    _, *after = components(prior, family, arm)
    before = arrays(prior) if isinstance(prior, Mixture) else [np.ones(1)] * len(after)
    logs = np.log(getattr(prior, "weight", 1)) + family.log_evidence(before, after, arm)
    return np.asarray(np.logaddexp.reduce(logs, axis=-1))
