"""Which model a study has, when it names none."""

import pytest

import bgsd
from bgsd import InputError

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

KEYS = {
    "endpoint": {"type": "survival", "better": "lower"},
    "looks": {"events": [50, 100]},
    "efficacy": {"probability": 0.99},
    "scenarios": [{"name": "H1", "control": 0.1, "effect": 0.6}],
    "timeline": {"recruitment_rate": 10},
}
GAMMA, SCEPTIC = (
    {"family": "gamma", "shape": 1, "rate": 10},
    {"family": "log_normal", "mean": 0, "sd": 0.3},
)


@pytest.mark.parametrize(
    ("prior", "model"),
    [
        (None, "cox"),
        ("flat", "cox"),
        (SCEPTIC, "cox"),
        ({"effect": SCEPTIC | {"mean": -2}}, "cox"),
        ({"historical": {"log_ratio": -0.3, "se": 0.2, "power": 0.5}}, "cox"),
        (GAMMA, "exponential"),
        ({"control": "flat", "treatment": "flat"}, "exponential"),
        ({"control": GAMMA, "effect": SCEPTIC}, "exponential"),
        ({"historical": {"events": 30, "exposure": 300, "power": 0.5}}, "exponential"),
    ],
)
def test_a_prior_on_a_hazard_states_the_exponential_model(prior, model):
    study = bgsd.load(KEYS | {"prior": prior})
    assert study.design.endpoint.model == study.to_dict()["endpoint"]["model"] == model
    assert bgsd.load(study.to_dict()) == study and study.evaluate(trials=10)


def test_a_prior_that_may_be_for_a_hazard_or_a_ratio_is_refused():
    keys = KEYS | {"prior": SCEPTIC | {"mean": -2.3}}
    for study in (bgsd.load(keys), bgsd.load(bgsd.load(keys).to_dict())):
        with pytest.raises(InputError, match="endpoint.model.*a hazard or a hazard ratio"):
            bgsd.evaluate(study.design, study.scenarios)
    for model in ("cox", "exponential"):
        assert bgsd.load(keys | {"endpoint": KEYS["endpoint"] | {"model": model}}).evaluate(
            trials=10
        )


def test_python_objects_follow_the_same_rule():
    endpoint, gamma = bgsd.Survival(better="lower"), bgsd.GammaPrior(1, 10)
    design = bgsd.load(KEYS).design.replace(endpoint=endpoint)
    assert design.endpoint.model == "cox"
    assert design.replace(prior=gamma).replace(prior=None).endpoint.model == "exponential"
    arms = {"events": 20, "exposure": 200}, {"events": 20, "exposure": 200}
    assert bgsd.posterior(endpoint, gamma, *arms).cdf(1) == pytest.approx(0.5)
    densities = {
        "mean": bgsd.Density("normal", mean=-2, sd=1),
        "heterogeneity": bgsd.Density("half_normal", sd=0.3),
    }
    assert bgsd.meta_analysis(endpoint, list(arms), **densities).prior.family == "gamma"
    with pytest.raises(InputError, match="prior"):
        design.replace(endpoint=bgsd.Survival(better="lower", model="cox"), prior=gamma)


@pytest.mark.parametrize(
    ("endpoint", "key"),
    [
        ({"type": "normal", "model": "known_sd"}, "endpoint.sd"),
        ({"type": "count", "model": "cox"}, "endpoint.model"),
        ({"type": "binary", "model": "poisson"}, "endpoint.model"),
    ],
)
def test_a_model_that_does_not_suit_is_refused(endpoint, key):
    with pytest.raises(InputError, match=key):
        bgsd.load(
            {
                "endpoint": endpoint | {"better": "lower"},
                "looks": [10],
                "efficacy": {"probability": 0.9},
            }
        )
