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
_BUCKETS = 4  # for each event, so that few events share one
_Index = np.uint64  # which spares numba the check for a negative index


class _Patients(NamedTuple):
    """One trial's patients, in order of entry."""

    entries: Array
    stays: Array  # from entry to the event or to censoring
    event_times: Array  # in the calendar; infinite without an event
    arms: Array  # 0 for control and 1 for treatment


class _Ranking(NamedTuple):
    """A trial's events, longest stay first. Buckets of stays tell where to start looking for a rank."""

    stays: Array
    times: Array  # in the calendar
    starts: Array  # the rank at which each bucket begins


class _Work(NamedTuple):
    """Room for the work of one look."""

    exposures: Array  # by patient
    buckets: Array  # by patient
    failed: Array  # the patients with an event
    at_risk: Array  # by rank and arm
    ratios: Array


@inner
def _expose(patients: _Patients, time: float, mean_stay: float, last: int, work: _Work) -> None:
    """Find each patient's time at risk, and its bucket: from 0 for an endless one to ``last`` for none."""
    entries, stays, event_times, _ = patients
    exposures, buckets, scale = work.exposures, work.buckets, last * mean_stay
    for n in range(len(entries)):
        stay, since = stays[n], time - entries[n]
        since = since if since > 0 else 0.0
        exposures[n] = exposure = stay if (event_times[n] <= time) | (stay < since) else since
        bucket = scale / (mean_stay + exposure)
        buckets[n] = np.int32(bucket if bucket < last else float(last))  # also if stays overflow


@inner
def _rank(patients: _Patients, end: float, ranking: _Ranking, work: _Work) -> tuple[int, float]:
    """Sort the events that have come by the ``end``, and return their number and their mean stay.

    They go into buckets, so that an insertion sort has little to do. The patients stay exposed at the end.
    """
    (_, stays, event_times, _), failed, buckets = patients, work.failed, work.buckets
    events, total_stay = 0, 1e-300
    for n in range(len(event_times)):
        failed[_Index(events)] = n
        events += event_times[n] <= end
    for n in range(len(event_times)):
        stay = stays[n]
        total_stay += stay if event_times[n] <= end else 0.0
    mean_stay = total_stay / max(events, 1)
    _expose(patients, end, mean_stay, _BUCKETS * events, work)

    ranked, times, starts = ranking
    for bucket in range(_BUCKETS * events + 1):
        starts[bucket] = 0
    for k in range(events):
        starts[buckets[_Index(failed[k])]] += 1
    so_far = 0
    for bucket in range(_BUCKETS * events + 1):
        starts[bucket] = so_far = so_far + starts[bucket]
    for k in range(events):
        patient = _Index(failed[k])
        place = starts[buckets[patient]] - _Index(1)
        starts[buckets[patient]] = place
        ranked[place], times[place] = stays[patient], event_times[patient]

    for k in range(1, events):
        if ranked[k - 1] < ranked[k]:
            stay, time, slot = ranked[k], times[k], k
            while slot and ranked[_Index(slot - 1)] < stay:
                ranked[_Index(slot)] = ranked[_Index(slot - 1)]
                times[_Index(slot)], slot = times[_Index(slot - 1)], slot - 1
            ranked[_Index(slot)], times[_Index(slot)] = stay, time
    ranked[events] = -1.0  # shorter than any, which ends a search
    return events, mean_stay


@inner
def _ratios_at(
    patients: _Patients, ranking: _Ranking, events: int, time: float, work: _Work
) -> tuple[int, int]:
    """Fill in r_j for the events by this time. Return how many there are, and how many were treated."""
    (ranked, times, starts), (exposures, buckets, _, at_risk, ratios) = ranking, work
    entries, _, event_times, arms = patients
    entered = treated_events = 0
    for n in range(len(entries)):
        entered += entries[n] <= time
        treated_events += arms[n] * (event_times[n] <= time)

    # Count each patient at the longest stay of an event that their own time at risk covers.
    for rank in range(events + 1):
        at_risk[rank, 0] = at_risk[rank, 1] = 0
    for n in range(entered):
        place, exposure = _Index(starts[buckets[n]]), exposures[n]
        place += _Index(ranked[place] > exposure)
        while ranked[place] > exposure:
            place += _Index(1)
        at_risk[place, _Index(arms[n])] += 1

    # They are at risk at every shorter stay too. Keep those sums for the events that have come by now.
    controls = treated = seen = 0
    for rank in range(events):
        controls, treated = controls + at_risk[rank, 0], treated + at_risk[rank, 1]
        at_risk[_Index(seen), 0], at_risk[_Index(seen), 1] = controls, treated
        seen += times[rank] <= time

    # At the longest stays one arm may be empty. Those events are the other arm's, and say nothing.
    first = 0
    while first < seen and not (at_risk[first, 0] and at_risk[first, 1]):
        treated_events -= at_risk[first, 1] > 0
        first += 1
    for k in range(seen - first):
        ratios[k] = at_risk[_Index(first + k), 1] / at_risk[_Index(first + k), 0]
    return seen - first, treated_events


@kernel
def fit_cox(rows: Array, places: Array, times: Array) -> Array:
    """Find the estimate and its information at each of the ``times``, as looks x 2 x trials.

    The rows are entries, stays, times of events and arms. Each trial has its ``places`` in the first
    three, in order of entry, and takes its arms from the start of the fourth.
    """
    most, fits = 0, np.empty((len(times), 2, len(places)))
    for trial in range(len(places)):
        most = max(most, places[trial, 1] - places[trial, 0])
    ranking = _Ranking(np.empty(most + 1), np.empty(most), np.empty(_BUCKETS * most + 1, np.uint32))
    arms, failed = np.empty(most, np.int64), np.empty(most + 1, np.int64)
    at_risk = np.empty((most + 1, 2), np.int32)
    work = _Work(np.empty(most), np.empty(most, np.uint32), failed, at_risk, np.empty(most))
    for n in range(most):
        arms[n] = int(rows[3, n])
    for trial in range(len(places)):
        first, stop, end = places[trial, 0], places[trial, 1], 0.0
        patients = _Patients(rows[0][first:stop], rows[1][first:stop], rows[2][first:stop], arms)
        for look in range(len(times)):
            end = max(end, times[look, trial])
        events, mean_stay = _rank(patients, end, ranking, work)  # once, for all the looks
        for look in range(len(times) - 1, -1, -1):
            time = times[look, trial]
            if look < len(times) - 1 or time < end:
                _expose(patients, time, mean_stay, _BUCKETS * events, work)
            seen, treated_events = _ratios_at(patients, ranking, events, time, work)
            fit = cox_estimate(work.ratios[:seen], float(treated_events))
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
