"""A trial walked through its data: which look each set is, its threshold, and what follows a stop."""

import dataclasses

from bgsd._base.checks import InputError
from bgsd._base.notes import Note, as_warning, note, unwarned, warning
from bgsd._design.design import Design
from bgsd._evidence.conditional import conditional_power
from bgsd._evidence.decision import Analysis, LookData, analyse
from bgsd._monitoring.alpha import Alpha
from bgsd._monitoring.conduct import (
    Protocol,
    Stage,
    after,
    at_least,
    conducted,
    planned_stages,
    reached,
    stage_of,
    with_the_rest,
)
from bgsd._monitoring.result import Entry, deciding

NEAR_THE_END = 0.95  # of the planned maximum


def with_power(
    protocol: Protocol, analysis: Analysis, design: Design, look: int, data: LookData
) -> Analysis:
    """With the conditional power at ``look`` of ``design``, unless that is its last."""
    if analysis.is_final or look == len(design.looks) or not design._plan.rules[-1].efficacy:
        return analysis
    power, errors, notes = conditional_power(
        design, look, data, protocol.scenarios, protocol.budget
    )
    notes += [note("power_if_enrolling")] if power and analysis.decision == "stop_enrolment" else []
    return dataclasses.replace(
        analysis,
        conditional_power=power or None,
        notes=(*notes, *analysis.notes),
        _mc_se={"conditional_power": errors or None},
    )


class Trial:
    """Takes each set of data in turn."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol, self._design = protocol, protocol.design
        self._planned = planned_stages(protocol.design)
        self._respends = protocol.off_plan == "respend"
        self.alpha = Alpha(protocol)
        self.stages: list[Stage] = []
        self.entries: list[Entry] = []
        self.notes: list[Note] = []
        self.has_last = False
        """Whether the last look has come."""
        self._data: LookData

    def _analyse(self, design: Design, data: LookData, look: int, **how: bool) -> Analysis:
        with unwarned():
            return analyse(design, self._protocol.scenarios, data, look, **how)

    def _planned_stage(
        self, data: LookData, number: int, is_marked_last: bool
    ) -> tuple[Stage, bool]:
        """The planned look whose rules apply, and whether this is the last."""
        if is_marked_last or not self._respends:
            index = len(self._planned) - 1 if is_marked_last else number - 1
            return self._planned[index], index == len(self._planned) - 1
        if (look := reached(self._design, data)) is None:
            problem = "does not show how far the trial has come, which respending needs; give each arm's n"
            raise InputError(data.name, None, problem)
        nearest = min(self._planned, key=lambda own: abs(own.look.at - look.at))
        return nearest, look.at >= self._planned[-1].look.at * (1 - 1e-7)

    def _look(self, data: LookData, number: int, is_marked_last: bool) -> None:
        design, (planned, is_last) = self._design, self._planned_stage(data, number, is_marked_last)
        stage = stage_of(design, data, planned, is_last)
        size = stage.look.at if reached(design, data) else None
        self.stages.append(stage := after(stage, self.stages[-1]) if self.stages else stage)
        self.has_last, self._data = is_last, data
        if self._respends:
            find = self.alpha.last_threshold if is_last else self.alpha.interim_threshold
            self.stages[-1] = stage = stage._replace(threshold=find(self.stages))
            design = conducted(
                design, self.stages if is_last else with_the_rest(design, self.stages)
            )
        number = len(self.stages) if self._respends else planned.planned + 1
        analysis = self._analyse(design, data, number, is_as_planned=not self._respends)
        analysis = with_power(self._protocol, analysis, design, number, data)
        self.entries.append(
            Entry(analysis, "look", len(self.stages) - 1, size, planned.look.at, stage.threshold)
        )
        if analysis.decision == "stop_enrolment" and stage.enrolled == stage.look:
            self._follow_up(data)  # since nothing is pending

    def _follow_up(self, data: LookData) -> None:
        stage, end = self.stages[-1], self._planned[-1]
        if pending := sum(own.get("pending", 0) for own in data.arms.values()):
            problem = (
                f"is taken as the follow-up after enrolment stopped, but has {pending:,} outcomes pending; "
                "give it once they are all in or known to be missing"
            )
            raise InputError(data.name, None, problem)
        analysis = self._analyse(
            self._design, data, stage.planned + 1, final=True, is_as_planned=not self._respends
        )
        look = stage_of(self._design, data, end, True).look
        self.stages[-1] = stage._replace(followed_up=at_least(look, stage.look))
        analysis = dataclasses.replace(analysis, look=deciding(self.entries).analysis.look)
        self.entries.append(
            Entry(
                analysis,
                "follow_up",
                len(self.stages) - 1,
                look.at,
                stage.enrolled.at,
                end.threshold,
            )
        )

    def _overrun(self, data: LookData) -> None:
        """They are set against the planned last look's rule, for information alone."""
        stands, look = deciding(self.entries).analysis, reached(self._design, data)
        found = self._analyse(self._design, data, len(self._planned), is_as_planned=False)
        is_reversed = (
            stands.decision in ("efficacy", "equivalence") and found.decision != stands.decision
        )
        told = {
            "name": data.name,
            "stands": stands,
            "found": found.decision,
            "is_reversed": is_reversed,
        }
        self.notes.append(warning("overrun", **told) if is_reversed else note("overrun", **told))
        analysis = dataclasses.replace(found, look=stands.look, decision=stands.decision)
        self.entries.append(
            Entry(analysis, "overrun", len(self.stages) - 1, look and look.at, None, None)
        )

    def _is_follow_up(self, data: LookData) -> bool:
        """Whether enrolment is nearer to where it stopped than to the next look's."""
        stopped, following = with_the_rest(self._design, self.stages)[len(self.stages) - 1 :][:2]
        pending = sum(own.get("pending", 0) for own in data.arms.values())
        enrolled = stage_of(self._design, data, following, True).look.at + pending
        return bool(2 * enrolled <= stopped.enrolled.at + following.enrolled.at)

    def _overrule(self, rule: str) -> None:
        self.entries[-1] = self.entries[-1]._replace(kind="overruled")
        said = note("stop_overruled", rule=rule, look=self.entries[-1].analysis.look)
        self.notes.append(said if rule == "futility" else as_warning(said))
        self.stages[-1] = self.stages[-1]._replace(is_overruled=rule == "enrolment")

    def add(
        self, data: LookData, number: int, is_repeat: bool | None, is_marked_last: bool
    ) -> None:
        """``is_repeat`` is whether it has the number of the data before it, if numbers were given."""
        before = deciding(self.entries).analysis.decision if self.entries else "continue"
        is_over = self.has_last or any(
            entry.kind in ("overrun", "follow_up") for entry in self.entries
        )
        if before == "stop_enrolment" and (
            self._is_follow_up(data) if is_repeat is None else is_repeat
        ):
            return self._follow_up(data)
        if before == "stop_enrolment":
            self._overrule("enrolment")
        elif before == "futility" and not (self._design.binding or is_over or is_repeat):
            self._overrule("futility")
        elif before != "continue":
            return self._overrun(data)
        elif is_repeat:
            raise InputError(
                "looks", number, "is given twice, though the trial did not stop at that look"
            )
        return self._look(data, number, is_marked_last)

    def whole(self) -> list[Stage]:
        """The looks so far and the rest, with the thresholds that those would get."""
        stages = list(self.stages) if self.has_last else with_the_rest(self._design, self.stages)
        for k in range(len(self.stages), len(stages)) if self._respends else ():
            find = (
                self.alpha.last_threshold if k == len(stages) - 1 else self.alpha.interim_threshold
            )
            stages[k] = stages[k]._replace(threshold=find(stages[: k + 1]))
        return stages

    def look_ahead(self, design: Design) -> None:
        """Let the latest look predict the last threshold as respent, unless a rule uses the planned one."""
        entry, number = self.entries[-1], len(self.stages)
        if self.has_last or entry.kind != "look":
            return
        at, end = self.stages[-1].look.at, self._planned[-1].look.at
        if (
            at > NEAR_THE_END * end
            and at != entry.planned
            and entry.analysis.decision != "efficacy"
        ):
            self.notes.append(warning("nearly_the_last", is_past=at >= end))
        if not self._respends:
            return
        analysis = entry.analysis
        if self._design._plan.predictions:
            self.notes.append(note("predictions_as_planned", planned=self._planned[-1].threshold))
        else:
            analysis = self._analyse(design, self._data, number, is_as_planned=False)
        analysis = with_power(self._protocol, analysis, design, number, self._data)
        self.entries[-1] = entry._replace(analysis=analysis)
