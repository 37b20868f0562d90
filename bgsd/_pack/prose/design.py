"""The trial's course in words, and how to read its examples and its operating characteristics."""

from bgsd._base.checks import in_words
from bgsd._design import recruitment
from bgsd._design.design import Design
from bgsd._design.timeline import Timeline
from bgsd._display import design_text
from bgsd._display.design_text import look_place
from bgsd._engines.cautions import on_pending
from bgsd._evidence.examples import TRIALS
from bgsd._pack.formulas import Passage
from bgsd._pack.results import Results


def _dropout(results: Results, timeline: Timeline) -> str:
    if not (timeline.dropout or timeline.dropout_hazard):
        return ""
    if describe := results.design.endpoint._outcome.wording.dropout:
        return " " + describe(
            timeline, results.design._plan.setting.parts.tolist(), results.study.scenarios
        )
    return f" Of those enrolled, {100 * timeline.dropout:g}% give no outcome, and are replaced."


def _timeline(results: Results, timeline: Timeline) -> str:
    starts, rates = recruitment.pieces(timeline)
    pieces = [
        f"{r:,g}{f' from time {t:g}' * (len(rates) > 1)}"
        for t, r in zip(starts, rates, strict=True)
    ]
    said = f"Time is in {timeline.unit}. Recruitment is a Poisson process, whose rate of patients"
    said += f" per unit of time is {in_words(pieces)}"
    said += f", up to {timeline.patients:,} in all." if timeline.patients else "."
    if timeline.follow_up:
        how_long = results.design.endpoint._outcome.wording.follow_up
        said += f" Each patient is followed {how_long} {timeline.follow_up:g} {timeline.unit}."
    return said + _dropout(results, timeline)


def _schedule(design: Design) -> str:
    looks = [look_place(design, k) for k in range(len(design.looks))]
    shown = in_words(looks if len(looks) <= 12 else [*looks[:3], "...", *looks[-2:]])
    unit = design_text.time_unit(design) if design.looks.unit == "time" else design.looks.unit
    if design.looks.enrolled:
        unit += " enrolled" if design.looks.by_enrolment else " with an outcome"
    if len(looks) == 1:
        return f"A look is an analysis of the data. The only one is at {shown} {unit}."
    return (
        f"A look is an analysis of the data so far. The looks are at {shown} {unit}, and the trial "
        "stops at the first at which a rule decides."
    )


def conflict(design: Design) -> list[str]:
    if not any(stage.efficacy and stage.futility for stage in design._plan.stages):
        return []
    winner = "neither" if design.on_conflict == "continue" else design.on_conflict
    return [f"If the rules for efficacy and futility both hold, {winner} decides."]


def _pending(design: Design) -> list[str]:
    if not design.looks.enrolled:
        return []
    said = "A patient is pending from enrolment until the outcome is known."
    if design.looks.by_enrolment:
        said += (
            " The number pending at a look follows from recruitment, and differs between trials."
        )
    else:
        said += (
            " The numbers pending are taken as fixed; with other numbers, the results would differ."
        )
    return [" ".join([said, *on_pending(design)])]


def design(results: Results) -> Passage:
    own = results.design
    start = [design_text.opening(own), own.endpoint._outcome.wording.model, _schedule(own)]
    said: Passage = [" ".join(start + conflict(own))]
    if own.timeline:
        said.append(_timeline(results, own.timeline))
    return said + _pending(own)


def examples(results: Results) -> Passage:
    said = (
        f"The table follows one simulated trial for each way of ending that occurred among {TRIALS:,} "
        "trials in each scenario tried. Each comes from the scenario in which that ending is most common."
    )
    if len(results.design.looks) > 1:
        said += " An early stop is shown at its median look. The data are cumulative."
    if results.design._plan.branches:
        said += (
            " After a stop of enrolment, a further row gives the complete data of those enrolled."
        )
    return [said]


def characteristics(results: Results) -> Passage:
    own = results.design
    said = "A scenario is a set of true values."
    said += " Expected patients are those in the analysis at which the trial ends."
    if (own.timeline or own.looks.enrolled) and own.endpoint._outcome.takes_pending:
        said += " Expected enrolled adds those who have no outcome by then."
    if own._plan.branches:
        said += " A trial that stops enrolling ends after its follow-up, with all its patients"
        said += ", and its duration includes that wait." if own.timeline else "."
    if own.looks.enrolled and not own.timeline:
        said += " The study has no timeline, so no duration is given."
    if own._plan.has_futility:
        said += (
            " With futility obeyed, the trial stops when that rule holds; with futility ignored, it "
            "goes on as if there were no such rule."
        )
    if len(own.looks) > 1:
        said += (
            " For comparison, a trial with one look has the same maximum size and no early stop."
        )
    return [said]
