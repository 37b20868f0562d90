"""Calibrated futility, against rpact, a brute-force grid and the exact engine."""

import itertools

import numpy as np
import pytest
from helpers import ROOT, densest_error
from scipy import special, stats

import bgsd
from bgsd import Binary, Criterion, Design, Looks, Normal, Scenario, Spending, Targets
from bgsd._calibration.approximation import crossings

OBF, POCOCK = Spending("obrien_fleming"), Spending("pocock")
FLAT = Design(
    Normal(model="known_sd", better="higher", sd=1), Looks.equal(3, 600), efficacy=Criterion(0.9)
)
BOTH = [Scenario("H0", 0, 0), Scenario("H1", 0, 0.29)]
EVEN = {"H0": 1, "H1": 1}
# From getDesignGroupSequential in rpact 3.3.4: non-binding, with O'Brien-Fleming beta spending.
RPACT = [
    ([1 / 3, 2 / 3, 1], 0.9, OBF, 11.1315, [3.710303, 2.511427, 1.993047], [-0.6945412, 1.0024596]),
    ([0.4, 0.7, 1], 0.85, POCOCK, 11.05798, [2.223875, 2.30508, 2.309751], [0.104802, 1.375939]),
]


def mean_size(found):
    return np.mean([scenario.expected_n for scenario in found.evaluation])


@pytest.mark.parametrize(("fractions", "power", "boundary", "drift", "upper", "lower"), RPACT)
def test_beta_spending_matches_rpact(fractions, power, boundary, drift, upper, lower):
    design = FLAT.replace(looks=Looks.fractions(fractions, 600))
    aims = Targets(alpha=0.025, power=power, boundary=boundary, futility=OBF)
    found = bgsd.calibrate(design, Scenario("H1", 0, np.sqrt(drift / 150)), aims)
    assert special.ndtri(found.design.thresholds()) == pytest.approx(upper, abs=1e-3)
    assert -special.ndtri(found.design.thresholds("futility")) == pytest.approx(lower, abs=1e-3)
    assert power <= found.power < power + 1e-4


def test_the_smallest_size_under_beta_spending_is_rpacts():
    aims = Targets(alpha=0.025, power=0.9, boundary=OBF, futility=OBF, objective="max_n")
    found = bgsd.calibrate(FLAT, BOTH, aims)
    assert found.design.looks.at[-1] == pytest.approx(4 * 11.1315 / 0.29**2, abs=1.5)


@pytest.mark.parametrize("boundary", [OBF, "constant"], ids=str)
def test_binding_beta_spending_spends_both_errors(boundary):
    aims = Targets(alpha=0.025, power=0.9, boundary=boundary, futility=POCOCK)
    found = bgsd.calibrate(FLAT.replace(binding=True), [BOTH[0], Scenario("H1", 0, 0.31)], aims)
    null, alternative = found.evaluation
    allowed = [POCOCK.spent(0.1, look / 3) for look in (1, 2)]
    assert np.cumsum(alternative.futility_by_look[:2]) == pytest.approx(allowed, rel=2e-3)
    assert null.efficacy == pytest.approx(0.025, abs=1e-6) and null.efficacy_nonbinding > 0.026


def test_beta_spending_in_too_large_a_trial_stops_at_the_efficacy_bound():
    aims = Targets(alpha=0.025, power=0.8, boundary=OBF, futility=POCOCK)
    found = bgsd.calibrate(FLAT, Scenario("H1", 0, 0.5), aims)
    assert found.evaluation[0].conflicts < 1e-12 and found.power >= 0.8


@pytest.mark.parametrize("binding", [False, True])
def test_free_futility_does_as_well_as_a_grid_of_thresholds(binding):
    design = FLAT.replace(looks=[300, 600], binding=binding)
    aims = Targets(alpha=0.025, power=0.93, futility="free", weights=EVEN)
    found = bgsd.calibrate(design, BOTH, aims)
    # A two-look trial's errors are bivariate normal probabilities, and its size is a normal one.
    joint, means = (
        stats.multivariate_normal(cov=[[1, 0.5**0.5], [0.5**0.5, 1]]),
        0.29 * np.sqrt([75, 150]),
    )

    def success(upper, lower, last, means):
        middle = joint.cdf(
            np.array([upper, 40]) - means, lower_limit=np.array([lower, last]) - means
        )
        return special.ndtr(means[0] - upper) + middle

    def size(upper, lower):
        starts = np.array([0, means[0]])
        return 300 + 300 * np.mean(special.ndtr(upper - starts) - special.ndtr(lower - starts))

    def is_feasible(upper, lower):
        low, high = 1.5, 4
        for _ in range(12):
            last = (low + high) / 2
            holds = success(upper, lower if binding else -40, last, np.zeros(2)) <= 0.025
            low, high = (low, last) if holds else (last, high)
        return success(upper, lower, high, means) >= 0.93

    grid = sorted(
        itertools.product(np.arange(2.1, 3, 0.1), np.arange(0, 1.2, 0.1)),
        key=lambda pair: size(*pair),
    )
    best = size(*next(pair for pair in grid if is_feasible(*pair)))
    assert best - 10 < mean_size(found) <= best
    assert found.power >= 0.93 and found.type1_max <= 0.025


def test_the_approximation_is_exact_for_a_flat_normal_design():
    upper, lower = np.array([2.8, 2.3, 2.0]), np.array([-0.2, 0.9, 2.0])
    rules = {"efficacy": special.ndtr(upper), "futility": special.ndtr(-lower[:2])}
    design = FLAT.replace(**{rule: Criterion(own.tolist()) for rule, own in rules.items()})
    exact = bgsd.evaluate(design, BOTH)["H1"]
    drift = np.full((1, 1, 1), 0.29 * 150**0.5)
    above, below = crossings(upper, lower, np.arange(1, 4) / 3, drift)
    assert above[0, 0] == pytest.approx(exact.efficacy_by_look, abs=1e-6)
    assert below[0, 0] == pytest.approx(exact.futility_by_look, abs=1e-6)


def test_designs_that_share_work_have_the_crossings_that_they_have_alone():
    first = np.r_[np.linspace(3, 2, 6), np.linspace(-1, 2, 6), np.arange(1, 7) / 6]
    rows, drift = first + 0.05 * np.eye(19, 18, -1), np.array([0, 2.5])[:, None, None]
    alone = [crossings(*np.hsplit(row[None], 3), drift) for row in rows]
    together = np.array(crossings(*np.hsplit(rows, 3), drift))
    assert together == pytest.approx(np.concatenate(alone, axis=2), abs=1e-14)


def test_many_looks_with_free_rules_beat_the_spending_functions():
    design, aims = FLAT.replace(looks=Looks.equal(21, 840)), {"alpha": 0.025, "power": 0.9}
    spent = Targets(**aims, boundary=POCOCK, futility=OBF)
    found, rival = (
        bgsd.calibrate(design, BOTH, own) for own in (Targets(**aims, futility="free"), spent)
    )
    assert found.power >= 0.9 and found.type1_max <= 0.025
    assert found.expected_n < rival.expected_n


def test_adrenal_needs_far_fewer_patients_with_futility_calibrated(tmp_path):
    found = bgsd.load(ROOT / "examples/futility.yaml").calibrate()
    found.study.save(tmp_path / "calibrated.yaml")
    written = bgsd.load(tmp_path / "calibrated.yaml")
    assert written.targets == found.targets and written.design == found.design
    assert mean_size(found) <= 2370 and written.evaluate()["H1"].efficacy >= 0.9
    assert densest_error(written.design, 0.15, 0.5, count=200) <= found.type1_max <= 0.025
    assert found.to_frame().futility.tolist()[:4] == list(found.design.thresholds("futility"))


def test_weights_trade_one_scenarios_size_for_the_others():
    aims = {"alpha": 0.025, "power": 0.9, "futility": "free", "boundary": OBF}
    null, alternative = (
        bgsd.calibrate(FLAT, BOTH, Targets(**aims, weights=weights))
        for weights in ({"H0": 1}, None)
    )
    assert null.evaluation["H0"].expected_n < alternative.evaluation["H0"].expected_n
    assert alternative.expected_n < null.expected_n
    assert "scenario 'H1' alone" in " ".join(alternative.notes)


def test_only_the_first_futility_criterions_interim_probabilities_change():
    futility = [Criterion([None, 0.9, 0.95], margin=0.1), Criterion(0.01, margin=0.2)]
    design = FLAT.replace(futility=futility, futility_at_end=True)
    found = bgsd.calibrate(
        design, BOTH, Targets(alpha=0.025, power=0.9, boundary=OBF, futility=OBF)
    )
    (first, second), (off, spent, last) = (
        found.design.futility.groups[0],
        found.design.thresholds("futility"),
    )
    assert (first.margin, second, off, last) == (0.1, futility[1], None, 0.95) and spent != 0.9
    assert found.evaluation["H1"].futility_by_look[1] == pytest.approx(
        OBF.spent(0.1, 2 / 3), rel=1e-3
    )


def test_the_smallest_size_then_spends_its_spare_power_on_futility():
    design = Design(Binary(better="lower"), [20, 40], efficacy=Criterion(0.9))
    scenarios = [Scenario("H0", 0.6, 0.6), Scenario("H1", 0.6, 0.15)]
    aims = {"alpha": 0.025, "power": 0.8, "objective": "max_n", "boundary": OBF}
    plain = bgsd.calibrate(design, scenarios, Targets(**aims))
    found = bgsd.calibrate(design, scenarios, Targets(**aims, futility="free", weights=EVEN))
    assert found.design.looks == plain.design.looks and found.power >= 0.8
    assert mean_size(found) < mean_size(plain)


@pytest.mark.parametrize(("futility", "binding"), [("free", False), (OBF, True)], ids=str)
def test_simulated_futility_is_near_the_exact_optimum(futility, binding):
    design = FLAT.replace(binding=binding)
    aims = Targets(alpha=0.025, power=0.9, boundary=OBF, futility=futility, weights=EVEN)
    found = bgsd.calibrate(design, BOTH, aims, method="simulation", trials=20_000)
    null, alternative = bgsd.evaluate(found.design, BOTH)
    assert (null.efficacy if binding else null.efficacy_nonbinding) < 0.025 + 2 * found.type1.mc_se
    assert alternative.efficacy > 0.9 - 2 * found.to_dict()["mc_se_power"]
    assert mean_size(found) == pytest.approx(
        mean_size(bgsd.calibrate(design, BOTH, aims)), rel=0.04
    )


@pytest.mark.parametrize(
    ("looks", "options", "message"),
    [
        ([600], {"futility": "free"}, "calibrate.futility: .*has none"),
        ([300, 600], {"futility": "free", "objective": "power"}, "would switch futility off"),
        ([300, 600], {"futility": "free", "power": None}, "power: is needed to calibrate futility"),
        ([300, 600], {"weights": {"H2": 1}}, "calibrate.weights = 'H2': must be one of H0, H1"),
        ([300, 600], {"weights": {"H0": 0}}, "needs a weight above 0"),
        ([300, 600], {"weights": {"H0": -1}}, "calibrate.weights.H0 = -1"),
        ([300, 600], {"weights": EVEN, "objective": "power"}, "no power to weigh"),
        ([300, 600], {"hold_in": ["H1"]}, "hold_in = 'H1': shows benefit"),
    ],
)
def test_targets_that_make_no_sense_are_refused(looks, options, message):
    with pytest.raises(bgsd.InputError, match=message):
        bgsd.calibrate(
            FLAT.replace(looks=looks), BOTH, Targets(**{"alpha": 0.025, "power": 0.9} | options)
        )
