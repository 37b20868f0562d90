"""The explorer with predictive rules, pending outcomes, one arm and a joint prior."""

import yaml

import bgsd

BINARY = yaml.safe_load("""
endpoint: {type: binary, better: higher}
looks: [30, 60]
efficacy: [{probability: 0.975}]
scenarios: [{name: H1, control: 0.3, effect: 0.25}]
""")


def move(explorer, **settings):
    for name, value in settings.items():
        explorer._controls[name].value = value
    return explorer.study.design


def test_pending_numbers_and_predictive_rules_follow_the_looks():
    looks = {"enrolled": [30, 50, 60], "with_outcome": [20, 40, 60]}
    rules = {"futility_below": 0.05, "stop_enrolment_above": [0.95, 0.9]}
    study = bgsd.load(BINARY | {"looks": looks, "predictive": rules})
    explorer = bgsd.explore(study)
    assert explorer.study.design.predictive == study.design.predictive
    design = move(explorer, size=90, futility_below="0.1 off")
    assert design.looks.enrolled == (40, 70, 90) and design.looks.at == (30, 60, 90)
    assert design.predictive == bgsd.Predictive(
        futility_below=[0.1, None], stop_enrolment_above=[0.95, 0.9]
    )
    reversal = sum(bgsd.evaluate(design, study.scenarios)[0].reversal_by_look)
    assert f"{reversal:.2%}" in explorer._numbers.value
    assert "10 and 10 outcomes pending" in explorer._grounds.value
    assert move(explorer, looks=2).looks.enrolled == (55, 90)
    move(explorer, looks=1)
    assert "predictive rules and pending outcomes play no part" in explorer._grounds.value


def test_one_arm_keeps_its_goal():
    endpoint = BINARY["endpoint"] | {"goal": 0.2}
    scenarios = [{"name": "H0", "effect": 0}, {"name": "H1", "treatment": 0.4}]
    explorer = bgsd.explore(bgsd.load(BINARY | {"endpoint": endpoint, "scenarios": scenarios}))
    assert explorer._controls["control"].layout.display == "none"
    design = move(explorer, treatment=0.35, prior="custom")
    power = bgsd.evaluate(design, bgsd.Scenario("s", treatment=0.35))[0].efficacy
    assert f"{power:.2%}" in explorer._numbers.value and "goal stays" in explorer._grounds.value


def test_it_says_what_becomes_of_a_prior_on_the_effect():
    prior = {"effect": {"family": "normal", "mean": 0, "sd": 0.1}}
    explorer = bgsd.explore(study := bgsd.load(BINARY | {"prior": prior}))
    own = move(explorer, prior="custom, control arm").prior
    assert own.on_effect == study.design.prior.on_effect and own.on_control == bgsd.BetaPrior(6, 14)
    assert "is kept" in explorer._grounds.value
    move(explorer, prior="vague")
    assert "is dropped" in explorer._grounds.value
