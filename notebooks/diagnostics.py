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
# # Do the approximations change the answer?
#
# Two approximations stand between the model and the numbers. A Beta mixture replaces the prior, and
# a quadrature rule replaces the integral behind each posterior probability. This notebook measures
# what each does to the error rates. It makes Table A.2 and Figure A.2 of the paper (sections A.1
# and A.2).
#
# ## The assumptions
#
# As shipped, the study is the paper's: the ADRENAL trial of hydrocortisone in septic shock. To try
# your own, replace `study` and choose *Run All Cells* in the *Run* menu. Every number below is then
# computed afresh. A setting that is `None` follows from the study. The manual explains the
# [study's keys](../docs/study-files.md) and the [settings](../docs/reproducing.md).
# The outcome must be binary, with two arms.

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
diagnostics = {
    "components": 3,  # mixtures up to this size are compared
    "nodes": [64, 128, 256, 512],  # Q, the quadrature rules; the last is the reference
    "looks": [3, 5, 9],  # K, for the designs on which they are tried
    "trials": 50_000,  # R for that comparison
}
prior_fitting = {
    # The prior to fit, as in {"family": "logit_normal", "mean": -0.7, "sd": 0.5}. By default it is the
    # study's own, if that needs fitting, and otherwise one centred on the control value.
    "density": None,
    "max_components": 5,  # the largest mixture to try
    "tolerance": 0.001,  # take the smallest whose divergence is this near the best
}
calibration = {
    "looks": [3, 5],  # K; the first of these is the design to calibrate
    "interim": None,  # thresholds to try early, as in {"min": 0.99, "max": 0.999, "step": 0.001}
    "final": None,  # and at the last look
    "control_rates": None,  # a list of control values, at each of which alpha must hold
}
params = None  # a params file, to use in place of the values above
out = None  # a folder in which to save the tables and figures

# %%
import dataclasses
import functools
import itertools

import numpy as np
import pandas as pd

import bgsd
from bgsd.notebook import Run

sections = {"diagnostics": diagnostics, "prior_fitting": prior_fitting, "calibration": calibration}
run = Run("diagnostics", params, out, study=study, trials=trials, seed=seed, **sections)
settings, targets = run.params.diagnostics, run.study.targets
scenarios = [run.null, run.alternative]
found = run.found  # holds the results, from which `run.show` lays out tables and figures

# %% [markdown]
# ## The size of the mixture
#
# First we need the mixtures, and a design to try them on. It is the one that
# [calibration](calibration.ipynb) would select. If there is none, the study's own thresholds stand in.

# %%
design = run.simplified(run.study.design)
found.fit = run.fit()

# %%
search = run.params.calibration
looks, chosen = search.looks[0], {}
if targets and targets.power:
    aims = {"alpha": targets.alpha, "power": targets.power, "control_rates": search.control_rates}
    pairs = {"interim": search.interim.values, "final": search.final.values, "between": True}
    frontier = bgsd.frontier(design, run.alternative, looks=[looks], **pairs, **aims, **run.budget)
    chosen = frontier.designs
    print(frontier)
else:
    run.say("The study does not give both alpha and power, so its own thresholds stand in.")
found.design = chosen.get(looks, run.design(looks, like=design)).replace(binding=True)

# %% [markdown]
# The design now takes each mixture as its prior, with futility binding. All see the same simulated
# trials, so any difference is due to the prior alone.

# %%
by_size = [found.design.replace(prior=each) for each in found.fit.mixtures[: settings.components]]
found.by_size = bgsd.sweep(by_size, scenarios, method="simulation", **run.budget)
run.show("Table A.2")

# %% [markdown]
# Those rows compare mixtures with each other, and they could all be wrong together. The exact
# method can also use the target density itself, which shows what each mixture really costs.

# %%
found.cost = bgsd.approximation_cost(found.design, found.fit, scenarios)
run.show("what each mixture costs")

# %% [markdown]
# ## The number of quadrature nodes
#
# With the control arm's posterior density $f_c$ and the treatment arm's posterior distribution
# function $F_t$, and with no effect as the margin,
#
# $$P(\theta_t < \theta_c \mid \text{data})
# = \int_0^1 f_c(\theta) \, F_t(\theta) \, d\theta
# \approx \sum_{q=1}^{Q} w_q \, f_c(\theta_q) \, F_t(\theta_q).$$
#
# The paper uses $Q$ Gauss-Legendre nodes $\theta_q$, fixed on the interval from 0 to 1. As data
# accumulate, $f_c$ narrows until it can fall between them. We measure each rule against the finest,
# under both priors.
#
# ### On single probabilities
#
# The data are counts within three standard deviations of the null, at a third, two thirds and the
# whole of the trial.


# %%
def likely_data(n, rate):
    counts = n * rate + np.sqrt(n * rate * (1 - rate)) * np.linspace(-3, 3, 5)
    return [{"n": n, "events": events} for events in counts.round().clip(0, n).astype(int)]


null = found.by_size.iloc[0]
data = [
    arms
    for n_c, n_t in run.design(3, like=design).arm_sizes
    for arms in itertools.product(likely_data(n_c, null.control), likely_data(n_t, null.treatment))
]

# %%
priors = {"The study's prior": design.prior, "The mixture": found.fit.prior}
endpoints = {q: dataclasses.replace(design.endpoint, nodes=q) for q in [*settings.nodes, None]}
*coarse, finest = settings.nodes


@functools.cache
def probabilities(prior, nodes):
    endpoint = endpoints[nodes]
    posteriors = [bgsd.posterior(endpoint, priors[prior], *arms) for arms in data]
    return np.array([each.cdf(run.null_effect) for each in posteriors])


def largest_error(prior, nodes):
    return np.abs(probabilities(prior, nodes) - probabilities(prior, finest)).max()


# %%
found.by_tail = pd.DataFrame(
    {"prior": prior, "nodes": nodes, "error": largest_error(prior, nodes)}
    for prior in priors
    for nodes in coarse
)

# %% [markdown]
# ### On error rates
#
# A wrong probability matters only if it crosses a threshold. So the same simulated trials are
# judged with each rule, and we count how far the error rates move.


# %%
def build(prior, nodes, looks):
    return run.design(looks, like=design).replace(prior=priors[prior], endpoint=endpoints[nodes])


designs = bgsd.design_grid(build, prior=priors, nodes=settings.nodes, looks=settings.looks)
found.by_nodes = bgsd.sweep(
    designs, scenarios, method="simulation", trials=settings.trials, seed=run.params.seed
)
run.show("Figure A.2")

# %% [markdown]
# A rule that is fine for one trial can fail for another ten times the size, whose posterior is three
# times narrower. So unless you ask for `nodes`, bgsd moves its nodes to where the posterior is.

# %%
default_error = max(largest_error(prior, None) for prior in priors)
run.say(f"Here bgsd's own rule is within {max(default_error, 1e-9):.0e} of {finest} fixed nodes.")

# %% tags=["nbval-ignore-output"]
run.finish()
