"""Respent thresholds, errors and adjusted results, against rpact, enumeration and simulated trials."""

import functools
import json

import numpy as np
import pytest
from helpers import DATA, conjugate
from scipy import optimize, stats

import bgsd

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

CASES = json.loads((DATA / "monitoring_cases.json").read_text("utf-8"))
SPENDING = {"boundary": {"spending": "obrien_fleming"}}


def hazard_ratio(case, off_plan):
    keys = {
        "endpoint": {"type": "estimate", "effect": "hazard_ratio", "better": "lower", "sd": 2},
        "looks": {"events": case["planned"]},
        "efficacy": {"probability": stats.norm.cdf(case["planned_z"]).tolist()},
        "calibrate": {"alpha": 0.025, **SPENDING},
    }
    return bgsd.load(keys | {"off_plan": off_plan})


def estimates(events, z):
    return [
        [{"log_ratio": 2 * own / d**0.5, "se": 2 / d**0.5}]
        for d, own in zip(events, z, strict=True)
    ]


@pytest.mark.parametrize("name", CASES)
def test_respending_and_inference_agree_with_rpact(name):
    case, last = CASES[name], name == "under_running"
    data = estimates(case["events"], case["z"])
    found = hazard_ratio(case, "respend").monitor(data, last=last).to_dict()
    thresholds = [own["threshold"] for own in found["looks"] + found["to_come"]]
    assert thresholds == pytest.approx(stats.norm.cdf(case["critical_z"]), abs=1e-6)
    spent = [own["alpha_spent"] for own in found["looks"]]
    assert spent == pytest.approx(case["cumulative_alpha"][: len(spent)], abs=1e-6)
    assert (found["decision"], found["alpha_met"]) == ("efficacy", True)
    adjusted = [found["adjusted"][key] for key in ("p_value", "estimate", "lower", "upper")]
    assert adjusted == pytest.approx(
        [case["stagewise_p"], case["median_unbiased"], *case["ci95"]], abs=1e-6
    )
    if kept := case["type1_if_kept"]:
        found = hazard_ratio(case, "keep").monitor(data)
        assert (found.type1_error, found.alpha_met) == (pytest.approx(kept, abs=1e-6), kept < 0.025)


def one_arm(**changes):
    keys = {
        "endpoint": {"type": "binary", "better": "higher", "goal": 0.2},
        "looks": [20, 40, 60],
        "efficacy": {"probability": [0.9995, 0.99, 0.975]},
        "calibrate": {"alpha": 0.05, **SPENDING},
        "off_plan": "respend",
    }
    return bgsd.load(keys | changes)


def counts(*pairs):
    return [[{"n": n, "events": events}] for n, events in pairs]


def crossing(rate, sizes, least):
    """By convolution, the chance of reaching a look's least count, by each look."""
    alive, total, found = np.ones(1), 0.0, []
    for step, edge in zip(np.diff(sizes, prepend=0), least, strict=True):
        alive = np.convolve(alive, stats.binom.pmf(np.arange(step + 1), step, rate))
        total, alive = total + alive[edge:].sum(), alive[:edge]
        found.append(total)
    return found


def test_one_arm_agrees_with_convolution():
    sizes, least = [23, 44, 66], [12, 15, 20]
    rows = one_arm().monitor(counts((23, 8), (44, 14), (66, 20))).to_frame()
    assert rows.alpha_spent.tolist() == pytest.approx(crossing(0.2, sizes, least), abs=1e-9)
    for n, edge, threshold in zip(sizes, least, rows.threshold, strict=True):
        under, over = (stats.beta.sf(0.2, 1 + x, 1 + n - x) for x in (edge - 1, edge))
        assert under + 1e-5 < threshold < over - 1e-5

    def rate(events, chance):
        return optimize.brentq(
            lambda p: crossing(p, sizes[:2], [12, events])[-1] - chance, 0.01, 0.99
        )

    found = one_arm().monitor(counts((23, 8), (44, 17))).adjusted
    assert found["p_value"] == pytest.approx(crossing(0.2, sizes[:2], [12, 17])[-1], abs=1e-9)
    expected = np.array([rate(17, 0.05), (rate(17, 0.5) + rate(18, 0.5)) / 2, rate(18, 0.95)]) - 0.2
    assert [found[key] for key in ("lower", "estimate", "upper")] == pytest.approx(
        expected, abs=1e-6
    )


def test_without_a_spending_function_alpha_is_spent_as_planned():
    case = CASES["late_stop"]
    keys = hazard_ratio(case, "respend").to_dict() | {"calibrate": {"alpha": 0.025}}
    planned = np.cumsum(
        bgsd.evaluate(bgsd.load(keys).design, bgsd.Scenario("H0", effect=1))[0].efficacy_by_look
    )
    events = [60, 129, 200, 300]
    found = bgsd.load(keys).monitor(estimates(events, [0] * 4), sizes=events).to_frame()
    expected = np.interp(events, [0, *case["planned"]], [0, *planned])
    assert found.alpha_spent.tolist() == pytest.approx(expected, abs=1e-7)


def test_one_patient_short_costs_alpha_and_the_remedy_is_named():
    study = one_arm(
        prior={"family": "beta", "a": 0.2, "b": 0.8},
        looks=[10, 20, 30, 40],
        efficacy={"probability": [None, None, None, 0.923418]},
        predictive={"futility_below": 0.05},
        binding=True,
        off_plan="keep",
    )
    alive = np.ones(1)
    for n in (10, 20, 30):  # the planned test needs 13 of 40, and the one at 39 only 12
        alive, x = np.convolve(alive, stats.binom.pmf(np.arange(11), 10, 0.2)), np.arange(n + 1)
        alive *= stats.betabinom.sf(12 - x, 40 - n, 0.2 + x, 0.8 + n - x) >= 0.05
    with pytest.warns(bgsd.DesignWarning, match="6.218%.*0.95 at the last look.*NOT meet"):
        found = study.analyse(*counts((39, 12)), 4)
    assert found.type1_error == pytest.approx(alive @ stats.binom.sf(11 - x, 9, 0.2), abs=1e-8)
    assert (found.decision, found.alpha_met) == ("efficacy", False)


def test_two_arms_are_respent_for_their_own_sizes_over_the_whole_range():
    keys = {
        "endpoint": {"type": "binary", "better": "higher"},
        "looks": [30, 60],
        "efficacy": {"probability": [0.995, 0.98]},
        "calibrate": {
            "alpha": 0.025,
            "control_range": [0.2, 0.6],
            "boundary": {"spending": "pocock"},
        },
    }
    sizes = {"control": [19, 27], "treatment": [14, 35]}
    data = [
        {"arm": list(sizes), "n": list(own), "events": [6, 6]}
        for own in zip(*sizes.values(), strict=True)
    ]
    found = bgsd.load(keys | {"off_plan": "respend"}).monitor(data)
    typed = bgsd.load(
        keys | {"looks": sizes, "efficacy": {"probability": list(found.to_frame().threshold)}}
    )
    assert found.type1_error == pytest.approx(
        bgsd.type1_error(typed.design, (0.2, 0.6)).bound, abs=2e-5
    )
    assert 0.02 < found.type1_error <= 0.025


@pytest.mark.parametrize(
    ("endpoint", "scenario", "rows"),
    [
        ({"type": "binary"}, {"control": 0.3, "treatment": 0.5}, {"events": [9, 13]}),
        ({"type": "count"}, {"control": 0.6, "treatment": 1}, {"events": [18, 25]}),
        (
            {"type": "count"},
            {"control": 0.6, "treatment": 1, "dispersion": 1},
            {"events": [18, 25]},
        ),
        ({"type": "normal", "sd": 2}, {"control": 0, "treatment": 1}, {"mean": [0.1, 0.7]}),
        (
            {"type": "normal", "sd": 2},
            {"control": 0, "treatment": 1, "sd": 3},
            {"mean": [0.1, 0.7]},
        ),
    ],
)
def test_conditional_power_is_the_chance_under_that_truth(endpoint, scenario, rows):
    keys = {
        "endpoint": endpoint | {"better": "higher"},
        "looks": [60, 120],
        "efficacy": {"probability": 0.98},
        "off_plan": "keep",
    }
    study = bgsd.load(conjugate(keys) | {"scenarios": [{"name": "S", **scenario}]})
    found = study.analyse({"arm": ["control", "treatment"], "n": [28, 31], **rows}, 1).to_dict()
    more, values, x = (
        np.array([32, 29]),
        np.array([scenario["control"], scenario["treatment"]]),
        np.arange(120),
    )
    if "mean" in rows:
        centre = np.diff((np.array([28, 31]) * rows["mean"] + more * values) / 60)[0]
        spread = scenario.get("sd", 2) * more.sum() ** 0.5 / 60
        expected = stats.norm.sf(stats.norm.ppf(0.98) * 2 * (2 / 60) ** 0.5, centre, spread)
    else:
        laws = (
            stats.binom(np.c_[more], np.c_[values])
            if endpoint["type"] == "binary"
            else stats.poisson(np.c_[more * values])
        )
        laws = (
            stats.nbinom(np.c_[more], np.c_[1 / (1 + values)]) if "dispersion" in scenario else laws
        )
        first, second = laws.pmf(x - np.c_[rows["events"]])
        if endpoint["type"] == "binary":
            grid = (np.arange(2000) + 0.5) / 2000
            posteriors = stats.beta(1 + np.c_[x], 1 + np.c_[(60 - x).clip(0)])
            benefit = posteriors.pdf(grid) @ posteriors.sf(grid).T / 2000
        else:
            benefit = stats.beta.sf(0.5, x + 0.5, np.c_[x] + 0.5)
        expected = first @ (benefit > 0.98) @ second
    error = (found["mc_se_conditional_power"] or {}).get("S", 0)
    assert bool(error) == ("sd" in scenario)
    assert found["conditional_power"]["S"] == pytest.approx(expected, abs=1e-4 + 4 * error)


def test_trials_with_random_looks_hold_alpha_and_their_intervals_cover():
    """Each schedule's trials are many, and few of their data differ, so `monitor`'s answers are kept."""
    study, random = one_arm(looks=[8, 16], efficacy={"probability": 0.99}), np.random.default_rng(1)

    @functools.cache
    def ending(pairs):
        found = study.monitor(counts(*pairs), last=len(pairs) == 2)
        return found.has_ended and (found.decision, found.adjusted)

    def run(rate):
        sizes = [(6, 15), (11, 19)][random.integers(2)]
        events = random.binomial(np.diff(sizes, prepend=0), rate).cumsum().tolist()
        first = (sizes[0], events[0])
        return ending((first,)) or ending(
            ((sizes[0], max(events[1] - sizes[1] + sizes[0], 0)), (sizes[1], events[1]))
        )

    trials = 4000
    allowance = 3 * (0.05 * 0.95 / trials) ** 0.5
    assert 0.01 < np.mean([run(0.2)[0] == "efficacy" for _ in range(trials)]) < 0.05 + allowance
    ends = np.array(
        [[own["lower"], own["upper"]] for _, own in (run(0.45) for _ in range(trials))], float
    )
    assert (
        np.mean(ends[:, 0] > 0.25) < 0.05 + allowance
        and np.mean(ends[:, 1] < 0.25) < 0.05 + allowance
    )


def test_simulated_results_agree_with_the_exact_ones_of_a_like_trial():
    """With 200 patients an arm, an unknown SD is nearly a known one."""
    keys = {
        "looks": [200, 400],
        "efficacy": {"probability": [0.997, 0.977]},
        "scenarios": [{"name": "H0", "control": 0, "effect": 0, "sd": 2}],
        "calibrate": {"alpha": 0.025, **SPENDING},
        "off_plan": "respend",
    }
    data = [
        {"arm": ["control", "treatment"], "n": n, "mean": [0, 0.45], "sd": [2, 2]}
        for n in ([120, 111], [204, 209])
    ]
    exact, simulated = (
        bgsd.load(keys | {"endpoint": {"type": "normal", "better": "higher", **own}}).monitor(data)
        for own in ({"sd": 2}, {})
    )
    assert simulated.type1_error == pytest.approx(0.024, abs=0.002) and simulated.alpha_met
    for key, error in simulated.adjusted["mc_se"].items():
        assert simulated.adjusted[key] == pytest.approx(
            exact.adjusted[key], abs=4 * error + 0.01 * exact.adjusted[key]
        )


def one_look(endpoint, size, **keys):
    looks = {"looks": [size], "efficacy": {"probability": 0.975}}
    return bgsd.load({"endpoint": endpoint | {"better": "higher"}} | looks | keys)


def test_two_binary_arms_keep_the_level_though_the_control_rate_is_unknown():
    study, n = one_look({"type": "binary", "effect": "risk_ratio"}, 24), 12
    pairs = [(i, j) for i in range(6) for j in range(11)]
    found = [
        study.monitor({"arm": ["control", "treatment"], "n": [n, n], "events": own}).adjusted
        for own in pairs
    ]
    p, lower, upper = (
        np.array([own[key] for own in found], float) for key in ("p_value", "lower", "upper")
    )
    null, real = (
        stats.binom.pmf(pairs, n, rates).prod(axis=1) for rates in ([0.1, 0.1], [0.1, 0.4])
    )
    assert min(null.sum(), real.sum()) > 0.999
    assert null @ (p <= 0.025) < 0.025 and real @ (lower > 4) < 0.025 and real @ (upper < 4) < 0.025
    assert real @ (lower > 1) > 0.25


def test_an_informative_control_prior_does_not_narrow_the_interval():
    prior = {"control": {"family": "normal", "mean": 0, "sd": 0.1}, "treatment": "flat"}
    rows = {"arm": ["control", "treatment"], "n": [25, 25], "mean": [0, 0.4]}
    found = (
        one_look({"type": "normal", "sd": 1, "model": "known_sd"}, 50, prior=prior)
        .monitor(rows)
        .adjusted
    )
    # Outcomes rank by the treatment's mean less a fifth of the control's, and each arm takes half a gap.
    error = 0.2 * 1.04**0.5 / 0.6
    assert [found["lower"], found["upper"]] == pytest.approx(
        stats.norm(0.4, error).interval(0.95), abs=1e-4
    )
    assert error > (2 / 25) ** 0.5


def test_a_single_look_gives_students_interval_and_the_exact_one_for_rates():
    found = (
        one_look({"type": "normal", "goal": 0}, 8)
        .monitor([[{"n": 8, "mean": 4.2, "sd": 3}]])
        .adjusted
    )
    for key, level in (("lower", 0.025), ("estimate", 0.5), ("upper", 0.975)):
        assert found[key] == pytest.approx(
            stats.t.ppf(level, 7, 4.2, 3 / 8**0.5), abs=4 * found["mc_se"][key]
        )
    rows = {"arm": ["control", "treatment"], "events": [7, 33], "exposure": [40, 60]}
    found = (
        one_look({"type": "count", "model": "poisson"}, 40, looks={"events": [40]})
        .monitor(rows)
        .adjusted
    )
    exact = stats.binomtest(33, 40, 0.6, "greater").pvalue, *stats.binomtest(33, 40).proportion_ci()
    expected = [exact[0], *(share / (1 - share) / 1.5 for share in exact[1:])]
    assert [found[key] for key in ("p_value", "lower", "upper")] == pytest.approx(
        expected, rel=1e-5
    )
