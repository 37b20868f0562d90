"""Go, no-go or inconclusive; hazards that end; and simulated chances at 0 and 1."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

import bgsd
from bgsd import Binary, Criterion, Design, Looks, Scenario, Survival, Timeline

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
SCENARIO = Scenario("s", 0.3, 0.5)


def go_no_go(**options):
    rules = {"efficacy": Criterion([0.9, 0.8]), "futility": Criterion([0.85, 0.6], 0.3)}
    return Design(Binary(better="higher"), [8, 16], futility_at_end=True, **rules | options)


def below(control, treated, n, margin):
    c, t = (stats.beta(1 + x, 1 + n - x) for x in (control, treated))
    at = np.linspace(0, 1, 2001)
    return integrate.simpson(c.pdf(at) * t.cdf(at + margin), x=at)


@pytest.fixture(scope="module")
def rules_met():
    return {
        (n, c, t): (1 - below(c, t, n, 0) > go, below(c, t, n, 0.3) > stop)
        for n, go, stop in ((4, 0.9, 0.85), (8, 0.8, 0.6))
        for c, t in itertools.product(range(n + 1), repeat=2)
    }


@pytest.mark.parametrize("on_conflict", ["continue", "efficacy", "futility"])
def test_three_endings_agree_with_enumeration(rules_met, on_conflict):
    names = {(True, False): "efficacy", (False, True): "futility", (True, True): on_conflict}
    chances = dict.fromkeys(["efficacy", "futility", "continue"], 0.0)
    control, treated = (stats.binom.pmf(range(5), 4, p) for p in (0.3, 0.5))
    for a, b, c, d in itertools.product(range(5), repeat=4):
        ending = names.get(rules_met[4, a, b], "continue")
        if ending == "continue":
            ending = names.get(rules_met[8, a + c, b + d], "continue")
        chances[ending] += control[a] * treated[b] * control[c] * treated[d]
    assert any(met == (True, True) for (n, _, _), met in rules_met.items() if n == 8)
    for method, tolerance in (("exact", 1e-9), ("simulation", 4.5 * 0.5 / 100_000**0.5)):
        design = go_no_go(on_conflict=on_conflict)
        (found,) = bgsd.evaluate(design, SCENARIO, method=method, trials=100_000)
        endings = [found.efficacy, found.no_go, found.inconclusive]
        assert endings == pytest.approx(list(chances.values()), abs=tolerance)
        assert found.efficacy + sum(found.futility_by_look) == pytest.approx(1)
        assert (found.truncation_error or 0) < 1e-9


def test_the_last_futility_rule_is_saved_swept_shown_and_applied(tmp_path):
    study = bgsd.Study(go_no_go(), [SCENARIO])
    study.save(tmp_path / "study.yaml")
    assert bgsd.load(tmp_path / "study.yaml").design.thresholds("futility") == (0.85, 0.6)
    assert study.design.fixed_sample().thresholds("futility") == (0.6,)
    result = study.evaluate()
    assert bgsd.sweep(study.design, SCENARIO).no_go[0] == pytest.approx(result[0].no_go)
    assert f"{result[0].inconclusive:.3%}" in str(result)
    edges = bgsd.boundaries(study.design, 0.3).to_frame()
    assert set(edges[edges.look == 2].decision) == {"efficacy", "futility"}
    for treated, decision in ((2, "futility"), (5, "inconclusive"), (7, "efficacy")):
        (tmp_path / "d.csv").write_text(f"arm,n,events\ncontrol,8,2\ntreatment,8,{treated}\n")
        design = go_no_go(efficacy=Criterion(0.95))
        assert bgsd.Study(design).analyse(tmp_path / "d.csv", look=2).decision == decision


def vaccine(last_hazard):
    design = Design(
        Survival(better="lower"),
        Looks([29, 62], "events"),
        efficacy=Criterion([None, 0.98], 0.8),
        timeline=Timeline(350, patients=4200),
    )
    return design, Scenario("H1", [0.002, last_hazard], effect=0.3, change_times=[12])


def test_a_hazard_may_end_and_targets_never_reached_are_reported():
    result = bgsd.evaluate(*vaccine(0), trials=2000)
    first, second = (stats.binom(2100, -np.expm1(-12 * h)) for h in (0.002, 0.0006))
    short = first.pmf(range(62)) @ second.cdf(61 - np.arange(62))
    assert result[0].unreached == pytest.approx(short, abs=4.5 * 0.5 / 2000**0.5)
    assert 15 < result[0].expected_duration < 24.1  # a year to recruit, and a year at risk
    assert "run out of patients at risk" in " ".join(result.notes)
    assert "as good as never" in " ".join(bgsd.evaluate(*vaccine(1e-9), trials=200).notes)


def test_a_simulated_zero_has_an_interval():
    design = Design(Binary(better="higher"), [100], efficacy=Criterion(0.9995))
    scenarios = [Scenario("H0", 0.3, 0.3), Scenario("H1", 0.02, 0.9)]
    result = bgsd.evaluate(design, scenarios, method="simulation", trials=1000, seed=3)
    assert (result[0].mc_lower, result[0].mc_upper) == pytest.approx((0, 1 - 0.025**0.001))
    assert (result[1].mc_lower, result[1].mc_upper) == pytest.approx((0.025**0.001, 1))
    assert "0% to 0.368%" in str(result) and "99.632% to 100%" in str(result)
    assert "MC SE" not in str(result)
    error = bgsd.type1_error(design, (0.3, 0.3), method="simulation", trials=100)
    assert "95% interval 0% to 3.622%" in " ".join(str(error).split())
