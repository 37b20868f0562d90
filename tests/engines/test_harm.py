"""Harm as a rule of its own, against a reference, enumeration and the same rule written as futility."""

import itertools
import json

import numpy as np
import pytest
from helpers import DATA, keys_of
from scipy import integrate, stats

import bgsd
from bgsd import Binary, Criterion, Design, Equivalence, Scenario

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
CASES = json.loads((DATA / "harm_cases.json").read_text("utf-8"))
BESIDE = CASES["beside_futility"]


@pytest.mark.parametrize(("method", "tolerance"), [("exact", 1e-6), ("simulation", 2.3e-3)])
def test_it_matches_the_reference(method, tolerance):
    found = bgsd.load(BESIDE["study"]).evaluate(method).to_dict()["scenarios"]
    for scenario in found:
        for key, values in BESIDE[scenario["name"]].items():
            assert scenario[key] == pytest.approx(values, abs=tolerance)
        assert scenario["harm"] == pytest.approx(sum(scenario["harm_by_look"]))


def two_sided(**changes):
    keys = {key: BESIDE["study"][key] for key in ("endpoint", "efficacy")}
    targets = {"alpha": 0.025, "harm": "mirror", "boundary": {"spending": "obrien_fleming"}}
    scenarios = [{"name": "H0", "effect": 1}, {"name": "H1", "effect": 1.3}]
    more = {"looks": [600, 1200, 1800], "efficacy": {"probability": 0.99}, "scenarios": scenarios}
    return bgsd.load(keys | more | {"calibrate": targets} | changes)


def test_mirror_gives_rpacts_two_sided_design(tmp_path):
    found = two_sided().calibrate()
    expected = CASES["two_sided"]["thresholds_on_each_side"]
    assert found.design.thresholds() == pytest.approx(expected, abs=1e-6)
    assert found.design.thresholds("harm") == found.design.thresholds()
    assert {own.claim: own.maximum for own in found.verdict.errors} == pytest.approx(
        {"efficacy": 0.025, "harm": 0.025}, abs=1e-6
    )
    found.study.save(tmp_path / "study.yaml")
    assert bgsd.load(tmp_path / "study.yaml") == found.study


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_mirror_holds_alpha_on_the_side_that_errs_more(method):
    """With one look and this prior, harm is claimed below a line that has a closed form."""
    prior = {"family": "log_normal", "mean": -0.2, "sd": 0.2}
    found = two_sided(prior=prior, looks=[600]).calibrate(method)
    information, (threshold,) = 600 / 3.6**2, found.design.thresholds("harm")
    edge = (0.2 * 25 - stats.norm.ppf(threshold) * (information + 25) ** 0.5) / information
    assert 0.0235 < stats.norm.cdf(edge * information**0.5) <= 0.0255
    assert found.type1.maximum < 0.002 and found.verdict.targets_met


def below(control, treated, n, margin):
    c, t = (stats.beta(1 + x, 1 + n - x) for x in (control, treated))
    at = np.linspace(0, 1, 2001)
    return integrate.simpson(c.pdf(at) * t.cdf(at + margin), x=at)


def by_hand(control, treated, n, on_conflict):
    """Non-inferiority at a wide margin, so that every pair of rules can hold together."""
    tails = {margin: below(control, treated, n, margin) for margin in (-0.5, 0, 0.1, 0.5, 0.6)}
    efficacy, harm, futility = tails[0.5] > 0.93, tails[0] < 0.32, n == 4 and tails[0.1] < 0.56
    if efficacy and (on_conflict == "efficacy" or not (harm or futility)):
        return "efficacy"
    is_cancelled = efficacy and on_conflict == "continue"
    if harm:
        return "continue" if is_cancelled else "harm"
    if tails[0.6] - tails[-0.5] > 0.9:
        return "equivalence"
    return "futility" if futility and not is_cancelled else "continue"


@pytest.mark.parametrize("on_conflict", ["continue", "efficacy", "futility"])
def test_each_ending_has_its_rank(on_conflict):
    design = Design(
        Binary(better="lower"),
        [8, 16],
        efficacy=Criterion(0.93, 0.5),
        futility=Criterion(0.44, 0.1),
        harm=Criterion(0.68),
        equivalence=Equivalence((-0.5, 0.6), 0.9),
        on_conflict=on_conflict,
    )
    ends = {
        (n, c, t): by_hand(c, t, n, on_conflict)
        for n in (4, 8)
        for c, t in itertools.product(range(n + 1), repeat=2)
    }
    chances = {name: [0.0, 0.0] for name in ("efficacy", "futility", "harm", "equivalence")}
    control, treated = (stats.binom.pmf(range(5), 4, p) for p in (0.3, 0.5))
    for a, b, c, d in itertools.product(range(5), repeat=4):
        look = int(ends[4, a, b] == "continue")
        ending = ends[8, a + c, b + d].replace("continue", "futility") if look else ends[4, a, b]
        chances[ending][look] += control[a] * treated[b] * control[c] * treated[d]
    for method, tolerance in (("exact", 1e-9), ("simulation", 4.5 * 0.5 / 100_000**0.5)):
        (found,) = bgsd.evaluate(design, Scenario("s", 0.3, 0.5), method=method, trials=100_000)
        for name, by_look in chances.items():
            assert getattr(found, f"{name}_by_look") == pytest.approx(by_look, abs=tolerance)


@pytest.mark.parametrize("name", ["binary", "normal", "count", "survival", "one_arm", "estimate"])
@pytest.mark.parametrize("binding", [False, True])
def test_alone_it_stops_the_trials_that_futility_would(name, binding):
    keys = keys_of(name, binding=binding, futility=None, predictive=None, calibrate=None)
    rule = [{"probability": 0.8}]
    harm, futility = (
        bgsd.load(keys | own).evaluate(trials=2000)
        for own in ({"harm": rule}, {"futility": rule, "futility_at_end": True})
    )
    for one, other in zip(harm, futility, strict=True):
        assert one.harm == pytest.approx(other.no_go, abs=1e-9)
        assert one.efficacy_nonbinding == pytest.approx(other.efficacy_nonbinding, abs=1e-9)
        assert one.expected_n == pytest.approx(other.expected_n)


def test_a_false_claim_of_harm_ignores_futility_unless_that_binds():
    def false_harm(**changes):
        verdict = bgsd.load(BESIDE["study"] | changes).evaluate().verdict
        return {own.scenario: own.value for own in verdict.null_scenarios if own.claim == "harm"}

    obeyed = {"H0": sum(BESIDE["H0"]["harm_by_look"])}
    assert false_harm(binding=True) == pytest.approx(obeyed, abs=1e-6)
    assert false_harm() == pytest.approx(false_harm(futility=None))
    assert false_harm()["H0"] > 0.027


def test_beta_spending_counts_the_stops_for_harm():
    targets = {"alpha": 0.025, "power": 0.7, "boundary": "constant"}
    targets["futility"] = {"spending": "pocock"}
    found = two_sided(harm={"probability": 0.7}, calibrate=targets).calibrate()
    own, share = found.evaluation["H1"], bgsd.Spending("pocock").spent(0.3, 1 / 3)
    assert own.harm_by_look[0] > 0.005
    assert own.harm_by_look[0] + own.futility_by_look[0] == pytest.approx(share, rel=1e-3)


def look(n, ratio):
    return [{"n": n, "ratio": ratio, "se": 3.6 / n**0.5}]


def test_a_stop_for_harm_never_says_that_the_trial_may_go_on():
    study = bgsd.load(BESIDE["study"])
    for found in (study.analyse(look(500, 0.6), 1), study.monitor([look(500, 0.6)])):
        said = " ".join(repr(found).split())
        assert found.decision == "harm" and "may go on" not in said
        assert said.count("calls for the trial to stop") == 1
    later = study.monitor([look(500, 0.6), look(1000, 1.0)])
    assert later.decision == "continue"
    assert any(own.is_warning and "harm at look 1" in own for own in later.notes)
    bound = bgsd.load(BESIDE["study"] | {"binding": True})
    assert bound.monitor([look(500, 0.6), look(1000, 1.0)]).decision == "harm"


def test_mirrored_thresholds_move_together_off_plan():
    study = two_sided(off_plan="respend").calibrate().study
    for told in ({}, {"thresholds": [0.9995]}):
        (first,) = study.monitor([look(800, 0.9)], **told).to_dict()["looks"]
        (expected,) = told.get(
            "thresholds", [1 - bgsd.Spending("obrien_fleming").spent(0.025, 4 / 9)]
        )
        assert (
            first["harm"][0]["threshold"] == first["threshold"] == pytest.approx(expected, abs=1e-7)
        )


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ({"probability": 0.01}, "less likely than not"),
        ({"probability": 0.9, "margin": 1.2}, "is a benefit"),
        ({"probability": None}, "never tested"),
    ],
)
def test_a_rule_that_looks_mistaken_is_warned_of(rule, said):
    with pytest.warns(bgsd.DesignWarning, match=said):
        two_sided(harm=rule).evaluate()


def test_prior_conflict_shows_the_drift_that_passes_for_harm():
    rule, prior = Criterion(0.975), bgsd.ArmPriors(bgsd.BetaPrior(30, 70), bgsd.BetaPrior(1, 1))
    design = Design(Binary(better="lower"), [120], efficacy=rule, harm=rule, prior=prior)
    table = bgsd.prior_conflict(design, Scenario("H1", 0.3, 0.15), [0.5])
    counts, rates = np.arange(61), np.linspace(0, 1, 4001)
    control = stats.beta.pdf(rates, 30 + counts[:, None], 130 - counts[:, None])
    worse = stats.beta.sf(rates, 1 + counts[:, None], 61 - counts[:, None])
    chances = stats.binom.pmf(counts, 60, 0.5)
    expected = chances @ (control @ worse.T / 4000 > 0.975) @ chances
    assert table.false_harm[0] == pytest.approx(expected, abs=1e-6)
    assert expected > 0.2 > 0.001 > table.type1_error[0]


def test_the_bars_of_the_endings_add_up_when_a_reversal_can_be_harm():
    from bgsd import plots

    design = Design(
        Binary(better="higher", goal=0.4),
        bgsd.Looks.pending([30, 60], [10, 60]),
        efficacy=Criterion([None, 0.9], -0.15),
        harm=Criterion([None, 0.6]),
        on_conflict="futility",
        predictive=bgsd.Predictive(stop_enrolment_above=0.5),
    )
    figure = plots.stopping(bgsd.evaluate(design, Scenario("H0", treatment=0.3)))
    assert sum(bar.get_height() for bar in figure.axes[0].patches) == pytest.approx(100)


def test_an_adjusted_interval_that_hides_harm_is_explained():
    study = two_sided(futility={"probability": 0.8}).calibrate().study
    looks = [(600, -0.3), (1200, -3.2)]
    sd = study.design.endpoint.sd
    rows = [[{"n": n, "log_ratio": z * sd / n**0.5, "se": sd / n**0.5}] for n, z in looks]
    trial = study.monitor(rows)
    assert trial.decision == "harm"
    assert any("Judge harm by the posterior" in note for note in trial.notes)
