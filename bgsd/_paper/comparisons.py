"""Which of the notebooks' saved results answer to which published numbers, and how precisely."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bgsd._base.notes import warn
from bgsd._notebooks.parameters import find
from bgsd._paper.record import SavedResults
from bgsd._paper.scorecard import COLUMNS, Row, Scores, published, quoted
from bgsd._priors.conjugate import BetaPrior

_Saved = dict[str, Any]


def _records(frame: pd.DataFrame) -> list[Any]:
    return list(frame.itertuples())


def _prior_fitting(scores: Scores, saved: _Saved, values: _Saved) -> None:
    table, draws = saved["table"], values["prior_fitting"]["draws"]
    tails, short = table.filter(like="P("), "the paper's EM stopped short of convergence"
    for row, own in zip(_records(table), tails.to_numpy(), strict=True):
        label = "target" if row.components == "target" else f"L = {row.components}"
        for name, p in zip(tails, own, strict=True):
            scores.add("Table A.1", f"{name}, {label}", p, np.sqrt(p * (1 - p) / draws))
        if label == "target":
            continue
        if row.components > 2:
            why = f"{short}, so its value is an upper limit"
            scores.add("Table A.1", f"divergence, {label}", row.divergence, reason=why)
            why = f"{short}, and it puts these within one patient of each other"
            scores.add("Table A.1", f"ESS, {label}", row.ess, allow=1, reason=why)
        else:
            se = np.sqrt(2 * row.divergence / draws)
            scores.add("Table A.1", f"divergence, {label}", row.divergence, se)
            scores.add("Table A.1", f"ESS, {label}", row.ess, row.ess * np.sqrt(2 / draws))
    gap = (tails - tails.iloc[0]).abs().max(axis=None)
    scores.add("Section A.1", "largest gap in a prior tail", gap)
    item, selected = "Section 3.3", saved["selected"]
    scores.add(item, "components selected", selected)
    scores.add(item, "ESS of the selected mixture", table.ess.get(selected, np.nan))
    for name, point in zip(("2.5%", "97.5%"), saved["interval"], strict=True):
        scores.add(item, f"prior {name} point", point)
    theirs: Any = pd.DataFrame(quoted("mixture")).to_dict("list")
    x = np.linspace(0, 1, 1001)
    scores.add(
        item,
        "largest gap between the two selected mixtures' distribution functions",
        np.abs(BetaPrior(**theirs).cdf(x) - BetaPrior(**saved["mixture"]).cdf(x)).max(),
        allow=2 * saved["pinsker_bound"],
        reason="each mixture is within about its Pinsker bound of the target",
    )


def _adrenal_benchmark(scores: Scores, saved: _Saved, values: _Saved) -> None:
    for row in _records(saved["tables"].query("method == 'bgsd simulation'")):
        item, case = f"Table {row.table}", f"K = {row.looks}, R = {row.trials:.0f}"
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


def _grid_sweep(scores: Scores, saved: _Saved, values: _Saved) -> None:
    scores.add("Section 3.4", "designs in the grid", saved["designs"])
    scores.add("Section 3.4", "pairs where the dual rule is the bolder", saved["bolder"])
    scores.add("Section 3.4", "lines whose type I error does not rise with looks", saved["falling"])
    scores.add(
        "Section 3.5", "constant-threshold designs that meet both targets", saved["feasible"]
    )


def _calibration(scores: Scores, saved: _Saved, values: _Saved) -> None:
    item, table, band = "Section 3.5", saved["frontier"], saved["band"]
    noise = {
        "allow": values["calibration"]["final"]["step"],
        "reason": "one grid step: selection is on simulated errors",
    }
    for row, se in zip(_records(table), _records(saved["errors"]), strict=True):
        case = f"K = {row.looks}"
        scores.add("Table S3", f"final threshold, {case}", row.final, **noise)
        scores.add(item, f"interim threshold, {case}", row.interim)
        scores.add(item, f"final threshold, {case}", row.final)
        scores.add(item, f"power %, {case}", 100 * row.power, 100 * se.power)
        scores.add(item, f"E(N | H0), {case}", row.expected_n_h0, se.expected_n_h0)
        scores.add(item, f"E(N | H1), {case}", row.expected_n_h1, se.expected_n_h1)
        for error in ("binding", "nonbinding"):
            worst = 100 * band[band.looks == row.looks][error].max()
            scores.add(item, f"largest {error} type I %, {case}", worst, 100 * se.type1_error)
    for looks, interim in saved["most_power"].items():
        scores.add(item, f"interim threshold with the most power, K = {looks}", interim, **noise)
    if "missed" in saved:
        scores.add(item, "runs over ten seeds that miss a target", saved["missed"])
        by_size = saved["powers"].sort_values("effect", key=abs)
        falls = by_size.groupby("looks").power.diff() < 0
        scores.add(item, "steps where power falls as the effect grows", int(falls.sum()))
    rises = table.expected_n_h1.diff() > 0
    scores.add(item, "steps of the frontier where E(N | H1) rises", int(rises.sum()))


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
        scores.add("Section A.1", f"range over L of {name}", np.ptp(own), errors.iloc[-1])
    item, noise = "Section A.2", saved["noise"]
    for row in _records(saved["errors"]):
        scores.add(item, f"largest error in a probability, Q = {row.nodes}", row.probability)
        ratio = row.rate / noise
        scores.add(item, f"largest error in a rate over its MC SE, Q = {row.nodes}", ratio)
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
    reported = published(record.assumptions)
    if not (reported and record.results and record.notebook in _COMPARISONS):
        return []
    scores = Scores(record.notebook, reported)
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
        Where both numbers are random, ``gap`` is ours less the paper's, in standard errors of that
        difference.

    Examples
    --------
    >>> from bgsd.notebook import scorecard
    >>> table = scorecard("figures")  # doctest: +SKIP
    """
    records = {record.notebook: record for record in SavedResults.all_in(find(folder))}
    rows = [row for name in IN_ORDER if name in records for row in compared(records[name])]
    return pd.DataFrame(rows, columns=[*COLUMNS, "gap"]).astype({"agrees": bool, "gap": float})
