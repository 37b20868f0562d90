"""Tables of the rules and the scenarios."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._display import design_text
from bgsd._pack.results import Results
from bgsd._pack.sheets import (
    Sheet,
    as_printed,
    boundary_sheet,
    sheet,
)
from bgsd._pack.tables.common import by_arms


def _rules(results: Results) -> Sheet:
    table = design_text.rules_table(results.design)
    caption = "Stopping rules. Probabilities are posterior"
    caption += ", but those of success are predictive" * bool(results.design._plan.prospects)
    return as_printed(table._replace(caption=caption))


def _boundaries(results: Results) -> Sheet:
    return boundary_sheet(results.boundaries)


def _scenarios(results: Results) -> Sheet:
    frame = results.evaluation.to_frame().filter(["scenario", "control", "treatment", "effect"])
    keys = [check.stated(each) for each in results.study.scenarios]

    def rest(stated: dict[str, Any]) -> str:
        if "sd" in stated and not results.has_control:
            stated["sd"] = stated["sd"][-1]
        other = {
            k: v for k, v in stated.items() if k not in ("name", *frame) or isinstance(v, tuple)
        }
        return "; ".join(
            f"{k.replace('_', ' ')} {', '.join(f'{x:g}' for x in np.ravel(v))}"
            for k, v in other.items()
        )

    frame["details"] = [rest(stated) or None for stated in keys]
    value = results.design.endpoint._outcome.parameter
    caption = (
        f"Scenarios: {'each' if results.has_control else 'the'} arm's true {value}, and the effect"
    )
    return by_arms(results, sheet(frame, caption))


TABLES: dict[str, Callable[..., Sheet]] = {
    "rules": _rules,
    "boundaries": _boundaries,
    "scenarios": _scenarios,
}
