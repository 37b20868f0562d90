"""The pack's account of a meta-analysis."""

from collections.abc import Callable

import pandas as pd

from bgsd._base.checks import choice
from bgsd._display import prior_text as text
from bgsd._evidence.meta_analysis import MetaAnalysis
from bgsd._pack.formulas import Passage
from bgsd._pack.results import Results
from bgsd._pack.sheets import PackTable, sheet

_QUADRATURE = 1e-4  # the integrals' spans are searched for, so they differ between processors
_REFITTED = 2e-2


def paragraph(results: Results) -> Passage:
    return [
        f"The prior for {text.whose(results.design, arm)} draws on earlier trials. "
        f"{text.model_text(analysis)} {text.prior_text(analysis)}"
        for arm, analysis in results.meta_analyses.items()
    ]


def _analysis(results: Results, arm: str) -> MetaAnalysis:
    return results.meta_analyses[choice("arm", arm, results.meta_analyses)]


def _earlier_trials(results: Results, arm: str) -> PackTable:
    analysis = _analysis(results, arm)
    caption = f"The earlier trials behind the prior for {text.whose(results.design, arm)}"
    table = text.source_table(analysis)._replace(caption=caption)
    return PackTable(pd.DataFrame(list(map(dict, analysis.trials))), table)


def _shrinkage(results: Results, arm: str) -> PackTable:
    analysis = _analysis(results, arm)
    frame = analysis.to_frame().filter(["name", "observed", "median", "lower", "upper"])
    return PackTable(frame, text.shrinkage_table(analysis), _QUADRATURE)


def _heterogeneity(results: Results, arm: str) -> PackTable:
    analysis = _analysis(results, arm)
    frame = pd.DataFrame(text.summary_rows(analysis))
    return PackTable(frame, text.summary_table(analysis), _QUADRATURE)


def _borrowed_size(results: Results, arm: str) -> PackTable:
    found = _analysis(results, arm).to_dict()
    row = {"components": len(found["prior"]["weight"]), "distance": found["distance"]}
    row |= {f"ess_{method}": size for method, size in found["ess"].items()}
    caption = (
        "The mixture fitted to that prediction, before anything is added to it: its distance from "
        f"the exact distribution function, and its effective sample size (ESS) in {found['ess_unit']}"
    )
    return sheet(pd.DataFrame([row]), caption, _REFITTED, distance=".4f")


TABLES: dict[str, Callable[..., PackTable]] = {
    "earlier_trials": _earlier_trials,
    "shrinkage": _shrinkage,
    "heterogeneity": _heterogeneity,
    "borrowed_size": _borrowed_size,
}
