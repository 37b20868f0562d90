"""The exhibits of `prior_fitting`: Figure A.1, Table A.1, and the mixture that is selected."""

import math

import pandas as pd

from bgsd._display import table_plots
from bgsd._notebooks.settings import fitted_density
from bgsd._paper.exhibits.parts import Exhibit, NamedFigure, NamedTable, Shown, words
from bgsd._paper.found import Found


def _target(found: Found) -> Shown:
    target, prior = found.target, found.study.design.prior
    low, high = target.quantile([0.025, 0.975])
    yield f"The target, {target}, has 95% of its mass between {low:.2f} and {high:.2f}."
    if target != fitted_density(found.study.design):
        yield (
            f"The study's own prior is {words(found, prior)}. That is not what is fitted here. To fit "
            "another density, give it as `density` in the first cell."
        )
    yield {"interval": [low, high]}


def _mixture(found: Found) -> Shown:
    fit = found.fit
    bound, mixture = fit.pinsker_bound[fit.selected - 1], {"weight": fit.prior.weight}
    mixture |= fit.prior.parameters
    yield f"The rule selects L = {fit.selected}, which misstates no probability by more than {bound:.3f}."
    yield NamedTable(
        "table_selected_mixture",
        pd.DataFrame({"component": range(1, fit.selected + 1), **mixture}),
        f"The selected mixture. It stands in for {fit.target}. Each component is Beta(a, b). Other "
        "parameters can give nearly the same density, so compare densities and not these numbers.",
        formats={"weight": ".3f", "a": ".4g", "b": ".4g"},
        headings={"component": "Component", "weight": "Weight", "a": "a", "b": "b"},
    )
    yield {"selected": fit.selected, "mixture": mixture, "pinsker_bound": bound}


def _panels(found: Found) -> Shown:
    yield NamedFigure(
        "figure_a1_prior_diagnostics",
        table_plots.prior_fit(found.fit, found.diagnostics),
        f"Figure A.1. Beta mixtures fitted to a prior. The target is {found.fit.target}. A: its density, "
        "and each mixture of L components. B: the KL divergence from the target. C: the effective sample "
        "size, by the expected local information ratio (ELIR). D: each mixture's error in a prior "
        "probability of the effect, with this prior on both arms; the legend gives the target's own. The "
        "dotted line marks the selected size.",
    )


def _diagnostics(found: Found) -> Shown:
    table, fit = found.diagnostics, found.fit
    tails, tiny = (
        table.filter(like="P("),
        table.divergence < 1e-6,
    )  # whose digits are the optimiser's
    yield NamedTable(
        "table_a1_prior_diagnostics",
        table.assign(divergence=table.divergence.astype(object).mask(tiny, "<1e-6")),
        f"Table A.1. The best Beta mixture of each size. The target is {fit.target}, and L is the number "
        "of components. ESS is the effective sample size (ELIR). The probabilities are those of the "
        "effect before any data, with this prior on both arms. All are computed by quadrature.",
        formats=dict.fromkeys(tails, ".3f"),
    )
    worth, size = table.ess[fit.selected], words(found, found.study.design.looks)
    if math.isfinite(worth):
        yield f"The selected mixture is worth {worth:.0f} patients an arm, in a trial of up to {size}."
    else:
        yield (
            "The selected mixture has no effective sample size by ELIR, because its density is unbounded "
            f"at a rate of 0 or 1. By its mean and variance it is worth {fit.prior.ess('moment'):.1f} "
            f"patients an arm, in a trial of up to {size}."
        )
    gap = (tails - tails.iloc[0]).abs().max(axis=None)
    yield f"No mixture moves a probability in the table by more than {gap:.4f}."
    yield {"table": table}


EXHIBITS: dict[str, Exhibit] = {
    "the target": _target,
    "the mixture": _mixture,
    "Figure A.1": _panels,
    "Table A.1": _diagnostics,
}
