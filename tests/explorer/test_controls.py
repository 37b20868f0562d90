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
