# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # What do more looks do to the error rates?
#
# A trial that looks at its data several times can stop early, and so treat fewer patients. But each
# look is also another chance to be fooled by noise. This notebook measures both effects for the
# ADRENAL trial of hydrocortisone in septic shock, and makes Tables 1 to 4 of the paper (section
# 3.3).
#
# ## The assumptions
#
# Change any of them, and choose *Run All Cells*. The numbers quoted below follow.

# %% tags=["parameters"]
study = {
    "title": "ADRENAL",
    "endpoint": {"type": "binary", "effect": "risk_difference", "better": "lower"},  # deaths
    "prior": {"family": "beta", "a": 1, "b": 1},  # on each arm's event rate
    "looks": {"count": 5, "max": 3800},  # equally spaced, up to this many patients
    "allocation": 1,  # treated patients for each control
    "efficacy": [{"margin": 0, "probability": 0.99}],  # stop if benefit is more likely than this
    "futility": [{"margin": 0, "probability": 0.90}],  # stop if harm is more likely than this
    "binding": False,  # whether the type I error may count on the futility rule
    "scenarios": [  # the truth with no effect, then with the effect hoped for
        {"name": "H0", "control": 0.33, "effect": 0},
        {"name": "H1", "control": 0.33, "effect": -0.05},
    ],
    "timeline": {"unit": "days", "recruitment_rate": 2.5, "follow_up": 90},  # an illustration
    "calibrate": {  # the targets
        "alpha": 0.025,  # one-sided
        "power": 0.90,
        "control_range": [0.15, 0.50],  # over which alpha must hold
        "objective": "expected_n",
    },
}
trials = 1_000_000  # R, the number of simulated trials in each scenario
seed = 21  # of the random numbers
benchmark = {
    "looks": [1, 3, 5, 7, 9],  # K, the numbers of looks to compare
    "matched_trials": 5_000,  # the small budget, at which the paper ran every package
    "seeds": 1_000,  # repeats of that budget, to check its standard error
}
prior_fitting = {
    "density": {"family": "logit_normal", "mean": -0.708185, "sd": 0.5},  # mean: logit(0.33)
    "max_components": 5,  # the largest mixture to try
    "tolerance": 0.001,  # take the smallest whose divergence is this near the best
    "draws": 50_000,  # for the fit from a sample
}
params = None  # a params file, to use in place of the values above
out = None  # a folder in which to save the tables and figures

# %%
import pandas as pd

import bgsd
from bgsd.notebook import Run

sections = {"benchmark": benchmark, "prior_fitting": prior_fitting}
run = Run("adrenal_benchmark", params, out, study=study, trials=trials, seed=seed, **sections)
design, (null, alternative) = run.study.design, run.scenarios
settings, trials, seed = run.params.benchmark, run.params.trials, run.params.seed

# %% [markdown]
# ## The designs
#
# Write $\Delta$ for the treatment's effect, and $p_k$ for the posterior probability at look $k$
# that $\Delta$ is better than the margin. With thresholds $\gamma^E$ and $\gamma^F$, the trial
# stops
#
# $$\text{for efficacy if } p_k > \gamma^E, \qquad \text{for futility if } 1 - p_k > \gamma^F .$$
#
# The designs share their thresholds and their largest size, and differ only in the number of looks
# $K$. Here a trial always obeys the futility rule.

# %%
size = design.looks.at[-1]
designs = {k: design.replace(looks=bgsd.Looks.equal(k, size)) for k in settings.looks}
futility = design.replace(looks=bgsd.Looks.equal(2, size)).thresholds("futility")[0] or 1

# %% [markdown]
# The chance of stopping for efficacy is the type I error when the treatment does nothing (H₀), and
# the power when it works (H₁). Simulation estimates that chance by the share $\hat p$ of $R$
# simulated trials that stop so, with the Monte Carlo standard error
#
# $$\text{MC SE} = \sqrt{\hat p\,(1 - \hat p) / R}.$$
#
# `bgsd.benchmark` simulates each design at two budgets. It also computes the answer exactly, by
# summing over the event counts that a trial can show.

# %%
budgets = [settings.matched_trials, trials]
results = bgsd.benchmark(designs, [null, alternative], trials=budgets, seed=seed)

# %% [markdown]
# The next cell only lays out a table. Under the paper's assumptions it adds the rows that the paper
# reports for two R packages, BATSS and adaptr. Those are marked *published*, and are not computed
# here.


# %%
def show(number, name, results, scenario, quantity, prior):
    own = results[results.scenario == scenario.name].assign(table=number)
    own = own.assign(method="bgsd " + own.method, percent=100 * own.efficacy, mc_se=100 * own.mc_se)
    columns = ["looks", "method", "trials", "percent", "mc_se", "expected_n"]
    quoted = pd.DataFrame(run.published(f"Table {number}"))
    run.table(
        f"table_{number}_{name}",
        pd.concat([quoted, own[columns]]).sort_values("looks", kind="stable"),
        f"Table {number}. {quantity} and expected size E(N) under {scenario.name}, with K equally "
        f"spaced looks up to {size:,} patients, and {prior}. The thresholds are "
        f"{design.thresholds()[0]} for efficacy and {futility} for futility, which "
        "is obeyed. MC SE is the Monte Carlo standard error of R trials, in percentage points.",
        formats={"percent": ".2f", "mc_se": ".3f"},
        headings={
            "percent": f"{quantity} (%)",
            "mc_se": "MC SE (pp)",
            "seconds": "Published time (s)",
        },
    )
    return pd.concat([own, quoted.assign(table=number)])


# %% [markdown]
# ## With the study's own prior

# %%
prior = f"the prior {design.prior}"
table_1 = show(1, "type1_error", results, null, "Type I error", prior)

# %%
table_2 = show(2, "power", results, alternative, "Power", prior)

# %%
exact = results[results.method == "exact"].set_index(["scenario", "looks"])
h0, h1, few, many = exact.loc[null.name], exact.loc[alternative.name], min(designs), max(designs)
run.say(
    f"From K = {few} to K = {many}, the expected size under {alternative.name} goes from "
    f"{h1.expected_n[few]:,.0f} to {h1.expected_n[many]:,.0f} patients, and power from "
    f"{h1.efficacy[few]:.1%} to {h1.efficacy[many]:.1%}. The price is a type I error that goes from "
    f"{h0.efficacy[few]:.2%} to {h0.efficacy[many]:.2%}, against a target of {run.study.targets.alpha:.1%}."
)

# %% [markdown]
# So a threshold does not carry its error rate with it. A Bayesian rule that is applied again and
# again has to be [calibrated](calibration.ipynb) for the number of looks, just as a frequentist one
# does.
#
# ## With an informative prior
#
# Now each arm gets a prior that is not conjugate, replaced by the Beta mixture that
# [prior_fitting](prior_fitting.ipynb) selects. Nothing else changes.

# %%
fit = run.fit()
informed = {k: each.replace(prior=fit.prior) for k, each in designs.items()}
informed_results = bgsd.benchmark(informed, [null, alternative], trials=budgets, seed=seed)

# %%
prior = f"the prior {fit.target} in both arms (in bgsd, a Beta mixture with L = {fit.selected} components)"
table_3 = show(3, "type1_error_informative", informed_results, null, "Type I error", prior)

# %%
table_4 = show(4, "power_informative", informed_results, alternative, "Power", prior)

# %%
informed_exact = informed_results[informed_results.method == "exact"].set_index(
    ["scenario", "looks"]
)
change = 100 * (informed_exact.efficacy - exact.efficacy)
run.say(
    f"At K = {many}, this prior changes the type I error by {change[null.name, many]:+.2f} percentage "
    f"points, and power by {change[alternative.name, many]:+.2f}."
)

# %% [markdown]
# The same prior on both arms pulls their estimates together. That makes an extreme result harder to
# reach, above all at an early look, where the data are few.
#
# ## How long did it take?
#
# The paper's claim is speed, so here are the times just measured. They change from run to run.

# %% tags=["nbval-ignore-output"]
tables = pd.concat([table_1, table_2, table_3, table_4], ignore_index=True)
times = pd.concat([tables, pd.DataFrame(run.published("seconds"))])
times["column"] = times.method + times.trials.map(": R = {:,.0f}".format).replace(": R = nan", "")
order = times.sort_values(["method", "trials"], ascending=[False, True]).column.unique()
times = times.pivot_table("seconds", ["table", "looks"], "column")[order]

# %% tags=["nbval-ignore-output"]
run.table(
    "table_timings",
    times.reset_index(),
    "Table 4a. Seconds for one design with K looks and R simulated trials, for each row of Tables 1 "
    "to 4. bgsd's times were measured in this run. Published times are the paper's, from a workstation "
    "with four cores. The machines differ, so compare orders of magnitude only.",
    formats={name: ".3f" if "bgsd" in name else ",.1f" for name in times},
    headings={name: name for name in times},
)

# %% [markdown]
# ## Is the binomial standard error the whole story?
#
# If it is, then estimates from independent seeds should scatter by just that much. `bgsd.replicate`
# repeats the small simulation of the design with the most looks.

# %%
repeats = bgsd.replicate(
    designs[many],
    null,
    trials=budgets[0],
    replicates=settings.seeds,
    seed=seed,
    executor=run.executor,
)
mean, sd = repeats.efficacy.mean(), repeats.efficacy.std()

# %%
run.say(
    f"Over {len(repeats):,} seeds of {budgets[0]:,} trials, the type I error at K = {many} averages "
    f"{mean:.2%}, and the exact value is {h0.efficacy[many]:.2%}. The estimates have an SD of {sd:.3%}, "
    f"and the formula predicts {(mean * (1 - mean) / budgets[0]) ** 0.5:.3%}."
)

# %% [markdown]
# [mc_budget](mc_budget.ipynb) asks how many trials are enough. The last cell saves the results,
# which [scorecard](scorecard.ipynb) sets beside the paper's.

# %%
run.finish(
    tables=tables[tables.method == "bgsd simulation"].drop(columns="seconds"), mean=mean, sd=sd
)
