# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#       jupytext_version: 1.19.8
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Does the design hold up under your own model?
#
# bgsd takes a model's estimate as normal, with a standard error that is known beforehand. In a small trial
# that may be some way off. Here you simulate the trial with your own generator and your own fit, once, and
# bgsd then evaluates and calibrates any design on those very trials.
#
# As shipped, the outcome is a scale of four grades, analysed by proportional odds. Change the values below,
# or replace the two functions with your own, and choose *Run All Cells*. The
# [manual](../docs/own-trials.md) has the details.

# %% tags=["parameters"]
control_shares = [0.05, 0.10, 0.20, 0.65]  # of the control arm in each grade, from worst to best
odds_ratio = 3.5  # that is hoped for, of a better grade
treated_per_control = 2
looks = [60, 90, 120]  # patients, as first planned
possible_looks = [60, 90, 120, 150, 180]  # every size at which a design may look
alpha = 0.025  # one-sided
power = 0.85
null_trials, hoped_trials = 10_000, 5_000

# %%
import numpy as np
from IPython.display import display
from matplotlib import pyplot
from scipy.special import expit, logit
from scipy.stats import norm

import bgsd

# %% [markdown]
# ## The fit
#
# This finds the log odds ratio and its standard error by Fisher scoring, from each arm's count in each grade.
# Any library's fit could stand here, but a general one takes some hundred times as long, and we need 75,000
# fits. A fit that fails gives NaN.


# %%
def proportional_odds(counts):
    counts = counts[:, counts.sum(axis=0) > 0]  # grades that nobody has play no part
    cuts = counts.shape[1] - 1
    if cuts == 0:
        return np.nan, np.nan
    terms = np.zeros((2, cuts + 2, cuts + 1))  # by arm, cut point and parameter
    terms[:, 1:-1, :cuts], terms[1, 1:-1, cuts] = np.eye(cuts), -1
    ends = np.concatenate([[-np.inf], np.zeros(cuts), [np.inf]])
    fit = np.append(logit(counts.sum(axis=0).cumsum()[:-1] / counts.sum()), 0)
    patients = np.repeat(counts.sum(axis=1), cuts + 1)
    for _ in range(15):
        below = expit(terms @ fit + ends)
        shares = np.diff(below).ravel()
        slopes = np.diff(terms * (below * (1 - below))[..., None], axis=1).reshape(-1, cuts + 1)
        covariance = np.linalg.inv(slopes.T * (patients / shares) @ slopes)
        step = covariance @ (counts.ravel() / shares @ slopes)
        fit = fit + step
        if abs(step).max() < 1e-4:
            return fit[-1], covariance[-1, -1] ** 0.5
    return np.nan, np.nan


# %% [markdown]
# ## The trials
#
# A trial runs to the last possible look, as if it never stopped, and is fitted at each. It must take all its
# random numbers from `random`.


# %%
def shares_if(effect):
    below = expit(logit(np.cumsum(control_shares)[:-1]) - np.log(effect))
    return np.diff(below, prepend=0, append=1)


def trial_if(effect):
    treated_shares = shares_if(effect)

    def trial(random, looks):
        controls = np.round(np.divide(looks, 1 + treated_per_control)).astype(int)
        control = random.multinomial(np.diff(controls, prepend=0), control_shares)
        treated = random.multinomial(np.diff(looks - controls, prepend=0), treated_shares)
        so_far = np.stack([control, treated], axis=1).cumsum(axis=0)
        estimates, errors = np.transpose([proportional_odds(counts) for counts in so_far])
        return {"log_ratio": estimates, "se": errors}

    return trial


null_table = bgsd.simulate_estimates(trial_if(1), possible_looks, null_trials, seed=1)
hoped_table = bgsd.simulate_estimates(trial_if(odds_ratio), possible_looks, hoped_trials, seed=2)
display(null_table.head(len(possible_looks)).round(3))

# %% [markdown]
# ## What normal theory would have chosen
#
# Its standard error comes from Whitehead's (1993) formula, at the control arm's shares. We calibrate by that,
# and then try the design on the simulated trials.

# %%
balance = treated_per_control / (1 + treated_per_control) ** 2
sd = (3 / balance / (1 - np.sum(np.power(control_shares, 3)))) ** 0.5
endpoint = bgsd.Estimate(effect="odds_ratio", better="higher" if odds_ratio > 1 else "lower", sd=sd)
draft = bgsd.Design(endpoint, looks, efficacy=bgsd.Criterion(0.99))
boundary = bgsd.Spending("obrien_fleming")

in_theory = [bgsd.Scenario("no effect", effect=1), bgsd.Scenario("hoped for", effect=odds_ratio)]
by_theory = bgsd.calibrate(draft, in_theory, bgsd.Targets(alpha=alpha, boundary=boundary, digits=4))

simulated = [
    bgsd.Scenario("no effect", effect=1, simulated=null_table),
    bgsd.Scenario("hoped for", effect=odds_ratio, simulated=hoped_table),
]
targets = bgsd.Targets(alpha=alpha, power=power, boundary=boundary, objective="max_n", digits=4)
study = bgsd.Study(by_theory.design, simulated, targets=targets)
tried = study.evaluate()
display(tried.verdict)

# %% [markdown]
# ## Where normal theory was off
#
# The picture shows the test statistic at the last planned look, against the curve that normal theory expects.
# As shipped, the two agree with no effect. Under the effect that is hoped for, most of the treated patients
# reach the best grade. That leaves less information than the formula assumed, so the statistic falls short.

# %%
figure, panels = pyplot.subplots(1, 2, figsize=(7, 2.6), sharey=True, layout="constrained")
for panel, scenario, table in zip(panels, simulated, (null_table, hoped_table), strict=True):
    at_the_end = table[table.n == looks[-1]].dropna()
    expected = np.log(scenario.effect) * looks[-1] ** 0.5 / sd
    grid = expected + np.linspace(-4, 4, 200)
    statistics = at_the_end.log_ratio / at_the_end.se
    panel.hist(statistics, bins=grid[::6], density=True, color="0.75", label="Simulated trials")
    panel.plot(grid, norm.pdf(grid, expected), color="black", label="Normal theory")
    panel.set(title=scenario.name.capitalize(), xlabel="Estimate over its standard error")
panels[0].set_ylabel("Density")
figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=2)
pyplot.show()

# %% [markdown]
# The diagnosis gives the same in numbers. In theory `mean_z` is 0 and `sd_z` is 1, and `implied_sd` is the
# `sd` that was planned.

# %%
print(f"The planned sd is {sd:.2f}.")
display(tried.diagnosis().drop(columns="trials").round(3))

# %% [markdown]
# ## The design that the trials support
#
# Calibration chooses the smallest of the possible sizes that has the power. It holds alpha both on the
# simulated trials and by normal theory. No trial is fitted again, so this takes a moment.

# %%
calibrated = study.calibrate()
display(calibrated.verdict)
display(calibrated.to_frame())

# %% [markdown]
# To keep it, run `calibrated.study.save("my_trial.yaml")`. That writes the two tables beside the study, and
# `bgsd report my_trial.yaml --out pack` then makes a pack that holds them.
