"""The exhibits of `mc_budget`: Figure 3, Table S4, and the wrong verdicts on alpha."""

from bgsd._display import table_plots
from bgsd._display.verdict_text import percent
from bgsd._paper.exhibits.parts import Exhibit, NamedFigure, NamedTable, Shown, words
from bgsd._paper.found import Found


def _true_rate(found: Found) -> str:
    is_exact = found.estimates.exact.notna().all()
    return "computed exactly" if is_exact else "estimated from all the replicates"


def _about(found: Found) -> str:
    design = found.designs[-1]
    return (
        f"The designs have K looks up to {words(found, design.looks)}, with {words(found, design)}, and "
        f"futility binds. The type I error is under {words(found, found.null)}, and the type II error "
        f"under {words(found, found.alternative)}. Each budget of R trials has "
        f"{found.estimates.replicate.max()} replicates."
    )


def _boxes(found: Found) -> Shown:
    yield NamedFigure(
        "figure_3_monte_carlo_budget",
        table_plots.replicates(found.estimates),
        f"Figure 3. How far simulated error rates stray. {_about(found)} A box spans the middle half of "
        f"them, and the dashed line is the true rate, {_true_rate(found)}.",
    )


def _scatter(found: Found) -> Shown:
    summary = found.scatter
    yield NamedTable(
        "table_s4_monte_carlo_budget",
        summary,
        f"Table S4. The scatter of simulated error rates. {_about(found)} The true rate is "
        f"{_true_rate(found)}.",
        formats=dict.fromkeys(["true", "mean", "sd"], ".3%"),
        headings={
            "true": "True rate",
            "mean": "Over replicates: Mean",
            "sd": "Over replicates: SD",
        },
    )
    ratio = summary.sd / summary.binomial_se
    yield (
        f"The observed SD is {ratio.mean():.2f} times the formula's on average, and from "
        f"{ratio.min():.2f} to {ratio.max():.2f} times it in single rows."
    )
    yield {"summary": summary}


def _wrong_verdicts(found: Found) -> Shown:
    wrong = found.wrong
    usual = "" if found.study.targets else " The study sets no alpha, so that usual one is taken."
    yield NamedTable(
        "table_misclassification",
        wrong,
        "Wrong verdicts on alpha. A simulation of R trials can put the type I error of a design with K "
        f"looks on the wrong side of {percent(found.alpha)}.{usual} The table gives the share of "
        f"{found.estimates.replicate.max()} replicates that do, and the binomial chance of it. The true "
        f"error is {_true_rate(found)}.",
        formats={"true": ".2%", "share": ".0%", "chance": ".1%"},
        headings={"true": "True type I error", "share": "Wrong: Share", "chance": "Wrong: Chance"},
    )
    for worst in wrong.loc[wrong.groupby("trials").chance.idxmax()].itertuples():
        risk = "no design has even a 0.05% chance of being misclassified"
        if worst.chance >= 0.0005:
            risk = (
                f"K = {worst.looks} is misclassified with probability {worst.chance:.1%}, the most of "
                "any design"
            )
        yield f"With {worst.trials:,} trials, {risk}."
    yield {"wrong": wrong}


EXHIBITS: dict[str, Exhibit] = {
    "Figure 3": _boxes,
    "Table S4": _scatter,
    "wrong verdicts": _wrong_verdicts,
}
