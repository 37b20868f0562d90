"""Designs side by side, in one table; and how their studies differ, in another."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from bgsd._calibration.nulls import every_claim
from bgsd._calibration.verdict import greatest_error, powers_of
from bgsd._design.design import looks_unit, size_unit
from bgsd._design.endpoint import outcome_of
from bgsd._display.design_text import control_quantity, look_place
from bgsd._display.evaluation_text import how_found, time_format
from bgsd._display.tables import Parts, Table
from bgsd._display.verdict_text import percent
from bgsd._engines.result import uncertainty
from bgsd._study.compare import Compared, Comparison, designs_of

_MET = {True: "met", False: "NOT met", None: "not shown to be met"}
_LONGEST_VALUE = 60  # letters


def _of_the_design(own: Compared) -> Iterator[tuple[str, str]]:
    design, verdict = own.study.design, own.evaluation.verdict
    yield "Looks", str(len(design.looks))
    yield f"Last look, in {looks_unit(design)}", look_place(design, -1)
    (error, trials), (low, high) = greatest_error(own.ranged), own.ranged.control_range
    if error is not None:
        yield "Largest type I error", f"{error:.3%}{uncertainty(error, trials)}"
    if low < high:
        yield f"over {design.names.of_arm('control', 'values')}", f"{low:g} to {high:g}"
    if verdict.targets:
        yield "Alpha", f"{percent(verdict.targets.alpha)}, {_MET[verdict.alpha_met]}"
    yield "Method", how_found(own.evaluation).removesuffix(" each")


def _by_scenario(own: Compared) -> Iterator[tuple[str, str, str]]:
    design, verdict = own.study.design, own.evaluation.verdict
    outcome = outcome_of(design.endpoint)
    chances = [
        (
            "Type I error" if each.claim == "efficacy" else f"False claim of {each.claim}",
            ".3%",
            each,
        )
        for each in verdict.null_scenarios
    ]
    for claim in every_claim(design):
        name = "Power" if claim == "efficacy" else f"Chance of {claim}"
        chances += [(name, ".2%", each) for each in powers_of(verdict, claim)]
    for found in own.evaluation:
        base = f"{control_quantity(design)} {found.control:.4g}, " if outcome.arms else ""
        yield found.name, "Truth", f"{base}{outcome.contrast.label} {found.effect:z.4g}"
        for name, form, each in chances:
            if each.scenario == found.name:
                yield found.name, name, f"{each.value:{form}}{uncertainty(each.value, each.trials)}"
        yield found.name, f"Expected {size_unit(design)}", f"{found.expected_n:,.1f}"
        if found.expected_enrolled is not None and "expected_enrolled" not in outcome.redundant:
            yield found.name, "Expected enrolled", f"{found.expected_enrolled:,.1f}"
        if design.timeline and found.expected_duration is not None:
            duration = format(found.expected_duration, time_format(own.evaluation))
            yield found.name, f"Expected duration, in {design.timeline.unit}", duration


def results_table(result: Comparison) -> Table:
    """A scenario's truth has a row only where the designs differ in it."""
    designs = designs_of(result)
    cells: dict[str, dict[str, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))
    for name, own in designs.items():
        for quantity, text in _of_the_design(own):
            cells[""][quantity][name] = text
        for scenario, quantity, text in _by_scenario(own):
            cells[scenario][quantity][name] = text
    rows: list[list[str]] = []
    starts = []
    for scenario, quantities in cells.items():
        starts.append(len(rows))
        for quantity, texts in quantities.items():
            if quantity != "Truth" or len(set(texts.values())) > 1:
                label = scenario if len(rows) == starts[-1] else ""
                rows.append([label, quantity, *(texts.get(name, "") for name in designs)])
    stops = "futility" + " and harm" * any(own.study.design.harm.groups for own in designs.values())
    caption = (
        f"The designs side by side. Each error follows its own design's convention on {stops}, and "
        f"all else has {stops} obeyed"
    )
    return Table(caption, ["Scenario", "Quantity", *designs], rows, groups=starts[1:])


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_value(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return "none" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def changes_table(names: list[str], changes: dict[str, list[Any]]) -> Table:
    def cell(value: Any) -> str:
        text = "not given" if value is None else _value(value)
        return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 4]} ..."

    rows = [[key, *map(cell, values)] for key, values in changes.items()]
    return Table(
        "Where the studies differ", ["Key", *names], rows or [["nowhere", *[""] * len(names)]]
    )


def comparison_view(result: Comparison) -> Parts:
    same = "The studies are the same, apart from any titles and records of calibration."
    changes = changes_table(list(designs_of(result)), result.changes) if result.changes else same
    return [results_table(result), changes, *result.notes]
