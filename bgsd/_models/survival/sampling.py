"""Survival trials, simulated patient by patient, with only as many enrolled as the looks need.

Entries are the points of a Poisson process. A patient fails when the arm's cumulative hazard reaches a
unit exponential variate, unless dropout or the end of follow-up comes first. At a look, an arm is summed
up by its events and its time at risk, which are sufficient under a constant hazard.

A Weibull time of shape k is m (t / m)^(1 / k), where t is the exponential time and m the control median. That
keeps both the median and the hazard ratio.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, checkpoint, kernel
from bgsd._design import recruitment
from bgsd._design.looks import Look
from bgsd._design.plan import Setting
from bgsd._design.scenario import has_changing_effect
from bgsd._models.common.generators import fill_with_exponentials
from bgsd._models.common.posterior import SimulatedData
from bgsd._models.common.sampling import Sampler, SamplingModel, Slice, TrueParameters
from bgsd._models.estimate.sampling import NO_ARM
from bgsd._models.rates import against_goal
from bgsd._models.survival.endpoint import SurvivalParametrisation, dropout_hazard
from bgsd._models.survival.risk_sets import by_stay, cox_at
from bgsd._priors.mixture import Arm

_BY_PATIENTS, _BY_EVENTS, _BY_TIME, _AFTER_FOLLOW_UP = range(4)
_ENTRY, _STAY, _EVENT, _TREATED = range(4)


class _PatientFlow(NamedTuple):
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
    state: Array, flow: _PatientFlow, people: Array, count: int, stop: int, level: float
) -> tuple[int, float]:
    """Fill ``people`` up to ``stop``, unless recruitment ends; ``level`` is its cumulative rate."""
    starts, rates, before, _, _, periods, hazards, dropout, follow_up, shape = flow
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
    if shape != 1:
        median = math.log(2) / hazards[0, 0]
        for n in range(stop - count):
            events[n] = median * (events[n] / median) ** (1 / shape)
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
def _last_at_risk(flow: _PatientFlow, people: Array, count: int) -> float:
    """When the last patient fails, leaves, or passes the time after which the hazard stays 0."""
    horizons, latest = np.full(2, np.inf), 0.0
    for arm in range(2):
        period = len(flow.periods) - 1
        while period > 0 and flow.hazards[arm, period] == 0:
            horizons[arm], period = flow.periods[period], period - 1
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
def _simulate(
    state: Array, flow: _PatientFlow, kinds: Array, targets: Array, most: int, out: Array, cox: Any
) -> bool:
    """Fill ``out`` (trials x looks x 7), or return false if a trial enrols more than ``most``.

    The seven are each arm's exposure and events, patients, time, and whether the target was missed.
    ``cox`` (trials x looks x 2) takes Cox's estimate and its information. If it is ``None``, that
    code is not even compiled.
    """
    people = np.empty((4, 0))
    work, ratios = np.empty((3, 0), np.int64), np.empty(0)
    usual = np.zeros(len(kinds))  # patients by each look, so that one batch is mostly enough
    for trial in range(len(out)):
        count, level, time, seen, closed = 0, 0.0, 0.0, 0, False
        for look in range(len(kinds)):
            kind, target = kinds[look], targets[look]
            while True:
                last = people[_ENTRY, count - 1] if count else 0.0
                if kind == _BY_EVENTS:
                    events = _events_by(people[_EVENT, :count], last)
                    wanted = max(int(target) - events, count // 32 + 4) * (events < target)
                else:
                    wanted = (count // 16 + 8) * (last <= target)
                    wanted = wanted if kind == _BY_TIME else int(target) - count
                if closed or wanted <= 0:
                    break
                stop = count + wanted
                if kind in (_BY_EVENTS, _BY_TIME):
                    stop = max(stop, min(int(usual[look] + np.sqrt(usual[look])), most))
                stop = min(stop, flow.cap)
                if stop > most:
                    return False
                if stop > people.shape[1]:
                    people = np.concatenate((people, np.empty((4, stop))), axis=1)
                    people[_TREATED] = np.diff(np.rint(np.arange(people.shape[1] + 1) * flow.share))
                count, level = _enrol(state, flow, people, count, stop, level)
                closed = count < stop or count == flow.cap
            missed = False
            if kind == _BY_EVENTS:
                times = people[_EVENT, :count]
                if events < target:  # recruitment is over
                    last = _latest(times, 1e300)
                    events = _events_by(times, last)
                missed = events < target
                if missed:
                    time = _last_at_risk(flow, people, count)
                else:
                    time = _time_of(times, int(target), time, seen, last, events)
                    seen = int(target)
            else:
                time = target if kind == _BY_TIME else last
                time += flow.follow_up if kind == _AFTER_FOLLOW_UP else 0.0
            _record(people, count, time, out[trial, look])
            out[trial, look, 6] = missed
            usual[look] += (out[trial, look, 4] - usual[look]) / (trial + 1)
        if cox is not None:
            if len(ratios) < count + 2:
                work, ratios = np.empty((3, 2 * count + 2), np.int64), np.empty(2 * count + 2)
            time = 0.0
            for look in range(len(kinds)):
                time = max(time, out[trial, look, 5])
            order = work[0, : by_stay(people[_ENTRY, :count], people[_STAY, :count], time, work)]
            for look in range(len(kinds)):
                found = cox_at(people, count, order, out[trial, look, 5], ratios)
                cox[trial, look, 0], cox[trial, look, 1] = found
    return True


_LOOK_TYPES = {
    "patients": _BY_PATIENTS,
    "events": _BY_EVENTS,
    "time": _BY_TIME,
}


def patient_flow(
    setting: Setting, periods: Sequence[float], hazards: Array, shape: float = 1.0
) -> _PatientFlow:
    timeline = setting.timeline
    assert timeline is not None
    return _PatientFlow(
        *recruitment.flow(timeline, completers=False),
        timeline.patients or 2**62,
        setting.parts[1] / setting.parts.sum(),
        np.array([0.0, *periods]),
        hazards,
        dropout_hazard(timeline),
        timeline.follow_up or math.inf,
        shape,
    )


class SurvivalSampling(SamplingModel):
    default_trials = 100_000
    block_size = 4096
    _parametrisation: SurvivalParametrisation

    _fits_cox = False

    def _within_periods(self, truth: TrueParameters, ratio: float) -> float:
        """No average can lie beyond every period's hazard ratio."""
        control, treatment = self._parametrisation.hazards(truth.scenario)
        with np.errstate(all="ignore"):
            ratios = treatment / control
        return float(np.clip(ratio, np.nanmin(ratios), np.nanmax(ratios)))

    def _events(self, look: Look, truth: TrueParameters) -> float:
        """Expected events at a look, from a small simulation where they are not its target."""
        if self._setting.unit == "events":
            return look.at
        trials = next(self.sampler([look], truth)(np.random.Generator(np.random.SFC64(0)), 400))
        return max(round(trials.progress["events"].mean()), 1.0)

    def overall_effect(self, look: Look, truth: TrueParameters, null: float) -> float:
        """The ratio of the arms' events per exposure, pooled over a small simulation."""
        if not has_changing_effect(truth.scenario):
            return truth.effect
        random = np.random.Generator(np.random.SFC64(0))
        trials = next(self.sampler([look], truth)(random, 2000))
        exposures, events = np.sum([trials.control[:2], trials.treatment[:2]], axis=2).T
        with np.errstate(all="ignore"):
            rates = events / exposures
            if not self._setting.has_control:
                rates[0], events[0] = truth.control, np.inf
            pooled, error = rates[1] / rates[0], np.sqrt(np.sum(1 / events))
            if not abs(np.log(pooled / null)) > 4 * error:
                pooled = null
        return self._within_periods(truth, pooled)

    def effect_error(self, look: Look, truth: TrueParameters) -> float:
        ratio = self._setting.allocation
        if not self._setting.has_control:
            return 1 / math.sqrt(self._events(look, truth))
        return (1 + ratio) / math.sqrt(ratio * self._events(look, truth))

    def slice(self, look: Look, truth: TrueParameters, margins: Sequence[float]) -> Slice:
        """Exposure is taken to be in the allocation ratio."""
        events, allocation = self._events(look, truth), self._setting.allocation
        if not self._setting.has_control:
            return against_goal(events, truth.control, self._endpoint._contrast)

        def arms(position: Array) -> tuple[Arm, Arm]:
            odds = allocation * np.exp(position.clip(-30, 30))
            exposure = events / (1 + odds) / truth.control
            treated = Arm(allocation * exposure, events * odds / (1 + odds))
            return Arm(exposure, events / (1 + odds)), treated

        return Slice(arms, {"total_events": int(events)})

    def sampler(self, looks: Sequence[Look], truth: TrueParameters) -> Sampler:
        flow, targets = (
            patient_flow(
                self._setting,
                truth.scenario.change_times,
                self._parametrisation.hazards(truth.scenario),
                truth.scenario.shape,
            ),
            np.array([float(p.at) for p in looks]),
        )
        kinds = np.array(
            [_AFTER_FOLLOW_UP if p.waits else _LOOK_TYPES[self._setting.unit] for p in looks]
        )

        def sample(random: np.random.Generator, trials: int) -> Iterator[SimulatedData]:
            state = random.bit_generator.state["state"]["state"]
            out = np.empty((trials, len(looks), 7))
            cox = np.empty((trials, len(looks), 2)) if self._fits_cox else None
            for start in range(0, trials, 512):
                checkpoint()
                part = out[start : start + 512]
                fits = None if cox is None else cox[start : start + 512]
                if not _simulate(state, flow, kinds, targets, check.MAX_PATIENTS, part, fits):
                    problem = f"enrols more than {check.MAX_PATIENTS:,} patients by the last look"
                    hint = "are the hazards and the timeline in the same unit?"
                    raise InputError("scenario", truth.scenario.name, f"{problem}; {hint}")
            for index, look in enumerate(out.transpose(1, 2, 0)):
                control, treated, patients = look[[1, 3, 4]].astype(np.int32)
                progress = {"patients": patients, "events": control + treated}
                progress |= {"time": look[5].copy(), "unreached": look[6] > 0}
                arms = Arm(look[0].copy(), control), Arm(look[2].copy(), treated)
                if cox is not None:
                    arms = NO_ARM, Arm(cox[:, index, 1].copy(), cox[:, index, 0].copy())
                yield SimulatedData(*arms, progress)

        return sample
