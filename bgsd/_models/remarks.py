"""What a result must say about predictions and pending outcomes."""

from bgsd._design.design import Design, plan_of
from bgsd._models.registry import model_of

NO_INFORMATION = (
    "Pending patients carry no information in this model: nothing about them, such as an early sign of "
    "response, enters a probability until their outcome is in."
)


def remarks_on_pending(design: Design) -> list[str]:
    plan, timeline = plan_of(design), design.timeline
    said = [NO_INFORMATION] * bool(plan.enrolled)
    if plan.enrolled and timeline and not design.looks.by_enrolment:
        said.append(
            "The numbers pending are those that the looks give; the timeline sets only the times."
        )
    if plan.enrolled and timeline and timeline.dropout:
        said.append(
            "The looks count patients who will have an outcome. Dropouts are replaced, and count "
            "only in E(enrolled)."
        )
    return said


def remarks_on_predictions(design: Design) -> list[str]:
    forecasts = (
        model_of(design).chances.forecasts(own.prior) for own in plan_of(design).prospects[:1]
    )
    return [own.remark for own in forecasts if own.remark]


def remarks_on_looking_ahead(design: Design) -> list[str]:
    return remarks_on_pending(design) + remarks_on_predictions(design)
