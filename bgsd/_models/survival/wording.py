"""The survival model in words and formulas."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from bgsd._base import checks as check
from bgsd._design.endpoint import Endpoint
from bgsd._design.scenario import Scenario
from bgsd._design.timeline import Timeline
from bgsd._design.wording import TWO_ARMS, Notation, Wording
from bgsd._models.rates.wording import RATIO_POSTERIOR, events_in, gamma_from_flat, gamma_update
from bgsd._models.survival.dropout import dropout_hazard, share_lost
from bgsd._models.survival.truths import SurvivalTruths


def _nuisance(hazard: str, scenario: Scenario) -> str:
    if check.is_list(scenario.control):
        return f"proportional hazards, and a {hazard} with the same shape over time"
    return f"a constant {hazard}"


def _dropout(
    endpoint: Endpoint, timeline: Timeline, parts: Sequence[float], scenarios: Sequence[Scenario]
) -> str:
    hazards = SurvivalTruths(endpoint).hazards
    said = f"Patients drop out with a constant hazard of {dropout_hazard(timeline):.4g}"
    if timeline.dropout:
        said += (
            f", which would remove {100 * timeline.dropout:g}% in that time if none had an event"
        )
    shares = [
        f"{share_lost(timeline, np.array(parts), each.change_times, hazards(each)):.1%} in '{each.name}'"
        for each in scenarios
    ]
    shown = check.in_words(shares[:6]) + (", among other scenarios" if len(shares) > 6 else "")
    return f"{said}. Since an event may come first, the share who drop out is at most {shown}."


def wording(arms: Notation, endpoint: Endpoint) -> Wording:
    i = arms.i
    return Wording(
        model=f"The analysis takes {arms.each_arms} hazard as constant, and censoring as independent.",
        effect=arms.ratio,
        symbols=f"By a look, {arms.arm} has had $x{i}$ events in a total time at risk of $t{i}$.",
        likelihood=rf"L(\theta{i}) = \theta{i}^{{x{i}}} e^{{-\theta{i} t{i}}}",
        update=gamma_update(i),
        flat=gamma_from_flat(i),
        statistics=("time at risk", "events"),
        summary=lambda data, unit: events_in(data, "", f" {unit} at risk"),
        patients="Patients",
        size="time at risk",
        follow_up="for at most",
        goal=lambda goal, unit: f" (a median of {math.log(2) / goal:.4g} {unit})",
        units=lambda unit: f" (events per patient and unit of time, here {unit})",
        posterior=RATIO_POSTERIOR,
        predictions=(
            "Predictive probabilities for survival are approximate: mostly to 0.01, at times 0.02, or 0.03 "
            "with under ten events to come. They take the patients at risk, and those still to enrol, from "
            "the timeline."
        ),
        simulation="A simulated trial draws each patient's times of entry, of the event and of any dropout.",
        nuisance=functools.partial(_nuisance, "control hazard" if arms is TWO_ARMS else "hazard"),
        dropout=functools.partial(_dropout, endpoint),
    )
