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
# # Did we get the paper's numbers?
#
# The paper's six notebooks save their results. This one sets each beside the number that the paper
# printed, and tries each claim that it makes in words. The published numbers are here for comparison
# only, and feed no calculation. The [manual](../docs/reproducing.md#the-scorecard) has the details.
#
# Run `bgsd reproduce` first, or name another folder that it has filled.

# %% tags=["parameters"]
results = "figures"  # where the notebooks saved their results
out = None  # a folder in which to save the figure

# %%
from bgsd import plots
from bgsd.notebook import Run, scorecard

run = Run("scorecard", out=out)
card = scorecard(results)

# %% [markdown]
# ## What counts as agreement
#
# The paper's random numbers come from R, so our simulations cannot repeat its digits. If each
# estimate has the Monte Carlo standard error $s$, their difference has $\sqrt{2}\,s$. The paper
# also rounds, by up to $h$. Two results *agree* when
#
# $$|\text{ours} - \text{published}| \le 4 \sqrt{2}\, s + h .$$
#
# Four standard errors sounds generous, but there are over two hundred comparisons, and at two a
# dozen would fail by chance. Where our number is exact, the $\sqrt{2}$ goes. A count has to match.
#
# A result outside its tolerance *differs* if we can give the reason, and have checked that it applies.
# Otherwise it *disagrees*, and `bgsd reproduce` fails.

# %%
verdicts = card.verdict.value_counts().reindex(["agrees", "differs", "disagrees"], fill_value=0)
run.say(
    f"Of {len(card)} published numbers and claims, {verdicts.agrees} agree, {verdicts.differs} differ "
    f"for a reason that we give, and {verdicts.disagrees} disagree."
    if len(card)
    else "That folder has no results under the paper's assumptions, so there is nothing to compare."
)

# %%
columns = ["item", "quantity", "published", "reproduced", "verdict"]
apart = card[~card.agrees].sort_values("verdict", ascending=False, kind="stable")
run.table(None, apart[[*columns, "reason"]], "Where we part from the paper, and why.")

# %%
run.table(None, card[card.published == "holds"][columns], "What the paper claims in words.")

# %% [markdown]
# ## How large are the gaps?
#
# A tolerance could hide a small bias. So wherever a number is random, we also measure the gap
# in its own standard errors, with rounding counted as uniform noise:
#
# $$z = \frac{\text{ours} - \text{published}}{\sqrt{2 s^2 + h^2 / 3}} .$$
#
# If both programs compute the same thing, $z$ centres on 0, and about 95% of its values lie between
# $-2$ and $2$.

# %%
gaps = card.gap.dropna()
if len(gaps):
    caption = (
        f"Gaps from the paper's results. They are in standard errors, for the {len(gaps)} comparisons in "
        "which a result is random. The band spans two standard errors, and the dotted lines four."
    )
    run.figure("figure_scorecard", plots.gaps(card), caption)
    run.say(
        f"The gaps average {gaps.mean():+z.2f}, and {(gaps.abs() < 2).mean():.0%} lie within two."
    )

# %% [markdown]
# Points in a row often share their simulated trials, so they lean the same way more often than
# independent ones would.
#
# ## The largest gaps
#
# `scorecard.csv`, which `bgsd reproduce` writes, lists every comparison with its source.

# %%
largest = card.loc[gaps.abs().nlargest(8).index, [*columns, "tolerance", "gap"]]
caption = "The random results that are furthest from the paper's."
run.table(None, largest, caption, {"gap": "+.1f"}, headings={"gap": "z"})

# %% [markdown]
# Three things are not scored: times, which belong to a machine; the results of BATSS and adaptr,
# which are only quoted; and statements about the paper's particular seed.

# %% tags=["nbval-ignore-output"]
run.finish()
