# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#       jupytext_version: 1.19.8
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Where does the trial stand, and does its guarantee still hold?
#
# A design's error rates belong to its planned sizes, and no trial meets those exactly. This notebook
# follows one trial from its first look to its latest, and works out the type I error for the looks as
# they really fell. For your own trial, name its study file and the cumulative data of each look so far.
#
# `bgsd monitor STUDY DATA... --out DIR` runs this notebook, and typesets whatever it adds to `report` for a
# data monitoring committee. The [manual](../docs/monitoring.md) has the methods.

# %% tags=["parameters"]
study = "../examples/monitoring.yaml"
data = [
    "../examples/monitoring_look_1.csv",
    "../examples/monitoring_look_2.csv",
    "../examples/monitoring_look_3.csv",
]
looks = None  # which look each file is, such as [1, 3]; by default 1, 2 and so on
last = False  # whether the latest look is the final one, though it falls short of the plan
sizes = None  # the patients or events behind each estimate, if its row does not say
thresholds = None  # the efficacy thresholds that were applied at earlier looks, if not bgsd's own
favours = None  # the arm that did better, for an estimate whose row does not name the arms
out = None  # a folder in which to save the tables and figures

# %%
from bgsd import plots
from bgsd.notebook import MonitoringReport

report = MonitoringReport(
    study, data, out, looks=looks, last=last, sizes=sizes, thresholds=thresholds, favours=favours
)
print(report.study)

# %% [markdown]
# ## The first look
#
# This is what the committee saw when it first met. The predictive probability averages the chance of
# success over what is known of the effect. Conditional power takes one scenario as the truth.

# %%
report.trial.looks[0]

# %% [markdown]
# ## The decision now
#
# The report starts here. Once the trial has ended, the posterior has frequentist results beside it, which
# allow for every chance that the trial had to stop.

# %%
report.heading("The decision")
report.section("decision")

# %% [markdown]
# ## The data
#
# Times to an event are drawn as Kaplan-Meier curves. Other outcomes are drawn look by look.

# %%
report.heading("The data")
report.section("arms")
report.figure("outcomes", plots.outcomes(report.trial), report.data_caption)

# %% [markdown]
# ## The prior and the posterior

# %%
report.heading("The prior and the posterior")
report.section("prior")
if report.latest.posterior.is_proper:
    caption = (
        "What is known of the effect after these data and, unless the prior is flat, before them"
    )
    report.figure("posterior", plots.posterior(report.latest), caption)

# %% [markdown]
# ## The path

# %%
report.heading("The path of the trial")
caption = (
    "The observed effect at each look, and the effects at which the trial would stop. The boundaries are "
    "a guide; the probabilities decide"
)
report.figure("path", plots.trial_path(report.trial), caption)

# %%
report.section("looks")

# %% [markdown]
# ## Tipping points
#
# If the prior borrows, or outcomes are missing, this shows how much would have to change for the decision
# to be another.

# %%
if report.tipping:
    report.heading("How much the decision rests on")
    report.section("tipping")
    caption = "Tipping points of the decision"
    if report.tipping.borrowing:
        caption += ". A dotted upright line marks the study's own weight"
    report.figure("tipping", plots.tipping(report.tipping), caption)

# %% [markdown]
# ## What was assumed, and what was read

# %%
report.heading("Appendix: the design and its assumptions", new_page=True)
report.section("assumptions")
report.heading("Appendix: files and columns")
report.section("data")

# %%
report.finish()
