"""Study files as people type and save them."""

import pytest
from helpers import STUDY, keys_of

import bgsd
from bgsd import InputError


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_as_people_type_it_is_the_clean_study(write, encoding):
    typed = STUDY.replace("\n", "\r\n")
    for clean, other in [
        ("0.975", "97.5%"),
        ("1000", "1e3"),
        ("allocation: 2", "Allocation: 2:1"),
        ("'null'", "null"),
        ("binary, better: lower", "Binary, BETTER: Lower"),
    ]:
        typed = typed.replace(clean, other)
    assert bgsd.load(write(typed, "typed.yaml", encoding)) == bgsd.load(write(STUDY))


@pytest.mark.parametrize(
    ("clean", "slip", "message"),
    [
        ("futility:", "futilty:", "line 7: futilty.*did you mean 'futility'"),
        ("allocation: 2", "looks: [5]", "line 4: looks.*twice"),
        ("0.975", "97.5", "line 6: efficacy.1.probability = 97.5.*write 0.975"),
        ("114, 1000", "1000, 114", "line 3: looks.*must increase"),
        ("114, 1000", "114, 1,000", "looks"),
        ("114, 1000", "1,200", "looks = '1,200': is ambiguous"),
        ("allocation: 2", r'prior: {samples: "data\0draws.csv"}', "forward slashes"),
        ("allocation: 2", r'prior: {samples: "C:\users\draws.csv"}', "forward slashes"),
        ("-0.1", "-0.4", r"line 11: scenarios.2.effect = -0.4.*outside \[0, 1\]"),
        (", better: lower", "", "endpoint.better: is missing"),
        ("1000", "1e9", "past the limit"),
        (
            "allocation: 2",
            "prior: {family: beta, a: [1, 2], b: 1, weight: [0.5, 0.4]}",
            "prior.weight.*0.9",
        ),
        ("allocation: 2", "prior: {family: beta, a: 1, b: 1, sd: 2}", "prior.sd.*does not belong"),
        ("allocation: 2", "prior: " + "[" * 500 + "]" * 500, "nested past the limit"),
        ("allocation: 2", "prior: &loop [*loop, *loop]", "expands past the limit"),
        ("allocation: 2", "version: 3", "upgrade"),
    ],
)
def test_a_slip_in_a_study_is_named(write, clean, slip, message):
    with pytest.raises(InputError, match=f"study.yaml.*{message}"):
        bgsd.load(write(STUDY.replace(clean, slip)))


def test_utf_16_with_no_mark_is_named_as_the_cause(write):
    with pytest.raises(InputError, match="UTF-16 with no mark"):
        bgsd.load(write(STUDY, encoding="utf-16-be"))


def test_looks_with_no_spaces_and_several_merges_are_read(write):
    scenarios = (
        "  - &a {name: a, control: 0.3, effect: 0}\n  - &b {name: b, control: 0.4, effect: -0.1}\n"
    )
    text = STUDY.replace("114, 1000", "50,100,200") + scenarios + "  - {<<: [*b, *a], name: c}\n"
    study = bgsd.load(write(text))
    assert study.design.looks.at == (50, 100, 200) and study.scenarios[-1].control == 0.4


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("normal", {"endpoint": {"type": "normal", "better": "lower"}}, "endpoint.sd: is needed"),
        ("normal", {"looks": {"events": [10, 20]}}, "looks are by patients"),
        (
            "normal",
            {"endpoint": {"type": "normal", "better": "lower", "sd": 1, "exposure": 2}},
            "does not apply",
        ),
        (
            "normal",
            {"timeline": {"recruitment_rate": 1, "dropout_hazard": 0.1}},
            "is for a survival",
        ),
        (
            "normal_unknown_sd",
            {"scenarios": [{"name": "a", "control": 0, "effect": 0}]},
            "scenarios.1.sd",
        ),
        ("count", {"prior": {"family": "beta", "a": 1, "b": 1}}, "use a gamma"),
        ("count", {"prior": {"family": "gamma", "shape": 1}}, "rate: is needed"),
        (
            "count",
            {"prior": {"historical": {"n": 9, "events": 3, "power": 1}}},
            "exposure: is missing",
        ),
        (
            "count",
            {"scenarios": [{"name": "a", "control_median": 3, "effect": 1}]},
            "does not apply",
        ),
        ("binary", {"calibrate": {"alpha": 0.025, "control_range": [15, 50]}}, "write 0.15"),
        ("count", {"calibrate": {"alpha": 0.025, "control_range": [-1, 5]}}, "at least 0"),
        ("survival", {"timeline": None}, "timeline: is needed"),
        (
            "survival",
            {"timeline": {"recruitment_rate": 1, "dropout": 0.1}},
            "or use dropout_hazard",
        ),
        ("survival", {"looks": {"time": [3, "x"]}}, "looks.time.2"),
        (
            "survival",
            {"looks": [100], "timeline": {"recruitment_rate": 1, "patients": 50}},
            "is fewer than",
        ),
        ("survival", {"scenarios": [{"name": "a", "control": 0, "effect": 1}]}, "must be above 0"),
        (
            "survival",
            {"scenarios": [{"name": "a", "control": 1, "effect": [1, 0.5]}]},
            "change_times",
        ),
    ],
)
def test_a_slip_is_named(name, changes, message):
    with pytest.raises(InputError, match=message):
        bgsd.load(keys_of(name, **changes))
