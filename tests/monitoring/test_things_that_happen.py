"""Skipped looks, overruled stops, late data, mistaken files, and the committee's report."""

import json

import pytest
from helpers import ROOT, command
from hypothesis import given, settings
from hypothesis import strategies as st
from pypdf import PdfReader

import bgsd
from bgsd import DesignWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

KEYS = {
    "endpoint": {"type": "binary", "better": "higher", "goal": 0.2},
    "looks": [20, 40, 60],
    "efficacy": {"probability": [0.9995, 0.99, 0.985]},
    "futility": {"probability": 0.7},
    "scenarios": [{"name": "H0", "treatment": 0.2}, {"name": "H1", "treatment": 0.4}],
    "calibrate": {"alpha": 0.05, "boundary": {"spending": "pocock"}},
}
GOLDILOCKS = {
    "looks": {"enrolled": [30, 45, 60], "with_outcome": [20, 35, 60]},
    "efficacy": {"probability": [None, None, 0.985]},
    "futility": None,
    "predictive": {"stop_enrolment_above": 0.8},
}


def monitored(*rows, numbers=None, last=False, **changes):
    data = [[dict(zip(("n", "events", "pending"), own, strict=False))] for own in rows]
    return bgsd.load(KEYS | changes).monitor(data, numbers, last=last)


def kinds(found):
    return found.to_frame().kind.tolist()


def planned_error(**changes):
    return bgsd.load(KEYS | changes).evaluate().verdict.errors[0].bound


def test_a_skipped_look_spends_nothing():
    found = monitored((22, 6), (58, 17), numbers=[1, 3])
    expected = planned_error(looks=[22, 58], efficacy={"probability": [0.9995, 0.985]})
    assert (found.has_ended, found.type1_error) == (True, pytest.approx(expected))
    assert monitored((22, 6), (58, 17), last=True).to_frame().equals(found.to_frame())


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(st.lists(st.integers(5, 59), min_size=1, max_size=4, unique=True), st.integers(60, 75))
def test_a_threshold_depends_on_earlier_sizes_alone(interim, end):
    sizes = [*sorted(interim), end]
    whole = monitored(*((n, n // 5) for n in sizes), off_plan="respend", futility=None)
    part = monitored(*((n, 0) for n in sizes[:-1]), off_plan="respend", futility=None)
    thresholds = [[own["threshold"] for own in each.to_dict()["looks"]] for each in (whole, part)]
    assert thresholds[0][:-1] == thresholds[1]
    assert whole.has_ended and whole.type1_error <= 0.05 and part.type1_error <= 0.05


def test_only_a_stop_that_does_not_bind_can_be_overruled():
    rows = (20, 1), (40, 12), (60, 21)
    found = monitored(*rows)
    assert (kinds(found), found.decision) == (["overruled", "look", "look"], "efficacy")
    for stopped in (monitored(*rows, binding=True), monitored(*rows, numbers=[1, 1, 1])):
        assert (kinds(stopped), stopped.decision) == (["look", "overrun", "overrun"], "futility")


@pytest.mark.parametrize("off_plan", ["keep", "respend"])
def test_an_overrun_changes_nothing_and_a_reversal_is_a_warning(off_plan):
    stopped = monitored((20, 12), off_plan=off_plan)
    with pytest.warns(DesignWarning, match="overrun.*would give no efficacy"):
        found = monitored((20, 12), (45, 12), off_plan=off_plan)
    for key in ("decision", "type1_error", "adjusted"):
        assert getattr(found, key) == getattr(stopped, key)
    assert "the decision stands" in repr(found)


def test_a_stop_of_enrolment_is_followed_up_or_overruled():
    waiting = monitored((20, 10, 10), **GOLDILOCKS)
    assert (waiting.decision, waiting.has_ended, waiting.adjusted) == (
        "stop_enrolment",
        False,
        None,
    )
    assert waiting.type1_error == pytest.approx(planned_error(**GOLDILOCKS))
    success, failure = (monitored((20, 10, 10), (30, events), **GOLDILOCKS) for events in (14, 10))
    assert (kinds(success), success.decision, failure.decision) == (
        ["look", "follow_up"],
        "efficacy",
        "no_efficacy",
    )
    assert success.adjusted["p_value"] < waiting.type1_error < failure.adjusted["p_value"]
    with pytest.warns(DesignWarning, match="stop of enrolment at look 1 is taken as overruled"):
        found = monitored((20, 10, 10), (35, 11, 10), **GOLDILOCKS)
    assert found.type1_error == pytest.approx(
        planned_error(**GOLDILOCKS | {"predictive": {"stop_enrolment_above": [None, 0.8]}})
    )


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([(40, 9), (20, 5)], {}, "table 2.*no later than table 1.*40 to 20"),
        ([(20, 5), (20, 5)], {}, "same data as table 1"),
        ([(20, 5), (40, 9)], {"numbers": [1]}, "needs 2 values"),
        ([(20, 5), (40, 9)], {"numbers": [2, 1]}, "must not fall"),
        ([(20, 5), (40, 9)], {"numbers": [1, 1]}, "did not stop"),
        ([(20, 5), (40, 9)], {"numbers": [1, 4]}, "looks = 4"),
        ([(0, 0)], {}, "no outcome yet"),
        ([(20, 5)], {"off_plan": "respend", "calibrate": None}, "off_plan.*calibrate.alpha"),
        ([(20, 5)], {"off_plan": "spend"}, "off_plan.*respend"),
    ],
)
def test_mistakes_are_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        monitored(*rows, **options)


def test_a_count_that_falls_is_a_warning():
    with pytest.warns(DesignWarning, match="events on treatment from 9 to 8"):
        assert monitored((20, 9), (40, 8)).decision == "continue"


def test_analyse_under_respending_takes_only_the_first_look(tmp_path):
    bgsd.load(KEYS | {"off_plan": "respend"}).calibrate().study.save(tmp_path / "study.yaml")
    study, rows = bgsd.load(tmp_path / "study.yaml"), [{"n": 24, "events": 10}]
    first = study.analyse(rows, 1).to_dict()["efficacy"]
    assert first == study.monitor([rows]).looks[0].to_dict()["efficacy"]
    with pytest.raises(InputError, match="monitor"):
        study.analyse(rows, 2)


def test_an_unplanned_final_analysis_is_a_warning_with_its_error():
    with pytest.warns(DesignWarning, match="final analysis was not planned"):
        found = bgsd.load(KEYS).analyse([{"n": 48, "events": 17}], final=True)
    assert found.type1_error == pytest.approx(planned_error(looks=[20, 40, 48]))


def test_a_study_that_gives_too_little_still_gets_the_rest():
    found = monitored((20, 12), scenarios=None, calibrate=None)
    assert (found.alpha_met, found.adjusted["level"]) == (None, 0.95)
    assert found.type1_error == pytest.approx(planned_error())  # one arm's null is its goal


def test_the_command_writes_json_a_figure_and_a_short_report(tmp_path):
    files = [
        ROOT / "examples/monitoring.yaml",
        *sorted(ROOT.glob("examples/monitoring_look_*.csv")),
    ]
    (tmp_path / "renamed.csv").write_text(files[1].read_text().replace("events", "relapses"))
    done = command("monitor", *files, "--json", "--plot", "path", cwd=tmp_path)
    assert json.loads(done.stdout)["decision"] == "efficacy" and (tmp_path / "path.svg").exists()
    done = command(
        "monitor",
        files[0],
        "renamed.csv",
        "--events-column",
        "relapses",
        "--out",
        "dmc",
        cwd=tmp_path,
    )
    pages = PdfReader(tmp_path / "dmc/report.pdf").pages
    assert len(pages) <= 3 and "Decision at look 1, with 337 patients" in pages[0].extract_text()
    assert command("verify", "dmc", cwd=tmp_path).returncode == 0
    assert (
        "another kind of report" in command("report", files[0], "--out", "dmc", cwd=tmp_path).stderr
    )


def test_looks_by_enrolment_take_the_numbers_that_were_pending():
    keys = {
        "endpoint": {"type": "normal", "better": "higher", "sd": 2, "goal": 0, "model": "known_sd"},
        "efficacy": {"probability": [None, 0.975]},
        "predictive": {"stop_enrolment_above": 0.9},
        "scenarios": [{"name": "H0", "effect": 0}],
    }
    timeline = {
        "timeline": {"recruitment_rate": 4, "follow_up": 1},
        "looks": {"enrolled": [24, 48]},
    }
    as_it_fell = {"looks": {"enrolled": [26, 48], "with_outcome": [19, 48]}}
    rows = [[{"n": 19, "mean": 0.5, "pending": 7}]]
    first, second = (bgsd.load(keys | own).monitor(rows) for own in (timeline, as_it_fell))
    assert first.conditional_power == pytest.approx(second.conditional_power)
    assert first.type1_error == pytest.approx(
        bgsd.load(keys | as_it_fell).evaluate()[0].efficacy, abs=1e-8
    )


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
def test_data_far_beyond_the_plan_get_a_decision_without_a_vast_simulation():
    study = bgsd.load(ROOT / "examples/survival_exponential.yaml")
    data = {"arm": ["control", "treatment"], "events": [10**6] * 2, "exposure": [7e6, 8e6]}
    found = study.analyse(data, 1, accept="size")
    assert (found.decision, found.type1_error) == ("efficacy", None)
    assert any("too large to simulate" in note for note in found.notes)
    with pytest.raises(bgsd.InputError, match="too large to simulate"):
        bgsd.load(study.to_dict() | {"off_plan": "respend"}).analyse(data, 1, accept="size")
