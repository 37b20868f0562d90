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
# # Do the approximations change the answer?
#
# Two stand between the model and the numbers: the mixture that replaces the prior, and the
# quadrature behind each posterior probability (sections A.1 and A.2 of the paper).

# %% tags=["parameters"]
params = "../params/paper.yaml"
out = None  # a folder in which to save the tables and figures

# %%
import dataclasses
import itertools

import numpy as np
import pandas as pd

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("diagnostics", params, out)
settings, fit = run.params.diagnostics, run.fit()

# %% [markdown]
# ## The size of the mixture
#
# The first calibrated design is evaluated under each mixture on the same simulated trials, with
# futility binding.

# %%
family = run.family(run.design(run.params.calibration.looks[0]), "simulation")
try:
    design = family.select().replace(binding=True)
except bgsd.Infeasible as problem:
    run.say(f"{problem} The uncalibrated design is used instead.")
    design = family.design.replace(binding=True)

rows = []
for size, mixture in enumerate(fit.mixtures[: settings.components], 1):
    under = design.replace(prior=mixture)
    null, alternative = bgsd.evaluate(under, run.scenarios, method="simulation", **run.budget)
    results = {
        "type I %": (100 * null.efficacy, 100 * null.mc_se),
        "power %": (100 * alternative.efficacy, 100 * alternative.mc_se),
        "E(N | H0)": (null.expected_n, null.mc_se_expected_n),
        "E(N | H1)": (alternative.expected_n, alternative.mc_se_expected_n),
    }
    rows.append({"L": size} | {name: value for name, (value, _) in results.items()})
    for name, (value, se) in results.items():
        run.score("Table A.2", f"{name}, L = {size}", value, se)
table = pd.DataFrame(rows)
formats = {name: ".2f" if "%" in name else ",.0f" for name in results}
run.table(
    "table_a2_mixture_size", table, "Table A.2. The calibrated design by mixture size", formats
)
for name, (_, se) in results.items():
    run.score("Section A.1", f"range over L of {name}", np.ptp(table[name]), se)

# %% [markdown]
# Those rows compare mixtures with each other. The exact engine can also use the target density
# itself, which shows what each mixture costs.

# %%
cost = bgsd.approximation_cost(design, fit, run.scenarios)
formats = {"rejection": ".3%", "expected_n": ",.1f"}
differences = {"rejection_difference": "+z.3%", "expected_n_difference": "+z.1f"}
run.table(
    "table_mixture_cost", cost, "Exact results against the target density", formats | differences
)
type1, power = cost[cost.components == fit.selected].rejection_difference
run.say(
    f"The selected mixture, L = {fit.selected}, changes the type I error by {100 * type1:+z.3f} "
    f"points and power by {100 * power:+z.3f}."
)

# %% [markdown]
# ## The paper's fixed quadrature
#
# The paper integrates with a fixed number of Gauss-Legendre nodes, and measures each rule against
# its finest. The probabilities are taken at a third, two thirds and the whole of the trial, for
# counts within three standard deviations of the null.


# %%
def with_nodes(nodes):
    return dataclasses.replace(run.study.design.endpoint, nodes=nodes)


def likely(n):
    rate = run.null.control
    counts = n * rate + np.sqrt(n * rate * (1 - rate)) * np.array([-3, -1.5, 0, 1.5, 3])
    return [{"n": n, "events": events} for events in counts.round().clip(0, n).astype(int)]


def tails(prior, nodes):
    endpoint = with_nodes(nodes)
    cells = (
        pair for sizes in run.design(3).arm_sizes for pair in itertools.product(*map(likely, sizes))
    )
    return np.array([bgsd.posterior(endpoint, prior, *c).cdf(endpoint.no_effect) for c in cells])


def rates(prior, nodes):
    designs = [
        run.design(k).replace(prior=prior, endpoint=with_nodes(nodes)) for k in settings.looks
    ]
    budget = {"trials": settings.trials, "seed": run.params.seed}
    return bgsd.sweep(designs, run.scenarios, method="simulation", **budget)


# %%
*coarse, finest = settings.nodes
by_tail, by_rate, default_gap, noise = [], [], 0.0, 0.0
for name, prior in {"Study's prior": run.study.design.prior, "Mixture": fit.prior}.items():
    best_tails, best_rates = tails(prior, finest), rates(prior, finest)
    default_gap = max(default_gap, np.abs(tails(prior, None) - best_tails).max())
    noise = max(noise, best_rates.mc_se.max())
    for nodes in coarse:
        by_tail.append((name, nodes, np.abs(tails(prior, nodes) - best_tails).max()))
        gaps = (rates(prior, nodes).efficacy - best_rates.efficacy).abs()
        by_rate += [(name, nodes, gap) for gap in gaps]
by_tail, by_rate = (
    pd.DataFrame(r, columns=["prior", "nodes", "error"]) for r in (by_tail, by_rate)
)
run.figure("figure_a2_quadrature", plots.quadrature(by_tail, by_rate, noise))

# %%
for nodes in coarse:
    tail, rate = (table[table.nodes == nodes].error.max() for table in (by_tail, by_rate))
    run.say(
        f"With {nodes} nodes, probabilities are within {max(tail, 1e-9):.0e} and error rates within "
        f"{100 * rate:.3f} points, against a Monte Carlo error of up to {100 * noise:.2f}."
    )
    run.score("Section A.2", f"largest error in a probability, Q = {nodes}", tail)
    run.score("Section A.2", f"largest error in a rate over its MC SE, Q = {nodes}", rate / noise)
run.score("Section A.2", "largest MC SE", 100 * noise, 50 / settings.trials)
run.say(
    f"bgsd's default rule follows the posterior, and is within {max(default_gap, 1e-9):.0e} of "
    f"{finest} nodes here. Unlike a fixed rule, it stays accurate in larger trials."
)

# %%
run.finish()
