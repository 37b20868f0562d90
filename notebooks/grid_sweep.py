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
# # Does any design with constant thresholds meet both targets?
#
# Every combination of looks, thresholds, single or dual efficacy rule and futility convention is
# evaluated on one set of simulated trials (section 3.4 of the paper). The paper's supplement was
# not available, so Figures S1 to S5 and Table S2 are rebuilt from its main text.

# %% tags=["parameters"]
params = "../params/paper.yaml"
out = None  # a folder in which to save the tables and figures

# %%
import time

import pandas as pd

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("grid_sweep", params, out)
settings, targets = run.params.grid, run.study.targets
(efficacy,), (futility,) = run.study.design.efficacy.groups[0], run.study.design.futility.groups[0]


# %%
def build(looks, efficacy_threshold, futility_threshold, rule, binding):
    if looks == 1 and (binding or futility_threshold != settings.futility[-1]):
        return None  # with no interim look, futility changes nothing
    criteria = [bgsd.Criterion(efficacy_threshold, efficacy.margin)]
    if rule == "dual":
        criteria.append(bgsd.Criterion(**dict(settings.second_criterion)))
    stop = bgsd.Criterion(futility_threshold, futility.margin)
    return run.design(looks).replace(efficacy=criteria, futility=stop, binding=binding)


designs = bgsd.design_grid(
    build,
    looks=settings.looks,
    efficacy_threshold=settings.efficacy,
    futility_threshold=settings.futility,
    rule=["single", "dual"],
    binding=[True, False],
)

# %% [markdown]
# ## One cache, every design
#
# A posterior probability depends on the data and not on the thresholds, so one pass at the union
# of the looks serves the whole grid. Figure 1 shows timings, which differ from run to run.

# %% tags=["nbval-ignore-output"]
seconds, results = {}, []
for scenario in run.scenarios:
    clock = [time.perf_counter()]
    cache = bgsd.Cache.simulate([*designs.values(), run.study.design], scenario, **run.budget)
    clock.append(time.perf_counter())
    for design in designs.values():
        cache.evaluate(design)
        clock.append(time.perf_counter())
    seconds[scenario.name] = pd.Series(clock[1:]) - clock[0]
    results.append((cache.sweep(designs), cache.evaluate(run.study.design).by_look()))
run.figure("figure_1_sweep_time", plots.sweep_time(pd.DataFrame(seconds)))

# %%
(null, alternative), by_look = zip(*results, strict=True)
grid = null[["looks", "efficacy_threshold", "futility_threshold", "rule", "binding"]].assign(
    type1_error=100 * null.rejection,
    type2_error=100 * (1 - alternative.efficacy),
    expected_n_h0=null.expected_n,
    expected_n_h1=alternative.expected_n,
)
formats = dict.fromkeys(grid.filter(like="error"), ".2f") | dict.fromkeys(
    grid.filter(like="_n_"), ",.0f"
)
run.table("table_all_designs", grid, "Every design, with error rates in %", formats, rows=12)

# %%
held = grid[grid.type1_error <= 100 * targets.alpha]
feasible = held[held.type2_error <= 100 * (1 - targets.power)]
run.say(
    f"Of {len(grid)} designs, {len(held)} keep the type I error within {targets.alpha:.1%}, and "
    f"{len(feasible)} of those also have {targets.power:.0%} power."
)

# %% [markdown]
# ## The surfaces
#
# A design with one look has no futility rule, so it starts the lines of every panel in its row.

# %%
fixed = grid[grid.looks == 1].drop(columns=["futility_threshold", "binding"])
choices = pd.MultiIndex.from_product(
    [settings.futility, [True, False]], names=["futility_threshold", "binding"]
)
lines = pd.concat([fixed.merge(choices.to_frame(index=False), "cross"), grid[grid.looks > 1]])
panels = {"rows": "efficacy_threshold", "columns": "futility_threshold", "lines": "rule"}
for name, column, binding, label in [
    ("s1_type1_error_binding", "type1_error", True, "Type I error, binding futility (%)"),
    ("s2_type1_error_nonbinding", "type1_error", False, "Type I error, non-binding futility (%)"),
    ("s3_type2_error", "type2_error", True, "Type II error (%)"),
    ("s4_expected_n_h0", "expected_n_h0", True, "Expected patients under the null"),
    ("s5_expected_n_h1", "expected_n_h1", True, "Expected patients under the alternative"),
]:
    figure = plots.grid(lines[lines.binding == binding], column, label=label, **panels)
    run.figure(f"figure_{name}", figure)

# %%
single, dual = (lines[lines.rule == rule].reset_index() for rule in ("single", "dual"))
bolder = int(
    ((dual.type1_error > single.type1_error) | (dual.expected_n_h1 < single.expected_n_h1)).sum()
)
ends = lines.groupby([*panels.values(), "binding"]).type1_error.agg(["first", "last"])
falling = int((ends["last"] <= ends["first"]).sum())
run.say(
    f"The dual rule has more type I error, or fewer patients under the alternative, than the single "
    f"rule in {bolder} of {len(dual)} pairs. The type I error ends higher than it starts in "
    f"{len(ends) - falling} of {len(ends)} lines."
)
run.score("Section 3.4", "designs in the grid", len(grid))
run.score("Section 3.4", "pairs where the dual rule is the bolder", bolder)
run.score("Section 3.4", "lines whose type I error does not rise with looks", falling)
run.score("Section 3.5", "constant-threshold designs that meet both targets", len(feasible))

# %% [markdown]
# ## When does the trial stop?

# %%
stops = pd.concat(by_look)[["scenario", "look", "patients", "efficacy", "futility"]]
spent = stops.patients * (stops.efficacy + stops.futility)
stops["cumulative_expected_n"] = spent.groupby(stops.scenario).cumsum()
run.table(
    "table_s2_stopping_by_look",
    stops,
    "Table S2. Stopping by look; at the last look, futility is ending without efficacy",
    {"patients": ",", "efficacy": ".2%", "futility": ".2%", "cumulative_expected_n": ",.0f"},
)

# %%
run.finish()
