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
# # Which thresholds meet both targets?
#
# A strict threshold at the interim looks spends little of the type I error, and leaves most of it
# for the last look. This notebook searches such pairs of thresholds, selects one for each number of
# looks, and then tries to break it. It makes Figure 2 and Table S3 of the paper (section 3.5). The
# paper's supplement was not available, so Table S3 is rebuilt from its main text.
#
# ## The assumptions
#
# As shipped, the study is the paper's: the ADRENAL trial of hydrocortisone in septic shock. To try
# your own, replace `study` and choose *Run All Cells* in the *Run* menu. Every number below is then
# computed afresh. A setting that is `None` follows from the study. The manual explains the
# [study's keys](../docs/study-files.md) and the [settings](../docs/reproducing.md).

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
    "looks": [3, 5],  # K, for the designs studied in detail
    "frontier_looks": [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],  # K, for the frontier
    "interim": None,  # thresholds to try early, as in {"min": 0.99, "max": 0.999, "step": 0.001}
    "final": None,  # and at the last look
    "control_rates": None,  # a list of control values, at each of which alpha must hold
    "effects": None,  # a list of true effects, at which to report power
    "seeds": 10,  # independent repeats of the calibrated designs
}
params = None  # a params file, to use in place of the values above
out = None  # a folder in which to save the tables and figures

# %%
import bgsd
from bgsd.notebook import Run

run = Run(
    "calibration", params, out, study=study, trials=trials, seed=seed, calibration=calibration
)
settings, targets = run.params.calibration, run.study.targets
found = run.found  # holds the results, from which `run.show` lays out tables and figures

# %% [markdown]
# ## The search
#
# A Haybittle-Peto boundary has one efficacy threshold $\gamma_I$ for all the interim looks, and
# another, $\gamma_K$, for the last. With two arms, nobody knows the control's true value
# $\theta$ in advance, and the type I error can depend on it. So a pair is *feasible* only if
#
# $$\max_{\theta \text{ tried}} P_\theta(\text{efficacy} \mid H_0) \le \alpha
# \quad \text{and} \quad P(\text{efficacy} \mid H_1) \ge \text{the target power}.$$
#
# Among the feasible pairs we select the strictest interim threshold, and then the most power.
# `bgsd.frontier` does so for each number of looks $K$. The paper searches on simulated trials, whose
# noise can pass a pair that misses $\alpha$. So the search here is exact wherever the model allows it, and
# then also holds $\alpha$ between the values tried, where the error can be higher still.

# %%
found.frontier = bgsd.frontier(
    run.study.design,
    run.alternative,
    looks=settings.frontier_looks,
    in_full=settings.looks,  # for these, keep every pair
    interim=settings.interim.values,
    final=settings.final.values,
    control_rates=settings.control_rates,
    between=True,  # and at every value between those, if the search is exact
    alpha=targets.alpha,
    power=targets.power,
    executor=run.executor,
    **run.budget,
)
print(found.frontier)

# %%
run.show("Figure 2")

# %% [markdown]
# Too lenient a final threshold fails alpha, and too strict a one fails power. Any feasible pairs lie
# between the two. A laxer interim threshold spends more of alpha early, which narrows that gap. If
# there is no gap at all, the trial needs to be larger.
#
# ## The frontier, on fresh trials
#
# The winner of a simulated search flatters itself, because it was picked partly for its luck. So each
# selected design is simulated afresh. Where there is an exact method, its values stand beside the
# simulated ones, and each checks the other.

# %%
found.check = found.frontier.verify(run.null, trials=run.params.trials, executor=run.executor)
run.show("Table S3")

# %% [markdown]
# ## Away from the design point
#
# A protocol has to survive wrong guesses. The designs selected in Figure 2 now meet other control
# values, other effects and other random numbers.
#
# ### Other control values

# %%
run.show("other control values")

# %% [markdown]
# The two kinds of type I error differ by the trials that would have stopped for futility and then
# gone on to claim efficacy. When those are few, a non-binding rule costs almost nothing, and leaves
# the monitoring committee free.
#
# ### Other effects
#
# `bgsd.side_by_side` simulates any designs in any scenarios, and adds the exact values if it can.

# %%
selected = {k: each for k, each in found.frontier.designs.items() if k in settings.looks}
if selected:
    effects = [run.scenario(effect) for effect in settings.effects]
    found.by_effect = bgsd.side_by_side(selected, effects, **run.budget)
run.show("other effects")

# %% [markdown]
# ### Other seeds
#
# If a design met its targets only with the seed that found it, then independent repeats would show
# it.

# %%
selected = {k: each for k, each in found.frontier.designs.items() if k in settings.looks}
if selected:
    scenarios = [run.null, run.alternative]
    found.repeats = bgsd.replicate(selected, scenarios, replicates=settings.seeds, **run.budget)
run.show("other seeds")

# %% [markdown]
# A trial of your own needs no grid. Type `run.study.calibrate()` in a cell to give each look its own
# threshold, or see [your_trial](your_trial.ipynb) and the [manual](../docs/calibration.md).

# %% tags=["nbval-ignore-output"]
run.finish()
