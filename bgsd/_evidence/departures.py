"""How real data differ from the plan or the model, and when so much that a slip is likely."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bgsd._base.notes import warn
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._design.looks import Point
from bgsd._design.recruitment import level_at
from bgsd._design.scenario import Scenario
from bgsd._evidence.posterior import posterior
from bgsd._models.common.data import Patients
from bgsd._models.registry import data_of, model_of, truth_of
from bgsd._priors.arms import both

Arms = dict[str, dict[str, Any]]

_FAR_FROM_PLAN = 0.25  # as a share of the planned size
_OVER_CAP = 1.1  # a factor, since real recruitment overshoots a little
_OTHER_UNIT = 4.0  # a factor; a month is 4.3 weeks


def _sizes(design: Design, point: Point, arms: Arms) -> tuple[str, Any, Any] | None:
    """What the look counts, as far as the data show it: its name, and reached and planned values."""
    looks, endpoint = design.looks, design.endpoint
    if looks.unit == "events":
        return "Events number", [sum(own["events"] for own in arms.values())], [point.at]
    if looks.unit == "time":
        return None
    planned = point.sizes[-len(arms) :]  # a single arm is the treatment
    if all("n" in own for own in arms.values()):
        return "Patients with an outcome number", [own["n"] for own in arms.values()], planned
    if exposure := data_of(endpoint).exposure:
        exposures = [own["exposure"] for own in arms.values()]
        return "Exposures total", exposures, np.multiply(planned, exposure)
    return None


def by_arm(sizes: Sequence[float]) -> str:
    each = f" ({sizes[0]:,.10g} control, {sizes[-1]:,.10g} treatment)"
    return f"{sum(sizes):,.10g}{each * (len(sizes) > 1)}"


def _gap(what: str, reached: Sequence[float], planned: Sequence[float]) -> list[str]:
    """A note of any difference, or a warning if it is large."""
    gap = f"{what} {by_arm(reached)}, where the plan had {by_arm(planned)}."
    if abs(sum(reached) / sum(planned) - 1) > _FAR_FROM_PLAN:
        warn(
            f"{gap} They are analysed as they are. So far from the plan, the design's error rates may "
            "not hold. Check the look's number, the coding of events, and that each patient has one row."
        )
        return []
    return [f"{gap} They are analysed as they are."] * (by_arm(reached) != by_arm(planned))


def _warn_of_timeline(what: str, seen: float, expected: float) -> None:
    """For a number that the timeline makes random, and about Poisson."""
    if abs(seen - expected) > max(_FAR_FROM_PLAN * expected, 3 * math.sqrt(expected + 1)):
        warn(
            f"{what} {seen:,.0f}, where the timeline expects about {expected:,.0f}. The design's "
            "error rates, and any prediction of events, rest on the timeline: check the look's "
            "number, or update the timeline."
        )


def outcomes_in(design: Design, arms: Arms) -> list[float]:
    """By arm, the patients with an outcome. Counts with no ``n`` give them by their exposure."""
    exposure = outcome_of(design.endpoint).exposure
    return [own["n"] if "n" in own else own["exposure"] / exposure for own in arms.values()]


def _sizes_against_plan(design: Design, point: Point, arms: Arms) -> list[str]:
    if design.looks.by_enrolment and not point.waits:
        return []  # the number with an outcome is random
    if design.looks.unit == "time" and design.timeline and all("n" in own for own in arms.values()):
        expected = float(level_at(design.timeline, np.array(point.at), completers=False))
        expected = min(expected, design.timeline.patients or math.inf)
        _warn_of_timeline("Patients number", sum(outcomes_in(design, arms)), expected)
    sizes = _sizes(design, point, arms)
    notes = _gap(*sizes) if sizes else []
    exposure = data_of(design.endpoint).exposure
    if exposure and design.looks.unit == "patients" and all("n" in own for own in arms.values()):
        reached = [own["exposure"] for own in arms.values()]
        if not np.allclose(reached, np.multiply(outcomes_in(design, arms), exposure)):
            notes += _gap(
                "Exposures total",
                reached,
                np.multiply(point.sizes[-len(arms) :], exposure).tolist(),
            )
    return notes


def notes_on(design: Design, point: Point, arms: Arms) -> list[str]:
    """Missing outcomes and other sizes than planned. A size far from the plan gets a warning too."""
    notes = [
        f"Outcomes are missing for {own['missing']:,} in the {arm} arm, who are left out."
        for arm, own in arms.items()
        if own["missing"]
    ]
    notes += _sizes_against_plan(design, point, arms)
    patients = sum(own.get("n", 0) for own in arms.values())
    if (cap := design.timeline and design.timeline.patients) and patients > cap * _OVER_CAP:
        warn(f"The data have {patients:,} patients, and the timeline ends at {cap:,}.")
    return notes


def notes_on_pending(design: Design, index: int, arms: Arms) -> list[str]:
    """How those who await an outcome differ from what the look at ``index`` plans."""
    plan, pending = plan_of(design), [own.get("pending", 0) for own in arms.values()]
    is_marked, said = any("pending" in own for own in arms.values()), ""
    if plan.enrolled and index < len(plan.points) - 1:
        known, planned = outcomes_in(design, arms), plan.enrolled[index]
        if design.looks.by_enrolment:
            expected = planned.at - model_of(design).law.typical(plan.points[index]).at
            seen = sum(pending) if is_marked else max(planned.at - sum(known), 0)
            _warn_of_timeline("Patients pending number", seen, expected)
        if is_marked:
            enrolled = np.add(known, pending).tolist()
            what = "Patients with an outcome or pending number"
            return _gap(what, enrolled, planned.sizes[-len(arms) :])
    elif outcome_of(design.endpoint).is_timed:
        said = (
            f"Survival has no pending outcomes, and the {sum(pending):,} so marked are left out with "
            "their time at risk, which can bias the hazards. Give them as censored at their time so far."
        )
    elif index == len(plan.points) - 1:
        said = f"The last look should wait for every outcome, and {sum(pending):,} are pending and left out."
    if not (said and any(pending)):
        return []
    warn(said)
    return [said]


def warn_of_units(design: Design, scenarios: Sequence[Scenario], arms: Arms) -> None:
    """Priors, margins and a known SD are in the study's units, and the data must be too."""
    truths = [truth_of(design, scenario) for scenario in scenarios]
    arm = next(iter(arms))
    gauge = data_of(design.endpoint).gauge(arms[arm], truths, both(design.prior)[0])
    if gauge is None or not gauge.expected:
        return
    if not min(gauge.expected) / _OTHER_UNIT <= gauge.seen <= max(gauge.expected) * _OTHER_UNIT:
        nearest = min(gauge.expected, key=lambda own: abs(own - gauge.seen))
        warn(
            f"The {arm} arm's {gauge.name} is {gauge.seen:.3g} in the data, and {nearest:.3g} in the "
            "study. Are they in the same units?"
        )


def doubts_of_model(design: Design, patients: Patients) -> list[str]:
    """Where the patients' own outcomes contradict the model that the decision rests on."""
    endpoint, texts = design.endpoint, []
    for text, allowing in data_of(endpoint).doubts(patients) if patients else ():
        if allowing:
            effect = posterior(
                endpoint, design.prior, allowing.get("control"), allowing["treatment"]
            )
            below = float(effect.cdf(endpoint.no_effect))
            chance = below if endpoint.better == "lower" else 1 - below
            text += f" Allowing for it, the probability of any benefit is about {chance:.3f}."
        texts.append(text)
    return texts


def model_in_words(endpoint: Endpoint) -> str:
    """What the analysis assumes. A patient's exposure is the data's, where they give one."""
    outcome = outcome_of(endpoint)
    stated = "" if data_of(endpoint).exposure else outcome.assumption
    return f"{outcome.likelihood} {stated}".strip()
