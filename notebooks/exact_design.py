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
# computed afresh. A setting that is `None` follows from the study. The manual explains the
# [study's keys](../docs/study-files.md) and the [settings](../docs/reproducing.md).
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

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run(
    "exact_design", params, out, study=study, trials=trials, seed=seed, calibration=calibration
)
design, null, alternative, targets = run.study.design, run.null, run.alternative, run.study.targets
grid = run.params.calibration
found = run.found  # holds the results, from which `run.show` lays out tables and figures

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
found.pairs = bgsd.feasible_family(design, alternative, interim=grid.interim.values, **search)
print(found.pairs)

# %%
found.on_grid = {"As given, not calibrated": design}
if found.pairs.to_frame().feasible.any():
    found.on_grid = {
        "Grid, strictest interim": found.pairs.select("strictest"),
        "Grid, least E(N)": found.pairs.select("expected_n"),
    }

# %% [markdown]
# ## Between the control values
#
# Where the data are counts, the type I error $\alpha(\theta)$ ripples as the control value $\theta$
# moves, and a few values can miss a crest. `bgsd.type1_error` gives a number that is sure to be
# at least
#
# $$\sup_{\theta_\text{low} \le \theta \le \theta_\text{high}} \alpha(\theta).$$

# %%
chosen = next(iter(found.on_grid.values()))
curve = bgsd.type1_error(chosen, run.control_range)
caption = f"The type I error and its bound. The design has {run.words(chosen)}."
run.figure("figure_type1_error_bound", plots.type1_error(curve, targets.alpha), caption)
seen = bgsd.sweep(chosen, found.pairs.scenarios[:-1]).rejection.max()
run.say(f"{curve} The search above saw at most {seen:.4%}.")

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
se = (targets.alpha * (1 - targets.alpha) / run.params.trials) ** 0.5
for miss in misses.nsmallest(1, "type1_max").itertuples():
    run.say(
        f"Thresholds {miss.interim} and {miss.final} give {miss.type1_max:.4%}. That is over "
        f"{100 * targets.alpha:g}% by {(miss.type1_max - targets.alpha) / se:.1f} standard errors of a "
        f"simulation with {run.params.trials:,} trials."
    )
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
found.designs = found.on_grid | {name: own.design for name, own in free.items() if own}

# %% tags=["nbval-ignore-output"]
found.sizes = bgsd.sweep(found.designs, alternative)
found.bounds = [
    bgsd.type1_error(each, run.control_range, tolerance=1e-6).bound
    for each in found.designs.values()
]
run.show("patients saved")

# %% tags=["nbval-ignore-output"]
name, best = list(found.designs.items())[-1]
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
compared = found.designs | {name: own.design for name, own in weighted.items() if own}
found.trade = bgsd.sweep(compared, [null, alternative])
run.show("the trade between sizes")

# %% [markdown]
# No weight is the right one. A sceptic, who expects the treatment to fail, should take a large $w$.

# %% tags=["nbval-ignore-output"]
run.finish()
