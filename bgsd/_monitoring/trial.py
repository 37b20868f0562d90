"""A trial walked through its data: which look each set is, its threshold, and what follows a stop."""

import dataclasses
from collections.abc import Iterator, Sequence

from bgsd._base.checks import THRESHOLD, InputError
from bgsd._base.notes import Note, OnMethod, as_warning, warnings_in
from bgsd._design.design import plan_of
from bgsd._design.endings import ADVERSE, BY_NAME, CLAIMS
from bgsd._design.endpoint import outcome_of
from bgsd._evidence import departures
from bgsd._evidence.conditional import conditional_power
from bgsd._evidence.decision import Analysis, analyse, with_workings
from bgsd._evidence.facts import Facts
from bgsd._evidence.missing import check_missing_outcomes
from bgsd._models.effect_priors import prior_account
from bgsd._monitoring.conduct import (
    Stage,
    after,
    as_final_test,
    conducted,
    place_of,
    planned_stages,
    stage_of,
    with_the_rest,
)
from bgsd._monitoring.protocol import Protocol
from bgsd._monitoring.result import Entry, deciding
from bgsd._monitoring.thresholds import OffPlanRule

NEAR_THE_END = 0.95  # of the planned maximum


class Trial:
    """Takes each look's facts in turn. The thresholds that were ``applied`` outrank the rule's."""

    def __init__(
        self, protocol: Protocol, rule: OffPlanRule, applied: Sequence[float | None] = ()
    ) -> None:
        self._protocol, self._rule, self.applied = protocol, rule, applied
        self._design = rule.protocol.running
        self.planned = planned_stages(self._design)
        self._respends = protocol.off_plan == "respend"
        self.stages: list[Stage] = []
        self.entries: list[Entry] = []
        self.notes: list[Note] = []

    @property
    def has_last(self) -> bool:
        """Whether the last look has come."""
        return bool(self.stages) and self.stages[-1].is_last

    def _so_far(self) -> list[Stage]:
        """The looks so far, and the rest with the protocol's thresholds."""
        return list(self.stages) if self.has_last else with_the_rest(self._design, self.stages)

    def whole(self) -> list[Stage]:
        """The looks so far and the rest, with the thresholds that those would get."""
        stages = self._so_far()
        for k in range(len(self.stages), len(stages)):
            stages[k] = self._rule.settled(stages[: k + 1])
        return stages

    def reach(self, stage: Stage) -> None:
        """Add a look, whether it has facts or is taken as planned, and settle its threshold."""
        stage, count = after(stage, self.stages[-1]) if self.stages else stage, len(self.stages)
        if count < len(self.applied):
            self.stages.append(
                stage.with_threshold("efficacy", self.applied[count], self._protocol.mirrors_harm)
            )
        else:
            self.stages.append(
                self._rule.settled([*self.stages, stage]) if stage.look.at else stage
            )

    def _from_plan(self, facts: Facts, is_open: bool) -> Iterator[str]:
        design = self._protocol.design
        if facts.size is None:
            yield "time" if design.looks.unit == "time" else "size"
        outcome = outcome_of(design.endpoint)
        has_sizes = design.looks.unit == "patients" and outcome.takes_pending
        if outcome.has_arm_priors and not has_sizes and facts.allocation is None:
            yield "allocation"
        if plan_of(design).enrolled and is_open and facts.data.total("pending") is None:
            yield "pending"

    def _analyse(self, stages: Sequence[Stage], index: int, facts: Facts, number: int) -> Analysis:
        """By the rules at ``index`` of these stages, and told as look ``number`` of the study."""
        protocol, planned, is_open = self._protocol, self._protocol.design, index < len(stages) - 1
        outcome = outcome_of(planned.endpoint)
        design, wording = conducted(self._design, stages), outcome.wording
        may_predict = planned.looks.unit in (outcome.predicts_by or [planned.looks.unit])
        found = analyse(design, index, facts, may_predict)
        notes = list(found.notes)
        if is_open and not may_predict:
            notes.append(
                Note(
                    "There is no predictive probability or conditional power, since under Cox's "
                    f"model looks by {planned.looks.unit} do not fix the last look's information."
                )
            )
        elif (
            is_open
            and plan_of(design).rules[-1].efficacy
            and protocol.scenarios
            and stages[index].look.at
        ):
            power, errors, said = conditional_power(
                design, index, facts, protocol.running_scenarios, protocol.budget
            )
            found = dataclasses.replace(found, conditional_power=power)
            found = with_workings(found, mc_se_conditional_power=errors or None)
            notes += said
            if found.decision == "stop_enrolment":
                notes.append(
                    Note("Conditional power looks to the last look, as if enrolment went on.")
                )
        is_sound = found.predictive["at_last_look"] is not None and not warnings_in(found.notes)
        if is_sound and wording.predictions:
            notes.append(OnMethod(wording.predictions))
        found = with_workings(
            found,
            prior_account=prior_account(planned, protocol.truths[0] if protocol.truths else None),
            looks=len(stages) if self._respends else len(self.planned),
        )
        from_plan = tuple(self._from_plan(facts, is_open))
        return dataclasses.replace(
            found, design=planned, look=number, notes=tuple(notes), from_plan=from_plan
        )

    def _decide(self, stages: Sequence[Stage], index: int, facts: Facts, number: int) -> Analysis:
        """As `_analyse`, where the decision counts."""
        analysis = self._analyse(stages, index, facts, number)
        if analysis.decision == "efficacy":
            check_missing_outcomes(conducted(self._design, stages), index, facts)
        return analysis

    def _record(
        self, analysis: Analysis, kind: str, planned: Stage | None, notes: Sequence[Note]
    ) -> None:
        analysis = dataclasses.replace(analysis, notes=(*notes, *analysis.notes))
        self.entries.append(Entry(analysis, kind, len(self.stages) - 1, planned))

    def _against_the_study(self, facts: Facts) -> list[Note]:
        """What any data are checked for, whichever look they are."""
        design = self._protocol.design
        notes = [*departures.on_units(design, self._protocol.scenarios, facts)]
        departures.check_sizes(design, facts)
        return [*notes, *departures.on_patients(design, facts)]

    def _planned_stage(self, facts: Facts, number: int, is_marked_last: bool) -> tuple[Stage, bool]:
        """The planned look whose rules apply, and whether this is the last."""
        if is_marked_last or not self._respends:
            own = self.planned[-1 if is_marked_last else number - 1]
            return own, own.is_last
        if (place := place_of(self._design, facts)) is None:
            problem = (
                "does not show how far the trial has come, which respending needs; give each arm's n, or "
                "for an estimate --sizes"
            )
            raise InputError(facts.data.name, None, problem)
        nearest = min(self.planned, key=lambda own: abs(own.look.at - place))
        return nearest, place >= self.planned[-1].look.at * (1 - 1e-5)

    def look(self, facts: Facts, number: int, is_marked_last: bool) -> None:
        design = self._protocol.design
        planned, is_last = self._planned_stage(facts, number, is_marked_last)
        notes, place = self._against_the_study(facts), plan_of(design).looks[planned.planned]
        departures.check_pending(design, facts, is_marked_last or not is_last)
        if not (self._respends or is_marked_last):
            departures.check_which_look(design, planned.planned, facts)
            notes += departures.on_sizes(design, place, facts)
        if not self._respends or facts.size is not None:
            notes += departures.on_information(design, place, facts)
        if not planned.is_last:
            notes += departures.on_pending_patients(design, planned.planned, facts)
        self.reach(stage := stage_of(self._design, facts, planned, is_last))
        if is_marked_last and facts.size and stage.place < NEAR_THE_END * planned.look.at:
            notes.append(as_warning(_say_unplanned_final(facts.size, planned.look.at)))
        number = len(self.stages) if self._respends else planned.planned + 1
        analysis = self._decide(self._so_far(), len(self.stages) - 1, facts, number)
        self._record(analysis, "look", planned, notes)

    def follow_up(self, facts: Facts, number: int) -> None:
        """Of those enrolled by the latest look, which is look ``number``."""
        if pending := facts.data.total("pending"):
            problem = (
                f"is taken as the follow-up after enrolment stopped, but has {pending:,} outcomes pending; "
                "give it once they are all in or known to be missing"
            )
            raise InputError(facts.data.name, None, problem)
        stage, notes = self.stages[-1], self._against_the_study(facts)
        if not self._respends:
            place = plan_of(self._protocol.design).enrolled[stage.planned]
            notes += departures.on_sizes(self._protocol.design, place, facts)
        self.stages[-1] = stage._replace(follow_up=facts)
        *interim, last = self.whole()
        test = as_final_test(self._design, last)
        analysis = self._decide([*interim, test], len(interim), facts, number)
        planned = self.planned[-1]._replace(look=stage.enrolled)
        self._record(dataclasses.replace(analysis, is_final=True), "follow_up", planned, notes)

    def _overrun(self, facts: Facts) -> None:
        """They are set against the planned last look's rule, for information alone."""
        stands = deciding(self.entries).analysis
        found = self._analyse(
            [stage_of(self._design, facts, self.planned[-1], True)], 0, facts, stands.look
        )
        is_reversed = stands.decision in CLAIMS and found.decision != stands.decision
        said = _say_overrun(facts.data.name, stands, found.decision, is_reversed)
        self.notes.append(as_warning(said) if is_reversed else Note(said))
        self._record(dataclasses.replace(found, decision=stands.decision), "overrun", None, [])

    def _is_follow_up(self, facts: Facts) -> bool:
        """Whether enrolment is nearer to where it stopped than to the next look's."""
        stopped, following = self._so_far()[len(self.stages) - 1 :][:2]
        enrolled = (facts.look or following.look).at + (facts.data.total("pending") or 0)
        return bool(2 * enrolled <= stopped.enrolled.at + following.enrolled.at)

    def _overrule(self, rule: str) -> None:
        self.entries[-1] = self.entries[-1]._replace(kind="overruled")
        said = Note(_say_stop_overruled(rule, self.entries[-1].analysis.look))
        self.notes.append(said if rule == "futility" else as_warning(said))
        self.stages[-1] = self.stages[-1]._replace(is_overruled=rule == "enrolment")

    def add(self, facts: Facts, number: int, is_repeat: bool | None, is_marked_last: bool) -> None:
        """``is_repeat`` is whether it has the number of the data before it, if numbers were given."""
        stands = deciding(self.entries).analysis if self.entries else None
        before = stands.decision if stands else "continue"
        is_over = self.has_last or any(own.kind in ("overrun", "follow_up") for own in self.entries)
        if stands and before == "stop_enrolment":
            if self._is_follow_up(facts) if is_repeat is None else is_repeat:
                return self.follow_up(facts, stands.look)
            self._overrule("enrolment")
        elif before in ADVERSE and not (self._design.binding or is_over or is_repeat):
            self._overrule(before)
        elif before != "continue":
            return self._overrun(facts)
        elif is_repeat:
            raise InputError(
                "looks", number, "is given twice, though the trial did not stop at that look"
            )
        self.look(facts, number, is_marked_last)
        stands, stage = self.entries[-1].analysis, self.stages[-1]
        if stands.decision == "stop_enrolment" and stage.enrolled == stage.look:
            self.follow_up(facts, stands.look)  # since nothing is pending

    def look_ahead(self, stages: Sequence[Stage]) -> None:
        """Let the latest look predict the last threshold as it stands, unless a rule uses the planned one."""
        entry, index, end = self.entries[-1], len(self.stages) - 1, self.planned[-1]
        if self.has_last or entry.kind != "look":
            return
        old, at = entry.analysis, self.stages[-1].place
        is_late = at > NEAR_THE_END * end.look.at and entry.planned and at != entry.planned.look.at
        if is_late and old.decision != "efficacy":
            self.notes.append(as_warning(_say_nearly_the_last(at >= end.look.at)))
        if stages[-1].threshold == end.threshold:
            return
        if plan_of(conducted(self._design, stages)).rules[-1].efficacy:
            new = self._analyse(stages, index, entry.facts, old.look)
        else:  # the earlier looks have left no alpha
            new = dataclasses.replace(
                old,
                predictive={key: own and 0.0 for key, own in old.predictive.items()},
                conditional_power=old.conditional_power
                and dict.fromkeys(old.conditional_power, 0.0),
            )
        notes = tuple(dict.fromkeys([*old.notes, *new.notes]))
        if plan_of(self._design).predictions:
            self.notes.append(Note(_say_predictions_as_planned(end.threshold)))
            new = dataclasses.replace(new, predictive=old.predictive, notes=old.notes)
        self.entries[-1] = entry._replace(analysis=dataclasses.replace(new, notes=notes))


def _say_unplanned_final(reached: float, planned: float) -> str:
    return (
        f"This final analysis was not planned: it has a size of {reached:,.10g} in place of "
        f"{planned:,.10g}, and no rule of the design ended the trial there. It has the last look's "
        "thresholds. The type I error given holds only if the choice to end here had nothing to do "
        "with the outcomes."
    )


def _say_nearly_the_last(is_past: bool) -> str:
    where = "has reached" if is_past else "falls just short of"
    said = (
        f"The latest look {where} the planned maximum, but is taken as an interim one. If it was meant as "
        "the final analysis, say so with --last."
    )
    return said + (
        " Otherwise the last look is taken to come straight after it." if is_past else ""
    )


def _say_predictions_as_planned(planned: float | None) -> str:
    return (
        f"The predictive rules look to the planned last threshold, {planned:{THRESHOLD}}. "
        "Conditional power looks to the one that now stands."
    )


def _say_overrun(name: str, stands: Analysis, found: str, is_reversed: bool) -> str:
    said = (
        f"The data in {name} came after the trial ended at look {stands.look}, so they are an overrun, and "
        "the decision stands."
    )
    if is_reversed:
        return (
            f"{said} By the planned last look's rule they would give {found.replace('_', ' ')} instead; "
            "report both."
        )
    return f"{said} They play no part in the type I error or the adjusted results."


def _say_stop_overruled(rule: str, look: int) -> str:
    said = f"{BY_NAME[rule].stop.capitalize()} at look {look} is taken as overruled"
    if rule in ADVERSE:
        return (
            f"{said}, since later data were given. The rule is non-binding, so that costs no alpha. If the "
            "trial did stop, repeat that look's number in --looks."
        )
    return (
        f"{said}, since later data have more patients enrolled. The type I error is that with this stop "
        "ignored and any later one obeyed, though a choice that the outcomes led can make it larger. "
        "If those data are its follow-up, repeat that look's number in --looks."
    )
