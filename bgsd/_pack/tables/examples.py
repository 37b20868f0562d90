"""The example trials as a table."""

from typing import Any

import numpy as np
import pandas as pd

from bgsd._design.design import Design
from bgsd._design.rules import Margin
from bgsd._display.design_text import event, success_at
from bgsd._display.tables import Table
from bgsd._evidence.examples import Step
from bgsd._models.common.staggered import by_size
from bgsd._models.registry import data_of, model_of
from bgsd._pack.results import Results
from bgsd._pack.sheets import Sheet

_MOST_STEPS = 10
_MOST_COLUMNS = 4  # of probabilities


def _decision(design: Design, step: Step) -> str:
    is_final = step.is_follow_up or step.look == len(design.looks) - 1
    said = step.outcome.replace("_", " ")
    if step.outcome in ("continue", "conflict"):
        undecided = "inconclusive" if design.futility_at_end else "no claim"
        said = undecided if is_final else "continue"
        said += " (rules conflict)" * (step.outcome == "conflict")
    is_reversal = step.is_follow_up and step.outcome not in ("efficacy", "equivalence")
    return said + " (reversal)" * is_reversal


def _chances(design: Design, step: Step) -> dict[str, float]:
    arms = [step.control, step.treatment]
    if design.looks.by_enrolment:
        ((_, *arms),) = by_size(*arms)

    def below(margin: Margin) -> Any:
        return model_of(design).chances.below(arms[0], arms[1], margin)[0]

    found = {}
    for each in design._plan.stages[-1 if step.is_follow_up else step.look].conditions:
        if ahead := each.prospect:
            found[success_at(ahead.of_enrolled)] = (
                below(ahead) if ahead.is_lower else 1 - below(ahead)
            )
        else:
            found[event(each.lower, each.upper)] = each.probability(below)
    return {name: float(np.clip(chance, 0, 1)) for name, chance in found.items()}


def _row(design: Design, step: Step) -> dict[str, Any]:
    size, value = design.endpoint._outcome.wording.statistics
    arms = {"control": step.control} if design.endpoint.goal is None else {}
    data = {
        f"{name} {label}": np.ravel(own)[0].item()
        for name, arm in (arms | {"treatment": step.treatment}).items()
        for label, own in ((value, arm.value), (size, arm.size))
    }
    row: dict[str, Any] = {"look": step.look + 1}
    if design.looks.enrolled:
        row |= {"enrolled": design.looks.enrolled[step.look], "is_follow_up": step.is_follow_up}
    effect = np.ravel(data_of(design.endpoint).observed(step.control, step.treatment))[0]
    found = {"data": data, "chances": _chances(design, step)}
    return row | {"effect": effect, "decision": _decision(design, step), **found}


def _chance(value: float) -> str:
    """So as not to print a certainty."""
    return "> 0.99999" if value > 0.99999 else "< 0.00001" if value < 0.00001 else f"{value:.5f}"


def _cells(row: dict[str, Any], events: list[str]) -> list[str]:
    """A column for each of the ``events`` or, with none, one for all the probabilities."""
    numbers = (float(f"{v:.4g}") if v % 1 else v for v in row["data"].values())
    texts = [f"{number:,.12g}" for number in numbers]
    arms = [f"{value} ({size})" for value, size in zip(texts[::2], texts[1::2], strict=True)]
    effect = f"{row['effect']:z.3g}" if np.isfinite(row["effect"]) else ""
    own = {name: _chance(value) for name, value in row["chances"].items()}
    chances = [own.get(name, "") for name in events] or ["; ".join(map(": ".join, own.items()))]
    look = "follow-up" if row.get("is_follow_up") else str(row["look"])
    trial = f"{row['trial']} ({row['scenario']})" if look == "1" else ""
    enrolled = [f"{row['enrolled']:,}"] if "enrolled" in row else []
    return [trial, look, *enrolled, *arms, effect, *chances, row["decision"]]


def example_sheet(results: Results) -> Sheet:
    design = results.design
    rows: list[dict[str, Any]] = [
        {"trial": number, "scenario": example.scenario} | _row(design, step)
        for number, example in enumerate(results.examples, 1)
        for look, step in enumerate(example.steps)
        if min(look, len(example.steps) - 1 - look) < _MOST_STEPS / 2
    ]
    size, value = design.endpoint._outcome.wording.statistics
    subject = "Each arm's" if results.has_control else "The arm's"
    caption = f"Example trials. {subject} data are its {value}, with its {size} in brackets"
    if any(len(example.steps) > _MOST_STEPS for example in results.examples):
        caption += ". The middle looks of a long trial are left out"
    events = list(dict.fromkeys(name for row in rows for name in row["chances"]))
    events *= len(events) <= _MOST_COLUMNS
    header = ["Trial (scenario)", "Look", *["Enrolled"] * bool(design.looks.enrolled)]
    header += ["Control", "Treatment"] if results.has_control else ["Data"]
    header += ["Observed effect", *(events or ["Probabilities"]), "Decision"]
    table = Table(caption, header, [_cells(row, events) for row in rows])
    frame = pd.DataFrame(row | row["data"] | row["chances"] for row in rows)
    return Sheet(frame.drop(columns=["data", "chances"]), table, 1e-4)
