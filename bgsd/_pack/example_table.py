"""The example trials as a table."""

from typing import Any

import numpy as np
import pandas as pd

from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.rules import Condition
from bgsd._display.design_text import event
from bgsd._display.tables import Table
from bgsd._evidence.examples import Step
from bgsd._models.registry import data_of, model_of
from bgsd._pack.results import Results
from bgsd._pack.sheets import Sheet

_MOST_STEPS = 10
_MOST_COLUMNS = 4  # of probabilities


def _decision(design: Design, outcome: str, is_last: bool) -> str:
    if outcome not in ("continue", "conflict"):
        return outcome.replace("_", " ")
    undecided = "inconclusive" if design.futility_at_end else "no claim"
    return (undecided if is_last else "continue") + " (rules conflict)" * (outcome == "conflict")


def _chances(design: Design, look: int, step: Step) -> dict[str, float]:
    def below(margin: float) -> Any:
        return model_of(design).posteriors.below(step.control, step.treatment, margin)[0]

    conditions = [c for c in plan_of(design).stages[look].conditions if isinstance(c, Condition)]
    return {event(c.lower, c.upper): float(np.clip(c.probability(below), 0, 1)) for c in conditions}


def _row(design: Design, look: int, step: Step) -> dict[str, Any]:
    size, value = outcome_of(design.endpoint).wording.statistics
    data = {
        f"{name} {label}": np.ravel(own)[0].item()
        for name, arm in (("control", step.control), ("treatment", step.treatment))
        for label, own in ((value, arm.value), (size, arm.size))
    }
    effect = np.ravel(data_of(design.endpoint).observed(step.control, step.treatment))[0]
    decision = _decision(design, step.outcome, look == len(design.looks) - 1)
    found = {"data": data, "chances": _chances(design, look, step)}
    return {"look": look + 1, "effect": effect, "decision": decision, **found}


def _chance(value: float) -> str:
    """So as not to print a certainty."""
    return "> 0.99999" if value > 0.99999 else "< 0.00001" if value < 0.00001 else f"{value:.5f}"


def _cells(row: dict[str, Any], events: list[str]) -> list[str]:
    """A column for each of the ``events`` or, with none, one for all the probabilities."""
    numbers = (float(f"{v:.4g}") if v % 1 else v for v in row["data"].values())
    control, n, treatment, m = (f"{number:,.12g}" for number in numbers)
    effect = f"{row['effect']:z.3g}" if np.isfinite(row["effect"]) else ""
    own = {name: _chance(value) for name, value in row["chances"].items()}
    chances = [own.get(name, "") for name in events] or ["; ".join(map(": ".join, own.items()))]
    trial = f"{row['trial']} ({row['scenario']})" if row["look"] == 1 else ""
    data = [f"{control} ({n})", f"{treatment} ({m})", effect]
    return [trial, str(row["look"]), *data, *chances, row["decision"]]


def examples(results: Results) -> Sheet:
    design = results.design
    rows: list[dict[str, Any]] = [
        {"trial": number, "scenario": example.scenario} | _row(design, look, step)
        for number, example in enumerate(results.examples, 1)
        for look, step in enumerate(example.steps)
        if min(look, len(example.steps) - 1 - look) < _MOST_STEPS / 2
    ]
    size, value = outcome_of(design.endpoint).wording.statistics
    caption = f"Example trials. Each arm's data are its {value}, with its {size} in brackets"
    if any(len(example.steps) > _MOST_STEPS for example in results.examples):
        caption += ". The middle looks of a long trial are left out"
    events = list(dict.fromkeys(name for row in rows for name in row["chances"]))
    events *= len(events) <= _MOST_COLUMNS
    header = ["Trial (scenario)", "Look", "Control", "Treatment", "Observed effect"]
    header += [*(events or ["Posterior probabilities"]), "Decision"]
    table = Table(caption, header, [_cells(row, events) for row in rows])
    frame = pd.DataFrame(row | row["data"] | row["chances"] for row in rows)
    return Sheet(frame.drop(columns=["data", "chances"]), table, 1e-4)
