"""Cox's estimate for two groups (Cox, 1972), from the patients at risk at each event.

With r_j the treated patients at risk for each control at event j, and d the events that are treated, the
score for the log hazard ratio b is d - sum p_j and the information is sum p_j (1 - p_j), where
p_j = r_j e^b / (1 + r_j e^b). An event with an empty arm says nothing. If all the others fall in one arm, the
root is infinite, and the score over the information at b = 0 stands in for it.

Under Efron's rule (1977), the k-th of m tied events, from 0, sees k / m of each tied patient as gone.
"""

import math

import numpy as np

from bgsd._base.runtime import Array, kernel


@kernel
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


@kernel
def by_stay(entries: Array, stays: Array, time: float, work: Array) -> int:
    """Put in ``work[0]`` the patients who have left by this time, longest stay first. Returns how many.

    They go into as many buckets as there are patients, and an insertion sort then has little to do.
    """
    order, buckets, starts = work[0], work[1], work[2]
    count, total = 0, 1e-300
    for n in range(len(entries)):
        has_left = entries[n] + stays[n] <= time
        count, total = count + has_left, total + (stays[n] if has_left else 0.0)
    mean = total / max(count, 1)
    for bucket in range(count + 2):
        starts[bucket] = 0
    for n in range(len(entries)):
        if entries[n] + stays[n] <= time:
            buckets[n] = int(count * mean / (mean + stays[n]))
            starts[buckets[n] + 1] += 1
    for bucket in range(count + 1):
        starts[bucket + 1] += starts[bucket]
    for n in range(len(entries)):
        if entries[n] + stays[n] <= time:
            order[starts[buckets[n]]] = n
            starts[buckets[n]] += 1
    for k in range(1, count):
        patient, place = order[k], k
        while place and stays[order[place - 1]] < stays[patient]:
            order[place], place = order[place - 1], place - 1
        order[place] = patient
    return count


@kernel
def cox_at(
    people: Array, count: int, order: Array, time: float, ratios: Array
) -> tuple[float, float]:
    """The estimate at a look, from rows of entries, stays, times of events and arms.

    Going back from the longest time at risk, patients join the risk set: those who have left, in the
    ``order`` of `by_stay`, merged with those still followed, who are in order of entry already.
    """
    entries, stays, events, arms = people[0], people[1], people[2], people[3]
    at_risk = treated_at_risk = treated = 0.0
    followed = informative = 0
    for patient in order:
        if entries[patient] + stays[patient] > time:
            continue
        at_risk, treated_at_risk = at_risk + 1, treated_at_risk + arms[patient]
        if events[patient] > time:
            continue
        while followed < count and entries[followed] <= time - stays[patient]:
            is_in = 1.0 if entries[followed] + stays[followed] > time else 0.0
            at_risk, treated_at_risk = at_risk + is_in, treated_at_risk + is_in * arms[followed]
            followed += 1
        if 0 < treated_at_risk < at_risk:
            ratios[informative] = treated_at_risk / (at_risk - treated_at_risk)
            treated, informative = treated + arms[patient], informative + 1
    return cox_estimate(ratios[:informative], treated)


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
