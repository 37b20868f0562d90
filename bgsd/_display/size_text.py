"""How many patients a design needs, and when it looks at them."""

import math

from bgsd._calibration.verdict import Verdict, evaluation_of
from bgsd._design.design import Design, looks_unit
from bgsd._design.endpoint import outcome_of
from bgsd._display.design_text import look_label, look_place
from bgsd._display.tables import Table


def _has_arm_sizes(design: Design) -> bool:
    return design.looks.unit == "patients" and len(outcome_of(design.endpoint).arms) == 2


def _patients(by_arm: list[int], which: str = "") -> str:
    arms = " ({:,} control, {:,} treatment)".format(*by_arm) if len(by_arm) == 2 else ""
    return f"{sum(by_arm):,} patients{which}{arms}"


def _to_enrol(design: Design, analysed: list[int]) -> list[int]:
    """Each arm makes up for its dropouts, unless their time before they leave is analysed."""
    is_replaced = outcome_of(design.endpoint).wording.dropout is None
    lost = design.timeline.dropout if design.timeline and is_replaced else 0
    return [math.ceil(count / (1 - lost) - 1e-9) for count in analysed]


def size_needed(verdict: Verdict) -> str:
    """The size at the last look, by arm, and the number to enrol."""
    design, name = verdict.design, verdict.scenario.name
    timeline, arms = design.timeline, outcome_of(design.endpoint).arms
    if design.looks.unit == "patients":
        analysed = (
            list(design.arm_sizes[-1]) if _has_arm_sizes(design) else [int(design.looks.at[-1])]
        )
        verb = "needs" if verdict.targets and verdict.targets.objective == "max_n" else "has"
        said = f"The trial {verb} at most {_patients(analysed, ' with an outcome')}."
        if not (timeline and timeline.dropout):
            return f"{said} With no dropout, that is also the number to enrol."
        enrolled = _patients(_to_enrol(design, analysed))
        return f"{said} With {100 * timeline.dropout:g}% dropout, enrol {enrolled}."
    said = f"The last look is at {look_place(design, -1)} {looks_unit(design)}."
    if not (arms and (by_look := evaluation_of(verdict)[name].n_by_look)):
        return said
    total, share = by_look[-1], 1 / (1 + design.allocation)
    shares = [share, 1 - share] if len(arms) == 2 else [1]
    enrolled = _patients(_to_enrol(design, [math.ceil(total * own - 1e-6) for own in shares]))
    return f"{said} In scenario '{name}', expect to enrol about {enrolled} by then."


def looks_table(design: Design) -> Table:
    """Each look's size, by arm where that is fixed."""
    count = len(design.looks)
    columns = {look_label(design): [look_place(design, k) for k in range(count)]}
    if _has_arm_sizes(design):
        for arm, sizes in zip(
            ("Control", "Treatment"), zip(*design.arm_sizes, strict=True), strict=True
        ):
            columns[arm] = [f"{size:,}" for size in sizes]
    if design.looks.enrolled and not design.looks.by_enrolment:
        columns["Enrolled"] = [f"{size:,}" for size in design.looks.enrolled]
    rows = [[str(k + 1), *(own[k] for own in columns.values())] for k in range(count)]
    return Table("Looks", ["Look", *columns], rows)
