"""A trial followed from look to look, and one look set among the planned others."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Note, OnMethod, as_warning, warn_of, warnings_in
from bgsd._base.progress import during
from bgsd._base.suspicion import CHECKS
from bgsd._design.design import plan_of
from bgsd._evidence.decision import STOP_FOR_HARM, Analysis, with_workings
from bgsd._evidence.facts import Facts, LookData, facts_of
from bgsd._monitoring.adjusted import adjusted
from bgsd._monitoring.conduct import conducted, planned_before, planned_stages, stage_of
from bgsd._monitoring.guarantee import error_as_conducted
from bgsd._monitoring.order import check_order, look_numbers
from bgsd._monitoring.protocol import Protocol
from bgsd._monitoring.result import Conduct, ConductedError, Entry, Monitoring, deciding, name_of
from bgsd._monitoring.thresholds import OffPlanRule
from bgsd._monitoring.trial import Trial


class Told(NamedTuple):
    """What the user says of the looks, beside their data."""

    last: bool
    """Whether the latest is the final one."""
    sizes: Sequence[float | None]
    """For each set of data, the patients or events behind an estimate."""
    thresholds: Sequence[float | None]
    """Those that were applied for efficacy, from the first look on."""


def _rule_for(rule: OffPlanRule, facts: Sequence[Facts]) -> OffPlanRule:
    """A study with no scenario takes its error at values like the data, if a threshold may turn on it."""
    protocol, planned = rule.protocol, [own.look for own in planned_stages(rule.protocol.design)]
    if protocol.scenarios or not (
        protocol.targets or any(own.look not in planned for own in facts)
    ):
        return rule
    with suppress(InputError):
        if (seen := protocol.like_the_data(facts[-1])) is not protocol:
            return OffPlanRule(seen)
    return rule


def _either_way(walk: Callable[[Sequence[Facts]], Trial], facts: Sequence[Facts]) -> Trial:
    """An estimate with no size is placed by its information. It may as well have come at its planned size."""
    trial, others = walk(facts), list(facts)
    for k, own in enumerate(facts):
        entry = next(entry for entry in trial.entries if entry.facts is own)
        if (
            own.is_size_inferred
            and entry.kind != "overrun"
            and entry.analysis.look <= len(trial.planned)
        ):
            planned = trial.planned[entry.analysis.look - 1]
            look = planned.enrolled if entry.kind == "follow_up" else planned.look
            if own.look and abs(own.look.at / look.at - 1) > 1e-4:
                unchecked = own.data._replace(account={"accepted": {name: [] for name in CHECKS}})
                others[k] = own._replace(data=unchecked, look=look)
    if all(first is second for first, second in zip(facts, others, strict=True)):
        return trial
    try:
        entries = walk(others).entries
    except InputError:  # so the planned sizes are no other way to read them
        return trial
    for one, other in zip(trial.entries, entries, strict=False):
        if (first := one.analysis.decision) != (second := other.analysis.decision):
            unit = one.analysis.design.looks.unit
            problem = (
                f"does not say how many {unit} are behind its estimate, and the decision turns on "
                f"that. It is {first.replace('_', ' ')} if its information shows how far the trial has "
                f"come, and {second.replace('_', ' ')} if the look fell at its planned size. Give the "
                f"{unit} with --size or --sizes, or in a column "
                f"`{'events' if unit == 'events' else 'n'}`"
            )
            raise InputError(one.facts.data.name, None, problem)
    return trial


def _with_error(analysis: Analysis, error: ConductedError) -> Analysis:
    analysis = dataclasses.replace(analysis, type1_error=error.value, alpha_met=error.alpha_met)
    return with_workings(analysis, mc_se_type1=error.mc_se)


def _final_look(protocol: Protocol, facts: Facts, look: int | None) -> tuple[int, list[Note]]:
    """The look whose follow-up these data are, and a note if that had to be inferred."""
    design, planned = protocol.design, planned_stages(protocol.design)
    count = len(planned)
    if pending := facts.data.total("pending"):
        raise InputError(
            "final", None, f"needs the completed follow-up, but {pending:,} are still pending"
        )
    ends = {k + 1: planned[k].enrolled.at for k in (*plan_of(design).branches, count - 1)}
    if look is not None:
        if look not in ends:
            problem = "has no rule that stops enrolment, so its follow-up is no final analysis of this design"
            raise InputError("look", look, problem)
        return look, []
    if len(ends) == 1:
        return count, [
            Note("No rule of this design stops enrolment, so its final analysis is the last look.")
        ]
    if (size := facts.size) is None:
        raise InputError("look", None, "is needed, since the estimate does not show the enrolment")
    look = min(ends, key=lambda own: abs(ends[own] - size))
    said = Note(f"No look was given, so look {look} is taken, as the nearest in enrolment.")
    return look, [] if size == ends[look] else [said]


def _check_applied(told: Told, looks: int) -> None:
    if len(told.thresholds) > looks:
        problem = (
            f"has {len(told.thresholds)} values for the {looks} {check.plural('look', looks)} so far. "
            "A follow-up or an overrun takes none"
        )
        raise InputError("thresholds", None, problem)


@during("Analysing the look")
def one_look(
    rule: OffPlanRule, data: LookData, look: int | None, final: bool, told: Told
) -> Analysis:
    """The decision at one look, with the type I error if the others fall as planned."""
    protocol, count = rule.protocol, len(rule.protocol.design.looks)
    if protocol.off_plan == "respend" and (final or look != 1):
        problem = (
            "has a threshold that depends on where the earlier looks fell, since off_plan is respend; "
            "give every look's data to `monitor`"
        )
        raise InputError("final" if final else "look", final or look, problem)
    if look is None and not (final or told.last):
        raise InputError("look", None, f"is needed, from 1 to {count}")
    if look is not None and (look := check.whole("look", look, 1, check.MAX_LOOKS)) > count:
        raise InputError("look", look, f"must be from 1 to {count}, as planned")
    facts = facts_of(protocol.design, data, *told.sizes)
    number, notes = _final_look(protocol, facts, look) if final else (look or count, [])
    rule = _rule_for(rule, [facts])

    def walk(seen: Sequence[Facts]) -> Trial:
        trial, design = Trial(protocol, rule, told.thresholds), rule.protocol.running
        is_follow_up, own = final and number < count, trial.planned[number - 1]
        stage = own if is_follow_up else stage_of(design, seen[0], own, own.is_last)
        for earlier in [*planned_before(design, stage), *[own] * is_follow_up]:
            trial.reach(earlier)
        with seen[0].data.checking():
            if is_follow_up:
                trial.follow_up(seen[0], number)
            else:
                trial.look(
                    seen[0],
                    number,
                    told.last or final or (count == 1 and protocol.off_plan == "respend"),
                )
        return trial

    trial = _either_way(walk, [facts])
    _check_applied(told, len(trial.stages))
    error = ConductedError(None, None, None, (), ())
    if trial.stages[-1].look.at:
        with data.checking():
            trial.look_ahead(stages := trial.whole())
            error = error_as_conducted(rule, trial, stages)
        notes += [*error.notes, *trial.notes]
        if error.value is not None and len(stages) > 1:
            said = "The type I error takes the other looks as planned; `monitor` takes them as they fell."
            notes.append(OnMethod(said))
    analysis = _with_error(trial.entries[-1].analysis, error)
    warn_of(every := (*notes, *analysis.notes))
    return dataclasses.replace(analysis, notes=every)


def _notes_of_looks(entries: Sequence[Entry]) -> Iterator[str]:
    """Every look's warnings, and the other notes of the one that decides."""
    for entry in entries:
        for own in warnings_in(entry.analysis.notes):
            yield as_warning(f"{name_of(entry.analysis.look, entry.kind)}: {own}")
    others = (own for own in deciding(entries).analysis.notes if not warnings_in([own]))
    yield from (own for own in others if own != STOP_FOR_HARM)  # which the decision itself says


@during("Monitoring the trial")
def monitor(
    rule: OffPlanRule, data: Sequence[LookData], numbers: Sequence[int] | None, told: Told
) -> Monitoring:
    """``numbers`` says which look each set of data is."""
    protocol = rule.protocol
    most = check.MAX_LOOKS if protocol.off_plan == "respend" else len(protocol.design.looks)
    given = look_numbers(numbers, len(data), most)
    if len(told.sizes) != len(data):
        raise InputError("sizes", told.sizes, f"needs {len(data)} values, one for each set of data")
    facts = [facts_of(protocol.design, *own) for own in zip(data, told.sizes, strict=True)]
    notes, rule = check_order(protocol.design, facts), _rule_for(rule, facts)
    if numbers and protocol.off_plan == "respend":
        said = "Under respending a look's size settles its rules, so the looks' numbers only mark later data."
        notes.append(OnMethod(said))

    def walk(seen: Sequence[Facts]) -> Trial:
        trial = Trial(protocol, rule, told.thresholds)
        for k, (own, number) in enumerate(zip(seen, given, strict=True)):
            is_repeat = None if numbers is None else k > 0 and number == given[k - 1]
            with own.data.checking():
                trial.add(own, number, is_repeat, told.last and number == given[-1])
        return trial

    trial = _either_way(walk, facts)
    _check_applied(told, len(trial.stages))
    with deciding(trial.entries).facts.data.checking():
        trial.look_ahead(stages := trial.whole())
        error = error_as_conducted(rule, trial, stages)
    stands = deciding(trial.entries).analysis
    has_ended, inference = stands.decision not in ("continue", "stop_enrolment"), None
    notes += error.notes
    if has_ended:
        inference, remarks = adjusted(rule.protocol, trial, stages)
        notes += remarks
    may_go_on = not has_ended or (stands.decision == "futility" and not protocol.design.binding)
    entries = tuple(
        own._replace(analysis=_with_error(own.analysis, error)) for own in trial.entries
    )
    every = [*notes, *trial.notes, *_notes_of_looks(trial.entries)]
    warn_of(every)
    return Monitoring(
        protocol.design,
        tuple(entry.analysis for entry in entries),
        stands.decision,
        has_ended,
        error.value,
        error.alpha_met,
        stands.conditional_power if may_go_on and entries[-1].kind != "overrun" else None,
        inference,
        tuple(dict.fromkeys(every)),
        Conduct(
            rule.protocol,
            entries,
            conducted(rule.protocol.running, stages),
            error,
            tuple(trial.notes),
        ),
    )
