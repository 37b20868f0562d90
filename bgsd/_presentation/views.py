"""What each result says about itself."""

from collections.abc import Sequence
from functools import singledispatch
from typing import Any

from bgsd._analysis.assurance import Assurance
from bgsd._analysis.boundaries import Boundaries, look_boundaries
from bgsd._analysis.decision import Analysis
from bgsd._calibration.calibrate import Calibration
from bgsd._calibration.family import FeasibleFamily
from bgsd._calibration.type1 import TypeIError
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._engines.result import Evaluation
from bgsd._files.study import Study
from bgsd._presentation.design_text import (
    boundary_table,
    convention,
    event,
    look_label,
    opening,
    rules_table,
    time_unit,
)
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


def time_format(result: Evaluation) -> str:
    """Enough decimals for years as well as for days."""
    last = (result[0].time_by_look or [100])[-1]
    return f",.{1 + (last < 20) + (last < 2)}f"


def changing_hazards(scenarios: Sequence[Scenario]) -> list[str]:
    """A sentence on the scenarios that no single pair of values describes, if there are any."""
    names = [f"'{each.name}'" for each in scenarios if each.change_times and each._period is None]
    if not names:
        return []
    return [
        f"The hazards in {', '.join(names)} change over time. The values shown are those of the "
        "period in which the effect is largest."
    ]


@view.register
def _design(design: Design) -> Parts:
    return [opening(design), rules_table(design)]


@view.register
def _study(study: Study) -> Parts:
    truths = [study.design.endpoint._truth(scenario) for scenario in study.scenarios]
    rows = [[truth.scenario.name, *(f"{value:.4g}" for value in truth[:3])] for truth in truths]
    scenarios = Table("Scenarios", ["Name", "Control", "Treatment", "Effect"], rows)
    return [*filter(None, [study.title]), *view(study.design), *([scenarios] if rows else [])]


@view.register
def _boundaries(result: Boundaries) -> Parts:
    return [boundary_table(result.design, result.control, result._rows)]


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
    kind = result.design.endpoint.type
    columns.pop({"binary": "expected_events", "survival": "expected_enrolled"}.get(kind, ""), None)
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
            f"{convention(design)}. Power is 'Efficacy', which has futility obeyed, as has E(N)."
        )
    parts += changing_hazards(result.inputs)
    if len(result.scenarios) <= _MOST_SCENARIOS:
        parts.append(_stopping_table(result, looks, note))
    truth = design.endpoint._truth(result.inputs[0])
    edges = (row for look in looks for row in look_boundaries(design, truth, look))
    return [*parts, boundary_table(design, truth.control, edges, note), *result.notes]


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
        [s.name, str(k + 1), design.looks._describe(k)]
        + [format(getattr(s, key)[k], form) for key, (_, form) in used.items()]
        for s in result
        for k in looks
    ]
    caption = f"Stopping by look{note}; at the last look, futility is ending without efficacy"
    header = ["Scenario", "Look", look_label(design), *(label for label, _ in used.values())]
    return Table(caption, header, rows)


def _data(design: Design, summary: dict[str, Any]) -> str:
    if "mean" in summary:
        sd = f" (SD {summary['sd']:.4g})" if "sd" in summary else ""
        return f"{summary['mean']:.5g}{sd} in {summary['n']:,}"
    if "exposure" in summary:
        size = f"{float(format(summary['exposure'], '.6g')):,.15g}"
        is_timed = design.endpoint.type == "survival"
        exposure = f"{size} {time_unit(design)} at risk" if is_timed else f"an exposure of {size}"
        patients = f" ({summary['n']:,} patients)" if "n" in summary else ""
        return f"{summary['events']:,} in {exposure}{patients}"
    return f"{summary['events']:,} of {summary['n']:,}"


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
                    event(*ends),
                    f"{found['posterior_probability']:.6f}",
                    "off" if found["threshold"] is None else f"{found['threshold']:.12g}",
                    "yes" if found["met"] else "no",
                ]
            )
    data = " and ".join(f"{_data(design, own)} on {arm}" for arm, own in result.arms.items())
    estimate = "median {median:.4g} and 95% interval {lower:.4g} to {upper:.4g}".format_map(
        result.effect
    )
    return [
        f"Decision at look {result.look} of {len(design.looks)}: {result.decision.replace('_', ' ')}.",
        f"{'Means' if 'mean' in result.arms['control'] else 'Events'}: {data}. The "
        f"{design.endpoint._contrast.label} has "
        f"{estimate if result.posterior.is_proper else 'no posterior yet'}.",
        Table("Criteria", ["Rule", "Probability", "Value", "Must exceed", "Met"], rows),
        *result.notes,
    ]


@view.register
def _type1(result: TypeIError) -> Parts:
    low, high = result._curve[0][0], result._curve[-1][0]
    start = f"The {convention(result.design)} type I error"
    value = f"control {result.design.endpoint._parameter}"
    if result.trials:
        grid = f", the most among {len(result._curve)} from {low:g} to {high:g}" * (low < high)
        return [
            f"{start} is {result.maximum:.3%} (Monte Carlo SE {result.mc_se:.3%}) at a {value} of "
            f"{result.at:.4g}{grid}. It was simulated, and is not a bound."
        ]
    if low == high:
        return [f"{start} is {result.maximum:.4%} at a {value} of {low:g}."]
    if result.design.endpoint._ignores_control(result.design.prior):
        return [f"{start} is {result.maximum:.4%} at every {value}."]
    form = ".3f" if 0.1 <= result.at < 1 else ".4g"
    return [
        f"{start} is at most {result.bound + 5e-7:.4%} at every {value} from {low:g} to "
        f"{high:g}. It reaches {result.maximum:.4%} at {result.at:{form}}."
    ]


@view.register
def _calibration(result: Calibration) -> Parts:
    summary = f"Power is {result.power:.2%}, with E(N) = {result.expected_n:,.1f}."
    return [*view(result.type1), summary, *view(result.evaluation), *result.notes]


@view.register
def _assurance(result: Assurance) -> Parts:
    said = (
        f"Under the design prior the effect is real with probability {result.prior_real:.1%}. The "
        f"assurance is {result.assurance:.1%} (SE {result.mc_se:.2%}), with E(N) = "
        f"{result.expected_n:,.0f}."
    )
    if result.real_given_success is not None:
        said += (
            f" A success is a real effect with probability {result.real_given_success:.2%} "
            f"(SE {result.mc_se_real_given_success:.3%})."
        )
    if result.share_outside:
        said += f" Impossible values, {result.share_outside:.1%} of the prior, are left out."
    return [said]


@view.register
def _family(result: FeasibleFamily) -> Parts:
    return [
        f"{result._frame.feasible.sum()} of {len(result._frame)} threshold pairs keep the "
        f"{convention(result.design)} type I error within {result.alpha:g} at "
        f"{len(result.scenarios) - 1} control rates, with power of at least {result.power:g}."
    ]
