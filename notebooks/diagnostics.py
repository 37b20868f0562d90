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
# computed afresh. A setting that is `None` follows from the study.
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
    "density": None,  # the prior to fit; by default, one centred on the control value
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
from bgsd import plots
from bgsd.notebook import Run

sections = {"diagnostics": diagnostics, "prior_fitting": prior_fitting, "calibration": calibration}
run = Run("diagnostics", params, out, study=study, trials=trials, seed=seed, **sections)
null, alternative, targets = run.null, run.alternative, run.study.targets
settings, trials, seed = run.params.diagnostics, run.params.trials, run.params.seed

# %% [markdown]
# ## The size of the mixture
#
# First we need the mixtures, and a design to try them on. It is the one that
# [calibration](calibration.ipynb) would select. If there is none, the study's own thresholds stand in.

# %%
design = run.simplified(run.study.design)
fit, search = run.fit(), run.params.calibration
tried = run.design(search.looks[0], like=design)

# %%
if targets and targets.power:
    aims = {"alpha": targets.alpha, "power": targets.power, "control_rates": search.control_rates}
    pairs = {"interim": search.interim.values, "final": search.final.values}
    found = bgsd.frontier(design, alternative, looks=search.looks[:1], **pairs, **aims)
    tried = found.designs.get(search.looks[0], tried)
    print(found)
else:
    run.say("The study does not give both alpha and power, so its own thresholds stand in.")

# %% [markdown]
# The design now takes each mixture as its prior, with futility binding. All see the same simulated
# trials, so any difference is due to the prior alone.

# %%
tried = tried.replace(binding=True)
by_size = [tried.replace(prior=mixture) for mixture in fit.mixtures[: settings.components]]
rows = bgsd.sweep(by_size, [null, alternative], method="simulation", trials=trials, seed=seed)
h0, h1 = (rows[rows.scenario == each.name].reset_index() for each in (null, alternative))

# %%
rates = {"L": h0.design + 1, "type I %": 100 * h0.efficacy, "power %": 100 * h1.efficacy}
about = (
    f"The design has {run.words(tried)}, and futility binds. The type I error is under "
    f"{run.words(null)}, and power under {run.words(alternative)}."
)

# %%
run.table(
    "table_a2_mixture_size",
    pd.DataFrame(rates | {"E(N | H0)": h0.expected_n, "E(N | H1)": h1.expected_n}),
    f"Table A.2. Error rates by the size of the mixture. The prior {fit.target} is replaced by a Beta "
    f"mixture of L components. {about} Every row uses the same R = {trials:,} simulated trials.",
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
    f"What each mixture costs. These are exact results under the target prior, {fit.target}, and under "
    f"each Beta mixture of L components. {about} Either is the chance of rejecting H0.",
    formats={"expected_n": ",.1f"},
)

# %%
type1, power = 100 * cost[cost.components == fit.selected].rejection_difference
run.say(
    f"The selected mixture, L = {fit.selected}, changes the type I error by {type1:+z.3f} percentage "
    f"points, and power by {power:+z.3f}. For comparison, the simulated type I error has a standard "
    f"error of {100 * h0.mc_se[0]:.3f} points."
)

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


data = [
    arms
    for n_c, n_t in run.design(3, like=design).arm_sizes
    for arms in itertools.product(
        likely_data(n_c, h0.control[0]), likely_data(n_t, h0.treatment[0])
    )
]

# %%
priors = {"The study's prior": design.prior, "The mixture": fit.prior}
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
    return run.design(looks, like=design).replace(prior=priors[prior], endpoint=endpoints[nodes])


designs = bgsd.design_grid(build, prior=priors, nodes=settings.nodes, looks=settings.looks)
rows = bgsd.sweep(
    designs, [null, alternative], method="simulation", trials=settings.trials, seed=seed
)
reference = rows.groupby(["prior", "looks", "scenario"]).efficacy.transform("last")
by_rate = rows.assign(error=(rows.efficacy - reference).abs())[rows.nodes < finest]
by_rate["quantity"] = np.where(by_rate.scenario == null.name, "Type I error", "Type II error")
noise = rows.mc_se[rows.nodes == finest].max()

# %%
run.figure(
    "figure_a2_quadrature",
    plots.quadrature(by_tail, by_rate, noise),
    f"Figure A.2. The error of quadrature. Rules of Q Gauss-Legendre nodes are set against Q = {finest}. "
    "A: the largest absolute difference in a posterior probability, over likely counts at an early, a "
    "middle and the last look. B: the absolute difference in the type I error under "
    f"{run.words(null)}, and in the type II error under {run.words(alternative)}, with K = "
    f"{run.words(settings.looks)} looks and R = {settings.trials:,} trials. Colours give the prior. The "
    "dashed line is the largest Monte Carlo standard error of those rates.",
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
# A rule that is fine for one trial can fail for another ten times the size, whose posterior is three
# times narrower. So unless you ask for `nodes`, bgsd moves its nodes to where the posterior is.

# %%
default_error = max(largest_error(prior, None) for prior in priors)
run.say(f"Here bgsd's own rule is within {max(default_error, 1e-9):.0e} of {finest} fixed nodes.")

# %% [markdown]
# The last cell saves the results for the [scorecard](scorecard.ipynb).

# %%
run.finish(null=h0, alternative=h1, errors=errors, noise=noise)
