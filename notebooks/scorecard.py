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
# printed. The published numbers are here for comparison only, and feed no calculation.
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
# dozen would fail by chance. A count has to match exactly.

# %%
run.say(
    f"{card.agrees.sum()} of {len(card)} published results agree."
    if len(card)
    else "That folder has no results under the paper's assumptions, so there is nothing to compare."
)

# %%
by_item = card.groupby(["notebook", "item"], sort=False).agrees.agg(compared="size", agree="sum")
run.table(None, by_item.reset_index(), "Published results, by notebook and by place in the paper.")

# %% [markdown]
# ## How large are the gaps?
#
# A tolerance could hide a small bias. So wherever both numbers are random, we also measure the gap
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
        "which both results are random. The band spans two standard errors, and the dotted lines four."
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
# Any disagreement comes first. `scorecard.csv`, which `bgsd reproduce` writes, lists every
# comparison.

# %%
ordered = card.assign(size=card.gap.abs()).sort_values(["agrees", "size"], ascending=[True, False])
columns = ["item", "quantity", "published", "reproduced", "tolerance", "gap", "agrees"]
largest = ordered[columns].head(max(8, (~card.agrees).sum()))
run.table(
    None, largest, "The results furthest from the paper's.", {"gap": "+.1f"}, headings={"gap": "z"}
)

# %% [markdown]
# ## Where the rule is different
#
# A few comparisons have a tolerance of their own, each for a stated reason.

# %%
reasons = card.groupby("reason", sort=False).size().rename("comparisons").reset_index()
run.table(None, reasons, "The grounds for each tolerance.")

# %% [markdown]
# Three things are not scored: times, which belong to a machine; the results of BATSS and adaptr,
# which are only quoted; and statements about the paper's particular seed.
