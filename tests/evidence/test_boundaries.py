"""Boundaries and the fixed-sample design, against closed forms and `analyse`."""

import numpy as np
import pytest
from helpers import STUDY
from scipy import special, stats

import bgsd
from bgsd import Criterion, Design, Looks, Normal, Scenario

NORMAL = Normal(better="higher", sd=100)
Z = special.ndtri(0.975)
pytestmark = pytest.mark.filterwarnings("ignore:.*So far from the plan")  # the data are tiny


def test_the_fixed_sample_design_keeps_the_last_looks_rules():
    rules = {"efficacy": Criterion([0.999, 0.96], [0, -5]), "futility": Criterion([0.5])}
    fixed = Design(NORMAL, Looks.by_arm([10, 50], [10, 50]), **rules).fixed_sample()
    assert bgsd.evaluate(fixed, Scenario("s", 0, -5))[0].efficacy == pytest.approx(0.04)


def test_normal_boundaries_are_the_z_boundaries():
    design = Design(NORMAL, [100, 400], efficacy=Criterion(0.975), futility=Criterion(0.8, 10))
    rows = bgsd.boundaries(design, 7).to_frame()
    assert rows.effect_from[rows.decision == "efficacy"].tolist() == pytest.approx([20 * Z, 10 * Z])
    assert rows.effect_to[rows.decision == "futility"].tolist() == pytest.approx(
        [10 - 20 * special.ndtri(0.8)]
    )


def test_boundaries_by_events_are_the_conditional_beta_ones():
    design = Design(
        bgsd.Count(better="lower"), Looks([164], "events"), efficacy=Criterion(0.986, 0.7)
    )
    cases = np.arange(165)
    met = stats.beta.cdf(0.7 / 1.7, cases + 0.5, 164.5 - cases) > 0.986
    assert bgsd.boundaries(design, 0.01).to_frame().treatment_events_to[0] == cases[met].max()


@pytest.mark.parametrize("size", [120, 30_000])
def test_boundaries_are_where_analyse_changes_its_decision(write, size):
    study = bgsd.load(write(STUDY.replace("114, 1000", f"{size}, 40000")))
    for row in bgsd.boundaries(study.design, 0.3).to_frame().query("look == 1").itertuples():
        edge, step = (
            (row.treatment_events_to, 1)
            if row.decision == "efficacy"
            else (row.treatment_events_from, -1)
        )
        for events, decision in ((edge, row.decision), (edge + step, "continue")):
            data = {"arm": ["control", "treatment"], "n": [row.control_n, row.treatment_n]}
            assert (
                study.analyse(data | {"events": [row.control_events, events]}, 1).decision
                == decision
            )
