"""Looks at counts whose exposure and dispersion are not the plan's."""

import numpy as np
import pytest
from scipy import stats

import bgsd

pytestmark = [
    pytest.mark.filterwarnings("ignore::bgsd.DesignWarning"),
    pytest.mark.usefixtures("quick_analyses"),
]

KEYS = {
    "endpoint": {"type": "count", "better": "lower", "model": "poisson"},
    "looks": [200, 400, 600],
    "efficacy": {"probability": [0.9999, 0.995, 0.977]},
    "scenarios": [{"name": "H1", "control": 1, "effect": 0.75}],
    "calibrate": {"alpha": 0.025, "boundary": {"spending": "pocock"}, "control_range": [1, 1]},
    "off_plan": "respend",
}


def arms(patients, each):
    exposure = patients / 2 * each
    own = {"n": patients // 2, "events": round(exposure), "exposure": exposure}
    return [{"arm": arm, **own} for arm in ("control", "treatment")]


@pytest.mark.parametrize("each", [0.6, 1.6, 3.2])
def test_patients_and_not_their_exposure_give_the_share_of_alpha(each):
    found = bgsd.load(KEYS).monitor([arms(210, each)])
    due = 0.025 * np.log(1 + (np.e - 1) * 210 / 600)
    assert not found.has_ended and 0.93 * due < found.to_frame().alpha_spent[0] <= due
    to_come = [own["planned"] for own in found.to_dict()["to_come"]]
    assert to_come == pytest.approx(max(each, 1) * np.array([400, 600]))


def test_once_all_have_enrolled_their_exposure_shows_how_far_the_trial_is():
    study = bgsd.load(KEYS)
    assert not study.monitor([arms(600, 0.6)]).has_ended
    assert study.monitor([arms(600, 0.9)]).has_ended


@pytest.mark.parametrize(
    ("dispersions", "events"), [((1, 1), (120, 90)), ((0.3, 2), (130, 85)), ((2, 0), (60, 48))]
)
def test_a_prediction_is_near_that_of_simulated_patients(dispersions, events):
    """The final analysis of each simulated future estimates its own dispersion."""
    design = bgsd.Design(bgsd.Count(better="lower"), [200, 400], efficacy=bgsd.Criterion(0.975))
    random, finals, n = np.random.default_rng(1), [], 100
    for k, x in zip(dispersions, events, strict=True):
        factor = 1 + k * x / n
        rates = random.gamma(x / factor + 0.5, factor / n, (20_000, 1))
        new = random.poisson(rates * (random.gamma(1 / k, k, (20_000, n)) if k else np.ones(n)))
        total = x + new.sum(axis=1)
        squares = (n - 1) * factor * x / n + x**2 / n + np.sum(new**2, axis=1) - total**2 / (2 * n)
        finals.append((total, np.maximum(squares / total * 2 * n / (2 * n - 1), 1)))
    (control, first), (treated, second) = finals
    below = stats.beta.cdf(first / (first + second), treated / second + 0.5, control / first + 0.5)
    expected = np.mean(stats.t.cdf(stats.norm.ppf(below), 4 * n - 2) > 0.975)
    seen = [
        {"n": n, "events": x, "exposure": n, "dispersion": k}
        for k, x in zip(dispersions, events, strict=True)
    ]
    assert bgsd.predictive_probability(design, 1, *seen) == pytest.approx(expected, abs=0.02)


def test_conditional_power_under_a_prior_on_a_difference_is_that_of_completed_trials():
    keys = {
        "endpoint": {"type": "count", "better": "lower", "effect": "rate_difference"},
        "prior": {"effect": {"family": "normal", "mean": 0, "sd": 0.5}},
        "looks": [50, 100],
        "efficacy": {"probability": [0.99, 0.945]},
        "scenarios": [{"name": "H1", "control": 1.2, "treatment": 0.55, "dispersion": 1}],
        "off_plan": "keep",
    }
    study, random = bgsd.load(keys), np.random.default_rng(1)
    seen = {"control": (29, 0.1, 1.2), "treatment": (21, 2.0, 0.55)}  # events, dispersion, truth

    def summary(n, events, dispersion):
        return {"n": n, "events": events, "exposure": n, "dispersion": dispersion}

    def succeeds():
        final = (
            summary(50, events + random.negative_binomial(25 / k, 1 / (1 + k * mean)), k)
            for events, k, mean in seen.values()
        )
        return bgsd.posterior(study.design.endpoint, study.design.prior, *final).cdf(0) > 0.945

    rows = [{"arm": arm, **summary(25, *own[:2])} for arm, own in seen.items()]
    share = np.mean([succeeds() for _ in range(400)])
    assert study.analyse(rows, 1).conditional_power["H1"] == pytest.approx(share, abs=0.07)
