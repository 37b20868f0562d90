"""How real data differ from the plan or the model, and when so much that a slip is likely."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._design.design import Design
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._design.looks import Point
from bgsd._design.scenario import Scenario
from bgsd._evidence.posterior import posterior
from bgsd._models.common.data import Patients
from bgsd._models.registry import data_of, truth_of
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


def _shown(sizes: Sequence[float]) -> str:
    by_arm = f" ({sizes[0]:,.10g} control, {sizes[-1]:,.10g} treatment)"
    return f"{sum(sizes):,.10g}{by_arm * (len(sizes) > 1)}"


def notes_on(design: Design, point: Point, arms: Arms) -> list[str]:
    """Missing outcomes and other sizes than planned. A size far from the plan gets a warning too."""
    notes = [
        f"Outcomes are missing for {own['missing']:,} in the {arm} arm, who are left out."
        for arm, own in arms.items()
        if own["missing"]
    ]
    if sizes := _sizes(design, point, arms):
        what, reached, planned = sizes
        gap = f"{what} {_shown(reached)}, where the plan had {_shown(planned)}."
        if _shown(reached) != _shown(planned):
            notes.append(f"{gap} They are analysed as they are.")
        if abs(sum(reached) / sum(planned) - 1) > _FAR_FROM_PLAN:
            check.warn(
                f"{gap} So far from the plan, the design's error rates may not hold. Check the "
                "look's number, the coding of events, and that each patient has one row."
            )
    patients = sum(own.get("n", 0) for own in arms.values())
    if (cap := design.timeline and design.timeline.patients) and patients > cap * _OVER_CAP:
        check.warn(f"The data have {patients:,} patients, and the timeline ends at {cap:,}.")
    return notes


def warn_of_units(design: Design, scenarios: Sequence[Scenario], arms: Arms) -> None:
    """Priors, margins and a known SD are in the study's units, and the data must be too."""
    truths = [truth_of(design, scenario) for scenario in scenarios]
    arm = next(iter(arms))
    gauge = data_of(design.endpoint).gauge(arms[arm], truths, both(design.prior)[0])
    if gauge is None or not gauge.expected:
        return
    if not min(gauge.expected) / _OTHER_UNIT <= gauge.seen <= max(gauge.expected) * _OTHER_UNIT:
        nearest = min(gauge.expected, key=lambda own: abs(own - gauge.seen))
        check.warn(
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
