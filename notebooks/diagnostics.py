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
# Change any of them, and choose *Run All Cells*. The prior is that of
# [prior_fitting](prior_fitting.ipynb), and the design is the first that
# [calibration](calibration.ipynb) studies.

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
diagnostics = {
    "components": 3,  # mixtures up to this size are compared
    "nodes": [64, 128, 256, 512],  # Q, the quadrature rules; the last is the reference
    "looks": [3, 5, 9],  # K, for the designs on which they are tried
    "trials": 50_000,  # R for that comparison
}
prior_fitting = {
    "density": {"family": "logit_normal", "mean": -0.708185, "sd": 0.5},  # mean: logit(0.33)
    "max_components": 5,  # the largest mixture to try
    "tolerance": 0.001,  # take the smallest whose divergence is this near the best
    "draws": 50_000,  # for the fit from a sample
}
calibration = {
    "looks": [3, 5],  # K, for the designs studied in detail
    "frontier_looks": [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],  # K, for the frontier
    "interim": {"min": 0.990, "max": 0.999, "step": 0.001},  # efficacy thresholds to try early
    "final": {"min": 0.950, "max": 0.999, "step": 0.001},  # and at the last look
    "control_rates": [0.15, 0.20, 0.25, 0.30, 0.33, 0.36, 0.40, 0.45, 0.50],  # alpha holds at each
    "effects": [-0.03, -0.04, -0.05, -0.06, -0.07],  # at which to report power
    "seeds": 10,  # independent repeats of the calibrated designs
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
from bgsd import plots
from bgsd.notebook import Run

sections = {"diagnostics": diagnostics, "prior_fitting": prior_fitting, "calibration": calibration}
run = Run("diagnostics", params, out, study=study, trials=trials, seed=seed, **sections)
design, (null, alternative), targets = run.study.design, run.scenarios, run.study.targets
settings, trials, seed = run.params.diagnostics, run.params.trials, run.params.seed

# %% [markdown]
# ## The size of the mixture
#
# First we need the mixtures, and a calibrated design to try them on.

# %%
fit, search = run.fit(), run.params.calibration
looks = search.looks[0]
found = bgsd.frontier(
    design,
    alternative,
    looks=[looks],
    interim=search.interim.values,
    final=search.final.values,
    control_rates=search.control_rates,
    alpha=targets.alpha,
    power=targets.power,
)
print(found)

# %% [markdown]
# If no pair is feasible, the study's own thresholds stand in. The design now takes each mixture as
# its prior, with futility binding. All see the same simulated trials, so any difference is due to
# the prior alone.

# %%
tried = found.designs.get(looks, run.design(looks)).replace(binding=True)
by_size = [tried.replace(prior=mixture) for mixture in fit.mixtures[: settings.components]]
rows = bgsd.sweep(by_size, [null, alternative], method="simulation", trials=trials, seed=seed)
h0, h1 = (rows[rows.scenario == each.name].reset_index() for each in (null, alternative))

# %%
rates = {"L": h0.design + 1, "type I %": 100 * h0.efficacy, "power %": 100 * h1.efficacy}
about = f"the design with efficacy thresholds {tried.thresholds()} and binding futility"
run.table(
    "table_a2_mixture_size",
    pd.DataFrame(rates | {"E(N | H0)": h0.expected_n, "E(N | H1)": h1.expected_n}),
    f"Table A.2. Operating characteristics of {about}, when the prior {fit.target} is replaced by a "
    f"Beta mixture of L components. Every row uses the same R = {trials:,} simulated trials.",
    formats={"type I %": ".2f", "power %": ".2f", "E(N | H0)": ",.0f", "E(N | H1)": ",.0f"},
    headings={"type I %": "Type I error (%)", "power %": "Power (%)"},
)

# %% [markdown]
# Those rows compare mixtures with each other, and they could all be wrong together. The exact
# method can also use the target density itself, which shows what each mixture really costs.

# %%
cost = bgsd.approximation_cost(tried, fit, [null, alternative])
run.table(
    "table_mixture_cost",
    cost,
    f"Exact results for {about}, under the target prior {fit.target} and under each Beta mixture of L "
    "components. The chance of rejecting H0 is the type I error or the power, by scenario.",
    formats={"expected_n": ",.1f"},
)

# %%
type1, power = 100 * cost[cost.components == fit.selected].rejection_difference
run.say(
    f"The selected mixture, L = {fit.selected}, changes the type I error by {type1:+z.3f} percentage "
    f"points, and power by {power:+z.3f}. The first has a Monte Carlo error of {100 * h0.mc_se[0]:.3f}."
)

# %% [markdown]
# ## The number of quadrature nodes
#
# With the control arm's posterior density $f_c$ and the treatment arm's posterior distribution
# function $F_t$,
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
def likely_data(n):
    counts = n * null.control + np.sqrt(n * null.control * (1 - null.control)) * np.linspace(
        -3, 3, 5
    )
    return [{"n": n, "events": events} for events in counts.round().clip(0, n).astype(int)]


data = [
    arms
    for n_control, n_treatment in run.design(3).arm_sizes
    for arms in itertools.product(likely_data(n_control), likely_data(n_treatment))
]

# %%
priors = {"The study's prior": design.prior, "The mixture": fit.prior}
endpoints = {q: dataclasses.replace(design.endpoint, nodes=q) for q in [*settings.nodes, None]}
*coarse, finest = settings.nodes


@functools.cache
def probabilities(prior, nodes):
    endpoint = endpoints[nodes]
    posteriors = [bgsd.posterior(endpoint, priors[prior], *arms) for arms in data]
    return np.array([each.cdf(endpoint.no_effect) for each in posteriors])


def largest_error(prior, nodes):
    return np.abs(probabilities(prior, nodes) - probabilities(prior, finest)).max()


# %%
by_tail = pd.DataFrame(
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
    return run.design(looks).replace(prior=priors[prior], endpoint=endpoints[nodes])


designs = bgsd.design_grid(build, prior=priors, nodes=settings.nodes, looks=settings.looks)
rows = bgsd.sweep(
    designs, [null, alternative], method="simulation", trials=settings.trials, seed=seed
)
reference = rows.groupby(["prior", "looks", "scenario"]).efficacy.transform("last")
by_rate = rows.assign(error=(rows.efficacy - reference).abs())[rows.nodes < finest]
noise = rows.mc_se[rows.nodes == finest].max()

# %%
run.figure(
    "figure_a2_quadrature",
    plots.quadrature(by_tail, by_rate, noise),
    f"Figure A.2. Fixed rules of Q Gauss-Legendre nodes, against Q = {finest}. A: the largest absolute "
    "difference in a posterior probability of benefit, over likely counts at an early, a middle and the "
    "last look. B: the absolute difference in each type I and type II error rate, for K in "
    f"{settings.looks} and R = {settings.trials:,}. Zero means that the rate did not move. The dashed "
    "line is the largest Monte Carlo standard error of those rates.",
)

# %%
worst = {"probability": by_tail, "rate": by_rate}
errors = pd.DataFrame(
    {name: own.groupby("nodes").error.max() for name, own in worst.items()}
).reset_index()
for row in errors.itertuples():
    run.say(
        f"With {row.nodes} nodes, probabilities are within {max(row.probability, 1e-9):.0e}, and error "
        f"rates within {100 * row.rate:.3f} points. Their Monte Carlo error is up to {100 * noise:.2f}."
    )

# %% [markdown]
# A rule that is fine for this trial fails for one ten times the size, whose posterior is three
# times narrower. So unless you ask for `nodes`, bgsd moves its nodes to where the posterior is.

# %%
default_error = max(largest_error(prior, None) for prior in priors)
run.say(f"Here bgsd's own rule is within {max(default_error, 1e-9):.0e} of {finest} fixed nodes.")

# %% [markdown]
# The last cell saves the results for the [scorecard](scorecard.ipynb).

# %%
run.finish(null=h0, alternative=h1, errors=errors, noise=noise)
