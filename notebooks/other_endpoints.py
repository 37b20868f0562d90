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
# # Does the method carry over to other outcomes?
#
# The paper derives its method for four kinds of outcome, and evaluates only the binary one. This
# notebook takes a continuous outcome, a count and a time to an event through the same steps. Then
# it asks of each what a wrong model would cost.
#
# ## The assumptions
#
# Each trial is a study file, which you can edit or replace with your own.

# %% tags=["parameters"]
normal_study = "examples/normal.yaml"  # a continuous outcome, with a known SD
count_study = "examples/count.yaml"  # infections in a vaccine trial
survival_study = "examples/survival.yaml"  # time to an event, in months
simulations = 100_000  # trials for each design and scenario that has no exact result
seed = 21  # of the random numbers
params = None  # a params file, from which only the seed is taken
out = None  # a folder in which to save the tables and figures

# %%
from dataclasses import replace

import pandas as pd

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("other_endpoints", params, out, seed=seed)
seed = run.params.seed

# %% [markdown]
# Every table below has a row for each design and scenario, with futility obeyed. *Efficacy* is the
# chance of claiming a benefit: the type I error under H₀, and the power under H₁.


# %%
def compare(name, caption, designs, scenarios):
    table = bgsd.sweep(designs, scenarios, trials=simulations, seed=seed, executor=run.executor)
    sizes = ["expected_n", "expected_enrolled", "expected_events", "expected_duration"]
    run.table(
        name, table.filter(["design", "scenario", "method", "efficacy", "mc_se", *sizes]), caption
    )
    return table.set_index(["design", "scenario"]).efficacy


# %% [markdown]
# ## A continuous outcome
#
# With a known SD $\sigma$, all that matters of an arm is its mean, $\bar y \sim N(\mu, \sigma^2 /
# n)$, and the results are exact. Follow-up keeps patients in the pipeline, so a trial that stops
# early has enrolled more than it analyses.

# %%
trial = Run("normal", study=normal_study, quiet=True)
normal, null, hoped = trial.study, trial.null, trial.alternative
normal.evaluate()

# %% [markdown]
# If the true SD is larger than the one assumed, every posterior is too sure of itself. The remedy
# is to estimate the SD along with the mean.

# %%
unknown = normal.design.replace(endpoint=replace(normal.design.endpoint, sd=None), prior=None)
sd = normal.design.endpoint.sd[0]
truths = [
    replace(s, name=f"{s.name}, SD x {k:g}", sd=k * sd) for k in (1, 1.25) for s in (null, hoped)
]

# %%
caption = (
    "A wrong SD. Designs with a known and an estimated SD meet the SD assumed, and a larger one."
)
chance = compare("table_normal_sd", caption, {"known": normal.design, "unknown": unknown}, truths)
right, wrong = truths[0].name, truths[2].name
run.say(
    f"An SD that is a quarter larger takes the type I error from {chance['known', right]:.1%} to "
    f"{chance['known', wrong]:.1%}. With the SD estimated, it is {chance['unknown', wrong]:.1%}."
)

# %% [markdown]
# ## Counts
#
# With events at the rate $\lambda$ over a total exposure $T$, an arm's count is
# $\mathrm{Poisson}(\lambda T)$, and a Gamma prior updates to another Gamma. This case is exact too,
# so calibration can bound the type I error over a range of control rates.

# %%
trial = Run("count", study=count_study, quiet=True)
count, null, hoped = trial.study, trial.null, trial.alternative
calibrated = count.calibrate()
run.say(f"{calibrated.type1} Power is {calibrated.power:.1%}.")

# %%
caption = (
    "The type I error for counts. It is exact, for the calibrated design, and shown with its bound."
)
run.figure(
    "figure_count_type1_error", plots.type1_error(calibrated.type1, count.targets.alpha), caption
)

# %% [markdown]
# A vaccine trial usually looks at fixed numbers of cases. Then a lower rate of infection costs time
# and not power. Neither plan protects against overdispersion, where a few patients have many
# events.

# %%
truth = calibrated.evaluation[hoped.name]
cases = [round(n * truth.expected_events / truth.expected_n) for n in count.design.looks.at]
plans = {
    "by patients": calibrated.design,
    "by events": calibrated.design.replace(looks=bgsd.Looks(cases, "events")),
}
rarer = bgsd.Scenario(f"{hoped.name}, half the rates", truth.control / 2, truth.treatment / 2)
clumped = replace(null, name=f"{null.name}, overdispersed", dispersion=30)

# %%
caption = "Looks by patients and by events. Each plan meets events that are overdispersed, and rarer ones."
chance = compare("table_count_plans", caption, plans, [null, clumped, hoped, rarer])
run.say(
    f"At half the rates, power is {chance['by patients', rarer.name]:.0%} with looks by patients and "
    f"{chance['by events', rarer.name]:.0%} with looks by events. Overdispersion takes the type I error "
    f"to {chance['by patients', clumped.name]:.1%} and {chance['by events', clumped.name]:.1%}."
)

# %% [markdown]
# ## Time to an event
#
# With a constant hazard $h$, an arm with $d$ events in a total time at risk $T$ has the likelihood
# $h^d e^{-hT}$. Trials are simulated with staggered entry. An effect that starts late breaks the
# model, and the early looks see little of it.

# %%
trial = Run("survival", study=survival_study, quiet=True)
survival, null, hoped = trial.study, trial.null, trial.alternative
ratio = bgsd.evaluate(survival.design, hoped, trials=100)[0].effect
delayed = [
    bgsd.Scenario(f"delay of {time}", trial.control, effect=[1, ratio], change_times=[time])
    for time in (1, 2)
]

# %%
caption = f"An effect that starts late. Times are in {survival.design.timeline.unit}."
chance = compare(
    "table_survival_delay", caption, {"example": survival.design}, [null, hoped, *delayed]
)
run.say(
    f"A delay of 2 {survival.design.timeline.unit} takes the power "
    f"from {chance['example', hoped.name]:.0%} to "
    f"{chance['example', delayed[-1].name]:.0%}."
)

# %% [markdown]
# There is no exact method here. Calibration searches on one cache of trials, and verifies on fresh
# ones.

# %%
calibrated = survival.calibrate(trials=simulations // 2, seed=seed)
run.say(f"{calibrated.type1} Power is {calibrated.power:.1%}. {calibrated.notes[-1]}")
caption = "Calibrated thresholds of the survival trial."
run.table("table_survival_thresholds", calibrated.to_frame(), caption)

# %%
edges = bgsd.boundaries(calibrated.design, calibrated.evaluation[0].control)
caption = "Boundaries of the calibrated survival trial."
run.figure("figure_survival_boundaries", plots.boundaries(edges), caption)

# %% [markdown]
# At a look, each arm's events and total time at risk give the decision. These data are made up.

# %%
data = pd.DataFrame(
    {"arm": ["control", "treatment"], "events": [91, 59], "exposure": [655.0, 730.5]}
)
analysis = calibrated.study.analyse(data, look=3)
run.say(f"The decision at the third look is: {analysis.decision}.")
caption = "The hazard ratio on made-up data."
run.figure("figure_survival_posterior", plots.posterior(analysis), caption)

# %%
run.finish()
