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
# look is also another chance to be fooled by noise. This notebook measures both effects, and makes
# Tables 1 to 4 of the paper (section 3.3).
#
# ## The assumptions
#
# As shipped, the study is the paper's: the ADRENAL trial of hydrocortisone in septic shock. To try
# your own, replace `study` and choose *Run All Cells* in the *Run* menu. Every number below is then
# computed afresh. A setting that is `None` follows from the study.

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
    "scenarios": [  # true values: with no effect, and with the effect hoped for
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
trials = None  # R, the trials to simulate in each scenario: a million, or 100,000 for a slow model
seed = 21  # of the random numbers
benchmark = {
    "looks": [1, 3, 5, 7, 9],  # K, the numbers of looks to compare
    "matched_trials": 5_000,  # a small budget, at which the paper compared packages
    "seeds": 1_000,  # repeats of that budget, to check its standard error
}
prior_fitting = {
    "density": None,  # the prior to fit; by default, one centred on the control value
    "max_components": 5,  # the largest mixture to try
    "tolerance": 0.001,  # take the smallest whose divergence is this near the best
}
params = None  # a params file, to use in place of the values above
out = None  # a folder in which to save the tables and figures

# %%
import pandas as pd

import bgsd
from bgsd.notebook import Run

sections = {"benchmark": benchmark, "prior_fitting": prior_fitting}
run = Run("adrenal_benchmark", params, out, study=study, trials=trials, seed=seed, **sections)
design, null, alternative = run.study.design, run.null, run.alternative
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
designs = {k: run.design(k) for k in settings.looks}
few, many = min(designs), max(designs)

# %% [markdown]
# The chance of stopping for efficacy is the type I error when the treatment does nothing (H₀), and
# the power when it works (H₁). Simulation estimates that chance by the share $\hat p$ of $R$
# simulated trials that stop so, with the Monte Carlo standard error
#
# $$\text{MC SE} = \sqrt{\hat p\,(1 - \hat p) / R}.$$
#
# `bgsd.benchmark` simulates each design at two budgets. Where the model allows it, it also
# computes the answer exactly.

# %%
budgets = sorted({settings.matched_trials, trials})
results = bgsd.benchmark(designs, [null, alternative], trials=budgets, seed=seed)

# %% [markdown]
# The next cell only lays out a table. Under the paper's assumptions it adds the rows that the paper
# reports: for its authors' own code, and for two R packages, BATSS and adaptr. Those are marked
# *published*, and are not computed here.


# %%
def show(number, name, results, scenario, quantity, prior):
    own = results[results.scenario == scenario.name].assign(table=number)
    own = own.assign(method="bgsd " + own.method, percent=100 * own.efficacy, mc_se=100 * own.mc_se)
    authors = [row for row in run.published("authors") if row["table"] == number]
    quoted = pd.DataFrame(run.published(f"Table {number}") + authors).assign(table=number)
    rows = pd.concat([quoted, own]).sort_values("looks", kind="stable")
    run.table(
        f"table_{number}_{name}",
        rows[["looks", "method", "trials", "percent", "mc_se", "expected_n"]],
        f"Table {number}. {quantity} with {'an informative' if number > 2 else 'the stated'} prior. "
        f"The truth is {run.words(scenario)}, and the prior is {prior}. There are K equally spaced "
        f"looks up to {run.words(design.looks)}, with {run.words(design)}. Futility is obeyed. MC SE "
        "is the Monte Carlo standard error of R trials, in percentage points.",
        formats={"percent": ".2f", "mc_se": ".3f"},
        headings={"percent": f"{quantity} (%)", "mc_se": "MC SE (pp)"},
    )
    return rows


def most_precise(results):
    """For each scenario and K: the exact row, or else the one with the most trials."""
    return results.groupby(["scenario", "looks"])[["efficacy", "expected_n"]].last()


# %% [markdown]
# ## With the study's own prior

# %%
tables = [show(1, "type1_error", results, null, "Type I error", run.words(design.prior))]

# %%
tables += [show(2, "power", results, alternative, "Power", run.words(design.prior))]

# %%
best = most_precise(results)
h0, h1 = best.loc[null.name], best.loc[alternative.name]
run.say(
    f"From K = {few} to K = {many}, the expected size under {alternative.name} goes from "
    f"{h1.expected_n[few]:,.0f} to {h1.expected_n[many]:,.0f} {run.unit}, and power from "
    f"{h1.efficacy[few]:.1%} to {h1.efficacy[many]:.1%}. The type I error goes from "
    f"{h0.efficacy[few]:.2%} to {h0.efficacy[many]:.2%}."
)

# %% [markdown]
# A threshold alone does not fix the type I error. A Bayesian rule that is applied again and again
# has to be [calibrated](calibration.ipynb) for the number of looks, just as a frequentist one does.
#
# ## With an informative prior
#
# Now the prior is a density for each arm or, where the analysis is of an estimate, for the effect.
# bgsd replaces it by a mixture of conjugate densities, as
# [prior_fitting](prior_fitting.ipynb) explains. Nothing else changes.

# %%
if fit := run.params.prior_fitting.density and run.fit():
    informed = {k: each.replace(prior=fit.prior) for k, each in designs.items()}
    informed = bgsd.benchmark(informed, [null, alternative], trials=budgets, seed=seed)
    prior = f"{fit.target}, which bgsd fits by a mixture with L = {fit.selected} components"
    tables += [show(3, "type1_error_informative", informed, null, "Type I error", prior)]
    tables += [show(4, "power_informative", informed, alternative, "Power", prior)]
else:
    run.say("This part is skipped, because no such density is fitted when the SD is unknown.")

# %%
if fit:
    change = 100 * (most_precise(informed).efficacy - best.efficacy)
    run.say(
        f"At K = {many}, this prior changes the type I error by {change[null.name, many]:+.2f} "
        f"percentage points, and power by {change[alternative.name, many]:+.2f}."
    )

# %% [markdown]
# With two arms, a shared prior pulls their estimates together, above all at an early look, where the
# data are few. That works against a claim that the arms differ, and for a claim of non-inferiority.
#
# ## How long did it take?
#
# The paper's claim is speed, so here are the times just measured. They change from run to run.

# %% tags=["nbval-ignore-output"]
tables = pd.concat(tables, ignore_index=True)
column = tables.method + tables.trials.map(": R = {:,.0f}".format).replace(": R = nan", "")
times = tables.assign(column=column).sort_values(["method", "trials"], ascending=[False, True])
times = times.pivot_table("seconds", ["table", "looks"], "column")[times.column.unique()]

# %% tags=["nbval-ignore-output"]
caption = "Table 4a. Running times. Each is in seconds, for K looks and R simulated trials."
if run.is_paper:
    caption += (
        " bgsd's were measured in this run, and the published ones on a workstation with four cores. "
        "The machines differ, so compare orders of magnitude only."
    )
formats = {name: ".3f" if "bgsd" in name else ",.1f" for name in times}
run.table("table_timings", times.reset_index(), caption, formats, headings={n: n for n in times})

# %% [markdown]
# ## Is the binomial standard error the whole story?
#
# If it is, then estimates from independent seeds should scatter by just that much. `bgsd.replicate`
# repeats the small simulation of the design with the most looks.

# %%
repeats = bgsd.replicate(
    designs[many],
    null,
    trials=settings.matched_trials,
    replicates=settings.seeds,
    seed=seed,
    executor=run.executor,
)
mean, sd = repeats.efficacy.mean(), repeats.efficacy.std()

# %%
run.say(
    f"Over {len(repeats):,} seeds of {settings.matched_trials:,} trials, the type I error at K = {many} "
    f"averages {mean:.2%}, against {h0.efficacy[many]:.2%} above. The estimates have an SD of {sd:.3%}, "
    f"and the formula predicts {(mean * (1 - mean) / settings.matched_trials) ** 0.5:.3%}."
)

# %% [markdown]
# [mc_budget](mc_budget.ipynb) asks how many trials are enough. The last cell saves the results,
# which [scorecard](scorecard.ipynb) sets beside the paper's.

# %%
run.finish(
    tables=tables[tables.method == "bgsd simulation"].drop(columns="seconds"), mean=mean, sd=sd
)
