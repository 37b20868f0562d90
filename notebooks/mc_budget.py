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
trials = None  # the largest budget: a million, or 100,000 for a slow model
seed = 21  # of the random numbers
mc_budget = {
    "trials": None,  # R, a list of the budgets to compare; by default, in steps of ten
    "replicates": 100,  # independent simulations at each budget
}
benchmark = {
    "looks": [1, 3, 5, 7, 9],  # K, the numbers of looks to compare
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
run = Run("mc_budget", params, out, study=study, trials=trials, seed=seed, **sections)
design, settings, targets = run.study.design, run.params.mc_budget, run.study.targets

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
designs = [run.design(k).replace(binding=True) for k in run.params.benchmark.looks]

# %%
estimates = bgsd.replicate_errors(
    designs,
    [run.null, run.alternative],
    trials=settings.trials,
    replicates=settings.replicates,
    seed=run.params.seed,
    executor=run.executor,
)

# %% [markdown]
# Each estimate is set against the true rate. Where there is no exact method, all the replicates
# together stand in for that.

# %%
truth = "computed exactly" if estimates.exact.notna().all() else "estimated from all the replicates"
about = (
    f"The designs have K looks up to {run.words(design.looks)}, with {run.words(design)}, and futility "
    f"binds. The type I error is under {run.words(run.null)}, and the type II error under "
    f"{run.words(run.alternative)}. Each budget of R trials has {settings.replicates} replicates."
)
run.figure(
    "figure_3_monte_carlo_budget",
    plots.replicates(estimates),
    f"Figure 3. How far simulated error rates stray. {about} A box spans the middle half of them, and "
    f"the dashed line is the true rate, {truth}.",
)

# %% [markdown]
# Look at the height of the boxes against the steps between the dashed lines. Where a box is taller
# than a step, separate simulations cannot rank two designs. The table sets the scatter beside the
# formula.

# %%
cases = estimates.groupby(["quantity", "looks", "trials"], as_index=False)
summary = cases.agg(true=("reference", "first"), mean=("estimate", "mean"), sd=("estimate", "std"))
summary["binomial_se"] = np.sqrt(summary.true * (1 - summary.true) / summary.trials)

# %%
run.table(
    "table_s4_monte_carlo_budget",
    summary,
    f"Table S4. The scatter of simulated error rates. {about} The true rate is {truth}.",
    formats=dict.fromkeys(["true", "mean", "sd"], ".3%"),
    headings={"true": "True rate", "mean": "Over replicates: Mean", "sd": "Over replicates: SD"},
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
# A replicate *misclassifies* a design when its estimate and the true type I error lie on opposite
# sides of $\alpha$. The binomial distribution gives the chance of that too, since a simulation passes the
# design with probability
#
# $$P(\hat p \le \alpha) = P\big(\mathrm{Binomial}(R, p) \le \alpha R\big).$$

# %%
alpha = targets.alpha if targets else 0.025
if not targets:
    run.say("The study sets no alpha, so the usual one-sided 2.5% is taken here.")

# %%
type1 = estimates[estimates.quantity == "Type I error"].rename(columns={"reference": "true"})
wrong = type1.assign(share=(type1.estimate > alpha) != (type1.true > alpha))
wrong = wrong.groupby(["looks", "trials", "true"], as_index=False).share.mean()
passes = stats.binom.cdf(np.floor(alpha * wrong.trials + 1e-9), wrong.trials, wrong.true)
wrong["chance"] = np.where(wrong.true > alpha, passes, 1 - passes)

# %%
run.table(
    "table_misclassification",
    wrong,
    f"Wrong verdicts on alpha. A simulation of R trials can put the type I error of a design with K "
    f"looks on the wrong side of {alpha:.1%}. The table gives the share of {settings.replicates} "
    f"replicates that do, and the binomial chance of it. The true error is {truth}.",
    formats={"true": ".2%", "share": ".0%", "chance": ".1%"},
    headings={"true": "True type I error", "share": "Wrong: Share", "chance": "Wrong: Chance"},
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
