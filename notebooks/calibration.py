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
calibration = {
    "looks": [3, 5],  # K, for the designs studied in detail
    "frontier_looks": [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],  # K, for the frontier
    "interim": None,  # thresholds to try early, as in {"min": 0.99, "max": 0.999, "step": 0.001}
    "final": None,  # and at the last look
    "control_rates": None,  # a list of control values, at each of which alpha must hold
    "effects": None,  # a list of true effects, at which to report power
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
design, null, alternative, targets = run.study.design, run.null, run.alternative, run.study.targets
settings, trials, seed = run.params.calibration, run.params.trials, run.params.seed

# %% [markdown]
# ## The search
#
# A Haybittle-Peto boundary has one efficacy threshold $\gamma_I$ for all the interim looks, and
# another, $\gamma_K$, for the last. With two arms, nobody knows the control's true value
# $\theta$ in advance, and the type I error can depend on it. So a pair is *feasible* only if
#
# $$\max_{\theta \text{ tried}} P_\theta(\text{efficacy} \mid H_0) \le \alpha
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
where = f"where the control value is {run.words(rates)}" if rates else "at the null effect"
selected = {k: each for k, each in frontier.designs.items() if k in settings.looks}

# %%
caption = (
    f"Figure 2. Feasible pairs of thresholds. There are K equally spaced looks up to "
    f"{run.words(design.looks)}. A pair is feasible if its {error} type I error is at most "
    f"{targets.alpha:.1%} {where}, and its power under {run.words(alternative)} is at least "
    f"{targets.power:.0%}. R = {trials:,} trials were simulated. "
)
caption += (
    "Feasible pairs are coloured by their power, and none lies outside the figure. The selected one "
    "has the strictest interim threshold."
    if selected
    else "No pair is feasible."
)
run.figure(
    "figure_2_feasible_family", plots.feasible_family([*frontier.families.values()]), caption
)

# %%
for looks, family in frontier.families.items():
    run.say(f"K = {looks}: {family}")

# %% [markdown]
# Too lenient a final threshold fails alpha, and too strict a one fails power. Any feasible pairs lie
# between the two. A laxer interim threshold spends more of alpha early, which narrows that gap. If
# there is no gap at all, the trial needs to be larger.
#
# ## The frontier, on fresh trials
#
# The winner of a search flatters itself, because it was picked partly for its luck. So each
# selected design is simulated again with another seed. Where there is an exact method, its values
# stand beside the simulated ones.

# %%
summary, by_control, standard_errors = frontier.verify(null, trials=trials, executor=run.executor)
truths = f"The null is {run.words(null)}, and the alternative {run.words(alternative)}."
unit = f" Durations are in {design.timeline.unit}." if design.timeline else ""
caption = (
    f"Table S3. The selected design for each number of looks. The results are from R = {trials:,} fresh "
    f"trials. The type I error is {error}, and the largest of those {where}. {truths}{unit}"
)
if len(summary):
    run.table("table_s3_frontier", summary, caption)
else:
    run.say("No number of looks has a feasible pair, so there is nothing to check.")

# %%
if len(summary) > 1:
    first, last = summary.iloc[0], summary.iloc[-1]
    run.say(
        f"From K = {first.looks:.0f} to K = {last.looks:.0f}, the expected size under {alternative.name} "
        f"goes from {first.expected_n_h1:,.0f} to {last.expected_n_h1:,.0f}, and power from "
        f"{first.power:.1%} to {last.power:.1%}."
    )

# %%
if len(summary):
    how = "Computed exactly" if "type1_max_exact" in summary else "On the fresh trials"
    noise = (targets.alpha * (1 - targets.alpha) / trials) ** 0.5
    over = summary.looks[summary.get("type1_max_exact", summary.type1_max) > targets.alpha]
    run.say(
        f"{how}, the type I error is above alpha with K = {run.words(over)}. The search had passed "
        f"those designs, but a simulated error has a standard error of about {noise:.2%}."
        if len(over)
        else f"{how}, every selected design holds alpha {where}."
    )

# %% [markdown]
# Between the control values that were tried, the error can be a little higher still.
# [exact_design](exact_design.ipynb) bounds it over the whole range.
#
# ## Away from the design point
#
# A protocol has to survive wrong guesses. The designs selected in Figure 2 now meet other control
# values, other effects and other random numbers.
#
# ### Other control values

# %%
by_control = by_control[by_control.looks.isin(selected)]
errors = {"binding": "Futility obeyed", "nonbinding": "Futility ignored"}
caption = (
    f"Type I error by control value. These are the selected designs with K looks, on R = {trials:,} "
    "fresh trials. The error is binding with futility obeyed, and non-binding with futility ignored."
)
if selected:
    formats = dict.fromkeys(errors, ".3%")
    run.table("table_calibrated_control_band", by_control, caption, formats, headings=errors)
else:
    run.say(f"With K = {run.words(settings.looks)} no pair is feasible, so the rest is skipped.")

# %% [markdown]
# The two kinds of type I error differ by the trials that would have stopped for futility and then
# gone on to claim efficacy. When those are few, a non-binding rule costs almost nothing, and leaves
# the monitoring committee free.
#
# ### Other effects
#
# `bgsd.side_by_side` simulates any designs in any scenarios, and adds the exact values if it can.

# %%
saved = {}
if selected:
    effects = [run.scenario(effect) for effect in settings.effects]
    powers = bgsd.side_by_side(selected, effects, trials=trials, seed=seed)
    powers = powers.rename(columns={"efficacy": "power", "efficacy_exact": "power_exact"})
    saved["powers"] = powers.filter(["looks", "effect", "power", "power_exact"])
    caption = (
        f"Power by effect. These are the selected designs with K looks, on R = {trials:,} trials. All "
        f"but the effect is as in {run.words(alternative)}."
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
    saved["missed"] = ((h0.rejection > targets.alpha) | (h1.efficacy < targets.power)).sum()

# %%
if selected:
    run.table(
        "table_calibrated_seeds",
        seeds,
        "Error rates with other seeds. These are the selected designs with K looks, in independent "
        f"runs of R = {trials:,} simulated trials. {truths}",
        formats=dict.fromkeys(errors, ".3%"),
        headings={name: f"Type I error: {words}" for name, words in errors.items()},
    )
    run.say(f"{saved['missed']} of these {len(seeds)} runs miss a target.")

# %% [markdown]
# For a trial of your own, `study.calibrate()` needs no grid: see [your_trial](your_trial.ipynb).
# The last cell saves the results for the [scorecard](scorecard.ipynb).

# %%
most_power = {k: frontier.families[k].select("power").thresholds()[0] for k in selected}
run.finish(
    frontier=summary, band=by_control, errors=standard_errors, most_power=most_power, **saved
)
