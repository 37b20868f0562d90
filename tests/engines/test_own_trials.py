"""A scenario's own simulated trials, against the exact method and a plain loop."""

import json
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bgsd
from bgsd import InputError, Scenario

LOOKS = [20, 40, 60, 80]
RULES = {
    "efficacy": {"probability": 0.985},
    "futility": {"probability": 0.7},
    "harm": {"probability": 0.97},
}


def table_of(effect, trials=4000, skewed=False, seed=1, looks=LOOKS):
    random, sizes = np.random.default_rng(seed), np.array(looks)
    shape = (trials, looks[-1])
    noise = 1 - random.exponential(size=shape) if skewed else random.normal(size=shape)
    means = noise.cumsum(axis=1)[:, sizes - 1] / sizes
    variances = ((noise**2).cumsum(axis=1)[:, sizes - 1] - sizes * means**2) / (sizes - 1)
    errors = np.sqrt((variances if skewed else np.ones_like(means)) / sizes)
    places = {"trial": np.repeat(range(1, trials + 1), len(looks)), "n": np.tile(looks, trials)}
    return pd.DataFrame(places | {"estimate": (effect + means).ravel(), "se": errors.ravel()})


def study_of(null, hoped=None, **changes):
    scenarios = [
        {"name": "H0", "effect": 0, "simulated": null},
        {"name": "H1", "effect": 0.5, "simulated": hoped},
    ]
    keys = {"endpoint": {"type": "estimate", "better": "higher", "sd": 1}, "looks": LOOKS[:3]}
    return bgsd.load(keys | {"efficacy": RULES["efficacy"], "scenarios": scenarios} | changes)


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
@pytest.mark.parametrize(
    "rules",
    [
        RULES
        | {"prior": {"family": "normal", "mean": [0, 0.3], "sd": [1, 0.2], "weight": [0.5, 0.5]}},
        {"equivalence": {"between": [-0.25, 0.25], "probability": 0.8}},
        {
            "looks": {"enrolled": [40, 60, 80], "with_outcome": [20, 40, 80]},
            "predictive": {"futility_below": 0.1, "stop_enrolment_above": 0.9},
        },
    ],
)
def test_tables_from_normal_theory_give_the_exact_results(rules):
    found = study_of(table_of(0, 40_000), table_of(0.5, 20_000, seed=2), **rules).evaluate()
    exact = study_of(None, **rules).evaluate()
    assert found.normal_theory.scenarios == exact.scenarios
    for own, theory, count in zip(found, exact, (40_000, 20_000), strict=True):
        for key, chances in theory.to_dict().items():
            if key.endswith("_by_look") and chances:
                allowed = (
                    4 * np.sqrt(np.multiply(chances, np.subtract(1, chances)) / count) + 3 / count
                )
                assert np.all(np.abs(np.subtract(getattr(own, key), chances)) <= allowed), key
        assert own.mc_se == pytest.approx((own.efficacy * (1 - own.efficacy) / count) ** 0.5)
    rows = found.diagnosis()
    assert rows.sd_z.tolist() == pytest.approx([1] * len(rows), abs=0.02)
    assert rows.implied_sd.tolist() == pytest.approx([1] * len(rows))
    assert (rows.correlation - rows.correlation_in_theory).abs().max() < 0.015


def ending(fits):
    """Under a Normal(0, 1) prior, with a predictive rule for futility beside `RULES`."""
    for look, (n, estimate, se) in enumerate(fits):
        if np.isnan(estimate):
            continue
        precision, final = 1 + se**-2, se**-2 * 60 / n
        mean, more = estimate / se**2 / precision, final - se**-2
        benefit = stats.norm.cdf(mean * precision**0.5)
        if benefit > 0.985 or benefit < 0.03:
            return "efficacy" if benefit > 0.985 else "harm", look
        if look < 2:
            needed = stats.norm.ppf(0.985) * (1 + final) ** 0.5 - estimate / se**2
            ahead = stats.norm.sf(needed, more * mean, (more + more**2 / precision) ** 0.5)
            if benefit < 0.3 or ahead < 0.05:
                return "futility", look
    return "futility", 2


def test_a_plain_loop_over_a_skewed_table_gives_the_same_counts():
    table = table_of(0, 1000, skewed=True)
    table.loc[np.random.default_rng(3).random(len(table)) < 0.03, "estimate"] = np.nan
    more = {
        "prior": {"family": "normal", "mean": 0, "sd": 1},
        "predictive": {"futility_below": 0.05},
    }
    study = study_of(table.sample(frac=1, random_state=1), **RULES, **more)
    found = study.evaluate(trials=7)
    ends = [ending(own[:3]) for own in table[["n", "estimate", "se"]].to_numpy().reshape(-1, 4, 3)]
    for way in ("efficacy", "futility", "harm"):
        counts = [ends.count((way, look)) / 1000 for look in range(3)]
        assert getattr(found["H0"], f"{way}_by_look") == pytest.approx(counts, abs=1e-12)
    assert found["H1"].mc_se is None
    assert found.diagnosis().failed[0] == pytest.approx(table.estimate[table.n == 20].isna().mean())
    swept = bgsd.sweep([study.design, study.design.fixed_sample()], study.scenarios)
    assert swept.efficacy[:2].tolist() == [own.efficacy for own in found]
    assert (
        bgsd.Cache.simulate(study.design, study.scenarios[0]).evaluate(study.design)[0] == found[0]
    )


def test_the_verdict_goes_by_the_trials():
    targets = {"calibrate": {"alpha": 0.025}}
    with pytest.warns(bgsd.DesignWarning, match="above alpha"):
        liberal = study_of(
            table_of(0, skewed=True), efficacy={"probability": 0.99}, **targets
        ).evaluate()
    assert liberal.verdict.alpha_met is False
    assert liberal.normal_theory["H0"].efficacy < 0.025
    cautious = study_of(table_of(0).eval("se = 1.15 * se"), **targets).evaluate()
    assert cautious.verdict.alpha_met
    assert cautious.normal_theory["H0"].efficacy > 0.025
    assert "the verdict goes by the simulated trials" in " ".join(cautious.verdict.remarks)


@pytest.mark.parametrize("boundary", ["constant", "free", {"spending": "obrien_fleming"}])
@pytest.mark.parametrize("factor", [1, 1.19])
def test_calibration_holds_alpha_on_the_trials_and_in_theory(boundary, factor):
    null = table_of(0, skewed=factor == 1).eval(f"se = {factor} * se")
    targets = {"alpha": 0.025, "power": 0.6, "boundary": boundary}
    found = study_of(null, table_of(0.5, skewed=True, seed=2), calibrate=targets).calibrate()
    levels = stats.norm.ppf([own or 1 for own in found.design.thresholds()])
    error = ((null.estimate / null.se).to_numpy().reshape(-1, 4)[:, :3] > levels).any(axis=1).mean()
    aim, in_theory = (
        0.025 - (1 + (boundary == "free")) * (0.025 * 0.975 / 4000) ** 0.5,
        found.type1.maximum,
    )
    assert error <= aim
    assert in_theory <= 0.025
    assert max(error / aim, in_theory / 0.025) > 0.98
    assert found.type1_max == pytest.approx(error)


def test_the_size_and_the_looks_are_chosen_among_the_tables():
    looks = list(range(10, 101, 10))
    tables = table_of(0, looks=looks), table_of(0.5, looks=looks, seed=2)
    targets = {"alpha": 0.025, "power": 0.9, "boundary": "constant"}
    found = study_of(
        *tables, looks=[33, 66], calibrate=targets | {"objective": "max_n"}
    ).calibrate()
    assert found.design.looks.at == (20, 50)  # theory needs 47
    moved = study_of(*tables, looks=[70, 80], calibrate=targets | {"timing": "free"}).calibrate()
    assert moved.design.looks.at == (30, 80)
    with pytest.raises(bgsd.Infeasible, match="no larger look"):
        study_of(
            *(own[own.n < 40] for own in tables), calibrate=targets | {"objective": "max_n"}
        ).calibrate()


def test_it_says_how_many_trials_are_needed():
    with pytest.raises(InputError, match=r"H0.simulated.*600 trials.*at least 1,000"):
        study_of(table_of(0, 600), calibrate={"alpha": 0.025, "boundary": "constant"}).calibrate()


def stopped(table):
    """Which rows follow a stop."""
    has_crossed = (table.estimate / table.se > 2).groupby(table.trial).cummax()
    return has_crossed.groupby(table.trial).shift(fill_value=False)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda t: t[~stopped(t)], r"line \d+: trial = '\d+': ends before the look at"),
        (lambda t: t.assign(estimate=t.estimate.mask(stopped(t))), "seems to have been stopped"),
        (
            lambda t: t.assign(**{k: t[k].mask(stopped(t)).ffill() for k in ("estimate", "se")}),
            "seems to have been stopped",
        ),
        (lambda t: t[~stopped(t).groupby(t.trial).transform("any")], r"trial: skips \d+ numbers"),
        (
            lambda t: pd.concat([t, t.assign(trial=t.trial + 1000)]),
            "each of its trials 2 times over",
        ),
        (lambda t: t.assign(term="age"), "line 2: is named 'age'"),
        (lambda t: t.assign(estimate=t.estimate.mask(t.n == 60)), "no fit in 100% of its trials"),
        (lambda t: t.drop(5), "line 8: trial = '2': lacks the look at 40"),
        (lambda t: pd.concat([t, t[6:7]]), "line 4002: n = '60': repeats a look"),
        (lambda t: t.assign(n=t.n.mask(t.index == 5, 41)), "line 7: n = '41': is a look that most"),
        (
            lambda t: t.assign(se=t.se.mask(t.index > 2, 0)),
            "line 5: se = '0.0': must be a number above",
        ),
        (lambda t: t.assign(se=t.se.mask(t.index == 2)), "line 4: se = '': must be"),
        (lambda t: t.assign(estimate=t.estimate.mask(t.index == 1, np.inf)), "line 3: estimate"),
        (lambda t: t[t.n != 40], "has no look at 40.*20, 60 and 80"),
        (
            lambda t: t.rename(columns={"n": "events"}),
            "looks by events, and the design's are by patients",
        ),
        (lambda t: t.rename(columns={"estimate": "log_ratio"}), "effect is a difference"),
        (lambda t: t.drop(columns="se"), "needs the columns"),
        (lambda t: t.assign(estimate=t.estimate + 0.5), "from the scenario's effect.*accept: bias"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, spoil, said):
    spoil(table_of(0, 1000)).to_csv(tmp_path / "trials.csv", index=False)
    with pytest.raises(InputError, match=f"trials.csv.*{said}"):
        study_of(str(tmp_path / "trials.csv")).evaluate()


def test_a_ratio_is_never_taken_for_its_log_nor_a_contrast_reversed():
    table = table_of(0.5, 500)
    design = study_of(None).design.replace(
        endpoint=bgsd.Estimate(effect="ratio", better="higher", sd=1)
    )

    def power(table):
        return bgsd.evaluate(design, Scenario("H1", effect=np.exp(0.5), simulated=table))[
            0
        ].efficacy

    rest, ratios = table.drop(columns="estimate"), np.exp(table.estimate)
    assert (
        power(rest.assign(ratio=ratios))
        == power(rest.assign(log_ratio=table.estimate))
        == power(table)
    )
    for columns, said in (
        ({"log_ratio": ratios}, "look like ratios"),
        ({"log_ratio": -table.estimate}, "control against treatment"),
        ({"estimate": ratios}, "may be the ratio or its log"),
        ({"ratio": ratios, "se": ratios * table.se}, "the ratio's own"),
    ):
        with pytest.raises(InputError, match=said):
            power(rest.assign(**columns))
    assert study_of(None, table_of(0, 500), data={"accept": "bias"}).evaluate()["H1"].efficacy < 0.1


@pytest.mark.parametrize("kind", ["semicolons", "xlsx", "dta"])
def test_any_format_gives_the_same_trials(tmp_path, kind):
    table = table_of(0, 50).round(9)
    table.loc[3, "estimate"] = np.nan
    path = tmp_path / f"trials.{kind}"
    if kind == "semicolons":
        table.rename(columns={"se": "Std. Error"}).to_csv(path, sep=";", decimal=",", na_rep="NA")
    else:
        table.to_excel(path, index=False) if kind == "xlsx" else table.to_stata(path)
    assert study_of(path) == study_of(table)


def test_a_saved_study_keeps_its_trials_and_knows_when_they_change(tmp_path):
    targets = {"alpha": 0.025, "boundary": "constant"}
    study = study_of(table_of(0, 1200, skewed=True), calibrate=targets).calibrate().study
    study.save(tmp_path / "study.yaml")
    again = bgsd.load(tmp_path / "study.yaml")
    assert again == study == bgsd.load(json.loads(json.dumps(study.to_dict())))
    (tmp_path / "other").mkdir()
    again.save(tmp_path / "other/study.yaml")
    assert (
        bgsd.load(tmp_path / "other/study.yaml").evaluate().scenarios == study.evaluate().scenarios
    )
    table_of(0, 1200).to_csv(next(tmp_path.glob("*.csv")))
    with pytest.warns(bgsd.DesignWarning, match="edited after it was calibrated, under scenarios"):
        bgsd.load(tmp_path / "study.yaml").evaluate()


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
@pytest.mark.parametrize("off_plan", ["hold", "respend"])
@pytest.mark.parametrize("sizes", [(22, 41, 63), (20, 40), (20, 40, 60)])
def test_a_running_trial_holds_alpha_on_the_trials_too(off_plan, sizes):
    null, targets = (
        table_of(0, skewed=True),
        {"alpha": 0.025, "boundary": {"spending": "obrien_fleming"}},
    )
    study = study_of(null, calibrate=targets, off_plan=off_plan)
    rows = [[{"n": n, "estimate": 0.1, "se": n**-0.5}] for n in sizes]
    trial = study.calibrate().study.monitor(rows, last=True).to_dict()
    levels = stats.norm.ppf([look["threshold"] or 1 for look in trial["looks"]])
    scores = (null.estimate / null.se).to_numpy().reshape(-1, 4)[:, : len(sizes)]
    assert trial["type1_error"] == pytest.approx((scores > levels).any(axis=1).mean())
    assert trial["type1_error"] <= 0.025
    uncalibrated = study_of(
        null, calibrate=targets, efficacy={"probability": 0.99}, off_plan="keep"
    )
    assert uncalibrated.monitor(rows, last=True).alpha_met is False


def test_a_stated_contrast_is_turned_round():
    table = table_of(0, 200, skewed=True)
    turned = table.assign(estimate=-table.estimate, contrast="control - treatment")
    assert study_of(turned) == study_of(table.assign(term="armtreatment")) == study_of(table)


def test_too_few_trials_do_not_show_that_alpha_holds():
    found = study_of(table_of(0, 5), calibrate={"alpha": 0.025}).evaluate()
    assert found.verdict.alpha_met is None
    assert "rests on too few trials; it needs 1,000" in " ".join(str(found).split())


def test_a_stop_of_enrolment_falls_on_the_tables_looks_at_any_size():
    looks = list(range(10, 121, 10))
    keys = {"looks": {"enrolled": [30, 60, 80], "with_outcome": [20, 40, 80]}}
    keys |= {
        "predictive": {"stop_enrolment_above": 0.95},
        "efficacy": {"probability": [None, None, 0.98]},
    }
    targets = {"alpha": 0.025, "power": 0.9, "objective": "max_n"}
    tables = table_of(0, 1500, looks=looks), table_of(0.5, 1500, looks=looks, seed=2)
    found = study_of(*tables, calibrate=targets, **keys).calibrate()
    assert found.verdict.targets_met
    assert {*found.design.looks.at, *found.design.looks.enrolled} <= set(looks)


def one_trial(random, looks):
    outcomes = random.exponential(size=looks[-1])
    if outcomes[0] > 7:
        raise ZeroDivisionError("no fit")
    return [outcomes[:n].mean() for n in looks], [
        n**-0.5 if outcomes[n - 1] < 4 else np.nan for n in looks
    ]


def test_one_seed_gives_one_table_on_any_executor():
    table = bgsd.simulate_estimates(one_trial, LOOKS, 100)
    assert table.estimate.isna().equals(table.se.isna())
    assert table.estimate[8] == one_trial(np.random.default_rng([1, 3]), LOOKS)[0][0]
    for kind in (ThreadPoolExecutor, ProcessPoolExecutor):
        with kind(2) as executor:
            assert bgsd.simulate_estimates(one_trial, LOOKS, 100, executor=executor).equals(table)
    assert not bgsd.simulate_estimates(one_trial, LOOKS, 100, seed=2).equals(table)


def test_an_exception_names_its_trial():
    first = next(k for k in range(1, 9999) if np.random.default_rng([1, k]).exponential() > 7)
    with pytest.raises(
        InputError, match=rf"trial {first}: raised ZeroDivisionError.*\[1, {first}\]"
    ):
        bgsd.simulate_estimates(one_trial, LOOKS)
    with pytest.raises(InputError, match="trial 1: .*the 4 estimates, and then"):
        bgsd.simulate_estimates(lambda random, looks: [(0, 1)] * 4, LOOKS)
    with pytest.raises(InputError, match="limit of 500,000"):
        bgsd.simulate_estimates(one_trial, LOOKS, 500_001)
    with pytest.warns(bgsd.DesignWarning, match="never drew"):
        bgsd.simulate_estimates(lambda random, looks: ([0], [1]), [10], 3)


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
def test_the_explorer_moves_only_among_the_tables_looks():
    explorer = bgsd.explore(study_of(table_of(0), table_of(0.5, seed=2)))
    explorer._controls["size"].value = 78
    assert explorer.study.design.looks.at == (20, 60, 80)
    assert f"{explorer.study.evaluate()['H0'].efficacy:.2%}" in explorer._numbers.value
    explorer._controls["treatment"].value = 0.3
    assert [bool(own.simulated) for own in explorer.study.scenarios] == [True, False]
    assert "leaves its trials" in explorer._grounds.value
