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
# A protocol team has many choices: how often to look, how sure to be, whether to demand an effect
# of a useful size, and whether to give up early. This notebook tries every combination on one set
# of simulated trials. It makes Figure 1, Figures S1 to S5 and Table S2 of the paper (section 3.4).
# The paper's supplement was not available, so the S items are rebuilt from its main text.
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
grid = {
    "looks": [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],  # K
    "efficacy": [0.90, 0.95, 0.99],  # thresholds, the same at every look
    "futility": [0.85, 0.90, 0.95, 1],  # 1 switches the rule off
    "second_criterion": {  # what the dual rule also demands
        "margin": None,  # by default, the effect hoped for
        "probability": 0.5,
    },
}
params = None  # a params file, to use in place of the values above
out = None  # a folder in which to save the tables and figures

# %%
import time
from types import SimpleNamespace

import bgsd
from bgsd.notebook import Run

run = Run("grid_sweep", params, out, study=study, trials=trials, seed=seed, grid=grid)
settings = run.params.grid
found = run.found  # holds the results, from which `run.show` lays out tables and figures

# %% [markdown]
# ## The grid
#
# The *single* rule stops for efficacy when the effect $\Delta$ is probably better than the null
# effect $\Delta_0$. The *dual* rule also wants a fair chance that it passes a clinically important
# margin $\Delta^*$. Where lower is better,
#
# $$P(\Delta < \Delta_0 \mid \text{data}) > \gamma^E
# \quad \text{and} \quad P(\Delta < \Delta^* \mid \text{data}) > \gamma^* .$$
#
# A *binding* futility rule must be obeyed, so the type I error may count on it. A *non-binding* one
# can be overruled, so the type I error is computed without it. Power and expected size assume that
# it is obeyed.
#
# `build` makes one design, and `bgsd.design_grid` calls it for every combination. A study with no
# futility rule gains one here, at the null effect.

# %%
important = bgsd.Criterion(settings.second_criterion.probability, settings.second_criterion.margin)


def build(looks, efficacy_threshold, futility_threshold, rule, binding):
    if looks == 1 and (binding or futility_threshold != settings.futility[-1]):
        return None  # with no interim look futility changes nothing, so one such design is enough
    single = run.design(looks, efficacy=efficacy_threshold, futility=futility_threshold)
    dual = bgsd.AnyOf(*[[*criteria, important] for criteria in single.efficacy.groups])
    return single.replace(efficacy=dual if rule == "dual" else single.efficacy, binding=binding)


# %%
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
# A posterior probability depends on the data at a look. It does not depend on the thresholds, or on
# which other looks were taken. So one pass that records each simulated trial at *every* candidate
# look serves the whole grid: a design only reads off the first of its looks at which a threshold is
# crossed. That is the paper's Lemma 1, and the record is a `bgsd.Cache`.
#
# `bgsd.sweep(designs, scenarios)` does all this in one call. Here it is taken apart, so that the
# clock can be read after each design.


# %%
def timed_sweep(scenario):
    start = time.perf_counter()
    cache = bgsd.Cache.simulate(list(designs.values()), scenario, **run.budget)
    seconds = [time.perf_counter() - start]
    for each in designs.values():
        cache.evaluate(each)
        seconds.append(time.perf_counter() - start)
    return SimpleNamespace(results=cache.sweep(designs), seconds=seconds)


bgsd.evaluate(run.study.design, run.null, method="simulation", trials=100)  # loads the code first
found.under_null, found.under_alternative = timed_sweep(run.null), timed_sweep(run.alternative)
found.important = important

# %% tags=["nbval-ignore-output"]
run.show("Figure 1")

# %% [markdown]
# ## The answer

# %%
run.show("all designs")

# %% [markdown]
# One threshold has to do two jobs: be strict enough for many looks, and lenient enough to keep the
# power. The [calibration](calibration.ipynb) notebook gives each job a threshold of its own.
#
# ## What each choice does
#
# In each figure, a row of panels has one efficacy threshold, and a column one futility threshold. A
# design with one look has no futility rule, so it starts the lines of every panel in its row.
#
# ### Type I error
#
# Every look is another chance of a false claim. Futility removes some of the trials that might have
# made one later, so the binding error is never the larger of the two.

# %%
run.show("Figure S1")

# %%
run.show("Figure S2", "trend in type I error")

# %% [markdown]
# ### Type II error
#
# The dual rule's caution has a cost. If the true effect sits at the important margin, then at any
# one look the estimate falls short of it about half of the time, however large the trial.

# %%
run.show("Figure S3", "trend in type II error")

# %% [markdown]
# ### Patients
#
# The futility rule saves patients in the trials whose data look poor, and the efficacy rule in those
# whose data look good. The two figures show what each saves under the null and the alternative.

# %%
run.show("Figure S4")

# %%
run.show("Figure S5", "the dual rule")

# %% [markdown]
# ## When does the trial stop?
#
# For the study's own design, the expected size is the sum over looks of the size so far, $n_k$, times
# the chance of ending there:
#
# $$E(N) = \sum_k n_k \, P(\text{the trial ends at look } k).$$

# %%
scenarios = [run.null, run.alternative]
found.own_design = bgsd.evaluate(run.study.design, scenarios, method="simulation", **run.budget)
run.show("Table S2")

# %% tags=["nbval-ignore-output"]
run.finish()
