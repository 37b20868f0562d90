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
# # Will this trial succeed if we carry on?
#
# A monitoring committee asks that at every meeting. The *predictive probability* answers it. This
# notebook works one out by hand, shows how it parts from the posterior probability as the end nears,
# and uses it in a large trial, where a patient's outcome takes time to arrive.
#
# ## The assumptions
#
# As shipped, the large trial is like ADRENAL. Change any value, and choose *Run All Cells*. The
# [manual](../docs/predictive.md) has the methods.

# %% tags=["parameters"]
goal = 0.2  # a small one-arm trial must show a response rate above this
seen, responders, planned = 20, 5, 40  # its patients so far, their responses, and its full size
small_threshold = 0.95  # it succeeds if the rate is this likely to be above the goal

patients = 3800  # the large trial, which has two arms
looks = 5
control_rate = 0.33  # of the event
hoped_rate = 0.28  # the direction from one to the other is benefit
threshold = 0.975  # it succeeds if benefit is more likely than this at the end
alpha = 0.025  # one-sided
futility_below = 0.1  # it gives up if the chance of success is below this
stop_enrolment_above = 0.99  # and stops enrolling if success is this likely with those enrolled
per_day, follow_up = 2.5, 90  # patients recruited a day, and days until an outcome
out = None  # a folder in which to save the tables and figures

# %%
import numpy as np
import pandas as pd
from IPython.display import display
from scipy import stats

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("predictive", None, out, quiet=True)

# %% [markdown]
# First bgsd takes in the two trials, and refuses any value that makes no sense.

# %%
small = bgsd.Design(
    bgsd.Binary(better="higher", goal=goal),
    looks=[seen, planned],
    efficacy=bgsd.Criterion([None, small_threshold]),
)
by_bgsd = bgsd.predictive_probability(small, 1, treatment={"n": seen, "events": responders})

null = bgsd.Scenario("no effect", control_rate, control_rate)
hoped = bgsd.Scenario("hoped for", control_rate, hoped_rate)
endpoint = bgsd.Binary(better="lower" if hoped_rate < control_rate else "higher")
tenths = bgsd.Design(
    endpoint, bgsd.Looks.equal(10, patients), efficacy=bgsd.Criterion([None] * 9 + [threshold])
)
bgsd.Study(tenths, [null, hoped])
timeline = bgsd.Timeline(per_day, follow_up, unit="days")
run.say(f"We hope for {hoped_rate} against {control_rate}, so a {endpoint.better} rate is better.")

# %% [markdown]
# ## One by hand
#
# Start with one arm and a flat prior. After $x$ responses in $n$ patients the response rate is
# $\mathrm{Beta}(1 + x,\ 1 + n - x)$. Averaging the binomial over that posterior, the responses $y$ among
# the $m$ patients to come are beta-binomial. Each $y$ would end the trial in success or not, so
#
# $$\text{predictive probability} = \sum_{y=0}^{m} P(y \mid x)\;
# \mathbf{1}\{P(p > \text{goal} \mid x + y) > \text{threshold}\}.$$

# %%
to_come = planned - seen
more = np.arange(to_come + 1)
total = responders + more
futures = pd.DataFrame(
    {
        "more responses": more,
        "chance": stats.betabinom.pmf(more, to_come, 1 + responders, 1 + seen - responders),
        "final posterior": stats.beta.sf(goal, 1 + total, 1 + planned - total),
    }
)
futures["success"] = futures["final posterior"] > small_threshold

# %%
caption = "The likelier endings of the small trial."
formats = {"chance": ".4f", "final posterior": ".4f"}
run.table("table_futures", futures[futures.chance > 0.002], caption, formats)

# %% [markdown]
# Add up the chances of the endings that succeed, and compare bgsd's answer.

# %%
by_hand = futures.chance[futures.success].sum()
now = stats.beta.sf(goal, 1 + responders, 1 + seen - responders)
run.say(
    f"By hand the predictive probability is {by_hand:.6f}, and bgsd gives {by_bgsd:.6f}. "
    f"The posterior probability that the rate is above the goal is {now:.2f}."
)

# %% [markdown]
# ## Two questions, two answers
#
# The posterior probability asks whether the treatment works. The predictive one asks whether *this
# trial* will show it. To see them part, take the large trial at each tenth of its way, with data that
# always give a posterior probability of benefit near 0.90.

# %%
rows = []
for look, (n, _) in enumerate(tenths.arm_sizes[:-1], start=1):
    events = round(control_rate * n)
    gap = stats.norm.ppf(0.90) * np.sqrt(2 * n * control_rate * (1 - control_rate))
    treated = np.clip(events + round(np.copysign(gap, hoped_rate - control_rate)), 0, n)
    control, treatment = {"n": n, "events": events}, {"n": n, "events": treated}
    lower = float(bgsd.posterior(endpoint, tenths.prior, control, treatment).cdf(0))
    benefit = lower if endpoint.better == "lower" else 1 - lower
    success = bgsd.predictive_probability(tenths, look, control, treatment)
    rows.append((2 * n, "Posterior: the treatment works", benefit, f"{benefit:.2f}"))
    rows.append((2 * n, "Predictive: this trial will succeed", success, f"{success:.2f}"))
parting = pd.DataFrame(rows, columns=["patients", "question", "probability", "label"])

# %%
figure = plots.trade_off(parting, "patients", "probability", names="label", lines="question")
caption = (
    "Posterior and predictive probabilities. The data at each look give about the same posterior."
)
run.figure("figure_parting", figure, caption)
early, late = parting.probability.iloc[[1, -1]]
run.say(
    f"The predictive probability is {early:.2f} at the first look, and {late:.2f} at the ninth."
)

# %% [markdown]
# Early on, many patients are still to come, and they can carry a result to either side of the final
# threshold. Late in the trial few are left, so evidence that falls short will stay short, and evidence
# that suffices will still suffice. One predictive threshold allows for that at every look. A posterior
# rule needs a threshold for each look to do the same.
#
# ## The large trial, with outcomes pending
#
# Whenever the committee meets, the latest patients have no outcome yet: they are *pending*.
# That offers a third choice beside stopping and carrying on. The trial can stop enrolling, wait for
# those outcomes, and then apply the final test.

# %%
pending = round(per_day * follow_up)
known = np.array(bgsd.Looks.equal(looks, patients).at)
enrolled = np.minimum(known + pending, patients)
design = bgsd.Design(
    endpoint,
    bgsd.Looks.pending(enrolled, with_outcome=known),
    efficacy=bgsd.Criterion([None] * (looks - 1) + [threshold]),
    predictive=bgsd.Predictive(
        futility_below=futility_below, stop_enrolment_above=stop_enrolment_above
    ),
    timeline=timeline,
)
result = bgsd.evaluate(design, [null, hoped])
display(result)

# %%
caption = "Where the large trial stops. The control arm is taken to show the expected rate."
run.figure("figure_goldilocks", plots.boundaries(bgsd.boundaries(design, control_rate)), caption)

# %%
stops, reversals = (
    sum(result[hoped.name].enrolment_stop_by_look),
    sum(result[hoped.name].reversal_by_look),
)
run.say(
    f"With {pending} patients pending and the effect that we hope for, {stops:.1%} of trials stop "
    f"enrolling early, and {reversals:.2%} stop and then fail the final test. With no effect, the "
    f"type I error is {result[null.name].efficacy_nonbinding:.2%}."
)

# %% [markdown]
# A stop that then fails is a *reversal*. Stopping on predicted success also gives the trial several
# chances at the final test, so the final threshold alone does not tell us the type I error.
#
# ## Holding the type I error
#
# Calibration sets the final threshold. That threshold defines success, so every predictive boundary
# moves with it.

# %%
targets = bgsd.Targets(alpha=alpha, scenario=hoped.name, boundary="constant")
run.found.held = bgsd.calibrate(design, [null, hoped], targets)
run.say(
    f"A final threshold of {run.found.held.design.thresholds()[-1]}, in place of {threshold}, keeps "
    f"the type I error within {100 * alpha:g}% over the plausible range of control rates."
)

# %% [markdown]
# In a real trial the number pending varies with the recruitment. Given only the numbers enrolled, bgsd
# simulates that from the timeline. Here are both versions, beside a trial with no interim looks.

# %%
designs = {
    "no interim looks": design.fixed_sample().replace(efficacy=bgsd.Criterion(1 - alpha)),
    "fixed number pending": run.found.held.design,
    "pending by the timeline": run.found.held.design.replace(looks=bgsd.Looks.pending(enrolled)),
}
columns = ["design", "scenario", "method", "efficacy", "expected_enrolled", "expected_duration"]
table = bgsd.sweep(designs, [null, hoped], trials=20_000).filter(columns)
caption = (
    "Predictive rules against a single look. Futility is obeyed, and durations are in days. The single "
    f"look has the threshold {1 - alpha:g}."
)
formats = {"efficacy": ".1%", "expected_enrolled": ",.0f", "expected_duration": ",.0f"}
run.table("table_pending", table, caption, formats)

# %%
single, fixed, varying = (table[table.scenario == hoped.name].iloc[row] for row in range(3))
run.say(
    f"With the effect that we hope for, the predictive rules take the power from {single.efficacy:.1%} "
    f"to {fixed.efficacy:.1%}, and the patients enrolled from {single.expected_enrolled:,.0f} to "
    f"{fixed.expected_enrolled:,.0f}. With the number pending left to the timeline, power is "
    f"{varying.efficacy:.1%}, from 20,000 simulated trials."
)

# %% [markdown]
# Where the two versions of pending agree, the exact one can be used for design. In both, a pending
# patient carries no information: nothing seen during follow-up enters a prediction.
#
# In a study file these rules are under `predictive`. See [predictive.yaml](../examples/predictive.yaml)
# and [goldilocks.yaml](../examples/goldilocks.yaml).

# %% tags=["nbval-ignore-output"]
run.finish()
