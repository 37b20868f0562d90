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
# As shipped, the study is the paper's: the ADRENAL trial of hydrocortisone in septic shock. To try
# your own, replace `study` and choose *Run All Cells* in the *Run* menu. Every number below is then
# computed afresh. A setting that is `None` follows from the study.
# Nothing here is simulated, and `trials` serves only as a comparison.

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
trials = None  # R, the trials to simulate in each scenario: a million, or 100,000 for a slow model
seed = 21  # of the random numbers
calibration = {
    "interim": None,  # thresholds to try early, as in {"min": 0.99, "max": 0.999, "step": 0.001}
    "final": None,  # and at the last look
    "control_rates": None,  # a list of control values, at each of which alpha must hold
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
design, null, alternative, targets = run.study.design, run.null, run.alternative, run.study.targets
grid, trials = run.params.calibration, run.params.trials

# %% [markdown]
# ## The paper's search, without noise
#
# The exact method carries the probability of all the data that a trial can show from look to
# look, and removes what crosses a boundary. We begin with the grid of
# [calibration](calibration.ipynb), and take two of its feasible designs: the one that the
# paper's rule selects, and the one with the fewest patients.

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
# ## Between the control values
#
# Where the data are counts, the type I error $\alpha(\theta)$ ripples as the control value $\theta$
# moves, and a few values can miss a crest. `bgsd.type1_error` gives a number that is sure to be
# at least
#
# $$\sup_{\theta_\text{low} \le \theta \le \theta_\text{high}} \alpha(\theta).$$

# %%
curve = bgsd.type1_error(chosen, run.control_range)
caption = f"The type I error and its bound. The design has {run.words(chosen)}."
run.figure("figure_type1_error_bound", plots.type1_error(curve, targets.alpha), caption)

# %%
on_grid = bgsd.sweep(chosen, pairs.scenarios[:-1]).rejection.max()
run.say(f"{curve} The search above saw at most {on_grid:.4%}.")

# %% [markdown]
# ## How small a miss can be
#
# With two looks and the strictest interim threshold, take the pair that comes nearest to $\alpha$
# from above. A simulation can tell that it fails only if the excess is several standard errors.

# %%
two_looks = bgsd.feasible_family(
    run.design(2), alternative, interim=grid.interim.values[-1:], **search
)
misses = two_looks.to_frame().query("type1_max > @targets.alpha")
se = (targets.alpha * (1 - targets.alpha) / trials) ** 0.5
for miss in misses.nsmallest(1, "type1_max").itertuples():
    run.say(
        f"Thresholds {miss.interim} and {miss.final} give {miss.type1_max:.4%}. That is over "
        f"{targets.alpha:.1%} by {(miss.type1_max - targets.alpha) / se:.1f} standard errors of a "
        f"simulation with {trials:,} trials."
    )

# %%
if misses.empty:
    run.say("No pair on the grid exceeds alpha.")
elif run.is_paper:
    run.say("That pair is the two-look design on the authors' own frontier.")

# %% [markdown]
# ## Patients saved
#
# A grid of two thresholds is a small corner of all possible designs. `bgsd.calibrate` can give each
# look a threshold of its own, and can move the looks too. An optimiser's last digits may differ
# between computers.


# %%
def calibrated(name, **changes):
    aims = bgsd.Targets(
        alpha=targets.alpha, power=targets.power, control_range=targets.control_range, **changes
    )
    try:
        return bgsd.calibrate(design, [null, alternative], replace(aims, objective="expected_n"))
    except bgsd.Infeasible as problem:
        run.say(f"{name}: no design is feasible. {problem}")


# %% tags=["nbval-ignore-output"]
timings = {"Free thresholds": "fixed", "Free thresholds and timing": "free"}
free = {name: calibrated(name, timing=timing) for name, timing in timings.items()}
designs |= {name: found.design for name, found in free.items() if found}

# %% tags=["nbval-ignore-output"]
h1 = bgsd.sweep(designs, alternative)
table = h1[["design"]].assign(
    looks=[" ".join(map(str, each.looks.at)) for each in designs.values()],
    type1_bound=[
        bgsd.type1_error(each, run.control_range, tolerance=1e-6).bound for each in designs.values()
    ],
    power=h1.efficacy,
    expected_n=h1.expected_n,
    saved=h1.expected_n[0] - h1.expected_n,
)

# %% tags=["nbval-ignore-output"]
low, high = run.control_range
span = f" The bound holds for control values from {low:g} to {high:g}." if low < high else ""
run.table(
    "table_patients_saved",
    table,
    f"Patients saved. These are exact expected sizes under {run.words(alternative)}, and the saving "
    f"against the first row, in {run.unit}.{span}",
    formats={"saved": ",.0f"},
    headings={"looks": "Looks at", "expected_n": "E(N | H1)"},
)
last = table.iloc[-1]
run.say(
    f"The last of these expects {last.expected_n:,.0f} {run.unit}, and the first {h1.expected_n[0]:,.0f}."
)

# %% tags=["nbval-ignore-output"]
name, best = list(designs.items())[-1]
caption = f"Boundaries. This is the observed effect at which each look stops, for the row '{name}'."
run.figure("figure_free_boundaries", plots.boundaries(bgsd.boundaries(best, run.control)), caption)

# %% [markdown]
# ## When the treatment does nothing
#
# So far only the efficacy thresholds have moved, and they save patients mainly if the treatment
# works. To save them when it does not, the futility thresholds must be calibrated too. But both
# kinds of early stop cost power, and there is only so much to spend. A weight $w$ on H₀ says where
# to spend it:
#
# $$\text{minimise} \quad w \, E(N \mid H_0) + (1 - w) \, E(N \mid H_1).$$

# %% tags=["nbval-ignore-output"]
weighted = {
    name: calibrated(name, futility="free", weights={null.name: w, alternative.name: 1 - w})
    for name, w in {"w = 0.1": 0.1, "w = 0.5": 0.5, "w = 0.9": 0.9}.items()
}
compared = designs | {name: found.design for name, found in weighted.items() if found}

# %% tags=["nbval-ignore-output"]
h0, h1 = bgsd.sweep(compared, null), bgsd.sweep(compared, alternative)
trade = pd.DataFrame({"design": h0.design, "power": h1.efficacy})
trade = trade.assign(expected_n_h0=h0.expected_n, expected_n_h1=h1.expected_n)
trade["futility"] = trade.design.isin(weighted).map(
    {True: "Futility calibrated", False: "Futility as given"}
)
caption = (
    "Expected sizes with and without an effect. They are exact. The null is "
    f"{run.words(null)}, and the alternative {run.words(alternative)}. The null has the weight w."
)
run.table("table_futility_trade", trade, caption)

# %% tags=["nbval-ignore-output"]
figure = plots.trade_off(trade, "expected_n_h0", "expected_n_h1", names="design", lines="futility")
run.figure("figure_futility_trade", figure, caption + " Lower and further left is better.")

# %% tags=["nbval-ignore-output"]
if even := weighted["w = 0.5"]:
    sizes = [each.expected_n for each in even.evaluation]
    run.say(
        f"With equal weights, the trial expects {sizes[0]:,.0f} {run.unit} under {null.name} and "
        f"{sizes[1]:,.0f} under {alternative.name}. The first design expects "
        f"{h0.expected_n[0]:,.0f} and {h1.expected_n[0]:,.0f}."
    )

# %% [markdown]
# No weight is the right one. A sceptic, who expects the treatment to fail, should take a large $w$.

# %%
run.finish()
