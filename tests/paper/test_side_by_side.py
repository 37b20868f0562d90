"""The functions that stand in for the notebooks' loops."""

import numpy as np
import pytest
from scipy import stats

import bgsd

NULL, HOPED = bgsd.Scenario("H0", 0.25, 0.25), bgsd.Scenario("H1", 0.25, 0.45)
GRID = {
    "interim": [0.991, 0.995, 0.9999],
    "final": [0.97, 0.976, 0.982, 0.99],
    "control_rates": [0.2, 0.3],
    "alpha": 0.025,
}


def design(looks):
    rules = {"efficacy": bgsd.Criterion(0.98), "futility": bgsd.Criterion(0.8)}
    return bgsd.Design(bgsd.Binary(better="higher"), bgsd.Looks.equal(looks, 240), **rules)


@pytest.mark.parametrize("power", [0.8, 0.89, 0.99])
def test_the_frontier_is_each_family_s_own_selection(power):
    found = bgsd.frontier(design(2), HOPED, looks=[1, 2, 3], power=power, **GRID)
    for looks in (1, 2, 3):
        family = bgsd.feasible_family(design(looks), HOPED, power=power, **GRID)
        if family.to_frame().feasible.any():
            assert found.designs[looks].thresholds() == family.select().thresholds()
        else:
            assert "target fails" in found.infeasible[looks]
    summary = found.verify(NULL, trials=2000).summary
    powers = [bgsd.evaluate(each, HOPED)[0].efficacy for each in found.designs.values()]
    assert summary.power_exact.tolist() == pytest.approx(powers)


def test_the_frontier_turns_to_laxer_interim_thresholds_when_the_strictest_fails():
    grid = GRID | {"interim": [0.99, 0.9999], "final": [0.9999], "power": 0.6}
    assert bgsd.frontier(design(2), HOPED, looks=[2], **grid).infeasible
    found = bgsd.frontier(design(2), HOPED, looks=[4], **grid)
    assert found.designs[4].thresholds() == (0.99, 0.99, 0.99, 0.9999)


def test_simulated_and_exact_rows_belong_together():
    designs = {"three": design(3), "one": design(1)}
    rows = bgsd.side_by_side(designs, [NULL, HOPED], trials=20_000)
    assert (abs(rows.efficacy - rows.efficacy_exact) < 4 * rows.mc_se).all()
    timed = bgsd.benchmark(designs, [NULL, HOPED], trials=[500])
    assert timed.efficacy[1::2].tolist() == pytest.approx(rows.efficacy_exact.tolist())
    assert timed.design.tolist() == ["three"] * 4 + ["one"] * 4 and (timed.seconds > 0).all()


def test_replicates_scatter_binomially_about_the_exact_errors():
    rows = bgsd.replicate_errors(
        [design(3), design(1)], [HOPED, NULL], trials=[2000], replicates=50
    )
    assert set(rows[rows.scenario == "H1"].quantity) == {"Type II error"}
    for _, own in rows.groupby(["looks", "quantity"]):
        z = (own.estimate - own.exact) / np.sqrt(own.exact * (1 - own.exact) / 2000)
        assert abs(z.mean()) < 4 / np.sqrt(50)
        assert 1e-4 < stats.chi2.cdf((z**2).sum(), 50) < 1 - 1e-4
