"""The words for what one look's data show, against the plan and the model."""

from collections.abc import Sequence

from bgsd._base.checks import InputError
from bgsd._design.endpoint import Endpoint
from bgsd._models.registry import data_of

# Real data against the plan.

_COUNTED = {
    "events": "Events number",
    "outcomes": "Patients with an outcome number",
    "enrolled": "Patients with an outcome or pending number",
    "patients": "Patients number",
    "pending": "Patients pending number",
    "exposure": "Exposures total",
}


def _amount(size: float) -> str:
    return f"{size:,.6g}" if size < 1e5 else f"{size:,.0f}"


def _by_arm(sizes: Sequence[float]) -> str:
    each = f" ({_amount(sizes[0])} control, {_amount(sizes[-1])} treatment)"
    return _amount(sum(sizes)) + each * (len(sizes) > 1)


def off_plan(what: str, reached: Sequence[float], planned: Sequence[float], is_far: bool) -> str:
    said = (
        f"{_COUNTED[what]} {_by_arm(reached)}, where the plan had {_by_arm(planned)}. They are analysed "
        "as they are."
    )
    if is_far:
        cause = "each patient's follow-up" if what == "exposure" else "the coding of events"
        said += (
            f" So far from the plan, the power is not the design's. Check the look's number, {cause}, "
            "and that each patient has one row."
        )
    return said


def other_information(reached: float, planned: float, is_far: bool) -> str:
    said = (
        f"The information, 1 / SE², is {reached:,.4g}, where the plan expected {planned:,.4g}. The "
        "estimate is analysed with its own standard error."
    )
    if is_far:
        said += (
            " So far from the plan, the power is not the design's. Check the row, and the units of the "
            "estimate."
        )
    return said


def off_timeline(what: str, seen: float, expected: float) -> str:
    return (
        f"{_COUNTED[what]} {seen:,.0f}, where the timeline expects about {expected:,.0f}. The design's "
        "error rates, and any prediction of events, rest on the timeline: check the look's "
        "number, or update the timeline."
    )


def outcomes_missing(arm: str, count: int) -> str:
    return f"Outcomes are missing for {count:,} in the {arm} arm, who are left out."


def over_the_cap(patients: int, cap: int) -> str:
    return f"The data have {patients:,} patients, and the timeline ends at {cap:,}."


def other_units(name: str, finding: str) -> str:
    return (
        f"{name} {finding}. The decision is the same in any units, but conditional power is not. Are they "
        "the study's?"
    )


def final_is_last_look() -> str:
    return "No rule of this design stops enrolment, so its final analysis is the last look."


def look_inferred(look: int) -> str:
    return f"No look was given, so look {look} is taken, as the nearest in enrolment."


# Real data against the model.


def model(endpoint: Endpoint) -> str:
    """What the analysis assumes. An exposure, an SD or a standard error is the data's own."""
    wording = endpoint._outcome.wording
    is_replaced = data_of(endpoint).exposure or not endpoint._has_arms or wording.at_a_look
    return f"{wording.model} {wording.at_a_look if is_replaced else wording.assumption}".strip()


def infinite_estimate() -> str:
    return (
        "Cox's estimate is infinite, since every event with both arms at risk is in one arm. The "
        "score and the information at a hazard ratio of 1 stand in for it, as in the log-rank test."
    )


# The decision, and the prediction.


def conflict_at_look(is_last: bool) -> str:
    then = "lets neither decide" if is_last else "says to continue"
    return f"Efficacy and futility both hold, and on_conflict {then}."


def no_posterior() -> str:
    return "These data are too few to give a posterior, so each probability is 0.5."


def may_go_on() -> str:
    return "The futility rule is non-binding, so the trial may go on."


def stop_is_assumed() -> str:
    return "The design's type I error assumes that this stop is obeyed."


def follow_up() -> str:
    return "Follow up those enrolled, and then give their outcomes to `analyse --final`, or to `monitor`."


def no_prediction(reason: InputError) -> str:
    return f"The predictive probability {reason.problem}."


def pending_assumed(count: float) -> str:
    return f"The data mark no one as pending, so the plan's enrolment is assumed: {count:,.10g} pending."


def exposure_to_come(patients: float, lacking: float, each: float) -> str:
    return (
        f"The {patients:,.10g} patients lack {lacking:,.6g} of the exposure that the study plans for them, "
        f"{each:g} each. The prediction takes it as still to come. If they have left the trial, it runs "
        "too far."
    )


def information_to_come(final: float, is_sized: bool) -> str:
    if is_sized:
        return (
            f"The prediction runs to an information of {final:,.4g}, since what is still to come is taken to "
            "bring as much as its like has so far."
        )
    return f"The prediction runs to an information of {final:,.4g}."


def early_events_are_pending() -> str:
    return "Anyone short of full follow-up must be entered as pending, even after an event."


def other_pace(pace: float, chance: float, is_by_events: bool) -> str:
    what = "number of patients" if is_by_events else "time at risk"
    return (
        f"The {what} in the data contradicts the timeline, on which the predictive probability rests, "
        f"so that cannot be relied on. Recruitment at {pace:.2g} times the planned rate would explain the "
        f"data, and would make the probability {chance:.3f}. Unplanned dropout is another possible cause. "
        "Update the timeline before acting on it."
    )


def timeline_unchecked() -> str:
    return (
        "The predictive probability rests on the timeline, which could not be checked against these "
        "data. Give each arm's number of patients, as `n`."
    )
