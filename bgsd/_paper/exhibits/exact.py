"""The exhibits of `exact_design`: the patients that free thresholds and calibrated futility save."""

from bgsd._design.design import size_unit
from bgsd._display import table_plots
from bgsd._paper.exhibits.parts import (
    Exhibit,
    NamedFigure,
    NamedTable,
    Shown,
    by_scenario,
    truth,
    truths,
)
from bgsd._paper.found import Found
from bgsd._study.study import control_range_of


def _patients_saved(found: Found) -> Shown:
    h1, unit = found.sizes, size_unit(found.study.design)
    low, high = control_range_of(found.study)
    span = f" The bound holds for control values from {low:g} to {high:g}." if low < high else ""
    yield NamedTable(
        "table_patients_saved",
        h1[["design"]].assign(
            looks=[" ".join(map(str, each.looks.at)) for each in found.designs.values()],
            type1_bound=found.bounds,
            power=h1.efficacy,
            expected_n=h1.expected_n,
            saved=h1.expected_n[0] - h1.expected_n,
        ),
        f"Patients saved. These are exact expected sizes under {truth(found, h1)}, and the saving "
        f"against the first row, in {unit}.{span}",
        formats={"saved": ",.0f"},
        headings={"looks": "Looks at", "expected_n": "E(N | H1)"},
    )
    first, last = h1.expected_n.iloc[[0, -1]]
    yield f"The last of these expects {last:,.0f} {unit}, and the first {first:,.0f}."


def _futility_trade(found: Found) -> Shown:
    h0, h1 = by_scenario(found.trade)
    is_given = h0.design.isin(found.designs)
    trade = h0[["design"]].assign(
        power=h1.efficacy,
        expected_n_h0=h0.expected_n,
        expected_n_h1=h1.expected_n,
        futility=is_given.map({True: "Futility as given", False: "Futility calibrated"}),
    )
    caption = (
        f"Expected sizes with and without an effect. They are exact. {truths(found, h0, h1)} The null "
        "has the weight w."
    )
    yield NamedTable("table_futility_trade", trade, caption)
    figure = table_plots.trade_off(
        trade, "expected_n_h0", "expected_n_h1", names="design", lines="futility"
    )
    yield NamedFigure(
        "figure_futility_trade", figure, f"{caption} Lower and further left is better."
    )
    for even in trade[trade.design == "w = 0.5"].itertuples():
        yield (
            f"With equal weights, the trial expects {even.expected_n_h0:,.0f} "
            f"{size_unit(found.study.design)} under {h0.scenario[0]} and {even.expected_n_h1:,.0f} under "
            f"{h1.scenario[0]}. The first design expects {h0.expected_n[0]:,.0f} and {h1.expected_n[0]:,.0f}."
        )


EXHIBITS: dict[str, Exhibit] = {
    "patients saved": _patients_saved,
    "the trade between sizes": _futility_trade,
}
