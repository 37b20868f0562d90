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
# # What do more looks do to the error rates?
#
# The same thresholds are applied at every look, for designs with more and more looks, under the
# study's own prior and under the fitted informative one (section 3.3 of the paper). Futility is
# obeyed throughout. Rows marked *published* are quoted from the paper with its timings; the others
# are computed here.

# %% tags=["parameters"]
params = "../params/paper.yaml"
out = None  # a folder in which to save the tables and figures

# %%
import numpy as np
import pandas as pd

import bgsd
from bgsd.notebook import Run

run = Run("adrenal_benchmark", params, out)
settings = run.params.benchmark


# %%
def benchmark(number, name, prior, scenario, caption):
    """Simulate at both budgets, evaluate exactly, and show the table."""
    rows, item = [], f"Table {number}"
    for looks in settings.looks:
        design = run.design(looks).replace(prior=prior)
        rows += [row for row in run.published(item) if row["looks"] == looks]
        for trials in (settings.matched_trials, run.params.trials, None):
            method = "simulation" if trials else "exact"
            (r,) = bgsd.evaluate(
                design, scenario, method=method, trials=trials, seed=run.params.seed
            )
            se = r.mc_se and 100 * r.mc_se
            rows.append(
                {"looks": looks, "method": f"bgsd {method}", "trials": trials}
                | {"percent": 100 * r.efficacy, "mc_se": se, "expected_n": r.expected_n}
            )
            if trials:
                case = f"K = {looks}, R = {trials}"
                spread = abs(1 - 2 * r.efficacy) * 50 / trials  # the error of the error
                run.score(item, f"rate %, {case}", 100 * r.efficacy, se)
                run.score(item, f"MC SE, {case}", se, spread)
                run.score(item, f"E(N), {case}", r.expected_n, r.mc_se_expected_n)
    table = pd.DataFrame(rows)
    formats = {"trials": ",.0f", "percent": ".2f", "mc_se": ".3f", "expected_n": ",.0f"}
    run.table(f"table_{number}_{name}", table, f"{item}. {caption}", formats | {"seconds": ",.1f"})
    return table.query("method == 'bgsd exact'").set_index("looks")


# %% [markdown]
# ## The study's own prior

# %%
prior = run.study.design.prior
type1 = benchmark(1, "type1_error", prior, run.null, f"Type I error (%) with {prior}")
power = benchmark(2, "power", prior, run.alternative, f"Power (%) with {prior}")

# %%
few, many = settings.looks[0], settings.looks[-1]
run.say(
    f"From K = {few} to K = {many} the exact type I error goes from {type1.percent[few]:.2f}% to "
    f"{type1.percent[many]:.2f}%, and the expected size under the alternative from "
    f"{power.expected_n[few]:,.0f} to {power.expected_n[many]:,.0f}."
)

# %% [markdown]
# ## The informative prior

# %%
fit = run.fit()
under = f"with the mixture for {fit.target}"
borrowed = benchmark(3, "type1_error_informative", fit.prior, run.null, f"Type I error (%) {under}")
gained = benchmark(4, "power_informative", fit.prior, run.alternative, f"Power (%) {under}")
run.say(
    f"At K = {many} this prior changes the type I error by "
    f"{borrowed.percent[many] - type1.percent[many]:+.2f} points and power by "
    f"{gained.percent[many] - power.percent[many]:+.2f}."
)

# %% [markdown]
# ## Is the binomial standard error the whole story?
#
# If it is, estimates from independent seeds scatter by just that much.

# %%
trials, seeds = settings.matched_trials, settings.seeds
runs = bgsd.replicate(
    run.design(many),
    run.null,
    trials=trials,
    replicates=seeds,
    seed=run.params.seed,
    executor=run.executor,
)
mean, sd = 100 * runs.efficacy.mean(), 100 * runs.efficacy.std()
binomial = np.sqrt(mean * (100 - mean) / trials)
run.say(
    f"Over {seeds:,} seeds of {trials:,} trials at K = {many}, the type I error averages "
    f"{mean:.2f}% (exactly {type1.percent[many]:.2f}%). Its SD is {sd:.3f} points, and the "
    f"binomial standard error is {binomial:.3f}."
)
run.score("Section 3.3", "mean over seeds %", mean, sd / np.sqrt(seeds))
run.score("Section 3.3", "SD over seeds", sd, sd / np.sqrt(2 * (seeds - 1)))
run.score("Section 3.3", "binomial SE at the mean", binomial, 50 / trials / np.sqrt(seeds))

# %%
run.finish()
