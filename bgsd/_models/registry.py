"""From an endpoint to its model. This is the only file that knows every endpoint."""

from collections.abc import Sequence
from typing import NamedTuple

from bgsd._design.design import Design
from bgsd._design.endpoint import Effect, Endpoint
from bgsd._design.joint import JointPrior
from bgsd._design.plan import Setting
from bgsd._design.scenario import Scenario, scenario_list
from bgsd._models import binary, count, normal, survival
from bgsd._models.common.data import Data
from bgsd._models.common.exact import Exact
from bgsd._models.common.forecasts import Chances, Forecasts
from bgsd._models.common.law import Law
from bgsd._models.common.posteriors import Posteriors
from bgsd._models.common.staggered import Staggered
from bgsd._models.common.truths import Truth, Truths
from bgsd._models.common.worth import Worth
from bgsd._priors.arms import ArmPriors

KINDS = {kind.endpoint.type: kind for kind in (binary.KIND, normal.KIND, count.KIND, survival.KIND)}


class Model(NamedTuple):
    law: Law
    posteriors: Posteriors
    exact: Exact
    chances: Chances


def posteriors_of(endpoint: Endpoint, prior: ArmPriors) -> Posteriors:
    kind = KINDS[endpoint.type]
    if endpoint.goal is not None:
        return kind.one_arm(endpoint, prior)
    return (
        kind.joint(endpoint, prior)
        if isinstance(prior, JointPrior)
        else kind.posteriors(endpoint, prior)
    )


def data_of(endpoint: Endpoint) -> Data:
    return KINDS[endpoint.type].data(endpoint)


def worth_of(endpoint: Endpoint) -> Worth:
    return KINDS[endpoint.type].worth(endpoint)


def _truths(endpoint: Endpoint) -> Truths:
    return KINDS[endpoint.type].truths(endpoint)


def model_in(setting: Setting) -> Model:
    endpoint, kind, is_staggered = (
        setting.endpoint,
        KINDS[setting.endpoint.type],
        setting.unit == "enrolled",
    )
    plain = setting._replace(unit="patients") if is_staggered else setting
    law, posteriors = kind.law(plain, _truths(endpoint)), posteriors_of(endpoint, setting.prior)

    def forecasts(prior: ArmPriors | None) -> Forecasts:
        predicting = posteriors if prior is None else posteriors_of(endpoint, prior)
        return kind.forecasts(plain, posteriors, predicting, prior or setting.prior)

    chances = Chances(posteriors, forecasts)
    if is_staggered:
        law = Staggered(setting, _truths(endpoint), law)
    exact = (Exact if is_staggered else kind.exact)(setting, law, posteriors, chances)
    return Model(law, posteriors, exact, chances)


def model_of(design: Design) -> Model:
    return model_in(design._plan.setting)


def truth_of(design: Design, scenario: Scenario) -> Truth:
    return _truths(design.endpoint).truth(scenario)


def truths_of(design: Design, scenarios: Scenario | Sequence[Scenario]) -> list[Truth]:
    return list(map(_truths(design.endpoint).truth, scenario_list(scenarios)))


def varied(
    design: Design, like: Scenario | None, name: str, control: float, effect: float
) -> Scenario:
    """A scenario with these values, and otherwise ``like`` another."""
    return _truths(design.endpoint).varied(like, name, control, effect)


def contrast_in(design: Design, scenario: Scenario) -> Effect:
    """The effect, in the units that this scenario gives it."""
    return _truths(design.endpoint).contrast_in(scenario)


def nuisance_in(design: Design, scenario: Scenario) -> object:
    return _truths(design.endpoint).nuisance(scenario)
