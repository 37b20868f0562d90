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
# Change any of them, and choose *Run All Cells*. The numbers quoted below follow.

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
    "scenarios": [  # the truth with no effect, then with the effect hoped for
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
trials = 1_000_000  # R, the number of simulated trials in each scenario
seed = 21  # of the random numbers
grid = {
    "looks": [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],  # K
    "efficacy": [0.90, 0.95, 0.99],  # thresholds, the same at every look
    "futility": [0.85, 0.90, 0.95, 1],  # 1 switches the rule off
    "second_criterion": {"margin": -0.05, "probability": 0.5},  # what the dual rule also demands
}
params = None  # a params file, to use in place of the values above
out = None  # a folder in which to save the tables and figures

# %%
import time

import pandas as pd

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("grid_sweep", params, out, study=study, trials=trials, seed=seed, grid=grid)
design, (null, alternative), targets = run.study.design, run.scenarios, run.study.targets
settings, trials, seed = run.params.grid, run.params.trials, run.params.seed

# %% [markdown]
# ## The grid
#
# The *single* rule stops for efficacy when some benefit is probable enough. The *dual* rule also
# wants a fair chance that the effect $\Delta$ passes a clinically important margin $\Delta^*$.
# Where lower is better,
#
# $$P(\Delta < 0 \mid \text{data}) > \gamma^E
# \quad \text{and} \quad P(\Delta < \Delta^* \mid \text{data}) > \gamma^* .$$
#
# A *binding* futility rule must be obeyed, so the type I error may count on it. A *non-binding* one
# can be overruled, so the type I error is computed without it. Power and expected size assume that
# it is obeyed.
#
# `build` makes one design, and `bgsd.design_grid` calls it for every combination.

# %%
(efficacy,), (futility,) = design.efficacy.groups[0], design.futility.groups[0]  # for their margins
important = bgsd.Criterion(settings.second_criterion.probability, settings.second_criterion.margin)


def build(looks, efficacy_threshold, futility_threshold, rule, binding):
    if looks == 1 and (binding or futility_threshold != settings.futility[-1]):
        return None  # with no interim look futility changes nothing, so one such design is enough
    benefit = bgsd.Criterion(efficacy_threshold, efficacy.margin)
    return design.replace(
        looks=bgsd.Looks.equal(looks, design.looks.at[-1]),
        efficacy=[benefit, important] if rule == "dual" else benefit,
        futility=bgsd.Criterion(futility_threshold, futility.margin),
        binding=binding,
    )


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
    cache = bgsd.Cache.simulate([*designs.values(), design], scenario, trials=trials, seed=seed)
    seconds = [time.perf_counter() - start]
    for each in designs.values():
        cache.evaluate(each)
        seconds.append(time.perf_counter() - start)
    return cache.sweep(designs), cache.evaluate(design).by_look(), seconds


bgsd.evaluate(design, null, method="simulation", trials=100)  # so that loading code is not timed
h0, h0_by_look, h0_seconds = timed_sweep(null)
h1, h1_by_look, h1_seconds = timed_sweep(alternative)

# %% tags=["nbval-ignore-output"]
run.figure(
    "figure_1_sweep_time",
    plots.sweep_time(pd.DataFrame({null.name: h0_seconds, alternative.name: h1_seconds})),
    f"Figure 1. Time to evaluate {len(designs)} designs, one at a time, on the same R = {trials:,} "
    "simulated trials. Each dotted line is the cost of the one simulation pass under that scenario, "
    "at the union of all the designs' looks. Times are bgsd's, measured in this run.",
)

# %% tags=["nbval-ignore-output"]
run.say(
    f"Under {null.name} the pass took {h0_seconds[0]:.2f} s, and each design then added "
    f"{1000 * (h0_seconds[-1] - h0_seconds[0]) / len(designs):.1f} ms on average."
)

# %% [markdown]
# ## The answer

# %%
table = h0[["looks", "efficacy_threshold", "futility_threshold", "rule", "binding"]].assign(
    type1_error=100 * h0.rejection,
    type2_error=100 * (1 - h1.efficacy),
    expected_n_h0=h0.expected_n,
    expected_n_h1=h1.expected_n,
)

# %%
run.table(
    "table_all_designs",
    table,
    f"Error rates and expected sizes of all {len(table)} designs, from R = {trials:,} simulated trials. "
    "K is the number of equally spaced looks. A futility threshold of 1 switches that rule off; where "
    "it is not binding, the type I error ignores it.",
    formats={"type1_error": ".2f", "type2_error": ".2f"},
    headings={"type1_error": "Error (%): Type I", "type2_error": "Error (%): Type II"},
    rows=12,
)

# %%
alpha, beta = 100 * targets.alpha, 100 * (1 - targets.power)
held = table[table.type1_error <= alpha]
feasible = held[held.type2_error <= beta]
run.say(
    f"Of {len(table)} designs, {len(held)} keep the type I error within {targets.alpha:.1%}, and "
    f"{len(feasible)} of those also have {targets.power:.0%} power."
)

# %% [markdown]
# One threshold has to do two jobs: be strict enough for many looks, and lenient enough to keep the
# power. The [calibration](calibration.ipynb) notebook gives each job a threshold of its own.
#
# ## What each choice does
#
# In each figure, a row of panels has one efficacy threshold, and a column one futility threshold. A
# design with one look has no futility rule, so it starts the lines of every panel in its row.

# %%
choices = table[["futility_threshold", "binding"]].drop_duplicates()
one_look = table[table.looks == 1].drop(columns=list(choices)).merge(choices, how="cross")
lines = pd.concat([one_look, table[table.looks > 1]])
panels = {"rows": "efficacy_threshold", "columns": "futility_threshold", "lines": "rule"}


# %%
def show(number, name, column, label, binding=True, target=None):
    figure = plots.grid(
        lines[lines.binding == binding], column, label=label, target=target, **panels
    )
    caption = (
        f"Figure S{number}. {label} against the number of looks K, for the single and the dual efficacy "
        f"rule, with futility {'obeyed' if binding else 'ignored'}. A futility threshold of 1 switches "
        f"that rule off. R = {trials:,} simulated trials."
    )
    run.figure(
        f"figure_s{number}_{name}",
        figure,
        caption + " The dotted line is the target." * bool(target),
    )


# %% [markdown]
# ### Type I error
#
# Every look is another chance of a false claim. Futility removes some of the trials that might have
# made one later, so the binding error is never the larger of the two.

# %%
show(1, "type1_error_binding", "type1_error", "Binding type I error (%)", target=alpha)

# %%
show(2, "type1_error_nonbinding", "type1_error", "Non-binding type I error (%)", False, alpha)

# %%
ends = lines.groupby([*panels.values(), "binding"]).type1_error.agg(["first", "last"])
falling = (ends["last"] <= ends["first"]).sum()
run.say(
    f"The type I error ends higher than it starts in {len(ends) - falling} of {len(ends)} lines."
)

# %% [markdown]
# ### Type II error
#
# The dual rule's caution has a cost. If the true effect sits at the important margin, then at any
# one look the estimate falls short of it about half of the time, however large the trial.

# %%
show(3, "type2_error", "type2_error", "Type II error (%)", target=beta)

# %% [markdown]
# ### Patients
#
# When the treatment does nothing, it is mostly the futility rule that saves patients. When it
# works, it is the efficacy rule.

# %%
show(4, "expected_n_h0", "expected_n_h0", "Expected patients under the null")

# %%
show(5, "expected_n_h1", "expected_n_h1", "Expected patients under the alternative")

# %%
single, dual = (lines[lines.rule == rule].reset_index() for rule in ("single", "dual"))
bolder = (
    (dual.type1_error > single.type1_error) | (dual.expected_n_h1 < single.expected_n_h1)
).sum()
run.say(
    f"In {len(dual) - bolder} of {len(dual)} pairs the dual rule is at least as cautious as the single "
    f"one: it has no more type I error, and needs no fewer patients under {alternative.name}."
)

# %% [markdown]
# ## When does the trial stop?
#
# For the study's own design, the expected size is the sum over looks of the patients so far, $n_k$,
# times the chance of ending there:
#
# $$E(N) = \sum_k n_k \, P(\text{the trial ends at look } k).$$

# %%
stops = pd.concat([h0_by_look, h1_by_look])[
    ["scenario", "look", "patients", "efficacy", "futility"]
]
terms = stops.patients * (stops.efficacy + stops.futility)
run.table(
    "table_s2_stopping_by_look",
    stops.assign(cumulative_expected_n=terms.groupby(stops.scenario).cumsum()),
    f"Table S2. The chance of stopping at each look of the design with K = {len(design.looks)} and an "
    f"efficacy threshold of {efficacy.probability}, from R = {trials:,} simulated trials. At the last "
    "look, futility means ending without efficacy. The last column adds up to the expected size.",
    headings={"efficacy": "Stops for: Efficacy", "futility": "Stops for: Futility"},
)

# %%
early = [rows.efficacy[:-1].sum() + rows.futility[:-1].sum() for rows in (h0_by_look, h1_by_look)]
run.say(
    f"{early[0]:.0%} of trials stop early under {null.name}, and {early[1]:.0%} under {alternative.name}."
)

# %% [markdown]
# The last cell saves the results for the [scorecard](scorecard.ipynb).

# %%
run.finish(designs=len(table), feasible=len(feasible), falling=falling, bolder=bolder)
