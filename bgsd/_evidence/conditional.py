"""Conditional power: the chance that the last look ends in efficacy, given the data and a known truth.

Where patients' outcomes are counted, that is a sum over the counts to come. Otherwise it is a
predictive probability under a prior so sharp that the data cannot move it. Where a scenario says more
than the model can, such as another SD than the known one, the data still to come are simulated instead.
"""

import functools
from collections.abc import Sequence

import numpy as np

from bgsd._base.checks import InputError, in_words, plural
from bgsd._base.notes import Note
from bgsd._base.runtime import Array
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import Look, Sizes
from bgsd._design.scenario import Scenario
from bgsd._engines.evaluate import Budget
from bgsd._engines.result import standard_error
from bgsd._engines.simulation import stream_of
from bgsd._evidence.facts import Facts
from bgsd._evidence.interim import Interim
from bgsd._models.common.exact import Obstacle
from bgsd._models.common.predictive import lower_side
from bgsd._models.common.regions import find_region, runs_in
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import data_of, model_of, truth_of
from bgsd._priors.arms import ArmPriors

_BEYOND_THE_MODEL = (Obstacle.OVERDISPERSED, Obstacle.OTHER_SD, Obstacle.UNKNOWN_SD)
_MOST_TRIALS = 20_000
_MOST_EVENTS = 1e8  # that a gamma prior may be worth


def _certain_of(design: Design, truth: TrueParameters) -> ArmPriors:
    """A prior worth 100,000 such trials. Far beyond that, its marginal likelihood loses its digits."""
    endpoint, data = design.endpoint, data_of(design.endpoint)
    outcome = outcome_of(endpoint)
    values = truth.values
    if not outcome.has_arm_priors:
        values = (truth.effect if outcome.is_estimate else truth.treatment,) * 2
    size = max(1e5 * design.looks.at[-1], 1e8)
    if outcome.range[0] == 0 and not outcome.is_estimate:
        size = min(size, _MOST_EVENTS / max(max(values) * outcome.exposure, 1) / 2)
    possible = np.maximum(values, outcome.range[0] + 1e-9).tolist()
    return ArmPriors(*(data.prior_of_size(own, size, truth.scenario) for own in possible))


def _summed(design: Design, interim: Interim, to_come: Sequence[tuple[int, Array]]) -> float:
    """Over the pairs of final counts that succeed, which lie in runs along each control count."""
    prediction = interim.prediction(False)
    rows, columns = (
        range(arm.value + first, arm.value + first + len(chances))
        for arm, (first, chances) in zip(interim.arms, to_come, strict=True)
    )
    table = model_of(design).posteriors.cdf_table(interim.target(prediction).sizes, rows, columns)
    tails, success = functools.cache(table), prediction.success
    regions = {each: find_region(each, tails, len(rows)) for each in success.conditions}
    starts, decisions = runs_in(success, regions, np.zeros(len(rows), np.int64))
    below = np.r_[0, np.cumsum(to_come[1][1])]
    runs = np.diff(below[starts], axis=1, append=below[-1])
    return float(to_come[0][1] @ np.sum(runs * decisions.efficacy, axis=1))


def _simulated(design: Design, interim: Interim, truth: TrueParameters, budget: Budget) -> float:
    model, prediction, data = model_of(design), interim.prediction(False), data_of(design.endpoint)
    target, arms = interim.target(prediction), list(interim.arms)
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


def _power(
    design: Design, interim: Interim, scenario: Scenario, budget: Budget
) -> tuple[float, float | None]:
    """With its Monte Carlo error, if it was simulated."""
    if scenario.change_times or scenario.shape != 1:
        problem = "would need each patient's time at risk, since the hazard changes over time"
        raise InputError("scenario", scenario.name, problem)
    model, plan, truth = model_of(design), plan_of(design), truth_of(design, scenario)
    more = (interim.target(interim.prediction(False)).sizes - interim.worth).clip(0)
    if to_come := model.sampling.to_come(Sizes(*more.tolist()), truth):
        return _summed(design, interim, to_come), None
    last = plan._replace(looks=plan.looks[-1:], rules=plan.rules[-1:])
    if model.exact.obstacle(last, truth) in _BEYOND_THE_MODEL:
        chance = _simulated(design, interim, truth, budget)
        return chance, standard_error(chance, budget.trials)
    return interim.success_under(_certain_of(design, truth)), None


def conditional_power(
    design: Design, index: int, facts: Facts, scenarios: Sequence[Scenario], budget: Budget
) -> tuple[dict[str, float | None], dict[str, float], list[Note]]:
    """By scenario; the Monte Carlo errors of those that were simulated; and why any is missing."""
    powers: dict[str, float | None] = {}
    errors, reasons = dict[str, float](), dict[str, list[str]]()
    budget = budget._replace(trials=min(budget.trials, _MOST_TRIALS))
    interim = Interim(design, index, facts)
    for scenario in scenarios:
        try:
            chance, error = _power(design, interim, scenario, budget)
            powers[scenario.name] = float(np.clip(chance, 0, 1))
            errors |= {} if error is None else {scenario.name: error}
        except InputError as refusal:
            powers[scenario.name] = None
            reasons.setdefault(refusal.problem, []).append(scenario.name)
    notes = [Note(_say_no_conditional_power(names, own)) for own, names in reasons.items()]
    return powers, errors, notes


def _say_no_conditional_power(names: Sequence[str], reason: str) -> str:
    listed = in_words([f"'{name}'" for name in names])
    return (
        f"Conditional power is not given in {plural('scenario', len(names))} {listed}: it {reason}."
    )
