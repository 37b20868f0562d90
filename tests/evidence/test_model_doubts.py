"""Patients' data that contradict the model, and data that do not."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA

import bgsd
from bgsd._models.registry import data_of

RULE = {"efficacy": bgsd.Criterion(0.975)}
COUNT = bgsd.Design(bgsd.Count(model="poisson", better="lower"), [200], **RULE)
NORMAL = bgsd.Design(bgsd.Normal(model="known_sd", better="lower", sd=2), [200], **RULE)
SURVIVAL = bgsd.Design(
    bgsd.Survival(model="exponential", better="lower"), [600], timeline=bgsd.Timeline(1), **RULE
)


def followed(times, random):
    ends = random.uniform(0.5, 4, len(times))
    return {"time": np.minimum(times, ends), "event": 1.0 * (times < ends)}


def doubts(design, control, treatment):
    data, patients = data_of(design.endpoint), {"control": control, "treatment": treatment}
    arms = {
        arm: {"n": len(next(iter(own.values()))), **data.summary(own)}
        for arm, own in patients.items()
    }
    return [own.finding for own in data.misfits(arms, patients)]


def test_overdispersed_counts_are_refused_under_poisson_and_analysed_by_default():
    path = DATA / "delivered/overdispersed.csv"
    arms = pd.read_csv(path).groupby("arm").outcome
    factor = (arms.var() / arms.mean()).mean()
    with pytest.raises(bgsd.InputError, match=f"variance is {factor:.1f} times.*--accept model"):
        bgsd.Study(COUNT).analyse(path, 1)
    found = bgsd.Study(COUNT.replace(endpoint=bgsd.Count(better="lower"))).analyse(path, 1)
    assert found.posterior.cdf(1) == pytest.approx(0.954, abs=0.01)  # by a separate computation
    accepted = bgsd.Study(COUNT, [bgsd.Scenario("H1", 1, 0.7)])
    with pytest.warns(bgsd.DesignWarning, match="assumes a model which these data contradict"):
        accepted.analyse(path, 1, accept="model")


def test_a_changing_hazard_is_told_from_a_changing_ratio():
    random = np.random.default_rng(1)
    ageing = [followed(scale * random.weibull(2, 300), random) for scale in (1, 1.2)]
    (found,) = doubts(SURVIVAL, *ageing)
    assert "hazard that is far from constant" in found
    plain = random.exponential(1, (2, 300))
    delayed = np.where(plain[1] < 0.5, plain[1], 0.5 + 4 * (plain[1] - 0.5))
    found = doubts(SURVIVAL, followed(plain[0], random), followed(delayed, random))
    assert "on control" not in found[0] and "hazard ratio that is far from constant" in found[1]


def test_an_sd_above_the_known_one_is_queried():
    random = np.random.default_rng(1)
    (found,) = doubts(NORMAL, *({"outcome": random.normal(0, sd, 100)} for sd in (2, 3)))
    assert "on treatment, where the study takes 2" in found and "control" not in found


@pytest.mark.parametrize("size", [25, 200])
def test_data_from_the_model_are_rarely_doubted(size):
    random = np.random.default_rng(size)

    def counts():
        exposure = random.uniform(0.2, 2, size)
        return {"outcome": random.poisson(0.6 * exposure), "exposure": exposure}

    for design, arm in (
        (COUNT, counts),
        (NORMAL, lambda: {"outcome": random.normal(0, 2, size)}),
        (SURVIVAL, lambda: followed(random.exponential(1, size), random)),
    ):
        # Up to three tests at 0.5%: 4.5 in 300 are expected, with an SD of 2.1.
        assert sum(bool(doubts(design, arm(), arm())) for _ in range(300)) <= 11
