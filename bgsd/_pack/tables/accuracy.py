"""Tables of numerical accuracy."""

from collections.abc import Callable

import pandas as pd

from bgsd._engines.evaluate import evaluate
from bgsd._engines.precision import standard_error
from bgsd._evidence.accuracy import exact_against_simulated, quadrature_check
from bgsd._pack.results import Results
from bgsd._pack.sheets import (
    Sheet,
    heading,
    intervals,
    sheet,
    without,
)
from bgsd._pack.tables.common import idle_columns


def _quadrature(results: Results) -> Sheet:
    found = quadrature_check(results.design, results.scenario)
    frame = found.pivot(index="look", columns="nodes", values="difference").clip(lower=1e-10)
    frame = frame.rename(columns="{} nodes".format).reset_index()
    caption = (
        "Quadrature convergence: the largest difference between the posterior probabilities used here "
        "and an independent rule, at the null and on the boundaries. The least shown is 1e-10"
    )
    caption += ". Predictive probabilities are not checked here" * bool(
        results.design._plan.prospects
    )
    return sheet(frame, caption, 1e-2, **dict.fromkeys(frame.columns[1:], ".0e"))


def _monte_carlo_errors(results: Results) -> Sheet:
    found = results.evaluation.to_frame()
    frame = found.filter(regex="scenario|mc_se|unreached")
    for name in ("equivalence", "efficacy_nonbinding", "efficacy"):
        if name in found and name not in idle_columns(results):
            frame.insert(1, f"{name}_interval", intervals(found[name], results.trials))
    caption = f"Monte Carlo 95% intervals and standard errors, from {results.trials:,} trials each"
    if "unreached" in frame:
        caption += ". Unreached is the share that ends short of an event target"
    return without(sheet(frame, caption), ["mc_se", "mc_se_nonbinding"])


def _equivalence_check(results: Results) -> pd.DataFrame | None:
    if results.design.equivalence is None:
        return None
    found = evaluate(
        results.design, results.study.scenarios, method="simulation", **results.budget()
    )
    exact, simulated = (own.to_frame() for own in (results.evaluation, found))
    errors = exact.equivalence.clip(0, 1).map(lambda own: standard_error(own, results.trials))
    z = (simulated.equivalence - exact.equivalence) / errors.where(errors > 1e-6)
    columns = {"exact": exact.equivalence, "simulated": simulated.equivalence, "z": z}
    return pd.DataFrame({"scenario": exact.scenario, "quantity": "equivalence", **columns})


def _simulation_check(results: Results, in_words: bool = False) -> Sheet:
    """Unless it is ``in_words``, the CSV file has the rows and the names of earlier packs."""
    if results.evaluation.trials:
        return _monte_carlo_errors(results)
    frame = exact_against_simulated(results.design, results.study.scenarios, **results.budget())
    frame = pd.concat([frame, _equivalence_check(results)], ignore_index=True)
    is_chance = frame.quantity != "expected_n"
    frame["interval"] = intervals(frame.simulated.where(is_chance), results.trials)
    shown = frame[~frame.quantity.isin(idle_columns(results))]
    shown = shown.assign(quantity=shown.quantity.map(heading))
    caption = f"Exact results against {results.trials:,} simulated trials; z is the gap in standard errors"
    found = without(sheet(shown, caption, exact=",.5g", simulated=",.5g"), ["mc_se"])
    if in_words:
        return found
    frame = frame[frame.quantity != "equivalence"]
    frame["quantity"] = frame.quantity.map(heading).where(is_chance, "E(N)")
    return found._replace(frame=sheet(frame, caption).frame)


TABLES: dict[str, Callable[..., Sheet]] = {
    "quadrature": _quadrature,
    "simulation_check": _simulation_check,
}
