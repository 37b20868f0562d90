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
# computed afresh. A setting that is `None` follows from the study.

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

import pandas as pd

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("grid_sweep", params, out, study=study, trials=trials, seed=seed, grid=grid)
design, null, alternative, targets = run.study.design, run.null, run.alternative, run.study.targets
settings, trials, seed = run.params.grid, run.params.trials, run.params.seed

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
    cache = bgsd.Cache.simulate(list(designs.values()), scenario, trials=trials, seed=seed)
    seconds = [time.perf_counter() - start]
    for each in designs.values():
        cache.evaluate(each)
        seconds.append(time.perf_counter() - start)
    return cache.sweep(designs), seconds


bgsd.evaluate(design, null, method="simulation", trials=100)  # so that loading code is not timed
h0, h0_seconds = timed_sweep(null)
h1, h1_seconds = timed_sweep(alternative)

# %% tags=["nbval-ignore-output"]
run.figure(
    "figure_1_sweep_time",
    plots.sweep_time(pd.DataFrame({null.name: h0_seconds, alternative.name: h1_seconds})),
    f"Figure 1. The time that a sweep takes. {len(designs)} designs are evaluated, one at a time, on the "
    f"same R = {trials:,} simulated trials, under {run.words(null)} and {run.words(alternative)}. Each "
    "dotted line is the cost of simulating those trials. Times are bgsd's, measured in this run.",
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
truths = f"The null is {run.words(null)}, and the alternative {run.words(alternative)}."
rules = (
    "The single rule has one efficacy criterion. The dual rule also requires a probability above "
    f"{important.probability} of an effect {design.endpoint.better} than {run.words(important.margin)}. "
    f"A futility threshold of 1 switches that rule off. R = {trials:,} trials were simulated."
)

# %%
run.table(
    "table_all_designs",
    table,
    f"All {len(table)} designs. Each has K equally spaced looks up to {run.words(design.looks)}. {truths} "
    f"{rules} Where futility is not binding, the type I error ignores it.",
    formats={"type1_error": ".2f", "type2_error": ".2f"},
    headings={"type1_error": "Error (%): Type I", "type2_error": "Error (%): Type II"},
    rows=12,
)

# %%
alpha = targets and 100 * targets.alpha
beta = targets and targets.power and 100 * (1 - targets.power)
held = table[table.type1_error <= (alpha or 100)]
feasible = held[held.type2_error <= (beta or 100)]
if alpha:
    run.say(f"Of {len(table)} designs, {len(held)} keep the type I error within {alpha:g}%.")
if beta:
    run.say(f"Of those, {len(feasible)} also have a power of {100 - beta:g}%.")
else:
    run.say("The study's `calibrate` sets no target for power, so no design is judged against one.")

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
        f"Figure S{number}. {label.removesuffix(' (%)')}. There are K equally spaced looks up to "
        f"{run.words(design.looks)}, and futility is {'obeyed' if binding else 'ignored'}. {truths} {rules}"
    )
    if target:
        caption += " The dotted line is the target."
    run.figure(f"figure_s{number}_{name}", figure, caption)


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
# The futility rule saves patients in the trials whose data look poor, and the efficacy rule in those
# whose data look good. The two figures show what each saves under the null and the alternative.

# %%
show(4, "expected_n_h0", "expected_n_h0", f"Expected {run.unit} under the null")

# %%
show(5, "expected_n_h1", "expected_n_h1", f"Expected {run.unit} under the alternative")

# %%
single, dual = (lines[lines.rule == rule].reset_index() for rule in ("single", "dual"))
bolder = (
    (dual.type1_error > single.type1_error) | (dual.expected_n_h1 < single.expected_n_h1)
).sum()
run.say(
    f"In {len(dual) - bolder} of {len(dual)} pairs the dual rule is at least as cautious as the single "
    f"one: it has no more type I error, and expects no smaller a size under {alternative.name}."
)

# %% [markdown]
# ## When does the trial stop?
#
# For the study's own design, the expected size is the sum over looks of the size so far, $n_k$, times
# the chance of ending there:
#
# $$E(N) = \sum_k n_k \, P(\text{the trial ends at look } k).$$

# %%
result = bgsd.evaluate(design, [null, alternative], method="simulation", trials=trials, seed=seed)
unit, endings = design.looks.unit, ["efficacy", "futility", "equivalence"]
stops = result.by_look().filter(["scenario", "look", unit, *endings])
ends_here = stops.filter(endings).sum(axis=1)

# %%
run.table(
    "table_s2_stopping_by_look",
    stops.assign(so_far=(stops[unit] * ends_here).groupby(stops.scenario).cumsum()),
    f"Table S2. Stopping by look. The design has K = {len(design.looks)} looks, with {run.words(design)}. "
    f"{truths} R = {trials:,} trials were simulated. At the last look, futility means ending without "
    f"efficacy. The last column adds up to the expected {unit} at the look where the trial ends.",
    formats={"so_far": ",.1f"},
    headings={name: f"Stops for: {name.title()}" for name in endings} | {"so_far": "Running sum"},
)

# %%
early = ends_here.where(stops.look < len(design.looks), 0).groupby(stops.scenario).sum()
run.say(
    f"{early[null.name]:.0%} of trials stop early under {null.name}, and "
    f"{early[alternative.name]:.0%} under {alternative.name}."
)

# %% [markdown]
# The last cell saves the results for the [scorecard](scorecard.ipynb).

# %%
run.finish(designs=len(table), feasible=len(feasible), falling=falling, bolder=bolder)
