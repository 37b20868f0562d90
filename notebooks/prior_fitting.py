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
# # How many Beta components does the prior need?
#
# bgsd is fast because a Beta prior, or a mixture of them, is updated by counting events. A prior
# that comes from earlier trials or from experts seldom has that form. This notebook replaces one by
# mixtures of growing size, and picks the smallest that is close enough. It makes Figure A.1 and
# Table A.1 of the paper (sections 2.3 and A.1).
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
seed = 21  # of the random numbers
prior_fitting = {
    # The prior to fit, as in {"family": "logit_normal", "mean": -0.7, "sd": 0.5}. By default it is the
    # study's own, if that needs fitting, and otherwise one centred on the control value.
    "density": None,
    "max_components": 5,  # the largest mixture to try
    "tolerance": 0.001,  # take the smallest whose divergence is this near the best
    "draws": 50_000,  # for the fit from a sample
}
grid = {
    # A clinically important effect. By default it is the one hoped for.
    "second_criterion": {"margin": None},
}
params = None  # a params file, to use in place of the values above
out = None  # a folder in which to save the tables and figures

# %%
import bgsd
from bgsd.notebook import Run

sections = {"prior_fitting": prior_fitting, "grid": grid}
run = Run("prior_fitting", params, out, study=study, seed=seed, **sections)
endpoint, settings = run.study.design.endpoint, run.params.prior_fitting
found = run.found  # holds the results, from which `run.show` lays out tables and figures

# %% [markdown]
# ## The target
#
# The prior $\pi$ that we want is a density for one arm's event rate $\theta$.

# %%
found.target = settings.density.density()
run.show("the target")

# %% [markdown]
# ## The fit
#
# A mixture of $L$ Beta densities, with weights $w_l$, is
#
# $$\hat\pi_L(\theta) = \sum_{l=1}^{L} w_l \, \mathrm{Beta}(\theta \mid a_l, b_l).$$
#
# After $x$ events in $n$ patients it is still such a mixture: each $a_l$ gains $x$, each $b_l$
# gains $n - x$, and the weights shift towards the components that predicted the data best. For each
# $L$ we take the mixture with the least Kullback-Leibler (KL) divergence from the target,
#
# $$D_L = \int \pi(\theta) \log \frac{\pi(\theta)}{\hat\pi_L(\theta)} \, d\theta .$$
#
# We then keep the smallest $L$ whose $D_L$ is within the tolerance of the best. The integral is
# done by quadrature, so the fit has no sampling error.

# %%
limits = {"max_components": settings.max_components, "tolerance": settings.tolerance}
found.fit = bgsd.fit_prior(found.target, **limits)

# %% [markdown]
# A divergence is hard to picture, but Pinsker's inequality turns it into a promise: the mixture
# misstates no probability by more than $\sqrt{D_L / 2}$.

# %% tags=["nbval-ignore-output"]
run.show("the mixture")

# %% [markdown]
# ## Does it say the same about the trial?
#
# Two things about a prior matter to a decision: how many patients it is worth (its effective sample
# size, or ESS), and how likely it makes the effects that the stopping rules ask about.
# `bgsd.prior_diagnostics` gives both, with the same prior on each arm.

# %%
margins = dict.fromkeys([run.null_effect, run.params.grid.second_criterion.margin])
found.diagnostics = bgsd.prior_diagnostics(found.fit, endpoint, list(margins))
run.show("Figure A.1")

# %%
run.show("Table A.1")

# %% [markdown]
# A larger mixture can always copy a smaller one, so $D_L$ cannot rise with $L$ once a fit has
# converged. (In the paper's own Table A.1 it rises beyond two components, a sign that those fits
# stopped early.) What matters in the end is the effect on error rates, which
# [diagnostics](diagnostics.ipynb) measures.
#
# ## The same from draws
#
# A prior often arrives as MCMC output. `bgsd.fit_prior` takes such a column of draws in place of
# the density. Here it makes its own, as the paper does.

# %%
sampled = bgsd.fit_prior(found.target, draws=settings.draws, seed=run.params.seed, **limits)
run.say(
    f"From {settings.draws:,} draws the same rule selects L = {sampled.selected}. The Bayesian "
    f"information criterion would select L = {sampled.bic.index(min(sampled.bic)) + 1}."
)

# %% [markdown]
# To use the result in a design, write `run.study.design.replace(prior=found.fit.prior)`, as
# [adrenal_benchmark](adrenal_benchmark.ipynb) does. In a study, give the density itself as `prior`, and
# bgsd fits it; see [Borrowing](../docs/borrowing.md).

# %% tags=["nbval-ignore-output"]
run.finish()
