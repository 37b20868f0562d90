"""Operating characteristics in words and tables."""

from collections.abc import Sequence

from bgsd._base.checks import in_words
from bgsd._calibration.type1 import TypeIError, simulation_behind
from bgsd._design.design import Design, plan_of
from bgsd._design.endings import OUTRIGHT
from bgsd._design.endpoint import ARMS, outcome_of
from bgsd._design.names import capital
from bgsd._design.scenario import Scenario, shown_period, with_own_trials
from bgsd._display.design_text import (
    adverse,
    arm_heading,
    boundary_table,
    convention,
    design_view,
    look_label,
    look_place,
    true_values,
)
from bgsd._display.prior_text import effect_prior_text
from bgsd._display.quantities import quantity
from bgsd._display.tables import Parts, Table
from bgsd._engines.result import (
    Evaluation,
    first_truth,
    interval_text,
    is_extreme,
    trials_behind,
)
from bgsd._evidence.boundaries import look_boundaries
from bgsd._models.effect_priors import prior_account
from bgsd._models.registry import truth_of

_MOST_LOOKS = 20
_MOST_SCENARIOS = 6
_CHANCES = ("efficacy", "efficacy_nonbinding", "harm", "equivalence", "no_go", "inconclusive")
_IN_THE_TERMINAL = {  # where a line is short, or a column is read beside the one before it
    "mc_se": "MC SE of efficacy",
    "time": "E(time)",
}


def _column(result: Evaluation, name: str) -> tuple[str, str]:
    """Its heading and its format."""
    headings = _IN_THE_TERMINAL | {arm: arm_heading(result.design, arm) for arm in ARMS}
    headings["efficacy_nonbinding"] = f"{capital(adverse(result.design))} ignored"
    if result.design.looks.enrolled:
        headings["n"] = "E(with an outcome)"
    is_time = name in ("time", "expected_duration")
    return headings.get(name, quantity(name).symbol), time_format(result) if is_time else quantity(
        name
    ).form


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
        f"'{each.name}'" for each in scenarios if each.change_times and shown_period(each) is None
    ]
    if not names:
        return []
    return [
        f"The hazards in {', '.join(names)} change over time. The values shown are those of the "
        "period in which the effect is largest."
    ]


def _interval_tables(result: Evaluation) -> list[Table]:
    """If a simulated chance is so near 0 or 1 that a standard error misleads, all the intervals."""
    used = {key: _column(result, key)[0] for key in _CHANCES if getattr(result[0], key) is not None}
    chances = [
        (each.name, [getattr(each, key) for key in used], trials)
        for each in result
        if (trials := trials_behind(each))
    ]
    if not any(is_extreme(chance, trials) for _, own, trials in chances for chance in own):
        return []
    rows = [[name, *(interval_text(each, trials) for each in own)] for name, own, trials in chances]
    caption = "95% Monte Carlo intervals, since a standard error misleads near 0% and 100%"
    return [Table(caption, ["Scenario", *used.values()], rows)]


def characteristics(result: Evaluation) -> list[str]:
    """Name the operating characteristics that say something of this design."""
    redundant = outcome_of(result.design.endpoint).redundant
    sizes = ("expected_n", "expected_enrolled", "expected_events", "expected_duration")
    names = (name for name in (*_CHANCES, *sizes) if name not in redundant)
    return [name for name in names if getattr(result[0], name) is not None]


def how_found(result: Evaluation | TypeIError) -> str:
    if isinstance(result, Evaluation) and (replayed := with_own_trials(result.inputs)):
        counts = sorted(own.simulated.count for own in replayed)
        most = f" to {counts[-1]:,}" * (counts[-1] > counts[0])
        said = f"the scenarios' own {counts[0]:,}{most} simulated trials"
        others = [f"'{own.name}'" for own in result.inputs if not own.simulated]
        return f"{said}, and normal theory in {in_words(others)}" if others else said
    if result.trials is None:
        return "exact"
    runs = result if isinstance(result, Evaluation) else simulation_behind(result) or ()
    sizes = {trials_behind(own) or result.trials for own in runs} or {result.trials}
    return f"{min(sizes):,}{' or more' * (len(sizes) > 1)} simulated trials each"


def characteristics_caption(result: Evaluation) -> str:
    caption = f"Operating characteristics ({how_found(result)})"
    if rules := plan_of(result.design).adverse:
        verb = "are" if rules[1:] else "is"
        caption += (
            f". {capital(adverse(result.design))} {verb} obeyed, unless a column says otherwise"
        )
    if result.design.timeline:
        caption += f". Duration is in {result.design.timeline.unit}"
    return caption


def by_look_names(result: Evaluation) -> list[str]:
    """Name the results by look that say something of this design."""
    names = ["n"] if outcome_of(result.design.endpoint).arms else []
    names += ["time", *OUTRIGHT, "enrolment_stop", "reversal"]
    names = [name for name in names if name != result.design.looks.unit]
    return [name for name in names if getattr(result[0], f"{name}_by_look")]


def zero_note(trials: int | None) -> str:
    return f". A 0% that the rules do not force means {interval_text(0, trials)}" if trials else ""


def by_look_caption(result: Evaluation, which: str = "") -> str:
    caption = f"The chance of ending at each look{which}. At the last, futility is any ending with no claim"
    if result.design.futility_at_end:
        caption += ", no-go or inconclusive"
    if plan_of(result.design).branches:
        caption += ". A stop of enrolment also counts as efficacy or, after a reversal, as futility"
        caption += " or harm" * bool(result.design.harm.groups)
    if "time" in by_look_names(result):
        caption += ". Time is that expected, had the trial not stopped before"
    return caption + zero_note(result.trials)


def _summary(result: Evaluation) -> Table:
    names = [*(true_values(result.design) or ["effect"]), *characteristics(result)]
    counts = [(each.efficacy, trials) for each in result if (trials := trials_behind(each))]
    if counts and not any(is_extreme(*own) for own in counts):
        names.insert(names.index("expected_n"), "mc_se")
    columns = {name: _column(result, name) for name in names}
    rows = [
        [
            each.name,
            *(format(getattr(each, name) or 0, form) for name, (_, form) in columns.items()),
        ]
        for each in result
    ]
    seed = f". The seed is {result.seed}" if result.trials and not result.normal_theory else ""
    header = ["Scenario", *(label for label, _ in columns.values())]
    return Table(characteristics_caption(result) + seed, header, rows)


def characteristics_tables(result: Evaluation) -> Parts:
    return [_summary(result), *_interval_tables(result), *changing_hazards(result.inputs)]


def _stopping_table(result: Evaluation, looks: Sequence[int], which: str) -> Table:
    columns = {f"{name}_by_look": _column(result, name) for name in by_look_names(result)}
    rows = [
        [each.name, str(look + 1), look_place(result.design, look)]
        + [format(getattr(each, name)[look], form) for name, (_, form) in columns.items()]
        for each in result
        for look in looks
    ]
    header = [
        "Scenario",
        "Look",
        look_label(result.design),
        *(label for label, _ in columns.values()),
    ]
    return Table(by_look_caption(result, which), header, rows)


def evaluation_view(result: Evaluation) -> Parts:
    design, (looks, note) = result.design, _shown_looks(result.design)
    prior = effect_prior_text(design, prior_account(design, first_truth(result)))
    parts: Parts = [*design_view(design), *prior, *characteristics_tables(result)]
    plan = plan_of(design)
    if plan.adverse:
        column = _column(result, "efficacy" if design.binding else "efficacy_nonbinding")[0]
        parts.append(
            f"In a null scenario the design's type I error is '{column}', since {adverse(design)} "
            f"{'are' if plan.adverse[1:] else 'is'} {convention(design)}. Power is 'Efficacy', which has "
            f"{adverse(design)} obeyed, as has E(N)."
        )
    if plan.enrolled:
        parts.append(
            "E(N) counts the patients in the analysis at which the trial ends. E(enrolled) adds those "
            "still pending when it stops outright."
        )
    if len(result.scenarios) <= _MOST_SCENARIOS:
        parts.append(_stopping_table(result, looks, note))
    truth = truth_of(design, result.inputs[0])
    edges = (row for look in looks for row in look_boundaries(design, truth, look))
    return [*parts, boundary_table(design, truth.control, edges, note), *result.notes]
