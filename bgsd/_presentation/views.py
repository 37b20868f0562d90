"""What each result says about itself."""

import itertools
from collections.abc import Iterable, Sequence
from functools import singledispatch
from typing import Any

from bgsd._analysis.boundaries import Boundaries, look_boundaries
from bgsd._analysis.decision import Analysis
from bgsd._calibration.calibrate import Calibration
from bgsd._calibration.family import FeasibleFamily
from bgsd._calibration.type1 import TypeIError
from bgsd._design.design import Design
from bgsd._design.rules import Condition, Groups
from bgsd._engines.result import Evaluation
from bgsd._files.study import Study
from bgsd._presentation.tables import Table

Parts = list[str | Table]

_MOST_LOOKS = 20
_MOST_SCENARIOS = 6


@singledispatch
def view(result: object) -> Parts:
    raise NotImplementedError(type(result))


def _shown_looks(design: Design) -> tuple[Sequence[int], str]:
    count = len(design.looks)
    if count <= _MOST_LOOKS:
        return range(count), ""
    some = [k * (count - 1) // (_MOST_LOOKS - 1) for k in range(_MOST_LOOKS)]
    return some, f" ({_MOST_LOOKS} of {count} looks)"


def _event(lower: float | None, upper: float | None) -> str:
    if lower is None or upper is None:
        return f"P(effect < {upper:g})" if lower is None else f"P(effect > {lower:g})"
    return f"P({lower:g} < effect < {upper:g})"


def _inequalities(groups: Groups) -> str:
    def one(condition: Condition) -> str:
        return f"{_event(condition.lower, condition.upper)} > {condition.threshold:.12g}"

    return ", or ".join(" and ".join(map(one, group)) for group in groups)


def _convention(design: Design) -> str:
    return "binding" if design.binding else "non-binding"


@view.register
def _design(design: Design) -> Parts:
    endpoint, (control, treatment) = design.endpoint, design._points[-1]
    count, rows = len(design.looks), []
    for rule in ("efficacy", "futility", "equivalence"):
        texts = [_inequalities(getattr(stage, rule)) for stage in design._stages]
        for text, run in itertools.groupby(range(1, count + 1), lambda k, t=texts: t[k - 1]):  # type: ignore[misc]
            looks = list(run)
            if text:
                span = f"{looks[0]}-{looks[-1]}" if len(looks) > 1 else str(looks[0])
                rows.append([rule, span, text])
    opening = (
        f"A {endpoint.type} endpoint with {count} look{'s' * (count > 1)} and at most "
        f"{control + treatment:,} patients ({control:,} control, {treatment:,} treatment). The effect "
        f"is the {endpoint._contrast.label}, treatment against control, and {endpoint.better} is "
        f"better. The prior is {design.prior}."
    )
    if design.prior.share_outside is not None:
        opening += f" {design.prior.share_outside:.2%} of its draws left (0, 1) and were dropped."
    if any(stage.futility for stage in design._stages):
        opening += f" Futility is {_convention(design)}."
    return [opening, Table("Rules", ["Stop for", "Looks", "When"], rows)]


@view.register
def _study(study: Study) -> Parts:
    truths = [study.design.endpoint._truth(scenario) for scenario in study.scenarios]
    rows = [[truth.scenario.name, *(f"{value:.4g}" for value in truth[:3])] for truth in truths]
    parts = [study.title] * bool(study.title) + view(study.design)
    return parts + [Table("Scenarios", ["Name", "Control", "Treatment", "Effect"], rows)] * bool(
        rows
    )


def _boundary_table(control: float, rows: Iterable[dict[str, Any]], note: str = "") -> Table:
    def span(row: dict[str, Any], key: str, form: str) -> str:
        low, high = (row[f"{key}_{end}"] for end in ("from", "to"))
        starts, ends = (
            row["treatment_events_from"] == 0,
            row["treatment_events_to"] == row["treatment_n"],
        )
        if starts and ends:
            return "any"
        if starts or ends:
            edge = high if starts else low
            return "" if edge is None else f"{'<=' if starts else '>='} {edge:{form}}"
        return "" if low is None or high is None else f"{low:{form}} to {high:{form}}"

    cells = [
        [
            str(row["look"]),
            f"{row['control_events']:,} of {row['control_n']:,}",
            row["decision"],
            f"{span(row, 'treatment_events', ',')} of {row['treatment_n']:,}",
            span(row, "effect", ".4g"),
        ]
        for row in rows
    ]
    header = ["Look", "Control events", "Stop for", "Treatment events", "Observed effect"]
    return Table(f"Boundaries, if the control arm shows a rate of {control:g}{note}", header, cells)


@view.register
def _boundaries(result: Boundaries) -> Parts:
    return [_boundary_table(result.control, result._rows)]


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
        "expected_duration": ("E(duration)", ",.1f"),
    }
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


@view.register
def _evaluation(result: Evaluation) -> Parts:
    design, (looks, note) = result.design, _shown_looks(result.design)
    parts: Parts = [*view(design), _summary(result)]
    if any(stage.futility for stage in design._stages):
        column = "Efficacy" if design.binding else "Futility ignored"
        parts.append(
            f"In a null scenario the design's type I error is '{column}', since futility is "
            f"{_convention(design)}. Power is 'Efficacy', which has futility obeyed, as has E(N)."
        )
    ends = ["efficacy", "futility"] + ["equivalence"] * bool(design.equivalence)
    if len(result.scenarios) <= _MOST_SCENARIOS:
        rows = [
            [s.name, str(k + 1), f"{design.looks.at[k]:,}"]
            + [f"{getattr(s, f'{end}_by_look')[k]:.3%}" for end in ends]
            for s in result
            for k in looks
        ]
        caption = f"Stopping by look{note}; at the last look, futility is ending without efficacy"
        parts.append(Table(caption, ["Scenario", "Look", "Patients", *map(str.title, ends)], rows))
    control = result[0].control
    edges = (row for look in looks for row in look_boundaries(design, control, look))
    return [*parts, _boundary_table(control, edges, note), *result.notes]


@view.register
def _analysis(result: Analysis) -> Parts:
    design, rows = result.design, []
    for rule, criteria in result._criteria.items():
        for found in criteria:
            if found["posterior_probability"] is None:
                continue
            below = (rule == "efficacy") == (design.endpoint.better == "lower")
            ends = found.get("between") or [None, found["margin"]][:: 1 if below else -1]
            several = any(other.get("group", 1) > 1 for other in criteria)
            rows.append(
                [
                    f"{rule}, group {found['group']}" if several else rule,
                    _event(*ends),
                    f"{found['posterior_probability']:.6f}",
                    "off" if found["threshold"] is None else f"{found['threshold']:.12g}",
                    "yes" if found["met"] else "no",
                ]
            )
    data = " and ".join(f"{v['events']:,} of {v['n']:,} on {arm}" for arm, v in result.arms.items())
    return [
        f"Decision at look {result.look} of {len(design.looks)}: {result.decision.replace('_', ' ')}.",
        f"Events: {data}. The {design.endpoint._contrast.label} has median "
        "{median:.4g} and 95% interval {lower:.4g} to {upper:.4g}.".format_map(result.effect),
        Table("Criteria", ["Rule", "Probability", "Value", "Must exceed", "Met"], rows),
        *result.notes,
    ]


@view.register
def _type1(result: TypeIError) -> Parts:
    low, high = result._curve[0][0], result._curve[-1][0]
    opening = f"The {_convention(result.design)} type I error"
    if low == high:
        return [f"{opening} is {result.maximum:.4%} at a control rate of {low:g}."]
    return [
        f"{opening} is at most {result.bound + 5e-7:.4%} at every control rate from {low:g} to "
        f"{high:g}. It reaches {result.maximum:.4%} at {result.at:.3f}."
    ]


@view.register
def _calibration(result: Calibration) -> Parts:
    summary = f"Power is {result.power:.2%}, with E(N) = {result.expected_n:,.1f}."
    return [*view(result.type1), summary, *view(result.evaluation)]


@view.register
def _family(result: FeasibleFamily) -> Parts:
    return [
        f"{result._frame.feasible.sum()} of {len(result._frame)} threshold pairs keep the "
        f"{_convention(result.design)} type I error within {result.alpha:g} at "
        f"{len(result.scenarios) - 1} control rates, with power of at least {result.power:g}."
    ]
