"""CDISC's AVALU gives the unit of a time, which is converted to the study's."""

import pytest

import bgsd
from bgsd import InputError
from bgsd._study.data.arms import read_look

ARM = ["control", "treatment"] * 2
ROWS = {"arm": ARM, "AVAL": [365.25, 730.5, 1095.75, 1461], "event": 1}


def read(data, unit="months", endpoint=None, follow_up=0, **options):
    keys = {"endpoint": {"better": "lower"} | (endpoint or {"type": "survival", "model": "cox"})}
    keys |= {"looks": [4], "efficacy": [{"probability": 0.975}]}
    keys["timeline"] = {"recruitment_rate": 1, "unit": unit, "follow_up": follow_up}
    return read_look(
        bgsd.load(keys).design, None, data, {"columns": {"time": "AVAL"}} | options, ""
    )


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
    with pytest.raises(InputError, match="AVAL is in mixed units"):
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


def test_a_unit_in_doubt_is_refused():
    with pytest.raises(
        InputError, match="'Tage', and AVAL would be read as months.*--accept units"
    ):
        read(ROWS | {"AVALU": "Tage"})
    rows = {"arm": ARM, "t": ROWS["AVAL"], "event": 1, "AVALU": "days"}
    with pytest.raises(InputError, match="head it AVAL"):
        read(rows, columns={"time": "t"})
    assert exposures(read(rows, columns={"time": "t"}, accept="units")) == [1461, 2191.5]


@pytest.mark.parametrize(("exposure", "right"), [(12, [24, 48]), (1, [2, 4])])
def test_a_counts_exposure_is_in_the_unit_that_its_follow_up_implies(exposure, right):
    arms = {"arm": ARM[:2], "n": 2, "events": 3, "exposure": [730.5, 1461], "AVALU": "days"}
    endpoint = {"type": "count", "exposure": exposure}
    assert right == exposures(read(arms, endpoint=endpoint, follow_up=12, columns={}))
