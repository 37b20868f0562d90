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
trials = None  # R, the trials to simulate in each scenario: a million, or 100,000 for a slow model
seed = 21  # of the random numbers
benchmark = {
    "looks": [1, 3, 5, 7, 9],  # K, the numbers of looks to compare
    "matched_trials": 5_000,  # a small budget, at which the paper compared packages
    "seeds": 1_000,  # repeats of that budget, to check its standard error
}
prior_fitting = {
    # The prior to fit, as in {"family": "logit_normal", "mean": -0.7, "sd": 0.5}. By default it is the
    # study's own, if that needs fitting, and otherwise one centred on the control value.
    "density": None,
    "max_components": 5,  # the largest mixture to try
    "tolerance": 0.001,  # take the smallest whose divergence is this near the best
}
params = None  # a params file, to use in place of the values above
out = None  # a folder in which to save the tables and figures

# %%
import bgsd
from bgsd.notebook import Run

sections = {"benchmark": benchmark, "prior_fitting": prior_fitting}
run = Run("adrenal_benchmark", params, out, study=study, trials=trials, seed=seed, **sections)
settings, scenarios = run.params.benchmark, [run.null, run.alternative]
found = run.found  # holds the results, from which `run.show` lays out tables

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
budgets = sorted({settings.matched_trials, run.params.trials})
found.stated = bgsd.benchmark(designs, scenarios, trials=budgets, seed=run.params.seed)
found.designs = designs

# %% [markdown]
# ## With the study's own prior
#
# Under the paper's assumptions each table also has the rows that the paper reports: for its authors'
# own code, and for two R packages, BATSS and adaptr. Those are marked *published*, and are not
# computed here.

# %%
run.show("Table 1")

# %%
run.show("Table 2", "what more looks do")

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
fit = run.fit() if run.params.prior_fitting.density else None
if fit:
    informed = {k: each.replace(prior=fit.prior) for k, each in found.designs.items()}
    found.informed = bgsd.benchmark(informed, scenarios, trials=budgets, seed=run.params.seed)
found.fit = fit

# %%
run.show("Table 3")

# %%
run.show("Table 4", "what the prior changes")

# %% [markdown]
# With two arms, a shared prior pulls their estimates together, above all at an early look, where the
# data are few. That works against a claim that the arms differ, and for a claim of non-inferiority.
#
# ## How long did it take?
#
# The paper's claim is speed, so here are the times just measured. They change from run to run.

# %% tags=["nbval-ignore-output"]
run.show("Table 4a")

# %% [markdown]
# ## Is the binomial standard error the whole story?
#
# If it is, then estimates from independent seeds should scatter by just that much. `bgsd.replicate`
# repeats the small simulation of the design with the most looks.

# %%
found.repeats = bgsd.replicate(
    found.designs[max(found.designs)],
    run.null,
    trials=settings.matched_trials,
    replicates=settings.seeds,
    seed=run.params.seed,
    executor=run.executor,
)
run.show("scatter over seeds")

# %% [markdown]
# [mc_budget](mc_budget.ipynb) asks how many trials are enough, and [scorecard](scorecard.ipynb) sets
# saved results beside the paper's.

# %% tags=["nbval-ignore-output"]
run.finish()
