"""The exhibits of `diagnostics`: Table A.2, the cost of each mixture, and Figure A.2."""

import numpy as np
import pandas as pd

from bgsd._display import table_plots
from bgsd._paper.exhibits.parts import (
    Exhibit,
    NamedFigure,
    NamedTable,
    Shown,
    by_scenario,
    truth,
    words,
)
from bgsd._paper.found import Found


def _about(found: Found) -> str:
    h0, h1 = by_scenario(found.by_size)
    return (
        f"The design has {words(found, found.design)}, and futility binds. The type I error is under "
        f"{truth(found, h0)}, and power under {truth(found, h1)}."
    )


def _by_size(found: Found) -> Shown:
    h0, h1 = by_scenario(found.by_size)
    rates = {"L": h0.design + 1, "type I %": 100 * h0.efficacy, "power %": 100 * h1.efficacy}
    yield NamedTable(
        "table_a2_mixture_size",
        pd.DataFrame(rates | {"E(N | H0)": h0.expected_n, "E(N | H1)": h1.expected_n}),
        f"Table A.2. Error rates by the size of the mixture. The prior {found.fit.target} is replaced by "
        f"a Beta mixture of L components. {_about(found)} Every row uses the same R = "
        f"{found.params.trials:,} simulated trials.",
        formats={"type I %": ".2f", "power %": ".2f", "E(N | H0)": ",.0f", "E(N | H1)": ",.0f"},
        headings={"type I %": "Type I error (%)", "power %": "Power (%)"},
    )
    yield {"null": h0, "alternative": h1}


def _cost(found: Found) -> Shown:
    cost, fit = found.cost, found.fit
    yield NamedTable(
        "table_mixture_cost",
        cost,
        f"What each mixture costs. These are exact results under the target prior, {fit.target}, and "
        f"under each Beta mixture of L components. {_about(found)} Either is the chance of rejecting H0.",
        formats={"expected_n": ",.1f"},
    )
    type1, power = 100 * cost[cost.components == fit.selected].rejection_difference
    yield (
        f"The selected mixture, L = {fit.selected}, changes the type I error by {type1:+z.3f} percentage "
        f"points, and power by {power:+z.3f}. For comparison, the simulated type I error has a standard "
        f"error of {100 * found.by_size.mc_se[0]:.3f} points."
    )


def _quadrature(found: Found) -> Shown:
    by_tail, rows = found.by_tail, found.by_nodes
    finest, (h0, h1) = rows.nodes.max(), by_scenario(rows)
    reference = rows.groupby(["prior", "looks", "scenario"]).efficacy.transform("last")
    by_rate = rows.assign(
        error=(rows.efficacy - reference).abs(),
        quantity=np.where(rows.scenario == h0.scenario[0], "Type I error", "Type II error"),
    )[rows.nodes < finest]
    noise = rows.mc_se[rows.nodes == finest].max()
    stated, fitted = by_tail.prior.unique()
    yield NamedFigure(
        "figure_a2_quadrature",
        table_plots.quadrature(by_tail, by_rate, noise),
        f"Figure A.2. The error of quadrature. Rules of Q Gauss-Legendre nodes are set against Q = "
        f"{finest}. A: the largest absolute difference in a posterior probability, over likely counts at "
        "an early, a middle and the last look. B: the absolute difference in the type I error under "
        f"{truth(found, h0)}, and in the type II error under {truth(found, h1)}, with K = "
        f"{words(found, rows.looks.unique())} looks and R = {found.params.diagnostics.trials:,} trials. "
        f"Colours give the prior. {stated} is {words(found, found.design.prior)}. {fitted} has L = "
        f"{found.fit.selected} components, and is fitted to {found.fit.target}. The dashed line is the "
        "largest Monte Carlo standard error of those rates.",
    )
    worst = {"probability": by_tail, "rate": by_rate}
    errors = pd.DataFrame({name: own.groupby("nodes").error.max() for name, own in worst.items()})
    for nodes, (probability, rate) in errors.iterrows():
        yield (
            f"With {nodes} nodes, probabilities are within {max(probability, 1e-9):.0e}, and error rates "
            f"within {100 * rate:.3f} points. Their Monte Carlo error is up to {100 * noise:.2f}."
        )
    yield {"errors": errors.reset_index(), "noise": noise}


EXHIBITS: dict[str, Exhibit] = {
    "Table A.2": _by_size,
    "what each mixture costs": _cost,
    "Figure A.2": _quadrature,
}
