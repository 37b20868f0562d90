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
# # What does an exact method add?
#
# Simulation can check only a few control rates, and only to within its noise. Without that noise,
# the type I error can be bounded over a whole range, and thresholds and look times can be optimised
# on a continuous scale. This notebook goes beyond the paper, and asks how many patients that saves.
#
# ## The assumptions
#
# Change any of them, and choose *Run All Cells*. Nothing here is simulated; `trials` serves only as
# a comparison.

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
    "scenarios": [  # the truth with no effect, then with the effect hoped for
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
trials = 1_000_000  # R, the number of simulated trials in each scenario
seed = 21  # of the random numbers
calibration = {
    "looks": [3, 5],  # K, for the designs studied in detail
    "frontier_looks": [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],  # K, for the frontier
    "interim": {"min": 0.990, "max": 0.999, "step": 0.001},  # efficacy thresholds to try early
    "final": {"min": 0.950, "max": 0.999, "step": 0.001},  # and at the last look
    "control_rates": [0.15, 0.20, 0.25, 0.30, 0.33, 0.36, 0.40, 0.45, 0.50],  # alpha holds at each
    "effects": [-0.03, -0.04, -0.05, -0.06, -0.07],  # at which to report power
    "seeds": 10,  # independent repeats of the calibrated designs
}
params = None  # a params file, to use in place of the values above
out = None  # a folder in which to save the tables and figures

# %%
from dataclasses import replace

import pandas as pd

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run(
    "exact_design", params, out, study=study, trials=trials, seed=seed, calibration=calibration
)
design, (null, alternative), targets = run.study.design, run.scenarios, run.study.targets
grid, trials = run.params.calibration, run.params.trials

# %% [markdown]
# ## The paper's search, without noise
#
# Each arm can show only so many event counts. The exact method carries the probability of every
# pair of counts from look to look, and removes what crosses a boundary. We begin with the grid of
# [calibration](calibration.ipynb), and take two of its feasible designs: the paper's choice, and
# the one with the fewest patients.

# %%
search = {"final": grid.final.values, "control_rates": grid.control_rates, "method": "exact"}
search |= {"alpha": targets.alpha, "power": targets.power}
pairs = bgsd.feasible_family(design, alternative, interim=grid.interim.values, **search)
print(pairs)

# %%
designs = {"As given, not calibrated": design}
if pairs.to_frame().feasible.any():
    designs = {
        "Grid, strictest interim": pairs.select("strictest"),
        "Grid, least E(N)": pairs.select("expected_n"),
    }
chosen = next(iter(designs.values()))

# %% [markdown]
# ## Between the control rates
#
# Counts are whole numbers, so the type I error $\alpha(\theta)$ ripples as the control rate
# $\theta$ moves. A few rates can miss a crest. `bgsd.type1_error` gives a number that is sure to be
# at least
#
# $$\sup_{\theta_\text{low} \le \theta \le \theta_\text{high}} \alpha(\theta).$$

# %%
curve = bgsd.type1_error(chosen, targets.control_range)
caption = f"The exact type I error with efficacy thresholds {chosen.thresholds()}, and its bound."
run.figure("figure_type1_error_bound", plots.type1_error(curve, targets.alpha), caption)

# %%
on_band = bgsd.sweep(chosen, pairs.scenarios[:-1]).rejection.max()
run.say(f"{curve} The band's {len(grid.control_rates)} rates show only {on_band:.4%}.")

# %% [markdown]
# ## A miss that simulation cannot see
#
# With two looks and the strictest interim threshold, take the pair that comes nearest to $\alpha$
# from above. Under the paper's assumptions, it is the two-look design on the authors' own frontier.

# %%
two_looks = bgsd.feasible_family(
    run.design(2), alternative, interim=grid.interim.values[-1:], **search
)
misses = two_looks.to_frame().query("type1_max > @targets.alpha")
se = (targets.alpha * (1 - targets.alpha) / trials) ** 0.5
for miss in misses.nsmallest(1, "type1_max").itertuples():
    run.say(
        f"Thresholds {miss.interim} and {miss.final} give {miss.type1_max:.4%} on the band. That is over "
        f"{targets.alpha:.1%} by {(miss.type1_max - targets.alpha) / se:.1f} standard errors of a "
        f"simulation with {trials:,} trials."
    )

# %% [markdown]
# ## Patients saved
#
# A grid of two thresholds is a small corner of all possible designs. `bgsd.calibrate` can give each
# look a threshold of its own, and can move the looks too. An optimiser's last digits may differ
# between computers.


# %%
def calibrated(**changes):
    aims = replace(targets, boundary="free", objective="expected_n", **changes)
    try:
        return bgsd.calibrate(design, run.scenarios, aims)
    except bgsd.Infeasible as problem:
        run.say(f"No design is feasible with {changes}. {problem}")


# %% tags=["nbval-ignore-output"]
free = {
    "Free thresholds": calibrated(timing="fixed"),
    "Free thresholds and timing": calibrated(timing="free"),
}
designs |= {name: found.design for name, found in free.items() if found}

# %% tags=["nbval-ignore-output"]
h1 = bgsd.sweep(designs, alternative)
table = h1[["design"]].assign(
    looks=[" ".join(map(str, each.looks.at)) for each in designs.values()],
    type1_bound=[
        bgsd.type1_error(each, targets.control_range, tolerance=1e-6).bound
        for each in designs.values()
    ],
    power=h1.efficacy,
    expected_n=h1.expected_n,
    saved=h1.expected_n[0] - h1.expected_n,
)

# %% tags=["nbval-ignore-output"]
run.table(
    "table_patients_saved",
    table,
    f"Exact expected sizes under {alternative.name}, and the patients saved against the first row. The "
    f"bound holds at every control rate from {targets.control_range[0]} to {targets.control_range[1]}.",
    formats={"saved": ",.0f"},
    headings={"looks": "Patients at each look", "expected_n": "E(N | H1)"},
)
run.say(
    f"The best of these needs {table.saved.max():,.0f} fewer patients on average than the first."
)

# %% tags=["nbval-ignore-output"]
name, best = list(designs.items())[-1]
caption = f"The observed effect at which each look stops, for the design in the row '{name}'."
run.figure("figure_free_boundaries", plots.boundaries(bgsd.boundaries(best, null.control)), caption)

# %% [markdown]
# ## When the treatment does nothing
#
# So far only the efficacy thresholds have moved, and they save patients only if the treatment
# works. To save them when it does not, the futility thresholds must be calibrated too. But both
# kinds of early stop cost power, and there is only so much to spend. A weight $w$ on H₀ says where
# to spend it:
#
# $$\text{minimise} \quad w \, E(N \mid H_0) + (1 - w) \, E(N \mid H_1).$$

# %% tags=["nbval-ignore-output"]
weighted = {
    f"w = {w}": calibrated(futility="free", weights={null.name: w, alternative.name: 1 - w})
    for w in (0.1, 0.5, 0.9)
}
compared = designs | {name: found.design for name, found in weighted.items() if found}

# %% tags=["nbval-ignore-output"]
h0, h1 = bgsd.sweep(compared, null), bgsd.sweep(compared, alternative)
trade = pd.DataFrame({"design": h0.design, "power": h1.efficacy})
trade = trade.assign(expected_n_h0=h0.expected_n, expected_n_h1=h1.expected_n)
trade["futility"] = trade.design.isin(weighted).map(
    {True: "Futility calibrated", False: "Futility as given"}
)
caption = "Exact expected sizes with and without a real effect; w is the weight that calibration gave to H0."
run.table("table_futility_trade", trade, caption)

# %% tags=["nbval-ignore-output"]
figure = plots.trade_off(trade, "expected_n_h0", "expected_n_h1", names="design", lines="futility")
run.figure("figure_futility_trade", figure, caption + " Lower and further left is better.")

# %% tags=["nbval-ignore-output"]
if even := weighted["w = 0.5"]:
    sizes = [each.expected_n for each in even.evaluation]
    run.say(
        f"With equal weights, the trial expects {sizes[0]:,.0f} patients under {null.name} and "
        f"{sizes[1]:,.0f} under {alternative.name}. The first design expects "
        f"{h0.expected_n[0]:,.0f} and {h1.expected_n[0]:,.0f}."
    )

# %% [markdown]
# No weight is the right one. A sceptic, who expects the treatment to fail, should take a large $w$.

# %%
run.finish()
