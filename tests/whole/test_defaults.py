"""The defaults hold their error rates on simulated patients, and intervals cover after the end.

No engine of bgsd makes these trials. With ``PATIENT_TRIALS``, ``pytest -s`` prints the manual's figures.
"""

import os

import numpy as np
import pytest
from scipy import special, stats

import bgsd

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

TRIALS = int(os.environ.get("PATIENT_TRIALS", 0))
ARMS = ("control", "treatment")
NEAR = 0.25  # in probits, above the protocol's threshold; no trial's threshold is raised so far

NORMAL = {"endpoint": {"type": "normal", "better": "lower", "sd": 10}}
COUNT = {"endpoint": {"type": "count", "better": "lower"}}
COX = {
    "endpoint": {"type": "survival", "better": "lower"},
    "looks": {"events": [45, 90]},
    "timeline": {"recruitment_rate": 10, "patients": 100},
}
ON_A_DIFFERENCE = {"effect": {"family": "normal", "mean": 0, "sd": 5}}
ON_A_RATIO = {"effect": {"family": "log_normal", "mean": 0, "sd": 0.5}}
MEANS, RATES = (
    {"control": 50, "effect": -8.5, "sd": 15},
    {"control": 1.2, "effect": 0.48, "dispersion": 1},
)
HAZARDS = {"control_median": 12, "effect": 0.53, "shape": 0.5}
# The study, and the truth with the effect hoped for. The smaller arm has 50 patients, and a single one 80.
CASES = {
    "SD 1.5 times the plan's": (NORMAL, MEANS),
    "SDs of 15 and 8, 1:2": (
        NORMAL | {"allocation": 2, "looks": [75, 150]},
        MEANS | {"sd": {"control": 15, "treatment": 8}, "effect": -6.5},
    ),
    "SD estimated, sceptical prior": (NORMAL | {"prior": ON_A_DIFFERENCE}, MEANS),
    "SD estimated, borrowed controls": (
        NORMAL
        | {
            "prior": {
                "control": {"family": "normal", "mean": 50, "sd": 4, "robust": 0.2},
                "treatment": "flat",
            }
        },
        MEANS,
    ),
    "dispersion 1": (COUNT, RATES),
    "dispersion 2, 2:1 for control": (
        COUNT | {"allocation": 0.5, "looks": [75, 150]},
        RATES | {"dispersion": 2, "effect": 0.42},
    ),
    "dispersion 1.5, one arm": (
        {"endpoint": COUNT["endpoint"] | {"goal": 1.2}, "looks": [40, 80]},
        RATES | {"dispersion": 1.5, "effect": 0.58},
    ),
    "dispersion 1, none planned": (COUNT, RATES),
    "dispersion 0": (COUNT, RATES | {"dispersion": 0, "effect": 0.55}),
    "dispersion 1, sceptical prior": (COUNT | {"prior": ON_A_RATIO}, RATES),
    "dispersion 1, borrowed controls": (
        COUNT
        | {"prior": {"control": {"family": "gamma", "shape": 12, "rate": 10}, "treatment": "flat"}},
        RATES,
    ),
    "dispersion 1, sceptical prior on a difference": (
        {
            "endpoint": COUNT["endpoint"] | {"effect": "rate_difference"},
            "prior": {"effect": {"family": "normal", "mean": 0, "sd": 0.5}},
        },
        RATES | {"effect": -0.65},
    ),
    "falling hazard": (COX, HAZARDS),
    "falling hazard, sceptical prior": (COX | {"prior": ON_A_RATIO}, HAZARDS),
}


def calibrated(name, keys, truth):
    """Under flat priors the plan's SD or shape may be wrong. An informative prior has the true one."""
    planned = {key: truth[key] for key in truth if "prior" in keys or key not in ("sd", "shape")}
    planned |= {"dispersion": 0} if "none planned" in name else {}
    control = truth.get("control") or np.log(2) / truth["control_median"]
    targets = {
        "alpha": 0.025,
        "boundary": {"spending": "obrien_fleming"},
        "control_range": None if "goal" in keys["endpoint"] else [control] * 2,
    }
    rest = {"looks": [50, 100], "efficacy": {"probability": 0.975}, "calibrate": targets}
    study = bgsd.load(rest | keys | {"scenarios": [{"name": "H1", **planned}]})
    return study.calibrate(trials=1_000_000 if TRIALS else 20_000).study


def outcomes(design, truth, effect, random):
    """For each look of one trial, its patients' rows and each arm's summary."""
    sizes = design.arm_sizes
    if "sd" in truth:
        sds = truth["sd"].values() if isinstance(truth["sd"], dict) else [truth["sd"]] * 2
        means = truth["control"], truth["control"] + effect
        arms = [random.normal(*own) for own in zip(means, sds, sizes[-1], strict=True)]
    else:
        k, control = truth["dispersion"], truth["control"]
        means = control, control * effect if design.endpoint.no_effect else control + effect
        frailties = [random.gamma(1 / k, k, n) if k else np.ones(n) for n in sizes[-1]]
        arms = [random.poisson(mean * own) for mean, own in zip(means, frailties, strict=True)]
    for look in sizes:
        seen = [own[:n] for own, n in zip(arms, look, strict=True)]
        summaries = [
            {"n": len(y), "mean": y.mean(), "sd": y.std(ddof=1)}
            if "sd" in truth
            else {
                "n": len(y),
                "events": y.sum(),
                "exposure": len(y),
                "dispersion": max(y.var(ddof=1) - y.mean(), 0) / (y.mean() or 1) ** 2,
            }
            for y in seen
            if len(y)
        ]
        rows = {"arm": np.repeat(ARMS, look), "outcome": np.concatenate(seen)}
        yield rows, [None, *summaries][-2:]


def survival_times(design, truth, effect, random):
    """The same for Weibull times, with Cox's estimate found by Newton's method."""
    treated, entry = np.arange(100) % 2, random.exponential(0.1, 100).cumsum()
    scaled = random.exponential(size=100) / np.log(2) / effect**treated
    ends = entry + truth["control_median"] * scaled ** (1 / truth["shape"])
    for events in design.looks.at:
        now = np.sort(ends)[events - 1]
        time, event, arm = (
            own[entry < now] for own in (np.minimum(ends, now) - entry, ends <= now, treated)
        )
        at_risk, log_ratio = time >= time[event, None], 0.0
        counts = at_risk @ (1 - arm), at_risk @ arm
        for _ in range(6):
            share = counts[1] * np.exp(log_ratio) / (counts[0] + counts[1] * np.exp(log_ratio))
            information = np.sum(share * (1 - share))
            log_ratio += np.sum(arm[event] - share) / information
        rows = {"arm": np.array(ARMS)[arm], "time": time, "event": event}
        yield rows, [None, {"log_ratio": log_ratio, "se": information**-0.5}]


def succeeds(study, looks):
    """`analyse` decides every look near its threshold. One far from it is settled by its posterior."""
    design = study.design
    for number, (rows, summaries) in enumerate(looks, 1):
        chance = bgsd.posterior(design.endpoint, design.prior, *summaries).cdf(
            design.endpoint.no_effect
        )
        gap = special.ndtri(chance) - special.ndtri(design.thresholds()[number - 1])
        if gap > NEAR or (gap > -0.02 and study.analyse(rows, number).decision == "efficacy"):
            return True
    return False


@pytest.mark.parametrize("name", CASES)
def test_alpha_and_power_are_the_designs(name):
    (keys, truth), random = CASES[name], np.random.default_rng(1)
    study, simulate = (
        calibrated(name, keys, truth),
        survival_times if "shape" in truth else outcomes,
    )
    design = study.design
    hoped = bgsd.load(study.to_dict() | {"scenarios": [{"name": "H1", **truth}], "calibrate": None})
    promised, found = hoped.evaluate(trials=400_000 if TRIALS else 20_000)[0].efficacy, []
    for effect, trials, aim, allowed in (
        (design.endpoint.no_effect, TRIALS or 500, 0.025, 0.003),
        (truth["effect"], TRIALS // 5 or 100, promised, 0.015),
    ):
        share = np.mean(
            [succeeds(study, simulate(design, truth, effect, random)) for _ in range(trials)]
        )
        found.append((share, aim, allowed + 3 * np.sqrt(aim * (1 - aim) / trials)))
    print(f"\n| {name} | {found[0][0]:.2%} | {found[1][0]:.1%} | {promised:.1%} |")
    if name == "dispersion 0" and TRIALS:
        assert found[0][0] <= 0.025
        pytest.xfail("the factor's floor of 1 leaves alpha and power short of the design's")
    for share, aim, allowed in found:
        assert share == pytest.approx(aim, abs=allowed)


def assert_covers(name, intervals, effect):
    """Each limit is wrong in at most 2.5% of trials."""
    misses = np.sum([(own["lower"] > effect, own["upper"] < effect) for own in intervals], axis=0)
    print(
        f"\n| {name} | {effect} | {misses[0] / len(intervals):.2%} | {misses[1] / len(intervals):.2%} |"
    )
    assert stats.binom.sf(misses - 1, len(intervals), 0.025).min() > 1e-3


ESTIMATE = {"endpoint": {"type": "estimate", "better": "higher", "sd": 1}}


def row(terms, n):
    return [{"estimate": terms[:n].mean(), "se": n**-0.5, "n": n}]


@pytest.mark.parametrize("obeys", [1, 0, 0.5], ids=["obeyed", "overruled", "either"])
@pytest.mark.parametrize("effect", [-0.05, 0.1])
def test_the_interval_covers_whatever_is_done_about_futility(effect, obeys):
    looks, thresholds = [25, 50, 100], [0.9999, 0.998, 0.976]
    rules = {"efficacy": {"probability": thresholds}, "futility": {"probability": 0.6}}
    study, random, intervals = (
        bgsd.load(ESTIMATE | rules | {"looks": looks}),
        np.random.default_rng(2),
        [],
    )
    for _ in range(TRIALS // 25 or 40):
        terms, data = random.normal(effect, 1, 100), []
        for n, threshold in zip(looks, thresholds, strict=True):
            data.append(row(terms, n))
            chance = stats.norm.cdf(terms[:n].sum() / n**0.5)
            if chance > threshold or (chance < 0.4 and random.random() < obeys):
                break
        intervals.append(study.monitor(data).adjusted)
    assert_covers(f"futility obeyed {obeys:.0%} of the time", intervals, effect)


@pytest.mark.parametrize("effect", [0.1, 0.3])
def test_the_interval_covers_after_a_stop_of_enrolment(effect):
    keys = {
        "looks": {"enrolled": [70, 120], "with_outcome": [30, 120]},
        "efficacy": {"probability": [None, 0.975]},
        "predictive": {"stop_enrolment_above": 0.7},
    }
    study, random, intervals = bgsd.load(ESTIMATE | keys), np.random.default_rng(3), []
    for _ in range(TRIALS // 25 or 40):
        terms = random.normal(effect, 1, 120)
        has_stopped = study.analyse(row(terms, 30), 1).decision == "stop_enrolment"
        intervals.append(
            study.monitor([row(terms, 30), row(terms, 70 if has_stopped else 120)]).adjusted
        )
    assert_covers("enrolment can stop", intervals, effect)
