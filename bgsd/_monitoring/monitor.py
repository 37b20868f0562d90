"""A trial followed from look to look, and one look set among the planned others."""

import dataclasses
from collections.abc import Iterator, Sequence

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Note, note, warn_of, warning, warnings_in
from bgsd._base.progress import during
from bgsd._design.design import Design
from bgsd._evidence.decision import Analysis, LookData, analyse
from bgsd._monitoring.adjusted import adjusted
from bgsd._monitoring.alpha import Alpha, ConductedError
from bgsd._monitoring.conduct import (
    Protocol,
    at_least,
    conducted,
    planned_before,
    planned_stages,
    reached,
    stage_of,
    with_the_rest,
)
from bgsd._monitoring.order import check_order, look_numbers
from bgsd._monitoring.result import Entry, Monitoring, deciding, probability_of
from bgsd._monitoring.trial import NEAR_THE_END, Trial, with_power


def _assumed(design: Design, data: Sequence[LookData], is_open: bool) -> Iterator[Note]:
    """What the error as conducted takes from the plan, because the data do not give it."""
    if any(reached(design, own) is None for own in data):
        yield note("size_not_shown", unit=design.looks.unit)
    elif design.endpoint._has_arms and not all(own.arms for own in data):
        yield note("events_from_information")
    if design.endpoint.goal is None and not (
        design.looks.unit == "patients" and design.endpoint._outcome.takes_pending
    ):
        yield note("allocation_as_planned")
    if design.looks.by_enrolment and is_open:
        yield note("pending_as_expected")


def _with_error(analysis: Analysis, error: ConductedError) -> Analysis:
    return dataclasses.replace(
        analysis,
        type1_error=error.value,
        alpha_met=error.alpha_met,
        _mc_se={**analysis._mc_se, "type1": error.mc_se},
    )


@during("Analysing the look", lambda: note("shorter_monitoring"))
def one_look(protocol: Protocol, data: LookData, look: int | None, final: bool) -> Analysis:
    """The decision at one look, with the type I error if the others fall as planned."""
    design, planned = protocol.design, planned_stages(protocol.design)
    if protocol.off_plan == "respend":
        if final or look != 1:
            problem = (
                "has a threshold that depends on where the earlier looks fell, since off_plan is respend; "
                "give every look's data to `monitor`"
            )
            raise InputError("final" if final else "look", final or look, problem)
        trial = monitor(protocol, [data], None, len(planned) == 1)
        return dataclasses.replace(trial.looks[0], notes=(note("respent"), *trial.notes))
    analysis = analyse(design, protocol.scenarios, data, look, final)
    own, is_last, notes = planned[analysis.look - 1], analysis.look == len(planned), list[Note]()
    stage = stage_of(design, data, own, is_last or final)
    if final and not is_last:
        stage = own._replace(followed_up=at_least(stage.look, own.look))
    elif final and not design._plan.branches and stage.look.at < NEAR_THE_END * own.look.at:
        notes.append(warning("unplanned_final", reached=stage.look.at, planned=own.look.at))
    if stage.look.at:
        stages = [*planned_before(design, stage), stage]
        stages = stages if is_last else with_the_rest(design, stages)
        error = Alpha(protocol).error(stages, probability_of(analysis) if is_last else None)
        notes += error.notes
        if error.value is not None:
            notes += [note("other_looks_as_planned")] if len(stages) > 1 else []
            notes += _assumed(design, [data], len(stages) > 1)
        analysis = _with_error(with_power(protocol, analysis, design, analysis.look, data), error)
    warn_of(notes)
    return dataclasses.replace(analysis, notes=(*notes, *analysis.notes))


def _notes_of_looks(entries: Sequence[Entry]) -> Iterator[str]:
    """Every look's warnings, and the other notes of the one that decides."""
    for entry in entries:
        for own in warnings_in(entry.analysis.notes):
            yield warning("at_look", look=entry.analysis.look, kind=entry.kind, said=own)
    yield from (own for own in deciding(entries).analysis.notes if not warnings_in([own]))


@during("Monitoring the trial", lambda: note("shorter_monitoring"))
def monitor(
    protocol: Protocol, data: Sequence[LookData], numbers: Sequence[int] | None, last: bool
) -> Monitoring:
    """``numbers`` says which look each set of data is, and ``last`` that the latest look is the final one."""
    design, trial = protocol.design, Trial(protocol)
    most = check.MAX_LOOKS if protocol.off_plan == "respend" else len(design.looks)
    given, notes = look_numbers(numbers, len(data), most), check_order(design, data)
    notes += [note("numbers_mark_repeats")] if numbers and protocol.off_plan == "respend" else []
    for k, (own, number) in enumerate(zip(data, given, strict=True)):
        is_repeat = None if numbers is None else k > 0 and number == given[k - 1]
        trial.add(own, number, is_repeat, last and number == given[-1])
    stages = trial.whole()
    trial.look_ahead(whole := conducted(design, stages))
    stands = deciding(trial.entries).analysis
    error = trial.alpha.error(stages, probability_of(stands) if trial.has_last else None)
    has_ended, inference = stands.decision not in ("continue", "stop_enrolment"), None
    notes += [*error.notes, *(_assumed(design, data, not trial.has_last) if error.value else ())]
    if has_ended:
        inference, said = adjusted(protocol, stages, len(trial.stages), stands)
        notes += said
    may_go_on = not has_ended or (stands.decision == "futility" and not design.binding)
    entries = tuple(
        own._replace(analysis=_with_error(own.analysis, error)) for own in trial.entries
    )
    every = [*notes, *trial.notes, *_notes_of_looks(trial.entries)]
    warn_of(every)
    return Monitoring(
        design,
        tuple(entry.analysis for entry in entries),
        stands.decision,
        has_ended,
        error.value,
        error.alpha_met,
        stands.conditional_power if may_go_on and entries[-1].kind != "overrun" else None,
        inference,
        tuple(dict.fromkeys(every)),
        protocol,
        entries,
        whole,
        error,
    )
