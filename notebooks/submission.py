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
# # What should a reviewer know about this design?
#
# `bgsd report STUDY --out DIR` runs this notebook, and typesets whatever it adds to `pack`, in order.
# To change the report, edit the copy that `bgsd init` wrote: remove a line, add prose with
# `pack.text`, or add your own results with `pack.own_table` and `pack.figure`. Markdown cells like
# this one stay in the notebook and its HTML copy. The [manual](../docs/submission.md) lists the parts.

# %% tags=["parameters"]
study = "../examples/borrowing.yaml"
out = None  # a folder in which to save the tables and figures
trials = None  # for each simulated scenario; by default the endpoint's own number
seed = 1
beside = []  # other studies or packs, to be compared with this one

# %%
from bgsd import plots
from bgsd.notebook import Pack

pack = Pack(study, out, trials=trials, seed=seed, beside=beside)
results, design, targets = pack.results, pack.study.design, pack.study.targets
has_efficacy = bool(design.efficacy.groups)
obeyed = results.obeyed  # such as ", with futility obeyed", for captions
in_theory = ", by normal theory" if results.has_own_trials else ""

# %% [markdown]
# ## At a glance

# %%
pack.table("summary")
pack.contents()

# %% [markdown]
# ## Text for the protocol
#
# This section stands on its own pages, and can be pasted as it is. Give the study `names`, and it speaks
# of your outcome and your arms.

# %%
pack.heading("Statistical design, for the protocol", new_page=True)
pack.paragraph("protocol")
pack.table("protocol_boundaries")
pack.table("protocol_results")

# %% [markdown]
# ## Summary

# %%
pack.heading("Summary", new_page=True)
pack.paragraph("findings")
for doubt in results.cautions:
    pack.text(f"Caution. {doubt}")

# %% [markdown]
# ## Hypotheses

# %%
pack.heading("Hypotheses")
pack.paragraph("hypotheses")

# %% [markdown]
# ## The design

# %%
pack.heading("The design")
pack.paragraph("design")

# %% [markdown]
# ## The model and the priors

# %%
pack.heading("The model and the priors")
pack.paragraph("likelihood")
pack.paragraph("priors")
pack.paragraph("posterior")
if results.has_density:
    pack.table("priors")
    pack.figure("priors", plots.priors(design), "Prior densities")

# %%
pack.paragraph("meta_analysis")
for arm, analysis in results.meta_analyses.items():
    for name in ("earlier_trials", "shrinkage", "heterogeneity", "borrowed_size"):
        pack.table(name, arm=arm)
    caption = "The earlier trials, alone and shrunken, and the prediction for a new one"
    pack.figure("forest", plots.forest(analysis), caption)

# %%
for arm, fit in results.fits.items():
    pack.table("prior_fit", arm=arm)
    label = results.subject.capitalize()
    figure = plots.prior_fit(fit, results.prior_diagnostics(arm), label)
    pack.figure("prior_fit", figure, f"Diagnostics of the mixtures fitted for {results.whose(arm)}")
if results.fits:
    pack.table("prior_sensitivity")

# %% [markdown]
# ## Decision rules

# %%
pack.heading("Decision rules")
pack.paragraph("rules")
pack.table("rules")
pack.table("boundaries")
caption = "The data at which each look stops. Markers point into the stopping region"
pack.figure("boundaries", plots.boundaries(results.boundaries), caption)
if results.stops_enrolment:
    pack.table("final_tests")

# %%
if results.whole_boundary_obstacle is None:
    pack.table("whole_boundary")
elif results.whole_boundary_obstacle == "too_large":
    pack.text("The trial is too large for a table of every decision; bgsd analyse gives each one.")

# %% [markdown]
# ## Example trials

# %%
pack.heading("Example trials")
pack.paragraph("examples")
pack.table("examples")

# %% [markdown]
# ## Calibration
#
# `bgsd calibrate --out` keeps a record in the study that it saves, and this section reads it.

# %%
pack.heading("How the thresholds were chosen")
pack.paragraph("calibration")

# %% [markdown]
# ## Operating characteristics

# %%
pack.heading("Operating characteristics")
pack.paragraph("characteristics")
pack.table("scenarios")
pack.table("operating_characteristics")
if len(design.looks) > 1:
    pack.table("by_look")
if len(design.looks) > 1 and len(pack.study.scenarios) <= 9:
    pack.figure("stopping", plots.stopping(results.evaluation), f"Where the trial ends{obeyed}")
if results.stops_enrolment:
    pack.paragraph("reversals")
    pack.table("reversals")

# %% [markdown]
# ## Your own simulated trials

# %%
if results.has_own_trials:
    pack.heading("The simulated trials beside normal theory")
    pack.paragraph("own_trials")
    pack.table("normal_theory")
    pack.table("diagnosis")

# %% [markdown]
# ## Type I error and power

# %%
pack.heading("Type I error and power")
if has_efficacy:
    pack.table("type1_error")
if has_efficacy and results.has_control:
    figure = plots.type1_error(results.type1_error, targets and targets.alpha)
    convention = obeyed if design.binding else obeyed.replace("obeyed", "ignored")
    pack.figure("type1_error", figure, f"Type I error across the range{convention}")
if results.wrong_models:
    pack.table("wrong_model")
pack.table("power")
caption = f"The chance of each claim and the expected size, by the true effect{obeyed}{in_theory}"
pack.figure("power", plots.power_curve(results.power_curve), caption)

# %%
if has_efficacy and results.has_own_prior and results.has_arm_priors:
    pack.table("prior_conflict")
    caption = "Type I error and power when the truth departs from the prior"
    figure = plots.prior_conflict(results.round_prior_conflict, targets and targets.alpha)
    pack.figure("prior_conflict", figure, caption)

# %% [markdown]
# ## Other designs
#
# The same trial with one look, and without its prior, each calibrated to the same alpha. A search's last
# digits differ between processors, so these cells are not checked.

# %% tags=["nbval-ignore-output"]
if results.rivals or beside:
    pack.heading("Other designs")
    pack.paragraph("comparison")
    pack.table("comparison")
    if results.can_draw_comparison:
        caption = f"The chance of success and the expected size of each design{obeyed}{in_theory}"
        pack.figure("comparison", plots.comparison(results.comparison), caption)
if beside:
    pack.table("differences")

# %% [markdown]
# ## How much rests on borrowing

# %% tags=["nbval-ignore-output"]
if results.tipping:
    pack.heading("How much rests on borrowing")
    pack.paragraph("tipping")
    pack.table("tipping")
    caption = (
        "Results by the weight of the prior's vague part. The upright line marks the study's own"
    )
    pack.figure("tipping", plots.tipping(results.tipping), caption)

# %% [markdown]
# ## The estimate when the trial ends

# %%
pack.heading("The estimate when the trial ends")
if len(design.looks) > 1:
    pack.text(
        "A trial stops early when its data are extreme, so its unadjusted estimate can be biased."
    )
pack.table("estimation", trials=20_000)
if results.has_arm_priors:
    pack.table("estimation_by_control")

# %% [markdown]
# ## Assurance

# %%
if has_efficacy and pack.study.design_prior:
    pack.heading("Assurance")
    pack.paragraph("assurance")
    pack.table("assurance")
    pack.table("decisions")

# %% [markdown]
# ## How the numbers were computed

# %%
pack.heading("How the numbers were computed")
pack.paragraph("methods")

# %% [markdown]
# ## Numerical accuracy
#
# The smallest errors differ between processors, so this cell's digits are not checked.

# %% tags=["nbval-ignore-output"]
pack.heading("Numerical accuracy")
pack.paragraph("accuracy")
pack.table("quadrature")
pack.table("simulation_check")

# %% [markdown]
# ## References

# %%
pack.heading("References")
pack.references()

# %%
pack.finish()
