"""Operating characteristics in words and tables."""

from collections.abc import Sequence

from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.scenario import Scenario, period_of
from bgsd._display.design_text import (
    boundary_table,
    convention,
    design_view,
    look_label,
    look_place,
)
from bgsd._display.tables import Parts, Table
from bgsd._engines.result import Evaluation
from bgsd._evidence.boundaries import look_boundaries
from bgsd._models.registry import truth_of

_MOST_LOOKS = 20
_MOST_SCENARIOS = 6


def _shown_looks(design: Design) -> tuple[Sequence[int], str]:
    count = len(design.looks)
    if count <= _MOST_LOOKS:
        return range(count), ""
    some = [k * (count - 1) // (_MOST_LOOKS - 1) for k in range(_MOST_LOOKS)]
    return some, f" ({_MOST_LOOKS} of {count} looks)"


def time_format(result: Evaluation) -> str:
    """Enough decimals for years as well as for days."""
    last = (result[0].time_by_look or [100])[-1]
    return f",.{1 + (last < 20) + (last < 2)}f"


def changing_hazards(scenarios: Sequence[Scenario]) -> list[str]:
    """A sentence on the scenarios that no single pair of values describes, if there are any."""
    names = [
        f"'{each.name}'" for each in scenarios if each.change_times and period_of(each) is None
    ]
    if not names:
        return []
    return [
        f"The hazards in {', '.join(names)} change over time. The values shown are those of the "
        "period in which the effect is largest."
    ]


def _summary(result: Evaluation) -> Table:
    columns = {
        "control": ("Control", ".4g"),
        "treatment": ("Treatment", ".4g"),
        "efficacy": ("Efficacy", ".3%"),
        "efficacy_nonbinding": ("Futility ignored", ".3%"),
        "mc_se": ("MC SE", ".3%"),
        "equivalence": ("Equivalence", ".3%"),
        "expected_n": ("E(N)", ",.1f"),
        "expected_enrolled": ("E(enrolled)", ",.1f"),
        "expected_events": ("E(events)", ",.1f"),
        "expected_duration": ("E(duration)", time_format(result)),
    }
    outcome = outcome_of(result.design.endpoint)
    if outcome.is_proportion:
        del columns["expected_events"]
    if outcome.is_timed:  # where it is E(N) again
        del columns["expected_enrolled"]
    used = {key: how for key, how in columns.items() if getattr(result[0], key) is not None}
    rows = [
        [s.name, *(format(getattr(s, key), how[1]) for key, how in used.items())] for s in result
    ]
    how = (
        "exact"
        if result.trials is None
        else f"{result.trials:,} simulated trials, seed {result.seed}"
    )
    unit = f"; duration in {result.design.timeline.unit}" if result.design.timeline else ""
    header = ["Scenario", *(label for label, _ in used.values())]
    return Table(f"Operating characteristics ({how}{unit})", header, rows)


def _stopping_table(result: Evaluation, looks: Sequence[int], note: str) -> Table:
    design = result.design
    columns = {
        "n": ("E(patients)", ",.1f"),
        "time": ("E(time)", time_format(result)),
        "efficacy": ("Efficacy", ".3%"),
        "futility": ("Futility", ".3%"),
        "equivalence": ("Equivalence", ".3%"),
    }
    used = {
        f"{key}_by_look": how
        for key, how in columns.items()
        if getattr(result[0], f"{key}_by_look") and key != design.looks.unit
    }
    rows = [
        [s.name, str(k + 1), look_place(design, k)]
        + [format(getattr(s, key)[k], form) for key, (_, form) in used.items()]
        for s in result
        for k in looks
    ]
    caption = f"Stopping by look{note}; at the last look, futility is ending without efficacy"
    header = ["Scenario", "Look", look_label(design), *(label for label, _ in used.values())]
    return Table(caption, header, rows)


def evaluation_view(result: Evaluation) -> Parts:
    design, (looks, note) = result.design, _shown_looks(result.design)
    parts: Parts = [*design_view(design), _summary(result)]
    if plan_of(design).has_futility:
        column = "Efficacy" if design.binding else "Futility ignored"
        parts.append(
            f"In a null scenario the design's type I error is '{column}', since futility is "
            f"{convention(design)}. Power is 'Efficacy', which has futility obeyed, as has E(N)."
        )
    parts += changing_hazards(result.inputs)
    if len(result.scenarios) <= _MOST_SCENARIOS:
        parts.append(_stopping_table(result, looks, note))
    truth = truth_of(design, result.inputs[0])
    edges = (row for look in looks for row in look_boundaries(design, truth, look))
    return [*parts, boundary_table(design, truth.control, edges, note), *result.notes]
