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
# # What if the trial were a little different?
#
# Move a control, and the results follow. A threshold is one number, a number for each look, or `off`.
# **Calibrate** finds thresholds for the targets, and **Save** writes the study on show to a file.
# Name your own study file below. The [manual](../docs/explorer.md) describes each control.

# %% tags=["parameters"]
study = "examples/binary.yaml"  # a study file, or its keys

# %% tags=["nbval-ignore-output"]
import bgsd
from bgsd.notebook import find_study

bgsd.explore(find_study(study))
