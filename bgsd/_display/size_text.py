"""How many patients a design needs, when it looks at them, and how long it lasts."""

import math
from collections.abc import Sequence

from bgsd._calibration.verdict import Verdict, evaluation_of
from bgsd._design.design import Design, looks_unit
from bgsd._design.endpoint import ARMS, outcome_of
from bgsd._design.looks import split
from bgsd._design.names import capital
from bgsd._display.design_text import by_arm, look_label, look_place
from bgsd._display.evaluation_text import time_format
from bgsd._display.tables import Table


def _has_arm_sizes(design: Design) -> bool:
    return design.looks.unit == "patients" and len(outcome_of(design.endpoint).arms) == 2


def _patients(design: Design, counts: Sequence[int], which: str = "") -> str:
    arms = f" ({by_arm(design, counts)})" if len(counts) == 2 else ""
    return f"{sum(counts):,} patients{which}{arms}"


def _to_enrol(design: Design, analysed: Sequence[int]) -> list[int]:
    """Each arm makes up for its dropouts, unless their time before they leave is analysed."""
    is_replaced = outcome_of(design.endpoint).wording.dropout is None
    lost = design.timeline.dropout if design.timeline and is_replaced else 0
    return [math.ceil(count / (1 - lost) - 1e-9) for count in analysed]


def _divided(design: Design, total: int) -> Sequence[int]:
    has_control = outcome_of(design.endpoint).has_control
    return split([total], design.allocation)[0] if has_control else [total]


def _by_patients(verdict: Verdict) -> str:
    design, timeline = verdict.design, verdict.design.timeline
    analysed = design.arm_sizes[-1] if _has_arm_sizes(design) else [int(design.looks.at[-1])]
    if not outcome_of(design.endpoint).takes_pending:
        return f"At most {_patients(design, analysed)} are enrolled, and all of them are analysed."
    verb = "needs" if verdict.targets and verdict.targets.objective == "max_n" else "has"
    said = f"The trial {verb} at most {_patients(design, analysed, ' with an outcome')}."
    if not (timeline and timeline.dropout):
        return f"{said} With no dropout, that is also the number to enrol."
    enrolled = _patients(design, _to_enrol(design, analysed))
    return f"{said} With {100 * timeline.dropout:g}% dropout, the number to enrol is {enrolled}."


def size_needed(verdict: Verdict) -> str:
    """The size at the last look, by arm, and the number to enrol."""
    design, name = verdict.design, verdict.scenario.name
    if design.looks.unit == "patients":
        return _by_patients(verdict)
    said = f"The last look is at {look_place(design, -1)} {looks_unit(design)}."
    if not (
        outcome_of(design.endpoint).arms and (by_look := evaluation_of(verdict)[name].n_by_look)
    ):
        return f"{said} The design does not fix the number of patients."
    expected = math.ceil(by_look[-1] - 0.05)
    if design.timeline and (most := design.timeline.patients):
        said += f" At most {_patients(design, _divided(design, most))} are enrolled, and all are analysed."
        if expected >= most:
            return said
    enrolled = _patients(design, _to_enrol(design, _divided(design, expected)))
    return f"{said} In scenario '{name}', about {enrolled} will have enrolled by the last look."


def duration(verdict: Verdict) -> str:
    """When the looks are expected, if the design has a timeline and its looks are not set by time."""
    design, result, name = verdict.design, evaluation_of(verdict), verdict.scenario.name
    if design.timeline is None or not (times := result[name].time_by_look):
        return ""
    form, unit = time_format(result), design.timeline.unit
    where = (
        ""
        if outcome_of(design.endpoint).takes_pending and design.looks.unit == "patients"
        else name
    )
    said = f"The last look is expected {times[-1]:{form}} {unit} after recruitment starts"
    said += f", in scenario '{where}'." if where and design.looks.unit != "time" else "."
    if len(times) > 1:
        said += (
            f" With early stops, the expected duration in '{name}' is "
            f"{result[name].expected_duration:{form}} {unit}."
        )
    return said


def looks_table(design: Design) -> Table:
    """Each look's size, by arm where that is fixed."""
    count = len(design.looks)
    columns = [(look_label(design), [look_place(design, k) for k in range(count)])]
    if _has_arm_sizes(design):
        for arm, sizes in zip(ARMS, zip(*design.arm_sizes, strict=True), strict=True):
            columns.append((capital(design.names.arm(arm)), [f"{size:,}" for size in sizes]))
    if design.looks.enrolled and not design.looks.by_enrolment:
        columns.append(("Enrolled", [f"{size:,}" for size in design.looks.enrolled]))
    rows = [[str(k + 1), *(own[k] for _, own in columns)] for k in range(count)]
    return Table("Looks", ["Look", *(name for name, _ in columns)], rows)
