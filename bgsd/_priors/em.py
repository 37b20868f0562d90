"""Maximum likelihood for a mixture on weighted points.

EM finds the basin. Where components overlap it then crawls, so a quasi-Newton search on the same
likelihood runs on to EM's fixed point.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bgsd._base.runtime import Array, serial_blas
from bgsd._priors.mixture import Family, Mixture, arrays

_EM_STEPS = 25
_STEP = 1e-5


class Points(NamedTuple):
    x: Array
    mass: Array  # sums to 1
    least_share: float  # a component that explains less than this has collapsed onto a few draws


def _responsibilities(log_joint: Array) -> tuple[Array, Array]:
    top = log_joint.max(axis=1, keepdims=True)
    joint = np.exp(log_joint - top)
    total = joint.sum(axis=1, keepdims=True)
    return joint / total, (top + np.log(total))[:, 0]


def _log_joint(mixture: Mixture, x: Array) -> Array:
    return np.log(mixture.weight) + mixture._conjugate.log_density(x, *arrays(mixture))


def log_density(mixture: Mixture, x: Array) -> Array:
    return _responsibilities(_log_joint(mixture, x))[1]


def _starts(points: Points, position: Array, previous: Mixture) -> Iterator[Array]:
    """Responsibilities to start from: even slices, nested shells, and the last fit split."""
    count = len(previous.weight) + 1
    centre = np.dot(points.mass, position)
    for key in (position, np.abs(position - centre)):
        order = np.argsort(key, kind="stable")
        rank = np.empty(len(key))
        rank[order] = np.cumsum(points.mass[order]) - points.mass[order] / 2
        yield _responsibilities(-2 * (count * rank[:, None] - np.arange(count) - 0.5) ** 2)[0]
    share = _responsibilities(_log_joint(previous, points.x))[0]
    heaviest = int(np.argmax(previous.weight))
    own = share[:, heaviest].copy()
    upper = np.where(position > np.average(position, weights=own * points.mass), 0.7, 0.3)
    share[:, heaviest] = own * (1 - upper)
    yield np.c_[share, own * upper]


def _converge(family: Family, points: Points, share: Array, scale: float) -> Mixture:
    x, mass = points.x, points.mass[:, None]
    for _ in range(_EM_STEPS):
        weight = np.sum(mass * share, axis=0)
        columns = family.most_likely(x, mass * share / weight)
        share = _responsibilities(np.log(weight) + family.log_density(x, *columns))[0]

    def moved(steps: Array) -> list[Array]:
        return [
            start + scale * step if name == "mean" else start * np.exp(step)
            for name, start, step in zip(family.names, columns, steps, strict=True)
        ]

    def weights(step: Array) -> Array:
        return np.asarray(weight * np.exp(step) / np.dot(weight, np.exp(step)))

    def loss(flat: Array) -> tuple[float, Array]:
        steps = flat.reshape(-1, len(weight))
        log_joint = np.log(weights(steps[0])) + family.log_density(x, *moved(steps[1:]))
        share, total = _responsibilities(log_joint)
        slopes = [np.sum(mass * share, axis=0) - weights(steps[0])]
        for nudge in _STEP * np.eye(len(columns))[:, :, None]:
            up, down = (family.log_density(x, *moved(steps[1:] + s * nudge)) for s in (1, -1))
            slopes.append(np.sum(mass * share * (up - down), axis=0) / (2 * _STEP))
        return -float(np.dot(points.mass, total)), -np.ravel(slopes)

    start = np.zeros((len(columns) + 1) * len(weight))
    found = optimize.minimize(
        loss, start, jac=True, method="BFGS", options={"gtol": 1e-8, "maxiter": 400}
    )
    steps = found.x.reshape(-1, len(weight))
    order = np.argsort(-weights(steps[0]), kind="stable")
    return family.mixture(*(c[order] for c in moved(steps[1:])), weight=weights(steps[0])[order])


def _is_sound(mixture: Mixture, points: Points, position: Array, scale: float) -> bool:
    """Whether no component has shrunk onto a few points, where the likelihood has no maximum."""
    owned = _responsibilities(_log_joint(mixture, points.x))[0] * points.mass[:, None]
    weight = owned.sum(axis=0)
    centre = position @ owned / weight
    width = np.sqrt(np.sum(owned * (position[:, None] - centre) ** 2, axis=0) / weight)
    spike = owned.max(axis=0) > 0.3 * weight
    return bool(np.all((weight >= points.least_share) & (width > 1e-4 * scale) & ~spike))


def best_mixtures(family: Family, points: Points) -> Iterator[Mixture]:
    """The best mixture of at most 1, 2, ... components; the likelihood never falls."""
    position = family.link.forward(points.x if points.x.ndim == 1 else points.x[:, 0])
    scale = float(np.sqrt(np.cov(position, aweights=points.mass, ddof=0)))

    def grown(last: Mixture) -> Mixture:
        candidates = [last]
        for share in _starts(points, position, last):
            try:
                mixture = _converge(family, points, share, scale)
            except ValueError:  # this start diverged; the others stand
                continue
            if _is_sound(mixture, points, position, scale):
                candidates.append(mixture)
        return max(candidates, key=lambda m: points.mass @ log_density(m, points.x))

    best = None
    while True:
        with np.errstate(all="ignore"), serial_blas:
            whole = np.ones((len(position), 1))
            best = _converge(family, points, whole, scale) if best is None else grown(best)
        yield best
