"""Which of the notebooks' saved results answer to which published numbers, and how precisely."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bgsd._base.notes import warn
from bgsd._calibration.threshold_grid import feasible_family
from bgsd._design.reshaping import evenly_spaced
from bgsd._notebooks.parameters import find
from bgsd._paper.published import Row, is_as_published, quoted, reported
from bgsd._paper.record import SavedResults
from bgsd._paper.scorecard import COLUMNS, Scores
from bgsd._paper.trends import PANELS, bolder_pairs, lines_of, rising_panels
from bgsd._priors.conjugate import BetaPrior
from bgsd._study.study import load, of_interest

_Saved = dict[str, Any]


def _records(frame: pd.DataFrame) -> list[Any]:
    return list(frame.itertuples())


_STOPPED_SHORT = "the paper's EM fits to 50,000 draws stop short of the optimum, which ours reach"


def _prior_fitting(scores: Scores, saved: _Saved, values: _Saved) -> None:
    table, draws = saved["table"], values["prior_fitting"]["draws"]
    tails, printed = table.filter(like="P("), reported()["results"]["prior_fitting"]["Table A.1"]
    add = partial(scores.add, "Table A.1", is_exact=True)
    spread = np.ptp(table.ess.iloc[2:])
    for row, own in zip(_records(table), tails.to_numpy(), strict=True):
        label = "target" if row.components == "target" else f"L = {row.components}"
        for name, p in zip(tails, own, strict=True):
            add(f"{name}, {label}", p, np.sqrt(p * (1 - p) / draws))
        if label == "target":
            continue
        # Where sampling error is as large as the divergence, it would let any small value agree.
        se = np.sqrt(2 * row.divergence / draws)
        is_better = row.components > 1 and row.divergence < float(printed[f"divergence, {label}"])
        why = _STOPPED_SHORT if is_better else ""
        add(f"divergence, {label}", row.divergence, se * (4 * se < row.divergence), explanation=why)
        is_near = abs(row.ess - float(printed[f"ESS, {label}"])) < 1
        add(f"ESS, {label}", row.ess, row.ess * np.sqrt(2 / draws), explanation=why * is_near)
    divergences, gap = table.divergence.iloc[1:], (tails - tails.iloc[0]).abs().max(axis=None)
    fall, least = divergences.iloc[0] / divergences.iloc[1], int(divergences.idxmin())
    scores.claim("falls", fall > 10, f"it falls {fall:.0f}-fold")
    why = _STOPPED_SHORT if divergences.is_monotonic_decreasing else ""
    scores.claim("least", least == 2, f"it is least at L = {least}", why)
    scores.claim("sizes", spread <= 1, f"they span {spread:.2f}")
    scores.claim("tails", gap < 0.006, f"the largest gap is {gap:.2g}")
    item, selected = "Section 3.3", saved["selected"]
    scores.add(item, "components selected", selected)
    scores.add(item, "ESS of the selected mixture", table.ess.get(selected, np.nan))
    for name, point in zip(("2.5%", "97.5%"), saved["interval"], strict=True):
        scores.add(item, f"prior {name} point", point)
    theirs: Any = pd.DataFrame(quoted("mixture")).to_dict("list")
    x = np.linspace(0, 1, 1001)
    apart = np.abs(BetaPrior(**theirs).cdf(x) - BetaPrior(**saved["mixture"]).cdf(x)).max()
    most = 2 * saved["pinsker_bound"]  # since each is within about that bound of the target
    scores.claim("mixture", apart <= most, f"its distribution is within {apart:.2g} of ours")


def _adrenal_benchmark(scores: Scores, saved: _Saved, values: _Saved) -> None:
    tables = {item: saved[item] for item in ("Table 1", "Table 2", "Table 3", "Table 4")}
    for item, row in ((item, row) for item, table in tables.items() for row in _records(table)):
        case = f"K = {row.looks}, R = {row.trials:.0f}"
        spread = abs(1 - 2 * row.efficacy) * 50 / row.trials  # the error of the error
        scores.add(item, f"rate %, {case}", row.percent, row.mc_se)
        scores.add(item, f"MC SE, {case}", row.mc_se, spread)
        scores.add(item, f"E(N), {case}", float(row.expected_n), row.mc_se_expected_n)
    trials, seeds = (values["benchmark"][key] for key in ("matched_trials", "seeds"))
    item, mean, sd = "Section 3.3", 100 * saved["mean"], 100 * saved["sd"]
    scores.add(item, "mean over seeds %", mean, sd / np.sqrt(seeds))
    scores.add(item, "SD over seeds", sd, sd / np.sqrt(2 * (seeds - 1)))
    binomial = np.sqrt(mean * (100 - mean) / trials)
    scores.add(item, "binomial SE at the mean", binomial, 50 / trials / np.sqrt(seeds))


_FALSE_FUTILITY = (
    "each further look is also a chance to stop for futility by mistake, and where a lax threshold "
    "leaves little type II error to remove, that outweighs it"
)


def _grid_sweep(scores: Scores, saved: _Saved, values: _Saved) -> None:
    table = saved["table"]
    scores.add("Section 3.4", "designs in the grid", len(table))
    scores.claim("none feasible", not saved["feasible"], f"{saved['feasible']} designs meet both")
    lines = lines_of(table).groupby([*PANELS, "rule", "binding"]).type1_error
    rises = lines.last() > lines.first()
    scores.claim("type1_error", rises.all(), f"it rises in {rises.sum()} of {len(rises)} lines")
    strict = (
        table.query("efficacy_threshold == 0.99 and rule == 'single'").groupby("looks").type1_error
    )
    first, last = strict.max().iloc[0], strict.min().iloc[-1]
    scores.claim("0.99", first <= 2.5 < last, f"from {first:.2f}% to at least {last:.2f}%")
    bolder = bolder_pairs(table)
    scores.claim("dual", not bolder.any(), f"it is bolder in {bolder.sum()} of {len(bolder)} pairs")
    for column in ("type2_error", "expected_n_h0", "expected_n_h1"):
        rises = rising_panels(table, column, values["trials"])
        has_futility = rises[rises].index.get_level_values("futility_threshold") < 1
        why = _FALSE_FUTILITY if column == "type2_error" and has_futility.all() else ""
        evidence = f"it rises again in {rises.sum()} of {len(rises)} panels"
        scores.claim(column, not rises.any(), evidence, why)


def _missed_alpha(looks: int, values: _Saved) -> str:
    """Why we select a stricter threshold than the authors, if theirs misses alpha."""
    final = float(reported()["results"]["calibration"]["Table S3"][f"final threshold, K = {looks}"])
    study, search = load(values["study"]), values["calibration"]
    grid: _Saved = {
        "interim": [search["interim"]["max"]],
        "final": [final],
        "alpha": 0.025,
        "power": 0.9,
    }
    design, rates = evenly_spaced(study.design, looks), search["control_rates"]
    family = feasible_family(design, of_interest(study), control_rates=rates, **grid)
    error = family.to_frame().type1_max[0]
    said = (
        f"computed exactly, the authors' threshold has a type I error of {error:.4%}, above alpha"
    )
    return said if error > family.alpha else ""


def _calibration(scores: Scores, saved: _Saved, values: _Saved) -> None:
    item, table, band = "Section 3.5", saved["frontier"], saved["band"]
    theirs = reported()["results"]["calibration"]["Table S3"]
    for row, se in zip(_records(table), _records(saved["errors"]), strict=True):
        case = f"K = {row.looks}"
        is_stricter = row.final > float(theirs[f"final threshold, {case}"])
        why = _missed_alpha(row.looks, values) if is_stricter else ""
        scores.add("Table S3", f"final threshold, {case}", row.final, explanation=why)
        scores.add(item, f"interim threshold, {case}", row.interim)
        scores.add(item, f"final threshold, {case}", row.final)
        scores.add(item, f"power %, {case}", 100 * row.power, 100 * se.power)
        scores.add(item, f"E(N | H0), {case}", row.expected_n_h0, se.expected_n_h0)
        scores.add(item, f"E(N | H1), {case}", row.expected_n_h1, se.expected_n_h1)
        for error in ("binding", "nonbinding"):
            worst = 100 * band[band.looks == row.looks][error].max()
            scores.add(item, f"largest {error} type I %, {case}", worst, 100 * se.type1_error)
    worst = band[["binding", "nonbinding"]].max(axis=None)
    scores.claim("band", worst < 0.025, f"the largest is {worst:.3%}")
    interim = saved["most_power"]["5"]
    scores.claim("most power", interim == 0.999, f"its interim threshold is {interim}")
    scores.claim("seeds", not saved["missed"], f"{saved['missed']} of {saved['runs']} runs miss")
    falls = saved["powers"].sort_values("effect", key=abs).groupby("looks").power.diff() < 0
    scores.claim("effects", not falls.any(), f"it falls at {falls.sum()} steps")
    rises = table.expected_n_h1.diff() > 0
    scores.claim("sizes", not rises.any(), f"it rises at {rises.sum()} steps")
    low, high = table.power.min(), table.power.max()
    scores.claim("power", low > 0.90 and high < 0.92, f"from {low:.1%} to {high:.1%}")


def _mc_budget(scores: Scores, saved: _Saved, values: _Saved) -> None:
    item, summary, count = "Section 3.6", saved["summary"], values["mc_budget"]["replicates"]
    wobble = 1 / np.sqrt(2 * (count - 1))  # the relative error of an SD
    for row in _records(summary):
        case, sd = f"{row.quantity}, K = {row.looks}, R = {row.trials}", 100 * row.sd
        scores.add(item, f"mean %, {case}", 100 * row.mean, sd / np.sqrt(count))
        scores.add(item, f"SD, {case}", sd, sd * wobble)
    for (quantity, trials), own in summary.groupby(["quantity", "trials"]):
        for name, sd in (("least", 100 * own.sd.min()), ("largest", 100 * own.sd.max())):
            scores.add(item, f"{name} SD, {quantity}, R = {trials}", sd, sd * wobble)
    steps = np.log(summary.sd).groupby([summary.quantity, summary.looks]).diff().dropna()
    shrink = np.exp(-steps.mean())
    scores.add(item, "SD shrinks at each step by", shrink, shrink * wobble / np.sqrt(len(steps)))
    for row in _records(saved["wrong"]):
        se = 100 * np.sqrt(row.chance * (1 - row.chance) / count)
        scores.add(item, f"misclassified %, K = {row.looks}, R = {row.trials}", 100 * row.share, se)
    type1 = summary[summary.quantity == "Type I error"].set_index(["trials", "looks"]).binomial_se
    rises = type1.groupby("trials").is_monotonic_increasing
    scores.claim("more looks", rises.all(), f"it rises at {rises.sum()} of {len(rises)} budgets")
    for key, trials, limit in (("100,000", 10**5, 0.1), ("a million", 10**6, 0.02)):
        most = 100 * type1[trials].max()
        scores.claim(key, most < limit, f"the largest is {most:.4f} points")


def _diagnostics(scores: Scores, saved: _Saved, values: _Saved) -> None:
    null, alternative = saved["null"], saved["alternative"]
    for name, own, errors in (
        ("type I %", 100 * null.efficacy, 100 * null.mc_se),
        ("power %", 100 * alternative.efficacy, 100 * alternative.mc_se),
        ("E(N | H0)", null.expected_n, null.mc_se_expected_n),
        ("E(N | H1)", alternative.expected_n, alternative.mc_se_expected_n),
    ):
        for size, (value, se) in enumerate(zip(own, errors, strict=True), 1):
            scores.add("Table A.2", f"{name}, L = {size}", value, se)
        # On shared trials a range has next to no Monte Carlo error. It belongs to the mixtures.
        quantity = f"range over L of {name}"
        is_less = np.ptp(own) < float(reported()["results"]["diagnostics"]["Section A.1"][quantity])
        why = (
            "our mixtures are nearer to each other than the paper's EM fits are" if is_less else ""
        )
        scores.add("Section A.1", quantity, np.ptp(own), explanation=why)
    spread, se = 100 * np.ptp(null.efficacy), 100 * null.mc_se.min()
    scores.claim("range", spread < se, f"{spread:.4f} points, against {se:.4f}")
    scores.claim("alpha", null.efficacy.max() <= 0.025, f"the largest is {null.efficacy.max():.3%}")
    item, noise = "Section A.2", saved["noise"]
    probability, rate = saved["errors"].set_index("nodes").loc[128]
    scores.claim("probabilities", probability < 1e-3, f"the largest error is {probability:.2g}")
    scores.claim("rates", rate < noise / 10, f"the largest is {rate / noise:.2g} of it")
    scores.add(item, "largest MC SE", 100 * noise, 50 / values["diagnostics"]["trials"])


_COMPARISONS: dict[str, Callable[[Scores, _Saved, _Saved], None]] = {
    "prior_fitting": _prior_fitting,
    "adrenal_benchmark": _adrenal_benchmark,
    "grid_sweep": _grid_sweep,
    "calibration": _calibration,
    "mc_budget": _mc_budget,
    "diagnostics": _diagnostics,
}
IN_ORDER = tuple(_COMPARISONS)
"""The paper's notebooks, as it tells its story."""


def compared(record: SavedResults) -> list[Row]:
    if not (
        record.results and record.notebook in _COMPARISONS and is_as_published(record.assumptions)
    ):
        return []
    scores = Scores(record.notebook)
    try:
        _COMPARISONS[record.notebook](scores, record.results, record.values)
    except (KeyError, AttributeError) as error:
        warn(f"{record.notebook} no longer saves all that is compared with the paper: {error}")
    return scores.rows()


def scorecard(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The paper's results beside those that the notebooks saved.

    Results under other assumptions than the paper's are left out.

    Parameters
    ----------
    folder : str or path-like
        Where they were saved, such as ``figures``.

    Returns
    -------
    pandas.DataFrame
        A row for each number or claim. Its ``verdict`` is "agrees", "differs" (with our ``reason``) or
        "disagrees". Where a number is random, ``gap`` is ours less the paper's, in standard errors of that
        difference.

    Examples
    --------
    >>> from bgsd.notebook import scorecard
    >>> table = scorecard("figures")  # doctest: +SKIP
    """
    records = {record.notebook: record for record in SavedResults.all_in(find(folder))}
    rows = [row for name in IN_ORDER if name in records for row in compared(records[name])]
    return pd.DataFrame(rows, columns=[*COLUMNS, "gap"]).astype({"agrees": bool, "gap": float})
