"""Survival trials, simulated patient by patient, with only as many enrolled as the looks need."""

from typing import NamedTuple

import numpy as np

from bgsd._base.runtime import Array, kernel
from bgsd._models.common.generators import fill_with_exponentials

BY_PATIENTS, BY_EVENTS, BY_TIME, AFTER_FOLLOW_UP = range(4)
_ENTRY, _STAY, _EVENT, _TREATED = range(4)


class Course(NamedTuple):
    """How patients enter, fail and leave."""

    starts: Array  # of each piece of recruitment
    rates: Array
    before: Array  # expected patients by each start
    cap: int
    share: float  # treated
    periods: Array  # start of each, from a patient's entry
    hazards: Array  # arms x periods
    dropout: float  # a hazard
    follow_up: float


@kernel
def _failure(cumulative: float, periods: Array, hazards: Array) -> float:
    """When a piecewise hazard reaches this cumulative value."""
    for period in range(len(periods) - 1):
        within = hazards[period] * (periods[period + 1] - periods[period])
        if cumulative < within:
            return periods[period] + cumulative / hazards[period]
        cumulative -= within
    return periods[-1] + cumulative / hazards[-1]


@kernel
def _enrol(
    state: Array, course: Course, people: Array, count: int, stop: int, level: float
) -> tuple[int, float]:
    """Fill ``people`` up to ``stop``, unless recruitment ends; ``level`` is its cumulative rate."""
    starts, rates, before, _, _, periods, hazards, dropout, follow_up = course
    entries, stays = people[_ENTRY, count:stop], people[_STAY, count:stop]
    events, arms = people[_EVENT, count:stop], people[_TREATED, count:stop]
    fill_with_exponentials(state, entries)
    fill_with_exponentials(state, events)
    if dropout:
        fill_with_exponentials(state, stays)
    piece, n = 0, 0
    while n < len(entries):
        level += entries[n]
        while piece + 1 < len(starts) and level >= before[piece + 1]:
            piece += 1
        if not rates[piece]:
            break
        end = before[piece + 1] if piece + 1 < len(starts) else np.inf
        start, passed, gap = starts[piece], before[piece], 1 / rates[piece]
        entries[n], n = start + (level - passed) * gap, n + 1
        while n < len(entries) and level + entries[np.uint64(n)] < end:
            level += entries[np.uint64(n)]
            entries[np.uint64(n)], n = start + (level - passed) * gap, n + 1
    stop, mean_stay = count + n, 1 / dropout
    if len(periods) == 1:
        control, treated = 1 / hazards[0, 0], 1 / hazards[1, 0]
        for n in range(stop - count):
            events[n] *= treated if arms[n] else control
    else:
        for n in range(stop - count):
            events[n] = _failure(events[n], periods, hazards[int(arms[n])])
    for n in range(stop - count):
        failure, limit = events[n], stays[n] * mean_stay if dropout else follow_up
        limit = limit if limit < follow_up else follow_up
        stays[n] = failure if failure < limit else limit
        events[n] = entries[n] + failure if failure < limit else np.inf
    return stop, level


@kernel
def _events_by(events: Array, time: float) -> int:
    count = 0
    for n in range(len(events)):
        count += events[n] <= time
    return count


@kernel
def _latest(times: Array, limit: float) -> float:
    """Compared as integers, which order as positive floats do, so that the loop vectorises."""
    bits, top, latest = times.view(np.int64), np.float64(limit).view(np.int64), 0
    for n in range(len(bits)):
        latest = max(latest, bits[n] if bits[n] <= top else 0)
    return np.int64(latest).view(np.float64)


@kernel
def _time_of(events: Array, target: int, low: float, below: int, high: float, above: int) -> float:
    """When event number ``target`` occurs, given the events by an earlier and a later time."""
    for step in range(300):  # ties never separate
        if above == target:
            break
        share = 0.5 if step % 4 == 3 else (target - below + 0.5) / (above - below + 1)
        middle = low + share * (high - low)
        count = _events_by(events, middle)
        if count < target:
            low, below = middle, count
        else:
            high, above = middle, count
    return _latest(events, high)


@kernel
def _last_at_risk(course: Course, people: Array, count: int) -> float:
    """When the last patient fails, leaves, or passes the time after which the hazard stays 0."""
    horizons, latest = np.full(2, np.inf), 0.0
    for arm in range(2):
        period = len(course.periods) - 1
        while period > 0 and course.hazards[arm, period] == 0:
            horizons[arm], period = course.periods[period], period - 1
    for n in range(count):
        stay = min(people[_STAY, n], horizons[int(people[_TREATED, n])])
        latest = max(latest, people[_ENTRY, n] + stay)
    return latest


@kernel
def _record(people: Array, count: int, time: float, out: Array) -> None:
    entries, stays, events, arms = people[_ENTRY], people[_STAY], people[_EVENT], people[_TREATED]
    control = treated = control_events = treated_events = enrolled = 0.0
    for n in range(count):
        since = time - entries[n]
        exposure = stays[n] if stays[n] < since else since
        exposure = exposure if exposure > 0 else 0.0
        event = 1.0 if events[n] <= time else 0.0
        control, treated = control + exposure * (1 - arms[n]), treated + exposure * arms[n]
        control_events += event * (1 - arms[n])
        treated_events += event * arms[n]
        enrolled += 1.0 if since >= 0 else 0.0
    out[0], out[1], out[2], out[3] = control, control_events, treated, treated_events
    out[4], out[5] = enrolled, time


@kernel
def simulate(
    state: Array, course: Course, kinds: Array, targets: Array, most: int, out: Array
) -> bool:
    """Fill ``out`` (trials x looks x 7), or return false if a trial enrols more than ``most``.

    The seven are each arm's exposure and events, patients, time, and whether the target was missed.
    """
    people = np.empty((4, 0))
    usual = np.zeros(len(kinds))  # patients by each look, so that one batch is mostly enough
    for trial in range(len(out)):
        count, level, time, seen, closed = 0, 0.0, 0.0, 0, False
        for look in range(len(kinds)):
            kind, target = kinds[look], targets[look]
            while True:
                last = people[_ENTRY, count - 1] if count else 0.0
                if kind == BY_EVENTS:
                    events = _events_by(people[_EVENT, :count], last)
                    wanted = max(int(target) - events, count // 32 + 4) * (events < target)
                else:
                    wanted = (count // 16 + 8) * (last <= target)
                    wanted = wanted if kind == BY_TIME else int(target) - count
                if closed or wanted <= 0:
                    break
                stop = count + wanted
                if kind in (BY_EVENTS, BY_TIME):
                    stop = max(stop, min(int(usual[look] + np.sqrt(usual[look])), most))
                stop = min(stop, course.cap)
                if stop > most:
                    return False
                if stop > people.shape[1]:
                    people = np.concatenate((people, np.empty((4, stop))), axis=1)
                    people[_TREATED] = np.diff(
                        np.rint(np.arange(people.shape[1] + 1) * course.share)
                    )
                count, level = _enrol(state, course, people, count, stop, level)
                closed = count < stop or count == course.cap
            missed = False
            if kind == BY_EVENTS:
                times = people[_EVENT, :count]
                if events < target:  # recruitment is over
                    last = _latest(times, 1e300)
                    events = _events_by(times, last)
                missed = events < target
                if missed:
                    time = _last_at_risk(course, people, count)
                else:
                    time = _time_of(times, int(target), time, seen, last, events)
                    seen = int(target)
            else:
                time = target if kind == BY_TIME else last
                time += course.follow_up if kind == AFTER_FOLLOW_UP else 0.0
            _record(people, count, time, out[trial, look])
            out[trial, look, 6] = missed
            usual[look] += (out[trial, look, 4] - usual[look]) / (trial + 1)
    return True
