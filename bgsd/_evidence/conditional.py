"""Conditional power: the chance that the last look ends in efficacy, given the data and a known truth.

That is a predictive probability under a prior so sharp that the data cannot move it. Where a scenario says
more than the model can, such as overdispersion, the data still to come are simulated instead.
"""

import math
from collections.abc import Sequence

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.notes import Note, note
from bgsd._design.design import Design
from bgsd._design.looks import Look, Sizes
from bgsd._design.scenario import Scenario
from bgsd._engines.evaluate import Budget
from bgsd._engines.result import standard_error
from bgsd._engines.simulation import stream_of
from bgsd._evidence.decision import Interim, LookData
from bgsd._models.common.exact import Obstacle
from bgsd._models.common.predictive import lower_side
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import data_of, model_in, truths_of
from bgsd._priors.arms import ArmPriors

_BEYOND_THE_MODEL = (Obstacle.OVERDISPERSED, Obstacle.OTHER_SD, Obstacle.UNKNOWN_SD)
_MOST_TRIALS = 20_000


def _certain_of(design: Design, truth: TrueParameters) -> ArmPriors:
    """A prior worth 100,000 such trials. Far beyond that, its marginal likelihood loses its digits."""
    endpoint, data = design.endpoint, data_of(design.endpoint)
    is_estimate, (low, high) = endpoint._outcome.is_estimate, endpoint._outcome.range
    size = float(np.clip(1e5 * design.looks.at[-1], 1e8, math.inf if is_estimate else 1e10))
    values = (
        truth.values
        if endpoint._has_arm_priors
        else [truth.effect if is_estimate else truth.treatment] * 2
    )
    possible = np.clip(values, low + 1e-9, high - 1e-9).tolist()
    return ArmPriors(*(data.prior_of_size(own, size, truth.scenario) for own in possible))


def _simulated(design: Design, interim: Interim, truth: TrueParameters, budget: Budget) -> float:
    model = model_in(design._plan.setting._replace(unit=design.looks.unit))
    prediction, data = interim.prediction(False), data_of(design.endpoint)
    target, arms = interim.target(prediction), interim.arms
    if design.looks.unit == "events":
        rest = Look(max(int(target.at - sum(arm.value for arm in arms)), 0))
    else:
        sizes = (target.sizes - interim.worth).round().astype(int).tolist()
        rest = Look(sum(sizes), Sizes(*sizes))
    if rest.at:
        random = np.random.Generator(np.random.SFC64([budget.seed, stream_of(truth.scenario.name)]))
        more = next(model.sampling.sampler([rest], truth)(random, budget.trials))
        arms = list(map(data.pooled, arms, (more.control, more.treatment)))
    is_lower = lower_side(prediction, lambda margin: model.posteriors.cdf(arms[0], arms[1], margin))
    return float(np.mean(is_lower == prediction.is_lower))


def conditional_power(
    design: Design, look: int, data: LookData, scenarios: Sequence[Scenario], budget: Budget
) -> tuple[dict[str, float | None], dict[str, float], list[Note]]:
    """By scenario; the Monte Carlo errors of those that were simulated; and why any is missing."""
    powers: dict[str, float | None] = {}
    errors, reasons = dict[str, float](), dict[str, list[str]]()
    budget = budget._replace(trials=min(budget.trials, _MOST_TRIALS))
    interim = Interim(design, look - 1, *data.summaries)
    for truth in truths_of(design, scenarios) if scenarios else ():
        name, scenario = truth.scenario.name, truth.scenario
        try:
            if scenario.change_times or (
                scenario.shape != 1 and not design.endpoint._outcome.is_estimate
            ):
                problem = (
                    "would need each patient's time at risk, since the hazard changes over time"
                )
                raise InputError("scenario", name, problem)
            if _is_beyond_the_model(design, truth):
                chance = _simulated(design, interim, truth, budget)
                errors[name] = standard_error(chance, budget.trials)
            else:
                chance = interim.success(False, _certain_of(design, truth))
            powers[name] = float(np.clip(chance, 0, 1))
        except InputError as error:
            powers[name] = None
            reasons.setdefault(error.problem, []).append(name)
    notes = [
        note("no_conditional_power", names=names, reason=own) for own, names in reasons.items()
    ]
    return powers, errors, notes


def _is_beyond_the_model(design: Design, truth: TrueParameters) -> bool:
    plan = design._plan
    exact = model_in(plan.setting._replace(unit=design.looks.unit)).exact
    last = plan._replace(looks=plan.looks[-1:], rules=plan.rules[-1:])
    return exact.obstacle(last, truth) in _BEYOND_THE_MODEL
