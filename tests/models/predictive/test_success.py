"""Success is ending in efficacy, and a prediction runs to the data that the last look will have."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA
from scipy import special, stats

import bgsd
from bgsd import Binary, Criterion, Design, DesignWarning, Predictive, Scenario

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")


def go_no_go(endpoint, margin, **changes):
    rules = {"efficacy": Criterion([None, 0.9]), "futility": Criterion([None, 0.9], margin)}
    options = {"futility_at_end": True, "on_conflict": "futility"} | changes
    return Design(
        endpoint, [80, 100], predictive=Predictive(efficacy_above=0.95), **rules, **options
    )


def chance_of_go(events, is_cancelled):
    final = events + np.arange(21)
    posterior = stats.beta(1 + final, 101 - final)
    goes = (posterior.sf(0.2) > 0.9) & ~(is_cancelled & (posterior.cdf(0.4) > 0.9))
    return stats.betabinom.pmf(np.arange(21), 20, 1 + events, 81 - events) @ goes


@pytest.mark.parametrize("on_conflict", ["futility", "continue", "efficacy"])
def test_a_no_go_at_the_last_look_cancels_a_go(on_conflict):
    design = go_no_go(Binary(better="higher", goal=0.2), 0.2, on_conflict=on_conflict)
    found = bgsd.predictive_probability(design, 1, None, {"n": 80, "events": 23})
    assert found == pytest.approx(chance_of_go(23, on_conflict != "efficacy"), abs=1e-9)


def test_ignoring_futility_leaves_the_predictive_boundary_where_it_is():
    design, null = go_no_go(Binary(better="higher", goal=0.2), 0.2), Scenario("H0", treatment=0.2)
    events = np.arange(81)
    stops = np.array([chance_of_go(own, True) > 0.95 for own in events])
    later = stats.binom.sf(24 - events, 20, 0.2)  # a go needs 25 of 100
    assert stats.beta.sf(0.2, 25, 77) < 0.9 < stats.beta.sf(0.2, 26, 76)
    error = stats.binom.pmf(events, 80, 0.2) @ np.where(stops, 1, later)
    assert bgsd.evaluate(design, null)[0].efficacy_nonbinding == pytest.approx(error, abs=1e-8)
    assert bgsd.type1_error(design).maximum == pytest.approx(error, abs=1e-8)


def test_the_same_for_a_mean():
    design = go_no_go(bgsd.Normal(model="known_sd", better="higher", sd=1, goal=0), 0.4)
    needed = max(stats.norm.ppf(0.9) / 10, 0.4 - stats.norm.ppf(0.9) / 10)
    found = bgsd.predictive_probability(design, 1, None, {"n": 80, "mean": 0.25})
    assert found == pytest.approx(stats.norm.sf(needed, 0.25, np.sqrt(1 / 80 - 1 / 100)), abs=1e-7)


def test_exposure_that_enrolled_patients_still_have_to_come_is_predicted():
    design = Design(
        bgsd.Count(model="poisson", better="lower"), [300, 400], efficacy=Criterion([None, 0.975])
    )
    rows = [
        {"arm": arm, "n": 150, "events": k, "exposure": 75}
        for arm, k in (("control", 75), ("treatment", 70))
    ]
    more = np.arange(400)
    control, treatment = (stats.nbinom.pmf(more, k + 0.5, 75 / 200) for k in (75, 70))
    wins = special.betainc(70.5 + more, 75.5 + more[:, None], 0.5) > 0.975
    found = bgsd.Study(design).analyse(rows, 1)
    assert found.predictive["at_last_look"] == pytest.approx(control @ wins @ treatment, abs=1e-8)
    assert "takes it as still to come" in " ".join(found.notes)


@pytest.mark.parametrize(
    "looks",
    [bgsd.Looks([200, 400]), bgsd.Looks([20, 40], "time"), bgsd.Looks([78, 200], "events")],
    ids=lambda own: own.unit,
)
def test_time_at_risk_that_contradicts_the_timeline(looks):
    """The data were made with 10 patients a month."""

    def notes(rate):
        timeline = bgsd.Timeline(rate, patients=400)
        rule = Criterion([None, 0.975])
        design = Design(
            bgsd.Survival(model="exponential", better="lower"),
            looks,
            efficacy=rule,
            timeline=timeline,
        )
        found = bgsd.Study(design).analyse(pd.read_csv(DATA / "files/slow_recruitment.csv"), 1)
        return " ".join(found.notes), found.predictive["at_last_look"]

    right, chance = notes(10)
    with pytest.warns(DesignWarning, match="contradicts the timeline"):
        wrong, _ = notes(20)
    assert "contradicts" not in right and "mostly to 0.01" not in wrong
    offered = float(wrong.partition("make the probability ")[2][:5])
    assert offered == pytest.approx(chance, abs=0.02)
