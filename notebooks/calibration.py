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
# # Which thresholds meet both targets?
#
# A strict threshold at the interim looks spends little of the type I error, and leaves most of it
# for the last look. This notebook searches such pairs of thresholds, selects one for each number of
# looks, and then tries to break it. It makes Figure 2 and Table S3 of the paper (section 3.5). The
# paper's supplement was not available, so Table S3 is rebuilt from its main text.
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
calibration = {
    "looks": [3, 5],  # K, for the designs studied in detail
    "frontier_looks": [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],  # K, for the frontier
    "interim": {"min": 0.990, "max": 0.999, "step": 0.001},  # efficacy thresholds to try early
    "final": {"min": 0.950, "max": 0.999, "step": 0.001},  # and at the last look
    "control_rates": [0.15, 0.20, 0.25, 0.30, 0.33, 0.36, 0.40, 0.45, 0.50],  # alpha holds at each
    "effects": [-0.03, -0.04, -0.05, -0.06, -0.07],  # at which to report power
    "seeds": 10,  # independent repeats of the calibrated designs
}
params = None  # a params file, to use in place of the values above
out = None  # a folder in which to save the tables and figures

# %%
import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run(
    "calibration", params, out, study=study, trials=trials, seed=seed, calibration=calibration
)
design, (null, alternative), targets = run.study.design, run.scenarios, run.study.targets
settings, trials, seed = run.params.calibration, run.params.trials, run.params.seed

# %% [markdown]
# ## The search
#
# A Haybittle-Peto boundary has one efficacy threshold $\gamma_I$ for all the interim looks, and
# another, $\gamma_K$, for the last. Nobody knows the control rate $\theta$ in advance, and the type
# I error depends on it. So a pair is *feasible* only if
#
# $$\max_{\theta \in \text{band}} P_\theta(\text{efficacy} \mid H_0) \le \alpha
# \quad \text{and} \quad P(\text{efficacy} \mid H_1) \ge \text{the target power}.$$
#
# Among the feasible pairs we select the strictest interim threshold, and then the most power.
# `bgsd.frontier` does so for each number of looks $K$, on one set of simulated trials.

# %%
frontier = bgsd.frontier(
    design,
    alternative,
    looks=settings.frontier_looks,
    in_full=settings.looks,  # for these, keep every pair
    interim=settings.interim.values,
    final=settings.final.values,
    control_rates=settings.control_rates,
    alpha=targets.alpha,
    power=targets.power,
    method="simulation",
    trials=trials,
    seed=seed,
    executor=run.executor,
)
print(frontier)

# %%
error = "binding" if design.binding else "non-binding"
rates = settings.control_rates
band = f"{len(rates)} control rates from {rates[0]} to {rates[-1]}"
run.figure(
    "figure_2_feasible_family",
    plots.feasible_family(list(frontier.families.values())),
    f"Figure 2. Pairs of interim and final efficacy thresholds, for K equally spaced looks. A filled point "
    f"is feasible, and coloured by its power: its {error} type I error is at most {targets.alpha:.1%} at "
    f"{band}, and its power is at least {targets.power:.0%}. Circles mark three feasible designs; the "
    f"selected one has the strictest interim threshold. Final thresholds from {settings.final.min} to "
    f"{settings.final.max} were tried, and none outside the figure is feasible. R = {trials:,}.",
)

# %%
for looks, family in frontier.families.items():
    run.say(f"K = {looks}: {family}")

# %% [markdown]
# The feasible pairs lie in a wedge. Below it the final threshold is too lenient and alpha fails;
# above it the power does. To the left the interim looks spend so much of alpha that the two edges
# meet.
#
# ## The frontier, on fresh trials and exactly
#
# The winner of a search flatters itself, because it was picked partly for its luck. So each
# selected design is simulated again with another seed. The exact values beside them show what even
# that cannot resolve.

# %%
summary, by_control, standard_errors = frontier.verify(null, trials=trials, executor=run.executor)
unit = f" Durations are in {design.timeline.unit}." if design.timeline else ""
run.table(
    "table_s3_frontier",
    summary,
    f"Table S3. The selected design for each number of looks K, on R = {trials:,} fresh trials and "
    f"exactly. The type I error is {error}, and the largest at {band}.{unit}",
)

# %%
if len(summary):
    first, last = summary.iloc[0], summary.iloc[-1]
    over = summary.looks[summary.type1_max_exact > targets.alpha].tolist()
    run.say(
        f"From K = {first.looks:.0f} to K = {last.looks:.0f}, the expected size under {alternative.name} "
        f"goes from {first.expected_n_h1:,.0f} to {last.expected_n_h1:,.0f}, and power from "
        f"{first.power:.1%} to {last.power:.1%}."
    )
    run.say(
        f"Exactly, the designs with K in {over} exceed alpha on the band, though the search passed them."
        if over
        else "Exactly, every selected design holds alpha at the band's control rates."
    )

# %% [markdown]
# Between those control rates the error can be a little higher still.
# [exact_design](exact_design.ipynb) bounds it over the whole range.
#
# ## Away from the design point
#
# A protocol has to survive wrong guesses. The designs of Figure 2 now meet other control rates,
# other effects and other random numbers. Where no pair was feasible, there is nothing to check.
#
# ### Other control rates

# %%
selected = {k: each for k, each in frontier.designs.items() if k in settings.looks}
by_control = by_control[by_control.looks.isin(selected)]
errors = {"binding": "Futility obeyed", "nonbinding": "Futility ignored"}
run.table(
    "table_calibrated_control_band",
    by_control,
    f"Type I error of the selected designs with K looks at each control rate, on R = {trials:,} fresh "
    "trials and exactly. It is binding with futility obeyed, and non-binding with futility ignored.",
    formats=dict.fromkeys(errors, ".3%"),
    headings=errors,
)

# %% [markdown]
# The two kinds of type I error differ by the trials that would have stopped for futility and then
# gone on to claim efficacy. When those are few, a non-binding rule costs almost nothing, and leaves
# the monitoring committee free.
#
# ### Other effects
#
# `bgsd.side_by_side` simulates any designs in any scenarios, and adds the exact values.

# %%
saved = {}
if selected:
    effects = [
        bgsd.Scenario(f"effect {x:g}", alternative.control, effect=x) for x in settings.effects
    ]
    powers = bgsd.side_by_side(selected, effects, trials=trials, seed=seed)
    powers = powers.rename(columns={"efficacy": "power", "efficacy_exact": "power_exact"})
    saved["powers"] = powers[["looks", "effect", "power", "power_exact"]]
    caption = (
        "Power of the selected designs with K looks at each true effect, with a control rate of "
        f"{alternative.control}, from R = {trials:,} trials and exactly."
    )
    run.table("table_calibrated_power_by_effect", saved["powers"], caption)

# %% [markdown]
# ### Other seeds
#
# If a design met its targets only with the seed that found it, then independent repeats would show
# it.

# %%
if selected:
    repeats = bgsd.replicate(
        selected, [null, alternative], trials=trials, replicates=settings.seeds, seed=seed
    )
    h0, h1 = (repeats[repeats.scenario == each.name].reset_index() for each in (null, alternative))
    seeds = h0[["looks", "replicate"]].assign(
        binding=h0.efficacy, nonbinding=h0.efficacy_nonbinding, power=h1.efficacy
    )
    run.table(
        "table_calibrated_seeds",
        seeds,
        "Type I error and power of the selected designs with K looks, in independent runs of "
        f"R = {trials:,} simulated trials.",
        formats=dict.fromkeys(errors, ".3%"),
        headings={name: f"Type I error: {words}" for name, words in errors.items()},
    )
    saved["missed"] = ((h0.rejection > targets.alpha) | (h1.efficacy < targets.power)).sum()
    run.say(f"{saved['missed']} of these {len(seeds)} runs miss a target.")

# %% [markdown]
# For a trial of your own, `study.calibrate()` needs no grid: see [your_trial](your_trial.ipynb).
# The last cell saves the results for the [scorecard](scorecard.ipynb).

# %%
most_power = {k: frontier.families[k].select("power").thresholds()[0] for k in selected}
run.finish(
    frontier=summary, band=by_control, errors=standard_errors, most_power=most_power, **saved
)
