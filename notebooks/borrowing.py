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
# # What do earlier trials save, and what can they cost?
#
# Suppose that earlier trials had a placebo arm like the one that we plan. This notebook makes a
# prior of them, counts the patients that it saves, and finds the price if the new trial's placebo
# response turns out to differ. It ends with another kind of prior knowledge: doubt about the effect
# itself.
#
# ## The assumptions
#
# As shipped, the earlier trials are eight in ankylosing spondylitis, from the data set `AS` in the R
# package RBesT. Change any value, and choose *Run All Cells*. The manual has the methods of
# [borrowing](../docs/borrowing.md), and of [a prior on the effect](../docs/effect-priors.md).

# %% tags=["parameters"]
earlier = {  # the placebo arms; the path of a data file will do too
    "n": [107, 44, 51, 39, 139, 20, 78, 35],
    "events": [23, 12, 19, 9, 39, 6, 9, 10],  # responders
}
mean_sd = 2  # of the normal prior on the trials' mean logit, which is centred on 0
heterogeneity_sd = 1  # of the half-normal prior on the SD between trials
robust_weight = 0.2  # the prior chance that the earlier trials are irrelevant
treated = 64  # patients in the new trial, which has one look halfway
controls = 32
thresholds = [0.995, 0.975]  # stop if benefit is more likely than this
effect = 0.25  # the gain in the response rate that we hope for
alpha = 0.025  # one-sided
responders = [9, 33]  # on placebo and on treatment, in one imagined end of the trial
sceptic_sd = 0.4  # of the sceptic's prior on the log odds ratio
out = None  # a folder in which to save the tables and figures

# %%
import warnings

import numpy as np
from IPython.display import display

import bgsd
from bgsd import Density, plots
from bgsd.notebook import Run

run = Run("borrowing", None, out, quiet=True)
endpoint, found = bgsd.Binary(better="higher"), run.found

# %% [markdown]
# ## From a table of trials to a prior
#
# Pooling the trials would pretend that they all had one response rate. A meta-analysis gives trial
# $i$ its own rate $p_i$, and lets the logits scatter about a mean $\mu$ with an SD $\tau$, the
# *heterogeneity*:
#
# $$x_i \sim \mathrm{Binomial}(n_i, p_i), \qquad \mathrm{logit}\, p_i \sim \mathrm{Normal}(\mu, \tau^2).$$
#
# Our trial is one more draw from that population. Its rate, given the earlier data, has the
# *meta-analytic-predictive* distribution. bgsd finds it by quadrature, so there is no chain to check,
# and fits a mixture of Beta densities to it.

# %%
found.meta = bgsd.meta_analysis(
    endpoint,
    earlier,
    mean=Density("normal", mean=0, sd=mean_sd),
    heterogeneity=Density("half_normal", sd=heterogeneity_sd),
)
display(found.meta)

# %%
caption = "The earlier trials. Each response rate is shown alone, and shrunken towards the others."
run.figure("figure_forest", plots.forest(found.meta), caption)

# %%
patients = found.meta.to_frame().n.sum()
run.say(f"The {patients:,} earlier patients are worth {found.meta.ess():.0f} in the new trial.")

# %% [markdown]
# The smaller a trial, the less it resists the pull of the rest. The prediction does not narrow as an average
# would: however well we know $\mu$, the next trial still differs from it by about $\tau$. So the larger
# $\tau$ is, the fewer of the earlier patients count.
#
# ## Making it robust
#
# The new trial may be unlike all the earlier ones. A *robust* prior gives that possibility the weight
# $w$:
#
# $$\pi(p) = (1 - w)\, \pi_{\mathrm{predictive}}(p) + w\, \mathrm{Beta}(p \mid 1, 1).$$
#
# If the new controls contradict the old, the posterior moves its weight to the flat part.

# %%
flat, robust = bgsd.BetaPrior(1, 1), found.meta.prior.robust(robust_weight)
run.say(f"The robust prior is {robust}. It is worth {robust.ess():.0f} patients.")

# %% [markdown]
# ## What it saves
#
# Here is the new trial, for any prior on the control arm and any number of controls. The treatment
# arm's prior stays flat.


# %%
def trial(prior, controls=controls):
    looks = bgsd.Looks.by_arm([controls // 2, controls], [treated // 2, treated])
    priors = bgsd.ArmPriors(prior, flat)
    return bgsd.Design(endpoint, looks, efficacy=bgsd.Criterion(thresholds), prior=priors)


# %% [markdown]
# Suppose first that history repeats itself, so that the true placebo response is the predicted one.
# We compare the three priors, and the obvious alternative of recruiting twice the controls. Every
# probability is exact.

# %%
rate = round(float(found.meta.predictive.quantile(0.5)), 2)
null, hoped = (
    bgsd.Scenario("no effect", rate, rate),
    bgsd.Scenario("hoped for", rate, rate + effect),
)
designs = {
    "no borrowing": trial(flat),
    "no borrowing, twice the controls": trial(flat, 2 * controls),
    "meta-analytic": trial(found.meta.prior),
    "robust meta-analytic": trial(robust),
}

# %%
saving = bgsd.sweep(designs, [null, hoped]).filter(["design", "scenario", "efficacy", "expected_n"])
caption = (
    f"What borrowing saves. The true placebo response is {rate}, and the effect is 0 or {effect}."
)
run.table("table_saving", saving, caption, {"efficacy": ".1%", "expected_n": ".1f"})

# %%
power = saving[saving.scenario == hoped.name].set_index("design").efficacy
run.say(
    f"The robust prior takes the power from {power['no borrowing']:.0%} to "
    f"{power['robust meta-analytic']:.0%}. Recruiting {controls} more controls would give "
    f"{power['no borrowing, twice the controls']:.0%}."
)

# %% [markdown]
# ## What it costs under drift
#
# Now let the true placebo response *drift* from the prediction. If it is higher, the prior holds the
# control arm's estimate down, and a useless treatment looks good. If it is lower, the prior hides part
# of a real effect.

# %%
rates = np.linspace(max(0.05, 0.05 - effect), min(0.95, 0.95 - effect), 27)
drift = bgsd.prior_conflict(trial(robust), hoped, rates)
caption = f"The cost of drift. The robust prior is set against none, with an effect of {effect} for power."
run.figure("figure_drift", plots.prior_conflict(drift, alpha=alpha), caption)

# %%
for name in ("no borrowing", "meta-analytic", "robust meta-analytic"):
    worst = bgsd.type1_error(designs[name], (rates[0], rates[-1]))
    run.say(f"The largest type I error, {name}: {worst.maximum:.1%}, at a rate of {worst.at:.2f}.")

# %% [markdown]
# A robust component can limit the damage, but does not by itself hold the type I error at alpha.
# Calibration sets thresholds that do, over the whole range, and so shows what is left of any gain.

# %%
targets = bgsd.Targets(alpha=alpha, control_range=(rates[0], rates[-1]), boundary="constant")
alone, borrowed = (
    bgsd.calibrate(designs[name], [null, hoped], targets).power
    for name in ("no borrowing", "robust meta-analytic")
)
run.say(
    f"With the type I error held at {100 * alpha:g}%, power is {alone:.0%} without borrowing and "
    f"{borrowed:.0%} with it. Borrowing {'still gains' if borrowed > alone else 'gains nothing'}."
)

# %% [markdown]
# A gain from borrowing rests on the assumption that the drift is small. So the thing to agree with a
# reviewer is the range of rates over which the type I error must hold.
#
# ## How much rests on the weight
#
# A reviewer will ask why the vague part has the weight that it has. The
# [tipping points](../docs/tipping.md) try every weight from 0, which borrows in full, to 1, which borrows
# nothing: at the design's thresholds, and at ones that are calibrated for that weight.

# %%
study = bgsd.Study(trial(robust), [null, hoped], targets=targets)
by_weight = study.tipping()
caption = "Results by the weight of the vague part. The upright line marks the design's own."
run.figure("figure_tipping", plots.tipping(by_weight), caption)

# %% [markdown]
# Once there are data, the question is whether the calibrated design's decision would be another at another
# weight.

# %%
seen = {"arm": ["control", "treatment"], "n": [controls, treated], "events": responders}
study.calibrate().study.tipping(seen, look=2)

# %% [markdown]
# ## A sceptical prior
#
# A sceptic has no view on the placebo response $p_C$, and doubts that the treatment does much:
#
# $$p_C \sim \mathrm{Beta}(1, 1), \qquad \log \mathrm{OR} \sim \mathrm{Normal}(0, s^2).$$
#
# Under this *joint* prior each arm's rate may be anything, but the two are close together. Section 2.3
# of the paper approximates it by fitting each arm by itself, which forgets that they are close. bgsd
# has both, and warns about the second.

# %%
doubt = Density("log_normal", mean=0, sd=sceptic_sd)
joint = bgsd.JointPrior(flat, doubt, measure="odds_ratio")
with warnings.catch_warnings(record=True, action="always") as cautions:
    separate = bgsd.effect_prior(endpoint, flat, doubt, measure="odds_ratio")
for caution in cautions:
    run.say(str(caution.message))

# %%
sceptics = {"joint prior": joint, "each arm by itself": separate, "no scepticism": flat}
doubted = {name: trial(flat).replace(prior=prior) for name, prior in sceptics.items()}
table = bgsd.sweep(doubted, [null, hoped]).filter(["design", "scenario", "efficacy"])
caption = "A sceptical prior. The chance of success is under that prior, its approximation, and flat priors."
run.table("table_sceptic", table, caption, {"efficacy": ".2%"})

# %%
power = table[table.scenario == hoped.name].set_index("design").efficacy
run.say(
    f"Power is {power['no scepticism']:.0%} with flat priors, and {power['joint prior']:.0%} with the "
    f"sceptic's. The approximation would have reported {power['each arm by itself']:.0%}."
)

# %% [markdown]
# In a study file these priors are `meta_analysis` with `robust`, and `effect`. See
# [meta_analysis.yaml](../examples/meta_analysis.yaml) and [sceptical.yaml](../examples/sceptical.yaml).

# %% tags=["nbval-ignore-output"]
run.finish()
