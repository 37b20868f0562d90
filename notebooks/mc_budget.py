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
# A simulated type I error is itself an estimate, and with too few trials it can pass a design that
# should fail. This notebook simulates the same designs again and again, to see how far an estimate
# strays. It makes Figure 3 and Table S4 of the paper (section 3.6). The paper's supplement was not
# available, so Table S4 is rebuilt from its main text.
#
# ## The assumptions
#
# Change any of them, and choose *Run All Cells*. Of `benchmark`, only the numbers of looks are used
# here.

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
seed = 21  # of the random numbers
mc_budget = {
    "trials": [1_000, 10_000, 100_000, 1_000_000],  # R, the budgets to compare
    "replicates": 100,  # independent simulations at each budget
}
benchmark = {
    "looks": [1, 3, 5, 7, 9],  # K, the numbers of looks to compare
    "matched_trials": 5_000,  # the small budget, at which the paper ran every package
    "seeds": 1_000,  # repeats of that budget, to check its standard error
}
params = None  # a params file, to use in place of the values above
out = None  # a folder in which to save the tables and figures

# %%
import numpy as np
from scipy import stats

import bgsd
from bgsd import plots
from bgsd.notebook import Run

sections = {"mc_budget": mc_budget, "benchmark": benchmark}
run = Run("mc_budget", params, out, study=study, seed=seed, **sections)
design, settings, alpha = run.study.design, run.params.mc_budget, run.study.targets.alpha

# %% [markdown]
# ## How far does an estimate stray?
#
# Simulated trials are independent. So if an error has the true rate $p$, the number of $R$ trials
# that make it is binomial, and the estimate $\hat p$ has
#
# $$\mathrm{SD}(\hat p) = \sqrt{p\,(1 - p) / R}.$$
#
# Ten times the trials should shrink the scatter by $\sqrt{10} \approx 3.16$. To see whether it
# does, we take the designs of [adrenal_benchmark](adrenal_benchmark.ipynb), with futility binding.
# No two replicates or budgets share a random number; within a replicate, the designs see the same
# trials.

# %%
designs = [
    design.replace(looks=bgsd.Looks.equal(k, design.looks.at[-1]), binding=True)
    for k in run.params.benchmark.looks
]

# %%
estimates = bgsd.replicate_errors(
    designs,
    run.scenarios,
    trials=settings.trials,
    replicates=settings.replicates,
    seed=run.params.seed,
    executor=run.executor,
)

# %%
run.figure(
    "figure_3_monte_carlo_budget",
    plots.replicates(estimates),
    f"Figure 3. Estimated error rates of designs with K looks and binding futility, in {settings.replicates} "
    "independent replicates at each budget of R simulated trials. A: type I error, under "
    f"{run.null.name}. B: type II error, under {run.alternative.name}. A box spans the middle half of the "
    "replicates, and the dashed line is the exact rate.",
)

# %% [markdown]
# Look at the height of the boxes against the steps between the dashed lines. Where a box is taller
# than a step, separate simulations cannot rank two designs. The table sets the scatter beside the
# formula.

# %%
cases = estimates.groupby(["quantity", "looks", "trials"], as_index=False)
summary = cases.agg(exact=("exact", "first"), mean=("estimate", "mean"), sd=("estimate", "std"))
summary["binomial_se"] = np.sqrt(summary.exact * (1 - summary.exact) / summary.trials)

# %%
run.table(
    "table_s4_monte_carlo_budget",
    summary,
    f"Table S4. The mean and SD of {settings.replicates} independent estimates of each error rate, for "
    "designs with K looks and budgets of R trials, beside the exact rate and its binomial standard error.",
    formats=dict.fromkeys(["exact", "mean", "sd"], ".3%"),
    headings={"mean": "Over replicates: Mean", "sd": "Over replicates: SD"},
)

# %%
ratio = summary.sd / summary.binomial_se
run.say(
    f"The observed SD is {ratio.mean():.2f} times the formula's on average, and from {ratio.min():.2f} "
    f"to {ratio.max():.2f} times it in single rows."
)

# %% [markdown]
# ## How often is the verdict wrong?
#
# A replicate *misclassifies* a design when its estimate and the exact type I error lie on opposite
# sides of $\alpha$. The binomial law gives the chance of that too, since a simulation passes the
# design with probability
#
# $$P(\hat p \le \alpha) = P\big(\mathrm{Binomial}(R, p) \le \alpha R\big).$$

# %%
type1 = estimates[estimates.quantity == "Type I error"]
wrong = type1.assign(share=(type1.estimate > alpha) != (type1.exact > alpha))
wrong = wrong.groupby(["looks", "trials", "exact"], as_index=False).share.mean()
passes = stats.binom.cdf(np.floor(alpha * wrong.trials + 1e-9), wrong.trials, wrong.exact)
wrong["chance"] = np.where(wrong.exact > alpha, passes, 1 - passes)

# %%
run.table(
    "table_misclassification",
    wrong,
    f"How often a simulation of R trials puts the type I error of a design with K looks on the wrong side "
    f"of {alpha:.1%}: the share of {settings.replicates} replicates, and the binomial chance.",
    formats={"exact": ".2%", "share": ".0%", "chance": ".1%"},
    headings={
        "exact": "Exact type I error",
        "share": "Misclassified: Share",
        "chance": "Misclassified: Chance",
    },
)

# %%
for worst in wrong.loc[wrong.groupby("trials").chance.idxmax()].itertuples():
    risk = f"K = {worst.looks} is misclassified with probability {worst.chance:.1%}, the most of any design"
    safe = "no design has even a 0.05% chance of being misclassified"
    run.say(f"With {worst.trials:,} trials, {risk if worst.chance >= 0.0005 else safe}.")

# %% [markdown]
# What counts is the distance from $\alpha$ in standard errors. To tell $p$ from $\alpha$ by three
# of them takes $R \ge 9\,\alpha (1 - \alpha) / (p - \alpha)^2$ trials. Calibration pushes $p$ as
# near to $\alpha$ as it can, so it needs the largest budgets of all, or the [exact
# method](exact_design.ipynb).
#
# The last cell saves the results for the [scorecard](scorecard.ipynb).

# %%
run.finish(summary=summary, wrong=wrong)
