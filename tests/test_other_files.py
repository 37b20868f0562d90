"""Study and data files of the normal, count and survival endpoints."""

import json

import numpy as np
import pytest
import yaml
from conftest import DATA, ROOT, command

import bgsd
from bgsd import GammaPrior, InputError, NormalPrior
from bgsd._presentation.report.prose import PARAGRAPHS
from bgsd._presentation.report.results import Results

pytestmark = pytest.mark.filterwarnings("ignore:.*So far from the plan")  # the data are tiny


def keys_of(name, **changes):
    return yaml.safe_load((ROOT / f"examples/{name}.yaml").read_text()) | changes


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.yaml")), ids=lambda path: path.stem)
def test_a_saved_study_opens_as_the_same_study(path, tmp_path):
    study = bgsd.load(path)
    study.save(tmp_path / "again.json")
    assert bgsd.load(tmp_path / "again.json") == study


def test_rbest_files_and_borrowing():
    prior = bgsd.load(keys_of("count", prior={"file": str(DATA / "rbest_gamma.json")})).design.prior
    assert prior.control == GammaPrior([18.5, 0.75], [12.25, 0.5], weight=[0.7, 0.3])
    prior = bgsd.load(
        keys_of("normal", prior={"file": str(DATA / "rbest_normal.json")})
    ).design.prior
    assert prior.control == NormalPrior([-1.25, 0], [0.4, 3.5], weight=[0.8, 0.2])
    borrowed = {"historical": {"n": 50, "mean": -15, "power": 0.5}, "robust": 0.2}
    prior = bgsd.load(keys_of("normal", prior=borrowed)).design.prior.control
    assert np.ravel([prior.weight, *prior.parameters.values()]) == pytest.approx(
        [0.8, 0.2, -15, -15, 2.6, 13]
    )
    borrowed = {"historical": {"events": 40, "exposure": 300, "power": 0.25}}
    assert bgsd.load(keys_of("survival", prior=borrowed)).design.prior.control == GammaPrior(
        10.5, 75
    )


def test_a_prior_on_the_hazard_ratio_gives_the_treated_arm_its_mean():
    prior = {
        "control": {"family": "gamma", "shape": 30, "rate": 200},
        "effect": {"family": "log_normal", "mean": -0.2, "sd": 0.3},
    }
    found = bgsd.load(keys_of("survival", prior=prior)).design.prior.treatment
    assert found.moments()[0] == pytest.approx(0.15 * np.exp(-0.2 + 0.045), rel=1e-3)


def test_a_saved_study_remembers_its_fit_and_survives_losing_the_draws(tmp_path):
    draws = np.random.default_rng(1).lognormal(-4, 0.3, 500)
    (tmp_path / "draws.csv").write_text(
        "rate\n" + "\n".join(f"{x:.6f}".replace(".", ",") for x in draws)
    )
    (tmp_path / "a.json").write_text(
        json.dumps(
            keys_of(
                "count",
                prior={"samples": "draws.csv", "column": "rate", "fit": {"max_components": 2}},
            )
        )
    )
    first = bgsd.load(tmp_path / "a.json")
    first.save(tmp_path / "deeper/b.yaml")
    assert bgsd.load(tmp_path / "deeper/b.yaml").design.prior.control.fit.draws == pytest.approx(
        draws, abs=1e-6
    )
    (tmp_path / "draws.csv").unlink()
    assert bgsd.load(tmp_path / "deeper/b.yaml").design == first.design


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


@pytest.mark.parametrize(
    ("name", "by_arm", "by_patient"),
    [
        (
            "normal",
            "arm,n,mean\ncontrol,2,-1.5\ntreatment,3,-12",
            "arm;outcome\ncontrol;-1,0\ncontrol;-2\ntreatment;-10\ntreatment;.\ntreatment;-12\ntreatment;-14",
        ),
        (
            "normal_unknown_sd",
            "arm,n,mean,sd\ncontrol,1,47,\ntreatment,3,60,2",
            "arm,outcome\ncontrol,47\ntreatment,58\ntreatment,60\ntreatment,62",
        ),
        (
            "count",
            "arm,events,exposure\ncontrol,3,1.5\ntreatment,0,2",
            "arm,outcome,exposure\ncontrol,3,1\ncontrol,0,.5\ntreatment,0,2\ntreatment,,1",
        ),
        (
            "survival",
            "arm,events,exposure\ncontrol,1,7.5\ntreatment,1,9",
            "Arm\tTime\tEvent\ncontrol\t2.5\tyes\ncontrol\t5\t0\ntreatment\t9\t1",
        ),
    ],
)
def test_one_row_an_arm_and_one_row_a_patient_agree(name, by_arm, by_patient, tmp_path):
    study, found = bgsd.load(keys_of(name)), []
    for text in (by_arm, by_patient):
        (tmp_path / "data.csv").write_text(text)
        found.append(study.analyse(tmp_path / "data.csv", 1))
    assert found[0].effect == pytest.approx(found[1].effect)
    assert "where the plan had" in found[0].notes[-1] + found[0].notes[
        0
    ] and "Decision at look 1" in str(found[1])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("control,,1", "line 3: time.*is missing"),
        ("control,-2,1", "at least 0"),
        ("control,2,2", "must be 1 or 0"),
    ],
)
def test_a_bad_survival_record_is_refused(row, message, tmp_path):
    (tmp_path / "data.csv").write_text(f"arm,time,event\ntreatment,3,1\n{row}\n")
    with pytest.raises(InputError, match=message):
        bgsd.load(keys_of("survival")).analyse(tmp_path / "data.csv", 1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("arm;time;event\ncontrol;1.200;1\ncontrol;13,125;0\ntreatment;2,5;1", 1213.125),
        ('arm,time,event\ncontrol,"1,200",1\ncontrol,13.125,0\ntreatment,2.5,1', 1213.125),
        ("arm;time;event\ncontrol;1.200,5;1\ntreatment;2;1", 1200.5),
        ("arm,time,event\ncontrol,1.200,1\ntreatment,2,1", 1.2),
        ("arm;time;event\ncontrol;1.200;1\ntreatment;2;1", None),
    ],
)
def test_a_thousands_separator_is_told_from_a_decimal_mark(text, expected, tmp_path):
    (tmp_path / "data.csv").write_text(text)
    study = bgsd.load(keys_of("survival"))
    if expected is None:
        with pytest.raises(InputError, match="line 2: time.*ambiguous"):
            study.analyse(tmp_path / "data.csv", 1)
    else:
        assert study.analyse(tmp_path / "data.csv", 1).arms["control"]["exposure"] == expected


def test_the_command_line_analyses_renamed_survival_columns(tmp_path):
    (tmp_path / "d.csv").write_text("trt,months,died\nA,4,1\nB,9,0\n")
    options = "--arm-column trt --time-column months --event-column died"
    options += " --control-label A --treatment-label B"
    done = command(
        "analyse",
        ROOT / "examples/survival.yaml",
        tmp_path / "d.csv",
        "--look",
        1,
        "--json",
        *options.split(),
    )
    # Gamma(2, 5) against Gamma(1, 10): the treated hazard is lower with chance 1 - (5 / 15)^2.
    assert json.loads(done.stdout)["efficacy"][0]["posterior_probability"] == pytest.approx(8 / 9)


def test_a_saved_study_remembers_what_was_borrowed_while_the_prior_stays_as_it_was():
    borrowed = {"historical": {"events": 40, "exposure": 300, "power": 0.25}, "robust": 0.2}
    prior = {"control": borrowed, "treatment": {"family": "flat"}}
    keys = bgsd.load(keys_of("survival", prior=prior)).to_dict()
    assert keys["prior"]["fitted_from"] == prior

    def described():
        return PARAGRAPHS["priors"](Results(bgsd.load(keys), 100, 1))

    assert "control prior includes historical data (events 40, exposure 300) at a" in described()
    keys["prior"]["control"]["shape"][0] += 5
    assert "historical" not in described()
