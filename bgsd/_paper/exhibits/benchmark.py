"""The exhibits of `adrenal_benchmark`: Tables 1 to 4, and their timings."""

from functools import partial

import pandas as pd

from bgsd._design.design import size_unit
from bgsd._paper.exhibits.parts import Exhibit, NamedTable, Shown, by_scenario, truth, words
from bgsd._paper.found import Found
from bgsd._paper.published import quoted


def _own_rows(found: Found, number: int) -> pd.DataFrame:
    """Odd tables are under the null, and those from the third on have the informative prior."""
    own = by_scenario(found.informed if number > 2 else found.stated)[1 - number % 2]
    percents = {"percent": 100 * own.efficacy, "mc_se": 100 * own.mc_se}
    return own.assign(table=number, method="bgsd " + own.method, **percents)


def _with_published(found: Found, number: int) -> pd.DataFrame:
    authors = [row for row in quoted("authors") if row["table"] == number]
    theirs = pd.DataFrame(quoted(f"Table {number}") + authors if found.is_paper else [])
    rows = pd.concat([theirs.assign(table=number), _own_rows(found, number)])
    return rows.sort_values("looks", kind="stable")


def _table(number: int, found: Found) -> Shown:
    if number > 2 and found.fit is None:
        yield f"Table {number} is skipped, because no such density is fitted when the SD is unknown."
        return
    own, design = _own_rows(found, number), next(iter(found.designs.values()))
    name, quantity = ("type1_error", "Type I error") if number % 2 else ("power", "Power")
    which, prior = "the stated", words(found, design.prior)
    if number > 2:
        name, which, fit = f"{name}_informative", "an informative", found.fit
        prior = f"{fit.target}, which bgsd fits by a mixture with L = {fit.selected} components"
    most = found.designs[max(found.designs)]
    yield NamedTable(
        f"table_{number}_{name}",
        _with_published(found, number)[
            ["looks", "method", "trials", "percent", "mc_se", "expected_n"]
        ],
        f"Table {number}. {quantity} with {which} prior. The truth is {truth(found, own)}, and the prior "
        f"is {prior}. There are K equally spaced looks up to {words(found, most.looks)}, with "
        f"{words(found, most)}. Futility is obeyed. MC SE is the Monte Carlo standard error of R "
        "trials, in percentage points.",
        formats={"percent": ".2f", "mc_se": ".3f"},
        headings={"percent": f"{quantity} (%)", "mc_se": "MC SE (pp)"},
    )
    kept = ["looks", "trials", "efficacy", "percent", "mc_se", "expected_n", "mc_se_expected_n"]
    yield {f"Table {number}": own[own.method == "bgsd simulation"][kept]}


def _most_precise(found: Found, number: int) -> pd.DataFrame:
    """For each K: the exact row, or else the one with the most trials."""
    return _own_rows(found, number).groupby("looks")[["scenario", "efficacy", "expected_n"]].last()


def _more_looks(found: Found) -> Shown:
    h0, h1 = _most_precise(found, 1), _most_precise(found, 2)
    few, many = h0.index.min(), h0.index.max()
    yield (
        f"From K = {few} to K = {many}, the expected size under {h1.scenario[few]} goes from "
        f"{h1.expected_n[few]:,.0f} to {h1.expected_n[many]:,.0f} {size_unit(found.study.design)}, "
        f"and power from {h1.efficacy[few]:.1%} to {h1.efficacy[many]:.1%}. The type I error goes from "
        f"{h0.efficacy[few]:.2%} to {h0.efficacy[many]:.2%}."
    )


def _prior_changes(found: Found) -> Shown:
    if found.fit is not None:
        last = [100 * _most_precise(found, number).efficacy.iloc[-1] for number in (1, 2, 3, 4)]
        yield (
            f"At K = {max(found.designs)}, this prior changes the type I error by "
            f"{last[2] - last[0]:+.2f} percentage points, and power by {last[3] - last[1]:+.2f}."
        )


def _timings(found: Found) -> Shown:
    numbers = (1, 2) if found.fit is None else (1, 2, 3, 4)
    rows = pd.concat([_with_published(found, number) for number in numbers], ignore_index=True)
    column = rows.method + rows.trials.map(": R = {:,.0f}".format).replace(": R = nan", "")
    rows = rows.assign(column=column).sort_values(["method", "trials"], ascending=[False, True])
    times = rows.pivot_table("seconds", ["table", "looks"], "column")[rows.column.unique()]
    caption = "Table 4a. Running times. Each is in seconds, for K looks and R simulated trials."
    if found.is_paper:
        caption += (
            " bgsd's were measured in this run, and the published ones on a workstation with four cores. "
            "The machines differ, so compare orders of magnitude only."
        )
    names = list(map(str, times))
    formats = {name: ".3f" if "bgsd" in name else ",.1f" for name in names}
    yield NamedTable("table_timings", times.reset_index(), caption, formats, {n: n for n in names})


def _scatter(found: Found) -> Shown:
    repeats = found.repeats
    mean, sd = repeats.efficacy.mean(), repeats.efficacy.std()
    trials, looks = repeats.trials[0], repeats.looks[0]
    yield (
        f"Over {len(repeats):,} seeds of {trials:,} trials, the type I error at K = {looks} averages "
        f"{mean:.2%}, against {_most_precise(found, 1).efficacy[looks]:.2%} above. The estimates have an "
        f"SD of {sd:.3%}, and the formula predicts {(mean * (1 - mean) / trials) ** 0.5:.3%}."
    )
    yield {"mean": mean, "sd": sd}


EXHIBITS: dict[str, Exhibit] = {
    **{f"Table {number}": partial(_table, number) for number in (1, 2, 3, 4)},
    "what more looks do": _more_looks,
    "what the prior changes": _prior_changes,
    "Table 4a": _timings,
    "scatter over seeds": _scatter,
}
