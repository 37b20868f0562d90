"""CDISC's AVALU gives the unit of a time, which is converted to the study's."""

from contextlib import nullcontext

import pytest

import bgsd
from bgsd import InputError
from bgsd._study.data.arms import read_looks

ARM = ["control", "treatment"] * 2
ROWS = {"arm": ARM, "AVAL": [365.25, 730.5, 1095.75, 1461], "event": 1}


def read(data, unit="months", endpoint=None, follow_up=0, options_unit=None, **options):
    keys = {"endpoint": {"better": "lower"} | (endpoint or {"type": "survival", "model": "cox"})}
    keys |= {"looks": [4], "efficacy": [{"probability": 0.975}]}
    keys["timeline"] = {"recruitment_rate": 1, "unit": unit, "follow_up": follow_up}
    options = {"columns": {"time": "AVAL"}, "unit": options_unit} | options
    return read_looks(bgsd.load(keys).design, None, [data], options)[0]


def exposures(found):
    return pytest.approx([own["exposure"] for own in found.arms.values()])


@pytest.mark.parametrize(
    ("given", "unit", "per_day"),
    [("DAYS", "months", 12 / 365.25), ("Day", "Year", 1 / 365.25), ("week(s)", "DAYS", 7)],
)
def test_times_are_converted_and_the_account_says_so(given, unit, per_day):
    found = read(ROWS | {"AVALU": given}, unit)
    assert [1461 * per_day, 2191.5 * per_day] == exposures(found)
    assert found.estimate == read(ROWS).estimate
    assert "AVAL is converted from" in found.account["notes"][0]


def test_each_row_has_its_own_unit_and_a_row_with_no_time_needs_none():
    rows = {"arm": [*ARM, "control"], "AVAL": [365.25, 24, 3, 4, None], "event": [1] * 4 + [None]}
    assert exposures(read(rows | {"AVALU": ["days", "months", "years", "years", ""]})) == [48, 72]


@pytest.mark.parametrize(
    ("other", "unit"), [("hours", "months"), ("", "months"), ("weeks", "time units")]
)
def test_mixed_units_that_cannot_be_converted_are_refused(other, unit):
    with pytest.raises(InputError, match="AVAL:? is in mixed units"):
        read(ROWS | {"AVALU": ["days"] * 3 + [other]}, unit)


@pytest.mark.parametrize(
    ("more", "unit", "options", "notes"),
    [
        ({"AVALU": "Month"}, "months", {}, 0),
        ({"AVALU": ""}, "months", {}, 0),
        ({"AVALU": "days"}, "time units", {}, 1),
        ({"AVALU": "days", "t": ROWS["AVAL"]}, "months", {"columns": {"time": "t"}}, 0),
    ],
)
def test_otherwise_times_stand(more, unit, options, notes):
    found = read(ROWS | more, unit, **options)
    assert exposures(found) == [1461, 2191.5] and len(found.account["notes"]) == notes


def test_a_unit_in_doubt_is_refused_until_the_option_gives_it():
    other = {"arm": ARM, "t": ROWS["AVAL"], "event": 1, "AVALU": "days"}
    for rows, columns in ((ROWS | {"AVALU": "Tage"}, {"time": "AVAL"}), (other, {"time": "t"})):
        with pytest.raises(InputError, match="with --unit.*--accept units"):
            read(rows, columns=columns)
        assert exposures(read(rows, columns=columns, options_unit="Days")) == [48, 72]
    with pytest.raises(InputError, match="has 'days', and --unit says weeks"):
        read(ROWS | {"AVALU": "days"}, options_unit="weeks")


@pytest.mark.parametrize(("exposure", "right"), [(12, [24, 48]), (1, [2, 4]), (2, [4, 8])])
def test_a_counts_exposure_is_in_the_unit_that_its_follow_up_implies(exposure, right):
    arms = {"arm": ARM[:2], "n": 2, "events": 3, "exposure": [730.5, 1461], "AVALU": "days"}
    endpoint = {"type": "count", "exposure": exposure}
    assert right == exposures(read(arms, endpoint=endpoint, follow_up=12, columns={}))


@pytest.mark.parametrize(
    ("keys", "is_needed"),
    [
        ({}, False),
        ({"prior": {"effect": {"family": "log_normal", "mean": 0, "sd": 1}}}, False),
        ({"prior": {"family": "gamma", "shape": 1, "rate": 1}}, True),
        ({"predictive": {"futility_below": 0.1}}, True),
    ],
)
def test_the_unit_is_needed_only_where_the_decision_depends_on_it(keys, is_needed):
    keys = keys | {"endpoint": {"type": "survival", "model": "exponential", "better": "lower"}}
    keys |= {"looks": {"events": [4, 8]}, "efficacy": {"probability": 0.975}}
    design = bgsd.load(keys | {"timeline": {"recruitment_rate": 1, "unit": "months"}}).design
    rows = {"arm": ARM, "time": 3, "event": 1}
    with pytest.raises(InputError, match="has no unit") if is_needed else nullcontext():
        assert exposures(read_looks(design, None, [rows], {})[0]) == [6, 6]
    assert exposures(read_looks(design, None, [rows], {"unit": "years"})[0]) == [72, 72]
