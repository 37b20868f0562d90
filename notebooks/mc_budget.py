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
# computed afresh. A setting that is `None` follows from the study. The manual explains the
# [study's keys](../docs/study-files.md) and the [settings](../docs/reproducing.md).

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
from bgsd.notebook import Run

sections = {"mc_budget": mc_budget, "benchmark": benchmark}
run = Run("mc_budget", params, out, study=study, trials=trials, seed=seed, **sections)
settings, targets = run.params.mc_budget, run.study.targets
found = run.found  # holds the results, from which `run.show` lays out tables and figures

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
found.estimates = bgsd.replicate_errors(
    designs,
    [run.null, run.alternative],
    trials=settings.trials,
    replicates=settings.replicates,
    seed=run.params.seed,
    executor=run.executor,
)
found.designs = designs

# %% [markdown]
# Each estimate is set against the true rate. Where there is no exact method, all the replicates
# together stand in for that.

# %%
run.show("Figure 3")

# %% [markdown]
# Look at the height of the boxes against the steps between the dashed lines. Where a box is taller
# than a step, separate simulations cannot rank two designs. The table sets the scatter beside the
# formula.

# %%
cases = found.estimates.groupby(["quantity", "looks", "trials"], as_index=False)
rows = cases.agg(true=("reference", "first"), mean=("estimate", "mean"), sd=("estimate", "std"))
found.scatter = rows.assign(binomial_se=np.sqrt(rows.true * (1 - rows.true) / rows.trials))
run.show("Table S4")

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
type1 = found.estimates.query("quantity == 'Type I error'").rename(columns={"reference": "true"})
wrong = type1.assign(share=(type1.estimate > alpha) != (type1.true > alpha))
wrong = wrong.groupby(["looks", "trials", "true"], as_index=False).share.mean()
passes = stats.binom.cdf(np.floor(alpha * wrong.trials + 1e-9), wrong.trials, wrong.true)
found.wrong = wrong.assign(chance=np.where(wrong.true > alpha, passes, 1 - passes))
found.alpha = alpha
run.show("wrong verdicts")

# %% [markdown]
# What counts is the distance from $\alpha$ in standard errors. To tell $p$ from $\alpha$ by three
# of them takes $R \ge 9\,\alpha (1 - \alpha) / (p - \alpha)^2$ trials. Calibration pushes $p$ as
# near to $\alpha$ as it can, so it needs the largest budgets of all, or the [exact
# method](exact_design.ipynb).

# %% tags=["nbval-ignore-output"]
run.finish()
