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
# # From your own design to a report
#
# This notebook is a template. Describe a trial in the first cell, and it is evaluated, calibrated,
# saved, and written up for a reviewer. The example is a trial of a response rate, with two patients
# treated for each control.
#
# ## 1. Describe the trial
#
# The keys are those of a study file; `docs/study-files.md` explains them all, and `examples/` has
# a study for each kind of outcome. `study` can also be the path of such a file.

# %% tags=["parameters"]
study = {
    "title": "My response trial",
    "endpoint": {"type": "binary", "effect": "risk_difference", "better": "higher"},
    "prior": {"family": "beta", "a": 1, "b": 1},  # on each arm's response rate
    "looks": [120, 240, 360],  # patients with an outcome at each look
    "allocation": "2:1",  # treated to control
    "efficacy": [{"margin": 0, "probability": 0.975}],  # a first guess, which step 3 replaces
    "futility": [{"margin": 0, "probability": 0.60}],  # stop if harm is more likely than this
    "scenarios": [  # true values: with no effect, and with the effect hoped for
        {"name": "H0", "control": 0.25, "treatment": 0.25},
        {"name": "H1", "control": 0.25, "treatment": 0.42},
    ],
    "calibrate": {  # the targets
        "alpha": 0.025,  # one-sided
        "power": 0.85,
        "objective": "expected_n",  # the fewest patients on average, if the treatment works
        "digits": 4,  # the most decimals in a threshold, so that it can be typed into a protocol
    },
}
trials = 100_000  # for whatever has to be simulated
seed = 1  # of the random numbers
out = None  # a folder, such as "my_trial", in which to write the study and its report

# %%
from pathlib import Path

from IPython.display import display

import bgsd
from bgsd import plots
from bgsd.notebook import Run, report

run = Run("your_trial", study=study, trials=trials, seed=seed, quiet=True)
draft, trials, seed = run.study, run.params.trials, run.params.seed

# %% [markdown]
# bgsd reads the design back in words. Check that this is the trial you meant, above all which
# direction is better.

# %%
display(draft)

# %% [markdown]
# ## 2. See how the first guess behaves
#
# The chance of stopping for efficacy is the type I error in a scenario with no benefit, and the power
# in one with benefit. A threshold of $1 - \alpha$ would be about right for a single look. With
# several, each adds its own chance of a false claim.

# %%
run.verdict(draft.evaluate(trials=trials, seed=seed))

# %% [markdown]
# ## 3. Calibrate
#
# Calibration chooses an efficacy threshold $\gamma_k$ for each look. With the objective
# `expected_n`, it solves
#
# $$\min_{\gamma_1, \dots, \gamma_K} E(N \mid H_1) \quad \text{such that} \quad
# \max_{\theta} P_\theta(\text{efficacy} \mid H_0) \le \alpha
# \quad \text{and} \quad \text{power} \ge \text{its target},$$
#
# where $\theta$ runs over the whole range of control values. If no thresholds will do, it says
# which target fails; the usual cure is more patients. The targets are checked for the thresholds exactly
# as they are shown, so copy them without rounding.
#
# `run.calibrate` calls the study's own `calibrate`, and shows the result. If there are no targets, or
# they cannot be met, it says so, and the rest of this notebook goes on with the first guess.

# %% tags=["nbval-ignore-output"]
final = run.calibrate()

# %% [markdown]
# ## 4. Look at it as a clinician would
#
# A threshold on a probability is hard to judge. The boundaries show the *observed* effect at which
# each look would stop.

# %%
control = run.control
plots.boundaries(bgsd.boundaries(final.design, control, like=run.alternative))

# %% [markdown]
# The effect that you hope for is only a guess. The power curve shows what happens if the truth is
# smaller, or larger.

# %%
curve = bgsd.power_curve(final.design, control, like=run.alternative, trials=trials, seed=seed)
plots.power_curve(curve)

# %% [markdown]
# ## 5. Save it, and build the pack
#
# The *pack* is a folder for a reviewer: a report in PDF, Word and HTML, every table and figure, and
# a manifest against which `bgsd verify` recomputes the numbers. Set `out` in the first cell to
# build it, which takes a little while.

# %%
if out is None:
    run.say("Nothing was written. Set `out` in the first cell, and run all cells again.")
else:
    final.save(Path(out, "study.yaml"))
    report(Path(out, "study.yaml"), Path(out, "pack"), trials=trials, seed=seed)

# %% [markdown]
# ## When the data come
#
# At each look, the saved study gives the decision from a file with a row for each patient or each
# arm:
#
# ```python
# bgsd.load("my_trial/study.yaml").analyse("look_1.csv", look=1)
# ```
