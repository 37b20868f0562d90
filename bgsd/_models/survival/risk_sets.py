"""Cox's estimate for two groups (Cox, 1972), from the patients at risk at each event.

With r_j the treated patients at risk for each control at event j, and d the events that are treated, the
score for the log hazard ratio b is d - sum p_j and the information is sum p_j (1 - p_j), where
p_j = r_j e^b / (1 + r_j e^b). An event with an empty arm says nothing. If all the others fall in one arm, the
root is infinite, and the score over the information at b = 0 stands in for it.

Under Efron's rule (1977), the k-th of m tied events, from 0, sees k / m of each tied patient as gone.
"""

import math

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
_BUCKETS = 2  # for each patient
_Index = np.uint64


@inner
def _accumulate(counts: Array) -> None:
    total = 0
    for k in range(len(counts)):
        counts[k] = total = total + counts[k]


@inner
def _by_stay(entries: Array, stays: Array, time: float, work: Array) -> int:
    """Put in ``work[0]`` the patients who have left by this time, longest stay first. Returns how many.

    They go into buckets, and an insertion sort then has little to do.
    """
    order, left, buckets = work[0], work[1], work[2]
    count, total = 0, 1e-300
    for n in range(len(entries)):
        left[_Index(count)] = n
        count += entries[n] + stays[n] <= time
        total += min(stays[n], max(time - entries[n], 0.0))
    mean, last = 2 * total / len(entries), _BUCKETS * count
    starts = work[3][: last + 2]
    for bucket in range(len(starts)):
        starts[bucket] = 0
    for n in range(len(entries)):
        buckets[n] = int(last * (mean / (mean + stays[n])) ** 2)
    for k in range(count):
        starts[_Index(buckets[_Index(left[k])] + 1)] += 1
    _accumulate(starts)
    for k in range(count):
        own = _Index(buckets[_Index(left[k])])
        order[_Index(starts[own])] = left[k]
        starts[own] += 1
    for k in range(1, count):
        patient, place = order[k], k
        while place and stays[_Index(order[_Index(place - 1)])] < stays[_Index(patient)]:
            order[_Index(place)], place = order[_Index(place - 1)], place - 1
        order[_Index(place)] = patient
    return count


@inner
def _entered_before(entries: Array, guide: Array) -> float:
    """Fill in the patients who entered before each of many even steps. Returns steps to a unit of time."""
    scale = (len(guide) - 2) / max(entries[-1], 1e-200)
    for step in range(len(guide)):
        guide[step] = 0
    for n in range(len(entries)):
        guide[_Index(int(entries[n] * scale) + 1)] += 1
    _accumulate(guide)
    return scale


@inner
def _ratios_at(
    people: tuple[Array, ...], order: Array, scale: float, time: float, work: Array, ratios: Array
) -> tuple[int, int]:
    """Fill in the ``ratios`` at a look. Returns how many there are, and how many are of treated patients.

    At risk at an event are those who left after a longer stay, and those still followed who entered
    early enough. A count of patients has the number treated in its upper half.
    """
    entries, stays, events, arms = people
    failed, longer, followed, guide, gone = work[1], work[2], work[3], work[4], work[5]
    for n in range(len(entries)):
        gone[n] = arms[n] * (entries[n] + stays[n] <= time)
    entered = guide[int(min(time, entries[-1]) * scale) + 1]
    at_risk = followed[0] = 0
    for n in range(entered):
        followed[n + 1] = at_risk = at_risk + arms[n] - gone[n]
    at_risk = count = 0
    for k in range(len(order)):
        patient = _Index(order[k])
        at_risk += gone[patient]
        failed[_Index(count)], longer[_Index(count)] = patient, at_risk
        count += events[patient] <= time
    latest, last_entry = ratios, entries[-1]  # at which a patient who is still followed was at risk
    for k in range(count):
        latest[k] = time - stays[_Index(failed[k])]
    for k in range(count):
        latest[k] = min(max(latest[k], 0.0), last_entry)
        gone[k] = int(latest[k] * scale)
    for k in range(count):
        early = _Index(guide[_Index(gone[k])])
        early += _Index(entries[early] <= latest[k])
        while early < _Index(entered) and entries[early] <= latest[k]:
            early += _Index(1)
        longer[k] += followed[early]
    first = treated = 0
    while first < count and not 0 < longer[first] >> 32 < longer[first] & 0xFFFFFFFF:
        first += 1
    for k in range(first, count):
        treated += arms[_Index(failed[_Index(k)])] >> 32
    for k in range(count - first):
        at_risk = longer[_Index(first + k)]
        ratios[k] = (at_risk >> 32) / ((at_risk & 0xFFFFFFFF) - (at_risk >> 32))
    return count - first, treated


@kernel
def fit_cox(rows: Array, places: Array, times: Array, fits: Array) -> None:
    """Fill ``fits`` (looks x 2 x trials) with the estimate and its information at each of the ``times``.

    The rows are entries, stays, times of events and arms. Each trial has its ``places`` in the first
    three, in order of entry, and takes its arms from the start of the fourth.
    """
    most = 0
    for trial in range(len(places)):
        most = max(most, places[trial, 1] - places[trial, 0])
    work, ratios = np.empty((6, _BUCKETS * most + 2), np.int64), np.empty(most)
    arms = np.empty(most, np.int64)
    for n in range(most):
        arms[n] = 1 + (int(rows[3, n]) << 32)
    for trial in range(len(places)):
        first, stop, end = places[trial, 0], places[trial, 1], 0.0
        people = rows[0][first:stop], rows[1][first:stop], rows[2][first:stop], arms
        for look in range(len(times)):
            end, fits[look, 0, trial], fits[look, 1, trial] = max(end, times[look, trial]), 0, 0
        if stop == first:
            continue
        order = work[0][: _by_stay(people[0], people[1], end, work)]
        scale = _entered_before(people[0], work[4][: _BUCKETS * (stop - first) + 2])
        for look in range(len(times)):
            seen, treated = _ratios_at(people, order, scale, times[look, trial], work, ratios)
            fits[look, 0, trial], fits[look, 1, trial] = cox_estimate(ratios[:seen], float(treated))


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
