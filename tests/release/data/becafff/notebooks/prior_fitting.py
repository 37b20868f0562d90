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
# # How many Beta components does the prior need?
#
# A prior that is not conjugate is replaced by a Beta mixture, which data update in closed form.
# This notebook fits mixtures of growing size and picks the smallest that is good enough
# (sections 2.3 and A.1 of the paper).

# %% tags=["parameters"]
params = "../params/paper.yaml"
out = None  # a folder in which to save the tables and figures

# %%
import numpy as np

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("prior_fitting", params, out)
settings = run.params.prior_fitting

# %% [markdown]
# ## The fit
#
# Each mixture minimises the Kullback-Leibler divergence from the density itself, by quadrature, so
# the fit has no sampling error.

# %%
fit = run.fit()
low, high = fit.target.quantile([0.025, 0.975])
run.say(
    f"The target, {fit.target}, has 95% of its mass between {low:.2f} and {high:.2f}. The "
    f"smallest mixture within {settings.tolerance:g} of the best has L = {fit.selected}, and "
    "by Pinsker's inequality it misstates no prior probability by more than "
    f"{fit.pinsker_bound[fit.selected - 1]:.3f}."
)

# %%
endpoint = run.study.design.endpoint
margins = dict.fromkeys([endpoint.no_effect, run.params.grid.second_criterion.margin])
table = bgsd.prior_diagnostics(fit, endpoint, list(margins))
tails = table.filter(like="P(")
# Below 1e-6 the divergence depends on the optimiser's last steps, so only the order is shown.
shown = table.assign(divergence=table.divergence.map(lambda d: "<1e-6" if d < 1e-6 else d))
formats = {"divergence": ".1e", "ess": ".1f"} | dict.fromkeys(tails, ".3f")
run.table("table_a1_prior_diagnostics", shown, "Table A.1. Mixtures by size", formats)
run.figure("figure_a1_prior_diagnostics", plots.prior_fit(fit, table))

# %%
gap = (tails - tails.iloc[0]).abs().max(axis=None)
run.say(f"No mixture moves a prior tail at the decision margins by more than {gap:.4f}.")

# %% [markdown]
# ## The same from draws
#
# A prior often arrives as MCMC output, and the paper fits to draws too.

# %%
sampled = run.fit(draws=settings.draws, seed=run.params.seed)
run.say(
    f"From {settings.draws:,} draws the tolerance rule selects L = {sampled.selected}, and BIC "
    f"selects L = {np.argmin(sampled.bic) + 1}."
)

# %% [markdown]
# ## Against the paper
#
# The paper's divergence rises beyond two components because its EM stops short. A converged fit
# cannot get worse with size, so those entries are upper limits. Mixture parameters are weakly
# determined, so distributions are compared and not parameters.

# %%
draws, short = settings.draws, "the paper's EM stopped short of convergence"
for row, own in zip(table.itertuples(), tails.to_numpy(), strict=True):
    label = "target" if row.components == "target" else f"L = {row.components}"
    for name, p in zip(tails, own, strict=True):
        run.score("Table A.1", f"{name}, {label}", p, np.sqrt(p * (1 - p) / draws))
    if label != "target":
        size = row.components
        why = f"{short}, so its value is an upper limit" if size > 2 else ""
        se = 0 if why else np.sqrt(2 * row.divergence / draws)
        run.score("Table A.1", f"divergence, {label}", row.divergence, se, reason=why)
        if size > 2:
            why = f"{short}, and it puts these within one patient of each other"
            run.score("Table A.1", f"ESS, {label}", row.ess, allow=1, reason=why)
        else:
            run.score("Table A.1", f"ESS, {label}", row.ess, row.ess * np.sqrt(2 / draws))
run.score("Section A.1", "largest gap in a prior tail", gap)
run.score("Section 3.3", "components selected", fit.selected)
run.score("Section 3.3", "ESS of the selected mixture", table.ess[fit.selected])
run.score("Section 3.3", "prior 2.5% point", low)
run.score("Section 3.3", "prior 97.5% point", high)

# %%
if rows := run.published("mixture"):
    theirs = bgsd.BetaPrior(**{key: [row[key] for row in rows] for key in ("a", "b", "weight")})
    x = np.linspace(0, 1, 1001)
    run.score(
        "Section 3.3",
        "largest gap between the two selected mixtures' distribution functions",
        np.abs(theirs.cdf(x) - fit.prior.cdf(x)).max(),
        allow=2 * fit.pinsker_bound[fit.selected - 1],
        reason="each mixture is within about its Pinsker bound of the target",
    )

# %%
run.finish()
