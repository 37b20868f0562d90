"""Looks, the checks on a design, and timelines against a patient-by-patient simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bgsd
from bgsd import Binary, Criterion, Design, InputError, Looks, Scenario, Timeline

LOWER = Binary(better="lower")


def design(looks=(100, 200), **options):
    return Design(LOWER, looks, **{"efficacy": Criterion(0.99)} | options)


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 1000), st.integers(1000, 10**7))
def test_equal_looks_match_integer_arithmetic(count, size):
    assert Looks.equal(count, size).at == tuple(-(-j * size // count) for j in range(1, count + 1))


def test_fractions_are_taken_as_typed():
    assert Looks.fractions([0.07, 0.55, 1], 100).at == (7, 55, 100)


def test_the_treatment_arm_is_rounded_half_to_even():
    assert design([1, 3, 5, 1267]).arm_sizes == ((1, 0), (1, 2), (3, 2), (633, 634))
    assert design([10, 14], allocation=3).arm_sizes == ((2, 8), (4, 10))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: design([200, 200]), "looks.*must increase"),
        (lambda: design([10**8]), "past the limit"),
        (lambda: design(range(1, 1002)), "past the limit of 1,000"),
        (lambda: Criterion(97.5), "97.5.*write 0.975"),
        (lambda: design(futility=Criterion([0.9, 0.9])), "futility.probability.*1 value"),
        (lambda: design(efficacy=Criterion(0.9, -5)), "margin.*write -0.05"),
        (lambda: Binary(better="less"), "endpoint.better.*lower, higher"),
        (lambda: bgsd.evaluate(design(), Scenario("s", 0.03, effect=-0.05)), "effect.*outside"),
        (lambda: Scenario("s", 0.3, 0.2, effect=0.1), "just one of"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("pieces", [[(0, 2.0)], [(0, 0.5), (40, 0.0), (50, 4.0)]])
def test_timeline_matches_recruiting_patient_by_patient(pieces):
    follow_up, dropout, looks, trials = 9.0, 0.2, [20, 45, 60], 20_000
    random = np.random.default_rng(1)
    starts, rates = np.array([*pieces, (1e4, 0)]).T
    expected_so_far = np.r_[0, np.cumsum(np.diff(starts) * rates[:-1])]
    entry = np.interp(random.exponential(size=(trials, 130)).cumsum(1), expected_so_far, starts)
    completers = (random.random(entry.shape) > dropout).cumsum(1)
    needed = np.column_stack([(completers < n).sum(1) for n in looks])
    times = np.take_along_axis(entry, needed, 1) + follow_up
    for look in range(3):
        only_here = [0 if k == look else None for k in range(3)]
        timeline = Timeline(pieces, follow_up, dropout)
        planned = design(looks, efficacy=Criterion(only_here), timeline=timeline)
        found = bgsd.evaluate(planned, Scenario("s", 0.3, 0.3))[0]
        enrolled = np.minimum((entry <= times[:, [look]]).sum(1), needed[:, -1] + 1)
        for value, sample in (
            (found.expected_duration, times[:, look]),
            (found.expected_enrolled, enrolled),
        ):
            assert value == pytest.approx(sample.mean(), abs=4 * sample.std() / np.sqrt(trials))


def test_a_design_gives_its_thresholds_by_look():
    design = Design(
        Binary(better="lower"),
        [50, 100, 150],
        efficacy=[Criterion([None, 1, 0.975]), Criterion(0.5, -0.05)],
        futility=Criterion(0.9),
    )
    assert design.thresholds() == (None, None, 0.975)
    assert design.thresholds("futility") == (0.9, 0.9)
    assert design.thresholds("equivalence") == (None, None, None)
    with pytest.raises(InputError, match="did you mean 'efficacy'"):
        design.thresholds("eficacy")
