"""A study's model, where its file leaves that open; and studies that the default cannot serve.

Such a study still loads, under the nearest reading that does. Its endpoint then carries a refusal that
names the key to add, so that nothing is computed from it.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import unwarned, warn_of
from bgsd._design.design import Design, plan_of, with_endpoint
from bgsd._design.endpoint import Endpoint, outcome_of, with_arm_model
from bgsd._design.joint import JointPrior
from bgsd._design.scenario import Scenario
from bgsd._models.registry import truths_of
from bgsd._priors.arms import stated_priors
from bgsd._priors.mixture import Mixture
from bgsd._study.reading import word

_FAR = 2.0  # a factor, beyond which a prior's centre is not near a hazard ratio


def _keys(prior: Any) -> dict[str, Any]:
    return {word(str(key)): own for key, own in prior.items()} if isinstance(prior, Mapping) else {}


def _refused(design: Design, key: str, problem: str) -> Design:
    endpoint = dataclasses.replace(design.endpoint)
    check.settle(endpoint, _refusal=InputError(key, None, problem))
    return with_endpoint(design, endpoint)


def with_default_model(
    endpoint: Endpoint, prior: Any, build: Callable[[Endpoint], Design]
) -> Design:
    """Under Cox's model, unless the ``prior`` as typed is one on each arm's hazard."""
    keys, conjugate = _keys(prior), with_arm_model(endpoint)
    if (
        keys.keys() & {"control", "treatment", "independent_arms"}
        or word(str(keys.get("family"))) == "gamma"
    ):
        return build(conjugate)
    try:
        with unwarned() as warned:
            design = build(endpoint)
    except InputError as error:
        try:
            design = build(conjugate)
        except InputError:
            raise error from None
        is_on_arms = not (plan_of(design).has_default_prior or isinstance(design.prior, JointPrior))
        if is_on_arms or (design.predictive and design.predictive.prior):
            return design
        problem = (
            f"is needed, since Cox's model, the default, cannot serve this study: `{error.key}` "
            f"{error.problem}. Change that, or write `model: exponential`, which takes the hazards as "
            "constant"
        )
        return _refused(design, "endpoint.model", problem)
    warn_of(warned)
    return design


def unless_ambiguous(design: Design, prior: Any, scenarios: Sequence[Scenario]) -> Design:
    """With no model named, a lone prior is on the hazard ratio. One far from any may be meant for hazards."""
    own = stated_priors(design.prior)[1]
    if "effect" in _keys(prior) or not (
        outcome_of(design.endpoint).is_estimate and isinstance(own, Mixture)
    ):
        return design
    centre, truths = float(own.quantile(0.5)), truths_of(design, scenarios) if scenarios else []
    ratios = [1, *(truth.effect for truth in truths)]
    if min(abs(math.log(centre / ratio)) for ratio in ratios) < math.log(_FAR):
        return design
    problem = (
        f"is needed, since the prior is centred on {centre:.3g}, which may be a hazard or a hazard "
        "ratio. Write `model: exponential` if it is on each arm's hazard, or `model: cox` if it is on "
        "their ratio"
    )
    return _refused(design, "endpoint.model", problem)


def unless_prior_is_lost(design: Design, *priors: Any) -> Design:
    """Fitting each arm by itself can lose a prior on the effect altogether, so it happens only on request."""
    is_unasked = any(
        "effect" in own and not own.get("independent_arms") for own in map(_keys, priors)
    )
    if outcome_of(design.endpoint).takes_joint or not is_unasked:
        return design
    problem = (
        "cannot be used as typed while the SD has a prior of its own. Give the planned SD as "
        "`endpoint.sd`, with a normal prior or none for `prior.control`; a look then uses the SD "
        "seen. Or ask for each arm to be fitted by itself, which can lose this prior, with "
        "`independent_arms: true`"
    )
    return _refused(design, "prior.effect", problem)
