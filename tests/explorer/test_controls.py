"""The explorer's controls, without a browser."""

from unittest import mock

import pytest
from helpers import ROOT, scenario_of_interest, stages

import bgsd


def move(explorer, **settings):
    for name, value in settings.items():
        explorer._controls[name].value = value


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.yaml")), ids=lambda path: path.stem)
def test_it_opens_on_the_study_and_follows_every_control(path):
    study, explorer = bgsd.load(path), bgsd.explore(path)
    assert (
        stages(explorer.study.design) == stages(study.design)
        and explorer.study.scenarios == study.scenarios
    )
    first = explorer._picture.value
    with (  # only the first and the last view are read, so those between may be rough
        mock.patch("matplotlib.figure.Figure.savefig"),
        mock.patch.multiple("bgsd._explorer.widget", _TRIALS=1000, _CURVE_TRIALS=100),
    ):
        move(
            explorer,
            looks=2,
            size=160,
            interim="99.5%",
            final="0,97",
            futility="off",
            futility_below="off",
            prior=explorer._controls["prior"].options[-1],
        )
    truth = "control" if study.design.endpoint.goal is None else "treatment"
    move(explorer, **{truth: explorer._controls[truth].value * 1.1})
    design = explorer.study.design
    assert (design.looks.at, design.efficacy.groups[0][0].probability) == (
        (80, 160),
        (0.995, 0.97),
    )
    assert not stages(design)[0].futility and bgsd.prior_summary(design).ess_moment[
        0
    ] == pytest.approx(20)
    power = bgsd.evaluate(design, scenario_of_interest(explorer.study), trials=20_000)[0].efficacy
    assert f"{power:.2%}" in explorer._numbers.value
    last = explorer._picture.value
    assert first[:4] == last[:4] == b"\x89PNG" and last != first


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"final": "97.5"}, "write 0.975"),
        ({"size": 3}, "must be at least 5"),
        ({"interim": "0.9, 0.8"}, "each of 4 looks"),
    ],
)
def test_an_impossible_setting_shows_a_message_and_no_stale_result(setting, message, tmp_path):
    explorer = bgsd.explore(ROOT / "examples/binary.yaml")
    move(explorer, **setting)
    explorer._file.value = str(tmp_path / "s.yaml")
    explorer._attempt(explorer._save)
    assert (
        message in explorer._message.value
        and not explorer._numbers.value
        and not list(tmp_path.iterdir())
    )


def test_saving_keeps_a_file_that_was_there(tmp_path):
    explorer = bgsd.explore(ROOT / "examples/count.yaml")
    (tmp_path / "s.yaml").write_text("mine")
    explorer._file.value = str(tmp_path / "s.yaml")
    explorer._attempt(explorer._save)
    assert (
        "exists already" in explorer._message.value
        and (tmp_path / "s.yaml").read_text("utf-8") == "mine"
    )


def test_it_says_when_a_delayed_effect_becomes_constant():
    delayed = bgsd.Scenario("delayed", 0.1, effect=[1, 0.6], change_times=[3])
    design = bgsd.load(ROOT / "examples/survival_exponential.yaml").design
    explorer = bgsd.explore(bgsd.Study(design, [delayed]))
    assert "constant" not in explorer._message.value
    move(explorer, control=0.11)
    assert "is constant" in explorer._message.value


def test_it_shows_the_verdict_that_calibrate_gives():
    study = bgsd.load(ROOT / "examples/binary.yaml")
    targets = bgsd.Targets(alpha=0.025, boundary="constant", control_range=(0.3, 0.35))
    explorer = bgsd.explore(bgsd.Study(study.design, study.scenarios, targets=targets))
    move(explorer, size=200, looks=2, final="0.9")
    assert "is NOT met" in explorer._numbers.value
    explorer._attempt(explorer._calibrate)
    assert "is met" in explorer._numbers.value and "0.3 to 0.35" in explorer._grounds.value
    assert explorer.study.evaluate().verdict.remarks == []
    move(explorer, size=220)
    assert "edited after it was calibrated, under looks" in explorer._numbers.value


SMALL = {
    "endpoint": {"type": "binary", "better": "higher"},
    "looks": [40, 100, 120],
    "efficacy": {"probability": 0.98},
    "scenarios": [{"name": "H1", "control": 0.3, "effect": 0.27}],
}


def saved(explorer, path):
    explorer._file.value = str(path)
    explorer._attempt(explorer._save)
    return bgsd.load(path)


def test_it_saves_targets_that_were_typed_and_no_others(tmp_path):
    explorer = bgsd.explore(bgsd.load(SMALL))
    assert saved(explorer, tmp_path / "s.yaml").targets is None
    move(explorer, power=0.8, smallest=True, digits=3)
    targets = saved(explorer, tmp_path / "s.yaml").targets
    assert (targets.power, targets.objective, targets.digits) == (0.8, "max_n", 3)


def test_a_calibration_keeps_its_prior_and_comes_back_with_the_looks(tmp_path):
    explorer = bgsd.explore(bgsd.load(SMALL))
    move(explorer, prior="custom, both arms", power=0.9, smallest=True, digits=4, boundary="pocock")
    explorer._attempt(explorer._calibrate)
    found = explorer.study
    assert explorer._settings["prior"] == "custom, both arms"
    assert explorer._settings["size"] == found.design.looks.at[-1] != 120
    assert all(round(own, 4) == own for own in found.design.thresholds())
    for looks in (2, 1, 5, 3):
        move(explorer, looks=looks)
    assert saved(explorer, tmp_path / "s.yaml").design == found.design
    assert "are met" in explorer._numbers.value and "edited" not in explorer._numbers.value
    move(explorer, looks=2, final="0.99")
    move(explorer, looks=3, prior="as in the study")
    assert explorer.study.design.thresholds() == (*found.design.thresholds()[:2], 0.99)
    assert explorer.study.design.prior.control == bgsd.BetaPrior(1, 1)


def test_the_same_controls_give_the_same_calibration():
    explorer, found = bgsd.explore(ROOT / "examples/monitoring.yaml"), []
    for digits in (5, 2, 5):
        move(explorer, digits=digits)
        explorer._attempt(explorer._calibrate)
        found.append(explorer.study.design.thresholds())
    assert found[0] == found[2] and found[1][0] is None


def test_harm_can_be_typed_and_mirrored():
    explorer = bgsd.explore(ROOT / "examples/estimate.yaml")
    move(explorer, harm="0.95")
    design = explorer.study.design
    assert design.thresholds("harm") == (0.95,) * len(design.looks)
    assert "Harm" in explorer._numbers.value
    move(explorer, mirror=True, power=0.0, boundary="constant", smallest=False)
    explorer._attempt(explorer._calibrate)
    assert explorer.study.design.thresholds("harm") == explorer.study.design.thresholds()
    assert explorer.study.design.thresholds() != design.thresholds()
