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
# # How many simulated trials are enough?
#
# Each design is simulated again and again, at several budgets and with disjoint random streams, to
# see how far an estimate can stray and how often it lands on the wrong side of alpha (section 3.6 of
# the paper). Futility is obeyed. Table S4 is rebuilt from the paper's main text, since its
# supplement was not available.

# %% tags=["parameters"]
params = "../params/paper.yaml"
out = None  # a folder in which to save the tables and figures

# %%
import numpy as np
import pandas as pd
from scipy import stats

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("mc_budget", params, out)
settings, alpha = run.params.mc_budget, run.study.targets.alpha

# %%
parts = []
for looks in run.params.benchmark.looks:
    design = run.design(looks)
    exact = bgsd.evaluate(design, run.scenarios, method="exact")
    for trials in settings.trials:
        runs = bgsd.replicate(
            design,
            run.scenarios,
            trials=trials,
            replicates=settings.replicates,
            seed=run.params.seed,
            executor=run.executor,
        )
        is_null = runs.scenario == run.null.name
        parts.append(
            runs[["looks", "trials"]].assign(
                quantity=np.where(is_null, "Type I error", "Type II error"),
                estimate=np.where(is_null, runs.efficacy, 1 - runs.efficacy),
                exact=np.where(is_null, exact[0].efficacy, 1 - exact[1].efficacy),
            )
        )
estimates = pd.concat(parts)
run.figure("figure_3_monte_carlo_budget", plots.replicates(estimates))

# %%
summary = estimates.groupby(["quantity", "looks", "trials"], as_index=False).agg(
    exact=("exact", "first"), mean=("estimate", "mean"), sd=("estimate", "std")
)
summary["binomial_se"] = np.sqrt(summary.exact * (1 - summary.exact) / summary.trials)
formats = {"trials": ","} | dict.fromkeys(["exact", "mean", "sd", "binomial_se"], ".3%")
run.table("table_s4_monte_carlo_budget", summary, "Table S4. Estimates over replicates", formats)

# %% [markdown]
# ## Wrong side of alpha
#
# A replicate misclassifies a design when it and the exact value disagree on whether alpha holds.
# The binomial law gives the chance of that.

# %%
type1 = estimates[estimates.quantity == "Type I error"]
wrong = type1.assign(share=(type1.estimate > alpha) != (type1.exact > alpha))
wrong = wrong.groupby(["looks", "trials", "exact"], as_index=False).share.mean()
passes = stats.binom.cdf(np.floor(alpha * wrong.trials + 1e-9), wrong.trials, wrong.exact)
wrong["chance"] = np.where(wrong.exact > alpha, passes, 1 - passes)
formats = {"trials": ",", "exact": ".2%", "share": ".0%", "chance": ".1%"}
run.table("table_misclassification", wrong, "Replicates on the wrong side of alpha", formats)

# %%
for trials, own in wrong.groupby("trials"):
    worst = own.loc[own.chance.idxmax()]
    run.say(
        f"With {trials:,} trials, the design most at risk has K = {worst.looks:.0f}, and is "
        f"misclassified with probability {worst.chance:.1%}."
        if worst.chance >= 5e-4
        else f"With {trials:,} trials, no design has even a 0.05% chance of being misclassified."
    )

# %% [markdown]
# ## Against the paper

# %%
item, count = "Section 3.6", settings.replicates
wobble = 1 / np.sqrt(2 * (count - 1))  # the relative error of an SD
for row in summary.itertuples():
    case, sd = f"{row.quantity}, K = {row.looks}, R = {row.trials}", 100 * row.sd
    run.score(item, f"mean %, {case}", 100 * row.mean, sd / np.sqrt(count))
    run.score(item, f"SD, {case}", sd, sd * wobble)
for (quantity, trials), own in summary.groupby(["quantity", "trials"]):
    for name, sd in (("least", 100 * own.sd.min()), ("largest", 100 * own.sd.max())):
        run.score(item, f"{name} SD, {quantity}, R = {trials}", sd, sd * wobble)
steps = np.log(summary.sd).groupby([summary.quantity, summary.looks]).diff().dropna()
shrink = np.exp(-steps.mean())
run.score(item, "SD shrinks at each step by", shrink, shrink * wobble / np.sqrt(len(steps)))
for row in wrong.itertuples():
    se = 100 * np.sqrt(row.chance * (1 - row.chance) / count)
    run.score(item, f"misclassified %, K = {row.looks}, R = {row.trials}", 100 * row.share, se)

# %%
run.finish()
