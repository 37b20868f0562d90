"""What one command knows to be wrong with a study, all of them say. The studies are invented."""

import json
import shutil

import pytest
import yaml
from helpers import DATA, ROOT, command, keys_of
from scipy import stats

import bgsd
from bgsd import Binary, Criterion, Design, DesignWarning, InputError, Looks, Scenario
from bgsd.notebook import Pack

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

STUDY = {
    "endpoint": {"type": "binary", "effect": "odds_ratio", "better": "lower"},
    "looks": [20, 40],
    "efficacy": [{"probability": 0.975}],
    "scenarios": [{"name": "H1", "control": 0.3, "effect": 0.6}],
    "calibrate": {"alpha": 0.4, "boundary": "constant"},
}
ROWS = "arm,n,events,mean\ncontrol,10,2,1\ntreatment,10,4,2\n"
SURE = {"effect": {"family": "log_normal", "mean": -1.5, "sd": 0.5}}
FAULTS = {
    "meets the efficacy rule": {
        "prior": SURE,
        "calibrate": {"alpha": 0.5, "boundary": "constant", "control_range": [0.3, 0.3]},
    },
    "less likely than not": {
        "prior": {
            "control": {"family": "beta", "a": 1, "b": 40},
            "treatment": {"family": "beta", "a": 40, "b": 10},
        },
        "efficacy": [{"probability": 0.3}],
    },
    "weaker margin": {"efficacy": [{"margin": 0.8, "probability": 0.9}, {"probability": 0.9}]},
    "can both hold": {"futility": [{"margin": 0.05, "probability": 0.5}]},
    "is never tested": {"looks": [20], "futility": [{"probability": 0.9}]},
    "check that the units agree": {
        "endpoint": {"type": "normal", "better": "lower", "sd": 123, "model": "known_sd"},
        "prior": {"file": "rbest_normal.json"},
        "scenarios": [{"name": "H1", "control": 0, "effect": -50}],
    },
}


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("fault", FAULTS)
def test_every_command_says_it(fault, tmp_path):
    keys = STUDY | FAULTS[fault]
    (path := tmp_path / "study.yaml").write_text(yaml.safe_dump(keys))
    (tmp_path / "data.csv").write_text(ROWS)
    shutil.copy(DATA / "rbest_normal.json", tmp_path)
    for line in (["evaluate"], ["calibrate"], ["analyse", "data.csv", "--look", 1]):
        done = command(line[0], path, *line[1:], "--json", cwd=tmp_path)
        assert (
            sum(own.startswith("Warning: ") and fault in own for own in done.stderr.splitlines())
            == 1
        )
        assert done.returncode == 1 or fault in " ".join(json.loads(done.stdout)["notes"])
    study = bgsd.load(path)
    with pytest.warns(DesignWarning, match=fault):
        found = bgsd.Cache.simulate(study.design, study.scenarios, trials=2000).evaluate(
            study.design
        )
    assert fault in " ".join(found.notes)
    assert fault in bgsd.explore(path)._numbers.value
    assert fault in " ".join(Pack(path).results.cautions)


def test_a_sound_study_gets_no_warning(recwarn):
    study = bgsd.load(ROOT / "examples/one_arm.yaml").calibrate().study
    study.evaluate(), study.analyse([{"n": 10, "events": 3}], 1)
    assert not recwarn


def test_an_analysis_says_that_the_thresholds_were_edited_and_what_that_costs():
    keys = bgsd.load(ROOT / "examples/one_arm.yaml").calibrate().study.to_dict()
    keys["efficacy"][0]["probability"][-1] = 0.8
    with pytest.warns(DesignWarning) as caught:
        found = bgsd.load(keys).analyse([{"n": 40, "events": 11}], 4)
    for text in (" ".join(str(own.message) for own in caught), " ".join(found.to_dict()["notes"])):
        assert "edited after it was calibrated, under efficacy" in text
        assert "NOT met: the type I error reaches 15.050%" in text


def test_the_priors_own_probability_is_given():
    chance = stats.norm.cdf(1.5 / 0.5)
    for endpoint in (STUDY["endpoint"], {"type": "count", "better": "lower"}):
        notes = bgsd.load(STUDY | {"endpoint": endpoint, "prior": SURE}).evaluate().notes
        assert f"probability of {chance:.4g}, against a threshold of 0.975" in " ".join(notes)


def pack_text(study, tmp_path):
    study.save(path := tmp_path / "study.yaml")
    pack = Pack(path, tmp_path)
    pack.paragraph("rules")
    return words(" ".join(block["text"] for block in pack._blocks))


def test_the_verdict_names_the_stop_for_equivalence_that_it_relies_on(tmp_path):
    keys = {
        "endpoint": {"type": "normal", "better": "higher", "sd": 1},
        "looks": [300, 400],
        "efficacy": [{"probability": [None, 0.975]}],
        "equivalence": {"between": [-0.3, 0.3], "probability": 0.9},
        "scenarios": [{"name": "H1", "control": 0, "effect": 0.35}],
        "calibrate": {"alpha": 0.025},
    }
    found = bgsd.load(keys).calibrate()
    (overruled,) = found.to_dict()["verdict"]["if_overruled"]
    error = 1 - found.design.thresholds()[-1]  # of the last look alone
    assert overruled == {
        "rules": ["equivalence"],
        "type1_error": pytest.approx(error),
        "trials": None,
        "alpha_met": False,
    }
    sentence = f"reaches {error:.3%}, so alpha holds only if that stop is obeyed"
    assert sentence in words(found) and sentence in pack_text(found.study, tmp_path)


def test_the_packs_sentences_on_alpha_follow_the_verdict(tmp_path):
    def text(name, **changes):
        return pack_text(bgsd.load(keys_of(name, **changes)), tmp_path)

    assert "the alpha of 2.5% is NOT met" in text("goldilocks")
    ignored = stats.binom.sf(12, 40, 0.2)
    assert f"reaches {ignored:.3%}, which is within alpha" in text("one_arm")
    assert "only if that stop is obeyed" in text("one_arm", calibrate={"alpha": 0.04})
    assert "alpha" not in text("one_arm", calibrate=None)


def test_an_equivalence_rule_alone_has_its_error_at_the_limits():
    design = Design(
        Binary(better="lower"), [200, 400], equivalence=bgsd.Equivalence((-0.1, 0.1), 0.6)
    )
    found = bgsd.type1_error(design, (0.3, 0.3))
    limits = bgsd.evaluate(design, [Scenario("low", 0.3, 0.2), Scenario("high", 0.3, 0.4)])
    assert (
        found.maximum == pytest.approx(max(own.equivalence for own in limits))
        and found.maximum > 0.5
    )
    for call in (
        lambda: bgsd.assurance(design, bgsd.DesignPrior(0.3, 0.3)),
        lambda: bgsd.prior_conflict(design, limits.inputs[0], [0.3]),
        lambda: bgsd.replicate_errors(design, limits.inputs, trials=10, replicates=2),
    ):
        with pytest.raises(InputError, match="efficacy: is needed"):
            call()


def test_a_frontier_keeps_the_arms_ratio_and_is_a_table():
    design = Design(
        Binary(better="lower"), Looks.by_arm([100, 200], [300, 600]), efficacy=Criterion(0.9)
    )
    grid = {
        "interim": [0.9999995],
        "final": [0.98],
        "control_rates": [0.3],
        "alpha": 0.03,
        "power": 0.5,
    }
    found = bgsd.frontier(design, Scenario("H1", 0.3, 0.2), looks=[1, 4], **grid)
    assert [own.arm_sizes[-1] for own in found.designs.values()] == [(200, 600)] * 2
    assert found.to_frame().final.tolist() == [0.98] * 2 and "0.9999995" in repr(found.to_frame())
    assert json.loads(json.dumps(found.to_dict()))["designs"][1]["interim"] == 0.9999995


def test_a_cache_evaluates_one_design_and_a_saved_design_is_equal():
    designs = [
        Design(Binary(better="lower"), [20, 40], efficacy=Criterion(own)) for own in (0.9, 0.95)
    ]
    with pytest.raises(InputError, match="`sweep` takes several"):
        bgsd.Cache.simulate(designs, Scenario("H0", 0.3, 0.3), trials=10).evaluate(designs)
    again = bgsd.load(bgsd.Study(designs[0]).to_dict()).design
    assert again == designs[0] != designs[1] and hash(again) == hash(designs[0])


def test_the_verdict_gives_the_worst_combination_of_overruled_stops():
    """Overruling the stop of enrolment lowers the error here, so "all of them" is not the worst."""
    study = {
        "endpoint": {"type": "binary", "better": "higher"},
        "looks": {"enrolled": [40, 60], "with_outcome": [20, 60]},
        "scenarios": [{"name": "H1", "control": 0.3, "treatment": 0.65}],
        "calibrate": {"alpha": 0.029},
        "efficacy": [{"probability": [None, 0.972]}],
        "predictive": {"stop_enrolment_above": 0.8},
    }
    stops = {"binding": True, "futility": [{"probability": 0.4}]}
    stops["equivalence"] = {"between": [-0.3, 0.3], "probability": [0.8, None]}
    without = bgsd.load(study).evaluate().verdict.errors[0].maximum
    verdict = bgsd.load(study | stops).evaluate().verdict
    found = {own.rules: own for own in verdict.if_overruled}
    worst = found["futility", "equivalence"]
    assert found["futility", "equivalence", "enrolment"].alpha_met and not worst.alpha_met
    assert worst.type1_error == pytest.approx(without, abs=1e-9)
    assert f"reaches {without:.3%}, which is above alpha" in " ".join(repr(verdict).split())
