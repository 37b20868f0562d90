"""Patients' data that contradict the model, and data that do not."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA

import bgsd
from bgsd._evidence.departures import misfit_notes

RULE = {"efficacy": bgsd.Criterion(0.975)}
COUNT = bgsd.Design(bgsd.Count(better="lower"), [200], **RULE)
NORMAL = bgsd.Design(bgsd.Normal(better="lower", sd=2), [200], **RULE)
SURVIVAL = bgsd.Design(bgsd.Survival(better="lower"), [600], timeline=bgsd.Timeline(1), **RULE)


def followed(times, random):
    ends = random.uniform(0.5, 4, len(times))
    return {"time": np.minimum(times, ends), "event": 1.0 * (times < ends)}


def doubts(design, control, treatment):
    return misfit_notes(design, {"control": control, "treatment": treatment})


def test_overdispersed_counts_get_a_warning_and_a_fairer_probability():
    path = DATA / "delivered/overdispersed.csv"
    arms = pd.read_csv(path).groupby("arm").outcome
    factor = (arms.var() / arms.mean()).mean()
    with pytest.warns(bgsd.DesignWarning, match=f"variance is {factor:.1f} times.*Poisson"):
        (warning,) = bgsd.Study(COUNT).analyse(path, 1).to_dict()["data"]["warnings"]
    # 0.954 comes from a separate computation. Whole events in place of 10.5 move it a little.
    assert float(warning.split()[-1].rstrip(".")) == pytest.approx(0.954, abs=0.01)


def test_a_changing_hazard_is_told_from_a_changing_ratio():
    random = np.random.default_rng(1)
    ageing = [followed(scale * random.weibull(2, 300), random) for scale in (1, 1.2)]
    (found,) = doubts(SURVIVAL, *ageing)
    assert "hazard is far from constant" in found
    plain = random.exponential(1, (2, 300))
    delayed = np.where(plain[1] < 0.5, plain[1], 0.5 + 4 * (plain[1] - 0.5))
    found = doubts(SURVIVAL, followed(plain[0], random), followed(delayed, random))
    assert "on control" not in found[0] and "hazard ratio is far from constant" in found[1]


def test_an_sd_above_the_known_one_is_queried():
    random = np.random.default_rng(1)
    (found,) = doubts(NORMAL, *({"outcome": random.normal(0, sd, 100)} for sd in (2, 3)))
    assert "on treatment, against 2" in found and "control" not in found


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
