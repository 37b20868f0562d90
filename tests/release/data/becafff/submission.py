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
# # What should a reviewer know about this design?
#
# `bgsd report STUDY --out DIR` runs this notebook, and typesets whatever it adds to `pack`, in order.
# To change the report, edit the copy that `bgsd init` wrote: remove a line, add prose with
# `pack.text`, or add your own results with `pack.own_table` and `pack.figure`. Markdown cells like
# this one stay in the notebook and its HTML copy.

# %% tags=["parameters"]
study = "../examples/borrowing.yaml"
out = None  # a folder in which to save the tables and figures
trials = None  # for each simulated scenario; by default the endpoint's own number
seed = 1

# %%
import bgsd
from bgsd import plots
from bgsd.notebook import Pack

pack = Pack(study, out, trials=trials, seed=seed)
results, design, targets = pack.results, pack.study.design, pack.study.targets
has_efficacy = bool(design.efficacy.groups)

# %% [markdown]
# ## Summary

# %%
pack.heading("Summary")
pack.paragraph("findings")
for doubt in results.doubts:
    pack.text(f"Caution. {doubt}")

# %% [markdown]
# ## The design

# %%
pack.heading("The design")
pack.paragraph("design")
pack.table("rules")
pack.table("boundaries")
caption = "The observed effect at which each look stops. Markers point into the stopping region"
pack.figure("boundaries", plots.boundaries(results.boundaries), caption)

# %% [markdown]
# ## Priors

# %%
pack.heading("Priors")
pack.paragraph("priors")
if hasattr(design.prior.control, "pdf") or hasattr(design.prior.treatment, "pdf"):
    pack.table("priors")
    is_proper = bgsd.posterior(design.endpoint, design.prior).is_proper
    caption = "Each arm's prior, and the prior induced on the effect"
    pack.figure("priors", plots.priors(design), caption if is_proper else "The proper prior")

# %%
for arm, fit in results.fits.items():
    pack.table("prior_fit", arm=arm)
    label = {"normal": "Mean", "survival": "Hazard"}.get(design.endpoint.type, "Event rate")
    figure = plots.prior_fit(fit, results.prior_diagnostics(arm), label)
    whose = "both arms" if arm == "both" else f"the {arm} arm"
    pack.figure("prior_fit", figure, f"Diagnostics of the mixtures fitted for {whose}")
if results.fits:
    pack.table("prior_sensitivity")

# %% [markdown]
# ## Operating characteristics

# %%
pack.heading("Operating characteristics")
pack.text(
    "E(N) is the expected number of patients in the analysis at which the trial ends. A fixed design "
    "has one look of the same size, with the last look's rule or with the threshold named."
)
pack.table("scenarios")
pack.table("operating_characteristics")
pack.table("by_look")
if len(pack.study.scenarios) <= 9:
    pack.figure(
        "stopping",
        plots.stopping(results.evaluation),
        "Where the trial stops, with futility obeyed",
    )

# %% [markdown]
# ## Type I error and power

# %%
pack.heading("Type I error and power")
if has_efficacy:
    pack.table("type1_error", as_plotted=True)
    figure = plots.type1_error(results.type1_error, targets and targets.alpha)
    convention = "obeyed" if design.binding else "ignored"
    pack.figure(
        "type1_error", figure, f"Type I error across control values, with futility {convention}"
    )
pack.table("power")
pack.figure(
    "power", plots.power_curve(results.power_curve), "Power and expected size, with futility obeyed"
)

# %%
if has_efficacy and results.has_own_prior:
    pack.table("prior_conflict")
    caption = "Type I error and power when the truth departs from the prior"
    figure = plots.prior_conflict(results.prior_conflict, targets and targets.alpha)
    pack.figure("prior_conflict", figure, caption)

# %% [markdown]
# ## The estimate at stopping

# %%
pack.heading("The estimate at stopping")
pack.text(
    "A trial stops early when its data are extreme, so the estimate, which is not adjusted, can be biased."
)
pack.table("estimation", trials=20_000)

# %% [markdown]
# ## Assurance

# %%
if has_efficacy and pack.study.design_prior:
    pack.heading("Assurance")
    pack.paragraph("assurance")
    pack.table("assurance")

# %% [markdown]
# ## Numerical accuracy
#
# The smallest errors differ between processors, so this cell's digits are not checked.

# %% tags=["nbval-ignore-output"]
pack.heading("Numerical accuracy")
pack.paragraph("accuracy")
pack.table("quadrature")
pack.table("simulation_check")
