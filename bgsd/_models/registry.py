"""From an endpoint to its model, and from a scenario to its true parameters.

This is the only file that knows every endpoint.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from bgsd._design.design import Design, plan_of, require_served, with_endpoint, with_plan
from bgsd._design.endpoint import Effect, Endpoint, outcome_of
from bgsd._design.joint import JointPrior
from bgsd._design.plan import Setting
from bgsd._design.scenario import Scenario, scenario_list
from bgsd._models import binary, count, estimate, normal, survival
from bgsd._models.common import ModelParts
from bgsd._models.common.data import Data
from bgsd._models.common.exact import Exact
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.predictive import Predictions, Probabilities
from bgsd._models.common.sampling import Parametrisation, SamplingModel, TrueParameters
from bgsd._models.common.staggered import Staggered
from bgsd._models.estimate.replay import Replay
from bgsd._priors.arms import ArmPriors

_ENDPOINTS = (binary.PARTS, normal.PARTS, count.PARTS, survival.PARTS, estimate.PARTS)
MODELS = {parts.endpoint.type: parts for parts in _ENDPOINTS}
"""By the type of endpoint, the parts of its default model."""


def parts_of(endpoint: Endpoint) -> ModelParts:
    others = {"cox": survival.COX_PARTS, "deflated": count.DEFLATED_PARTS}
    return others.get(outcome_of(endpoint).model) or MODELS[endpoint.type]


class _Model(NamedTuple):
    sampling: SamplingModel
    posteriors: Posteriors
    exact: Exact
    probabilities: Probabilities


def posteriors_of(endpoint: Endpoint, prior: ArmPriors) -> Posteriors:
    kind = parts_of(endpoint)
    if endpoint.goal is not None:
        return kind.one_arm(endpoint, prior)
    return (
        kind.joint(endpoint, prior)
        if isinstance(prior, JointPrior)
        else kind.posteriors(endpoint, prior)
    )


def data_of(endpoint: Endpoint) -> Data:
    return parts_of(endpoint).data(endpoint)


def _parametrisation(endpoint: Endpoint) -> Parametrisation:
    return parts_of(endpoint).parametrisation(endpoint)


def model_in(setting: Setting) -> _Model:
    endpoint = setting.endpoint
    kind = parts_of(setting.endpoint)
    is_staggered = setting.unit == "enrolled"
    plain = setting._replace(unit="patients") if is_staggered else setting
    sampling = kind.sampling(plain, _parametrisation(endpoint))
    posteriors = posteriors_of(endpoint, setting.prior)

    def predictions(prior: ArmPriors | None) -> Predictions:
        predicting = posteriors if prior is None else posteriors_of(endpoint, prior)
        return kind.predictions(plain, posteriors, predicting, prior or setting.prior)

    probabilities = Probabilities(posteriors, predictions)
    if is_staggered:
        sampling = Staggered(setting, _parametrisation(endpoint), sampling)
    exact = (Exact if is_staggered else kind.exact)(setting, sampling, posteriors, probabilities)
    return _Model(sampling, posteriors, exact, probabilities)


def sampling_in(setting: Setting, truth: TrueParameters) -> SamplingModel:
    """What makes this scenario's trials: the endpoint's model, or a replay of the scenario's own."""
    if truth.scenario.simulated:
        return Replay(setting, _parametrisation(setting.endpoint))
    return model_in(setting).sampling


def model_of(design: Design) -> _Model:
    require_served(design)
    return model_in(plan_of(design).setting)


def truth_of(design: Design, scenario: Scenario) -> TrueParameters:
    return _parametrisation(design.endpoint).truth(scenario)


def truths_of(design: Design, scenarios: Scenario | Sequence[Scenario]) -> list[TrueParameters]:
    return list(map(_parametrisation(design.endpoint).truth, scenario_list(scenarios)))


def endpoint_in(endpoint: Endpoint, truth: TrueParameters) -> Endpoint:
    """As a design's analysis has it in this scenario, whose SD or dispersion it knows."""
    return (
        _parametrisation(endpoint).analysed_in(truth)
        if outcome_of(endpoint).estimates_scale
        else endpoint
    )


def setting_in(setting: Setting, truth: TrueParameters) -> Setting:
    return setting._replace(endpoint=endpoint_in(setting.endpoint, truth))


def design_in(design: Design, truth: TrueParameters) -> Design:
    endpoint = endpoint_in(design.endpoint, truth)
    return design if endpoint is design.endpoint else with_endpoint(design, endpoint)


def in_normal_theory(design: Design, truth: TrueParameters | None) -> Design:
    """A design under Cox's model as one of an estimate, which needs no simulation; any other as it is."""
    plan = model_of(design).sampling.normal_theory(plan_of(design), truth)
    if plan is plan_of(design):
        return design
    return with_plan(design, plan, endpoint=plan.setting.endpoint, timeline=None, allocation=1.0)


def check_power_scenario(design: Design, scenario: Scenario) -> None:
    _parametrisation(design.endpoint).check_power_scenario(scenario)


def varied(
    design: Design, like: Scenario | None, name: str, control: float, effect: float
) -> Scenario:
    """A scenario with these values, and otherwise ``like`` another."""
    return _parametrisation(design.endpoint).varied(like, name, control, effect)


def contrast_in(design: Design, scenario: Scenario) -> Effect:
    """The effect, in the units that this scenario gives it."""
    return _parametrisation(design.endpoint).contrast_in(scenario)


def against_the_model(design: Design, truth: TrueParameters) -> list[Scenario]:
    return _parametrisation(design.endpoint).against_the_model(truth)


def nuisance_in(design: Design, scenario: Scenario) -> object:
    return _parametrisation(design.endpoint).nuisance(scenario)


def _is_the_goal(goal: float | None, truth: TrueParameters) -> bool:
    """Whether the arm's true value and the goal differ only by the last digit of one of them.

    So a goal of 0.058 stands for a median of 12. Two values that were both typed must lie closer.
    """
    if not goal or truth.scenario.effect is not None or truth.scenario.change_times:
        return False
    short, long = sorted((goal, truth.treatment), key=lambda own: len(repr(own)))
    decimals = -int(Decimal(repr(short)).as_tuple().exponent)
    near = (
        0.02 * goal if truth.scenario.treatment is None else 0.005 * min(abs(goal), abs(1 - goal))
    )
    return abs(long - short) < min(near, 10.0**-decimals)


def overall_effect(design: Design, truth: TrueParameters) -> float:
    """The effect; or, if that changes over time, what the last look estimates in the long run."""
    plan = plan_of(design)
    if _is_the_goal(design.endpoint.goal if outcome_of(design.endpoint).arms else None, truth):
        return design.endpoint.no_effect
    return model_of(design).sampling.overall_effect(plan.looks[-1], truth, plan.null)


def shows_benefit(design: Design, truth: TrueParameters) -> bool:
    """Whether a stop for efficacy is right in this scenario, so that its chance is a power."""
    return bool(plan_of(design).is_benefit(overall_effect(design, truth)))


def is_null(design: Design, truth: TrueParameters) -> bool:
    """Whether a stop for efficacy is a type I error: the effect is at the null, or worse."""
    return not shows_benefit(design, truth)
