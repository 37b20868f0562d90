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
# The paper derives four endpoints and evaluates only the binary one. This notebook takes a continuous
# outcome, a count and a time to an event through the same steps, and then asks of each what a wrong
# model would cost.

# %% tags=["parameters"]
params = "../params/paper.yaml"  # only its seed is used
out = None  # a folder in which to save the tables and figures

# %%
from dataclasses import replace

import pandas as pd

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("other_endpoints", params, out, quiet=True)
seed = run.params.seed


def summary(name, caption, designs, scenarios):
    """A row for each design and scenario, with futility obeyed."""
    table = bgsd.sweep(designs, scenarios, seed=seed, trials=100_000, executor=run.executor)
    chances = {"efficacy": ".2%", "mc_se": ".2%"}
    means = dict.fromkeys(
        ["expected_n", "expected_enrolled", "expected_events", "expected_duration"], ",.1f"
    )
    run.table(
        name,
        table.filter(["design", "scenario", "method", *chances, *means]),
        caption,
        chances | means,
    )


# %% [markdown]
# ## A continuous outcome
#
# With a known SD the results are exact. Follow-up keeps patients in the pipeline, so a trial that
# stops early has enrolled more than it analyses.

# %%
normal = run.example("normal")
normal.evaluate()

# %% [markdown]
# If the true SD is larger than the one assumed, the type I error grows. Treating the SD as unknown
# mends that.

# %%
unknown = normal.design.replace(endpoint=replace(normal.design.endpoint, sd=None), prior=None)
sd = normal.design.endpoint.sd[0]
truths = [
    replace(s, name=f"{s.name}, SD x {k:g}", sd=k * sd) for k in (1, 1.25) for s in normal.scenarios
]
summary(
    "table_normal_sd",
    "A known and an unknown SD",
    {"known": normal.design, "unknown": unknown},
    truths,
)

# %% [markdown]
# ## Counts
#
# Looks by patients are exact too, so the type I error is bounded over a range of control rates.

# %%
count = run.example("count")
calibrated = count.calibrate()
run.say(f"{calibrated.type1} Power is {calibrated.power:.1%}.")
run.figure("figure_count_type1_error", plots.type1_error(calibrated.type1, count.targets.alpha))

# %% [markdown]
# A vaccine trial usually looks at fixed numbers of cases. Then a lower rate of infection costs time
# and not power. Overdispersion, where a few patients have many events, inflates the type I error
# under either plan.

# %%
null, hoped = count.scenarios
cases = [round(n * (hoped.control + hoped.treatment) / 2) for n in count.design.looks.at]
plans = {
    "by patients": calibrated.design,
    "by events": calibrated.design.replace(looks=bgsd.Looks(cases, "events")),
}
rarer = replace(
    hoped, name="H1, half the rates", control=hoped.control / 2, treatment=hoped.treatment / 2
)
truths = [null, replace(null, name="H0, overdispersed", dispersion=30), hoped, rarer]
summary("table_count_plans", "Looks by patients and by events", plans, truths)

# %% [markdown]
# ## Time to an event
#
# Trials are simulated with staggered entry. The model assumes a constant hazard, so an effect that
# starts late costs power.

# %%
survival = run.example("survival")
null, hoped = survival.scenarios
ratio = hoped.control_median / hoped.treatment_median
delayed = [
    bgsd.Scenario(
        f"delay of {months}",
        control_median=hoped.control_median,
        effect=[1, ratio],
        change_times=[months],
    )
    for months in (1, 2)
]
summary(
    "table_survival_delay",
    "A delayed effect; time in months",
    {"example": survival.design},
    [null, hoped, *delayed],
)

# %% [markdown]
# Calibration searches on one cache of trials, and verifies on fresh ones.

# %%
calibrated = survival.calibrate(trials=50_000, seed=seed)
run.say(f"{calibrated.type1} Power is {calibrated.power:.1%}. {calibrated.notes[-1]}")
run.table(
    "table_survival_thresholds",
    calibrated.to_frame(),
    "Calibrated thresholds",
    {"threshold": ".4f"},
)
edges = bgsd.boundaries(calibrated.design, calibrated.evaluation[0].control)
run.figure("figure_survival_boundaries", plots.boundaries(edges))

# %% [markdown]
# At a look, each arm's events and total time at risk give the decision. These data are made up.

# %%
data = pd.DataFrame(
    {"arm": ["control", "treatment"], "events": [91, 59], "exposure": [655.0, 730.5]}
)
analysis = calibrated.study.analyse(data, look=3)
run.say(str(analysis).splitlines()[0])
run.figure("figure_survival_posterior", plots.posterior(analysis))
