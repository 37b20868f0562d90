"""Survival trials, simulated patient by patient, with only as many enrolled as the looks need."""

from typing import NamedTuple

import numpy as np

from bgsd._runtime import Array, kernel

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
def _enrol(
    random: np.random.Generator, course: Course, people: Array, count: int, stop: int, level: float
) -> tuple[int, float]:
    """Fill ``people`` up to ``stop``, unless recruitment ends; ``level`` is its cumulative rate."""
    starts, rates, before, _, share, periods, hazards, dropout, follow_up = course
    piece = 0
    for n in range(count, stop):
        level += random.standard_exponential()
        while piece + 1 < len(starts) and level >= before[piece + 1]:
            piece += 1
        if rates[piece] == 0:
            return n, level
        entry = starts[piece] + (level - before[piece]) / rates[piece]
        arm = int(np.rint((n + 1) * share) - np.rint(n * share))
        left, period = random.standard_exponential(), 0
        while period + 1 < len(periods):
            within = hazards[arm, period] * (periods[period + 1] - periods[period])
            if left < within:
                break
            left, period = left - within, period + 1
        failure = periods[period] + left / hazards[arm, period]
        limit = min(follow_up, random.standard_exponential() / dropout) if dropout else follow_up
        people[_ENTRY, n], people[_STAY, n], people[_TREATED, n] = entry, min(failure, limit), arm
        people[_EVENT, n] = entry + failure if failure < limit else np.inf
    return stop, level


@kernel
def _events_by(events: Array, time: float) -> int:
    count = 0
    for n in range(len(events)):
        count += events[n] <= time
    return count


@kernel
def _latest(times: Array, limit: float) -> float:
    latest = 0.0
    for n in range(len(times)):
        time = times[n] if times[n] <= limit else 0.0
        latest = time if time > latest else latest
    return latest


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
    random: np.random.Generator, course: Course, kinds: Array, targets: Array, most: int, out: Array
) -> bool:
    """Fill ``out`` (trials x looks x 7), or return false if a trial enrols more than ``most``.

    The seven are each arm's exposure and events, patients, time, and whether the target was missed.
    """
    people = np.empty((4, 1024))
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
                stop = min(count + wanted, course.cap)
                if stop > most:
                    return False
                if stop > people.shape[1]:
                    people = np.concatenate((people, np.empty((4, stop))), axis=1)
                count, level = _enrol(random, course, people, count, stop, level)
                closed = count < stop or count == course.cap
            missed = False
            if kind == BY_EVENTS:
                times = people[_EVENT, :count]
                if events < target:  # recruitment is over
                    last = _latest(times, 1e300)
                    events = _events_by(times, last)
                missed = events < target
                if missed:
                    time = _latest(people[_ENTRY, :count] + people[_STAY, :count], 1e300)
                else:
                    time = _time_of(times, int(target), time, seen, last, events)
                    seen = int(target)
            else:
                time = target if kind == BY_TIME else last
                time += course.follow_up if kind == AFTER_FOLLOW_UP else 0.0
            _record(people, count, time, out[trial, look])
            out[trial, look, 6] = missed
    return True
