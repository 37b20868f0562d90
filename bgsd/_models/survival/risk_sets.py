"""Cox's estimate for two groups (Cox, 1972), from the patients at risk at each event.

With r_j the treated patients at risk for each control at event j, and d the events that are treated, the
score for the log hazard ratio b is d - sum p_j and the information is sum p_j (1 - p_j), where
p_j = r_j e^b / (1 + r_j e^b). An event with an empty arm says nothing. If all the others fall in one arm, the
root is infinite, and the score over the information at b = 0 stands in for it.

Under Efron's rule (1977), the k-th of m tied events, from 0, sees k / m of each tied patient as gone.
Simulated times tie only by rounding, and then all the tied patients count as at risk.
"""

import math
from typing import NamedTuple

import numpy as np

from bgsd._base.runtime import Array, inner, kernel, loops


@loops
def cox_estimate(ratios: Array, treated: float) -> tuple[float, float]:
    """The log hazard ratio and its information, by Newton's steps from 0."""
    estimate = information = 0.0
    for _ in range(100 if len(ratios) else 0):
        hazard_ratio, expected, information = math.exp(estimate), 0.0, 0.0
        for event in range(len(ratios)):
            odds = ratios[event] * hazard_ratio
            other = 1 / (1 + odds)
            expected += odds * other
            information += odds * other * other
        step = (treated - expected) / information
        if not 0 < treated < len(ratios):
            return step, information
        estimate += min(max(step, -1.0), 1.0)
        if abs(step) < 1e-8:
            break
    return estimate, information


# The loops below go without branches where they can, since the processor would guess half wrongly.
_BUCKETS = 4  # for each event
_Index = np.uint64


class _Ranking(NamedTuple):
    """A trial's events, longest stay first. Buckets of stays tell where to start looking for a rank."""

    stays: Array
    times: Array  # in the calendar
    starts: Array  # the rank at which each bucket begins


class _Look(NamedTuple):
    """Room for the work of one look."""

    exposures: Array  # by patient
    buckets: Array  # by patient
    failed: Array  # the patients with an event
    counts: Array  # of patients; each has the number treated in its upper half
    ratios: Array


@inner
def _expose(people: tuple[Array, ...], time: float, mean: float, last: int, look: _Look) -> None:
    """Each patient's time at risk, and its bucket: from 0 for an endless one to the ``last`` for none."""
    entries, stays, events, _ = people
    exposures, buckets, scale = look.exposures, look.buckets, last * mean
    for n in range(len(entries)):
        stay, since = stays[n], time - entries[n]
        since = since if since > 0 else 0.0
        exposures[n] = exposure = stay if (events[n] <= time) | (stay < since) else since
        bucket = scale / (mean + exposure)
        buckets[n] = np.int32(bucket if bucket < last else float(last))  # also if stays overflow


@inner
def _rank(
    people: tuple[Array, ...], end: float, ranking: _Ranking, look: _Look
) -> tuple[int, float]:
    """The events by the ``end`` go into buckets, and an insertion sort then has little to do.

    Returns their number and their mean stay, and leaves the ``look`` exposed at the ``end``.
    """
    (_, stays, events, _), failed, buckets = people, look.failed, look.buckets
    count, total = 0, 1e-300
    for n in range(len(events)):
        failed[_Index(count)] = n
        count += events[n] <= end
    for n in range(len(events)):
        stay = stays[n]
        total += stay if events[n] <= end else 0.0
    mean = total / max(count, 1)
    _expose(people, end, mean, _BUCKETS * count, look)
    ranked, times, starts = ranking
    for bucket in range(_BUCKETS * count + 1):
        starts[bucket] = 0
    for k in range(count):
        starts[buckets[_Index(failed[k])]] += 1
    so_far = 0
    for bucket in range(_BUCKETS * count + 1):
        starts[bucket] = so_far = so_far + starts[bucket]
    for k in range(count):
        patient = _Index(failed[k])
        place = starts[buckets[patient]] - _Index(1)
        starts[buckets[patient]] = place
        ranked[place], times[place] = stays[patient], events[patient]
    for k in range(1, count):
        if ranked[k - 1] < ranked[k]:
            stay, time, slot = ranked[k], times[k], k
            while slot and ranked[_Index(slot - 1)] < stay:
                ranked[_Index(slot)] = ranked[_Index(slot - 1)]
                times[_Index(slot)], slot = times[_Index(slot - 1)], slot - 1
            ranked[_Index(slot)], times[_Index(slot)] = stay, time
    ranked[count] = -1.0  # shorter than any, which ends a search
    return count, mean


@inner
def _ratios_at(
    people: tuple[Array, ...], ranking: _Ranking, events: int, time: float, look: _Look
) -> tuple[int, int]:
    """Fill in the look's ratios. Returns how many there are, and how many are of treated patients.

    Each patient is counted at the longest stay within their exposure, and so at every shorter one.
    """
    (ranked, times, starts), (exposures, buckets, _, counts, ratios) = ranking, look
    entries, _, failures, arms = people
    entered = treated = 0
    for n in range(len(entries)):
        entered += entries[n] <= time
        treated += (arms[n] >> 32) * (failures[n] <= time)
    for rank in range(events + 1):
        counts[rank] = 0
    for n in range(entered):
        place, exposure = _Index(starts[buckets[n]]), exposures[n]
        place += _Index(ranked[place] > exposure)
        while ranked[place] > exposure:
            place += _Index(1)
        counts[place] += arms[n]
    at_risk = seen = first = 0
    for rank in range(events):
        at_risk += counts[rank]
        counts[_Index(seen)] = at_risk
        seen += times[rank] <= time
    while first < seen and not 0 < counts[first] >> 32 < counts[first] & 0xFFFFFFFF:
        treated, first = treated - (counts[first] >> 32 > 0), first + 1  # one arm was empty
    for k in range(seen - first):
        at_risk = counts[_Index(first + k)]
        ratios[k] = (at_risk >> 32) / ((at_risk & 0xFFFFFFFF) - (at_risk >> 32))
    return seen - first, treated


@kernel
def fit_cox(rows: Array, places: Array, times: Array) -> Array:
    """The estimate and its information at each of the ``times``, as looks x 2 x trials.

    The rows are entries, stays, times of events and arms. Each trial has its ``places`` in the first
    three, in order of entry, and takes its arms from the start of the fourth.
    """
    most, fits = 0, np.empty((len(times), 2, len(places)))
    for trial in range(len(places)):
        most = max(most, places[trial, 1] - places[trial, 0])
    ranking = _Ranking(np.empty(most + 1), np.empty(most), np.empty(_BUCKETS * most + 1, np.uint32))
    arms, failed = np.empty(most, np.int64), np.empty(most + 1, np.int64)
    counts = np.empty(most + 1, np.int64)
    work = _Look(np.empty(most), np.empty(most, np.uint32), failed, counts, np.empty(most))
    for n in range(most):
        arms[n] = 1 + (int(rows[3, n]) << 32)
    for trial in range(len(places)):
        first, stop, end = places[trial, 0], places[trial, 1], 0.0
        people = rows[0][first:stop], rows[1][first:stop], rows[2][first:stop], arms
        for look in range(len(times)):
            end = max(end, times[look, trial])
        events, mean = _rank(people, end, ranking, work)
        for look in range(len(times) - 1, -1, -1):
            time = times[look, trial]
            if look < len(times) - 1 or time < end:
                _expose(people, time, mean, _BUCKETS * events, work)
            seen, treated = _ratios_at(people, ranking, events, time, work)
            fit = cox_estimate(work.ratios[:seen], float(treated))
            fits[look, 0, trial], fits[look, 1, trial] = fit
    return fits


_SAME_TIME = 1.5e-8  # relative; times this near are a tie that rounding has split


def efron_ratios(times: Array, has_event: Array, is_treated: Array) -> tuple[Array, float]:
    """The arguments of `cox_estimate`, from real data with ties."""
    distinct, places = np.unique(times, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > _SAME_TIME * distinct.mean()
    places, count = (np.cumsum(is_new) - 1)[places], int(is_new.sum())
    arms = (~is_treated, is_treated)
    at_risk = np.array(
        [np.bincount(places[arm], minlength=count)[::-1].cumsum()[::-1] for arm in arms]
    )
    events = np.array([np.bincount(places[arm & has_event], minlength=count) for arm in arms])
    tied = events.sum(axis=0)
    time = np.repeat(np.arange(count), tied)
    gone = (np.arange(len(time)) - np.repeat(tied.cumsum() - tied, tied)) / tied[time]
    control, treated = at_risk[:, time] - gone * events[:, time]
    both = (control > 0) & (treated > 0)
    return treated[both] / control[both], float(events[1].sum() - np.sum(control == 0))
