"""How real data differ from the plan or the model, and when so much that a slip is the likelier cause."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.notes import Note, as_warning
from bgsd._base.suspicion import suspect
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.joint import JointPrior, measure_of
from bgsd._design.looks import Look
from bgsd._design.names import Names, by_arm_in_words, the_arm
from bgsd._design.recruitment import level_at, time_of
from bgsd._design.scenario import Scenario
from bgsd._evidence.facts import Arms, Facts
from bgsd._models.common.data import Patients
from bgsd._models.registry import data_of, model_of, truth_of
from bgsd._priors.arms import FlatPrior, for_arms, stated_priors

_FAR_FROM_PLAN = 0.25  # as a share of the planned size
_NEAR_PLAN = 0.05  # within this share, a look is the one named, however close the next may be
_PAST_THE_END = 1.5  # a factor on the planned maximum; trials overrun, but not by half
_OTHER_RATIO = 2.0  # a factor on the allocation; swapping the labels of 2:1 arms gives 4
_OVER_CAP = 1.1  # a factor, since real recruitment overshoots a little
_OTHER_UNIT = 4.0  # a factor; a month is 4.3 weeks
_BY_CHANCE = 1e-4  # a p-value so small that no ordinary trial is refused
_COUNTED = {
    "events": "Events number",
    "outcomes": "Patients with an outcome number",
    "enrolled": "Patients with an outcome or pending number",
    "patients": "Patients number",
    "pending": "Patients pending number",
    "exposure": "Exposures total",
}


def outcomes_in(design: Design, arms: Arms) -> list[float]:
    """By arm, the patients with an outcome. Counts with no ``n`` give them by their exposure."""
    exposure = outcome_of(design.endpoint).exposure
    return [own["n"] if "n" in own else own["exposure"] / exposure for own in arms.values()]


def _amount(design: Design, facts: Facts) -> str:
    if facts.size is None or design.looks.unit == "information":
        return f"an information of {facts.information:,.4g}"
    return f"{facts.size:,.10g} {design.looks.unit}"


def check_which_look(design: Design, index: int, facts: Facts) -> None:
    """Refuse data whose size is nearer to another look's, since its thresholds would then be wrong."""
    if facts.look is None:
        return
    sampling, pending = model_of(design).sampling, facts.data.total("pending")
    places = np.array([sampling.typical(own).at for own in plan_of(design).looks])
    seen = {facts.look.at, facts.size or facts.look.at}
    if design.looks.by_enrolment and pending is not None:
        places, seen = np.array(design.looks.at), {own + pending for own in seen}
    nearest = {int(np.abs(places - own).argmin()) for own in seen}
    gap = min(abs(own - places[index]) for own in seen)
    if gap <= max(_NEAR_PLAN * places[index], *(np.abs(places - own).min() for own in seen)):
        return
    other = min(nearest - {index})
    finding = (
        f"has {_amount(design, facts)}, which is nearer to look {other + 1}'s than to look "
        f"{index + 1}'s"
    )
    if facts.is_size_inferred:
        advice = (
            f"Give the {design.looks.unit} behind the estimate, with --size or --sizes, or its look's "
            "number"
        )
    else:
        finding += f" ({places[other]:,.6g} against {places[index]:,.6g})"
        advice = (
            "Give its look's number, with --look or --looks. For a look that was added, use "
            "`off_plan: respend`"
        )
    suspect("size", facts.data.name, finding, f"{advice}. If the trial ends here, use --last")


def check_sizes(design: Design, facts: Facts) -> None:
    """Refuse a size, or a split between the arms, that no run of this trial would give."""
    plan = plan_of(design)
    data, last = facts.data, plan.looks[-1]
    if design.looks.unit != "information" and (facts.size or 0) > _PAST_THE_END * last.at:
        finding = f"has {_amount(design, facts)}, where the whole trial plans {last.at:,.10g}"
        suspect("size", data.name, finding, "Check the numbers, and that each patient has one row")
    if len(data.arms) < 2 or data.total("n") is None:
        return
    control, treated = (
        own["n"] + own.get("pending", 0) + own.get("missing", 0) for own in data.arms.values()
    )
    planned = min(plan.looks, key=lambda own: abs(own.at - control - treated)).sizes
    parts = np.array(planned if design.looks.control else plan.setting.parts)
    if not parts.all():
        return
    share, ratio = parts[1] / parts.sum(), (treated + 0.5) / (control + 0.5) * parts[0] / parts[1]
    chance = min(
        special.bdtr(treated, control + treated, share),
        special.bdtr(control, control + treated, 1 - share),
    )
    if not 1 / _OTHER_RATIO <= ratio <= _OTHER_RATIO and chance < _BY_CHANCE:
        finding = (
            f"has {treated:,} patients on treatment and {control:,} on control, where the study allocates "
            f"{parts[1] / parts[0]:.3g} to 1"
        )
        suspect(
            "allocation", data.name, finding, "Check the numbers, the arms' labels and `allocation`"
        )


def _against_plan(
    names: Names, what: str, reached: Sequence[float], planned: Sequence[float]
) -> Iterator[Note]:
    """A note of any difference, or a warning if it is large."""
    if abs(sum(reached) / sum(planned) - 1) > _FAR_FROM_PLAN:
        yield as_warning(_say_off_plan(names, what, reached, planned, is_far=True))
    elif not np.allclose(reached, planned, rtol=1e-10, atol=0):
        yield Note(_say_off_plan(names, what, reached, planned, is_far=False))


def _against_timeline(what: str, seen: float, expected: float) -> Iterator[Note]:
    """For a number that the timeline makes random, and about Poisson."""
    if abs(seen - expected) > max(_FAR_FROM_PLAN * expected, 3 * math.sqrt(expected + 1)):
        yield as_warning(
            f"{_COUNTED[what]} {seen:,.0f}, where the timeline expects about {expected:,.0f}. "
            "The design's error rates, and any prediction of events, rest on the timeline: "
            "check the look's number, or update the timeline."
        )


def on_sizes(design: Design, look: Look, facts: Facts) -> Iterator[Note]:
    """What the look counts, against the plan, as far as the data show it."""
    arms, patients, unit = facts.data.arms, facts.data.total("n"), design.looks.unit
    planned = look.sizes[-len(arms) :]
    if unit == "time":
        if design.timeline and patients is not None:
            expected = float(level_at(design.timeline, np.array(look.at), completers=False))
            expected = min(expected, design.timeline.patients or math.inf)
            yield from _against_timeline("patients", patients, expected)
    elif unit == "events" or not arms:
        if facts.size is not None and unit != "information":
            yield from _against_plan(design.names, unit, [facts.size], [look.at])
    elif look.waits or not design.looks.by_enrolment:  # or the number with an outcome is random
        if patients is not None:
            yield from _against_plan(design.names, "outcomes", outcomes_in(design, arms), planned)
        if each := data_of(design.endpoint).exposure:
            exposures = [own["exposure"] for own in arms.values()]
            if patients is None or not np.allclose(
                exposures, np.multiply(outcomes_in(design, arms), each)
            ):
                yield from _against_plan(
                    design.names, "exposure", exposures, [each * size for size in planned]
                )


def on_patients(design: Design, facts: Facts) -> Iterator[Note]:
    """Missing outcomes, and more patients than the timeline has."""
    for arm, own in facts.data.arms.items():
        if own.get("missing"):
            yield Note(_say_outcomes_missing(design.names, arm, own["missing"]))
    patients = facts.data.total("n") or 0
    if (cap := design.timeline and design.timeline.patients) and patients > cap * _OVER_CAP:
        yield as_warning(f"The data have {patients:,} patients, and the timeline ends at {cap:,}.")


def on_information(design: Design, look: Look, facts: Facts) -> Iterator[Note]:
    """An estimate's information, against what the plan expects at its size or else at its look."""
    is_sized = facts.size is not None and design.looks.unit != "information"
    planned = model_of(design).sampling.information(facts.look if is_sized and facts.look else look)
    if planned and (reached := facts.information):
        told = {"reached": reached, "planned": planned}
        if abs(reached / planned - 1) > _FAR_FROM_PLAN and not (is_sized and facts.data.arms):
            yield as_warning(_say_other_information(**told, is_far=True))
        elif not math.isclose(reached, planned, rel_tol=1e-4):
            yield Note(_say_other_information(**told, is_far=False))


def check_pending(design: Design, facts: Facts, may_be_pending: bool) -> None:
    """Refuse pending outcomes in survival, and at a last look that should have waited for them."""
    if not (pending := facts.data.total("pending")):
        return
    if not outcome_of(design.endpoint).takes_pending:
        finding = (
            f"marks {pending:,} patients as pending, and leaving out their time at risk biases the "
            "hazards"
        )
        suspect("pending", facts.data.name, finding, "Give them as censored at their time so far")
    elif not may_be_pending:
        finding = f"has {pending:,} outcomes pending, and the last look waits for every outcome"
        advice = "Give the data once they are in. If the trial ends without them, use --last"
        suspect("pending", facts.data.name, finding, advice)


def _expected_pending(design: Design, index: int, enrolled: float) -> float:
    """Of those enrolled, how many the timeline or else the plan puts short of their full follow-up."""
    plan, timeline = plan_of(design), design.timeline
    if timeline and timeline.follow_up:
        before = time_of(timeline, np.array(enrolled)) - timeline.follow_up
        expected = float(enrolled - level_at(timeline, before))
        if design.looks.by_enrolment or not plan.enrolled:
            return expected
        return min(expected, plan.enrolled[index].at - plan.looks[index].at)
    return enrolled - plan.looks[index].at if plan.enrolled else 0.0


def _check_early_events(design: Design, index: int, facts: Facts, pending: float) -> None:
    known = facts.size or 0
    if not data_of(design.endpoint).has_early_events or known + pending >= design.looks.at[-1]:
        return  # once all have enrolled, the number pending falls by itself
    if not pending and not (design.timeline and design.timeline.follow_up):
        return
    expected = _expected_pending(design, index, known + pending)
    if (
        pending < (1 - _FAR_FROM_PLAN) * expected
        and special.pdtr(pending, expected) < 10 * _BY_CHANCE
    ):
        finding = (
            f"has an outcome for {known:,.0f} of its {known + pending:,.0f} patients, where about "
            f"{known + pending - expected:,.0f} can have had their full follow-up. An event is known before "
            "its event-free peers are, which biases the rates"
        )
        advice = (
            "Enter as pending everyone who is short of full follow-up, even after an event; or update the "
            "timeline, if recruitment has slowed"
        )
        suspect("early_events", facts.data.name, finding, advice)


def on_pending_patients(design: Design, index: int, facts: Facts) -> Iterator[Note]:
    """How those who await an outcome differ from what the interim look at ``index`` plans."""
    plan, arms, pending = plan_of(design), facts.data.arms, facts.data.total("pending")
    if not (arms and outcome_of(design.endpoint).takes_pending and design.looks.unit == "patients"):
        return
    known = outcomes_in(design, arms)
    if pending is None and plan.enrolled and sum(known) > plan.enrolled[index].at:
        problem = (
            f"has {sum(known):,.10g} outcomes, more than the {plan.enrolled[index].at:,} patients that "
            f"look {index + 1} plans to have enrolled; check the look's number, or say how "
            "many are pending, even if none, in a `pending` column"
        )
        raise InputError(facts.data.name, None, problem)
    if pending is not None or design.looks.by_enrolment:
        seen = plan.enrolled[index].at - sum(known) if pending is None else pending
        _check_early_events(design, index, facts, seen)
    if design.looks.by_enrolment:
        expected = plan.enrolled[index].at - model_of(design).sampling.typical(plan.looks[index]).at
        yield from _against_timeline("pending", seen, expected)
    if plan.enrolled and pending is not None:
        enrolled = [size + own["pending"] for size, own in zip(known, arms.values(), strict=True)]
        yield from _against_plan(
            design.names, "enrolled", enrolled, plan.enrolled[index].sizes[-len(arms) :]
        )


def is_free_of_units(design: Design) -> bool:
    """Whether every decision would be the same in another unit of the outcome or of time."""
    endpoint, plan = design.endpoint, plan_of(design)
    contrast = outcome_of(endpoint).contrast
    prior = design.prior
    is_on_ratio_alone = (
        isinstance(prior, JointPrior)
        and prior.on_control == FlatPrior()
        and measure_of(prior).is_ratio
    )
    has_margins = any(any(rules.margins) for rules in plan.rules)
    return (
        endpoint.goal is None
        and (design.prior == for_arms(FlatPrior()) or is_on_ratio_alone)
        and (contrast.is_ratio or contrast.is_standardised or not has_margins)
    )


def on_units(design: Design, scenarios: Sequence[Scenario], facts: Facts) -> Iterator[Note]:
    """Priors, margins and goals are in the study's units, and the data must be too."""
    arms, name, data = facts.data.arms, facts.data.name, data_of(design.endpoint)
    advice = "Give the data in the study's units"
    if not arms or facts.data.estimate:
        return
    if data.exposure and (patients := facts.data.total("n")):
        each = (facts.data.total("exposure") or 0) / patients
        if each > _OTHER_UNIT * data.exposure:
            finding = (
                f"has an exposure of {each:.3g} for each patient, where the study plans "
                f"{data.exposure:g}"
            )
            suspect("units", name, finding, advice)
    truths, arm = [truth_of(design, scenario) for scenario in scenarios], next(iter(arms))
    found = data.unit_check(arms[arm], truths, stated_priors(design.prior)[0])
    if found is None or not found.expected:
        return
    if not min(found.expected) / _OTHER_UNIT <= found.seen <= max(found.expected) * _OTHER_UNIT:
        nearest = min(found.expected, key=lambda own: abs(own - found.seen))
        finding = f"puts the {arm} arm's {found.name} at {found.seen:.3g}, where the study has {nearest:.3g}"
        if is_free_of_units(design):
            yield as_warning(
                f"{name} {finding}. The decision is the same in any units, but conditional "
                "power is not. Are they the study's?"
            )
        else:
            suspect("units", name, f"{finding}, and the decision depends on the units", advice)


def on_the_model(design: Design, name: str, arms: Arms, patients: Patients) -> Iterator[Note]:
    """Refuse data that contradict the model on which alpha rests, and warn of any other misfit."""
    for finding, advice in data_of(design.endpoint).misfits(arms, patients) if arms else ():
        if advice:
            suspect(
                "model", name, finding, f"{advice}, and calibrate again if the design is still open"
            )
        else:
            yield as_warning(f"{name} {finding}.")


def _amount_in_words(size: float) -> str:
    return f"{size:,.6g}" if size < 1e5 else f"{size:,.0f}"


def _by_arm(names: Names, sizes: Sequence[float]) -> str:
    each = f" ({by_arm_in_words(names, _amount_in_words(sizes[0]), _amount_in_words(sizes[-1]))})"
    return _amount_in_words(sum(sizes)) + each * (len(sizes) > 1)


def _say_off_plan(
    names: Names, what: str, reached: Sequence[float], planned: Sequence[float], is_far: bool
) -> str:
    said = (
        f"{_COUNTED[what]} {_by_arm(names, reached)}, where the plan had {_by_arm(names, planned)}. "
        "They are analysed as they are."
    )
    if is_far:
        cause = "each patient's follow-up" if what == "exposure" else "the coding of events"
        said += (
            f" So far from the plan, the power is not the design's. Check the look's number, {cause}, "
            "and that each patient has one row."
        )
    return said


def _say_other_information(reached: float, planned: float, is_far: bool) -> str:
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


def _say_outcomes_missing(names: Names, arm: str, count: int) -> str:
    where = "on" if getattr(names, arm) else "in"
    return f"Outcomes are missing for {count:,} {where} {the_arm(names, arm)}, who are left out."
