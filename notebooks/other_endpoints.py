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
# # Does the method carry over to other outcomes?
#
# The paper derives its method for four kinds of outcome, and evaluates only the binary one. This
# notebook takes a continuous outcome, a count and a time to an event through the same steps. Then
# it asks of each what a wrong model would cost. It ends with an analysis that is adjusted for a
# covariate.
#
# ## The assumptions
#
# Each trial is a study file, which you can edit or replace with your own: the examples are
# [normal.yaml](../examples/normal.yaml), [count.yaml](../examples/count.yaml) and
# [survival.yaml](../examples/survival.yaml). The manual has [each model](../docs/endpoints.md).

# %% tags=["parameters"]
normal_study = "examples/normal.yaml"  # a continuous outcome, with a planned SD
count_study = "examples/count.yaml"  # infections in a vaccine trial
survival_study = "examples/survival.yaml"  # time to an event, in months
correlation = 0.6  # between the continuous outcome and a covariate measured at baseline
regressions = 60_000  # trials in which that regression is fitted to simulated patients
simulations = 100_000  # trials for each design and scenario that has no exact result
seed = 21  # of the random numbers
params = None  # a params file, from which only the seed is taken
out = None  # a folder in which to save the tables and figures

# %%
from dataclasses import replace

import numpy as np
from IPython.display import display
from scipy import stats

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("other_endpoints", params, out, seed=seed)
seed = run.params.seed

# %% [markdown]
# Every table below has a row for each design and scenario, with futility obeyed. *Efficacy* is the
# chance of claiming a benefit: the type I error under H₀, and the power under H₁.


# %%
def compare(name, caption, designs, scenarios):
    table = bgsd.sweep(designs, scenarios, trials=simulations, seed=seed, executor=run.executor)
    sizes = ["expected_n", "expected_enrolled", "expected_events", "expected_duration"]
    run.table(
        name, table.filter(["design", "scenario", "method", "efficacy", "mc_se", *sizes]), caption
    )
    return table.set_index(["design", "scenario"]).efficacy


# %% [markdown]
# ## A continuous outcome
#
# A design takes the SD $\sigma$ as known, so all that matters of an arm is its mean,
# $\bar y \sim N(\mu, \sigma^2 / n)$, and the results are exact. Follow-up keeps patients in the
# pipeline, so a trial that stops early has enrolled more than it analyses.

# %%
normal = Run("normal", study=normal_study, quiet=True)
result = bgsd.evaluate(normal.study.design, normal.scenarios)
hoped = result[normal.alternative.name]
gain = abs(hoped.treatment - hoped.control)  # used again at the end
display(result)

# %% [markdown]
# The SD is only a plan, and a real look uses the one seen. The paper's model, `known_sd`, keeps the
# planned SD. If the true one is larger, every posterior under that model is too sure of itself.

# %%
normal_models = {
    name: normal.study.design.replace(endpoint=replace(normal.study.design.endpoint, model=name))
    for name in ("estimated_sd", "known_sd")
}
sd = normal.study.design.endpoint.sd[0]
truths = [
    replace(s, name=f"{s.name}, SD x {k:g}", sd=k * sd)
    for k in (1, 1.25)
    for s in (normal.null, normal.alternative)
]

# %%
caption = "A wrong SD. Each model meets the SD that was planned, and a larger one."
chance = compare("table_normal_sd", caption, normal_models, truths)
right, wrong = truths[0].name, truths[2].name
run.say(
    f"With an SD that is a quarter larger, the type I error is {chance['estimated_sd', wrong]:.1%}. Taking "
    f"the planned SD as known would raise it from {chance['known_sd', right]:.1%} to "
    f"{chance['known_sd', wrong]:.1%}."
)

# %% [markdown]
# ## Counts
#
# With events at the rate $\lambda$ over a total exposure $T$, an arm's count is
# $\mathrm{Poisson}(\lambda T)$, and a Gamma prior updates to another Gamma. This case is exact too,
# so calibration can bound the type I error over a range of control rates.

# %%
count = Run("count", study=count_study, quiet=True)
count.found.calibrated = count.study.calibrate()
run.say(f"{count.found.calibrated.type1} Power is {count.found.calibrated.power:.1%}.")

# %%
caption = (
    "The type I error for counts. It is exact, for the calibrated design, and shown with its bound."
)
run.figure(
    "figure_count_type1_error",
    plots.type1_error(count.found.calibrated.type1, count.study.targets.alpha),
    caption,
)

# %% [markdown]
# A vaccine trial usually looks at fixed numbers of cases. Then a lower rate of infection costs time
# and not power. Either plan allows for overdispersion, where a few patients have many events. The
# paper's model, `poisson`, does not.

# %%
truth = count.found.calibrated.evaluation[count.alternative.name]
cases = [round(n * truth.expected_events / truth.expected_n) for n in count.study.design.looks.at]
plans = {
    "by patients": count.found.calibrated.design,
    "by events": count.found.calibrated.design.replace(looks=bgsd.Looks(cases, "events")),
    "Poisson, by patients": count.found.calibrated.design.replace(
        endpoint=replace(count.study.design.endpoint, model="poisson")
    ),
}
rarer = bgsd.Scenario(
    f"{count.alternative.name}, half the rates", truth.control / 2, truth.treatment / 2
)
clumped = replace(count.null, name=f"{count.null.name}, overdispersed", dispersion=30)

# %%
caption = "Looks by patients and by events. Each plan meets events that are overdispersed, and rarer ones."
chance = compare(
    "table_count_plans", caption, plans, [count.null, clumped, count.alternative, rarer]
)
run.say(
    f"At half the rates, power is {chance['by patients', rarer.name]:.0%} with looks by patients and "
    f"{chance['by events', rarer.name]:.0%} with looks by events. With overdispersion the type I error "
    f"is {chance['by patients', clumped.name]:.1%} and {chance['by events', clumped.name]:.1%}, and "
    f"under the Poisson model {chance['Poisson, by patients', clumped.name]:.1%}."
)

# %% [markdown]
# ## Time to an event
#
# Cox's model, the default, asks only that the two hazards be proportional. The paper's model,
# `exponential`, takes each as constant. To see what that buys, give both the same rules and no effect,
# and let the times be Weibull: with a shape below 1 the hazard falls, and above 1 it rises.

# %%
survival = Run("survival", study=survival_study, quiet=True)
survival_models = {
    name: survival.study.design.replace(
        endpoint=replace(survival.study.design.endpoint, model=name), prior=None
    )
    for name in ("cox", "exponential")
}
shapes = [replace(survival.null, name=f"shape {shape:g}", shape=shape) for shape in (0.5, 1, 2)]

# %%
caption = "A hazard that is not constant. There is no effect, and both models have flat priors."
chance = compare("table_survival_shape", caption, survival_models, shapes)
run.say(
    f"When the hazard falls, the type I error is {chance['exponential', 'shape 0.5']:.1%} under the "
    f"exponential model and {chance['cox', 'shape 0.5']:.1%} under Cox's. With a constant hazard they "
    f"give {chance['exponential', 'shape 1']:.1%} and {chance['cox', 'shape 1']:.1%}."
)

# %% [markdown]
# Neither model allows for an effect that starts late. The early looks see little of it.

# %%
ratio = bgsd.evaluate(survival.study.design, survival.alternative, trials=100)[0].effect
delayed = [
    bgsd.Scenario(f"delay of {time}", survival.control, effect=[1, ratio], change_times=[time])
    for time in (1, 2)
]

# %%
caption = f"An effect that starts late. Times are in {survival.study.design.timeline.unit}."
chance = compare("table_survival_delay", caption, survival_models, [survival.alternative, *delayed])
run.say(
    f"A delay of 2 {survival.study.design.timeline.unit} takes the power "
    f"from {chance['cox', survival.alternative.name]:.0%} to "
    f"{chance['cox', delayed[-1].name]:.0%}, under Cox's model."
)

# %% [markdown]
# There is no exact method here. Calibration searches on one cache of trials, and verifies on fresh
# ones.

# %%
survival.found.calibrated = survival.study.calibrate(trials=simulations // 2, seed=seed)

# %%
calibrated = survival.found.calibrated
run.say(f"{calibrated.type1} Power is {calibrated.power:.1%}. {calibrated.notes[-1]}")
caption = "Calibrated thresholds of the survival trial."
run.table("table_survival_thresholds", calibrated.to_frame(), caption)

edges = bgsd.boundaries(calibrated.design, survival.control)
caption = "Boundaries of the calibrated survival trial."
run.figure("figure_survival_boundaries", plots.boundaries(edges), caption)

# %% [markdown]
# At a look, the data are the patients' times. Under Cox's model an estimate will do too, such as this
# made-up one, from the second look.

# %%
cox = survival.found.calibrated.design
if cox.endpoint.model != "cox":
    cox = survival_models["cox"]
analysis = bgsd.Study(cox).analyse(
    [{"ratio": 0.66, "se": 0.2}], min(2, len(cox.looks)), accept="size"
)
run.say(
    f"With a hazard ratio of 0.66 and an SE of 0.2 for its log, the decision is: {analysis.decision}."
)
run.figure(
    "figure_survival_posterior", plots.posterior(analysis), "The hazard ratio on made-up data."
)

# %% [markdown]
# ## Adjusting for a covariate
#
# A covariate with the correlation $\rho$ explains a share $\rho^2$ of the outcome's variance. With
# $n$ patients in two equal arms, the adjusted difference of means then has the standard error
#
# $$\frac{2 \sigma \sqrt{1 - \rho^2}}{\sqrt{n}} .$$
#
# That is all that an `Estimate` endpoint needs to know. For the continuous outcome above, we find the
# smallest trial with 90% power, with and without the covariate.

# %%
targets = bgsd.Targets(alpha=0.025, power=0.9, boundary=bgsd.Spending("pocock"), objective="max_n")


def smallest(rho):
    endpoint = bgsd.Estimate(better="higher", sd=2 * sd * (1 - rho**2) ** 0.5)
    start = bgsd.Design(endpoint, bgsd.Looks.equal(3, 300), efficacy=bgsd.Criterion(0.99))
    return bgsd.calibrate(start, bgsd.Scenario("H1", effect=gain), targets).design


plain, adjusted = smallest(0), smallest(correlation)
run.say(
    f"Unadjusted, the trial needs up to {plain.looks.at[-1]:,} patients. Adjusted for a covariate with "
    f"a correlation of {correlation}, it needs {adjusted.looks.at[-1]:,}."
)

# %% [markdown]
# That takes the estimate as normal, with a known standard error. To check it, we simulate patients,
# fit the regression at each look, and apply the same thresholds to its own estimate and standard error.


# %%
def regression(outcome, covariate, treated):
    """For each trial (a row), the treatment's estimate over its standard error."""
    x = np.stack(np.broadcast_arrays(1.0, treated, covariate), axis=-1)
    inverse = np.linalg.inv(x.mT @ x)
    fitted = inverse @ (x.mT @ outcome[..., None])
    variance = ((outcome - (x @ fitted)[..., 0]) ** 2).sum(axis=1) / (x.shape[1] - 3)
    return fitted[:, 1, 0] / np.sqrt(variance * inverse[:, 1, 1])


def by_patients(effect, random, trials=1_000):
    size = adjusted.looks.at[-1]
    treated, (covariate, noise) = np.arange(size) % 2, random.normal(size=(2, trials, size))
    outcome = effect * treated + sd * (
        correlation * covariate + (1 - correlation**2) ** 0.5 * noise
    )
    z = [regression(outcome[:, :n], covariate[:, :n], treated[:n]) for n in adjusted.looks.at]
    return (adjusted.thresholds() < stats.norm.cdf(z).T).any(axis=1).mean()


# %%
random, batches = np.random.default_rng(seed), max(regressions // 1_000, 1)
effects = [bgsd.Scenario("H0", effect=0), bgsd.Scenario("H1", effect=gain)]
check = bgsd.sweep(adjusted, effects)[["scenario", "efficacy"]]
check["fitted"] = [
    np.mean([by_patients(s.effect, random) for _ in range(batches)]) for s in effects
]
check["mc_se"] = np.sqrt(check.fitted * (1 - check.fitted) / (1_000 * batches))
run.table(
    "table_adjusted_check",
    check,
    f"A check by simulating patients. The regression is fitted at each look of {1_000 * batches:,} trials.",
    formats={"fitted": ".2%"},
    headings={
        "efficacy": "Efficacy: Exact, as an estimate",
        "fitted": "Efficacy: Regressions fitted",
    },
)

# %% [markdown]
# A fitted standard error is itself an estimate, which adds a little to the type I error. The fewer the
# patients at the first look, the more it adds.

# %% tags=["nbval-ignore-output"]
run.finish()
