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
# A strict threshold at the interim looks leaves most of alpha for the last one. This notebook tries
# a grid of such pairs, keeps those whose type I error holds across a band of control rates, selects
# one, and checks it on fresh trials (section 3.5 of the paper). Table S3 is rebuilt from the paper's
# main text, since its supplement was not available.

# %% tags=["parameters"]
params = "../params/paper.yaml"
out = None  # a folder in which to save the tables and figures

# %%
import pandas as pd

import bgsd
from bgsd import plots
from bgsd.notebook import Run

run = Run("calibration", params, out)
settings, targets = run.params.calibration, run.study.targets

# %% [markdown]
# ## The feasible family

# %%
families = {
    looks: run.family(run.design(looks), "simulation")
    for looks in sorted({*settings.looks, *settings.frontier_looks})
}
run.figure("figure_2_feasible_family", plots.feasible_family([families[k] for k in settings.looks]))

# %% [markdown]
# The selection takes the strictest interim threshold, and then the most power.

# %%
selected = {}
for looks, family in families.items():
    try:
        selected[looks] = family.select("strictest")
    except bgsd.Infeasible as problem:
        run.say(f"K = {looks} has no feasible pair. {problem}")
calibrated = {looks: selected[looks] for looks in settings.looks if looks in selected}


def thresholds(design):
    return design.efficacy.groups[0][0].probability


for looks, design in calibrated.items():
    run.say(f"K = {looks}: {families[looks]} The selected thresholds are {thresholds(design)}.")

# %% [markdown]
# ## The frontier, on fresh trials and exactly
#
# The winner of a search flatters itself, so each design is simulated again with another seed. The
# exact values show what the simulation could not resolve.

# %%
rows, checks = [], {}
for looks, design in selected.items():
    fresh = families[looks].verify(design, trials=run.params.trials)
    exact = bgsd.evaluate(design, families[looks].scenarios, method="exact")
    (null,) = bgsd.evaluate(
        design, run.null, method="simulation", trials=fresh.trials, seed=fresh.seed
    )
    checks[looks] = fresh, exact, null
    error = "efficacy" if design.binding else "efficacy_nonbinding"
    rows.append(
        {
            "looks": looks,
            "interim": thresholds(design)[0] if looks > 1 else None,
            "final": thresholds(design)[-1],
            "type1_max": fresh.to_frame()[error][:-1].max(),
            "type1_max_exact": exact.to_frame()[error][:-1].max(),
            "power": fresh[-1].efficacy,
            "power_exact": exact[-1].efficacy,
            "expected_n_h0": null.expected_n,
            "expected_n_h1": fresh[-1].expected_n,
            "expected_n_h1_exact": exact[-1].expected_n,
            "duration_h0": null.expected_duration,
            "duration_h1": fresh[-1].expected_duration,
        }
    )
frontier = pd.DataFrame(rows).dropna(axis=1, how="all")
forms = {"type1": ".3%", "power": ".2%", "expected": ",.0f", "duration": ",.0f"}
formats = {column: forms.get(column.split("_")[0], "") for column in frontier}
timeline = run.study.design.timeline
caption = (
    f"Table S3. The selected design by looks{f'; durations in {timeline.unit}' if timeline else ''}"
)
run.table("table_s3_frontier", frontier, caption, formats)

# %%
over = [row["looks"] for row in rows if row["type1_max_exact"] > targets.alpha]
run.say(
    f"Exactly, the designs with K in {over} exceed alpha on the band, though the search passed them."
    if over
    else "Exactly, every selected design holds alpha at the band's control rates."
)

# %% [markdown]
# ## Away from the design point
#
# The calibrated designs across control rates, across effects, and across seeds.

# %%
band, powers, seeds = [], [], []
for looks, design in calibrated.items():
    fresh, exact, _ = checks[looks]
    band += [
        (looks, r.control, r.efficacy, r.efficacy_nonbinding, e.efficacy, e.efficacy_nonbinding)
        for r, e in zip(fresh.scenarios[:-1], exact, strict=False)
    ]
    curves = (
        bgsd.power_curve(design, run.alternative.control, settings.effects, method=m, **run.budget)
        for m in ("simulation", "exact")
    )
    powers += [(looks, r.effect, r.efficacy, e.efficacy) for r, e in zip(*curves, strict=True)]
    repeats = bgsd.replicate(design, run.scenarios, replicates=settings.seeds, **run.budget)
    nulls, alternatives = (repeats[repeats.scenario == s.name] for s in run.scenarios)
    columns = (nulls.replicate, nulls.efficacy, nulls.efficacy_nonbinding, alternatives.efficacy)
    seeds += [(looks, *row) for row in zip(*columns, strict=True)]

errors = ["binding", "nonbinding"]
band = pd.DataFrame(band, columns=["looks", "control", *errors, *(f"{e}_exact" for e in errors)])
powers = pd.DataFrame(powers, columns=["looks", "effect", "power", "power_exact"])
seeds = pd.DataFrame(seeds, columns=["looks", "replicate", *errors, "power"])
for name, table, caption in [
    ("control_band", band, "Type I error across control rates"),
    ("power_by_effect", powers, "Power across effects"),
    ("seeds", seeds, "Type I error and power across seeds"),
]:
    run.table(f"table_calibrated_{name}", table, caption, dict.fromkeys(table.columns[2:], ".2%"))

# %%
missed = int(((seeds.nonbinding > targets.alpha) | (seeds.power < targets.power)).sum())
run.say(f"{missed} of these {len(seeds)} runs with independent seeds miss a target.")

# %% [markdown]
# ## Against the paper

# %%
item = "Section 3.5"
noise = {"allow": settings.final.step, "reason": "one grid step: selection is on simulated errors"}
for looks, design in selected.items():
    run.score("Table S3", f"final threshold, K = {looks}", thresholds(design)[-1], **noise)
for looks, design in calibrated.items():
    (fresh, _, null), case = checks[looks], f"K = {looks}"
    run.score(item, f"interim threshold, {case}", thresholds(design)[0])
    run.score(item, f"final threshold, {case}", thresholds(design)[-1])
    run.score(item, f"power %, {case}", 100 * fresh[-1].efficacy, 100 * fresh[-1].mc_se)
    run.score(item, f"E(N | H0), {case}", null.expected_n, null.mc_se_expected_n)
    run.score(item, f"E(N | H1), {case}", fresh[-1].expected_n, fresh[-1].mc_se_expected_n)
    for error in errors:
        worst = band[band.looks == looks][error].max()
        run.score(item, f"largest {error} type I %, {case}", 100 * worst, 100 * null.mc_se)
    boldest = thresholds(families[looks].select("power"))[0]
    run.score(item, f"interim threshold with the most power, {case}", boldest, **noise)
run.score(item, "runs over ten seeds that miss a target", missed)
unordered = (
    powers.assign(size=powers.effect.abs()).sort_values("size").groupby("looks").power.diff()
)
run.score(item, "steps where power falls as the effect grows", int((unordered < 0).sum()))
rising = pd.Series([row["expected_n_h1"] for row in rows], dtype=float).diff() > 0
run.score(item, "steps of the frontier where E(N | H1) rises", int(rising.sum()))

# %%
run.finish()
