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
# # What does an exact engine add?
#
# Simulation can check only a few control rates, and only to within its noise. Without that noise the
# type I error can be bounded over a whole range, and thresholds and look times can be optimised on a
# continuous scale. This notebook goes beyond the paper.

# %% tags=["parameters"]
params = "../params/paper.yaml"
out = None  # a folder in which to save the tables and figures

# %%
import dataclasses

import pandas as pd

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("exact_design", params, out)
grid, targets = run.params.calibration, run.study.targets

# %% [markdown]
# ## Between the control rates
#
# The grid's selected design, at every control rate in the range.

# %%
pairs = run.family(run.study.design, "exact")
try:
    chosen, leanest = pairs.select("strictest"), pairs.select("expected_n")
except bgsd.Infeasible as problem:
    run.say(f"{problem} The uncalibrated design is used instead.")
    chosen = leanest = run.study.design
curve = bgsd.type1_error(chosen, targets.control_range)
run.figure("figure_type1_error_bound", plots.type1_error(curve, targets.alpha))
on_band = bgsd.sweep(chosen, pairs.scenarios[:-1]).rejection.max()
run.say(f"{curve} The band's {len(grid.control_rates)} rates show only {on_band:.4%}.")

# %% [markdown]
# ## A miss that simulation cannot see
#
# With two looks and the strictest interim threshold, take the pair that comes nearest to alpha from
# above. Under the paper's assumptions it is the two-look design on the authors' frontier.

# %%
frame = run.family(run.design(2), "exact").to_frame()
misses = frame[(frame.interim == frame.interim.max()) & (frame.type1_max > targets.alpha)]
for miss in misses.nsmallest(1, "type1_max").itertuples():
    se = (targets.alpha * (1 - targets.alpha) / run.params.trials) ** 0.5
    run.say(
        f"Thresholds {miss.interim:g} and {miss.final:g} give {miss.type1_max:.4%} on the band. That "
        f"is over {targets.alpha:.1%} by {(miss.type1_max - targets.alpha) / se:.1f} standard "
        f"errors of a simulation with {run.params.trials:,} trials."
    )

# %% [markdown]
# ## Patients saved
#
# A free threshold at each look, and then free look times too. An optimiser's path can differ
# between processors, so this cell's digits are not checked.

# %% tags=["nbval-ignore-output"]
designs = {"Grid, strictest interim": chosen, "Grid, least E(N)": leanest}
for name, timing in (("Free thresholds", "fixed"), ("Free thresholds and timing", "free")):
    aims = dataclasses.replace(targets, boundary="free", objective="expected_n", timing=timing)
    try:
        designs[name] = bgsd.calibrate(run.study.design, run.scenarios, aims).design
    except bgsd.Infeasible as problem:
        run.say(f"{name}: {problem}")
results = bgsd.sweep(designs, run.alternative)
table = pd.DataFrame(
    {
        "design": results.design,
        "looks": [" ".join(map(str, d.looks.at)) for d in designs.values()],
        "type1_bound": [
            bgsd.type1_error(d, targets.control_range, tolerance=1e-6).bound
            for d in designs.values()
        ],
        "power": results.efficacy,
        "expected_n": results.expected_n,
        "saved": results.expected_n[0] - results.expected_n,
    }
)
formats = {"type1_bound": ".3%", "power": ".2%", "expected_n": ",.0f", "saved": ",.0f"}
run.table("table_patients_saved", table, "Expected patients under the alternative", formats)
best = list(designs.values())[-1]
run.figure("figure_free_boundaries", plots.boundaries(bgsd.boundaries(best, run.null.control)))

# %%
run.finish()
