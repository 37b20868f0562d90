"""A Goldilocks design on a timeline, against trials run one patient at a time."""

import functools

import numpy as np
import pytest
from scipy import special, stats

import bgsd

ENROLLED, RATES = [20, 30, 40], (0.3, 0.55)
SUCCESS, FUTILITY, CLOSING = 0.95, 0.1, 0.8
NODES, WEIGHTS = special.roots_legendre(30)  # exact for these polynomials
TIE = 1e-9


@functools.cache
def wins(sizes):
    """By each arm's events: whether treatment is likely enough to be higher, under uniform priors."""
    (control, i), (treatment, j) = ((n, np.arange(n + 1)[:, None]) for n in sizes)
    rate = (1 + NODES) / 2
    density = stats.beta.pdf(rate, 1 + i, 1 + control - i) * WEIGHTS / 2
    return density @ stats.beta.sf(rate, 1 + j, 1 + treatment - j).T > SUCCESS + TIE


@functools.cache
def forecast(now, later):
    events = np.arange(now + 1)[:, None]
    more = np.arange(later + 1) - events
    return stats.betabinom.pmf(more, later - now, 1 + events, 1 + now - events)


@functools.cache
def chances(now, later):
    return forecast(now[0], later[0]) @ wins(later) @ forecast(now[1], later[1]).T


def one_trial(entries, numbers, events, sizes, follow_up):
    """The look, success, a stop of enrolment, and the patients, events, enrolment and time at the end.

    The arrays are by patients who will have an outcome; ``numbers`` count the dropouts too.
    """
    for look, enrolled in enumerate(ENROLLED):
        now, everyone = entries[enrolled - 1], numbers[enrolled - 1]
        known = int(np.searchsorted(entries, now - follow_up))
        seen, is_last = tuple(events[known]), enrolled == ENROLLED[-1]
        if is_last or chances(sizes[known], sizes[enrolled])[seen] > CLOSING + TIE:
            final = tuple(events[enrolled])
            won = wins(sizes[enrolled])[final]
            return look, won, not is_last, enrolled, sum(final), everyone, now + follow_up
        if chances(sizes[known], sizes[-1])[seen] < FUTILITY - TIE:
            return look, False, False, known, sum(seen), everyone, now
    raise AssertionError


def patient_by_patient(allocation, timeline, time_of, trials):
    random, most = np.random.default_rng(17), ENROLLED[-1]
    treated = [round(n * allocation / (1 + allocation)) for n in range(most + 1)]
    sizes, arm = [(n - own, own) for n, own in enumerate(treated)], np.diff(treated)
    for _ in range(trials):
        arrivals = time_of(random.exponential(size=3 * most).cumsum())
        stays = np.flatnonzero(random.random(3 * most) >= timeline.dropout)[:most]
        events = np.zeros((most + 1, 2), int)
        events[np.arange(1, most + 1), arm] = random.random(most) < np.take(RATES, arm)
        yield one_trial(arrivals[stays], stays + 1, events.cumsum(0), sizes, timeline.follow_up)


@pytest.mark.parametrize(
    ("allocation", "timeline", "time_of"),
    [
        # The follow-up spans more than one look, and some drop out.
        (1, {"recruitment_rate": 3, "follow_up": 6, "dropout": 0.25}, lambda n: n / 3),
        (
            2,
            {"recruitment_rate": [{"from": 0, "rate": 1}, {"from": 15, "rate": 5}], "follow_up": 2},
            lambda n: np.minimum(n, 15 + (n - 15) / 5),
        ),
    ],
)
def test_a_goldilocks_design_on_a_timeline(allocation, timeline, time_of):
    study = bgsd.load(
        {
            "endpoint": {"type": "binary", "better": "higher"},
            "looks": {"enrolled": ENROLLED},
            "allocation": allocation,
            "efficacy": [{"probability": [None, None, SUCCESS]}],
            "predictive": {"futility_below": FUTILITY, "stop_enrolment_above": CLOSING},
            "scenarios": [{"name": "H1", "control": RATES[0], "treatment": RATES[1]}],
            "timeline": timeline,
        }
    )
    few, many = 20_000, 100_000
    found = study.evaluate(trials=many, seed=1)["H1"]
    trials = list(patient_by_patient(allocation, study.design.timeline, time_of, few))
    look, won, closed, patients, events, enrolled, time = np.array(trials, float).T
    at = look == np.arange(len(ENROLLED))[:, None]
    assert np.mean(closed * (1 - won)) > 0.02
    for key, values in {
        "efficacy_by_look": at * won,
        "futility_by_look": at * (1 - won),
        "enrolment_stop_by_look": at * closed,
        "reversal_by_look": at * closed * (1 - won),
        "expected_n": patients,
        "expected_events": events,
        "expected_enrolled": enrolled,
        "expected_duration": time,
    }.items():
        error = values.std(axis=-1) * np.sqrt(1 / few + 1 / many)
        assert np.all(np.abs(getattr(found, key) - values.mean(axis=-1)) <= 4 * error), key
