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
# # How many patients does my trial need?
#
# Change the rates and the power in the first cell, and choose *Run All Cells* in the *Run* menu. You get
# the size by arm, the number to enrol, the looks and the thresholds. The last cell can then write the
# design up for a reviewer. The example is a trial of a response rate, with two patients treated for
# each control.
#
# ## 1. Describe the trial
#
# The manual explains [every key](../docs/study-files.md). For another kind of outcome, start from the
# example for a [mean](../examples/normal.yaml), a [count](../examples/count.yaml) or a
# [time to an event](../examples/survival.yaml). `study` can also be the path of such a file.

# %% tags=["parameters"]
study = {
    "title": "My response trial",
    "scenarios": [{"name": "hoped for", "control": 0.25, "treatment": 0.42}],  # the two true rates
    "endpoint": {"type": "binary", "better": "higher"},  # "lower" if the event is a bad one
    "calibrate": {
        "alpha": 0.025,  # one-sided
        "power": 0.85,
        "objective": "max_n",  # find the smallest size; "expected_n" keeps the size under `looks`
        "boundary": {"spending": "obrien_fleming"},  # an early stop needs very strong data
        "digits": 5,  # the most decimals in a threshold, so that it can be typed into a protocol
    },
    "allocation": "2:1",  # treated to control
    "looks": {"count": 3, "max": 360},  # equally spaced; the size is only a first guess
    "efficacy": [{"probability": 0.975}],  # also a first guess
    "futility": [{"probability": 0.60}],  # stop if harm is more likely than this
    "prior": {"family": "beta", "a": 1, "b": 1},  # on each arm's rate
    # Patients a month, months until an outcome, and the share who never give one.
    "timeline": {"unit": "months", "recruitment_rate": 15, "follow_up": 3, "dropout": 0.10},
}
trials = 100_000  # for whatever has to be simulated
seed = 1  # of the random numbers
out = None  # a folder, such as "my_trial", in which to write the study and its report

# %%
from IPython.display import display

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("your_trial", out=out, study=study, trials=trials, seed=seed, quiet=True)
found = run.found  # holds the results

# %% [markdown]
# ## 2. The answer

# %% tags=["nbval-ignore-output"]
found.final = run.calibrate()

# %% [markdown]
# [Calibration](../docs/calibration.md) chose the size $N$, and an efficacy threshold for each look, to
#
# $$\text{minimise } N \quad \text{such that} \quad
# \max_{\theta} P_\theta(\text{efficacy} \mid \text{no effect}) \le \alpha
# \quad \text{and} \quad \text{power} \ge \text{its target}.$$
#
# The control value $\theta$ is only a guess, so it runs over a wide range. If the targets cannot be
# met, the answer says so, and the rest of this notebook shows the nearest design.
#
# ## 3. Check that this is the trial you meant
#
# bgsd reads the design back in words. Check above all which direction is better.

# %%
display(found.final)

# %% [markdown]
# ## 4. Look at it as a clinician would
#
# A threshold on a probability is hard to judge. The boundaries show the *observed* effect at which
# each look would stop.

# %%
plots.boundaries(bgsd.boundaries(found.final.design, run.control, like=run.alternative))

# %% [markdown]
# The effect that you hope for is only a guess. The power curve shows what happens if the truth is
# smaller, or larger.

# %%
curve = bgsd.power_curve(found.final.design, run.control, like=run.alternative, **run.budget)
plots.power_curve(curve)

# %% [markdown]
# ## 5. Save it, and build the pack
#
# The [pack](../docs/submission.md) is a folder for a reviewer: a report in PDF, Word and HTML, every
# table and figure, and a manifest against which `bgsd verify` recomputes the numbers. Set `out` in the
# first cell to build it, which takes a little while. When the data come, the saved study gives the
# decision at each look, as [monitoring](monitoring.ipynb) shows.

# %%
run.save(found.final)
