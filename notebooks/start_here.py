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
# # How often does a Bayesian trial reach the wrong verdict?
#
# A group sequential trial looks at its data several times, and stops as soon as the posterior is
# convincing. Before it starts, we must know how often that rule claims a benefit that is not there.
# This notebook works that out three times: by hand for one look, in a dozen lines of NumPy for
# whole trials, and then with bgsd.
#
# ## The assumptions
#
# As shipped, the study is the paper's: the ADRENAL trial of hydrocortisone in septic shock. To try
# your own, replace `study` and choose *Run All Cells* in the *Run* menu. Every number below is then
# computed afresh. This notebook takes any trial of a binary outcome with two arms.
#
# The manual starts with a [tutorial](../docs/tutorial.md), and explains [each key](../docs/study-files.md).
# If you only want a sample size, go to [your_trial](your_trial.ipynb).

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
params = None  # a params file, to use in place of the values above
out = None  # a folder in which to save the table and the figure

# %%
import numpy as np
from IPython.display import display
from scipy.interpolate import make_interp_spline
from scipy.special import expit, logit, softmax

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("start_here", params, out, study=study, trials=trials, seed=seed)
design, null, alternative = run.simplified(run.study.design), run.null, run.alternative

# %% [markdown]
# ## One look, by hand
#
# After $x$ events in $n$ patients, Bayes' rule gives an arm's event rate $\theta$ the posterior
#
# $$p(\theta \mid x, n) \propto \pi(\theta) \, \theta^x (1 - \theta)^{n - x},$$
#
# where $\pi$ is the prior. The plainest way to compute it is on a grid of rates. `softmax` turns
# logarithms into probabilities that add up to one.

# %%
rates = np.linspace(0.001, 0.999, 999)


def posterior(prior, events, n):
    log_likelihood = np.outer(events, np.log(rates)) + np.outer(n - events, np.log(1 - rates))
    return softmax(np.log(prior.pdf(rates)) + log_likelihood, axis=1)


# %% [markdown]
# A rule asks whether the effect is better than a *margin*: no effect in a trial of superiority, and a
# tolerable loss in one of non-inferiority. For a control rate $\theta$, write $m(\theta)$ for the
# treatment's rate at that margin.


# %%
def at_margin(margin):
    if design.endpoint.effect == "odds_ratio":
        return expit(logit(rates) + np.log(margin))
    return rates * margin if design.endpoint.effect == "risk_ratio" else rates + margin


# %% [markdown]
# The two arms are independent. So the probability that the effect is below the margin is a sum over
# the control arm's rate:
#
# $$P(\theta_t < m(\theta_c) \mid \text{data})
# = \sum_{\theta} p_c(\theta) \, P(\theta_t < m(\theta) \mid \text{data}).$$


# %%
def chance_better(margin, x_control, n_control, x_treated, n_treated):
    control = posterior(design.prior.control, x_control, n_control)
    treated = posterior(design.prior.treatment, x_treated, n_treated)
    cdf = make_interp_spline(rates, treated.cumsum(axis=1) - treated / 2, k=1, axis=1)
    below = (control * cdf(at_margin(margin).clip(rates[0], rates[-1]))).sum(axis=1)
    return below if design.endpoint.better == "lower" else 1 - below


# %% [markdown]
# Suppose that the first look shows just the rates that we hope for.

# %%
nothing, hoped = bgsd.evaluate(design, [null, alternative])
n_c, n_t = design.arm_sizes[0]
x_c, x_t = round(n_c * hoped.control), round(n_t * hoped.treatment)
controls, treated = {"n": n_c, "events": x_c}, {"n": n_t, "events": x_t}
(by_hand,) = chance_better(run.null_effect, x_c, n_c, x_t, n_t)
run.say(
    f"With {x_c} events among {n_c} controls and {x_t} among {n_t} treated patients, the probability "
    f"of an effect better than {run.null_effect:g} is {by_hand:.4f}. The design has {run.words(design)}."
)

# %% [markdown]
# bgsd needs no such grid, because a Beta prior updates to another Beta. Its answer should be close.

# %%
effect = bgsd.posterior(design.endpoint, design.prior, controls, treated)
below = effect.cdf(run.null_effect)
run.say(f"bgsd gives {below if design.endpoint.better == 'lower' else 1 - below:.4f}.")

# %% [markdown]
# ## Whole trials, in a dozen lines
#
# The paper's idea is that no patient need be simulated. The posterior depends only on each arm's
# *count* of events, and between two looks that count grows by a binomial draw. So we carry a few
# thousand trials forward together, with the true effect at the margin, and cross off each one as it
# stops.

# %%
count, random = 5_000, np.random.default_rng(run.params.seed)
x_c, x_t, last_c, last_t = 0, 0, 0, 0
running, claimed = np.ones(count, bool), np.zeros(count, bool)
futility = [*design.thresholds("futility"), None]  # none at the last look

for (n_c, n_t), high, low in zip(design.arm_sizes, design.thresholds(), futility, strict=True):
    x_c = x_c + random.binomial(n_c - last_c, nothing.control, count)
    x_t = x_t + random.binomial(n_t - last_t, nothing.treatment, count)
    data, last_c, last_t = (x_c, n_c, x_t, n_t), n_c, n_t
    wins = chance_better(run.null_effect, *data) > (high or np.inf)
    loses = 1 - chance_better(design.futility.groups[0][0].margin, *data) > low if low else False
    claimed |= running & (wins > loses)  # stops for efficacy
    running &= wins == loses  # goes on, unless just one rule holds

# %% [markdown]
# The share $\hat p$ of these $R$ trials that claimed efficacy estimates the type I error. Its
# Monte Carlo standard error is $\sqrt{\hat p\,(1 - \hat p) / R}$.

# %%
error = claimed.std() / np.sqrt(count)
run.say(
    f"{claimed.mean():.2%} of {count:,} trials claim efficacy, with a standard error of {error:.2%}."
)

# %% [markdown]
# ## The same from bgsd
#
# `bgsd.evaluate` runs that simulation, fast enough for a million trials. It can also do without
# random numbers: an arm has only so many possible counts, so the chances of all the paths through
# the looks can be added up exactly.

# %%
(simulated,) = bgsd.evaluate(design, null, method="simulation", **run.budget)
(exact,) = bgsd.evaluate(design, null, method="exact")
run.say(
    f"With {run.params.trials:,} trials bgsd finds {simulated.efficacy:.3%}, with a standard error of "
    f"{simulated.mc_se:.3%}. The exact value, with futility obeyed, is {exact.efficacy:.3%}. Our dozen "
    f"lines were {abs(claimed.mean() - exact.efficacy) / max(error, 1 / count):.1f} standard errors from it."
)

# %% [markdown]
# Here is the whole result for the study, in each of its scenarios, and where the trials end.

# %%
result = bgsd.evaluate(run.study.design, run.scenarios, **run.budget)
display(result)

# %%
caption = "The chance of ending at each look, with futility obeyed."
run.figure("figure_stopping", plots.stopping(result), caption)

# %% [markdown]
# ## The cache: simulate once, try many designs
#
# Look again at the loop. The counts and the posterior probabilities never depended on the
# thresholds; only the crossing off did. So if we keep the simulated trials, another design costs
# almost nothing. That is the paper's second idea, and `bgsd.Cache` is the store.

# %%
cache = bgsd.Cache.simulate(design, [null, alternative], **run.budget)
stricter = {
    level: design.replace(efficacy=bgsd.Criterion(level, run.null_effect))
    for level in (0.975, 0.99, 0.995, 0.999)
}

# %%
run.table(
    "table_thresholds",
    cache.sweep(stricter)[["scenario", "design", "efficacy", "expected_n"]].sort_values(
        ["scenario", "design"]
    ),
    "The chance of claiming efficacy, and the expected number of patients, for four efficacy thresholds "
    "on the same simulated trials. Futility is obeyed.",
    headings={"design": "Threshold"},
)

# %% [markdown]
# A stricter threshold lowers the type I error, but it costs power and takes more patients. Finding the
# best balance is called *calibration*.
#
# ## Where next?
#
# | To learn | Open |
# |---|---|
# | How many patients your own trial needs | [your_trial](your_trial.ipynb) |
# | How a design responds as you move its controls | [explorer](explorer.ipynb) |
# | How a prior becomes a Beta mixture (the paper's Figure A.1) | [prior_fitting](prior_fitting.ipynb) |
# | What more looks do to the error rates (Tables 1 to 4) | [adrenal_benchmark](adrenal_benchmark.ipynb) |
# | How hundreds of designs compare (Figure 1) | [grid_sweep](grid_sweep.ipynb) |
# | Which thresholds meet both targets (Figure 2) | [calibration](calibration.ipynb) |
# | How many simulated trials are enough (Figure 3) | [mc_budget](mc_budget.ipynb) |
# | Whether the approximations matter (Figure A.2) | [diagnostics](diagnostics.ipynb) |
# | Whether our numbers are the paper's | [scorecard](scorecard.ipynb) |
# | How many more patients an exact method can save | [exact_design](exact_design.ipynb) |
# | How this works for means, counts and survival | [other_endpoints](other_endpoints.ipynb) |
# | How to borrow from earlier trials | [borrowing](borrowing.ipynb) |
# | Whether a trial will succeed if it carries on | [predictive](predictive.ipynb) |
# | Whether a design holds up under your own model | [own_model](own_model.ipynb) |
# | What goes into the report, and how to change it | [submission](submission.ipynb) |
# | Where a running trial stands | [monitoring](monitoring.ipynb) |

# %% tags=["nbval-ignore-output"]
run.finish()
