"""Corrections to a predictive probability, because events come in whole numbers.

With few events to come, each possible number is tried, with its negative binomial weight. With many, split
between two arms at a look by events, the boundary gets a continuity correction. Both allow for the time at
risk, which varies a little even when the events are given, and so softens the steps between whole numbers.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._priors.mixture import Arm

# Events to come are enumerated up to these numbers. Two arms have a pair of counts, so they cost far more.
_FEW_IN_TWO_ARMS, _FEW_IN_ONE_ARM = 24, 150
_MOST_LOST = 0.3  # of a mean lifetime. If an event costs more, patients are running out.
_NEGLIGIBLE_WEIGHT = 1e-5
_WAIT_SCORES = np.linspace(
    -4.5, 3, 11
)  # for the log of the wait for some events, whose left tail is longer

_FREQUENCIES = 2 * np.pi * np.arange(1, 25)[:, None]
_LEAST_SD = (
    0.02  # of an event; it damps the last of those frequencies to 1%, so the series does not ring
)
_SCORE_STEP = 0.1  # for a slope
_LEAST_SLOPE = (
    0.2  # events for a unit of the score; below it, half an event would move the score too far
)


class EffectPrior(NamedTuple):
    """One normal component of a prior on the log hazard ratio."""

    mean: float
    sd: float


class Outlook(NamedTuple):
    """What is known and expected, under one gamma posterior for each arm. Arrays are arms x trials."""

    events: Array
    exposures: Array
    shapes: Array
    rates: Array
    usual: Array
    """The events to come at the posterior mean hazard."""
    lost: Array
    """The time at risk that one more event takes away, on average."""
    noise: Array
    """The relative variance that recruitment adds to the time at risk to come."""

    @property
    def time_to_come(self) -> Array:
        return np.asarray(self.usual * self.rates / self.shapes)

    def exposure_variance(self, more: Array, exposures: Array) -> Array:
        """Find the variance of the log ratio of the final ``exposures``, given so many ``more`` events.

        What an event takes away is about uniform from 0 to twice `lost`, so its variance is `lost`² / 3.
        """
        variances = more * self.lost**2 / 3 + self.noise * self.time_to_come**2
        return np.asarray(np.sum(variances / exposures**2, axis=0))


def has_few_to_come(outlook: Outlook, remaining: Array | None) -> Array:
    """Pick the trials to enumerate. At a look by events, ``remaining`` is how many are still to come."""
    total, has_two_arms = outlook.usual.sum(axis=0), len(outlook.usual) == 2
    has_patients = np.all(outlook.lost * outlook.shapes / outlook.rates < _MOST_LOST, axis=0)
    if remaining is None:
        few = _FEW_IN_TWO_ARMS if has_two_arms else _FEW_IN_ONE_ARM
        return np.asarray(has_patients & (total < few))
    # In one arm, all those events are its own, and there is nothing to enumerate.
    reaches_the_look = total > 0.9 * remaining
    return np.asarray(
        has_patients & (remaining <= _FEW_IN_TWO_ARMS) & reaches_the_look & has_two_arms
    )


def _endings(outlook: Outlook, remaining: Array | None) -> tuple[Array, Array]:
    """List the events to come (arms x endings x trials), and each wait as a multiple of the usual one."""
    usual = outlook.usual
    if remaining is None:  # every pair of counts, up to 4.5 SDs of each arm's negative binomial
        most = np.max(usual + 4.5 * np.sqrt(usual * (1 + usual / outlook.shapes)), axis=1)
        more = np.indices(most.astype(int) + 3).reshape(len(most), -1, 1)
        return more + np.zeros_like(usual[:, None]), np.ones(1)
    total = remaining.round()  # every split of these, at each of several waits
    treated = np.repeat(np.arange(total.max() + 1), len(_WAIT_SCORES))[:, None] + np.zeros_like(
        total
    )
    sd_of_log_wait = np.sqrt(special.zeta(2, total.clip(1)) + 1 / outlook.shapes.sum(axis=0))
    waits = np.exp(np.resize(_WAIT_SCORES, len(treated))[:, None] * sd_of_log_wait)
    return np.array([total - treated, treated]), waits


def by_enumeration(
    outlook: Outlook,
    remaining: Array | None,
    excess: Callable[[Array, Array], Array],
    prior: EffectPrior | None,
) -> Array:
    """Find the chance that ``excess(exposures, events)``, a difference of probits, ends above zero."""
    more, waits = _endings(outlook, remaining)
    outlook = Outlook(*(part[:, None] for part in outlook))  # with an axis for the endings

    # Each ending's further time at risk is less by what its extra events take away.
    is_possible, more = np.all(more >= 0, axis=0), more.clip(0)
    time = waits * (outlook.time_to_come - outlook.lost * (more - outlook.usual))
    is_possible &= np.all((time > 0) | (more == 0), axis=0)
    time = time.clip(1e-300)

    # Its weight is Poisson in each arm, averaged over the hazard's gamma posterior.
    shapes, rates = outlook.shapes + more, outlook.rates + time
    log_poisson = more * np.log(time + waits * outlook.lost) - special.gammaln(more + 1)
    log_weights = np.sum(log_poisson + special.gammaln(shapes) - shapes * np.log(rates), axis=0)
    if prior is not None:  # times that prior's density, where the ending puts the log ratio
        log_hazards = special.digamma(shapes) - np.log(rates)
        gap = prior.mean - (log_hazards[1] - log_hazards[0])
        variance = prior.sd**2 + special.zeta(2, shapes).sum(axis=0)
        log_weights -= (gap**2 / variance + np.log(variance)) / 2
    weights = special.softmax(np.where(is_possible, log_weights, -np.inf), axis=0)
    counts = weights > _NEGLIGIBLE_WEIGHT

    # An ending near the boundary falls on either side, as its time at risk varies.
    exposures = outlook.exposures + time
    posterior_variance = np.sum(1 / shapes, axis=0)  # of the log ratio, whose SD is one probit
    sd_in_probits = np.sqrt(outlook.exposure_variance(more, exposures) / posterior_variance + 1e-12)
    chances = np.zeros_like(weights)
    gaps = excess(exposures[:, counts], (outlook.events + more)[:, counts])
    chances[counts] = special.ndtr(gaps / sd_in_probits[counts])
    return np.asarray(np.sum(weights * chances, axis=0) / np.sum(weights * counts, axis=0))


def continuity_correction(
    outlook: Outlook, final_data: Callable[[Array, int], tuple[Arm, Arm]], scores: Array
) -> Array:
    """For a fixed total of events, find what to add to the ``scores`` at which success begins.

    ``scores`` has a row for each of a few cases, and ``final_data(score, case)`` gives the arms there.

    A boundary at b treated events acts as one at floor(b) + 1/2. The move between them is a saw-tooth in b,
    whose Fourier series is the sum of 2 sin(w b) / w, over w = 2 pi, 4 pi and so on. Since b itself varies
    with the time at risk, each term is damped by exp(-w² var(b) / 2).
    """
    cases = [final_data(score, case) for case, score in enumerate(scores)]
    exposures = np.array([[arm.size for arm in arms] for arms in cases]).mean(axis=0)
    events_by_case = np.array([[arm.value for arm in arms] for arms in cases])
    events, treated_by_case = events_by_case.mean(axis=0), events_by_case[:, 1]

    events_per_log_ratio = 1 / np.sum(1 / events, axis=0)
    variance = (
        outlook.exposure_variance(events - outlook.events, exposures) * events_per_log_ratio**2
    )
    variance += treated_by_case.var(axis=0) + _LEAST_SD**2
    damping = np.exp(-(_FREQUENCIES**2) * variance / 2)
    move = np.sum(2 * np.sin(_FREQUENCIES * events[1]) / _FREQUENCIES * damping, axis=0)

    _, treated_further = final_data(scores[0] + _SCORE_STEP, 0)
    slope = (treated_further.value - treated_by_case[0]) / _SCORE_STEP
    return np.asarray(np.divide(move, slope, out=np.zeros_like(move), where=slope > _LEAST_SLOPE))
