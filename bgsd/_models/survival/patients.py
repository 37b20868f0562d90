"""Survival trials, simulated patient by patient, with only as many enrolled as the looks need.

Entries are the points of a Poisson process. A patient fails when the arm's cumulative hazard reaches a
unit exponential variate, unless dropout or the end of follow-up comes first. At a look, an arm is summed
up by its events and its time at risk, which are sufficient under a constant hazard.

A Weibull time of shape k is m (t / m)^(1 / k), where t is the exponential time and m the control median. That
keeps both the median and the hazard ratio.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bgsd._base.checks import MAX_PATIENTS, InputError
from bgsd._base.runtime import Array, checkpoint, inner, loops
from bgsd._models.common.generators import Exponentials, exponentials, take

_BY_PATIENTS, _BY_EVENTS, _BY_TIME, _AFTER_FOLLOW_UP = range(4)
LOOK_TYPES = {
    "patients": _BY_PATIENTS,
    "events": _BY_EVENTS,
    "time": _BY_TIME,
    "follow-up": _AFTER_FOLLOW_UP,
}
_PADDING = 32  # patients who never enter round a trial up to this, to make its loops vectors
# Room for patients: in one trial, in several that are kept, and at most. None is a power of two.
_ROOM_FOR_ONE, _ROOM_FOR_SEVERAL, _MOST_ROOM = 65 * 64, 513 * 64, 2 * MAX_PATIENTS + 128
_RUN = 512  # trials that learn from each other how many patients to draw; seeded results rest on it
_PAUSE = 2**22  # patients drawn before Ctrl-C gets its chance
_NO_ROOM, _TOO_MANY = -1, -2


class PatientFlow(NamedTuple):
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
    shape: float  # of Weibull times, whose median on control is ln 2 over its hazard


class _Patients(NamedTuple):
    """In order of entry."""

    entries: Array
    stays: Array  # time at risk, once it is over
    events: Array  # in calendar time, or infinite
    arms: Array  # 1 if treated


@inner
def _padded(count: int) -> int:
    return (count + _PADDING - 1) & -_PADDING


@inner
def _failure(cumulative: float, periods: Array, hazards: Array) -> float:
    """When a piecewise hazard reaches this cumulative value."""
    for period in range(len(periods) - 1):
        within = hazards[period] * (periods[period + 1] - periods[period])
        if cumulative < within:
            return periods[period] + cumulative / hazards[period]
        cumulative -= within
    return periods[-1] + cumulative / hazards[-1]


@inner
def _accumulate(gaps: Array, level: float, totals: Array) -> None:
    """Running totals from ``level``, by pairs, since each addition must wait for the last."""
    for n in range(len(gaps) // 2):
        one, other = np.uint64(2 * n), np.uint64(2 * n + 1)
        gap = gaps[one]
        totals[one] = level + gap
        totals[other] = level = level + (gap + gaps[other])
    if len(gaps) % 2:
        totals[len(gaps) - 1] = level + gaps[-1]


@inner
def _enter(flow: PatientFlow, levels: Array, count: int) -> int:
    """Turn cumulative rates of recruitment into times. Returns how many come before it ends."""
    first = 0
    for piece in range(len(flow.starts)):
        stop, span = count, _padded(count - first)
        if piece + 1 < len(flow.starts) and levels[count - 1] >= flow.before[piece + 1]:
            stop = first
            while levels[stop] < flow.before[piece + 1]:
                stop += 1
            span = stop - first
        if stop > first and not flow.rates[piece]:
            break
        start, passed, gap = flow.starts[piece], flow.before[piece], 1 / flow.rates[piece]
        own, first = levels[first:], stop
        for n in range(span):
            own[np.uint64(n)] = start + (own[np.uint64(n)] - passed) * gap
        if stop == count:
            break
    return first


@inner
def _enrol(
    stream: Exponentials, flow: PatientFlow, people: _Patients, count: int, stop: int, level: float
) -> tuple[int, float]:
    """Fill ``people`` up to ``stop``, unless recruitment ends; ``level`` is its cumulative rate."""
    _, _, _, _, _, periods, hazards, dropout, follow_up, shape = flow
    entries, stays = people.entries[count:], people.stays[count:]
    events, arms, wanted = people.events[count:], people.arms[count:], stop - count
    gaps = stream.drawn[take(stream, wanted * (3 if dropout else 2)) :]
    failures, dropouts = gaps[wanted:], gaps[2 * wanted :]
    _accumulate(gaps[:wanted], level, entries)
    level = entries[wanted - 1]
    entered, mean_stay = _enter(flow, entries, wanted), 1 / dropout
    control, treated = 1 / hazards[0, 0], 1 / hazards[1, 0]
    if len(periods) > 1 or shape != 1:
        median, control, treated = math.log(2) * control, 1.0, 1.0
        for n in range(entered):
            failure = _failure(failures[n], periods, hazards[int(arms[n])])
            failures[n] = failure if shape == 1 else median * (failure / median) ** (1 / shape)
    for n in range(_padded(entered)):
        failure = failures[n] * (treated if arms[n] else control)
        limit = dropouts[n] * mean_stay if dropout else follow_up
        limit = limit if limit < follow_up else follow_up
        stays[n] = failure if failure < limit else limit
        events[n] = entries[n] + failure if failure < limit else np.inf
    entries, events = people.entries[count + entered :], people.events[count + entered :]
    for n in range(_PADDING):
        entries[n] = events[n] = np.inf
    return count + entered, level


@inner
def _events_by(events: Array, time: float) -> int:
    count = 0
    for n in range(len(events)):
        count += events[n] <= time
    return count


@inner
def _latest(times: Array, limit: float) -> float:
    """Compared as integers, which order as positive floats do, so that the loop vectorises."""
    top, latest = np.float64(limit).view(np.int64), 0
    for n in range(len(times)):
        bits = int(np.float64(times[n]).view(np.int64))
        latest = max(latest, bits if bits <= top else 0)
    return np.int64(latest).view(np.float64)


@inner
def _earliest(times: Array, limit: float) -> float:
    """Of those after the limit."""
    start, wait = np.float64(limit).view(np.uint64) + np.uint64(1), np.uint64(2**63)
    for n in range(len(times)):
        wait = min(wait, np.float64(times[n]).view(np.uint64) - start)
    return np.uint64(start + wait).view(np.float64)


@inner
def _time_of(events: Array, target: int, low: float, below: int, high: float, above: int) -> float:
    """When event number ``target`` occurs, given the events by an earlier and a later time."""
    for step in range(300):  # ties never separate
        if above == target or below >= target:
            return _latest(events, high if below < target else low)
        if below == target - 1:
            return _earliest(events, low)
        share = 0.5 if step % 4 == 3 else (target - below + 0.5) / (above - below + 1)
        middle = low + share * (high - low)
        count = _events_by(events, middle)
        if count < target:
            low, below = middle, count
        else:
            high, above = middle, count
    return _latest(events, high)


@inner
def _last_at_risk(flow: PatientFlow, people: _Patients, count: int) -> float:
    """When the last patient fails, leaves, or passes the time after which the hazard stays 0."""
    latest = 0.0
    for arm in range(2):
        horizon, period = np.inf, len(flow.periods) - 1
        while period > 0 and flow.hazards[arm, period] == 0:
            horizon, period = flow.periods[period], period - 1
        for n in range(count):
            if people.arms[n] == arm:
                latest = max(latest, people.entries[n] + min(people.stays[n], horizon))
    return latest


@inner
def _record(people: _Patients, count: int, time: float, out: Array) -> None:
    entries, stays, events, arms = people
    control = treated = all_events = treated_events = enrolled = 0.0
    for n in range(_padded(count)):
        since = time - entries[n]
        exposure = stays[n] if stays[n] < since else since
        exposure = exposure if exposure > 0 else 0.0
        event = 1.0 if events[n] <= time else 0.0
        control, treated = control + exposure * (1 - arms[n]), treated + exposure * arms[n]
        all_events, treated_events = all_events + event, treated_events + event * arms[n]
        enrolled += 1.0 if since >= 0 else 0.0
    out[0], out[1], out[2], out[3] = control, all_events - treated_events, treated, treated_events
    out[4], out[5] = enrolled, time


@inner
def _trial(
    stream: Exponentials,
    flow: PatientFlow,
    kinds: Array,
    targets: Array,
    usual: Array,
    people: _Patients,
    out: Array,
) -> int:
    """Returns the patients drawn. With the ``usual`` number by each look, one batch is mostly enough."""
    count, level, closed, times = 0, 0.0, False, people.events[:0]
    time, seen, last, events = 0.0, 0, 0.0, 0  # the events by the latest look, and the latest entry
    for look in range(len(kinds)):
        kind, target = kinds[look], targets[look]
        while True:
            if kind == _BY_EVENTS:
                wanted = max(int(target) - events, count // 32 + 4) * (events < target)
            else:
                wanted = (count // 16 + 8) * (last <= target)
                wanted = wanted if kind == _BY_TIME else int(target) - count
            if closed or wanted <= 0:
                break
            stop = count + wanted
            if kind in (_BY_EVENTS, _BY_TIME):
                stop = max(stop, min(int(usual[look] + math.sqrt(usual[look])), MAX_PATIENTS))
            stop = min(stop, flow.cap)
            if stop > min(MAX_PATIENTS, len(people.entries) - _PADDING):
                return _TOO_MANY if stop > MAX_PATIENTS else _NO_ROOM
            count, level = _enrol(stream, flow, people, count, stop, level)
            closed = count < stop or count == flow.cap
            last = people.entries[count - 1] if count else 0.0
            times = people.events[: _padded(count)]
            events = _events_by(times, last) if kind == _BY_EVENTS else 0
        missed = False
        if kind == _BY_EVENTS:
            if events < target:  # recruitment is over
                last = _latest(times, 1e300)
                events = _events_by(times, last)
            missed = events < target
            if missed:
                time = _last_at_risk(flow, people, count)
            else:
                time = _time_of(times, int(target), time, seen, last, events)
        else:
            time = target if kind == _BY_TIME else last
            time += flow.follow_up if kind == _AFTER_FOLLOW_UP else 0.0
        _record(people, count, time, out[look])
        out[look, 6], seen = missed, int(out[look, 1] + out[look, 3])
    return count


@loops
def _trials(
    stream: Exponentials,
    flow: PatientFlow,
    kinds: Array,
    targets: Array,
    usual: Array,
    rows: Array,
    keeps: bool,
    first: int,
    places: Array,
    out: Array,
) -> int:
    """From the ``first``, until a pause is due or half of ``rows`` is kept. Returns the next trial."""
    drawn = 0
    for trial in range(first, out.shape[2]):
        if drawn > (rows.shape[1] // 2 if keeps else _PAUSE):
            return trial
        if trial % _RUN == 0:
            for look in range(len(kinds)):
                usual[look] = 0
        place = drawn * keeps
        people = _Patients(rows[0, place:], rows[1, place:], rows[2, place:], rows[3])
        count = _trial(stream, flow, kinds, targets, usual, people, out[:, :, trial])
        if count < 0:
            return count
        for look in range(len(kinds)):
            usual[look] += (out[look, 4, trial] - usual[look]) / (trial % _RUN + 1)
        places[trial, 0], places[trial, 1] = place, place + count
        drawn += _padded(count)
    return out.shape[2]


def _room_for(patients: int, share: float) -> Array:
    """Each row starts on a line of the processor's cache, which halves the cost of reading it."""
    memory = np.zeros(4 * patients + 8)
    rows = memory[-memory.ctypes.data % 64 // 8 :][: 4 * patients].reshape(4, patients)
    rows[3] = np.diff(np.rint(np.arange(patients + 1) * share))
    return rows


def simulate(
    state: Array,
    flow: PatientFlow,
    kinds: Array,
    targets: Array,
    trials: int,
    scenario: str,
    keeper: Callable[[Array, Array, slice, Array], None] | None = None,
) -> Array:
    """By look, seven rows of trials: each arm's exposure and events, patients, time and a missed target.

    A ``keeper`` is shown each few trials: their patients, in rows as in `_Patients`, where each
    trial's begin and end, which trials they are, and the times of their looks.
    """
    # Rows whose length is a power of two would all compete for one place in the processor's cache.
    out = np.empty((len(kinds), 7, trials + 8))[:, :, :trials]
    usual, places = np.zeros(len(kinds)), np.empty((trials, 2), np.int64)
    room, done = _ROOM_FOR_SEVERAL if keeper else _ROOM_FOR_ONE, 0
    while done < trials:
        checkpoint()
        if not done:
            rows, stream = _room_for(room, flow.share), exponentials(state, 3 * room)
        stop = _trials(stream, flow, kinds, targets, usual, rows, bool(keeper), done, places, out)
        if stop == _TOO_MANY:
            problem = f"enrols more than {MAX_PATIENTS:,} patients by the last look"
            hint = "are the hazards and the timeline in the same unit?"
            raise InputError("scenario", scenario, f"{problem}; {hint}")
        if stop == _NO_ROOM:  # the stream cannot go back by one trial, so all begin again
            room, stop = min(4 * room, _MOST_ROOM), 0
        elif keeper:
            keeper(rows, places[done:stop], slice(done, stop), out[:, 5, done:stop])
        done = stop
    return out
