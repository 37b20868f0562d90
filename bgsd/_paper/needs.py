"""What each shipped notebook needs of a study, so that it refuses one before any work starts."""

from collections.abc import Callable

from bgsd._base.checks import InputError, in_words
from bgsd._design.endpoint import outcome_of
from bgsd._engines.evaluate import exact_obstacle, say_not_exact
from bgsd._models.registry import shows_benefit, truths_of
from bgsd._priors.conjugate import BETA
from bgsd._study.study import Study, null_of, of_interest

_Problem = tuple[str, object, str, str] | None
"""The key, its value, what is wrong with it, and the notebook to use."""


def _two_binary_arms(study: Study) -> _Problem:
    endpoint = study.design.endpoint
    if outcome_of(endpoint).family is not BETA:  # the priors that they fit are Beta mixtures
        return "endpoint.type", endpoint.type, "must be binary", "your_trial"
    if endpoint.goal is not None:
        return "endpoint.goal", endpoint.goal, "makes one arm, and there must be two", "your_trial"
    return None


def _efficacy(study: Study) -> _Problem:
    return None if study.design.efficacy.groups else ("efficacy", None, "is needed", "your_trial")


def _benefit(study: Study) -> _Problem:
    design, targets = study.design, study.targets
    truths = truths_of(design, study.scenarios)
    helpful = [truth.scenario.name for truth in truths if shows_benefit(design, truth)]
    if of_interest(study).name not in helpful:
        problem = f"must give a scenario with benefit, where {design.endpoint.better} is better,"
        key = "calibrate.scenario" if helpful else "scenarios"
        return key, of_interest(study).name, problem, "your_trial"
    if len(helpful) > 1 and targets and targets.power and targets.scenario is None:
        problem = f"must say in which of {in_words(helpful)} power is taken"
        return "calibrate.scenario", None, problem, ""
    return None


def _both_targets(study: Study) -> _Problem:
    if study.targets and study.targets.power:
        return None
    return "calibrate", None, "must give alpha and power", "adrenal_benchmark or grid_sweep"


def _exact_method(study: Study) -> _Problem:
    truths = truths_of(study.design, [null_of(study), of_interest(study)])
    if obstacle := exact_obstacle(study.design, truths):
        why = say_not_exact(obstacle)
        return "endpoint", None, f"must have an exact method ({why})", "calibration"
    return None


def _interim_look(study: Study) -> _Problem:
    looks = study.design.looks
    return None if len(looks) > 1 else ("looks", looks.at, "must be two or more", "calibration")


_ERROR_RATES = (_efficacy, _benefit)
_NEEDS: dict[str, tuple[Callable[[Study], _Problem], ...]] = {
    "start_here": (_two_binary_arms, *_ERROR_RATES),
    "prior_fitting": (_two_binary_arms,),
    "diagnostics": (_two_binary_arms, *_ERROR_RATES),
    "adrenal_benchmark": _ERROR_RATES,
    "grid_sweep": _ERROR_RATES,
    "mc_budget": _ERROR_RATES,
    "calibration": (*_ERROR_RATES, _both_targets),
    "exact_design": (*_ERROR_RATES, _both_targets, _exact_method, _interim_look),
}


def refusal(notebook: str, study: Study) -> InputError | None:
    """Why this notebook cannot run the study, if it cannot."""
    for need in _NEEDS.get(notebook, ()):
        if found := need(study):
            key, value, problem, other = found
            advice = f". For this study, use {other}" if other else ""
            return InputError(
                f"study.{key}", value, f"{problem} for the notebook {notebook}{advice}"
            )
    return None
