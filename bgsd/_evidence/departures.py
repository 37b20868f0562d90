"""How real data differ from the plan or the model, and when so much that a slip is likely."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bgsd._base.notes import Note, note, warning
from bgsd._design.design import Design
from bgsd._design.looks import Look
from bgsd._design.recruitment import level_at
from bgsd._design.scenario import Scenario
from bgsd._evidence.posterior import posterior
from bgsd._models.common.data import Patients
from bgsd._models.registry import data_of, model_of, truth_of

Arms = dict[str, dict[str, Any]]
"""By arm, the summary of its data. A single arm is the treatment."""

_FAR_FROM_PLAN = 0.25  # as a share of the planned size
_OVER_CAP = 1.1  # a factor, since real recruitment overshoots a little
_OTHER_UNIT = 4.0  # a factor; a month is 4.3 weeks


def outcomes_in(design: Design, arms: Arms) -> list[float]:
    """By arm, the patients with an outcome. Counts with no ``n`` give them by their exposure."""
    exposure = design.endpoint._outcome.exposure
    return [own["n"] if "n" in own else own["exposure"] / exposure for own in arms.values()]


def _against_plan(what: str, reached: Sequence[float], planned: Sequence[float]) -> Iterator[Note]:
    """A note of any difference, or a warning if it is large."""
    if abs(sum(reached) / sum(planned) - 1) > _FAR_FROM_PLAN:
        yield warning("off_plan", what=what, reached=reached, planned=planned, is_far=True)
    elif not np.allclose(reached, planned, rtol=1e-10, atol=0):
        yield note("off_plan", what=what, reached=reached, planned=planned, is_far=False)


def _against_timeline(what: str, seen: float, expected: float) -> Iterator[Note]:
    """For a number that the timeline makes random, and about Poisson."""
    if abs(seen - expected) > max(_FAR_FROM_PLAN * expected, 3 * math.sqrt(expected + 1)):
        yield warning("off_timeline", what=what, seen=seen, expected=expected)


def _sizes(design: Design, look: Look, arms: Arms) -> Iterator[Note]:
    """What the look counts, as far as the data show it."""
    has_patients, planned = all("n" in own for own in arms.values()), look.sizes[-len(arms) :]
    if design.looks.unit == "events":
        yield from _against_plan("events", [sum(own["events"] for own in arms.values())], [look.at])
    elif design.looks.unit == "time":
        if design.timeline and has_patients:
            expected = float(level_at(design.timeline, np.array(look.at), completers=False))
            expected = min(expected, design.timeline.patients or math.inf)
            yield from _against_timeline("patients", sum(outcomes_in(design, arms)), expected)
    elif look.waits or not design.looks.by_enrolment:  # or the number with an outcome is random
        if has_patients:
            yield from _against_plan("outcomes", outcomes_in(design, arms), planned)
        if each := data_of(design.endpoint).exposure:
            exposures = [own["exposure"] for own in arms.values()]
            if not (
                has_patients
                and np.allclose(exposures, np.multiply(outcomes_in(design, arms), each))
            ):
                yield from _against_plan("exposure", exposures, [each * size for size in planned])


def on_sizes(design: Design, look: Look | None, arms: Arms) -> Iterator[Note]:
    """Missing outcomes, and other sizes than planned."""
    for arm, own in arms.items():
        if own["missing"]:
            yield note("outcomes_missing", arm=arm, count=own["missing"])
    yield from _sizes(design, look, arms) if look else ()
    patients = sum(own.get("n", 0) for own in arms.values())
    if (cap := design.timeline and design.timeline.patients) and patients > cap * _OVER_CAP:
        yield warning("over_the_cap", patients=patients, cap=cap)


def on_information(design: Design, look: Look, reached: float) -> Iterator[Note]:
    """For an estimate that comes with no patients: its information, against what the plan expected."""
    if planned := model_of(design).sampling.information(look):
        if abs(reached / planned - 1) > _FAR_FROM_PLAN:
            yield warning("other_information", reached=reached, planned=planned, is_far=True)
        elif not math.isclose(reached, planned, rel_tol=1e-4):
            yield note("other_information", reached=reached, planned=planned, is_far=False)


def on_pending_patients(design: Design, index: int, arms: Arms) -> Iterator[Note]:
    """How those who await an outcome differ from what the look at ``index`` plans."""
    plan, pending = design._plan, [own.get("pending", 0) for own in arms.values()]
    is_marked, is_last = (
        any("pending" in own for own in arms.values()),
        index == len(plan.looks) - 1,
    )
    if plan.enrolled and not is_last:
        known, planned = outcomes_in(design, arms), plan.enrolled[index]
        if design.looks.by_enrolment:
            expected = planned.at - model_of(design).sampling.typical(plan.looks[index]).at
            seen = sum(pending) if is_marked else max(planned.at - sum(known), 0)
            yield from _against_timeline("pending", seen, expected)
        if is_marked:
            enrolled = np.add(known, pending).tolist()
            yield from _against_plan("enrolled", enrolled, planned.sizes[-len(arms) :])
    elif any(pending) and not design.endpoint._outcome.takes_pending:
        yield warning("pending_at_risk", count=sum(pending))
    elif any(pending) and is_last:
        yield warning("pending_at_the_end", count=sum(pending))


def on_units(design: Design, scenarios: Sequence[Scenario], arms: Arms) -> Iterator[Note]:
    """Priors, margins and a known SD are in the study's units, and the data must be too."""
    truths, arm = [truth_of(design, scenario) for scenario in scenarios], next(iter(arms))
    found = data_of(design.endpoint).unit_check(arms[arm], truths, design.prior._stated[0])
    if found is None or not found.expected:
        return
    if not min(found.expected) / _OTHER_UNIT <= found.seen <= max(found.expected) * _OTHER_UNIT:
        nearest = min(found.expected, key=lambda own: abs(own - found.seen))
        yield warning("other_units", arm=arm, name=found.name, seen=found.seen, expected=nearest)


def misfit_notes(design: Design, patients: Patients) -> list[str]:
    """Where the patients' own outcomes contradict the model that the decision rests on."""
    endpoint, found = design.endpoint, list[str]()
    for misfit, allowing in data_of(endpoint).misfits(patients) if patients else ():
        if allowing:
            effect = posterior(
                endpoint, design.prior, allowing.get("control"), allowing["treatment"]
            )
            below = float(effect.cdf(endpoint.no_effect))
            misfit = note(
                "allowing_for",
                misfit=misfit,
                benefit=below if endpoint.better == "lower" else 1 - below,
            )
        found.append(misfit)
    return found
